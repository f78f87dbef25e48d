"""One damped Newton step: by Cholesky for few parameters, by conjugate gradients for many."""

from typing import NamedTuple

import numpy as np

from multanova.kernel.dense import cholesky, cholesky_solve, leading_dot
from multanova.kernel.gemanova.alternating import add_regression_sums
from multanova.kernel.gemanova.layout import Layout
from multanova.kernel.jit import inner_kernel

_SMALLEST_DIVISOR = 1e-100
_MOST_GRADIENT_STEPS = 200
_SQUARED_GRADIENT_REDUCTION = 1e-6


class Derivatives(NamedTuple):
    """Half the RSS, to second order about the current parameters.

    Attributes:
        slopes: vectors x cells; the derivative of each cell by its parameter in each vector.
        misfits: weights times residuals; zeros give Gauss and Newton's approximation.
        reciprocals: of the parameters; a slope times one of these is a second derivative.
        descent: minus the gradient.
        diagonal: of the Hessian.
    """

    slopes: np.ndarray
    misfits: np.ndarray
    reciprocals: np.ndarray
    descent: np.ndarray
    diagonal: np.ndarray


@inner_kernel()
def differentiate(
    layout: Layout,
    weights: np.ndarray,
    parameters: np.ndarray,
    tails: np.ndarray,
    residuals: np.ndarray,
    exact: bool,
) -> Derivatives:
    """The derivatives at `parameters`, for which `tails` and `residuals` must be current."""
    positions, _, term_edges = layout
    n_cells, size = len(weights), len(parameters)
    slopes, misfits = np.empty(positions.shape), np.empty(n_cells)
    reciprocals, descent, diagonal = np.zeros(size), np.zeros(size), np.zeros(size)
    for term in range(len(term_edges) - 1):
        for i in range(n_cells):
            slopes[term_edges[term], i] = 1.0
        for v in range(term_edges[term], term_edges[term + 1] - 1):
            for i in range(n_cells):
                slopes[v + 1, i] = slopes[v, i] * parameters[positions[v, i]]
                slopes[v, i] *= tails[v + 1, i]
    for v in range(len(positions)):
        add_regression_sums(positions[v], residuals, weights, slopes[v], descent, diagonal)
    for i in range(n_cells):
        misfits[i] = weights[i] * residuals[i] if exact else 0.0
    for j in range(size):
        if abs(parameters[j]) > _SMALLEST_DIVISOR:
            reciprocals[j] = 1.0 / parameters[j]
        # A parameter that no cell informs then stays where it is.
        diagonal[j] += _SMALLEST_DIVISOR
    return Derivatives(slopes, misfits, reciprocals, descent, diagonal)


@inner_kernel(allocates=False)
def fill_hessian(layout: Layout, weights: np.ndarray, at: Derivatives, hessian: np.ndarray) -> None:
    """Set the lower triangle of `hessian`."""
    positions, _, term_edges = layout
    slopes, misfits, reciprocals, _, diagonal = at
    for j in range(len(diagonal)):
        for k in range(j):
            hessian[j, k] = 0.0
        hessian[j, j] = diagonal[j]
    for term in range(len(term_edges) - 1):
        for v in range(term_edges[term], term_edges[term + 1]):
            for u in range(term_edges[term]):
                for i in range(len(weights)):
                    hessian[positions[v, i], positions[u, i]] += weights[i] * slopes[v, i] * slopes[u, i]
            for u in range(term_edges[term], v):
                for i in range(len(weights)):
                    k = positions[u, i]
                    curvature = weights[i] * slopes[u, i] - misfits[i] * reciprocals[k]
                    hessian[positions[v, i], k] += slopes[v, i] * curvature


@inner_kernel()
def direct_step(hessian: np.ndarray, at: Derivatives, damping: float, step: np.ndarray) -> bool:
    """Solve for `step`. False if the damped Hessian is not positive definite."""
    size = len(step)
    factor = np.empty((size, size))
    for j in range(size):
        for k in range(j):
            factor[j, k] = hessian[j, k]
        factor[j, j] = hessian[j, j] * (1.0 + damping)
        step[j] = at.descent[j]
    if not cholesky(factor, size):
        return False
    cholesky_solve(factor, step, size)
    return True


@inner_kernel(allocates=False)
def add_hessian_product(
    layout: Layout, weights: np.ndarray, at: Derivatives, direction: np.ndarray, product: np.ndarray
) -> None:
    """Add the Hessian times `direction` to `product`, without forming the Hessian."""
    positions, _, term_edges = layout
    slopes, misfits, reciprocals, _, _ = at
    for i in range(len(weights)):
        change = 0.0
        for v in range(len(positions)):
            change += slopes[v, i] * direction[positions[v, i]]
        for term in range(len(term_edges) - 1):
            for v in range(term_edges[term], term_edges[term + 1]):
                growth = 0.0
                if misfits[i] != 0.0:
                    for u in range(term_edges[term], term_edges[term + 1]):
                        if u != v:
                            growth += direction[positions[u, i]] * reciprocals[positions[u, i]]
                product[positions[v, i]] += slopes[v, i] * (weights[i] * change - misfits[i] * growth)


@inner_kernel()
def iterative_step(
    layout: Layout, weights: np.ndarray, at: Derivatives, damping: float, step: np.ndarray
) -> bool:
    """As `direct_step`, in time and memory that follow the number of cells."""
    size = len(step)
    remainder, direction, product = np.empty(size), np.empty(size), np.empty(size)
    length = 0.0
    for j in range(size):
        step[j] = 0.0
        remainder[j] = at.descent[j]
        direction[j] = remainder[j] / at.diagonal[j]
        length += remainder[j] * direction[j]
    goal = _SQUARED_GRADIENT_REDUCTION * length
    for _ in range(_MOST_GRADIENT_STEPS):
        if length <= goal:
            break
        for j in range(size):
            product[j] = damping * at.diagonal[j] * direction[j]
        add_hessian_product(layout, weights, at, direction, product)
        curvature = leading_dot(direction, product, size)
        if not curvature > 0.0:
            return False
        previous, length = length, 0.0
        for j in range(size):
            step[j] += previous / curvature * direction[j]
            remainder[j] -= previous / curvature * product[j]
            length += remainder[j] * remainder[j] / at.diagonal[j]
        for j in range(size):
            direction[j] = remainder[j] / at.diagonal[j] + length / previous * direction[j]
    return True
