"""BFGS with a Wolfe line search.

Steps stay in the range of the metric (the estimate of the inverse Hessian), so a singular metric holds
coordinates, or linear combinations of them, fixed.
"""

import math

import numpy as np

from multanova.kernel.dense import leading_dot
from multanova.kernel.mumm.chart import objective
from multanova.kernel.mumm.compilation import inner_kernel
from multanova.kernel.mumm.layout import Problem, Workspace
from multanova.kernel.mumm.likelihood import add_scaled

CONVERGED, ITERATION_LIMIT, EVALUATION_LIMIT, STALLED = 0, 1, 2, 3
# The rows of the optimiser's working matrix.
GRADIENT, _STEP, TRIAL, _TRIAL_GRADIENT, _IMAGE = 0, 1, 2, 3, 4
N_VECTORS = 5

_MOST_TRIALS = 30
_MOST_ESCAPES = 4
_SUFFICIENT_DECREASE = 1e-4
_SUFFICIENT_FLATTENING = 0.9
# Near the optimum, differences in value drown in rounding long before the gradient does.
_ROUNDING_PER_ROW = 1e-13
_NEGLIGIBLE_DECREASE = 1e-7
# In standard errors: how near to zero an SD is probed, and where it starts again.
_PROBE, _ESCAPE = 0.02, 0.5


@inner_kernel
def _line_search(
    problem: Problem, work: Workspace, x: np.ndarray, value: float, slope: float
) -> tuple[float, float, int]:
    """The length of an acceptable step (0 if there is none), the value there and the evaluations spent."""
    step, trial, trial_gradient = work.vectors[_STEP], work.vectors[TRIAL], work.vectors[_TRIAL_GRADIENT]
    rounding = _ROUNDING_PER_ROW * (problem.structure.n_obs + abs(value))
    short, short_value, short_slope, long, length = 0.0, value, slope, math.inf, 1.0
    for count in range(1, _MOST_TRIALS + 1):
        for k in range(len(x)):
            trial[k] = x[k] + length * step[k]
        trial_value = objective(problem, work.links, trial, trial_gradient)
        trial_slope = leading_dot(trial_gradient, step, len(x))
        decreased = trial_value <= value + _SUFFICIENT_DECREASE * length * slope
        level = trial_value <= value + rounding and trial_slope <= -_SUFFICIENT_FLATTENING * slope
        if math.isfinite(trial_value + trial_slope) and (decreased or level):
            if trial_slope >= _SUFFICIENT_FLATTENING * slope:
                return length, trial_value, count
            short, short_value, short_slope = length, trial_value, trial_slope
            length = 4.0 * length if long == math.inf else 0.5 * (short + long)
        else:
            long, width = length, length - short
            vertex = 0.5 * short_slope * width / (short_value + short_slope * width - trial_value)
            length = short + width * (min(vertex, 0.5) if vertex > 0.1 else 0.1)
    return 0.0, value, _MOST_TRIALS


@inner_kernel
def _take_step(x: np.ndarray, metric: np.ndarray, vectors: np.ndarray, length: float) -> None:
    """Move to the trial point and update the metric."""
    gradient, step, image, size = vectors[GRADIENT], vectors[_STEP], vectors[_IMAGE], len(x)
    change = vectors[_TRIAL_GRADIENT]
    for k in range(size):
        x[k] = vectors[TRIAL, k]
        step[k] *= length
        gradient[k], change[k] = change[k], change[k] - gradient[k]
    for k in range(size):
        image[k] = leading_dot(metric[k], change, size)
    curvature = leading_dot(step, change, size)
    stretch = 0.5 * (1.0 + leading_dot(image, change, size) / curvature)
    for k in range(size):
        image[k] = (stretch * step[k] - image[k]) / curvature
    for i in range(size):
        add_scaled(metric[i], step[i], image)
        add_scaled(metric[i], image[i], step)


@inner_kernel
def _leave_saddle(problem: Problem, work: Workspace, x: np.ndarray) -> bool:
    """The gradient vanishes at an SD of zero even where the likelihood rises from it: look just beside."""
    metric, sd_errors, vectors = work.metric, work.sd_errors, work.vectors
    for k in range(len(x)):
        kept = x[k]
        if abs(kept) < _PROBE * sd_errors[k]:
            x[k] = _PROBE * sd_errors[k]
            objective(problem, work.links, x, vectors[_TRIAL_GRADIENT])
            x[k] = kept
            if vectors[_TRIAL_GRADIENT, k] * sd_errors[k] < -_NEGLIGIBLE_DECREASE:
                x[k] = _ESCAPE * sd_errors[k]
                for other in range(len(x)):
                    metric[k, other] = metric[other, k] = 0.0
                metric[k, k] = sd_errors[k] * sd_errors[k]
                return True
    return False


@inner_kernel
def minimise(
    problem: Problem, work: Workspace, x: np.ndarray, limits: tuple[float, int, int]
) -> tuple[float, int, int, int]:
    """Improve `x` and the metric in place. Returns the value, a status, the iterations and the evaluations.

    `limits` are the predicted decrease at which to stop, and the most iterations and evaluations.
    """
    tolerance, most_iterations, most_evaluations = limits
    metric, gradient, step = work.metric, work.vectors[GRADIENT], work.vectors[_STEP]
    value = objective(problem, work.links, x, gradient)
    iterations, evaluations, escapes = 0, 1, 0
    while math.isfinite(value):
        for k in range(len(x)):
            step[k] = -leading_dot(metric[k], gradient, len(x))
        slope = leading_dot(gradient, step, len(x))
        if abs(slope) <= 2.0 * tolerance:
            if escapes == _MOST_ESCAPES or not _leave_saddle(problem, work, x):
                return value, CONVERGED, iterations, evaluations
            value = objective(problem, work.links, x, gradient)
            escapes, evaluations = escapes + 1, evaluations + 1
            continue
        if iterations >= most_iterations:
            return value, ITERATION_LIMIT, iterations, evaluations
        if evaluations >= most_evaluations:
            return value, EVALUATION_LIMIT, iterations, evaluations
        if not slope < 0.0:
            break
        length, value, spent = _line_search(problem, work, x, value, slope)
        evaluations += spent
        if length == 0.0:
            return value, CONVERGED if -slope < _NEGLIGIBLE_DECREASE else STALLED, iterations, evaluations
        _take_step(x, metric, work.vectors, length)
        iterations += 1
    return value, STALLED, iterations, evaluations
