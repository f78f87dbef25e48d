"""BFGS on the factor-analytic deviance."""

import math

import numpy as np

from multanova.kernel.biadditive.factor_analytic import FactorModel, FactorWorkspace, deviance, fill_gradient
from multanova.kernel.dense import leading_dot
from multanova.kernel.jit import kernel

CONVERGED, STALLED, UNFINISHED = 0, 1, 2
# Where rounding stops the line search, a promised decrease below this still counts as convergence.
_NEGLIGIBLE_DECREASE = 1e-6
_SUFFICIENT_DECREASE = 1e-4
_SHORTEST_STEP = 1e-10


@kernel(fastmath={"reassoc", "contract"})
def _update(metric: np.ndarray, step: np.ndarray, change: np.ndarray, image: np.ndarray) -> None:
    """Teach the inverse Hessian that `step` changed the gradient by `change`."""
    count = len(step)
    curvature = leading_dot(step, change, count)
    for a in range(count):
        image[a] = leading_dot(metric[a], change, count)
    if curvature > 0.0:
        growth = (1.0 + leading_dot(image, change, count) / curvature) / curvature
        across = 1.0 / curvature
    else:
        # The deviance is concave along the step, so the next one may be twice as long.
        growth, across = 1.0 / max(abs(curvature), leading_dot(image, change, count)), 0.0
    for a in range(count):
        for b in range(count):
            metric[a, b] += growth * step[a] * step[b] - across * (step[a] * image[b] + image[a] * step[b])


@kernel()
def minimise(
    problem: FactorModel,
    parameters: np.ndarray,
    metric: np.ndarray,
    state: FactorWorkspace,
    tolerance: float,
    max_steps: int,
) -> tuple[float, int]:
    """Improve `parameters` and `metric`, the inverse Hessian, in place. Returns the deviance and a status.

    It ends when a step promises less than `tolerance`. A parameter whose row of `metric` is zero stays as it
    is. `state` is scratch space.
    """
    count = len(parameters)
    gradient, change, step, trial = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    value = deviance(problem, parameters, state)
    fill_gradient(problem, parameters, state, gradient)
    if not math.isfinite(value):
        return value, STALLED
    for _ in range(max_steps):
        for a in range(count):
            step[a] = -leading_dot(metric[a], gradient, count)
        promise, length = -leading_dot(step, gradient, count), 1.0
        if not promise > tolerance:
            return value, CONVERGED if promise > -tolerance else STALLED
        while True:
            for a in range(count):
                trial[a] = parameters[a] + length * step[a]
            trial_value = deviance(problem, trial, state)
            if trial_value < value - _SUFFICIENT_DECREASE * length * promise:
                break
            length *= 0.3
            if length < _SHORTEST_STEP:
                return value, CONVERGED if promise < _NEGLIGIBLE_DECREASE else STALLED
        fill_gradient(problem, trial, state, change)
        for a in range(count):
            gradient[a], change[a] = change[a], change[a] - gradient[a]
            parameters[a], step[a] = trial[a], length * step[a]
        value = trial_value
        _update(metric, step, change, trial)
    return value, UNFINISHED
