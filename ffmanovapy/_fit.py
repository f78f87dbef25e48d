"""The main functions."""

from typing import Any

import pandas as pd

from ffmanovapy._design import build_model, read_frame, responses_of, split_terms
from ffmanovapy._report import stratum_tables, univariate_table
from ffmanovapy._result import FFManova
from ffmanovapy.matrices._arguments import MatrixLike
from ffmanovapy.prediction._rows import predict_rows
from ffmanovapy.rotation._p_values import Seed, Simulations, rotationtests
from ffmanovapy.significance._fifty_fifty import manova5050
from ffmanovapy.significance._univariate import unitests
from multanova._arguments import check_choice, check_flag
from multanova._public import not_offered, public
from multanova.errors import InputError
from multanova.formula import ModelFrame
from multanova.results import AnovaTable, Tables, fitting

_ARGUMENTS_OF_LM = {
    "contrasts": "Type II* tests and adjusted means do not depend on how factors are coded.",
    "weights": "The tests need rows of equal variance.",
}


@fitting
@not_offered(**_ARGUMENTS_OF_LM)
def ffmanova(
    formula: object,
    data: object = None,
    stand: bool = True,
    nSim: Simulations = 0,
    verbose: bool = True,
    returnModel: bool = True,
    returnY: bool = False,
    returnYhat: bool = False,
    returnYhatStd: bool = False,
    newdata: object = None,
    linComb: MatrixLike | None = None,
    nonEstimableAsNA: bool = True,
    outputClass: str = "ffmanova",
    *,
    subset: object = None,
    na_action: str = "omit",
    rng: Seed = None,
) -> Any:
    """Fit a linear model to many responses, and test each term by 50-50 MANOVA and response by response.

    Terms are adjusted by the Type II* rule. There may be more responses than rows, and they may be collinear.

    Args:
        formula: Text in R's syntax, such as `"Y ~ A * x + I(x^2)"`, or a fit from `lm`, `aov` or
            `ffmanova`. The left side is a matrix variable, `cbind(...)` or one response. With `Error(plot)`
            or `Error(a/b)`, each term is tested against the error of its own stratum.
        data: A data frame or a mapping. Names that it lacks are looked up among the caller's variables.
        stand: Standardise the responses. It affects the MANOVA and `exVarSS`, not the single-response tests.
        nSim: The number of rotations: one for all terms, one for each (the intercept first), or a mapping
            from some terms to theirs.
        verbose: Show a progress bar during long rotation tests.
        returnModel: Keep `ffModel`, which predictions, adjusted means and plots need.
        returnY: Keep the responses as `Y`.
        returnYhat: Keep the fitted values as `Yhat`.
        returnYhatStd: Keep their standard errors as `YhatStd`.
        newdata: Also predict here, as `predict` does.
        linComb: Also predict these linear combinations.
        nonEstimableAsNA: As in `predict`.
        outputClass: `"anova"` gives the table of `ffAnova` instead.
        subset: The rows to use: an R expression such as `"Day != 2"`, a mask, positions, or an Index.
        na_action: `"omit"` drops and counts the rows with missing values. `"exclude"` does too, and gives
            them NaN in `fitted` and `residuals`. `"fail"` refuses them.
        rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.

    Returns:
        An `FFManova`, which prints as the MANOVA table.

    Warns:
        MultanovaWarning: If a response is constant. Its tests are NaN, and the others are made without it.
            Also if terms are so nearly collinear that they count as aliased, if no degree of freedom is left
            for an error, or if a term falls in several strata.

    Examples:
        >>> from multanova.datasets import load_fish_pudding
        >>> fish = load_fish_pudding()
        >>> fit = ffmanova("cbind(Saltiness, Bitterness, Whiteness) ~ Fish + Cost", fish)
        >>> round(float(fit.pValues["Cost"]), 4)
        0.0278
    """
    stand, keep_model = check_flag("stand", stand), check_flag("returnModel", returnModel)
    keep_y, keep_fitted = check_flag("returnY", returnY), check_flag("returnYhat", returnYhat)
    keep_errors = check_flag("returnYhatStd", returnYhatStd)
    check_flag("nonEstimableAsNA", nonEstimableAsNA)
    frame = read_frame(formula, data, subset, na_action)
    if check_choice("outputClass", outputClass, ("ffmanova", "anova")) == "anova":
        return _anova(frame)
    model = build_model(frame, stand)
    # Predictions come before the rotations, so that a mistake in newdata does not cost a long run.
    predicted = {}
    if newdata is not None or linComb is not None:
        predicted = vars(predict_rows(model, newdata, linComb, nonEstimableAsNA))
    fitted = predict_rows(model) if keep_fitted or keep_errors else None
    terms, places = model.core.xObj._term_labels(), model.core._observations.term_strata
    return FFManova(
        **vars(manova5050(model.core, stand)),
        **vars(rotationtests(model.core, nSim, verbose, rng=rng)),
        **vars(unitests(model.core)),
        **predicted,
        Y=pd.DataFrame(responses_of(frame).labelled()) if keep_y else None,
        Yhat=fitted.YnewPred if fitted and keep_fitted else None,
        YhatStd=fitted.YnewStd if fitted and keep_errors else None,
        nobs=frame.n_rows,
        n_dropped=frame.n_dropped,
        stratum=pd.Series(places, terms) if places else None,
        strata=Tables(stratum_tables(model, stand)) if places else None,
        _notes=split_terms(model),
        _has_intercept=frame.terms.intercept,
        _model=model if keep_model else None,
    )


@public
@not_offered(**_ARGUMENTS_OF_LM)
def ffAnova(
    formula: object, data: object = None, *, subset: object = None, na_action: str = "omit"
) -> pd.DataFrame:
    """The Type II* ANOVA table of one response.

    Each term is adjusted for all terms that do not contain it, and `I(x^2)` contains `x`. The table therefore
    does not depend on the order of the terms, nor on the origin or scale of a variable.

    Args:
        formula: Text in R's syntax, which may have `Error()`, or a fit from `lm`, `aov` or `ffmanova`.
        data: A data frame or a mapping. Names that it lacks are looked up among the caller's variables.
        subset: The rows to use, as in `ffmanova`.
        na_action: `"omit"` drops the rows with missing values, and counts them in print and in
            `attrs["n_dropped"]`; `"fail"` refuses them.

    Returns:
        The columns `Df`, `Sum Sq`, `Mean Sq`, `F value` and `Pr(>F)`, by term and for the residuals. With
        `Error()`, each stratum's terms stand above its residuals, and `attrs["stratum"]` names each row's.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> table = ffAnova("Noise ~ TVset + Error(Assessor/TVset)", load_TVbo())
        >>> table["Df"].to_dict()
        {'Residuals (Assessor)': 7, 'TVset': 2, 'Residuals (Assessor:TVset)': 14, 'Residuals': 168}
    """
    return _anova(read_frame(formula, data, subset, na_action))


def _anova(frame: ModelFrame) -> AnovaTable:
    responses = responses_of(frame).values.shape[1]
    if responses > 1:
        raise InputError(
            f"{frame.terms.response} has {responses} columns, and an ANOVA table is for one response. Use "
            "ffmanova for several."
        )
    return univariate_table(build_model(frame, stand=False))
