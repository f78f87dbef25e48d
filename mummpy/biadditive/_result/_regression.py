"""The results of the models that are read as regression lines."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multanova._distributions import f_tail
from multanova._public import public
from multanova.results import Report, matrix_table, titled
from mummpy.biadditive._report import PRINTED_DIGITS, BiadditiveSummary, tidy_table
from mummpy.biadditive._result._fixed import BiadditiveFit
from mummpy.biadditive.inference._covariance import COLS, ROWS


@public
@dataclass(repr=False, eq=False)
class RegressionFit(BiadditiveFit):
    """A Finlay-Wilkinson fit: each row is a line, `intercepts + slopes * col_index`.

    With more than one term, the lines are the part of the fit that follows the column index.
    """

    @property
    def intercepts(self) -> pd.Series:
        """Each row's expected value in an average column."""
        return self.mu + self.row_effects

    @property
    def slopes(self) -> pd.Series:
        """Each row's sensitivity to the columns. They average 1; NaN where the columns do not differ."""
        return pd.Series(self._cells.lines(self._solution.table).slopes, self._cells.rows)

    @property
    def col_index(self) -> pd.Series:
        """The columns' main effects, on which the rows are regressed. They sum to zero."""
        index = self._cells.lines(self._solution.table).regressor
        return pd.Series(self._cells.scale * index, self._cells.cols)

    def slope_test(self) -> pd.DataFrame:
        """The t test of each slope against 1, which is their average: the columns slope, SE, t, DF and Pval.

        The standard errors are those of `vcov`, so they allow for the index being estimated too.
        """
        slopes, covariance = self.slopes, self._covariance()
        errors = covariance.errors("slope", ROWS) if slopes.notna().all() else np.nan
        table = pd.DataFrame(
            {"slope": slopes, "SE": errors, "t": (slopes - 1.0) / errors, "DF": self.df_residual}
        )
        return titled(table.assign(Pval=f_tail(table["t"] ** 2, 1, self.df_residual)), footer=self._caveats())

    def summary(self) -> BiadditiveSummary:
        """The printed fit, with its sums of squares, every level's parameters and the tests of the slopes."""
        return replace(super().summary(), slope_test=None if self._obstacle() else self.slope_test())

    def _tables(self) -> dict[str, Any]:
        return super()._tables() | ({} if self._obstacle() else {"Slopes against 1": self.slope_test()})

    def _plots(self) -> list[Callable[[], Any]]:
        has_lines = self.identified and self.slopes.notna().all()
        return [self.plot, *([self.plot_regression_lines] if has_lines else [])]

    def _lines(self) -> dict[str, np.ndarray]:
        intercepts, slopes, _ = self._cells.lines(self._solution.table)
        return {"intercept": self._cells.in_response_units(intercepts), "slope": slopes}

    def _row_parameters(self) -> pd.DataFrame:
        return self._by_level(ROWS, self._lines())

    def _col_parameters(self) -> pd.DataFrame:
        return self._by_level(
            COLS, {"index": self._cells.scale * self._cells.lines(self._solution.table).regressor}
        )

    def _details(self) -> Report:
        spread = pd.DataFrame(self._lines()).agg(["min", "median", "max"]).T
        return [f"Lines of {self._cells.row_name}:", matrix_table(spread, PRINTED_DIGITS)]


@public
@dataclass(repr=False, eq=False)
class AssessorFit(RegressionFit):
    """The assessor model: regression lines with an error variance for each row, by maximum likelihood.

    Attributes:
        prior_df: The weight of the prior on the variances; None without one.
    """

    prior_df: float | None
    _variances: np.ndarray

    @property
    def sigmas(self) -> pd.Series:
        """Each row's error standard deviation; the maximum likelihood estimate, or with a prior the mode."""
        return pd.Series(self._cells.scale * np.sqrt(self._variances), self._cells.rows)

    @property
    def sigma(self) -> float:
        """The pooled residual standard deviation, on `df_residual` degrees of freedom."""
        squares = float(((self._cells.values - self._at_observations()) ** 2).sum())
        return self._cells.scale * math.sqrt(squares / self.df_residual) if self.df_residual else math.nan

    def _relative_variances(self) -> np.ndarray:
        return np.asarray(self._variances[self._cells.row_factor.codes])

    def tidy(self) -> pd.DataFrame:
        """As for the other fixed fits, with a row for each `sigma`."""
        sigmas = tidy_table([("sigma", self._cells.row_name, self.sigmas, np.nan)])
        return pd.concat([super().tidy(), sigmas], ignore_index=True)

    def _details(self) -> Report:
        prior = [f"With a prior of {self.prior_df:g} df on the variances.", ""] if self.prior_df else []
        return [*prior, *super()._details()]

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        cells, table = attributes["_cells"], attributes["_solution"].table
        squares = (cells.counts * (cells.means - table) ** 2).sum(axis=1) + cells.row_within
        return super()._from_format_1(attributes) | {
            "prior_df": None,
            "_variances": squares / cells.counts.sum(axis=1),
        }

    def _lines(self) -> dict[str, np.ndarray]:
        return super()._lines() | {"sigma": self.sigmas.to_numpy()}

    def _anova(self) -> None:
        """With unequal variances the sums of squares do not add up to anything useful."""
