"""What the fixed and the mixed fits share: the fitted table, predictions, the likelihood and the plots."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_flag
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import Encoding
from multanova.plotting import Graphics, plot_diagnostics
from multanova.rbase import LogLik
from multanova.results import AnovaTable, Fit, Tables, readable
from mummpy.biadditive._design._cells import Cells, cells_of_format_1, restored_cells
from mummpy.biadditive._design._models import SingularTerms
from mummpy.biadditive._plots import BiplotView, draw_biplot, draw_regressions
from mummpy.biadditive._report import BiadditiveSummary
from mummpy.biadditive.inference._comparison import compare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(repr=False, eq=False)
class TwoWayFit(Fit):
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
        return self._cells.observations.n_dropped

    @readable
    def fitted(self) -> pd.Series:
        """The fitted value of each observation, labelled as the data's rows."""
        return self._by_observation(self._cells.in_response_units(self._at_observations()))

    @readable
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
        return self._cells.at_observations(self._table)

    def _by_observation(self, values: np.ndarray) -> pd.Series:
        frame = self._cells.observations
        return frame.padded(pd.Series(values, frame.row_labels.copy(), name=self._cells.response))

    def _kept_rows(self) -> np.ndarray:
        return self._cells.observations.padded_rows

    def predict(self, newdata: object = None) -> pd.Series:
        """The fitted values of any cells, observed or not.

        Args:
            newdata: A frame or mapping with the two factors' columns. None gives `fitted`. Without the column
                of the blocks, the values are for an average block.

        Returns:
            One value for each row; NaN where a factor is missing or the data cannot determine the cell.
        """
        if newdata is None:
            return self.fitted()
        cells = self._cells
        known = cells.observations

        def read(names: tuple[str, ...], optional: bool = False) -> Any:
            return Encoding(known.terms, {name: known.factor(name) for name in names}, {}).frame(
                newdata, {}, optional
            )

        frame = read(cells.names[1:3])
        rows, cols = (frame.factor(name).codes for name in cells.names[1:3])
        values = np.where((rows < 0) | (cols < 0), np.nan, self._table[rows, cols])
        if cells.blocks:
            values += self._in_blocks(cols, read(cells.names[1:], True).factor(cells.names[3]).codes)
        return pd.Series(cells.in_response_units(values), frame.row_labels.copy(), name=cells.response)

    def _in_blocks(self, cols: np.ndarray, levels: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def logLik(self) -> LogLik:
        """The log-likelihood, with its degrees of freedom."""
        return LogLik(self.loglik, self.n_parameters, self.nobs)

    def AIC(self, k: float = 2) -> float:
        """Akaike's information criterion, with a penalty of `k` for each parameter."""
        return self.logLik().AIC(k)

    def BIC(self) -> float:
        """The Bayesian information criterion, on the number of observations."""
        return self.logLik().BIC()

    def anova(self, *others: TwoWayFit) -> AnovaTable:
        """The analysis of variance of one fit, or the tests of nested fits.

        One least-squares fit gives the sequential table with F tests against the error between replicates,
        or against the residuals without them. With blocks, the environments are tested against those.
        Several such fits get F tests, and assessor and mixed models likelihood ratio tests, after a refit by
        maximum likelihood where they used REML.
        """
        return compare((self, *others)) if others else self._tested_anova()

    def _tested_anova(self) -> AnovaTable:
        raise InputError(
            f"The {self._title()} has no sums of squares to test. Compare it with a smaller fit: "
            "anova(small, fit), or AIC(small, fit)."
        )

    def _title(self) -> str:
        raise NotImplementedError

    def _spare_terms_in(self, other: TwoWayFit) -> int:
        """The terms that `other` has beyond those it needs to contain this model; negative if it does not."""
        raise NotImplementedError

    def _maximum_likelihood(self) -> LogLik:
        return self.logLik()

    def glance(self) -> pd.DataFrame:
        """One row with the fit's size and criteria."""
        row = {"nobs": self.nobs, "n_dropped": self.n_dropped, "rank": self.rank, **self._error_figures()}
        row |= {"df": self.n_parameters, "logLik": self.loglik, "AIC": self.AIC(), "BIC": self.BIC()}
        return pd.DataFrame([row | {"converged": self.converged}])

    def _error_figures(self) -> dict[str, Any]:
        raise NotImplementedError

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
        return Tables({cells.row_name: self._row_parameters(), cells.col_name: self._col_parameters()})

    def summary(self) -> BiadditiveSummary:
        """The printed fit, with its sums of squares and the parameters of every level."""
        return BiadditiveSummary(
            self._anova(), self._row_parameters(), self._col_parameters(), self._report()
        )

    def _tables(self) -> dict[str, Any]:
        return super()._tables() | {"Fitted table": self.fitted_table}

    def _plots(self) -> list[Callable[[], Any]]:
        return [self.plot, *([self.biplot] if self.identified and self._has_biplot() else [])]

    def _has_biplot(self) -> bool:
        return bool(self._biplot_terms()[0].singular.any())

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"_cells": self._cells.stored()}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return state | {"_cells": restored_cells(**state["_cells"])}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        return attributes | {"_cells": cells_of_format_1(attributes["_cells"])}

    def plot(self, ax: Any = None, *, which: Any = (1, 2), **graphics: Any) -> Any:
        """Draw the residuals against the fitted values (1), their normal Q-Q plot (2), or their spread (3).

        Args:
            ax: The axes to draw on, one for each panel.
            which: The panels.
            graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`.
        """
        style = Graphics.read(self.plot, graphics)
        return plot_diagnostics(self.fitted(), self.residuals(), style, which, ax, self._standardized())

    def _standardized(self) -> pd.Series | None:
        """The residuals in units of their own standard deviations, where those differ."""
        return None

    def _score_ellipses(self, view: BiplotView, level: object) -> list[np.ndarray]:
        raise InputError("A mixed fit's scores have no standard errors. Leave level= out.")

    def _biplot_terms(self) -> tuple[SingularTerms, float]:
        """The multiplicative terms as reported, and the root of the squares that their shares refer to."""
        raise NotImplementedError

    def biplot(
        self,
        comps: int | tuple[int, int] | None = None,
        scaling: str = "symmetric",
        polygon: bool = False,
        *,
        level: float | None = None,
        ax: Axes | None = None,
        **graphics: Any,
    ) -> Axes:
        """Draw the rows as points and the columns as arrows, so that inner products give the fitted terms.

        Args:
            comps: Two terms, counted from 1, or one term to draw against the fitted means (the AMMI1 biplot).
                The default is (1, 2), or 1 for a fit of rank 1.
            scaling: Which scores carry the singular values: "symmetric", "row" or "col".
            polygon: Add the "which won where" view: the hull of the rows, and rays between the sectors in
                which each corner has the highest value. The corners are always named.
            level: Add each point's confidence ellipse of this level, for a fixed model and two terms.
            ax: The axes to draw on.
            graphics: As in `plot`. The rows are the first series, and the columns the second.
        """
        style = Graphics.read(self.biplot, graphics)
        view = BiplotView.of(self._cells, self._table, *self._biplot_terms(), comps, scaling)
        ellipses = None if level is None else self._score_ellipses(view, level)
        return draw_biplot(view, check_flag("polygon", polygon), ellipses, ax, style)

    def plot_regression_lines(
        self,
        groups: object = None,
        *,
        points: bool = True,
        by: str = "row",
        ax: Axes | None = None,
        **graphics: Any,
    ) -> Axes:
        """Draw each level's fitted line against the fitted means of the other factor.

        Args:
            groups: The labels of the levels to draw; by default all.
            points: Whether to draw their cell means too.
            by: "row" for a line for each level of the first factor, "col" for the second, which is how
                a GGE model is read.
            ax: The axes to draw on.
            graphics: As in `plot`. Each line is a series.
        """
        style = Graphics.read(self.plot_regression_lines, graphics)
        return draw_regressions(self._cells, self._table, by, groups, check_flag("points", points), ax, style)
