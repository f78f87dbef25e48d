"""Genes without missing values share each step's linear maps, so many go through at once."""

import math

import numpy as np

from multanova.kernel.jit import inner_kernel, kernel

# A sparse matrix: where each row's entries start, their columns, and the entries.
SparseRows = tuple[np.ndarray, np.ndarray, np.ndarray]

# Enough genes to make each pass long, and few enough to stay in the cache through all steps.
TILE = 1024


def sparse_rows(blocks: list[np.ndarray], offsets: list[int]) -> SparseRows:
    """The blocks one below the other, each moved right by its offset."""
    places = [np.nonzero(block) for block in blocks]
    counts = [
        np.bincount(rows, minlength=len(block)) for block, (rows, _) in zip(blocks, places, strict=True)
    ]
    return (
        np.concatenate([[0], *counts]).cumsum(),
        np.concatenate([columns + offset for (_, columns), offset in zip(places, offsets, strict=True)]),
        np.concatenate([block[place] for block, place in zip(blocks, places, strict=True)]),
    )


@kernel(allocates=False)
def fit_complete(
    values: np.ndarray,
    order: np.ndarray,
    noise: np.ndarray,
    start: int,
    stop: int,
    bounds: np.ndarray,
    projections: SparseRows,
    inverses: SparseRows,
    matrices: SparseRows,
    weights: np.ndarray,
    block_sums: SparseRows,
    shrinkages: np.ndarray,
    work: np.ndarray,
    coefficients: np.ndarray,
    explained: np.ndarray,
    rss: np.ndarray,
) -> None:
    """Fit the genes from `start` to `stop`, in as many steps as `rss` has rows.

    Args:
        projections: Residuals to a step's orthogonal effects: columns x samples.
        inverses: Effects to coefficients: columns x columns.
        matrices: Each step's model matrix: (steps x samples) x columns.
        weights: The quadratic form of the residuals is the sum of their weighted squares...
        block_sums: ...less the squares of these sums, blocks x samples,...
        shrinkages: ...each times this factor.
        work: Scratch: samples + 2 x columns + 3 rows, as long as the number of genes that go together.
    """
    n_samples, n_columns = len(order), bounds[-1]
    effects, solved = work[n_samples:], work[n_samples + n_columns :]
    floors, sums, spare = work[-1], work[-2], work[-3]
    total_weight = 0.0
    for i in range(n_samples):
        total_weight += weights[i]
    for first in range(start, stop, len(floors)):
        last = min(first + len(floors), stop)
        width, errors = last - first, noise[first:last]
        for g in range(width):
            floors[g] = total_weight * errors[g] * errors[g]
        for i in range(n_samples):
            _copy(work[i], values[order[i]][first:last], width)
        for step in range(len(rss)):
            _clear(sums, width)
            for j in range(bounds[step], bounds[step + 1]):
                effect = effects[j]
                _clear(effect, width)
                _add_row(effect, 1.0, projections, j, work, width)
                for g in range(width):
                    effect[g] = 0.0 if effect[g] * effect[g] <= floors[g] else effect[g]
                _add_squares(sums, 1.0, effect, width)
            _copy(explained[step][first:last], sums, width)
            for j in range(bounds[step], bounds[step + 1]):
                _clear(solved[j], width)
                _add_row(solved[j], 1.0, inverses, j, effects, width)
                _copy(coefficients[j][first:last], solved[j], width)
            _clear(sums, width)
            for i in range(n_samples):
                _add_row(work[i], -1.0, matrices, step * n_samples + i, solved, width)
                _add_squares(sums, weights[i], work[i], width)
            for block in range(len(shrinkages)):
                _clear(spare, width)
                _add_row(spare, 1.0, block_sums, block, work, width)
                _add_squares(sums, -shrinkages[block], spare, width)
            left = rss[step][first:last]
            for g in range(width):
                left[g] = 0.0 if sums[g] <= floors[g] else sums[g]


@kernel(allocates=False)
def fill_residuals(
    values: np.ndarray,
    order: np.ndarray,
    start: int,
    stop: int,
    n_steps: int,
    matrices: SparseRows,
    coefficients: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """What the first `n_steps` leave of any genes. A coefficient that is NaN takes nothing out."""
    starts, columns, entries = matrices
    for first in range(start, stop, TILE):
        last = min(first + TILE, stop)
        for i in range(len(order)):
            left = residuals[i][first:last]
            _copy(left, values[order[i]][first:last], len(left))
            for row in range(i, n_steps * len(order), len(order)):
                for k in range(starts[row], starts[row + 1]):
                    entry, fitted = entries[k], coefficients[columns[k]][first:last]
                    for g in range(len(left)):
                        left[g] -= entry * (0.0 if math.isnan(fitted[g]) else fitted[g])


@inner_kernel(allocates=False)
def _clear(target: np.ndarray, width: int) -> None:
    for g in range(width):
        target[g] = 0.0


@inner_kernel(allocates=False)
def _copy(target: np.ndarray, source: np.ndarray, width: int) -> None:
    for g in range(width):
        target[g] = source[g]


@inner_kernel(allocates=False)
def _add_squares(target: np.ndarray, factor: float, source: np.ndarray, width: int) -> None:
    for g in range(width):
        target[g] += factor * source[g] * source[g]


@inner_kernel(allocates=False)
def _add_row(
    target: np.ndarray, sign: float, matrix: SparseRows, row: int, sources: np.ndarray, width: int
) -> None:
    """Four entries a pass where there are so many, as storing the target is most of the time."""
    starts, columns, entries = matrix
    k, end = starts[row], starts[row + 1]
    while k + 4 <= end:
        a, b, c, d = entries[k], entries[k + 1], entries[k + 2], entries[k + 3]
        u, v, w, x = (
            sources[columns[k]],
            sources[columns[k + 1]],
            sources[columns[k + 2]],
            sources[columns[k + 3]],
        )
        for g in range(width):
            target[g] += sign * (a * u[g] + b * v[g] + c * w[g] + d * x[g])
        k += 4
    for rest in range(k, end):
        entry, source = sign * entries[rest], sources[columns[rest]]
        for g in range(width):
            target[g] += entry * source[g]
