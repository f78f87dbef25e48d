"""The finish: damped Gauss-Newton steps, which become Newton's own near the minimum."""

from typing import Any, NamedTuple

import numpy as np

from multanova.kernel.dense import leading_dot
from multanova.kernel.gemanova.alternating import balance, fill_residuals, sweep, weighted_squares
from multanova.kernel.gemanova.model import ParameterLayout, ProductModel
from multanova.kernel.gemanova.steps import RssDerivatives, differentiate, fill_hessian, solve_damped
from multanova.kernel.jit import kernel

# In multiplications for each step. Up to this, `MOST_STEPS` of them take a fraction of a second.
_MOST_WORK_IN_A_KERNEL, MOST_STEPS = 500_000, 500
_ALWAYS_FACTORED, _MOST_FACTORED, _FACTORING_SPEEDUP = 700, 2500, 10_000
# Gauss-Newton is surer far from a minimum, but only linear near one that leaves large residuals.
_EXACT_BELOW_GAIN = 1e-4
_LEAST_DAMPING, _MOST_DAMPING = 1e-14, 1e8
# Near a minimum the last step squares the error, so the test before it can be milder.
_TOLERANCE, _TOLERANCE_WHEN_NEAR = 1e-11, 1e-8
_SQUARED_ROUNDING = 1e-30
_STEPS_OF_GRACE, PATIENCE = 10, 100
# A start with this many times the best RSS gets fewer steps to show what it can reach.
_LOST, _STEPS_OF_GRACE_WHEN_LOST = 20.0, 3


class Ending(NamedTuple):
    """Where one start has led."""

    rss: float
    steps: int
    converged: bool
    parameters: np.ndarray


def is_small(model: ProductModel) -> bool:
    """Whether a whole minimisation may run in one call of a kernel, which Ctrl-C cannot interrupt."""
    n_vectors = len(model.vector_modes)
    return model.n_cells * n_vectors * (n_vectors / 2 + 5) + model.size**3 / 6 <= _MOST_WORK_IN_A_KERNEL


def minimise(
    model: ProductModel,
    response: np.ndarray,
    weights: np.ndarray,
    parameters: np.ndarray,
    max_steps: int,
    rival: float = np.inf,
    near: bool = False,
    patience: int = PATIENCE,
) -> Ending:
    """Improve `parameters` in place, by at most `MOST_STEPS` steps.

    `near` says that they start close to a minimum. It gives up once `patience` steps at its present
    pace would not bring the RSS below `rival`.
    """
    loop: Any = _newton_steps
    size, entries = model.size, model.n_cells * len(model.vector_modes)
    factored = size <= _ALWAYS_FACTORED or (size <= _MOST_FACTORED and size**3 < _FACTORING_SPEEDUP * entries)
    hessian = np.zeros((size, size) if factored else (0, 0))
    rss, steps, converged = (loop if is_small(model) else loop.py_func)(
        model.layout,
        response,
        weights,
        parameters,
        hessian,
        near,
        min(max_steps, MOST_STEPS),
        rival,
        patience,
    )
    return Ending(rss, steps, converged, parameters)


@kernel()
def _newton_steps(
    layout: ParameterLayout,
    response: np.ndarray,
    weights: np.ndarray,
    parameters: np.ndarray,
    hessian: np.ndarray,
    near: bool,
    max_steps: int,
    rival: float,
    patience: int,
) -> tuple[float, int, bool]:
    size = len(parameters)
    tails, residuals = np.empty(layout.positions.shape), np.empty(len(response))
    step, trial, no_pulls = np.empty(size), np.empty(size), np.zeros(len(layout.positions))
    at = RssDerivatives(
        np.empty(tails.shape), np.empty(len(response)), np.empty(size), np.empty(size), np.empty(size)
    )
    fill_residuals(layout, response, parameters, tails, residuals)
    rss = weighted_squares(residuals, weights)
    rounding = _SQUARED_ROUNDING * weighted_squares(response, weights)
    exact, damping, pace = near, 1e-5 if near else 1e-2, 0.0
    for steps in range(1, max_steps + 1):
        differentiate(layout, weights, parameters, tails, residuals, exact, at)
        if len(hessian):
            fill_hessian(layout, weights, at, hessian)
        gain, promised, ended = 0.0, 0.0, False
        while not (gain > 0.0 or ended):
            if damping > _MOST_DAMPING:
                return rss, steps, True
            if solve_damped(layout, weights, at, hessian, damping, step):
                promised = leading_dot(step, at.descent, size)
                ended = promised <= (_TOLERANCE_WHEN_NEAR if near else _TOLERANCE) * rss + rounding
                for j in range(size):
                    trial[j] = parameters[j] + step[j]
                fill_residuals(layout, response, trial, tails, residuals)
                gain = rss - weighted_squares(residuals, weights)
                if gain < 0.5 * promised and not ended:
                    # The RSS is low along a curve, which a straight step leaves and one sweep regains.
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
        hoped = rss - patience * pace
        grace = _STEPS_OF_GRACE_WHEN_LOST if hoped > _LOST * rival else _STEPS_OF_GRACE
        if steps >= grace and hoped > rival:
            return rss, steps, False
        if gain > 0.5 * promised:
            damping = max(0.2 * damping, _LEAST_DAMPING)
    return rss, max_steps, False
