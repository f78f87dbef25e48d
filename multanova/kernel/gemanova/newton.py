"""The finish: damped Gauss-Newton steps, which become Newton's own near the minimum."""

import numpy as np

from multanova.kernel.dense import leading_dot
from multanova.kernel.gemanova.alternating import balance, fill_residuals, sweep, weighted_squares
from multanova.kernel.gemanova.layout import Layout
from multanova.kernel.gemanova.steps import differentiate, direct_step, fill_hessian, iterative_step
from multanova.kernel.jit import kernel

_MOST_FOR_CHOLESKY = 250
# Gauss-Newton is surer far from a minimum, but only linear near one that leaves large residuals.
_EXACT_BELOW_GAIN = 1e-4
_LEAST_DAMPING, _MOST_DAMPING = 1e-14, 1e8
# Near a minimum the last step squares the error, so the test before it can be milder.
_TOLERANCE, _TOLERANCE_WHEN_NEAR = 1e-11, 1e-8
_SQUARED_ROUNDING = 1e-30
_STEPS_OF_GRACE, _STEPS_TO_CATCH_UP = 10, 100
# A route with this many times the best RSS has lost its way, and gets less grace.
_LOST, _STEPS_OF_GRACE_WHEN_LOST = 20.0, 3


@kernel()
def finish(
    layout: Layout,
    response: np.ndarray,
    weights: np.ndarray,
    parameters: np.ndarray,
    near: bool,
    max_steps: int,
    rival: float,
) -> tuple[float, int, bool]:
    """Improve `parameters` in place and return the RSS, the steps taken and whether they converged.

    `near` says that they start close to a minimum. The search gives up once its pace cannot bring the
    RSS below `rival`.
    """
    size = len(parameters)
    dense = size <= _MOST_FOR_CHOLESKY
    hessian = np.empty((size, size) if dense else (0, 0))
    tails, residuals = np.empty(layout.positions.shape), np.empty(len(response))
    step, trial, no_pulls = np.empty(size), np.empty(size), np.zeros(len(layout.positions))
    fill_residuals(layout, response, parameters, tails, residuals)
    rss = weighted_squares(residuals, weights)
    rounding = _SQUARED_ROUNDING * weighted_squares(response, weights)
    exact, damping, pace = near, 1e-5 if near else 1e-2, 0.0
    for steps in range(1, max_steps + 1):
        at = differentiate(layout, weights, parameters, tails, residuals, exact)
        if dense:
            fill_hessian(layout, weights, at, hessian)
        gain, promised, ended = 0.0, 0.0, False
        while not (gain > 0.0 or ended):
            if damping > _MOST_DAMPING:
                return rss, steps, True
            if (
                direct_step(hessian, at, damping, step)
                if dense
                else iterative_step(layout, weights, at, damping, step)
            ):
                promised = leading_dot(step, at.descent, size)
                ended = promised <= (_TOLERANCE_WHEN_NEAR if near else _TOLERANCE) * rss + rounding
                for j in range(size):
                    trial[j] = parameters[j] + step[j]
                fill_residuals(layout, response, trial, tails, residuals)
                gain = rss - weighted_squares(residuals, weights)
                if gain < 0.5 * promised and not ended:
                    # A straight step leaves a curved valley; one sweep drops back to its floor.
                    sweep(layout, weights, trial, no_pulls, 0.0, tails, residuals)
                    balance(layout, trial, no_pulls)
                    fill_residuals(layout, response, trial, tails, residuals)
                    gain = rss - weighted_squares(residuals, weights)
            if not gain > 0.0:
                damping *= 4.0
        # The last step sharpens the parameters even when its gain is lost in rounding.
        if gain > -1e-13 * rss:
            exact = gain < _EXACT_BELOW_GAIN * rss or (near and exact)
            rss = weighted_squares(residuals, weights)
            for j in range(size):
                parameters[j] = trial[j]
        if ended:
            return rss, steps, True
        pace = 0.5 * (pace + gain)
        hoped = rss - _STEPS_TO_CATCH_UP * pace
        grace = _STEPS_OF_GRACE_WHEN_LOST if hoped > _LOST * rival else _STEPS_OF_GRACE
        if steps >= grace and hoped > rival:
            return rss, steps, False
        if gain > 0.5 * promised:
            damping = max(0.2 * damping, _LEAST_DAMPING)
    return rss, max_steps, False
