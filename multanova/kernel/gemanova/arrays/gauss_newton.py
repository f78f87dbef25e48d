"""The damped Gauss-Newton step of a full array, at a cost that is linear in the number of levels.

Split each vector's step into a part within the span of its mode's vectors and a part outside it. The outer
parts do not interact between modes, and each is a regression. The inner parts solve the equations of an
array with as many levels as terms.
"""

import math

import numpy as np

from multanova.kernel.dense import cholesky, cholesky_solve, leading_dot
from multanova.kernel.jit import kernel

_SQUARED_ROUNDING = 1e-26
_TINY = 1e-200


@kernel(allocates=False)
def orthonormalise(bases: np.ndarray, edges: np.ndarray, coordinates: np.ndarray) -> None:
    """Gram-Schmidt in place on each mode's vectors. `coordinates[n, r, p]` gets vector r along basis p."""
    for n in range(len(edges) - 1):
        low, size = edges[n], edges[n + 1] - edges[n]
        for r in range(len(bases)):
            vector = bases[r, low:]
            before = leading_dot(vector, vector, size)
            for turn in range(2 * r):
                basis = bases[turn % r, low:]
                along = leading_dot(basis, vector, size)
                coordinates[n, r, turn % r] += along
                for k in range(size):
                    vector[k] -= along * basis[k]
            after = leading_dot(vector, vector, size)
            coordinates[n, r, r] = math.sqrt(after)
            stretch = 1.0 / math.sqrt(after) if after > _SQUARED_ROUNDING * before else 0.0
            for k in range(size):
                vector[k] *= stretch


@kernel(allocates=False)
def fill_inner_equations(
    coordinates: np.ndarray,
    grams: np.ndarray,
    vectors: np.ndarray,
    dampings: np.ndarray,
    outer: np.ndarray,
    inner: np.ndarray,
) -> None:
    """Set the lower triangles of the damped equations.

    Args:
        grams: modes x terms x terms, the inner products of each mode's vectors.
        vectors: the mode and the term of each free vector, sorted.
        dampings: for each mode.
        outer: modes x terms x terms, to hold the identity where a vector is not free.
        inner: a row and a column for each free vector and basis.
    """
    n_modes, n_terms, _ = grams.shape
    for v in range(len(vectors)):
        n, r = vectors[v, 0], vectors[v, 1]
        for u in range(v + 1):
            m, s = vectors[u, 0], vectors[u, 1]
            rest = 1.0
            for other in range(n_modes):
                if other != n and other != m:
                    rest *= grams[other, r, s]
            if m == n:
                outer[n, r, s] = rest * (1.0 + dampings[n]) + _TINY if r == s else rest
                for p in range(n_terms):
                    inner[v * n_terms + p, u * n_terms + p] = outer[n, r, s]
            else:
                for p in range(n_terms):
                    left = rest * coordinates[n, s, p]
                    for q in range(n_terms):
                        inner[v * n_terms + p, u * n_terms + q] = left * coordinates[m, r, q]


@kernel(allocates=False)
def split_descent(
    bases: np.ndarray, edges: np.ndarray, vectors: np.ndarray, descent: np.ndarray, along: np.ndarray
) -> None:
    """Move the part of `descent` that lies in the span of the bases into `along` (vectors x bases)."""
    for v in range(len(vectors)):
        low, size = edges[vectors[v, 0]], edges[vectors[v, 0] + 1] - edges[vectors[v, 0]]
        own = descent[vectors[v, 1], low:]
        for p in range(len(bases)):
            basis = bases[p, low:]
            along[v, p] = share = leading_dot(basis, own, size)
            for k in range(size):
                own[k] -= share * basis[k]


@kernel(allocates=False)
def join_step(
    bases: np.ndarray,
    edges: np.ndarray,
    vectors: np.ndarray,
    outer: np.ndarray,
    along: np.ndarray,
    step: np.ndarray,
    level: np.ndarray,
) -> bool:
    """Solve for the outer parts in `step` and add the inner ones, in all modes but the first."""
    n_terms = len(bases)
    for n in range(1, len(edges) - 1):
        if not cholesky(outer[n], n_terms):
            return False
        for k in range(edges[n], edges[n + 1]):
            for r in range(n_terms):
                level[r] = step[r, k]
            cholesky_solve(outer[n], level, n_terms)
            for r in range(n_terms):
                step[r, k] = level[r]
    for v in range(len(vectors)):
        n, r = vectors[v, 0], vectors[v, 1]
        for p in range(n_terms if n else 0):
            for k in range(edges[n], edges[n + 1]):
                step[r, k] += along[v, p] * bases[p, k]
    return True
