"""What the fixed and the mixed fits share: the fitted table, predictions, the likelihood and the plots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from multanova._arguments import check_flag
from multanova._public import public
from multanova.rbase import LogLik
from multanova.rbase.statistics import leading_signs
from multanova.results import Result
from mummpy.biadditive import _plots
from mummpy.biadditive._cells import Cells
from mummpy.biadditive._summary import BiadditiveSummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Terms(NamedTuple):
    """A table as `(left * singular) @ right.T`, with orthonormal columns; a vanished term is all zero."""

    left: np.ndarray
    singular: np.ndarray
    right: np.ndarray


def term_names(rank: int) -> pd.Index:
    return pd.Index([f"PC{number}" for number in range(1, rank + 1)], dtype=object)


def leading_terms(table: np.ndarray, rank: int, in_use: int) -> Terms:
    """The first `in_use` terms of the singular value decomposition, and zeros up to `rank`."""
    left, singular, right = np.linalg.svd(table, full_matrices=False)
    used = np.arange(rank) < in_use
    signs = used * leading_signs(left[:, :rank])
    return Terms(left[:, :rank] * signs, singular[:rank] * used, right[:rank].T * signs)


@public
@dataclass(repr=False, eq=False)
class TwoWayFit(Result):
    """The members that every biadditive fit has.

    Attributes:
        rank: The number of multiplicative terms.
        loglik: The maximised Gaussian log-likelihood.
        n_parameters: The free parameters, the variances among them.
        converged: Whether the optimiser ended at an optimum.
        identified: Whether the observed cells determine every parameter.
        n_optima: The distinct local optima that the search met; the fit is the best of them.
    """

    rank: int
    loglik: float
    n_parameters: int
    converged: bool
    identified: bool
    n_optima: int
    _cells: Cells
    _table: np.ndarray  # in standard units; NaN where a cell is not estimable
    _notes: tuple[str, ...]

    @property
    def nobs(self) -> int:
        """The number of observations used."""
        return self._cells.nobs

    @property
    def n_dropped(self) -> int:
        """The number of rows of the data that were dropped for a missing value."""
        return self._cells.n_dropped

    @property
    def fitted(self) -> pd.Series:
        """The fitted value of each observation, labelled as the data's rows."""
        return self._by_observation(self._cells.in_response_units(self._at_observations()))

    @property
    def residuals(self) -> pd.Series:
        """Each observation less its fitted value."""
        return self._by_observation(self._cells.scale * (self._cells.values - self._at_observations()))

    @property
    def fitted_table(self) -> pd.DataFrame:
        """The fitted value of every cell, observed or missing; NaN where the data cannot determine it."""
        return self._cells.frame(self._cells.in_response_units(self._table))

    @property
    def counts(self) -> pd.DataFrame:
        """The number of observations in every cell."""
        return self._cells.frame(self._cells.counts.astype(np.int64))

    @property
    def missing_cells(self) -> pd.Series:
        """The prediction for each cell that has no observation, indexed by its two levels."""
        cells = self._cells
        return cells.by_cell(cells.in_response_units(self._table), cells.counts == 0).rename(cells.response)

    def _at_observations(self) -> np.ndarray:
        return np.asarray(self._table[self._cells.row_factor.codes, self._cells.col_factor.codes])

    def _by_observation(self, values: np.ndarray) -> pd.Series:
        return pd.Series(values, self._cells.labels.copy(), name=self._cells.response)

    def predict(self, newdata: object = None) -> pd.Series:
        """The fitted values of any cells, observed or not.

        Args:
            newdata: A frame or mapping with the two factors' columns. None gives `fitted`.

        Returns:
            One value for each row; NaN where a factor is missing or the data cannot determine the cell.
        """
        if newdata is None:
            return self.fitted
        cells = self._cells
        frame = cells.encoding.frame(newdata, {})
        rows, cols = (frame.factor(name).codes for name in (cells.row_name, cells.col_name))
        values = np.where((rows < 0) | (cols < 0), np.nan, self._table[rows, cols])
        return pd.Series(cells.in_response_units(values), frame.row_labels.copy(), name=cells.response)

    def logLik(self) -> LogLik:
        """The log-likelihood, with its degrees of freedom."""
        return LogLik(self.loglik, self.n_parameters, self.nobs)

    def AIC(self, k: float = 2) -> float:
        """Akaike's information criterion, with a penalty of `k` for each parameter."""
        return self.logLik().AIC(k)

    def BIC(self) -> float:
        """The Bayesian information criterion, on the number of observations."""
        return self.logLik().BIC()

    def _row_parameters(self) -> pd.DataFrame:
        raise NotImplementedError

    def _col_parameters(self) -> pd.DataFrame:
        raise NotImplementedError

    def _anova(self) -> pd.DataFrame | None:
        """The sequential sums of squares, where they add up: with one variance and no random terms."""
        return None

    def coef(self) -> dict[str, pd.DataFrame]:
        """The parameters of every level, under the name of each factor; BLUPs for a random one."""
        cells = self._cells
        return {cells.row_name: self._row_parameters(), cells.col_name: self._col_parameters()}

    def summary(self) -> BiadditiveSummary:
        """The printed fit, with its sums of squares and the parameters of every level."""
        return BiadditiveSummary(
            self._anova(), self._row_parameters(), self._col_parameters(), self._report()
        )

    def _biplot_terms(self) -> tuple[Terms, float]:
        """The multiplicative terms in standard units, and the sum of squares that their shares refer to."""
        raise NotImplementedError

    def biplot(
        self,
        comps: int | tuple[int, int] | None = None,
        scaling: str = "symmetric",
        polygon: bool = False,
        *,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the rows as points and the columns as arrows, so that inner products give the fitted terms.

        Args:
            comps: Two terms, counted from 1, or one term to draw against the fitted means (the AMMI1 biplot).
                The default is (1, 2), or 1 for a fit of rank 1.
            scaling: Which scores carry the singular values: "symmetric", "row" or "col".
            polygon: Add the "which won where" view: the hull of the rows, and rays between the sectors in
                which each corner has the highest value.
            ax: The axes to draw on.
        """
        terms, total = self._biplot_terms()
        view = _plots.BiplotView.of(self._cells, self._table, terms, total, comps, scaling)
        return _plots.draw_biplot(view, check_flag("polygon", polygon), ax)

    def plot_regression_lines(
        self, groups: object = None, *, points: bool = True, by: str = "row", ax: Axes | None = None
    ) -> Axes:
        """Draw each level's fitted line against the fitted means of the other factor.

        Args:
            groups: The labels of the levels to draw; by default all.
            points: Whether to draw their cell means too.
            by: "row" for a line for each level of the first factor, "col" for the second, which is how
                a GGE model is read.
            ax: The axes to draw on.
        """
        return _plots.draw_regressions(self._cells, self._table, by, groups, check_flag("points", points), ax)
