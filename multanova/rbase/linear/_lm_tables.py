"""Linear models as plain tables, with broom's columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multanova._distributions import f_tail
from multanova._factorisations import column_squares
from multanova.rbase.linear._lm_fit import LinearFit
from multanova.rbase.linear._lm_summary import ResponseSummaries, summaries

_BROOM_NAMES = {
    "Df": "df",
    "Sum Sq": "sumsq",
    "Mean Sq": "meansq",
    "F value": "statistic",
    "approx F": "statistic",
    "num Df": "num.df",
    "den Df": "den.df",
    "Pr(>F)": "p.value",
    "Pillai": "pillai",
    "Wilks": "wilks",
    "Hotelling-Lawley": "hl",
    "Roy": "roy",
}


def stacked(tables: Mapping[str, pd.DataFrame], name: str) -> pd.DataFrame:
    """The tables below each other, with their keys in a first column."""
    return pd.concat(tables, names=[name]).reset_index(level=0).reset_index(drop=True)


def coefficient_rows(fit: LinearFit) -> pd.DataFrame:
    solution, count = fit.solution, len(fit.column_names)
    unscaled = np.full(count, np.nan)
    unscaled[solution.kept] = column_squares(solution.inverse_triangle.T)
    estimates, errors = solution.coefficients.T.ravel(), np.sqrt(np.outer(fit.variance, unscaled)).ravel()
    with np.errstate(divide="ignore", invalid="ignore"):
        t = estimates / errors
    responses = {"response": np.repeat(fit.response_names("Y"), count)} if fit.n_responses > 1 else {}
    tests = {
        "estimate": estimates,
        "std.error": errors,
        "statistic": t,
        "p.value": f_tail(t**2, 1, fit.df_residual),
    }
    return pd.DataFrame({**responses, "term": list(fit.column_names) * fit.n_responses, **tests})


def term_rows(summary: Any) -> pd.DataFrame:
    """From the summary of an aov or manova fit."""
    if isinstance(summary, ResponseSummaries):
        return stacked({name: term_rows(table) for name, table in summary.responses.items()}, "response")
    return pd.DataFrame(summary).rename(columns=_BROOM_NAMES).rename_axis("term").reset_index()


def overview(fit: LinearFit) -> pd.DataFrame:
    intercept = int(fit.frame.terms.intercept)
    row: dict[str, Any]
    if fit.n_responses == 1:
        summary = next(summaries(fit))[1]
        f, df, _ = [np.nan] * 3 if summary.fstatistic is None else summary.fstatistic
        row = {"r.squared": summary.r_squared, "adj.r.squared": summary.adj_r_squared, "sigma": summary.sigma}
        row |= {
            "statistic": f,
            "p.value": float(f_tail(f, df, fit.df_residual)),
            "df": df,
            "deviance": fit.rss[0],
        }
    else:
        explained = np.sum(fit.solution.effects[intercept:] ** 2)
        row = {"responses": fit.n_responses, "r.squared": explained / (explained + fit.rss.sum() or np.nan)}
        row["df"] = fit.rank - intercept
    return pd.DataFrame(
        [row | {"df.residual": fit.df_residual, "nobs": fit.nobs, "n.dropped": fit.frame.n_dropped}]
    )
