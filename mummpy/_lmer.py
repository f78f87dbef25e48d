"""Linear mixed models with random intercepts: the null models of the multiplicative one."""

from typing import Any

from multanova._arguments import check_choice, check_flag
from multanova._public import not_offered
from multanova.errors import FormulaError, InputError
from multanova.formula import caller_scope, model_frame
from multanova.results import fitting
from mummpy._response import response_of
from mummpy._result.lmer import LmerFit
from mummpy._result.mixed import fit_fields
from mummpy.likelihood import build_design, check_fixed_effects, fit_design


@fitting
@not_offered(
    family="Generalised mixed models are not offered. The Python packages bambi and gpboost fit them.",
    weights="Rows have equal variances here. pymer4 fits weights, through lme4.",
    offset="Subtract it from the response, as in I(y - offset) ~ ...",
    control="The optimiser has no settings. Leave it out.",
    start="The optimiser finds its own starts. Leave it out.",
)
def lmer(
    formula: str,
    data: Any = None,
    REML: bool = True,
    *,
    subset: Any = None,
    na_action: str = "omit",
    contrasts: Any = None,
) -> LmerFit:
    """Fit a linear mixed model with random intercepts, as lme4's `lmer` does, with lmerTest's tests.

    For random slopes, use `MixedLM` of statsmodels.

    Args:
        formula: In R's syntax, with any number of nested or crossed terms `(1|g)`, `(1|a:b)` and `(1|a/b)`.
        data: A pandas, polars or pyarrow frame, or a mapping. Rows with missing values are dropped and
            counted. Variables that it lacks are looked up among the caller's.
        REML: Restricted maximum likelihood; False for maximum likelihood.
        subset: The rows to use: an R expression such as "Assessor != 7", a mask, positions or an Index.
        na_action: "omit"; "exclude", which also gives the dropped rows NaN in `fitted`, `residuals` and
            `predict`; or "fail".
        contrasts: The coding of factors by name, as in `{"A": "contr.sum"}`.

    Returns:
        The fit. One that did not converge also issues a `ConvergenceWarning`.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> fit = lmer("Cutting ~ TVset + (1|Assessor) + (1|Assessor:TVset)", load_TVbo())
        >>> fit.anova().loc["TVset", ["NumDF", "DenDF", "F value"]].round(2).tolist()
        [2.0, 14.0, 20.01]
    """
    REML = check_flag("REML", REML)
    action = na_action.removeprefix("na.").removeprefix("na_") if isinstance(na_action, str) else na_action
    action = check_choice("na_action", action, ("omit", "exclude", "fail"))
    frame = model_frame(
        formula, data, caller_scope(), specials=("|",), subset=subset, na_action=action, contrasts=contrasts
    )
    y = response_of(frame)
    if not frame.terms.random:
        raise FormulaError(
            "The formula has no random term such as (1|g). Add one, or fit the model with lm()."
        )
    design = build_design(frame)
    check_fixed_effects(design)
    if design.effect_counts[0] == frame.n_rows:
        raise InputError(
            f"{design.random[0].label} has one row for each level, so it cannot be told from the residual. "
            "Leave that term out."
        )
    return LmerFit(**fit_fields(frame, fit_design(design, y, REML), y, data))
