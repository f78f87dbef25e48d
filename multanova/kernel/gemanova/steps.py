"""One damped Newton step.

`fill_hessian` and `solve_damped` have two forms. Kernels get plain loops, for small models. Python gets
LAPACK or conjugate gradients, in calls that are short enough for Ctrl-C.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from multanova.kernel.dense import cholesky_solve
from multanova.kernel.gemanova.alternating import add_regression_sums
from multanova.kernel.gemanova.model import ParameterLayout
from multanova.kernel.jit import inner_kernel, kernel

_SMALLEST_DIVISOR = 1e-100
_PAIRS_AT_ONCE = 50_000_000
_MOST_GRADIENT_STEPS = 200
_SQUARED_GRADIENT_REDUCTION = 1e-6


class RssDerivatives(NamedTuple):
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


@kernel(allocates=False)
def differentiate(
    layout: ParameterLayout,
    weights: np.ndarray,
    parameters: np.ndarray,
    tails: np.ndarray,
    residuals: np.ndarray,
    exact: bool,
    at: RssDerivatives,
) -> None:
    """Set the derivatives at `parameters`, for which `tails` and `residuals` must be current.

    They are not returned, because numba crashes if Ctrl-C comes while it hands a named tuple to Python.
    """
    positions, _, term_edges = layout
    n_cells, size = len(weights), len(parameters)
    slopes, misfits, reciprocals, descent, diagonal = at
    for j in range(size):
        reciprocals[j] = descent[j] = diagonal[j] = 0.0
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


@kernel()
def add_cells_to_hessian(
    layout: ParameterLayout,
    weights: np.ndarray,
    at: RssDerivatives,
    hessian: np.ndarray,
    begin: int,
    end: int,
) -> None:
    """Add these cells' part of the lower triangle. The first cell starts the sum."""
    positions, _, term_edges = layout
    slopes, misfits, reciprocals, _, diagonal = at
    for j in range(len(diagonal) if begin == 0 else 0):
        for k in range(j):
            hessian[j, k] = 0.0
        hessian[j, j] = diagonal[j]
    places, weighted = np.empty(len(positions), np.uint32), np.empty(len(positions))
    # Cell by cell, successive sums go to different places and need not wait for each other.
    for i in range(begin, end):
        for term in range(len(term_edges) - 1):
            first = np.uint64(term_edges[term])
            for v in range(first, np.uint64(term_edges[term + 1])):
                j, slope = positions[v, i], slopes[v, i]
                for u in range(v):
                    hessian[j, places[u]] += slope * weighted[u]
                places[v], weighted[v] = j, weights[i] * slope - misfits[i] * reciprocals[j]
            for v in range(first, np.uint64(term_edges[term + 1])):
                weighted[v] = weights[i] * slopes[v, i]


def fill_hessian(layout: Any, weights: Any, at: Any, hessian: Any) -> None:
    """Set the lower triangle of `hessian`."""
    count = 1 + _PAIRS_AT_ONCE // len(layout.positions) ** 2
    for begin in range(0, len(weights), count):
        add_cells_to_hessian(layout, weights, at, hessian, begin, min(begin + count, len(weights)))


@overload(fill_hessian)
def _fill_small_hessian(layout: Any, weights: Any, at: Any, hessian: Any) -> Any:
    def fill(layout: Any, weights: Any, at: Any, hessian: Any) -> None:
        add_cells_to_hessian(layout, weights, at, hessian, np.int64(0), len(weights))  # type: ignore[arg-type]

    return fill


def solve_damped(layout: Any, weights: Any, at: Any, hessian: Any, damping: Any, step: Any) -> bool:
    """Solve for `step`; by iteration if `hessian` is empty. False if the matrix is not positive definite."""
    if not len(hessian):
        return _conjugate_gradients(layout, weights, at, damping, step)
    from scipy.linalg.lapack import dposv

    damped = hessian.copy()
    np.fill_diagonal(damped, at.diagonal * (1.0 + damping))
    _, step[:], failed = dposv(damped.T, at.descent, overwrite_a=True)
    return not failed


@inner_kernel(allocates=False, fastmath={"reassoc", "contract"})
def _cholesky_by_columns(matrix: np.ndarray) -> bool:
    """As `dense.cholesky`. Four rows share each pass, which at fifty parameters is three times as fast."""
    last = len(matrix) - 1
    for j in range(len(matrix)):
        top = matrix[j]
        pivot = top[j]
        for k in range(j):
            pivot -= top[k] * top[k]
        if not pivot > 0.0:
            return False
        top[j] = np.sqrt(pivot)
        inverse = 1.0 / top[j]
        for i in range(j + 1, len(matrix), 4):
            # Past the end, the last row is done more than once.
            a, b, c, d = (
                matrix[i],
                matrix[min(i + 1, last)],
                matrix[min(i + 2, last)],
                matrix[min(i + 3, last)],
            )
            for_a, for_b, for_c, for_d = a[j], b[j], c[j], d[j]
            for k in range(j):
                for_a -= top[k] * a[k]
                for_b -= top[k] * b[k]
                for_c -= top[k] * c[k]
                for_d -= top[k] * d[k]
            a[j], b[j], c[j], d[j] = for_a * inverse, for_b * inverse, for_c * inverse, for_d * inverse
    return True


@overload(solve_damped, jit_options={"error_model": "numpy"})
def _solve_small(layout: Any, weights: Any, at: Any, hessian: Any, damping: Any, step: Any) -> Any:
    def solve(layout: Any, weights: Any, at: Any, hessian: Any, damping: Any, step: Any) -> bool:
        size = len(step)
        factor = np.empty((size, size))
        for j in range(size):
            for k in range(j):
                factor[j, k] = hessian[j, k]
            factor[j, j] = hessian[j, j] * (1.0 + damping)
            step[j] = at.descent[j]
        if not _cholesky_by_columns(factor):
            return False
        cholesky_solve(factor, step, size)
        return True

    return solve


@kernel(allocates=False)
def add_hessian_product(
    layout: ParameterLayout,
    weights: np.ndarray,
    at: RssDerivatives,
    direction: np.ndarray,
    product: np.ndarray,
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


def _conjugate_gradients(
    layout: ParameterLayout, weights: np.ndarray, at: RssDerivatives, damping: float, step: np.ndarray
) -> bool:
    step[:] = 0.0
    remainder, direction = at.descent.copy(), at.descent / at.diagonal
    length = remainder @ direction
    goal = _SQUARED_GRADIENT_REDUCTION * length
    for _ in range(_MOST_GRADIENT_STEPS):
        if length <= goal:
            break
        product = damping * at.diagonal * direction
        add_hessian_product(layout, weights, at, direction, product)
        curvature = direction @ product
        if not curvature > 0.0:
            return False
        step += length / curvature * direction
        remainder -= length / curvature * product
        scaled = remainder / at.diagonal
        previous, length = length, remainder @ scaled
        direction = scaled + length / previous * direction
    return True
