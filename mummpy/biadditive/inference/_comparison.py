"""Nested fits side by side."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multanova._distributions import f_tail
from multanova.errors import InputError, warn
from multanova.results import AnovaTable, fit_names, likelihood_ratio_table, titled
from mummpy.biadditive._design._models import ASSESSOR

_BY_AIC = "Compare them by AIC(a, b)."
_LIBERAL = "The test of an added term finds too many: the term is the largest that could be found."


def compare(fits: Sequence[Any]) -> AnovaTable:
    """F tests of least-squares fits, and likelihood ratio tests of the others."""
    if not all(hasattr(fit, "_spare_terms_in") for fit in fits):
        raise InputError(f"anova() compares a biadditive fit only with others of that family. {_BY_AIC}")
    cells, names = fits[0]._cells, fit_names(tuple(fits))
    observed = [np.sort(fit._cells.values) for fit in fits]
    for fit, values in zip(fits, observed, strict=True):
        if len(values) != cells.nobs or not np.allclose(
            [*values, fit._cells.scale / cells.scale], [*observed[0], 1]
        ):
            raise InputError("The fits have different rows or responses. Fit all to the same data.")
    order = sorted(range(len(fits)), key=lambda k: fits[k].n_parameters)
    footer: list[str] = []
    for small, large in itertools.pairwise(order):
        spare = fits[small]._spare_terms_in(fits[large])
        if spare < 0:
            raise InputError(
                f"{names[small]} is no special case of {names[large]}, so no test holds. {_BY_AIC}"
            )
        footer = [_LIBERAL] if spare else footer
    if any(getattr(fit, "prior_df", None) for fit in fits):
        warn("With prior_df= the likelihood is not at its maximum, so this test is only a rough guide.")
    titles, footer = [fit._title() for fit in fits], [*footer, *cells.footer]
    if all(getattr(fit, "_model", ASSESSOR) != ASSESSOR for fit in fits):
        heading = [
            "Analysis of Variance Table",
            "",
            *(f"Model {k}: {title}" for k, title in enumerate(titles, 1)),
        ]
        return titled(_f_tests(fits, fits[order[-1]]), heading, footer, layout="anova")
    table = likelihood_ratio_table([fit._maximum_likelihood() for fit in fits], names, titles)
    refitted = ["Refitted by maximum likelihood."] * any(getattr(fit, "REML", False) for fit in fits)
    return titled(table, [*refitted, *table._heading], footer, layout="anova")


def _f_tests(fits: Sequence[Any], largest: Any) -> pd.DataFrame:
    """As R's anova of lm fits: in the order given, against the largest model's residuals."""
    left_df, rss = np.array([fit.df_residual for fit in fits]), np.array([fit.rss for fit in fits])
    df, squares = -np.diff(left_df, prepend=np.nan), -np.diff(rss, prepend=np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = squares / np.where(df != 0, df, np.nan) / np.divide(largest.rss, largest.df_residual)
    p_values = f_tail(ratios.clip(0), np.abs(df), largest.df_residual)
    columns = {"Res.Df": left_df, "RSS": rss, "Df": df, "Sum of Sq": squares, "F": ratios, "Pr(>F)": p_values}
    return pd.DataFrame(columns, range(1, len(fits) + 1))
