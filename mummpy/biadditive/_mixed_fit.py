"""The result of a mixed model, under the constraints of its equations."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.rbase.statistics import leading_signs
from multanova.results import Report, matrix_table, vector_table
from mummpy.biadditive._likelihood import Covariance, Maximum
from mummpy.biadditive._summary import PRINTED_DIGITS
from mummpy.biadditive._two_way_fit import Terms, TwoWayFit, leading_terms, term_names

# A standard deviation below this share of the residual one lies on the boundary.
_BOUNDARY = 1e-4


class Factors(NamedTuple):
    """A random level's effect on the fixed levels is `slopes * main + loadings @ scores`.

    The loadings sum to zero and are orthogonal, and their scores have variance 1. `covariances` are the
    scores' with `main`, whose standard deviation is `main_sd`.
    """

    slopes: np.ndarray
    main: np.ndarray
    main_sd: float
    loadings: np.ndarray
    scores: np.ndarray
    covariances: np.ndarray


def mixed_title(main_effect: bool) -> str:
    return "Mixed AMMI model" if main_effect else "Mixed Finlay-Wilkinson model"


def constrained(maximum: Maximum, covariance: Covariance) -> Factors:
    """Turn the likelihood's free loadings into a main effect and terms that sum to zero."""
    mean = maximum.loadings.mean(axis=0)
    main_sd, centred = math.hypot(*mean), maximum.loadings - mean
    slopes, n_terms = np.ones(len(centred)), covariance.rank
    if not covariance.main_effect:
        n_terms -= 1
        if main_sd > _BOUNDARY * maximum.sigma:
            slopes = maximum.loadings @ mean / main_sd**2
            centred = maximum.loadings - np.outer(slopes, mean)
        else:
            slopes = slopes * np.nan
    rotation = np.linalg.svd(centred[:, : covariance.rank], full_matrices=False)[2][:n_terms].T
    rotation = np.pad(rotation, ((0, int(covariance.main_effect)), (0, 0)))
    rotation = rotation * leading_signs(centred @ rotation)
    main, scores = maximum.scores @ mean, maximum.scores @ rotation
    return Factors(slopes, main, main_sd, centred @ rotation, scores, mean @ rotation)


@public
@dataclass(repr=False, eq=False)
class MixedFit(TwoWayFit):
    """A biadditive model with one fixed and one random factor.

    A cell's fitted value is `mu + fixed_effects + slopes * main + loadings @ scores`, where `main` and the
    scores are the BLUPs in `ranef()`. With `interaction=True` the cell's own BLUP is added.

    Attributes:
        REML: Whether `loglik` is the restricted log-likelihood. It is that of lme4 and glmmTMB with R's
            default contrasts.
    """

    REML: bool
    _covariance: Covariance
    _maximum: Maximum
    _factors: Factors

    def _term_names(self) -> pd.Index:
        """In the Finlay-Wilkinson model the first term is the regression on the main effect."""
        return term_names(self.rank)[0 if self._covariance.main_effect else 1 :]

    def _cell_term(self) -> str:
        return f"{self._cells.row_name}:{self._cells.col_name}"

    @property
    def mu(self) -> float:
        """The mean of the fixed levels' expected values."""
        return self._cells.centre + self._cells.scale * float(self._maximum.means.mean())

    @property
    def fixed_effects(self) -> pd.Series:
        """The fixed factor's main effects. They sum to zero."""
        means = self._maximum.means
        return pd.Series(self._cells.scale * (means - means.mean()), self._cells.rows)

    @property
    def slopes(self) -> pd.Series:
        """Each fixed level's slope on the random main effect. They average 1, and are all 1 in mixed AMMI.

        They are NaN where the Finlay-Wilkinson model finds no main effect to regress on.
        """
        return pd.Series(self._factors.slopes, self._cells.rows, copy=True)

    @property
    def loadings(self) -> pd.DataFrame:
        """The fixed levels' loadings on the other terms, in the response's units. Each sums to zero."""
        return pd.DataFrame(self._cells.scale * self._factors.loadings, self._cells.rows, self._term_names())

    @property
    def sigmas(self) -> pd.Series:
        """The standard deviations of the random main effect, the interaction if fitted, and the residual."""
        parts = [(self._cells.col_name, self._factors.main_sd), ("Residual", self._maximum.sigma)]
        if self._covariance.interaction:
            parts.insert(1, (self._cell_term(), self._maximum.cell_sd))
        names, sizes = zip(*parts, strict=True)
        return self._cells.scale * pd.Series(sizes, list(names))

    @property
    def correlations(self) -> pd.Series:
        """The correlation of each term's score with the random main effect; NaN where either vanishes."""
        factors, floor = self._factors, _BOUNDARY * self._maximum.sigma
        defined = (np.linalg.norm(factors.loadings, axis=0) > floor) & (factors.main_sd > floor)
        return pd.Series(factors.covariances / np.where(defined, factors.main_sd, np.nan), self._term_names())

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of single observations of the fixed levels within one random level."""
        maximum = self._maximum
        diagonal = (maximum.sigma**2 + maximum.cell_sd**2) * np.eye(len(maximum.means))
        return self._among_fixed_levels(maximum.loadings @ maximum.loadings.T + diagonal)

    @property
    def singular(self) -> bool:
        """Whether the maximum is on the boundary: a variance or a term vanishes, or a correlation is ±1."""
        maximum = self._maximum
        sizes = [*np.linalg.svd(maximum.loadings, compute_uv=False)]
        sizes += [maximum.cell_sd] * self._covariance.interaction
        return bool(min(sizes) < _BOUNDARY * maximum.sigma)

    def _among_fixed_levels(self, matrix: np.ndarray) -> pd.DataFrame:
        cells = self._cells
        return pd.DataFrame(cells.in_squared_units(matrix), cells.rows, cells.rows)

    def fixef(self) -> pd.Series:
        """Each fixed level's expected value, `mu + fixed_effects`."""
        return pd.Series(self._cells.in_response_units(self._maximum.means), self._cells.rows)

    def vcov(self) -> pd.DataFrame:
        """The covariance of `fixef()`, with the variance parameters taken as known."""
        return self._among_fixed_levels(self._maximum.vcov)

    def ranef(self) -> dict[str, pd.Series]:
        """The BLUPs: of the main effect under the random factor's name, and of each score under "name PCk".

        With `interaction=True`, those of the observed cells follow under "fixed:random".
        """
        cells, factors = self._cells, self._factors
        blups = {cells.col_name: pd.Series(cells.scale * factors.main, cells.cols)}
        for name, scores in zip(self._term_names(), factors.scores.T, strict=True):
            blups[f"{cells.col_name} {name}"] = pd.Series(scores, cells.cols, copy=True)
        if self._covariance.interaction:
            blups[self._cell_term()] = cells.by_cell(cells.scale * self._maximum.cell_blups, cells.counts > 0)
        return blups

    def _biplot_terms(self) -> tuple[Terms, float]:
        cells, maximum = self._cells, self._maximum
        additive = maximum.means[:, None] + self._factors.main * self._covariance.main_effect
        completed = np.where(cells.counts > 0, cells.means, self._table)
        terms = leading_terms(self._table - maximum.cell_blups - additive, self.rank, self.rank)
        return terms, float(((completed - additive) ** 2).sum())

    def _row_parameters(self) -> pd.DataFrame:
        errors = self._cells.scale * np.sqrt(np.diag(self._maximum.vcov))
        slopes = {} if self._covariance.main_effect else {"slope": self.slopes}
        return pd.DataFrame({"mean": self.fixef(), "SE": errors, **slopes, **self.loadings})

    def _col_parameters(self) -> pd.DataFrame:
        blups = np.column_stack([self._cells.scale * self._factors.main, self._factors.scores])
        return pd.DataFrame(blups, self._cells.cols, ["effect", *self._term_names()])

    def _report(self) -> Report:
        method = "REML" if self.REML else "maximum likelihood"
        criteria = {"logLik": self.loglik, "df": self.n_parameters, "AIC": self.AIC(), "BIC": self.BIC()}
        report: Report = [f"{mixed_title(self._covariance.main_effect)} of rank {self.rank}, fit by {method}"]
        report += [self._cells.size_line(), "", matrix_table(pd.DataFrame([criteria], [""]), PRINTED_DIGITS)]
        report += ["", "Standard deviations:", vector_table(self.sigmas, PRINTED_DIGITS)]
        if not self._covariance.main_effect:
            report += ["Slopes:", vector_table(self.slopes.rename_axis(None), PRINTED_DIGITS)]
        elif self.rank:
            report += [
                f"Correlations with {self._cells.col_name}:",
                vector_table(self.correlations, PRINTED_DIGITS),
            ]
        if self.singular:
            report.append(
                "The maximum is on the boundary: a variance or a term is zero, or a correlation ±1."
            )
        return report + [f"Note: {note}" for note in self._notes]
