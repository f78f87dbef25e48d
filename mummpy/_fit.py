"""The multiplicative mixed model: from formula and data to the fit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from multanova._arguments import check_choice, check_flag, check_number
from multanova.errors import InputError
from multanova.formula import caller_scope, model_frame
from multanova.results import fitting
from mummpy._control import start_par, stopping_rule
from mummpy._design.specification import multiplicative_terms, read_dispersion, warn_of_doubtful_model
from mummpy._result import MummFit, mumm_result, response_of
from mummpy.likelihood import MixedDesign, build_design, check_fixed_effects
from mummpy.likelihood.function import MixedLikelihood
from mummpy.likelihood.parameters import ParScale
from mummpy.likelihood.response import CellResponse, standardise
from mummpy.likelihood.search import optimise, warn_unless_converged


@fitting
def mumm(
    formula: str,
    data: Any = None,
    cor: bool = True,
    start: Any = None,
    control: Mapping[str, Any] | None = None,
    *,
    REML: bool = False,
    dispformula: str | None = None,
    marginal: bool | None = None,
    prior_df: float | None = None,
    subset: Any = None,
    na_action: str = "omit",
    contrasts: Any = None,
) -> MummFit:
    """Fit a multiplicative mixed model.

    The model is a linear mixed model with random intercepts, plus terms `mp(group, factor)`: each group
    multiplies the factor's effects, less their mean, by a random slope of its own.

    Args:
        formula: In R's syntax, such as `"y ~ Product + (1|Assessor) + mp(Assessor, Product)"`. The factor in
            `mp()` must also be a fixed term, and may be an interaction. Several `mp()` terms must share their
            group; one on `a:b` then scales what those on `a` or `b` leave.
        data: A pandas, polars or pyarrow frame, or a mapping. Rows with missing values are dropped and
            counted. Variables that it lacks are looked up among the caller's.
        cor: Whether a group's slopes are correlated, with each other and with its intercept `(1|group)`.
        start: The fixed effects, the SDs and the correlations, on their natural scale and in the order of
            `par`. It is tried beside the built-in starts, or alone if `iter.max` is 0.
        control: nlminb's controls, with "." or "_". `iter.max`, `eval.max` and `rel.tol` limit the descent
            from each start; the others are accepted and have no effect.
        REML: Maximise the log-likelihood less half of log|XᵀV⁻¹X|, over all parameters. The SDs of a small
            panel are then less biased, and their intervals nearer to their level.
        dispformula: A factor or an interaction, such as `"~ Assessor"`, with an error SD for each level.
        marginal: Where the factor in `mp()` is also in a fixed interaction, True scales its effects averaged
            over the other factors with equal weights, and False those at their reference levels, as R does.
            By default it is True with several `mp()` terms and False with one.
        prior_df: With `dispformula`, give each level this many further degrees of freedom, whose mean square
            is the common error variance. That keeps every variance above zero.
        subset: The rows to use: an R expression such as "Assessor != 7", a mask, positions or an Index.
        na_action: "omit"; "exclude", which also gives the dropped rows NaN in `fitted`, `residuals` and
            `predict`; or "fail".
        contrasts: The coding of factors by name, as in `{"A": "contr.sum"}`.

    Returns:
        The fit. One that did not converge also issues a `ConvergenceWarning`.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> model = "Cutting ~ TVset + (1|Assessor) + mp(Assessor, TVset)"
        >>> mumm(model, load_TVbo()).convergence
        0
        >>> len(mumm(model, load_TVbo(), REML=True, dispformula="~ Assessor").sigmas)
        10
    """
    cor, restricted, scope = check_flag("cor", cor), check_flag("REML", REML), caller_scope()
    action = na_action.removeprefix("na.").removeprefix("na_") if isinstance(na_action, str) else na_action
    action = check_choice("na_action", action, ("omit", "exclude", "fail"))
    dispersion, add_dispersion = read_dispersion(dispformula, data, scope)
    frame = model_frame(
        formula,
        data,
        scope,
        specials=("|", "mp"),
        select=add_dispersion,
        subset=subset,
        na_action=action,
        contrasts=contrasts,
    )
    if dispersion:
        frame = frame.with_variables({name: frame.factor(name).drop_unused_levels() for name in dispersion})
    y, mp_terms = response_of(frame), multiplicative_terms(frame)
    design = build_design(
        frame,
        mp_terms,
        cor,
        marginal=len(mp_terms) > 1 if marginal is None else check_flag("marginal", marginal),
        dispersion=dispersion,
        prior_df=_checked_prior(prior_df, dispersion),
    )
    check_fixed_effects(design)
    if restricted and not design.basis.has_full_rank:
        raise InputError(
            "REML needs all fixed effects to be estimable, and some of the mp() factor's are confounded "
            "with another fixed term. Drop that term, or use REML=False."
        )
    warn_of_doubtful_model(design, is_marginal_given=marginal is not None)
    rule, par = stopping_rule(control, frame.n_rows), start_par(start, design)
    response = standardise(design, y)
    point = None if par is None else _point_at(design, response, par)
    optimum = warn_unless_converged(optimise(design, response, restricted, rule, point))
    return mumm_result(frame, optimum, y, data, par)


def _checked_prior(prior_df: object, dispersion: tuple[str, ...]) -> float | None:
    if prior_df is None:
        return None
    if not dispersion:
        raise InputError(
            "prior_df is a prior on several error variances. Give it with dispformula='~ group'."
        )
    if not 0 < (given := check_number("prior_df", prior_df)) < math.inf:
        raise InputError(f"prior_df must be a positive number, such as 4, not {prior_df!r}.")
    return given


def _point_at(design: MixedDesign, response: CellResponse, par: np.ndarray) -> np.ndarray:
    scale, likelihood = ParScale(design, response), MixedLikelihood(design, response)
    likelihood.evaluate(scale.coordinates(par), scale.links)
    return likelihood.point
