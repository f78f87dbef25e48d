"""Fit every variable to the joint design, and split its variation among the terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmdmepy.joint._design import RESIDUALS, TOTAL, JointDesign, indicators
from multanova._factorisations import interruptible, thin_qr, triangle
from multanova.kernel.asca.reml import FITTED, NOT_ESTIMABLE, fit_variables
from multanova.parallel import thread_count, thread_map

# About this many multiplications make one call of the kernel, so that Ctrl-C is soon heard.
_WORK_AT_ONCE = 2e7
_EVALUATIONS = 25
_MOST_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Estimates:
    """Every array has a row for each variable, which is NaN where its fixed effects are not determined.

    Attributes:
        random_effects: The predicted effects of each random term's levels.
        variances: Those of the random terms, and last the residual one.
    """

    coefficients: np.ndarray
    random_effects: list[np.ndarray]
    variances: np.ndarray
    status: np.ndarray

    @property
    def usable(self) -> np.ndarray:
        return np.asarray(self.status != NOT_ESTIMABLE)

    def fitted(self, matrix: np.ndarray, groupings: Sequence[np.ndarray]) -> np.ndarray:
        total = self.coefficients @ matrix.T
        for effects, codes in zip(self.random_effects, groupings, strict=True):
            total += effects[:, codes]
        return np.asarray(total)


def estimate(values: np.ndarray, matrix: np.ndarray, groupings: Sequence[np.ndarray]) -> Estimates:
    """`values` are variables x samples, and `matrix` has full rank."""
    basis, upper = interruptible(matrix.shape, thin_qr, matrix.copy())
    count, (n, p) = len(values), matrix.shape
    crossed = [indicators(codes) for codes in groupings[1:]]
    widths = [block.shape[1] for block in crossed]
    coefficients, variances = np.empty((count, sum(widths) + p)), np.empty((count, len(groupings) + 1))
    groups = groupings[0] if groupings else np.zeros(n, dtype=np.int64)
    effects, status = np.empty((count, groups.max() + 1)), np.full(count, FITTED)
    rows = np.arange(count) if groupings else np.flatnonzero(np.isnan(values).any(axis=1))
    if len(rows) < count:
        coefficients[:] = values @ basis
        variances[:, 0] = np.sum((values - coefficients @ basis.T) ** 2, axis=1) / (
            n - p if n > p else np.nan
        )
    columns = np.ascontiguousarray(np.hstack([*crossed, basis]) if crossed else basis)
    terms = np.repeat([*range(1, len(groupings)), -1], [*widths, p])

    def fit(part: np.ndarray) -> None:
        found = fit_variables(np.ascontiguousarray(values[part]), columns, terms, groups, len(groupings))
        coefficients[part], effects[part], variances[part], status[part] = found

    width = columns.shape[1] + 1
    work = len(rows) * (4 * n * width + _EVALUATIONS * max(1, len(groupings)) ** 2 * width**3 / 3)
    if len(rows):
        pieces = min(len(rows), int(work / _WORK_AT_ONCE) // thread_count() * thread_count() or 1)
        thread_map(fit, np.array_split(rows, pieces))
    for array in (coefficients, effects, variances):
        array[status == NOT_ESTIMABLE] = np.nan
    *others, fixed = np.split(coefficients, np.cumsum(widths), axis=1)
    return Estimates(fixed @ np.linalg.inv(upper).T, [effects, *others][: len(groupings)], variances, status)


def sums_of_squares(design: JointDesign, values: np.ndarray, estimates: Estimates) -> dict[str, np.ndarray]:
    """By term and variable, over the observed values; TOTAL is that of the data less the intercept.

    A fixed term has its type III sum of squares. A random term has the rise in the residual one when its
    predicted effects are left out.
    """
    beta, groupings = estimates.coefficients, design.groupings
    sums = {
        t: np.sum((beta @ (design.coordinates.T @ basis)) ** 2, axis=1)
        for t, basis in design.unique_bases.items()
    }
    missing = np.isnan(values)
    incomplete = np.flatnonzero(missing.any(axis=1) & estimates.usable)
    for rows in np.array_split(incomplete, 1 + len(incomplete) * design.matrix.size // _MOST_CELLS_AT_ONCE):
        observed = ~missing[rows, :, None] * design.matrix
        covariances = np.linalg.inv(observed.transpose(0, 2, 1) @ observed)
        for term in design.tested:
            part = design.fixed[term].columns
            own = beta[rows, part, None]
            sums[term][rows] = np.sum(own * np.linalg.solve(covariances[:, part, part], own), axis=(1, 2))
    residuals = np.where(missing, 0.0, values - estimates.fitted(design.matrix, groupings))
    for label, effects, codes in zip(design.random, estimates.random_effects, groupings, strict=True):
        predicted = ~missing * effects[:, codes]
        sums[label] = np.sum(predicted * (predicted + 2 * residuals), axis=1)
    sums[RESIDUALS] = np.sum(residuals**2, axis=1)
    sums[TOTAL] = np.sum(np.where(missing, 0.0, values - beta[:, :1]) ** 2, axis=1)
    return {term: np.where(estimates.usable, total, np.nan) for term, total in sums.items()}


def filled(values: np.ndarray, matrix: np.ndarray, groupings: Sequence[np.ndarray]) -> np.ndarray:
    """`values`, with each missing one replaced by its prediction from this model."""
    rows = np.flatnonzero(np.isnan(values).any(axis=1))
    if len(rows) == 0:
        return values
    values = values.copy()
    predicted = estimate(values[rows], matrix, groupings).fitted(matrix, groupings)
    values[rows] = np.where(np.isnan(values[rows]), predicted, values[rows])
    return values


def cross_product_root(values: np.ndarray) -> np.ndarray:
    """Samples x at most as many columns, with the cross-products of all variables: it stands in for them."""
    return (interruptible(values.shape, triangle, values) if len(values) > values.shape[1] else values).T
