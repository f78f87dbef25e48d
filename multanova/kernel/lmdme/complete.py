"""Genes without missing values share each step's linear maps, so many go through at once."""

import math

import numpy as np

from multanova.kernel.jit import inner_kernel, kernel
from multanova.kernel.lanes import WIDTH, exceeds, load, spread, store

# A sparse matrix: where each row's entries start, their columns, and the entries.
SparseRows = tuple[np.ndarray, np.ndarray, np.ndarray]

# Enough genes to make each pass long, and few enough to stay in the cache.
TILE = 1024
# The genes that go through all steps together.
TOGETHER = 4 * WIDTH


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
        work: Scratch: samples + 2 x columns + 1 rows, each of TOGETHER values.
    """
    n_samples, n_genes, zeros = len(order), len(noise), spread(0.0, TOGETHER)
    effects, solved, spare = n_samples, n_samples + bounds[-1], (len(work) - 1) * TOGETHER
    total_weight = 0.0
    for i in range(n_samples):
        total_weight += weights[i]
    for first in range(start, stop, TOGETHER):
        width = min(TOGETHER, stop - first)
        _move(noise, first, work, spare, width)
        floors = spread(total_weight, TOGETHER) * load(work, spare, TOGETHER) * load(work, spare, TOGETHER)
        for i in range(n_samples):
            _move(values, order[i] * n_genes + first, work, i * TOGETHER, width)
        for step in range(len(rss)):
            sums = zeros
            for j in range(bounds[step], bounds[step + 1]):
                effect = _row_times(projections, j, work, 0)
                effect = effect * exceeds(effect * effect, floors)
                store(work, (effects + j) * TOGETHER, effect)
                sums = sums + effect * effect
            store(work, spare, sums)
            _move(work, spare, explained, step * n_genes + first, width)
            for j in range(bounds[step], bounds[step + 1]):
                store(work, (solved + j) * TOGETHER, _row_times(inverses, j, work, effects))
                _move(work, (solved + j) * TOGETHER, coefficients, j * n_genes + first, width)
            sums = zeros
            for i in range(n_samples):
                left = load(work, i * TOGETHER, TOGETHER) - _row_times(
                    matrices, step * n_samples + i, work, solved
                )
                store(work, i * TOGETHER, left)
                sums = sums + spread(weights[i], TOGETHER) * left * left
            for block in range(len(shrinkages)):
                total = _row_times(block_sums, block, work, 0)
                sums = sums - spread(shrinkages[block], TOGETHER) * total * total
            # Adding zero turns -0.0 into 0.0.
            store(work, spare, sums * exceeds(sums, floors) + zeros)
            _move(work, spare, rss, step * n_genes + first, width)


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
            left, given, is_copied = residuals[i][first:last], values[order[i]][first:last], False
            for row in range(i, n_steps * len(order), len(order)):
                for k in range(starts[row], starts[row + 1]):
                    entry, fitted = entries[k], coefficients[columns[k]][first:last]
                    if is_copied:
                        for g in range(len(left)):
                            left[g] -= entry * (0.0 if math.isnan(fitted[g]) else fitted[g])
                    else:
                        # Taking the first entry out while copying spares a pass.
                        for g in range(len(left)):
                            left[g] = given[g] - entry * (0.0 if math.isnan(fitted[g]) else fitted[g])
                    is_copied = True
            for g in range(0 if is_copied else len(left)):
                left[g] = given[g]


@inner_kernel(allocates=False, forceinline=True)
def _move(source: np.ndarray, start: int, target: np.ndarray, place: int, width: int) -> None:
    if width == TOGETHER:
        store(target, place, load(source, start, TOGETHER))
    else:
        for g in range(width):
            target.flat[place + g] = source.flat[start + g]


@inner_kernel(allocates=False, forceinline=True)
def _row_times(matrix: SparseRows, row: int, work: np.ndarray, first: int) -> np.ndarray:
    """A row of the matrix times the rows of `work` from `first` on."""
    starts, columns, entries = matrix
    total = spread(0.0, TOGETHER)
    for k in range(starts[np.uint64(row)], starts[np.uint64(row + 1)]):
        values = load(work, (first + columns[np.uint64(k)]) * TOGETHER, TOGETHER)
        total = total + spread(entries[np.uint64(k)], TOGETHER) * values
    return total
