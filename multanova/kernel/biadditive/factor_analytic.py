"""The likelihood of a table whose rows are independent, with a factor-analytic covariance.

A row of cell means has the covariance σ² (Z Z' + diag(d² + 1 / counts)), where Z holds the loadings and then,
if the model has it, a constant column c. The parameters are the loadings row by row, then c, then d. The
columns' means and σ² are profiled out.
"""

import math
from typing import NamedTuple

import numpy as np

from multanova.kernel.dense import cholesky, cholesky_solve, leading_dot
from multanova.kernel.jit import kernel


class FactorModel(NamedTuple):
    """The data and the model. `constant` and `restricted` (REML) are 0 or 1.

    Attributes:
        values: rows x columns of cell means, 0 where `counts` is.
        within: the sum of squares within the cells.
        df: the observations, less the columns under REML.
    """

    values: np.ndarray
    counts: np.ndarray
    within: float
    df: float
    rank: int
    constant: int
    restricted: int


class FactorWorkspace(NamedTuple):
    """What an evaluation leaves behind. V is a row's covariance over σ², on its observed cells.

    Attributes:
        loadings: Z', factors x columns.
        weights: rows x columns; the inverse of V's diagonal part.
        gains: rows x factors x columns; Z' V⁻¹.
        information: the Cholesky factor of the sum of the rows' V⁻¹.
        means: of the columns, by generalised least squares.
        scores: rows x factors; the best linear unbiased predictions of the factors, times σ.
        misfits: rows x columns; V⁻¹ times the deviations from `means`.
        variance: σ², in an array of one.
        core, deviations: scratch space.
    """

    loadings: np.ndarray
    weights: np.ndarray
    gains: np.ndarray
    information: np.ndarray
    means: np.ndarray
    scores: np.ndarray
    misfits: np.ndarray
    variance: np.ndarray
    core: np.ndarray
    deviations: np.ndarray


def allocate(problem: FactorModel) -> FactorWorkspace:
    """Room for evaluating this problem."""
    (rows, columns), size = problem.values.shape, problem.rank + problem.constant
    table, factors = (rows, columns), (size, columns)
    shapes = [factors, table, (rows, *factors), (columns, columns), (columns,), (rows, size), table, (1,)]
    return FactorWorkspace(*map(np.zeros, [*shapes, (size + 1, size), (columns,)]))


# Kernels that allocate nothing can spare the reference counts of their many views.
@kernel(allocates=False)
def _invert_row(problem: FactorModel, state: FactorWorkspace, i: int, spread: float) -> float:
    """Set row i's weights and gains by Woodbury's identity, and return its log determinant."""
    loadings, weights, gains, core = state.loadings, state.weights, state.gains, state.core
    size, columns = loadings.shape
    log_determinant, solved = 0.0, core[size]
    for j in range(columns):
        weights[i, j] = count = problem.counts[i, j]
        if spread:
            weights[i, j] = count / (1.0 + count * spread**2)
            log_determinant += math.log1p(count * spread**2)
        for k in range(size):
            gains[i, k, j] = weights[i, j] * loadings[k, j]
    for k in range(size):
        for m in range(k + 1):
            core[k, m] = leading_dot(gains[i, k], loadings[m], columns) + (1.0 if k == m else 0.0)
    if not cholesky(core, size):
        return math.inf
    for k in range(size):
        log_determinant += 2.0 * math.log(core[k, k])
    for j in range(columns):
        if weights[i, j] > 0.0:
            for k in range(size):
                solved[k] = gains[i, k, j]
            cholesky_solve(core, solved, size)
            for k in range(size):
                gains[i, k, j] = solved[k]
    return log_determinant


@kernel(allocates=False)
def _solve_row(state: FactorWorkspace, i: int, deviations: np.ndarray) -> float:
    """Set row i's scores and misfits; return the quadratic form in V⁻¹, as a sum of squares."""
    loadings, weights, scores = state.loadings, state.weights, state.scores
    size, columns = loadings.shape
    total = 0.0
    for k in range(size):
        scores[i, k] = leading_dot(state.gains[i, k], deviations, columns)
        total += scores[i, k] ** 2
    for j in range(columns):
        left = deviations[j]
        for k in range(size):
            left -= scores[i, k] * loadings[k, j]
        state.misfits[i, j] = weights[i, j] * left
        total += weights[i, j] * left * left
    return total


@kernel(fastmath={"reassoc", "contract"}, allocates=False)
def deviance(problem: FactorModel, parameters: np.ndarray, state: FactorWorkspace) -> float:
    """Minus twice the log-likelihood, or the restricted one. Infinite where rounding defeats it."""
    loadings, weights, gains, information, means, _, misfits, variance, _, deviations = state
    rows, size, columns = gains.shape
    for j in range(columns):
        means[j] = 0.0
        for k in range(size):
            loadings[k, j] = parameters[j * problem.rank + k] if k < problem.rank else parameters[-2]
        for other in range(columns):
            information[j, other] = 0.0
    total = 0.0
    for i in range(rows):
        total += _invert_row(problem, state, i, parameters[-1])
        _solve_row(state, i, problem.values[i])
        for j in range(columns):
            means[j] += misfits[i, j]
            information[j, j] += weights[i, j]
            for k in range(size if weights[i, j] > 0.0 else 0):
                weighted = weights[i, j] * loadings[k, j]
                for other in range(j + 1):
                    information[j, other] -= weighted * gains[i, k, other]
    if not cholesky(information, columns):
        return math.inf
    cholesky_solve(information, means, columns)
    squares = problem.within
    for i in range(rows):
        for j in range(columns):
            deviations[j] = problem.values[i, j] - means[j]
        squares += _solve_row(state, i, deviations)
    for j in range(columns * problem.restricted):
        total += 2.0 * math.log(information[j, j])
    variance[0] = squares / problem.df
    return total + problem.df * (1.0 + math.log(2.0 * math.pi * variance[0]))


@kernel()
def _restriction_slopes(state: FactorWorkspace, slopes: np.ndarray) -> float:
    """Add REML's share of half the slopes by Z to `slopes`, and return its share of the slope by d²."""
    loadings, weights, gains = state.loadings, state.weights, state.gains
    rows, size, columns = gains.shape
    covariance, images = np.zeros((columns, columns)), np.zeros((size, columns))
    for j in range(columns):
        covariance[j, j] = 1.0
        cholesky_solve(state.information, covariance[j], columns)
    by_spread = 0.0
    for i in range(rows):
        for j in range(columns):
            by_spread -= weights[i, j] ** 2 * covariance[j, j]
        for k in range(size):
            for j in range(columns):
                images[k, j] = leading_dot(covariance[j], gains[i, k], columns) if weights[i, j] else 0.0
                slopes[k, j] -= weights[i, j] * images[k, j]
                by_spread += 2.0 * weights[i, j] ** 2 * images[k, j] * loadings[k, j]
            for m in range(size):
                overlap = leading_dot(images[k], gains[i, m], columns)
                for j in range(columns):
                    slopes[k, j] += overlap * weights[i, j] * loadings[m, j]
                    by_spread -= overlap * weights[i, j] ** 2 * loadings[m, j] * loadings[k, j]
    return by_spread


@kernel()
def fill_gradient(
    problem: FactorModel, parameters: np.ndarray, state: FactorWorkspace, gradient: np.ndarray
) -> None:
    """The gradient of the deviance that was last evaluated."""
    loadings, weights, gains, _, _, scores, misfits, variance, _, _ = state
    rows, size, columns = gains.shape
    slopes, precision = np.zeros((size, columns)), 1.0 / variance[0]
    by_spread = _restriction_slopes(state, slopes) if problem.restricted else 0.0
    for i in range(rows):
        for j in range(columns):
            by_spread += weights[i, j] - precision * misfits[i, j] ** 2
            for k in range(size):
                slopes[k, j] += gains[i, k, j] - precision * misfits[i, j] * scores[i, k]
                by_spread -= weights[i, j] * loadings[k, j] * gains[i, k, j]
    gradient[-2], gradient[-1] = 0.0, 2.0 * parameters[-1] * by_spread
    for j in range(columns):
        for k in range(problem.rank):
            gradient[j * problem.rank + k] = 2.0 * slopes[k, j]
        if problem.constant:
            gradient[-2] += 2.0 * slopes[size - 1, j]
