"""R's model.matrix, lm, aov and manova."""

from typing import Any

import pandas as pd

from multanova._arguments import check_choice
from multanova._public import not_offered, public
from multanova.errors import FormulaError, InputError
from multanova.formula import caller_scope, model_frame
from multanova.rbase.linear._aov_result import AnalysisOfVariance, Manova
from multanova.rbase.linear._common_result import LeastSquaresFit
from multanova.rbase.linear._lm_fit import LinearFit, PrintedCall
from multanova.rbase.linear._lm_result import LinearModel
from multanova.rbase.linear._lm_weights import weighted_frame
from multanova.rbase.linear._strata_result import StratifiedAnalysisOfVariance
from multanova.results import argument_texts, fitting

_NA_ACTIONS = ("omit", "exclude", "fail")
_KEPT_ANYWAY = "The fit keeps its data; model_matrix(fit) gives the model matrix."
_ARGUMENTS_OF_R = {
    "offset": "Subtract it from the response instead: I(y - x) ~ ...",
    "singular_ok": "Aliased coefficients are always NaN; fit.rank counts the others.",
    **dict.fromkeys(("x", "y", "model", "qr"), _KEPT_ANYWAY),
}


@public
@not_offered(contrasts_arg="It is called contrasts here.")
def model_matrix(formula: str, data: Any = None, *, contrasts: Any = None) -> pd.DataFrame:
    """The model matrix of a formula, with R's columns, as `model.matrix`.

    Args:
        formula: Text in R's syntax, such as `"~ A * x + I(x^2)"`, or a fit from `lm` or `aov`.
        data: A pandas, polars or pyarrow frame, or a mapping. Other names are the caller's variables.
        contrasts: As in `lm`; R's `contrasts.arg`.

    Returns:
        A row for each row without missing values. `attrs["assign"]` numbers each column's term, with 0 for
        the intercept, and `attrs["n_dropped"]` counts the rows left out.
    """
    if isinstance(formula, LeastSquaresFit):
        if contrasts is not None:
            raise InputError("A fit has its own contrasts. Pass a formula, or update(fit, contrasts=...).")
        frame = formula._frame if data is None else formula._frame.encoding.frame(data, caller_scope())
    else:
        frame = model_frame(formula, data, caller_scope(), drop_unused_levels=False, contrasts=contrasts)
    matrix = frame.matrix(copies=1)
    table = pd.DataFrame(matrix.values, frame.row_labels, pd.Index(matrix.column_names), copy=False)
    table.attrs.update(assign=matrix.assign.tolist(), n_dropped=frame.n_dropped)
    return table


@fitting
@not_offered(**_ARGUMENTS_OF_R)
def lm(
    formula: str,
    data: Any = None,
    subset: Any = None,
    weights: Any = None,
    na_action: str = "omit",
    *,
    contrasts: Any = None,
) -> LinearModel:
    """Fit a linear model by least squares, as R's `lm`.

    Args:
        formula: Text in R's syntax. The response may be a matrix, or `cbind(y1, y2)`.
        data: A pandas, polars or pyarrow frame, or a mapping. Other names are the caller's variables.
        subset: The rows to use: an R expression such as `"Assessor != 7"`, a boolean mask, positions from 0,
            or an Index of labels.
        weights: A weight for each row of the data, or the name of a column that holds them.
        na_action: "omit" drops and counts the rows with missing values. "exclude" does too, and gives them
            NaN among the fitted values and residuals. "fail" refuses them.
        contrasts: How factors are coded: `{"A": "contr.sum"}`, with a name or a matrix for each, or one name
            for all.

    Examples:
        >>> from multanova.datasets import load_cheese
        >>> fit = lm("DM ~ P + T", load_cheese())
        >>> fit.coef().round(2).to_dict()
        {'(Intercept)': 20.96, 'P': 2.49, 'T': 0.72}
    """
    return LinearModel._of(_fit("lm", formula, data, subset, weights, na_action, contrasts))


@fitting
@not_offered(**_ARGUMENTS_OF_R, projections="residuals(fit, stratum=) gives the residuals of a stratum.")
def aov(
    formula: str,
    data: Any = None,
    *,
    subset: Any = None,
    weights: Any = None,
    na_action: str = "omit",
    contrasts: Any = None,
) -> Any:
    """Fit an analysis of variance, as R's `aov`. The arguments are those of `lm`.

    A term such as `Error(plot)` or `Error(block/plot)` splits the rows into strata, each with its own error.

    Returns:
        An `AnalysisOfVariance`, or with `Error()` a `StratifiedAnalysisOfVariance`.

    Warns:
        MultanovaWarning: If a term falls in several strata.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> fit = aov("Noise ~ TVset + Error(Assessor/TVset)", load_TVbo())
        >>> fit.summary()["Assessor:TVset"]["Df"].to_dict()
        {'TVset': 2, 'Residuals': 14}
    """
    return _by_terms(AnalysisOfVariance, _fit("aov", formula, data, subset, weights, na_action, contrasts))


@fitting
@not_offered(**_ARGUMENTS_OF_R, test="Pass it to summary: summary(fit, test='Wilks').")
def manova(
    formula: str,
    data: Any = None,
    *,
    subset: Any = None,
    weights: Any = None,
    na_action: str = "omit",
    contrasts: Any = None,
) -> Any:
    """`aov` for several responses, whose `summary` tests them together, as R's `manova`.

    Returns:
        A `Manova`, or with `Error()` a `StratifiedAnalysisOfVariance`.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> fit = manova("cbind(Noise, Depth) ~ TVset", load_TVbo())
        >>> fit.summary(test="Wilks").loc["TVset", ["num Df", "den Df"]].tolist()
        [4.0, 376.0]
    """
    fit = _fit("manova", formula, data, subset, weights, na_action, contrasts)
    if fit.n_responses == 1:
        raise FormulaError("manova needs several responses, as in 'cbind(y1, y2) ~ A'. For one, use aov.")
    return _by_terms(Manova, fit)


def _by_terms(
    kind: type[AnalysisOfVariance], fit: LinearFit
) -> AnalysisOfVariance | StratifiedAnalysisOfVariance:
    if fit.frame.terms.strata is None:
        return kind._of(fit)
    if fit.weights is not None:
        raise InputError("Error() strata cannot have weights, as in R. Leave out one or the other.")
    result = StratifiedAnalysisOfVariance._of(fit)
    result._warn_of_split_terms()
    return result


def _fit(
    function: str,
    formula: str,
    data: object,
    subset: object,
    weights: object,
    na_action: object,
    contrasts: object,
) -> LinearFit:
    spelt = na_action.removeprefix("na.") if isinstance(na_action, str) else na_action
    frame, row_weights = weighted_frame(
        formula,
        data,
        weights,
        specials=() if function == "lm" else ("Error",),
        subset=subset,
        contrasts=contrasts,
        na_action=check_choice("na_action", spelt, _NA_ACTIONS),
    )
    terms = frame.terms
    if terms.response is None or frame.response is None:
        raise FormulaError(
            f"{function} needs a response. Write it to the left of ~, as in 'y {terms.deparsed}'."
        )
    arguments = argument_texts({"data": data, "subset": subset, "weights": weights, "contrasts": contrasts})
    call = PrintedCall(
        function, terms.response, terms.deparsed.removeprefix(f"{terms.response} ~ "), arguments
    )
    return LinearFit.of(call, frame, row_weights)
