"""The door for a formula and its data."""

import pandas as pd

from ffmanovapy._matrices import Matrix
from multanova._arguments import check_choice
from multanova.errors import FormulaError, InputError
from multanova.formula import ModelFrame, caller_scope, model_frame
from multanova.rbase import LinearModel
from multanova.results import dropped_note


def read_frame(formula: object, data: object, na_action: object) -> ModelFrame:
    """The variables of a formula, or those of a fit from lm or aov. With `data`, a fit lends its formula."""
    spelt = na_action.removeprefix("na.") if isinstance(na_action, str) else na_action
    action = check_choice("na_action", spelt, ("omit", "fail"))
    if isinstance(formula, str):
        frame = model_frame(formula, data, caller_scope(), na_action=action)
    elif not isinstance(formula, LinearModel):
        raise InputError(
            "formula must be text such as 'Y ~ A * B', or a fit from lm or aov, not a "
            f"{type(formula).__name__}."
        )
    elif formula.weights is not None:
        raise InputError("The fit has weights, which these tests cannot use. Fit it again without them.")
    elif data is not None:
        frame = model_frame(formula._frame.terms.text, data, caller_scope(), na_action=action)
    else:
        frame = formula._frame
        if action == "fail" and frame.n_dropped:
            raise InputError(
                f"The fit dropped {frame.n_dropped} rows with missing values, and na_action is 'fail'."
            )
    if not (frame.terms.intercept or frame.terms.labels):
        raise FormulaError(f"{frame.terms.text!r} has no terms to test. Add some to the right of ~.")
    return frame


def dropped_lines(count: int) -> list[str]:
    return [f"({note})" for note in dropped_note(count)]


def responses_of(frame: ModelFrame) -> Matrix:
    """As in R, a single response is named by the left side of the formula."""
    response, name = frame.response, frame.terms.response
    if response is None or name is None:
        raise FormulaError(
            f"{frame.terms.text!r} has no response. Name one to the left of ~, as in 'Y ~ A * B'."
        )
    labels = (name,) if response.values.shape[1] == 1 else response.column_labels
    return Matrix(response.values, frame.row_labels, None if labels is None else pd.Index(labels))
