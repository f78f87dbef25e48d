"""What aov and manova print, for a whole model or for one error stratum."""

import numpy as np
import pandas as pd

from multanova.rbase.linear._lm_anova import multivariate_table, sequential_table
from multanova.rbase.linear._lm_fit import LinearFit
from multanova.rbase.linear._lm_summary import DIGITS, ResponseSummaries
from multanova.results import AnovaTable, Report, Table, format_number, format_numbers, matrix_table
from multanova.results._numbers import zapsmall

_BALANCE_TOLERANCE = np.sqrt(np.finfo(np.float64).eps)


def aov_summary(fit: LinearFit, footer: list[str]) -> AnovaTable | ResponseSummaries:
    """The sequential table, or one for each of several responses."""
    fit.warn_if_perfect()
    # R leaves room for the intercept's label, though it does not show that row.
    margin = len("(Intercept)") * (0 in fit.assign)
    tables = [sequential_table(fit, response) for response in range(fit.n_responses)]
    if not fit.df_residual:
        tables = [AnovaTable(table.iloc[:-1, :3]) for table in tables]
    if len(tables) == 1:
        return tables[0]._titled(footer=footer, digits=DIGITS, margin=margin)
    by_name = zip(fit.response_names(""), tables, strict=True)
    return ResponseSummaries(
        {name: table._titled(margin=margin) for name, table in by_name}, " Response", footer
    )


def manova_summary(fit: LinearFit, test: str, intercept: bool, footer: list[str]) -> AnovaTable:
    return multivariate_table(fit, test, intercept)._titled(footer=footer)


def terms_report(fit: LinearFit) -> Report:
    report: Report = ["Terms:", _term_table(fit), ""]
    if fit.df_residual:
        errors = " ".join(map(format_number, np.sqrt(fit.variance)))
        report.append(f"Residual standard error{'s' * (fit.n_responses > 1)}: {errors}")
    if fit.term_effects():
        if n_aliased := len(fit.column_names) - fit.rank:
            report.append(f"{n_aliased} out of {len(fit.column_names)} effects not estimable")
        report.append(f"Estimated effects {'are balanced' if _is_balanced(fit) else 'may be unbalanced'}")
    return report


def _term_table(fit: LinearFit) -> Table:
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


def _is_balanced(fit: LinearFit) -> bool:
    """Whether the estimable columns of the model matrix are orthogonal."""
    sizes = np.abs(fit.solution.projections[:, fit.solution.kept])
    return bool(sizes.sum() - np.trace(sizes) <= _BALANCE_TOLERANCE * np.trace(sizes))
