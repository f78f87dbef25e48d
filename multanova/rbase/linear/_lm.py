"""R's model.matrix, lm, aov, anova and confint."""

from typing import Any, TypeVar

import pandas as pd

from multanova._arguments import check_choice
from multanova._public import public
from multanova.errors import FormulaError
from multanova.formula import caller_scope, model_frame
from multanova.rbase.linear._aov_result import AnalysisOfVariance
from multanova.rbase.linear._least_squares import least_squares
from multanova.rbase.linear._lm_fit import Call, LinearFit
from multanova.rbase.linear._lm_result import LinearModel
from multanova.rbase.linear._lm_rows import weighted_frame
from multanova.results import argument_texts, fitting

Model = TypeVar("Model", bound=LinearModel)


@public
def model_matrix(formula: str, data: Any = None) -> pd.DataFrame:
    """The model matrix of a formula, with R's columns, as `model.matrix`.

    Args:
        formula: Text in R's syntax, such as `"~ A * x + I(x^2)"`, or a fit from `lm` or `aov`.
        data: A pandas, polars or pyarrow frame, or a mapping. Other names are the caller's variables.

    Returns:
        A row for each row without missing values. `attrs["assign"]` numbers each column's term, with 0 for
        the intercept, and `attrs["n_dropped"]` counts the rows left out.
    """
    if isinstance(formula, LinearModel):
        frame = formula._frame if data is None else formula._frame.encoding.frame(data, caller_scope())
    else:
        frame = model_frame(formula, data, caller_scope(), drop_unused_levels=False)
    matrix = frame.matrix()
    table = pd.DataFrame(matrix.values, frame.row_labels, pd.Index(matrix.column_names), copy=False)
    table.attrs.update(assign=matrix.assign.tolist(), n_dropped=frame.n_dropped)
    return table


@fitting
def lm(
    formula: str, data: Any = None, subset: Any = None, weights: Any = None, na_action: str = "omit"
) -> LinearModel:
    """Fit a linear model by least squares, as R's `lm`.

    Args:
        formula: Text in R's syntax. The response may be a matrix, or `cbind(y1, y2)`.
        data: A pandas, polars or pyarrow frame, or a mapping. Other names are the caller's variables.
        subset: The rows to use: a boolean mask, positions from 0, or labels of the index. Whole
            numbers are labels only in a pandas Index, such as `d.index[mask]`.
        weights: A weight for each row of the data, or the name of a column that holds them.
        na_action: "omit" drops and counts the rows with missing values, and "fail" refuses them.
    """
    return _fitted(LinearModel, "lm", formula, data, subset, weights, na_action)


@fitting
def aov(
    formula: str, data: Any = None, *, subset: Any = None, weights: Any = None, na_action: str = "omit"
) -> AnalysisOfVariance:
    """Fit an analysis of variance, as R's `aov` without `Error()` strata. The arguments are those of `lm`."""
    return _fitted(AnalysisOfVariance, "aov", formula, data, subset, weights, na_action)


def _fitted(
    kind: type[Model],
    function: str,
    formula: str,
    data: object,
    subset: object,
    weights: object,
    na_action: str,
) -> Model:
    scope = caller_scope()
    na_action = check_choice("na_action", na_action, ("omit", "fail", "na.omit", "na.fail"))
    frame, row_weights = weighted_frame(formula, data, scope, subset, weights, na_action)
    terms, response = frame.terms, frame.response
    if terms.response is None or response is None:
        raise FormulaError(
            f"{function} needs a response. Write it to the left of ~, as in 'y {terms.deparsed}'."
        )
    arguments = argument_texts({"data": data, "subset": subset, "weights": weights})
    call = Call(function, terms.response, terms.deparsed.removeprefix(f"{terms.response} ~ "), arguments)
    matrix = frame.matrix()
    solution = least_squares(matrix.values, response.values, row_weights, terms.intercept)
    fit = LinearFit(call, frame, response, row_weights, matrix.column_names, matrix.assign, solution)
    return kind(
        coefficients=fit.labelled(solution.coefficients, pd.Index(matrix.column_names)),
        residuals=fit.labelled(solution.residuals, frame.row_labels),
        fitted_values=fit.labelled(response.values - solution.residuals, frame.row_labels),
        weights=None if row_weights is None else row_weights.copy(),
        rank=fit.rank,
        assign=matrix.assign.copy(),
        df_residual=fit.df_residual,
        nobs=fit.nobs,
        n_dropped=frame.n_dropped,
        call=call.text(),
        _fit=fit,
    )
