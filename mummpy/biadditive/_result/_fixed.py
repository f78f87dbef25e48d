"""The result of a fixed model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multanova._arguments import check_level
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import select_positions
from multanova.plotting import ellipse_points
from multanova.results import AnovaTable, Report, Tables, format_numbers, matrix_table, titled, vector_table
from mummpy.biadditive._design._means import WeightedMeans
from mummpy.biadditive._design._models import (
    ASSESSOR,
    MODELS,
    SingularTerms,
    TwoWayModel,
    leading_terms,
    term_names,
)
from mummpy.biadditive._plots import BiplotView
from mummpy.biadditive._report import PRINTED_DIGITS, parameter_labels, tidy_table
from mummpy.biadditive._result._two_way import TwoWayFit
from mummpy.biadditive.inference._anova import combined_table, sums_of_squares
from mummpy.biadditive.inference._covariance import (
    COLS,
    MOST_PARAMETERS,
    OVERALL,
    ROWS,
    ParameterCovariance,
    n_raw_parameters,
)
from mummpy.biadditive.optimiser._least_squares import FittedTable, additive_part, beyond_additive

_CLEAR_OF_NOISE = 1.5


@public
@dataclass(repr=False, eq=False)
class BiadditiveFit(TwoWayFit):
    """A fixed biadditive model, fitted by least squares.

    Every model is given in one form: a cell's fitted value is
    `mu + row_effects + col_effects + row_scores @ diag(singular_values) @ col_scores.T`.
    Main effects sum to zero, and are all zero where the model has none. The scores are orthonormal, and sum
    to zero over a factor when the model has the other factor's main effect. The first term's scores have a
    positive sum where that is free; otherwise a term's largest row score is positive. An observation's
    fitted value adds `block_effects`. With `gge(scale=True)`, each column of the terms is times `col_scales`.

    Attributes:
        rss: The residual sum of squares over the observations.
        df_residual: The observations less the parameters of the mean that they determine.
        degenerate: Whether a prediction for a missing cell lies absurdly far from the data.
    """

    rss: float
    df_residual: int
    degenerate: bool
    _model: TwoWayModel
    _solution: FittedTable
    _problem: WeightedMeans

    def _shift(self) -> float:
        """Where any shift will do, the mean serves."""
        return 0.0 if math.isnan(self._solution.shift) else self._solution.shift

    def _additive(self) -> tuple[float, np.ndarray, np.ndarray]:
        return additive_part(self._model, self._problem.unscaled(self._solution.table), self._shift())

    def _multiplicative(self) -> np.ndarray:
        return beyond_additive(self._model, self._solution.table, self._shift())

    def _terms(self) -> SingularTerms:
        terms = leading_terms(self._multiplicative(), self.rank, self._solution.rank)
        free_sum = terms.right if self._model.col_effects else terms.left
        if not (self._model.row_effects and self._model.col_effects) and free_sum[:, :1].sum() < -1e-9:
            terms.left[:, 0] *= -1.0
            terms.right[:, 0] *= -1.0
        return terms

    def _biplot_terms(self) -> tuple[SingularTerms, float]:
        problem, (left, singular, right) = self._problem, self._terms()
        gaps = np.where(problem.weights > 0, problem.means - self._solution.table, 0.0)
        total = float(np.linalg.norm(self._multiplicative() + gaps))
        return SingularTerms(left, problem.unit * singular, right), problem.unit * total

    def _relative_variances(self) -> np.ndarray:
        """Of the observations' errors, in the units of the fit."""
        return np.ones(self.nobs)

    def _spreads(self) -> np.ndarray:
        """The unit of the fit in each column, in standard units."""
        return self._problem.scaling.spreads if self._problem.scaling else np.ones(self._cells.shape[1])

    def _block_effects(self) -> np.ndarray:
        cells = self._cells
        assert cells.blocks is not None
        residuals = cells.values - cells.at_observations(self._table)
        return cells.blocks.effects(residuals, 1.0 / self._relative_variances())

    def _at_observations(self) -> np.ndarray:
        blocks, values = self._cells.blocks, super()._at_observations()
        return values + self._block_effects()[blocks.codes] if blocks else values

    def _in_blocks(self, cols: np.ndarray, levels: np.ndarray) -> np.ndarray:
        blocks = self._cells.blocks
        assert blocks is not None
        effects = pd.Series(self._block_effects(), pd.MultiIndex.from_arrays([blocks.cols, blocks.levels]))
        return np.where(levels < 0, 0.0, effects.reindex(pd.MultiIndex.from_arrays([cols, levels])))

    def _standard_residuals(self) -> np.ndarray:
        cells = self._cells
        spreads = self._spreads()[cells.col_factor.codes] * np.sqrt(self._relative_variances())
        return np.asarray((cells.values - self._at_observations()) / spreads)

    def _standardized(self) -> pd.Series:
        residuals = self._standard_residuals()
        return self._by_observation(residuals / (math.sqrt(np.mean(residuals**2)) or 1.0))

    @property
    def block_effects(self) -> pd.Series | None:
        """Each block's effect, indexed by its column and its label; None without `block=`."""
        cells = self._cells
        if cells.blocks is None:
            return None
        labels = pd.Index(cells.observations.factor(cells.names[3]).levels, dtype=object, name=cells.names[3])
        index = pd.MultiIndex.from_arrays([cells.cols[cells.blocks.cols], labels[cells.blocks.levels]])
        return pd.Series(cells.scale * self._block_effects(), index)

    @property
    def col_scales(self) -> pd.Series | None:
        """What `gge(scale=True)` divided each column by; otherwise None."""
        return (
            pd.Series(self._cells.scale * self._spreads(), self._cells.cols)
            if self._problem.scaling
            else None
        )

    @property
    def mu(self) -> float:
        """The mean of the fitted table; the shift in `shmm`, and 0 in `multiplicative`."""
        return self._cells.centre + self._cells.scale * self._additive()[0] if self._model.constant else 0.0

    @property
    def row_effects(self) -> pd.Series:
        """The rows' main effects."""
        return pd.Series(self._cells.scale * self._additive()[1], self._cells.rows)

    @property
    def col_effects(self) -> pd.Series:
        """The columns' main effects."""
        return pd.Series(self._cells.scale * self._additive()[2], self._cells.cols)

    @property
    def singular_values(self) -> pd.Series:
        """The size of each multiplicative term, in decreasing order."""
        return pd.Series(self._problem.unit * self._terms().singular, term_names(self.rank))

    @property
    def row_scores(self) -> pd.DataFrame:
        """The rows' scores on each term; every column has length 1."""
        return pd.DataFrame(self._terms().left, self._cells.rows, term_names(self.rank))

    @property
    def col_scores(self) -> pd.DataFrame:
        """The columns' scores on each term; every column has length 1."""
        return pd.DataFrame(self._terms().right, self._cells.cols, term_names(self.rank))

    @property
    def sigma(self) -> float:
        """The residual standard deviation, on `df_residual` degrees of freedom."""
        squares = self._solution.misfit + self._problem.within
        return self._problem.unit * math.sqrt(squares / self.df_residual) if self.df_residual else math.nan

    def _by_level(self, side: int, own: dict[str, np.ndarray]) -> pd.DataFrame:
        """These columns, and then the scores."""
        scores = self._terms().left if side == ROWS else self._terms().right
        levels = self._cells.rows if side == ROWS else self._cells.cols
        columns = pd.Index([*own, *(f"PC{k + 1}" for k in range(self.rank))], dtype=object)
        return pd.DataFrame(np.column_stack([*own.values(), scores]), levels, columns)

    def _row_parameters(self) -> pd.DataFrame:
        return self._by_level(
            ROWS, {"effect": self._cells.scale * self._additive()[1]} if self._model.row_effects else {}
        )

    def _col_parameters(self) -> pd.DataFrame:
        return self._by_level(
            COLS, {"effect": self._cells.scale * self._additive()[2]} if self._model.col_effects else {}
        )

    def _anova(self) -> pd.DataFrame | None:
        return sums_of_squares(self._cells, self._problem, self._model, self.rank, self._solution)

    def _tested_anova(self) -> AnovaTable:
        parts = self._anova()
        return (
            super()._tested_anova()
            if parts is None
            else combined_table(self._cells, self._model, self.rank, parts)
        )

    def _title(self) -> str:
        scaled = f", scaled by {self._cells.col_name}" if self._problem.scaling else ""
        blocks = f", with blocks {self._cells.block_term}" if self._cells.blocks else ""
        return f"{self._model.title} of rank {self.rank}{scaled}{blocks}"

    def _spare_terms_in(self, other: TwoWayFit) -> int:
        if not isinstance(other, BiadditiveFit):
            return -1
        if len({tuple(np.unique(fit._spreads().round(9))) for fit in (self, other)}) > 1:
            return -1
        model, names, theirs = self._model, self._cells.names, other._cells.names
        if names[1:3] == theirs[2:0:-1] and model != ASSESSOR and not self._cells.blocks:
            model = replace(model, row_effects=model.col_effects, col_effects=model.row_effects)
        elif names[1:] != theirs[1 : len(names)] or (model == ASSESSOR and other._model != ASSESSOR):
            return -1
        return other.rank - self.rank - model.rank_within(other._model)

    def _error_figures(self) -> dict[str, Any]:
        return {"sigma": self.sigma, "deviance": self.rss, "df.residual": self.df_residual}

    def _obstacle(self) -> str | None:
        """Why there are no standard errors."""
        if self._solution.rank < self.rank or not math.isfinite(self._solution.shift) or not self.df_residual:
            return "a term vanishes, the shift is not finite, or no residual is left. Fit a lower rank."
        if n_raw_parameters(self._cells, self.rank) > MOST_PARAMETERS:
            return f"it has over {MOST_PARAMETERS:,} parameters. Fit a lower rank or fewer levels."
        return None

    def _covariance(self) -> ParameterCovariance:
        if obstacle := self._obstacle():
            raise InputError(f"This fit has no standard errors: {obstacle}")
        variance = float((self._standard_residuals() ** 2).sum()) / self.df_residual
        weights = 1.0 / self._relative_variances()
        return ParameterCovariance(self._cells, self._problem, self._model, self._terms(), weights, variance)

    def _caveats(self) -> list[str]:
        """For tables of standard errors. Noise alone gives a singular value of about σ (√I + √J)."""
        cells = self._cells
        of_a_cell = self.sigma * math.sqrt(cells.counts.size / cells.nobs)
        noise = of_a_cell * sum(map(math.sqrt, self._model.interaction_shape(cells.shape)))
        weak = [str(term) for term, size in self.singular_values.items() if size < _CLEAR_OF_NOISE * noise]
        note = f"{', '.join(weak)}: not clear of the noise, so the standard errors are too small."
        return [*[note] * bool(weak), *cells.footer]

    def _estimates(self) -> Iterator[tuple[str, int, Any]]:
        """Those of the mean, each with its term and side."""
        if self._model.constant:
            yield "mu", OVERALL, self.mu
        yield from ((str(term), OVERALL, value) for term, value in self.singular_values.items())
        for side, table in (ROWS, self._row_parameters()), (COLS, self._col_parameters()):
            yield from ((str(term), side, column) for term, column in table.items() if term != "sigma")

    def _tidy(self, covariance: ParameterCovariance | None) -> pd.DataFrame:
        groups = "", *self._cells.names[1:3]
        return tidy_table(
            (term, groups[side], values, covariance.errors(term, side) if covariance else np.nan)
            for term, side, values in self._estimates()
        )

    def tidy(self) -> pd.DataFrame:
        """A row for each parameter of the mean: term, group, level, estimate and std.error.

        A row "PC1" without a group is that term's singular value. The standard errors are those of `vcov`.
        """
        return self._tidy(None if self._obstacle() else self._covariance())

    def standard_errors(self) -> dict[str, pd.DataFrame]:
        """The standard errors of the effects, slopes and scores, laid out as `coef`. See `vcov`."""
        covariance, tables = self._covariance(), Tables()
        for side, (name, table) in enumerate(self.coef().items(), ROWS):
            errors = {term: covariance.errors(term, side) for term in table if term != "sigma"}
            tables[name] = titled(pd.DataFrame(errors, table.index), footer=self._caveats())
        return tables

    def vcov(self) -> pd.DataFrame:
        """The covariance s² (J'J)⁻¹ of the rows of `tidy` under the constraints, where s is `sigma`.

        It is a linear approximation, which needs each term to stand clear of the noise and of the other
        terms. What the data do not determine is NaN. Column scales and rows' variances are taken as known.
        """
        labels = parameter_labels(self._tidy(None))
        matrix = self._covariance().matrix((term, side) for term, side, _ in self._estimates())
        return pd.DataFrame(matrix, labels, labels)

    def confint(self, parm: object = None, level: float = 0.95) -> pd.DataFrame:
        """Intervals from `vcov` and t on `df_residual`: the columns estimate, lower and upper.

        Args:
            parm: A term, such as "PC1" or "slope", for all its rows; or labels or positions of rows.
            level: The confidence level.
        """
        from scipy.special import stdtrit

        quantile = stdtrit(self.df_residual, (1.0 + check_level("level", level)) / 2)
        rows = self._tidy(self._covariance())
        rows = rows.set_axis(parameter_labels(rows))
        if isinstance(parm, str) and (rows["term"] == parm).any():
            rows = rows[rows["term"] == parm]
        elif parm is not None:
            rows = rows.iloc[select_positions(parm, rows.index, "parm", "parameter")]
        estimates, reach = rows["estimate"].to_numpy(), quantile * rows["std.error"].to_numpy()
        table = {"estimate": estimates, "lower": estimates - reach, "upper": estimates + reach}
        return titled(pd.DataFrame(table, rows.index), footer=self._caveats())

    def _score_ellipses(self, view: BiplotView, level: object) -> list[np.ndarray]:
        level = check_level("level", level)
        if len(view.chosen) < 2:
            raise InputError("Ellipses need two terms: fit rank=2 or more, and choose two in comps.")
        covariance, outlines = self._covariance(), []
        for side, points, power in (ROWS, view.rows, view.power), (COLS, view.cols, 1.0 - view.power):
            pairs = zip(points, covariance.of_biplot(side, view.chosen, power), strict=True)
            known = [(point, matrix) for point, matrix in pairs if np.isfinite(matrix).all()]
            outlines.append(np.array([ellipse_points(*pair, level, self.df_residual) for pair in known]))
        return outlines

    def _tables(self) -> dict[str, Any]:
        tables = super()._tables()
        tested = {} if self._model == ASSESSOR else {"Analysis of variance": self.anova()}
        blocks = {"Blocks": self.block_effects.rename("effect")} if self.block_effects is not None else {}
        return {"Overview": tables.pop("Overview"), **tested, **tables, **blocks}

    def _stored(self) -> dict[str, Any]:
        problem = {"starts": self._problem.starts, "scaled": self._problem.scaling is not None}
        own = {"_model": self._model.title, "_solution": dict(vars(self._solution)), "_problem": problem}
        return super()._stored() | own

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        state = super()._restored(state)
        own = {"_model": MODELS[state["_model"]], "_solution": FittedTable(**state["_solution"])}
        return state | own | {"_problem": WeightedMeans.of(state["_cells"], **state["_problem"])}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        own = {"_model": attributes["_model"].title, "_solution": vars(attributes["_solution"])}
        return (
            super()._from_format_1(attributes) | own | {"_problem": {"starts": attributes["_problem"].starts}}
        )

    def _details(self) -> Report:
        """What the model adds to the printed fit."""
        return [f"Mean: {format_numbers([self.mu], PRINTED_DIGITS)[0]}"] if self._model.constant else []

    def _report(self) -> Report:
        criteria = {"RSS": self.rss, "df": self.df_residual, "sigma": self.sigma}
        criteria |= {"logLik": self.loglik, "AIC": self.AIC()}
        report: Report = [self._title(), self._cells.size_line(), ""]
        report += [matrix_table(pd.DataFrame([criteria], index=[""]), PRINTED_DIGITS), "", *self._details()]
        if self.rank:
            report += ["Singular values:", vector_table(self.singular_values, PRINTED_DIGITS)]
        return report + [f"Note: {note}" for note in self._notes]
