"""The search for the maximum of the likelihood, from every start that has a chance."""

import math
from dataclasses import replace

import numpy as np

from multanova.errors import ConvergenceWarning, InputError, warn
from multanova.kernel.mumm.layout import CONVERGED, STALLED
from mummpy._design.design import MixedDesign
from mummpy.likelihood.function import DEFAULT_RULE, NEVER_SAME, LocalMinimum, MixedLikelihood, StoppingRule
from mummpy.likelihood.optimum import MixedOptimum
from mummpy.likelihood.response import CellResponse, standardise
from mummpy.likelihood.starts import moment_starts, variations

SAME_PATTERN = 0.97
# In standard errors: how near a variation must come back, and how far from zero each slope must be for that.
_SAME_PLACE, _CLEAR_SLOPE = 0.25, 2.0
_SAME_VALUE = 1e-7
# An error of this size in the objective moves an estimate by about 1% of its standard error.
_SLIGHT_ROUNDING = 1e-4
# c is never exactly zero, so that a slope's SD stays a finite number.
_LEAST_MEAN = 1e-12
# Beside the largest, an error SD below this share is zero, unless replicates say otherwise.
_LEAST_SD_SHARE = 1e-4


def _is_confirmed(likelihood: MixedLikelihood, stalled: LocalMinimum, others: list[LocalMinimum]) -> bool:
    """Where one SD dwarfs the residual's, rounding stops the line search at the optimum.

    That is so if the rounding is slight, and a descent from elsewhere ends at the same value.
    """
    nearby = likelihood.evaluate_rows(np.outer(1 + 1e-13 * np.arange(8), stalled.point)).values
    agrees = any(end.value < stalled.value + _SLIGHT_ROUNDING for end in others)
    return agrees and bool(np.ptp(nearby) < _SLIGHT_ROUNDING)


def _best_of(likelihood: MixedLikelihood, restricted: bool, found: list[LocalMinimum]) -> MixedOptimum:
    best, *others = sorted(found, key=lambda end: end.value)
    ends = [best, *(end for end in others if end.value > best.value + _SAME_VALUE)]
    points = [likelihood.with_fixed_effects(end.point) for end in ends]
    for point in points:
        for k in range(likelihood.layout.means, likelihood.layout.sigmas):
            point[k] = point[k] or _LEAST_MEAN
    return MixedOptimum(
        likelihood.design, likelihood.response, restricted, *best[:4], points[0], tuple(points[1:])
    )


def _from_one_variance(
    design: MixedDesign, response: CellResponse, restricted: bool, thorough: bool
) -> tuple[CellResponse, np.ndarray]:
    """The response with its prior, and starts at the optima of the model with one error variance."""
    pooled = replace(response, within=response.within.sum(keepdims=True))
    common = optimise(
        design.with_one_variance(), pooled, restricted, thorough=thorough and bool(design.prior_df)
    )
    if design.prior_df and any(common.vanishing_residuals):
        raise InputError(
            "Even a common error variance is zero, so prior_df has no SD to go by. Simplify the model."
        )
    points = np.array([common.point, *common.rivals])
    points = np.concatenate([points[:, :-1], points[:, -1:].repeat(design.noise_levels.size, axis=1)], axis=1)
    return replace(response, prior_variance=math.exp(2 * common.point[-1])), points


def _check_error_variances(optimum: MixedOptimum) -> None:
    design, sds = optimum.design, optimum.residual_sds
    no_scatter = optimum.response.within <= (_LEAST_SD_SHARE**2 * sds.max() / optimum.response.scale) ** 2
    vanishing = no_scatter & ((sds < _LEAST_SD_SHARE * sds.max()) | optimum.vanishing_residuals)
    if vanishing.any() and not design.prior_df:
        levels = ", ".join(design.dispersion_levels[k] for k in vanishing.nonzero()[0][:10])
        raise InputError(
            f"The error variance of {':'.join(design.dispersion)} {levels} runs to zero: the model can fit "
            "those rows exactly. Give prior_df=4 or so, a weak prior that draws the variances together."
        )


def optimise(
    design: MixedDesign,
    response: CellResponse,
    restricted: bool = False,
    rule: StoppingRule = DEFAULT_RULE,
    start: np.ndarray | None = None,
    thorough: bool = True,
) -> MixedOptimum:
    """The point `start` is tried beside the others, or alone if no step is allowed.

    Every pattern is tried; a `thorough` search also tries the variations of the best.
    """
    if design.dispersion:
        response, common = _from_one_variance(design, response, restricted, thorough)
    likelihood = MixedLikelihood(design, response, restricted, profiled=not design.mp_terms)
    found = [] if start is None else likelihood.search(start[None].copy(), rule)
    if start is None or rule.iterations:
        starts = moment_starts(likelihood)
        if design.dispersion:
            found += likelihood.search(
                np.array(common[:, -starts.shape[1] :]), rule, (SAME_PATTERN, math.inf)
            )
        found += likelihood.search(starts, rule, (SAME_PATTERN, math.inf))
    best = min(found, key=lambda end: end.value)
    if (
        (thorough or best.status == STALLED)
        and best.status in (CONVERGED, STALLED)
        and math.isfinite(best.value)
    ):
        slopes = (row[-1] for row in design.factor_rows[: len(design.mp_terms)])
        is_clear = all(abs(best.point[k]) > _CLEAR_SLOPE * best.sd_errors[k] for k in slopes)
        sameness = (SAME_PATTERN, _SAME_PLACE) if is_clear and best.status == CONVERGED else NEVER_SAME
        varied = likelihood.search(variations(likelihood, best.point, best.sd_errors), rule, sameness)
        found += [end for end in varied if abs(end.value - best.value) > _SAME_VALUE]
        best = min(found, key=lambda end: end.value)
        if best.status == STALLED and _is_confirmed(likelihood, best, varied[1:]):
            found = [best._replace(status=CONVERGED), *found]
    optimum = _best_of(likelihood, restricted, found)
    if design.dispersion:
        _check_error_variances(optimum)
    return optimum


def maximise(design: MixedDesign, y: np.ndarray, restricted: bool = False) -> MixedOptimum:
    """A shorter search with no warnings, for simulations. `y` is finite and in the order of the rows."""
    return optimise(design, standardise(design, y), restricted, thorough=False)


def warn_unless_converged(optimum: MixedOptimum) -> MixedOptimum:
    if not optimum.converged:
        advice = (
            "The residual SD is next to zero beside the other variation. If the model fits these data "
            "exactly, simplify it; if one random term has a huge SD, make that term fixed."
            if optimum.residual_sds.min() < 1e-4 * optimum.response.scale
            else "Raise the limits in control, or simplify the model."
        )
        warn(f"The fit did not converge: {optimum.message}. {advice}", ConvergenceWarning)
    return optimum


def fit_design(design: MixedDesign, y: np.ndarray, restricted: bool = False) -> MixedOptimum:
    """The full search, with a warning if it fails."""
    return warn_unless_converged(optimise(design, standardise(design, y), restricted))


def by_maximum_likelihood(optimum: MixedOptimum) -> MixedOptimum:
    """Likelihood ratios need maximum likelihood, so a REML fit is refitted."""
    return (
        warn_unless_converged(optimise(optimum.design, optimum.response)) if optimum.restricted else optimum
    )


def check_fixed_effects(design: MixedDesign) -> None:
    if design.n_obs <= design.n_fixed:
        raise InputError(
            f"{design.n_fixed} fixed effects leave nothing of {design.n_obs} rows for the variances."
        )
    if aliased := design.basis.aliased:
        warn(f"The fixed effects are rank deficient, so these are dropped: {', '.join(aliased)}.")
