"""BFGS with a Wolfe line search, which asks for one evaluation at a time.

Steps stay in the range of the metric (the estimate of the inverse Hessian), so a singular metric holds
coordinates, or linear combinations of them, fixed.
"""

import math
from typing import Any

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import inner_kernel
from multanova.kernel.mumm.layout import (
    CONVERGED,
    EVALUATION_LIMIT,
    GRADIENT,
    IMAGE,
    ITERATION_LIMIT,
    STALLED,
    STEP,
    TRIAL,
    TRIAL_GRADIENT,
    Request,
)
from multanova.kernel.mumm.vectors import add_scaled, copy_into, dot

# What the evaluation that was asked for is.
FIRST_POINT, _AFTER_ESCAPE, _ON_LINE, _BESIDE_ZERO = range(4)

_MOST_TRIALS, _MOST_TRIALS_FOR_LITTLE = 30, 5
_MOST_ESCAPES = 4
_SUFFICIENT_DECREASE = 1e-4
_SUFFICIENT_FLATTENING = 0.9
# Near the optimum, differences in value drown in rounding long before the gradient does.
ROUNDING_PER_ROW = 1e-13
_NEGLIGIBLE_DECREASE = 1e-7
# In standard errors: how near to zero an SD is probed, and where it starts again.
_PROBE, _ESCAPE = 0.02, 0.5


@inner_kernel(allocates=False)
def _is_acceptable(state: Any, trial_slope: float, n_obs: int) -> bool:
    """Whether the trial meets Wolfe's conditions. If not, the next length to try is set."""
    value, trial_value, slope, length = state.value, state.trial_value, state.slope, state.length
    rounding = ROUNDING_PER_ROW * (n_obs + abs(value))
    decreased = trial_value <= value + _SUFFICIENT_DECREASE * length * slope
    level = trial_value <= value + rounding and trial_slope <= -_SUFFICIENT_FLATTENING * slope
    if math.isfinite(trial_value + trial_slope) and (decreased or level):
        if trial_slope >= _SUFFICIENT_FLATTENING * slope:
            return True
        state.short, state.short_value, state.short_slope = length, trial_value, trial_slope
        state.length = 4.0 * length if state.long == math.inf else 0.5 * (length + state.long)
    else:
        state.long, width = length, length - state.short
        drop = state.short_slope * width
        vertex = 0.5 * drop / (state.short_value + drop - trial_value)
        state.length = state.short + width * (min(vertex, 0.5) if vertex > 0.1 else 0.1)
    return False


@inner_kernel(allocates=False)
def _update_metric(metric: np.ndarray, vectors: np.ndarray, length: float) -> None:
    """For the step of this length. GRADIENT is overwritten."""
    keep_loops_rolled()
    change, step, image = vectors[GRADIENT], vectors[STEP], vectors[IMAGE]
    for k in range(len(step)):
        step[k] *= length
        change[k] = vectors[TRIAL_GRADIENT, k] - change[k]
    for k in range(len(step)):
        image[k] = dot(metric[k], change)
    curvature = dot(step, change)
    stretch = 0.5 * (1.0 + dot(image, change) / curvature)
    for k in range(len(step)):
        image[k] = (stretch * step[k] - image[k]) / curvature
    for i in range(len(step)):
        add_scaled(metric[i], step[i], image)
        add_scaled(metric[i], image[i], step)


@inner_kernel(allocates=False)
def _probe_next(state: Any, x: np.ndarray, sd_errors: np.ndarray, trial: np.ndarray) -> bool:
    """The gradient vanishes at an SD of zero even where the likelihood rises from it: look just beside."""
    keep_loops_rolled()
    state.status = CONVERGED
    for k in range(state.probed + 1, len(x)):
        if state.escapes < _MOST_ESCAPES and abs(x[k]) < _PROBE * sd_errors[k]:
            copy_into(trial, x)
            trial[k], state.probed, state.stage = _PROBE * sd_errors[k], k, _BESIDE_ZERO
            return True
    return False


@inner_kernel(allocates=False)
def iterate(request: Request, n_obs: int) -> bool:
    """Take in the evaluation at TRIAL and set the next. False once the descent has ended, with a status."""
    keep_loops_rolled()
    state, metric, vectors = request.state[0], request.metric, request.vectors
    x, sd_errors = request.points[state.row], request.sd_errors[state.row]
    gradient, step, trial = vectors[GRADIENT], vectors[STEP], vectors[TRIAL]

    if state.stage == _BESIDE_ZERO:
        k = state.probed
        if not vectors[TRIAL_GRADIENT, k] * sd_errors[k] < -_NEGLIGIBLE_DECREASE:
            return _probe_next(state, x, sd_errors, trial)
        for other in range(len(x)):
            metric[k, other] = metric[other, k] = 0.0
        trial[k], metric[k, k] = _ESCAPE * sd_errors[k], sd_errors[k] * sd_errors[k]
        state.escapes, state.stage = state.escapes + 1, _AFTER_ESCAPE
        return True

    state.evaluations += 1
    if state.stage == _ON_LINE and not _is_acceptable(state, dot(vectors[TRIAL_GRADIENT], step), n_obs):
        state.trials += 1
        negligible = -state.slope < _NEGLIGIBLE_DECREASE and state.long <= 1.0
        if state.trials >= (_MOST_TRIALS_FOR_LITTLE if negligible else _MOST_TRIALS):
            state.status = CONVERGED if -state.slope < _NEGLIGIBLE_DECREASE else STALLED
            return False
    else:
        if state.stage == _ON_LINE:
            _update_metric(metric, vectors, state.length)
            state.iterations += 1
        elif state.stage == FIRST_POINT:
            state.first_value, state.escapes = state.trial_value, 0
        copy_into(x, trial)
        copy_into(gradient, vectors[TRIAL_GRADIENT])
        for k in range(len(x)):
            step[k] = -dot(metric[k], gradient)
        state.value, state.slope, state.status = state.trial_value, dot(gradient, step), STALLED
        if not math.isfinite(state.value):
            return False
        if abs(state.slope) <= 2.0 * state.tolerance:
            state.probed = -1
            return _probe_next(state, x, sd_errors, trial)
        if state.iterations >= request.most_iterations:
            state.status = ITERATION_LIMIT
        elif state.evaluations >= request.most_evaluations:
            state.status = EVALUATION_LIMIT
        if state.status != STALLED or not state.slope < 0.0:
            return False
        state.short, state.short_value, state.short_slope = 0.0, state.value, state.slope
        state.long, state.length, state.trials, state.stage = math.inf, 1.0, 0, _ON_LINE
    copy_into(trial, x)
    add_scaled(trial, state.length, step)
    return True
