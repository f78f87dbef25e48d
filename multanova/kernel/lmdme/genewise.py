"""One gene at a time: for missing values, weights of its own, or Huber's robust fit."""

import math

import numpy as np

from multanova.kernel.jit import inner_kernel, kernel

# As in R's lm: a column is aliased when this share of its length is left.
ALIASED = 1e-7
# How a robust step ended, where it did not converge with a positive scale.
UNSETTLED, ZERO_SCALE = 1, 2
# The median of |N(0, 1)|, with the four digits that MASS gives it.
_NORMAL_MEDIAN = 0.6745


@kernel()
def fit_genewise(
    values: np.ndarray,
    order: np.ndarray,
    noise: np.ndarray,
    weights: np.ndarray,
    genes: np.ndarray,
    bounds: np.ndarray,
    columns: np.ndarray,
    cells: np.ndarray,
    blocks: np.ndarray,
    correlation: float,
    huber: tuple[float, int, float],
    coefficients: np.ndarray,
    precisions: np.ndarray,
    explained: np.ndarray,
    rss: np.ndarray,
    df: np.ndarray,
    status: np.ndarray,
) -> None:
    """Fit `genes`, in as many steps as `rss` has rows.

    Args:
        weights: Samples x genes, or samples x 1 where the genes share them.
        columns: The stacked model matrices, transposed.
        cells: Steps x samples: the column of each sample's only entry, or -1 for a step that needs a QR.
        blocks: Each sample's block, from 0. Within one, errors have this `correlation`.
        huber: The threshold, the most reweightings (0 for least squares), and the change that ends them.
        coefficients: NaN where the gene cannot estimate one.
        precisions: The residual variance over each coefficient's variance.
        rss: For a robust fit, the squared scale times `df`.
    """
    threshold, most_rounds, accuracy = huber
    n_samples, widest = len(order), 1
    for step in range(len(rss)):
        widest = max(widest, bounds[step + 1] - bounds[step] if cells[step, 0] < 0 else 1)
    by_sample, by_column = np.empty((7, n_samples)), np.empty((2, len(columns)))
    y, roots, used, left = by_sample[0], by_sample[1], by_sample[2], by_sample[3]
    spare, solved, precise = by_sample[4], by_column[0], by_column[1]
    basis, inverse = np.empty((widest + 1, n_samples)), np.empty((widest, widest))
    for gene in genes:
        floor, n_used = 0.0, 0
        for i in range(n_samples):
            value = values[order[i], gene]
            roots[i] = (
                0.0 if math.isnan(value) else math.sqrt(weights[i, gene if weights.shape[1] > 1 else 0])
            )
            y[i] = value if roots[i] > 0.0 else 0.0
            floor += (roots[i] * noise[gene]) ** 2
            n_used += roots[i] > 0.0
        for step in range(len(rss)):
            low, high, own = bounds[step], bounds[step + 1], cells[step]
            for i in range(n_samples):
                used[i], left[i] = roots[i], 0.0
            rounds, scale, gain, n_free, squares = 0, 0.0, 0.0, 0, 0.0
            status[step, gene] = 0
            while True:
                if own[0] >= 0:
                    gain = _solve_cells(y, used, floor, columns, own, low, high, solved, precise)
                else:
                    for j in range(high - low + 1):
                        source = columns[low + j] if low + j < high else y
                        for i in range(n_samples):
                            basis[j, i] = used[i] * source[i]
                        _decorrelate(basis[j], used, blocks, correlation, by_sample[5], by_sample[6])
                    gain = _solve_by_qr(basis, inverse, floor, solved[low:high], precise[low:high])
                n_free, before, change, squares = n_used, 0.0, 0.0, 0.0
                for j in range(low, high):
                    n_free -= precise[j] > 0.0
                for i in range(n_samples):
                    residual = y[i]
                    for j in range(own[i] if own[0] >= 0 else low, own[i] + 1 if own[0] >= 0 else high):
                        residual -= columns[j, i] * solved[j]
                    before += (roots[i] * left[i]) ** 2
                    change += (roots[i] * (residual - left[i])) ** 2
                    squares += (roots[i] * residual) ** 2
                    left[i] = residual
                if most_rounds == 0 or n_free == 0 or (rounds > 0 and change <= accuracy**2 * before):
                    break
                if rounds == most_rounds:
                    status[step, gene] = UNSETTLED
                    break
                scale = _median_size(left, roots, spare) / _NORMAL_MEDIAN
                if scale * scale * n_used <= floor:
                    scale, status[step, gene] = 0.0, ZERO_SCALE if squares > floor else 0
                    break
                for i in range(n_samples):
                    size = abs(roots[i] * left[i])
                    used[i] = roots[i] * math.sqrt(threshold * scale / max(size, threshold * scale))
                rounds += 1
            for i in range(n_samples):
                y[i], spare[i] = left[i], roots[i] * left[i]
            if most_rounds > 0:
                squares = scale * scale * n_free
            elif correlation != 0.0:
                _decorrelate(spare, roots, blocks, correlation, by_sample[5], by_sample[6])
                squares = _dot(spare, spare)
            explained[step, gene], df[step, gene] = gain, n_free
            rss[step, gene] = squares if squares > floor else 0.0
            for j in range(low, high):
                coefficients[j, gene] = solved[j] if precise[j] > 0.0 else math.nan
                precisions[j, gene] = precise[j]


@inner_kernel(allocates=False)
def _solve_cells(
    y: np.ndarray,
    roots: np.ndarray,
    floor: float,
    columns: np.ndarray,
    cells: np.ndarray,
    low: int,
    high: int,
    coefficients: np.ndarray,
    precisions: np.ndarray,
) -> float:
    """Where each sample has one entry, a coefficient is a ratio of two sums. Returns what is explained."""
    for j in range(low, high):
        coefficients[j] = precisions[j] = 0.0
    for i in range(len(y)):
        entry = roots[i] * columns[cells[i], i]
        coefficients[cells[i]] += entry * roots[i] * y[i]
        precisions[cells[i]] += entry * entry
    explained = 0.0
    for j in range(low, high):
        coefficient = coefficients[j] / precisions[j] if precisions[j] > 0.0 else 0.0
        gain = coefficient * coefficients[j]
        coefficients[j] = coefficient if gain > floor else 0.0
        explained += gain if gain > floor else 0.0
    return explained


@inner_kernel(allocates=False)
def _solve_by_qr(
    basis: np.ndarray, inverse: np.ndarray, floor: float, coefficients: np.ndarray, precisions: np.ndarray
) -> float:
    """Gram-Schmidt, twice where much cancels. `basis` has the whitened columns, then y, as its rows."""
    n_columns, explained = len(coefficients), 0.0
    for j in range(n_columns):
        column = basis[j]
        coefficients[j] = precisions[j] = 0.0
        for k in range(j + 1):
            inverse[j, k] = 1.0 if k == j else 0.0
        length = full_length = math.sqrt(_dot(column, column))
        for _ in range(2):
            for earlier in range(j):
                other = basis[earlier]
                overlap = _dot(other, column)
                for i in range(len(column)):
                    column[i] -= overlap * other[i]
                for k in range(earlier + 1):
                    inverse[j, k] -= overlap * inverse[earlier, k]
            length = math.sqrt(_dot(column, column))
            if length > 0.5 * full_length:
                break
        factor = 1.0 / length if length > ALIASED * full_length else 0.0
        for i in range(len(column)):
            column[i] *= factor
        effect = _dot(column, basis[n_columns])
        effect = effect if effect * effect > floor else 0.0
        explained += effect * effect
        for k in range(j + 1):
            inverse[j, k] *= factor
            coefficients[k] += inverse[j, k] * effect
            precisions[k] += inverse[j, k] ** 2
    for j in range(n_columns):
        precisions[j] = 1.0 / precisions[j] if inverse[j, j] != 0.0 else 0.0
    return explained


@inner_kernel(allocates=False)
def _decorrelate(
    vector: np.ndarray,
    roots: np.ndarray,
    blocks: np.ndarray,
    correlation: float,
    sums: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Multiply by the inverse root of the correlation matrix of the samples whose `roots` are positive."""
    if correlation == 0.0:
        return
    n_blocks = 0
    for i in range(len(vector)):
        sums[i] = sizes[i] = 0.0
        n_blocks = max(n_blocks, blocks[i] + 1)
    for i in range(len(vector)):
        sums[blocks[i]] += vector[i]
        sizes[blocks[i]] += roots[i] > 0.0
    within = 1.0 / math.sqrt(1.0 - correlation)
    for block in range(n_blocks):
        size = max(sizes[block], 1.0)
        sums[block] *= (1.0 / math.sqrt(1.0 + (size - 1.0) * correlation) - within) / size
    for i in range(len(vector)):
        vector[i] = within * vector[i] + sums[blocks[i]] if roots[i] > 0.0 else 0.0


@inner_kernel(allocates=False)
def _median_size(residuals: np.ndarray, roots: np.ndarray, sizes: np.ndarray) -> float:
    """The median of the weighted absolute residuals, by selection with partitions that do not branch."""
    count = 0
    for i in range(len(residuals)):
        sizes[count] = abs(roots[i] * residuals[i])
        count += roots[i] > 0.0
    middle, low, high = count // 2, 0, count
    while True:
        pivot, below = sizes[(low + high) // 2], low
        for i in range(low, high):
            size = sizes[i]
            sizes[i], sizes[below] = sizes[below], size
            below += size < pivot
        if middle < below:
            high = below
            continue
        low = below
        for i in range(below, high):
            size = sizes[i]
            sizes[i], sizes[low] = sizes[low], size
            low += not size > pivot
        if middle < low:
            break
    lower = pivot if count % 2 else 0.0
    for i in range(middle):
        lower = max(lower, sizes[i])
    return (lower + pivot) / 2


@inner_kernel(allocates=False, fastmath={"reassoc", "contract"})
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
