"""The result of aov."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.rbase.linear._lm_anova import sequential_table
from multanova.rbase.linear._lm_result import LinearModel
from multanova.rbase.linear._lm_summary import DIGITS, ResponseSummaries
from multanova.results import (
    AnovaTable,
    Report,
    Table,
    dropped_note,
    format_number,
    format_numbers,
    matrix_table,
)
from multanova.results._numbers import zapsmall

_BALANCE_TOLERANCE = np.sqrt(np.finfo(np.float64).eps)


@public
@dataclass(repr=False, eq=False)
class AnalysisOfVariance(LinearModel):
    """A `LinearModel` that prints, and is summarised, by terms rather than by coefficients."""

    _lists_aliased = False

    def summary(self) -> AnovaTable | ResponseSummaries:
        """The sequential analysis of variance table, or one for each of several responses."""
        self._fit.warn_if_perfect()
        footer = dropped_note(self.n_dropped)
        if self._fit.n_responses == 1:
            return self._tests(0)._titled(footer=footer, digits=DIGITS, margin=self._margin())
        names = self._fit.response_names("")
        tables = {name: self._tests(j)._titled(margin=self._margin()) for j, name in enumerate(names)}
        return ResponseSummaries(tables, " Response", footer)

    def _tests(self, response: int) -> AnovaTable:
        table = sequential_table(self._fit, response)
        return table if self.df_residual else AnovaTable(table.iloc[:-1, :3])

    def _margin(self) -> int:
        """R leaves room for the intercept's label, though it does not show that row."""
        return len("(Intercept)") * self._frame.terms.intercept

    def _report(self) -> Report:
        fit = self._fit
        report: Report = [f"Call:\n   {self.call}\n\nTerms:", self._term_table(), ""]
        if fit.df_residual:
            errors = " ".join(map(format_number, np.sqrt(fit.variance)))
            report.append(f"Residual standard error{'s' * (fit.n_responses > 1)}: {errors}")
        if fit.term_effects():
            if n_aliased := len(fit.column_names) - fit.rank:
                report.append(f"{n_aliased} out of {len(fit.column_names)} effects not estimable")
            report.append(
                f"Estimated effects {'are balanced' if self._is_balanced() else 'may be unbalanced'}"
            )
        return [*report, *dropped_note(self.n_dropped)]

    def _term_table(self) -> Table:
        fit = self._fit
        terms = [(name, np.sum(block**2, axis=0), len(block)) for name, block in fit.term_effects().items()]
        if fit.df_residual:
            terms.append(("Residuals", fit.rss, fit.df_residual))
        squares = np.array([term[1] for term in terms]).reshape(len(terms), fit.n_responses).T
        texts = np.reshape(format_numbers(zapsmall(squares)), squares.shape)
        rows = (
            ["Sum of Squares"]
            if fit.n_responses == 1
            else fit.response.column_labels or fit.response_names("resp ")
        )
        table = pd.DataFrame(
            [*texts, [str(term[2]) for term in terms]],
            [*rows, "Deg. of Freedom"],
            [term[0] for term in terms],
        )
        return matrix_table(table, right=True)

    def _is_balanced(self) -> bool:
        """Whether the columns of the model matrix are orthogonal."""
        sizes = np.abs(self._fit.solution.projections)
        diagonal = np.trace(sizes[:, self._fit.solution.kept])
        return bool(sizes.sum() - diagonal <= _BALANCE_TOLERANCE * diagonal)
