"""From a formula and data to the model that the tests and predictions share."""

import numpy as np
import pandas as pd

from ffmanovapy._design import build_design
from ffmanovapy._hierarchy import term_powers
from ffmanovapy._matrices import Matrix, check_magnitude
from ffmanovapy._model import FFModel, observe
from ffmanovapy._partition import split_columns
from ffmanovapy._regression import Centred
from ffmanovapy._standardise import moments
from multanova._arguments import check_choice
from multanova.errors import FormulaError, InputError
from multanova.formula import Factor, ModelFrame, Numeric, caller_scope, model_frame
from multanova.rbase import LinearModel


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


def dropped_note(count: int) -> list[str]:
    return [f"({count} observation{'s' * (count > 1)} deleted due to missingness)"] if count else []


def responses_of(frame: ModelFrame) -> Matrix:
    """As in R, a single response is named by the left side of the formula."""
    response, name = frame.response, frame.terms.response
    if response is None or name is None:
        raise FormulaError(
            f"{frame.terms.text!r} has no response. Name one to the left of ~, as in 'Y ~ A * B'."
        )
    labels = (name,) if response.values.shape[1] == 1 else response.column_labels
    return Matrix(response.values, frame.row_labels, None if labels is None else pd.Index(labels))


def _extent(variable: Factor | Numeric) -> pd.Categorical | np.ndarray:
    if isinstance(variable, Factor):
        return pd.Categorical(variable.levels, variable.levels, variable.ordered)
    ends = np.array([variable.values.min(axis=0), variable.values.max(axis=0)])
    return ends if variable.is_matrix else ends[:, 0]


def build_model(frame: ModelFrame, stand: bool) -> FFModel:
    """Standardise the model matrix, and the responses if asked, and fit them."""
    terms, responses, matrix = frame.terms, responses_of(frame), frame.matrix()
    check_magnitude(responses.values, str(terms.response))
    check_magnitude(matrix.values, "the model matrix")
    columns, powers = pd.Index(matrix.column_names), term_powers(terms)

    means, deviations = moments(Centred.of(matrix.values))
    centre = np.where((deviations > 0) & terms.intercept, means, 0.0)
    scale = np.where(deviations > 0, deviations, 1.0)
    widths = np.bincount(matrix.assign, minlength=len(terms.labels) + 1)[-len(powers) :].tolist()
    blocks = split_columns(Matrix((matrix.values - centre) / scale, frame.row_labels, columns), widths)
    design = build_design(blocks, powers.to_numpy(), powers.index.tolist())

    centred, response_scale = Centred.of(responses.values), None
    if stand:
        spread = moments(centred).deviations
        spread[spread == 0] = 1.0
        centred = Centred(centred.means / spread, centred.deviations / spread)
        response_scale = pd.Series(spread, responses.columns)
    return FFModel(
        xObj=design,
        _observations=observe(design, centred, responses.columns),
        modelMatrix=pd.DataFrame(matrix.values, frame.row_labels, columns),
        modelTerms=terms.deparsed,
        model=powers,
        xlev={name: _extent(variable) for name, variable in frame.variables.items()},
        scaleY=response_scale,
        scaleX=pd.Series(scale, columns),
        centerX=pd.Series(centre, columns),
        isIntercept=terms.intercept,
    )
