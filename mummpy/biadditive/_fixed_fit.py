"""The result of a fixed model."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.results import Report, format_numbers, matrix_table, vector_table
from mummpy.biadditive._anova import sums_of_squares
from mummpy.biadditive._least_squares import Problem, Solution, additive_part, beyond_additive
from mummpy.biadditive._models import Model
from mummpy.biadditive._summary import PRINTED_DIGITS
from mummpy.biadditive._two_way_fit import Terms, TwoWayFit, leading_terms, term_names


@public
@dataclass(repr=False, eq=False)
class BiadditiveFit(TwoWayFit):
    """A fixed biadditive model, fitted by least squares.

    Every model is given in one form: a cell's fitted value is
    `mu + row_effects + col_effects + row_scores @ diag(singular_values) @ col_scores.T`.
    Main effects sum to zero, and are all zero where the model has none. The scores are orthonormal, and sum
    to zero over a factor when the model has the other factor's main effect. The first term's scores have a
    positive sum where that is free; otherwise a term's largest row score is positive.

    Attributes:
        rss: The residual sum of squares over the observations.
        df_residual: The observations less the parameters of the mean that they determine.
        degenerate: Whether a prediction for a missing cell lies absurdly far from the data.
    """

    rss: float
    df_residual: int
    degenerate: bool
    _model: Model
    _solution: Solution
    _problem: Problem

    def _shift(self) -> float:
        """Where any shift will do, the mean serves."""
        return 0.0 if math.isnan(self._solution.shift) else self._solution.shift

    def _additive(self) -> tuple[float, np.ndarray, np.ndarray]:
        return additive_part(self._model, self._solution.table, self._shift())

    def _multiplicative(self) -> np.ndarray:
        return beyond_additive(self._model, self._solution.table, self._shift())

    def _terms(self) -> Terms:
        terms = leading_terms(self._multiplicative(), self.rank, self._solution.rank)
        free_sum = terms.right if self._model.col_effects else terms.left
        if not (self._model.row_effects and self._model.col_effects) and free_sum[:, :1].sum() < -1e-9:
            terms.left[:, 0] *= -1.0
            terms.right[:, 0] *= -1.0
        return terms

    def _biplot_terms(self) -> tuple[Terms, float]:
        gaps = np.where(self._cells.counts > 0, self._cells.means - self._solution.table, 0.0)
        return self._terms(), float(((self._multiplicative() + gaps) ** 2).sum())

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
        return pd.Series(self._cells.scale * self._terms().singular, term_names(self.rank))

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
        squares = self._solution.misfit + self._cells.within
        return self._cells.scale * math.sqrt(squares / self.df_residual) if self.df_residual else math.nan

    def _row_parameters(self) -> pd.DataFrame:
        effects = {"effect": self.row_effects} if self._model.row_effects else {}
        return pd.DataFrame({**effects, **self.row_scores})

    def _col_parameters(self) -> pd.DataFrame:
        effects = {"effect": self.col_effects} if self._model.col_effects else {}
        return pd.DataFrame({**effects, **self.col_scores})

    def _anova(self) -> pd.DataFrame | None:
        return sums_of_squares(self._cells, self._problem, self._model, self.rank)

    def _details(self) -> Report:
        """What the model adds to the printed fit."""
        return [f"Mean: {format_numbers([self.mu], PRINTED_DIGITS)[0]}"] if self._model.constant else []

    def _report(self) -> Report:
        criteria = {"RSS": self.rss, "df": self.df_residual, "sigma": self.sigma}
        criteria |= {"logLik": self.loglik, "AIC": self.AIC()}
        report: Report = [f"{self._model.title} of rank {self.rank}", self._cells.size_line(), ""]
        report += [matrix_table(pd.DataFrame([criteria], index=[""]), PRINTED_DIGITS), "", *self._details()]
        if self.rank:
            report += ["Singular values:", vector_table(self.singular_values, PRINTED_DIGITS)]
        return report + [f"Note: {note}" for note in self._notes]
