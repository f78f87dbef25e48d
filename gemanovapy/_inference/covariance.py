"""The covariance of the effects, s²(J'J)⁻¹ under their normalisation, and what follows from it."""

import numpy as np
import pandas as pd

from gemanovapy._estimation.estimate import GemanovaEstimate
from gemanovapy._estimation.identification import MOST_PARAMETERS_TESTED
from gemanovapy._estimation.normal_form import constraints
from multanova._arguments import suggestion
from multanova._constrained_covariance import constrained_covariance
from multanova.errors import InputError
from multanova.formula import select_positions
from multanova.kernel.gemanova.jacobian import cross_product, in_parts

_ENTRIES_AT_ONCE = 1 << 21


def why_no_errors(estimate: GemanovaEstimate) -> str | None:
    """The reason why a fit has no standard errors, if it has none."""
    if estimate.degenerate:
        return "The fit is degenerate, so it has no standard errors. Remove a term, or a factor from one."
    if not estimate.df_residual:
        return "No degree of freedom is left for the error, so there are no standard errors. Remove a term."
    if (size := estimate.design.model.size) > MOST_PARAMETERS_TESTED:
        return (
            f"Standard errors are given for up to {MOST_PARAMETERS_TESTED} parameters; this fit has {size}."
        )
    return None


def t_quantile(level: float, df: int) -> float:
    """Half the width of an interval, in standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(df, (1 + level) / 2))


class EffectCovariance:
    """It is held in standard units, where no square overflows."""

    def __init__(self, estimate: GemanovaEstimate) -> None:
        design, self._scale = estimate.design, estimate.minimum.units.scale
        self._model, self._sigma = design.model, estimate.sigma
        self._units = np.ones(self._model.size)
        self._units[self._model.leading] = self._scale
        self._point = estimate.parameters / self._units
        product = cross_product(self._model, self._point, design.cell_means()[1])
        found = constrained_covariance(product, constraints(design, self._point))
        self._inverse, self._matrix = found.inverse, found.matrix()

    def matrix(self) -> np.ndarray:
        sizes = self._units * (self._sigma / self._scale)
        return np.asarray(self._matrix * sizes * sizes[:, None])

    def errors(self) -> np.ndarray:
        return np.asarray(np.sqrt(np.diag(self._matrix)) * self._units * (self._sigma / self._scale))

    def errors_in_cells(self, codes: np.ndarray) -> np.ndarray:
        """Of the model's value in cells (modes x cells) that the data determine."""
        variances, count = (
            np.empty(codes.shape[1]),
            1 + _ENTRIES_AT_ONCE // len(self._model.vector_modes) ** 2,
        )
        for cells, part in in_parts(self._model.on_cells(codes), count):
            slopes, places = part.slopes(self._point), part.layout.positions
            variances[cells] = np.einsum(
                "ui,uvi,vi->i", slopes, self._inverse[places[:, None], places], slopes
            )
        return np.asarray(self._sigma * np.sqrt(np.maximum(variances, 0.0)))

    def errors_of_changes(self, term: int, position: int) -> np.ndarray:
        """Of a vector less its mean, times the root mean square of the rest of its product."""
        places = self._model.split(np.arange(self._model.size))[term]
        own, first = self._point[places[position]], self._point[places[0]]
        gradients, used = np.eye(len(own)) - 1 / len(own), places[position]
        if position:
            size = np.sqrt(np.mean(first**2))
            by_first = np.outer(own - own.mean(), first / (len(first) * (size or 1.0)))
            gradients, used = np.hstack([size * gradients, by_first]), np.concatenate([used, places[0]])
        variances = np.einsum("ij,ij->i", gradients @ self._matrix[np.ix_(used, used)], gradients)
        return np.asarray(self._sigma * np.sqrt(np.maximum(variances, 0.0)))


def effect_table(
    estimate: GemanovaEstimate, covariance: EffectCovariance | None, level: float
) -> pd.DataFrame:
    """A row for each effect and level, in broom's columns."""
    table = estimate.design.coefficient_rows()
    places = table.pop("place").to_numpy()
    errors = np.full(len(estimate.parameters), np.nan) if covariance is None else covariance.errors()
    values, errors = (np.append(each, np.nan)[places] for each in (estimate.parameters, errors))
    half = errors * t_quantile(level, estimate.df_residual)
    limits = {"conf.low": values - half, "conf.high": values + half}
    return table.assign(**{"estimate": values, "std.error": errors, **limits})


def chosen_effects(table: pd.DataFrame, parm: object) -> pd.DataFrame:
    """The rows of `effect_table` that `parm` selects. A factor or a term stands for all of its rows."""
    if parm is None:
        return table
    names = [parm] if isinstance(parm, str) else parm
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        places = []
        for name in names:
            matches = (np.flatnonzero(table[column] == name) for column in ("factor", "effect", "term"))
            if (found := next(filter(len, matches), None)) is None:
                known = dict.fromkeys([*table["factor"], *table["effect"], *table["term"]])
                raise InputError(
                    f"parm has {name!r}, which is no factor, term or coefficient. {suggestion(name, known)}"
                )
            places += list(found)
        return table.iloc[places]
    return table.iloc[select_positions(parm, pd.Index(table["term"]), "parm", "coefficient")]
