"""Damped Newton steps on the RSS that is left once the rows' regressions are solved."""

import math

import numpy as np

from multanova.kernel.biadditive.projection import FREE_SHIFT, UNSHIFTED, Regressions, TermForm, regress
from multanova.kernel.dense import cholesky, cholesky_solve, forward_solve, leading_dot
from multanova.kernel.jit import kernel

# Gauss-Newton has the wider basin, but is only linear near a minimum that leaves large residuals.
_NEWTON_BELOW_GAIN = 1e-2
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 0.1, 1e-12, 1e12
# The Hessian is singular along changes that the rows absorb; this ridge covers the rounding there.
_RIDGE = 1e-13
_TOLERANCE = 1e-13
_SQUARED_ROUNDING = 1e-30
_LARGEST_TILT = 2.0
# A Newton step is homing in on a minimum if it ends this near it, as a share of the RSS and of its own gain.
_HOMING_GAP, _HOMING_SHARE = 1e-5, 0.1


@kernel()
def _add_tilt(
    form: TermForm,
    roots: np.ndarray,
    parameters: np.ndarray,
    fit: Regressions,
    i: int,
    bends: np.ndarray,
    curved: float,
    couplings: np.ndarray,
    descent: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Row i's share of the derivatives by the tilt, which moves every cell."""
    rank, last, lead = form.rank, len(parameters) - 1, fit.coefficients[i, 0]
    for j in range(roots.shape[1]):
        root, residual, first = roots[i, j], fit.residuals[i, j], j * rank
        slope, misfit = root * (1.0 + parameters[first] * lead), curved * root * residual
        descent[last] += slope * residual
        hessian[last, last] += slope * slope
        hessian[last, first] += slope * root * (1.0 + parameters[last] * lead) - misfit * lead
        for k in range(1, rank):
            hessian[last, first + k] += slope * root * fit.coefficients[i, k]
        for k in range(rank):
            couplings[last, i * rank + k] += (
                slope * fit.bases[i, k, j] - misfit * parameters[first] * bends[0, k]
            )


@kernel()
def differentiate(
    form: TermForm,
    roots: np.ndarray,
    parameters: np.ndarray,
    fit: Regressions,
    curved: float,
    descent: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Minus the gradient and the Hessian's lower triangle, of half the RSS; Gauss-Newton's if `curved` is 0.

    The Hessian is that of the columns with the rows held, less the couplings through the rows' coefficients.
    """
    bases, coefficients, residuals = fit.bases, fit.coefficients, fit.residuals
    rows, size, columns = bases.shape
    width, count = form.rank + form.offsets, len(parameters)
    couplings, slopes = np.zeros((count, rows * size)), np.zeros(width)
    # Row k: how the k-th regressor's own change bends the row's regression. The offset has none.
    bends = np.zeros((width, size))
    for a in range(count):
        descent[a] = 0.0
        for b in range(count):
            hessian[a, b] = 0.0
    for i in range(rows):
        for k in range(width):
            slopes[k] = coefficients[i, form.intercepts + k] if k < form.rank else 1.0
        for k in range(form.rank if curved else 0):
            for m in range(size):
                bends[k, m] = 1.0 if m == form.intercepts + k else 0.0
            forward_solve(fit.triangles[i], bends[k], size)
        if form.shift == FREE_SHIFT:
            _add_tilt(form, roots, parameters, fit, i, bends, curved, couplings, descent, hessian)
        if form.shift != UNSHIFTED:
            slopes[0] = 1.0 + parameters[-1] * slopes[0]
            for m in range(size):
                bends[0, m] *= parameters[-1]
        # The columns are innermost, as the only loop long enough to repay its setting up.
        for k in range(width):
            slope = slopes[k]
            for j in range(columns):
                descent[j * width + k] += slope * roots[i, j] * residuals[i, j]
            for m in range(k + 1):
                product = slope * slopes[m]
                for j in range(columns):
                    hessian[j * width + k, j * width + m] += product * roots[i, j] ** 2
            for m in range(size):
                bend = bends[k, m]
                for j in range(columns):
                    coupling = slope * bases[i, m, j] - bend * residuals[i, j]
                    couplings[j * width + k, i * size + m] = roots[i, j] * coupling
    absorbed = couplings @ couplings.T
    for a in range(count):
        hessian[a, a] *= 1.0 + _RIDGE
        for b in range(a + 1):
            hessian[a, b] -= absorbed[a, b]


@kernel()
def _turn_tilt(parameters: np.ndarray, rank: int, columns: int) -> None:
    """The tilts t and -1/t give one shift. Move to the small one, which can pass through infinity."""
    tilt, squares, total = parameters[-1], 0.0, 0.0
    for j in range(columns):
        parameters[j * rank] = 1.0 + tilt * parameters[j * rank]
        squares += parameters[j * rank] ** 2
        total += parameters[j * rank]
    size = math.copysign(math.sqrt(squares / columns), total)
    for j in range(columns):
        parameters[j * rank] = tilt * (1.0 - parameters[j * rank] / size)
    parameters[-1] = -1.0 / tilt


@kernel()
def descend(
    form: TermForm,
    values: np.ndarray,
    roots: np.ndarray,
    parameters: np.ndarray,
    fit: Regressions,
    pace: np.ndarray,
    max_steps: int,
    known: float,
) -> tuple[float, bool]:
    """Improve `parameters` in place, for values of about unit size. Returns the RSS and whether it ended.

    `fit` is scratch space: call `regress` to have it describe the final parameters. `known` is the RSS
    of a minimum that is already found, or infinity. A descent that homes in on it stops, and returns `known`.
    `pace` comes from `first_pace`, and lets a further call go on where this one stopped.
    """
    count, rows, columns = len(parameters), values.shape[0], values.shape[1]
    descent, step, trial = np.zeros(count), np.zeros(count), np.zeros(count)
    hessian, damped = np.zeros((count, count)), np.zeros((count, count))
    rss = regress(form, values, roots, parameters, fit)
    rounding, damping, curved = _SQUARED_ROUNDING * rows * columns, pace[0], pace[1]
    for _ in range(max_steps):
        if rss <= rounding:
            return rss, True
        differentiate(form, roots, parameters, fit, curved, descent, hessian)
        while True:
            for a in range(count):
                step[a] = descent[a]
                for b in range(a + 1):
                    damped[a, b] = hessian[a, b]
                damped[a, a] += damping * rss / columns
            if cholesky(damped, count):
                cholesky_solve(damped, step, count)
                for a in range(count):
                    trial[a] = parameters[a] + step[a]
                trial_rss = regress(form, values, roots, trial, fit)
                # A last step is taken on trust: what it gains is lost in the rounding of the RSS.
                promise = leading_dot(step, descent, count)
                is_last = promise <= _TOLERANCE * rss + rounding and trial_rss <= rss * (1.0 + _TOLERANCE)
                if is_last or trial_rss < rss:
                    break
            damping *= 10.0
            if damping > _MOST_DAMPING:
                return rss, True
        for a in range(count):
            parameters[a] = trial[a]
        if is_last:
            return trial_rss, True
        if curved and 0.0 <= trial_rss - known < min(_HOMING_GAP * known, _HOMING_SHARE * (rss - trial_rss)):
            return known, True
        if form.shift == FREE_SHIFT and abs(parameters[-1]) > _LARGEST_TILT:
            _turn_tilt(parameters, form.rank, columns)
            trial_rss = regress(form, values, roots, parameters, fit)
        curved = 1.0 if rss - trial_rss < _NEWTON_BELOW_GAIN * rss else 0.0
        rss, damping = trial_rss, max(0.1 * damping, _LEAST_DAMPING)
    pace[0], pace[1] = damping, curved
    return rss, False


def first_pace() -> np.ndarray:
    """The damping, and whether the steps are Newton's and not Gauss-Newton's."""
    return np.array([_FIRST_DAMPING, 0.0])
