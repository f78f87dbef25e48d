"""The negative log-likelihood, less its constant, and its gradient.

It is half the sum of a log determinant and a quadratic form. Each part adds its derivatives with respect
to the loadings to `scratch.loading_gradient`, and the rest straight to the gradient.
"""

import math

import numpy as np

from multanova.kernel.dense import backward_solve, cholesky, leading_dot
from multanova.kernel.mumm.compilation import inner_kernel, leaf_kernel
from multanova.kernel.mumm.layout import (
    ABSENT,
    LOG_SIGMA,
    MEAN,
    SHARED,
    SLOPE,
    Problem,
    Scratch,
    Structure,
)
from multanova.kernel.mumm.sparse import factorise, invert, solve


@leaf_kernel
def add_scaled(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    """Compiled for speed, since this loop grows with the number of fixed effects."""
    for k in range(len(source)):
        target[k] += factor * source[k]


@inner_kernel
def _assemble(structure: Structure, scratch: Scratch) -> float:
    """Set the loadings, the weights and I + ZᵀΩZ. Returns the log determinant of the cells' noise."""
    point, loading, factor = scratch.point, scratch.loading, scratch.factor
    n_fixed, n_contrasts = structure.rows.shape[1], structure.contrasts.shape[1]
    for level in range(len(loading)):
        effect = leading_dot(structure.contrasts[level], point[n_fixed - n_contrasts :], n_contrasts)
        for slot, term in enumerate(structure.slot_term):
            slope_loading = point[SHARED] + point[SLOPE] * effect
            loading[level, slot] = slope_loading if term == ABSENT else point[n_fixed + term]
            scratch.loading_gradient[level, slot] = 0.0
    for entry in range(len(factor)):
        factor[entry] = 0.0
    for column in range(len(scratch.modes)):
        factor[structure.column_start[column]] = 1.0

    variance = np.exp(2.0 * point[LOG_SIGMA])
    cell_variance = 0.0 if structure.cell_term == ABSENT else point[n_fixed + structure.cell_term] ** 2
    log_determinant, size, weight, log_noise = 0.0, 0.0, 0.0, 0.0
    for cell in range(len(structure.cell_size)):
        if structure.cell_size[cell] != size:
            size = structure.cell_size[cell]
            noise = variance + size * cell_variance
            weight, log_noise = size / noise, np.log(noise)
        log_determinant += log_noise
        scratch.weight[cell] = weight
        level, pair = structure.cell_level[cell], 0
        for slot in range(loading.shape[1]):
            weighted = weight * loading[level, slot]
            for earlier in range(slot + 1):
                factor[structure.cell_entries[cell, pair]] += weighted * loading[level, earlier]
                pair += 1
    return log_determinant


@inner_kernel
def _determinant_gradient(structure: Structure, scratch: Scratch) -> tuple[float, float]:
    """The derivatives of the log determinant with respect to the cell term's variance and to σ²."""
    loading, loading_gradient = scratch.loading, scratch.loading_gradient
    by_cell_variance, by_variance = 0.0, 0.0
    for cell in range(len(structure.cell_size)):
        level, weight = structure.cell_level[cell], scratch.weight[cell]
        leverage, pair = 0.0, 0
        for slot in range(loading.shape[1]):
            own, total = loading[level, slot], 0.0
            for earlier in range(slot):
                covariance = weight * scratch.inverse[structure.cell_entries[cell, pair]]
                loading_gradient[level, earlier] += covariance * own
                total += covariance * loading[level, earlier]
                pair += 1
            diagonal = weight * scratch.inverse[structure.cell_entries[cell, pair]] * own
            pair += 1
            loading_gradient[level, slot] += total + diagonal
            leverage += own * (2.0 * total + diagonal)
        scratch.leverage[cell] = leverage
        by_cell_variance += weight * (1.0 - leverage)
        by_variance += weight * (1.0 - leverage) / structure.cell_size[cell]
    return by_cell_variance, by_variance


@inner_kernel
def _solve_modes(structure: Structure, scratch: Scratch, means: np.ndarray, share: float) -> None:
    """The residuals of `share * means` from the fixed part, and the random effects' modes given them."""
    rows, modes = structure.rows, scratch.modes
    for row in range(len(rows)):
        scratch.row_values[row] = leading_dot(rows[row], scratch.coefficients, rows.shape[1])
    for effect in range(len(modes)):
        modes[effect] = 0.0
    for cell in range(len(means)):
        residual = share * means[cell] - scratch.row_values[structure.cell_row[cell]]
        scratch.residual[cell] = residual
        level, weighted = structure.cell_level[cell], scratch.weight[cell] * residual
        for slot in range(scratch.loading.shape[1]):
            modes[structure.cell_effects[cell, slot]] += weighted * scratch.loading[level, slot]
    solve(structure.column_start, structure.entry_row, scratch.factor, modes)


@inner_kernel
def _quadratic_form(
    structure: Structure, scratch: Scratch, means: np.ndarray, share: float
) -> tuple[float, float, float]:
    """rᵀV⁻¹r at `scratch.coefficients`, and its derivatives as `_determinant_gradient` gives them.

    The coefficients are replaced by the gradient of half the form with respect to them.
    """
    _solve_modes(structure, scratch, means, share)
    rows, modes, row_values = structure.rows, scratch.modes, scratch.row_values
    for row in range(len(rows)):
        row_values[row] = 0.0
    form, by_cell_variance, by_variance = leading_dot(modes, modes, len(modes)), 0.0, 0.0
    for cell in range(len(means)):
        level, residual = structure.cell_level[cell], scratch.residual[cell]
        for slot in range(scratch.loading.shape[1]):
            residual -= scratch.loading[level, slot] * modes[structure.cell_effects[cell, slot]]
        scratch.residual[cell] = residual
        weighted = scratch.weight[cell] * residual
        for slot in range(scratch.loading.shape[1]):
            scratch.loading_gradient[level, slot] -= weighted * modes[structure.cell_effects[cell, slot]]
        row_values[structure.cell_row[cell]] -= weighted
        form += weighted * residual
        by_cell_variance -= weighted * weighted
        by_variance -= weighted * weighted / structure.cell_size[cell]
    for column in range(rows.shape[1]):
        scratch.coefficients[column] = 0.0
    for row in range(len(rows)):
        add_scaled(scratch.coefficients, row_values[row], rows[row])
    return form, by_cell_variance, by_variance


@inner_kernel
def factor_information(structure: Structure, scratch: Scratch, means: np.ndarray) -> bool:
    """Put the Cholesky factor of XᵀV⁻¹X for α in `scratch.information`. V is the last evaluation's."""
    n_plain = len(scratch.information)
    for column in range(n_plain):
        for other in range(len(scratch.coefficients)):
            scratch.coefficients[other] = 1.0 if other == column else 0.0
        _quadratic_form(structure, scratch, means, 0.0)
        for other in range(n_plain):
            scratch.information[column, other] = scratch.coefficients[other]
    return cholesky(scratch.information, n_plain)


@inner_kernel
def _collect_gradient(
    structure: Structure, scratch: Scratch, by_cell_variance: float, by_variance: float, gradient: np.ndarray
) -> None:
    """Add the derivatives that pass through the loadings and the two variances of the noise."""
    point = scratch.point
    n_fixed, n_contrasts = structure.rows.shape[1], structure.contrasts.shape[1]
    n_plain = n_fixed - n_contrasts
    gradient[LOG_SIGMA] += by_variance * np.exp(2.0 * point[LOG_SIGMA])
    if structure.cell_term != ABSENT:
        gradient[n_fixed + structure.cell_term] += by_cell_variance * point[n_fixed + structure.cell_term]
    for level in range(len(scratch.loading)):
        for slot, term in enumerate(structure.slot_term):
            derivative = scratch.loading_gradient[level, slot]
            scratch.loading_gradient[level, slot] = 0.0
            if term != ABSENT:
                gradient[n_fixed + term] += derivative
                continue
            contrasts = structure.contrasts[level]
            gradient[SHARED] += derivative
            gradient[SLOPE] += derivative * leading_dot(contrasts, point[n_plain:], n_contrasts)
            add_scaled(gradient[n_plain:], derivative * point[SLOPE], contrasts)


@inner_kernel
def _restriction(structure: Structure, scratch: Scratch, means: np.ndarray, gradient: np.ndarray) -> float:
    """REML's log |XᵀV⁻¹X| / 2. Its gradient is that of the quadratic form, summed over whitened columns."""
    if not factor_information(structure, scratch, means):
        return math.nan
    for slot in range(scratch.loading.shape[1]):
        scratch.loading_gradient[0, slot] = 0.0
    n_fixed, value = len(scratch.coefficients), 0.0
    for column in range(n_fixed):
        for other in range(n_fixed):
            scratch.coefficients[other] = 1.0 if other == column else 0.0
        backward_solve(scratch.information, scratch.coefficients, n_fixed)
        _, by_cell_variance, by_variance = _quadratic_form(structure, scratch, means, 0.0)
        _collect_gradient(structure, scratch, by_cell_variance, by_variance, gradient)
        value += math.log(scratch.information[column, column])
    return value


@inner_kernel
def negative_log_likelihood(problem: Problem, gradient: np.ndarray) -> float:
    """The value at `scratch.point`; the gradient is written to `gradient`."""
    structure, scratch = problem.structure, problem.scratch
    point, n_fixed = scratch.point, len(scratch.coefficients)
    n_plain = len(scratch.information)
    for k in range(len(gradient)):
        gradient[k] = 0.0

    value = _assemble(structure, scratch)
    value += factorise(structure.column_start, structure.entry_row, scratch.factor)
    invert(structure.column_start, structure.entry_row, scratch.factor, scratch.inverse)
    if problem.restricted:
        value += 2.0 * _restriction(structure, scratch, problem.means, gradient)

    for k in range(n_fixed):
        scratch.coefficients[k] = point[k] if k < n_plain else point[MEAN] * point[k]
    form, form_by_cell, form_by_variance = _quadratic_form(structure, scratch, problem.means, 1.0)
    for k in range(n_fixed):
        gradient[k] = scratch.coefficients[k] * (1.0 if k < n_plain else point[MEAN])
        gradient[MEAN] += 0.0 if k < n_plain else scratch.coefficients[k] * point[k]
    by_cell, by_variance = _determinant_gradient(structure, scratch)
    _collect_gradient(structure, scratch, by_cell + form_by_cell, by_variance + form_by_variance, gradient)

    within_df = structure.n_obs - len(problem.means)
    within = problem.within * np.exp(-2.0 * point[LOG_SIGMA])
    gradient[LOG_SIGMA] += within_df - within
    return 0.5 * (value + form + within) + within_df * point[LOG_SIGMA]
