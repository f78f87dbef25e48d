"""One step of the decomposition: fit one term to every gene, and take it out of the residuals in place.

Arrays have a column for each gene. `residuals` is samples x genes, with NaN for a missing value. `weights`
is samples x genes, or samples x 1 where the genes share them. `noise` is each gene's rounding error in one
value: a coefficient or a residual sum of squares within it is made exactly zero.
"""

import math
from typing import NamedTuple

import numpy as np

from multanova.kernel.dense import leading_dot
from multanova.kernel.jit import kernel

# This many genes stay in the cache while their samples are passed over twice.
_TILE = 1024
# As in R's lm: a column is aliased when this share of its length is left.
_ALIASED = 1e-7


class Estimates(NamedTuple):
    """What a step finds.

    Attributes:
        coefficients: Columns x genes; NaN where a gene's data cannot estimate one.
        precisions: The residual variance over each coefficient's variance.
        explained: The weighted sum of squares of the fitted values.
        rss: That of the residuals.
        rank: The number of coefficients estimated.
        df: The number of values used, less the rank.
    """

    coefficients: np.ndarray
    precisions: np.ndarray
    explained: np.ndarray
    rss: np.ndarray
    rank: np.ndarray
    df: np.ndarray


def remove_term(
    residuals: np.ndarray, weights: np.ndarray, noise: np.ndarray, matrix: np.ndarray
) -> Estimates:
    """Fit the model matrix (samples x columns), and overwrite `residuals` with what it leaves."""
    shape = (matrix.shape[1], residuals.shape[1])
    # Memory from np.zeros would fault twice, as it is read before it is written.
    found = Estimates(*np.full((2, *shape), 0.0), *np.full((4, shape[1]), 0.0))
    if np.count_nonzero(matrix, axis=1).max() <= 1:
        cells = (matrix != 0).argmax(axis=1)
        _remove_disjoint(residuals, weights, noise, cells, matrix.sum(axis=1), found)
    else:
        _remove_overlapping(residuals, weights, noise, matrix, found)
    return found


@kernel()
def _remove_disjoint(
    residuals: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
    cells: np.ndarray,
    entries: np.ndarray,
    found: Estimates,
) -> None:
    """Each sample has one entry, in the column `cells` names. Then a coefficient is a ratio of two sums."""
    n_samples, n_genes = residuals.shape
    spare, floors = np.empty(_TILE), np.empty(_TILE)
    for start in range(0, n_genes, _TILE):
        tile = slice(start, min(start + _TILE, n_genes))
        rss, rank, df, errors = found.rss[tile], found.rank[tile], found.df[tile], noise[tile]
        floors.fill(0.0)
        for i in range(n_samples):
            sums, squares = found.coefficients[cells[i]][tile], found.precisions[cells[i]][tile]
            used = _tile_weights(weights[i], tile, spare)
            _add_sample(residuals[i][tile], used, entries[i], sums, squares, floors, df)
        for gene in range(len(errors)):
            floors[gene] *= errors[gene] * errors[gene]
        for j in range(len(found.coefficients)):
            _solve(
                found.coefficients[j][tile], found.precisions[j][tile], floors, found.explained[tile], rank
            )
        for i in range(n_samples):
            used = _tile_weights(weights[i], tile, spare)
            _subtract(residuals[i][tile], used, entries[i], found.coefficients[cells[i]][tile], rss)
        for gene in range(len(errors)):
            df[gene] -= rank[gene]
            rss[gene] = rss[gene] if rss[gene] > floors[gene] else 0.0


@kernel()
def _tile_weights(weights: np.ndarray, tile: slice, spare: np.ndarray) -> np.ndarray:
    if len(weights) > 1:
        return weights[tile]
    shared = weights[0]
    for gene in range(len(spare)):
        spare[gene] = shared
    return spare


@kernel()
def _add_sample(
    values: np.ndarray,
    weights: np.ndarray,
    entry: float,
    sums: np.ndarray,
    squares: np.ndarray,
    total_weights: np.ndarray,
    counts: np.ndarray,
) -> None:
    for gene in range(len(values)):
        value, weight = values[gene], weights[gene]
        if math.isnan(value):
            value = weight = 0.0
        sums[gene] += weight * entry * value
        squares[gene] += weight * entry * entry
        total_weights[gene] += weight
        counts[gene] += 1.0 if weight > 0.0 else 0.0


@kernel()
def _solve(
    sums: np.ndarray, squares: np.ndarray, floors: np.ndarray, explained: np.ndarray, rank: np.ndarray
) -> None:
    """Overwrite `sums` with the coefficients. That of an empty cell is NaN."""
    for gene in range(len(sums)):
        coefficient = sums[gene] / (squares[gene] if squares[gene] > 0.0 else math.nan)
        gain = coefficient * sums[gene]
        sums[gene] = 0.0 if gain <= floors[gene] else coefficient
        explained[gene] += gain if gain > floors[gene] else 0.0
        rank[gene] += 1.0 if squares[gene] > 0.0 else 0.0


@kernel()
def _subtract(
    values: np.ndarray, weights: np.ndarray, entry: float, coefficients: np.ndarray, rss: np.ndarray
) -> None:
    for gene in range(len(values)):
        coefficient, weight = coefficients[gene], weights[gene]
        left = values[gene] - entry * (0.0 if math.isnan(coefficient) else coefficient)
        values[gene] = left
        rss[gene] += 0.0 if math.isnan(left) else weight * left * left


@kernel()
def _remove_overlapping(
    residuals: np.ndarray, weights: np.ndarray, noise: np.ndarray, matrix: np.ndarray, found: Estimates
) -> None:
    """Any model matrix, as a matrix variable gives: a QR factorisation for each gene."""
    n_samples, n_columns = matrix.shape
    roots, scaled = np.empty(n_samples), np.empty(n_samples)
    basis, inverse = np.empty((n_columns, n_samples)), np.empty((n_columns, n_columns))
    for gene in range(residuals.shape[1]):
        floor, same_weights = 0.0, gene > 0
        for i in range(n_samples):
            missing = math.isnan(residuals[i, gene])
            root = 0.0 if missing else math.sqrt(weights[i, gene % weights.shape[1]])
            same_weights = same_weights and root == roots[i]
            roots[i] = root
            scaled[i] = 0.0 if missing else root * residuals[i, gene]
            floor += (root * noise[gene]) ** 2
            found.df[gene] += root > 0.0
        if not same_weights:
            _orthonormalise(matrix, roots, basis, inverse)
        for j in range(n_columns):
            effect = leading_dot(basis[j], scaled, n_samples)
            effect = effect if effect * effect > floor else 0.0
            found.explained[gene] += effect * effect
            for k in range(j + 1):
                found.coefficients[k, gene] += inverse[j, k] * effect
                found.precisions[k, gene] += inverse[j, k] ** 2
        for i in range(n_samples):
            for j in range(n_columns):
                residuals[i, gene] -= matrix[i, j] * found.coefficients[j, gene]
            if roots[i] > 0.0:
                found.rss[gene] += (roots[i] * residuals[i, gene]) ** 2
        for j in range(n_columns):
            if inverse[j, j] == 0.0:
                found.coefficients[j, gene] = math.nan
            else:
                found.precisions[j, gene] = 1.0 / found.precisions[j, gene]
                found.rank[gene] += 1.0
        found.df[gene] -= found.rank[gene]
        if found.rss[gene] <= floor:
            found.rss[gene] = 0.0


@kernel()
def _orthonormalise(matrix: np.ndarray, roots: np.ndarray, basis: np.ndarray, inverse: np.ndarray) -> None:
    """Gram-Schmidt, twice over: basis = inverse @ (roots * matrix)ᵀ, with zero rows for aliased columns."""
    n_samples, n_columns = matrix.shape
    for j in range(n_columns):
        for i in range(n_samples):
            basis[j, i] = roots[i] * matrix[i, j]
        for k in range(n_columns):
            inverse[j, k] = 1.0 if k == j else 0.0
        full_length = math.sqrt(leading_dot(basis[j], basis[j], n_samples))
        for turn in range(2 * j):
            earlier = turn % j
            overlap = leading_dot(basis[earlier], basis[j], n_samples)
            for i in range(n_samples):
                basis[j, i] -= overlap * basis[earlier, i]
            for k in range(earlier + 1):
                inverse[j, k] -= overlap * inverse[earlier, k]
        length = math.sqrt(leading_dot(basis[j], basis[j], n_samples))
        factor = 1.0 / length if length > _ALIASED * full_length else 0.0
        for i in range(n_samples):
            basis[j, i] *= factor
        for k in range(j + 1):
            inverse[j, k] *= factor
