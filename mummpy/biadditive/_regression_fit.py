"""The results of the models that are read as regression lines."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.results import Report, matrix_table
from mummpy.biadditive._cells import Cells
from mummpy.biadditive._fixed_fit import BiadditiveFit
from mummpy.biadditive._summary import PRINTED_DIGITS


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

    def _lines(self) -> pd.DataFrame:
        return pd.DataFrame({"intercept": self.intercepts, "slope": self.slopes})

    def _row_parameters(self) -> pd.DataFrame:
        return pd.DataFrame({**self._lines(), **self.row_scores})

    def _col_parameters(self) -> pd.DataFrame:
        return pd.DataFrame({"index": self.col_index, **self.col_scores})

    def _details(self) -> Report:
        spread = self._lines().agg(["min", "median", "max"]).T
        return [f"Lines of {self._cells.row_name}:", matrix_table(spread, PRINTED_DIGITS)]


def row_variances(cells: Cells, table: np.ndarray) -> np.ndarray:
    """Each row's mean squared residual, in standard units."""
    squares = (cells.counts * (cells.means - table) ** 2).sum(axis=1) + cells.row_within
    return np.asarray(squares / cells.counts.sum(axis=1))


@public
@dataclass(repr=False, eq=False)
class AssessorFit(RegressionFit):
    """The assessor model: regression lines with an error variance for each row, by maximum likelihood."""

    @property
    def sigmas(self) -> pd.Series:
        """Each row's error standard deviation; the maximum likelihood estimate."""
        variances = row_variances(self._cells, self._solution.table)
        return pd.Series(self._cells.scale * np.sqrt(variances), self._cells.rows)

    def _lines(self) -> pd.DataFrame:
        return super()._lines().assign(sigma=self.sigmas)

    def _anova(self) -> None:
        """With unequal variances the sums of squares do not add up to anything useful."""
