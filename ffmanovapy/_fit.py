"""The main function."""

from typing import Any

import pandas as pd

from ffmanovapy._anova import anova_of
from ffmanovapy._fifty_fifty import manova5050
from ffmanovapy._formula_model import build_model
from ffmanovapy._intake import read_frame, responses_of
from ffmanovapy._matrices import MatrixLike
from ffmanovapy._prediction import predict_rows
from ffmanovapy._result import FFManova
from ffmanovapy._rotation import Seed, Simulations, rotationtests
from ffmanovapy._univariate import unitests
from multanova._arguments import check_choice, check_flag
from multanova.results import fitting


@fitting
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
    na_action: str = "omit",
    rng: Seed = None,
) -> Any:
    """Fit a linear model to many responses, and test each term by 50-50 MANOVA and response by response.

    Terms are adjusted by the Type II* rule. There may be more responses than rows, and they may be collinear.

    Args:
        formula: Text in R's syntax, such as `"Y ~ A * x + I(x^2)"`, or a fit from `lm` or `aov`. The left
            side is a matrix variable, `cbind(...)` or one response.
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
        na_action: `"omit"` drops and counts the rows with missing values; `"fail"` refuses them.
        rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.

    Returns:
        An `FFManova`, which prints as the MANOVA table.

    Warns:
        MultanovaWarning: If a response is constant. Its tests are NaN, and the others are made without it.
            Also if terms are so nearly collinear that they count as aliased.
    """
    stand, keep_model = check_flag("stand", stand), check_flag("returnModel", returnModel)
    keep_y, keep_fitted = check_flag("returnY", returnY), check_flag("returnYhat", returnYhat)
    keep_errors = check_flag("returnYhatStd", returnYhatStd)
    check_flag("nonEstimableAsNA", nonEstimableAsNA)
    frame = read_frame(formula, data, na_action)
    if check_choice("outputClass", outputClass, ("ffmanova", "anova")) == "anova":
        return anova_of(frame)
    model = build_model(frame, stand)
    # Predictions come before the rotations, so that a mistake in newdata does not cost a long run.
    predicted = {}
    if newdata is not None or linComb is not None:
        predicted = vars(predict_rows(model, newdata, linComb, nonEstimableAsNA))
    fitted = predict_rows(model) if keep_fitted or keep_errors else None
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
        _has_intercept=frame.terms.intercept,
        _model=model if keep_model else None,
    )
