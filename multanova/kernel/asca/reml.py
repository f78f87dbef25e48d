"""REML with random intercepts, for each row of a matrix with missing values.

The random term with the most levels is eliminated by its group sums, pooled over groups of equal size. The
other terms' indicators stand before the fixed columns, with a ridge. The parameters are asinh(SD / residual
SD): the criterion is even in each, so a variance of zero is an ordinary point.
"""

import math

import numpy as np

from multanova.kernel.dense import backward_solve, cholesky, cholesky_solve
from multanova.kernel.jit import kernel

FITTED, NOT_CONVERGED, NOT_ESTIMABLE = 0, 1, 2

_ALIASED = 1e-10
_EXACT_FIT = 1e-26
# An SD of 10,000 times the residual one: the variable is constant within the groups.
_LARGEST = math.asinh(1e4)
_STARTS = (0.15, 0.6, 1.3, 2.5)
_DIFFERENCE = 2e-4
_LAST_STEP = 2e-5
_MOST_STEPS = 100


@kernel(allocates=False, fastmath={"contract"})
def _criterion(
    point: np.ndarray, parts: np.ndarray, sizes: np.ndarray, terms: np.ndarray, df: int, factor: np.ndarray
) -> float:
    """-2 times the restricted log-likelihood, less its constants. `factor` gets the Cholesky factor.

    `parts[0]` holds the cross-products within groups, and `parts[s]` those between the `sizes[s, 1]` groups
    of size `sizes[s, 0]`; `sizes[0, 0]` counts the parts. The variable is the last column.
    """
    width, ratio, total = len(terms), math.sinh(point[0]) ** 2, 0.0
    for i in range(width):
        for j in range(i + 1):
            factor[i, j] = parts[0, i, j]
    for s in range(1, sizes[0, 0]):
        spread = 1.0 + sizes[s, 0] * ratio
        total += sizes[s, 1] * math.log(spread)
        weight = 1.0 / spread
        for i in range(width):
            for j in range(i + 1):
                factor[i, j] += weight * parts[s, i, j]
    product = 1.0
    for j in range(width):
        if terms[j] > 0:
            scale = math.sinh(point[terms[j]])
            for i in range(j + 1):
                factor[j, i] *= scale
            for i in range(j, width):
                factor[i, j] *= scale
            factor[j, j] += 1.0
    for j in range(width):
        pivot = factor[j, j]
        for k in range(j):
            pivot -= factor[j, k] * factor[j, k]
        if j == width - 1:
            factor[j, j] = pivot
            break
        if not pivot > 0.0:
            factor[j, j] = 0.0
            return math.inf
        product *= pivot
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
        factor[j, j] = math.sqrt(pivot)
        inverse = 1.0 / factor[j, j]
        for i in range(j + 1, width):
            entry = factor[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry * inverse
    squares = factor[width - 1, width - 1]
    return total + math.log(product) + df * math.log(squares) if squares > 0.0 else math.inf


@kernel(allocates=False)
def _minimise(
    point: np.ndarray,
    parts: np.ndarray,
    sizes: np.ndarray,
    terms: np.ndarray,
    df: int,
    factor: np.ndarray,
    work: np.ndarray,
) -> bool:
    """Newton's method by central differences, from the best of a few starts."""
    count = len(point)
    hessian, shifted, trial, gradient, step = work[:count], work[count:], work[-3], work[-2], work[-1]
    value, h, converged = math.inf, _DIFFERENCE, False
    for start in _STARTS:
        for a in range(count):
            trial[a] = start
        found = _criterion(trial, parts, sizes, terms, df, factor)
        if found < value:
            value = found
            for a in range(count):
                point[a] = start
    for _ in range(_MOST_STEPS):
        for a in range(count):
            for b in range(a + 1):
                # Along a + b: its curvature, less those along a and along b, is twice the mixed one.
                for c in range(count):
                    trial[c] = point[c] + (h if c in (a, a - b) else 0.0)
                above = _criterion(trial, parts, sizes, terms, df, factor)
                for c in range(count):
                    trial[c] = 2.0 * point[c] - trial[c]
                below = _criterion(trial, parts, sizes, terms, df, factor)
                curvature = (above + below - 2.0 * value) / (h * h)
                if b == 0:
                    gradient[a], hessian[a, a] = (above - below) / (2.0 * h), curvature
                else:
                    hessian[a, a - b] = (curvature - hessian[a, a] - hessian[a - b, a - b]) / 2.0
        shift = 0.0
        for _ in range(40):
            for a in range(count):
                for b in range(a + 1):
                    shifted[a, b] = hessian[a, b] + (shift if a == b else 0.0)
            if cholesky(shifted, count):
                break
            shift = max(1e-4, 3.0 * shift)
        for a in range(count):
            step[a] = -gradient[a]
        cholesky_solve(shifted, step, count)
        longest = 0.0
        for a in range(count):
            longest = max(longest, abs(step[a]))
        length, moved, found = 1.0 / max(1.0, longest), 0.0, math.inf
        for _ in range(30):
            moved = 0.0
            for a in range(count):
                trial[a] = min(abs(point[a] + length * step[a]), _LARGEST)
                moved = max(moved, abs(trial[a] - point[a]))
            found = _criterion(trial, parts, sizes, terms, df, factor)
            if found <= value or moved < _LAST_STEP:
                break
            length *= 0.4
        if found <= value or (moved < _LAST_STEP and shift == 0.0):
            value = found
            for a in range(count):
                point[a] = trial[a]
        if not moved >= _LAST_STEP:
            converged = True
            break
    for a in range(count):
        kept, point[a] = point[a], 0.0
        found = _criterion(point, parts, sizes, terms, df, factor)
        if found <= value + 1e-10:
            value = found
        else:
            point[a] = kept
    return converged


@kernel(allocates=False, fastmath={"contract"})
def _fill_parts(
    y: np.ndarray,
    columns: np.ndarray,
    cross: np.ndarray,
    groups: np.ndarray,
    sums: np.ndarray,
    parts: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """The cross-products of the observed rows. `sums` gets each group's sums and, last, its size."""
    last = columns.shape[1]
    for g in range(len(sums)):
        for i in range(last + 2):
            sums[g, i] = 0.0
    for i in range(last + 1):
        for j in range(i + 1):
            parts[0, i, j] = cross[i, j] if i < last else 0.0
    for row in range(len(y)):
        if math.isnan(y[row]):
            for i in range(last):
                for j in range(i + 1):
                    parts[0, i, j] -= columns[row, i] * columns[row, j]
            continue
        g = groups[row]
        for j in range(last):
            parts[0, last, j] += y[row] * columns[row, j]
            sums[g, j] += columns[row, j]
        parts[0, last, last] += y[row] * y[row]
        sums[g, last] += y[row]
        sums[g, last + 1] += 1.0
    sizes[0, 0] = 1
    for g in range(len(sums)):
        size, s = int(sums[g, last + 1]), 1
        if size == 0:
            continue
        while s < sizes[0, 0] and sizes[s, 0] != size:
            s += 1
        if s == sizes[0, 0]:
            sizes[0, 0], sizes[s, 0], sizes[s, 1] = s + 1, size, 0
            for i in range(last + 1):
                for j in range(i + 1):
                    parts[s, i, j] = 0.0
        sizes[s, 1] += 1
        for i in range(last + 1):
            mean = sums[g, i] / size
            for j in range(i + 1):
                parts[s, i, j] += mean * sums[g, j]
                parts[0, i, j] -= mean * sums[g, j]


def fit_variables(
    values: np.ndarray, columns: np.ndarray, terms: np.ndarray, groups: np.ndarray, n_terms: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Fit each row of `values`; with no random term, by least squares.

    Args:
        values: Variables x samples, with NaN where a value is missing.
        columns: The indicators of the random terms after the first, then orthonormal fixed columns.
        terms: Each column's random term, counted from 0; -1 for a fixed column.
        groups: Each sample's level of random term 0; all 0 where there is none.
        n_terms: The number of random terms.

    Returns:
        By variable: the coefficients of `columns`, the effects of `groups`, the variances with the
        residual one last, and the status.
    """
    count, width, n_groups = len(values), columns.shape[1], int(groups.max()) + 1
    # Groups of k different sizes hold at least k (k + 1) / 2 samples.
    n_parts = 2 + min(n_groups, math.isqrt(2 * len(groups)))
    found = np.empty((count, width)), np.empty((count, n_groups)), np.empty((count, n_terms + 1))
    status, n_parameters = np.empty(count, dtype=np.int64), max(n_terms, 1)
    design = columns, columns.T @ columns, np.append(terms, -1), groups
    scratch = (
        np.empty(len(groups)),
        np.empty((n_groups, width + 2)),
        np.empty((n_parts, width + 1, width + 1)),
        np.empty((n_parts, 2), dtype=np.int64),
        np.empty((width + 1, width + 1)),
        np.empty((2 * n_parameters + 4, n_parameters)),
    )
    _fit_rows(values, *design, *scratch, *found, status)
    return *found, status


@kernel(allocates=False)
def _fit_rows(
    values: np.ndarray,
    columns: np.ndarray,
    cross: np.ndarray,
    terms: np.ndarray,
    groups: np.ndarray,
    y: np.ndarray,
    sums: np.ndarray,
    parts: np.ndarray,
    sizes: np.ndarray,
    factor: np.ndarray,
    work: np.ndarray,
    coefficients: np.ndarray,
    effects: np.ndarray,
    variances: np.ndarray,
    status: np.ndarray,
) -> None:
    last, n_terms, point = columns.shape[1], variances.shape[1] - 1, work[0]
    for v in range(len(values)):
        df, total, rss = 0, 0.0, 0.0
        for row in range(len(y)):
            y[row] = values[v, row]
            if not math.isnan(y[row]):
                df, total = df + 1, total + y[row] * y[row]
        for j in range(last):
            df, coefficients[v, j] = df - (terms[j] < 0), 0.0
        for a in range(len(point)):
            point[a] = 0.0
        status[v] = FITTED
        # Least squares first: REML on its residuals loses no digits to large effects.
        for stage in range(2):
            _fill_parts(y, columns, cross, groups, sums, parts, sizes)
            rss = parts[0, last, last] if stage else math.inf
            for s in range(1, sizes[0, 0]):
                rss += parts[s, last, last]
            searches = stage == 1 and n_terms > 0 and df > 0 and rss > _EXACT_FIT * total
            if searches and not _minimise(point, parts, sizes, terms, df, factor, work[1:]):
                status[v] = NOT_CONVERGED
            _criterion(point, parts, sizes, terms, df, factor)
            for j in range(last):
                if stage == 0 and not factor[j, j] ** 2 > _ALIASED:
                    status[v] = NOT_ESTIMABLE
            if status[v] == NOT_ESTIMABLE:
                break
            solved = factor[last]
            backward_solve(factor, solved, last)
            for j in range(last):
                solved[j] *= math.sinh(point[terms[j]]) if terms[j] > 0 else 1.0
                coefficients[v, j] += solved[j]
            if stage == 0:
                for row in range(len(y)):
                    for j in range(last):
                        y[row] -= columns[row, j] * solved[j]
        ratio = math.sinh(point[0]) ** 2
        for g in range(len(sums)):
            residual = sums[g, last]
            for j in range(last):
                residual -= sums[g, j] * factor[last, j]
            effects[v, g] = ratio * residual / (1.0 + sums[g, last + 1] * ratio)
        variances[v, n_terms] = factor[last, last] / df if df > 0 else math.nan
        if variances[v, n_terms] < 0.0:
            variances[v, n_terms] = 0.0
        for a in range(n_terms):
            variances[v, a] = variances[v, n_terms] * math.sinh(point[a]) ** 2
