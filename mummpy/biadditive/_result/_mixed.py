"""The result of a mixed model, under the constraints of its equations."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.rbase import LogLik
from multanova.rbase.statistics import leading_signs
from multanova.results import Report, Tables, matrix_table, vector_table
from mummpy.biadditive._design._cells import in_squared_units
from mummpy.biadditive._design._models import SingularTerms, leading_terms, term_names
from mummpy.biadditive._report import PRINTED_DIGITS, tidy_table
from mummpy.biadditive._result._two_way import TwoWayFit
from mummpy.biadditive.optimiser._likelihood import CovarianceParts, MixedEstimates, maximise
from mummpy.biadditive.optimiser._residual import rough_sigma

# A standard deviation below this share of the residual one lies on the boundary.
_BOUNDARY = 1e-4


class ConstrainedFactors(NamedTuple):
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


def constrained(maximum: MixedEstimates, covariance: CovarianceParts) -> ConstrainedFactors:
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
    return ConstrainedFactors(slopes, main, main_sd, centred @ rotation, scores, mean @ rotation)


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
    _covariance: CovarianceParts
    _maximum: MixedEstimates
    _factors: ConstrainedFactors
    _starts: int | None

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
        return pd.DataFrame(in_squared_units(matrix, cells.scale), cells.rows, cells.rows)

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
        return Tables(blups)

    def _biplot_terms(self) -> tuple[SingularTerms, float]:
        cells, maximum = self._cells, self._maximum
        additive = maximum.means[:, None] + self._factors.main * self._covariance.main_effect
        completed = np.where(cells.counts > 0, cells.means, self._table)
        left, singular, right = leading_terms(
            self._table - maximum.cell_blups - additive, self.rank, self.rank
        )
        total = float(np.linalg.norm(completed - additive))
        return SingularTerms(left, cells.scale * singular, right), cells.scale * total

    def tidy(self) -> pd.DataFrame:
        """A row for each fixed level's mean, slope and loadings, then the SDs and correlations."""
        table, cells = self._row_parameters(), self._cells
        errors = table.pop("SE").to_numpy()
        rows = [
            (str(term), cells.row_name, table[term], errors if term == "mean" else np.nan) for term in table
        ]
        rows += [("sd", str(group), sd, np.nan) for group, sd in self.sigmas.items()]
        rows += [(f"cor {term}", cells.col_name, value, np.nan) for term, value in self.correlations.items()]
        return tidy_table(rows)

    def _error_figures(self) -> dict[str, Any]:
        return {"sigma": self._cells.scale * self._maximum.sigma, "REML": self.REML}

    def _tables(self) -> dict[str, Any]:
        return super()._tables() | {"Random effects": self._col_parameters()}

    def _title(self) -> str:
        cell_term = f", with (1 | {self._cell_term()})" * self._covariance.interaction
        return f"{mixed_title(self._covariance.main_effect)} of rank {self.rank}{cell_term}"

    def _restricted_to(self) -> tuple[str, ...] | None:
        return (self._cells.row_name, *self._cells.rows) if self.REML else None

    def _spare_terms_in(self, other: TwoWayFit) -> int:
        if not isinstance(other, MixedFit) or self._cells.names[1:] != other._cells.names[1:]:
            return -1
        ours, theirs = self._covariance, other._covariance
        if ours.interaction > theirs.interaction:
            return -1
        return theirs.rank - ours.rank - (ours.main_effect > theirs.main_effect)

    def _maximum_likelihood(self) -> LogLik:
        if not self.REML:
            return self.logLik()
        cells, parts = self._cells, self._covariance
        deviance = maximise(cells, parts, False, rough_sigma(cells, parts), self._starts).deviance
        return LogLik(-0.5 * deviance, self.n_parameters, self.nobs)

    def _stored(self) -> dict[str, Any]:
        state = super()._stored() | {
            "_covariance": tuple(self._covariance),
            "_maximum": dict(vars(self._maximum)),
        }
        del state["_factors"]
        return state

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        parts, maximum = CovarianceParts(*state["_covariance"]), MixedEstimates(**state["_maximum"])
        return super()._restored(state) | {
            "_covariance": parts,
            "_maximum": maximum,
            "_factors": constrained(maximum, parts),
        }

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        return super()._from_format_1(attributes) | {
            "_maximum": vars(attributes["_maximum"]),
            "_starts": None,
        }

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
        report: Report = [f"{self._title()}, fit by {method}"]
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
