"""The Type II* ANOVA table of a single response."""

import numpy as np
import pandas as pd

from ffmanovapy._fifty_fifty import RESIDUALS
from ffmanovapy._formula_model import build_model
from ffmanovapy._intake import dropped_lines, read_frame, responses_of
from multanova._distributions import f_tail
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import ModelFrame
from multanova.rbase import AnovaTable

_COLUMNS = ["Df", "Sum Sq", "Mean Sq", "F value", "Pr(>F)"]


def anova_of(frame: ModelFrame) -> AnovaTable:
    responses = responses_of(frame).values.shape[1]
    if responses > 1:
        raise InputError(
            f"{frame.terms.response} has {responses} columns, and an ANOVA table is for one response. Use "
            "ffmanova for several."
        )
    model = build_model(frame, stand=False).core
    design = model.xObj
    df = np.append(design.df_D_test, design.df_error)
    squares = model.ss
    if design.df_error == 0:
        squares[-1] = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_squares = squares / df
        f = np.append(mean_squares[:-1] / mean_squares[-1], np.nan)
    columns = (df, squares, mean_squares, f, f_tail(f, df, design.df_error))
    first = int(frame.terms.intercept)
    table = AnovaTable(
        {name: column[first:] for name, column in zip(_COLUMNS, columns, strict=True)},
        index=[*frame.terms.labels, RESIDUALS],
    )
    table.attrs["n_dropped"] = frame.n_dropped
    heading = ["Anova Table (Type II* tests)", "", f"Response: {frame.terms.response}"]
    return table._titled(heading, dropped_lines(frame.n_dropped))


@public
def ffAnova(formula: object, data: object = None, *, na_action: str = "omit") -> pd.DataFrame:
    """The Type II* ANOVA table of one response.

    Each term is adjusted for all terms that do not contain it, and `I(x^2)` contains `x`. The table therefore
    does not depend on the order of the terms, nor on the origin or scale of a variable.

    Args:
        formula: Text in R's syntax, or a fit from `lm` or `aov`.
        data: A data frame or a mapping. Names that it lacks are looked up among the caller's variables.
        na_action: `"omit"` drops the rows with missing values, and counts them in print and in
            `attrs["n_dropped"]`; `"fail"` refuses them.

    Returns:
        The columns `Df`, `Sum Sq`, `Mean Sq`, `F value` and `Pr(>F)`, by term and for the residuals.
    """
    return anova_of(read_frame(formula, data, na_action))
