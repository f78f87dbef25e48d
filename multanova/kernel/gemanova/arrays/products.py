"""The small loops around the matrix products.

`factors` has a row for each term, with the vectors of all modes end to end between `edges`. The array is a
matrix with the first mode in its rows. Pairs of terms come in the order of `np.tril_indices`.
"""

import math

import numpy as np

from multanova.kernel.jit import kernel

# Keeps a level with fewer cells than terms solvable.
_RIDGE = 1e-13


@kernel(allocates=False)
def fill_khatri_rao(factors: np.ndarray, edges: np.ndarray, products: np.ndarray, heads: np.ndarray) -> None:
    """Set each term's outer product of all modes but the first. `heads` gets the partial ones, end to end."""
    last = len(edges) - 2
    for r in range(len(factors)):
        heads[r, 0] = 1.0
        begin, length = 0, 1
        for n in range(1, last + 1):
            vector = factors[r, edges[n] : edges[n + 1]]
            for h in range(length):
                head = heads[r, begin + h]
                if n == last:
                    out = products[r, h * len(vector) :]
                else:
                    out = heads[r, begin + length + h * len(vector) :]
                for k in range(len(vector)):
                    out[k] = head * vector[k]
            begin, length = begin + length, length * len(vector)


@kernel(allocates=False)
def fill_pairs(rows: np.ndarray, pairs: np.ndarray) -> None:
    """Set the product of each pair of rows, as far as `pairs` is wide."""
    for r in range(len(rows)):
        for s in range(r + 1):
            out, left, right = pairs[r * (r + 1) // 2 + s], rows[r], rows[s]
            for j in range(len(out)):
                out[j] = left[j] * right[j]


@kernel(allocates=False)
def solve_first_mode(grams: np.ndarray, crosses: np.ndarray, free: np.ndarray, factors: np.ndarray) -> float:
    """Regress each row on the other modes' products, and return the sum of squares explained.

    All rows are eliminated together, which vectorises. `grams` (pairs x rows) and `crosses` (terms x rows)
    are overwritten. A term that is not `free` keeps the value one.
    """
    n_terms, n_rows = crosses.shape
    explained = 0.0
    for r in range(n_terms):
        diagonal = grams[r * (r + 3) // 2]
        for i in range(n_rows):
            factors[r, i] = _RIDGE * diagonal[i] + 1e-200 if free[r] else 1.0
        if not free[r]:
            for i in range(n_rows):
                explained += 2.0 * crosses[r, i] - diagonal[i]
            for s in range(n_terms):
                mixed = grams[max(r, s) * (max(r, s) + 1) // 2 + min(r, s)]
                for i in range(n_rows):
                    crosses[s, i] -= mixed[i]
    for r in range(n_terms):
        if not free[r]:
            continue
        inverse, ridge, cross = grams[r * (r + 3) // 2], factors[r], crosses[r]
        for i in range(n_rows):
            inverse[i] = 1.0 / (math.fabs(inverse[i]) + ridge[i])
            explained += cross[i] * cross[i] * inverse[i]
        for s in range(r + 1, n_terms):
            below, later = grams[s * (s + 1) // 2 + r], crosses[s]
            for i in range(n_rows):
                later[i] -= below[i] * inverse[i] * cross[i]
            for t in range(r + 1, s + 1):
                target, other = grams[s * (s + 1) // 2 + t], grams[t * (t + 1) // 2 + r]
                for i in range(n_rows):
                    target[i] -= below[i] * inverse[i] * other[i]
    for r in range(n_terms - 1, -1, -1):
        if not free[r]:
            continue
        for s in range(r + 1, n_terms):
            if free[s]:
                for i in range(n_rows):
                    crosses[r, i] -= grams[s * (s + 1) // 2 + r, i] * factors[s, i]
        for i in range(n_rows):
            factors[r, i] = crosses[r, i] * grams[r * (r + 3) // 2, i]
    return explained


@kernel(allocates=False)
def subtract_model(grams: np.ndarray, products: np.ndarray, crosses: np.ndarray) -> None:
    """Turn the first mode's products with the data into those with the residuals, column by column."""
    for r in range(len(products)):
        for s in range(len(products)):
            gram, out, product = grams[max(r, s) * (max(r, s) + 1) // 2 + min(r, s)], crosses[r], products[s]
            for j in range(len(out)):
                out[j] -= gram[j] * product[j]


@kernel(allocates=False, fastmath={"reassoc", "contract"})
def fill_descent(
    factors: np.ndarray, edges: np.ndarray, heads: np.ndarray, crosses: np.ndarray, descent: np.ndarray
) -> None:
    """Add minus half the gradient of the RSS, by undoing `fill_khatri_rao`. `crosses` is overwritten."""
    for r in range(len(factors)):
        begin, length = heads.shape[1], crosses.shape[1]
        for n in range(len(edges) - 2, 0, -1):
            vector, out = factors[r, edges[n] : edges[n + 1]], descent[r, edges[n] : edges[n + 1]]
            length //= len(vector)
            begin -= length
            for h in range(length):
                block, head, total = crosses[r, h * len(vector) :], heads[r, begin + h], 0.0
                for k in range(len(vector)):
                    out[k] += head * block[k]
                    total += vector[k] * block[k]
                crosses[r, h] = total
