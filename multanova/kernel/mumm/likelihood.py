"""The stages of one evaluation of the negative log-likelihood, less its constant, and of its gradient.

It is half the sum of a log determinant and a quadratic form. Each adds to the derivatives by the loadings,
which `collect_gradient` passes on to the point. With the fixed effects in the determinant's system it is
the restricted likelihood, and with them in the form's system they are profiled out.
"""

import math

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import inner_kernel
from multanova.kernel.mumm.layout import (
    ABSENT,
    ANGLE,
    BY_EFFECT,
    BY_VARIANCE,
    CELL,
    DERIVATIVE,
    EFFECT,
    END,
    FIRST_ITEM,
    INVERSE,
    IS_RANDOM,
    LEVERAGE,
    LOG,
    MEAN,
    MEAN_COORDINATES,
    NOISE_LEVEL,
    POINT,
    RADIUS,
    RESIDUAL,
    ROW,
    SCATTERED,
    SIZE,
    SOURCE,
    START,
    TANGENT,
    VALUE,
    VARIANCE,
    WEIGHT,
    WITHIN,
    WITHIN_DF,
    CellData,
    FixedRows,
    Loadings,
    PointLayout,
    SparseSystem,
)
from multanova.kernel.mumm.vectors import LARGE_PRODUCT, add_scaled, clear, dot


@inner_kernel(allocates=False)
def set_point(loadings: Loadings, links: np.ndarray, x: np.ndarray) -> None:
    """In polar form, a row of the Cholesky factor has its length in the place of its diagonal entry."""
    keep_loops_rolled()
    point = loadings.points[POINT]
    for k in range(len(x)):
        point[k] = np.exp(x[k]) if links[k] == LOG else x[k]
    for k in range(len(x)):
        if links[k] >= ANGLE:
            angle, last = math.atan(x[k]) if links[k] == TANGENT else x[k], loadings.diagonal[k]
            loadings.points[RADIUS, k] = radius = point[last]
            point[k], point[last] = radius * math.sin(angle), radius * math.cos(angle)


@inner_kernel(allocates=False)
def link_gradient(loadings: Loadings, links: np.ndarray, x: np.ndarray, gradient: np.ndarray) -> None:
    """From the gradient by the point to that by `x`."""
    keep_loops_rolled()
    for k in range(len(x) - 1, -1, -1):
        if links[k] >= ANGLE:
            angle, last = math.atan(x[k]) if links[k] == TANGENT else x[k], loadings.diagonal[k]
            sine, cosine = math.sin(angle), math.cos(angle)
            by_angle = loadings.points[RADIUS, k] * (gradient[k] * cosine - gradient[last] * sine)
            gradient[last] = gradient[k] * sine + gradient[last] * cosine
            gradient[k] = by_angle * cosine * cosine if links[k] == TANGENT else by_angle
    for k in range(len(x)):
        if links[k] == LOG:
            gradient[k] *= np.exp(x[k])


@inner_kernel(allocates=False)
def set_loadings(layout: PointLayout, loadings: Loadings) -> None:
    keep_loops_rolled()
    point, loading, n_slopes = loadings.points[POINT], loadings.values[VALUE], layout.n_slopes
    n_intercepts = len(loadings.slot_sd)
    for level in range(len(loadings.contrasts)):
        first = level * (n_intercepts + n_slopes)
        for slot in range(n_intercepts):
            loading[first + slot] = point[loadings.slot_sd[slot]]
        first += n_intercepts
        for m in range(n_slopes):
            loading[first + m] = point[layout.shared + m]
        for k in range(n_slopes):
            begin, end = loadings.pattern_start[k], loadings.pattern_start[k + 1]
            effect = dot(point[begin:end], loadings.contrasts[level, begin - layout.n_plain :])
            for m in range(n_slopes):
                loading[first + m] += point[layout.slopes + k * n_slopes + m] * effect


@inner_kernel(allocates=False)
def set_weights(layout: PointLayout, point: np.ndarray, cells: CellData) -> float:
    """Returns the log determinant of the noise, plus the quadratic form within the cells."""
    keep_loops_rolled()
    noise, values, total = cells.noise, cells.values, 0.0
    for k in range(noise.shape[1]):
        noise[VARIANCE, k] = np.exp(2.0 * point[layout.sigmas + k])
        total += noise[WITHIN, k] / noise[VARIANCE, k] + 2.0 * noise[WITHIN_DF, k] * point[layout.sigmas + k]
    cell_variance = 0.0 if layout.cell_sd == ABSENT else point[layout.cell_sd] * point[layout.cell_sd]
    product = 1.0
    for cell in range(values.shape[1]):
        variance = noise[VARIANCE, cells.codes[NOISE_LEVEL, cell]] + values[SIZE, cell] * cell_variance
        values[WEIGHT, cell] = values[SIZE, cell] / variance
        product *= variance
        if not 1 / LARGE_PRODUCT < product < LARGE_PRODUCT:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)


@inner_kernel(allocates=False)
def set_mean_coordinates(layout: PointLayout, loadings: Loadings, column: int) -> None:
    """(α, c η), or the unit vector of a `column` that is not ABSENT."""
    keep_loops_rolled()
    point, coordinates = loadings.points[POINT], loadings.points[MEAN_COORDINATES]
    slope = -1
    for k in range(layout.n_fixed):
        while k >= loadings.pattern_start[slope + 1]:
            slope += 1
        coordinates[k] = point[k] if slope < 0 else point[k] * point[layout.means + slope]
        if column != ABSENT:
            coordinates[k] = 1.0 if k == column else 0.0


@inner_kernel(allocates=False)
def subtract_fixed(cells: CellData, fixed: FixedRows, coordinates: np.ndarray, share: float) -> None:
    """The residuals r of `share` times the means from the fixed part."""
    keep_loops_rolled()
    values, coefficients = cells.values, fixed.coefficients
    clear(coefficients)
    for k in range(len(fixed.basis)):
        add_scaled(coefficients, coordinates[k], fixed.basis[k])
    for row in range(len(fixed.by_row)):
        total = 0.0
        for entry in range(fixed.row_start[row], fixed.row_start[row + 1]):
            total += fixed.value[entry] * coefficients[fixed.column[entry]]
        fixed.by_row[row] = total
    for cell in range(values.shape[1]):
        values[RESIDUAL, cell] = share * values[MEAN, cell] - fixed.by_row[cells.codes[ROW, cell]]


@inner_kernel(allocates=False)
def project(items: np.ndarray, by_cell: np.ndarray, loadings: np.ndarray, modes: np.ndarray) -> None:
    """ZᵀΩr, where the modes will be."""
    keep_loops_rolled()
    clear(modes)
    # A cell has so few items that a loop over them would cost more than they do.
    for item in range(items.shape[1]):
        weighted = by_cell[WEIGHT, items[CELL, item]] * by_cell[RESIDUAL, items[CELL, item]]
        modes[items[EFFECT, item]] += weighted * loadings[VALUE, items[SOURCE, item]]


@inner_kernel(allocates=False)
def subtract_modes(
    items: np.ndarray, columns: np.ndarray, by_cell: np.ndarray, loadings: np.ndarray, modes: np.ndarray
) -> float:
    """Take their part out of r, and add the form's derivatives by the loadings. Returns their squares."""
    keep_loops_rolled()
    squares = 0.0
    for effect in range(len(modes)):
        squares += columns[IS_RANDOM, effect] * modes[effect] * modes[effect]
    for item in range(items.shape[1]):
        by_cell[RESIDUAL, items[CELL, item]] -= (
            loadings[VALUE, items[SOURCE, item]] * modes[items[EFFECT, item]]
        )
    for item in range(items.shape[1]):
        weighted = by_cell[WEIGHT, items[CELL, item]] * by_cell[RESIDUAL, items[CELL, item]]
        loadings[DERIVATIVE, items[SOURCE, item]] -= weighted * modes[items[EFFECT, item]]
    return squares


@inner_kernel(allocates=False)
def weigh_residuals(cells: CellData, fixed: FixedRows, coordinates: np.ndarray) -> float:
    """Returns what rᵀV⁻¹r has beyond the modes' squares.

    RESIDUAL becomes V⁻¹r, and the mean `coordinates` the gradient of half the form with respect to them.
    """
    keep_loops_rolled()
    values, coefficients, form = cells.values, fixed.coefficients, 0.0
    clear(fixed.by_row)
    for cell in range(values.shape[1]):
        residual = values[RESIDUAL, cell]
        values[RESIDUAL, cell] = weighted = values[WEIGHT, cell] * residual
        fixed.by_row[cells.codes[ROW, cell]] -= weighted
        form += weighted * residual
    clear(coefficients)
    for row in range(len(fixed.by_row)):
        for entry in range(fixed.row_start[row], fixed.row_start[row + 1]):
            coefficients[fixed.column[entry]] += fixed.value[entry] * fixed.by_row[row]
    for k in range(len(fixed.basis)):
        coordinates[k] = dot(coefficients, fixed.basis[k])
    return form


@inner_kernel(allocates=False)
def differentiate_determinant(system: SparseSystem, values: np.ndarray, loadings: np.ndarray) -> None:
    """Add the derivatives of half the log determinant by the loadings, and set the cells' leverages."""
    keep_loops_rolled()
    items, columns, scattered = system.items, system.columns, system.vectors[SCATTERED]
    loading, derivative = loadings[VALUE], loadings[DERIVATIVE]
    clear(values[LEVERAGE])
    for column in range(len(scattered)):
        for entry in range(columns[START, column], columns[END, column]):
            scattered[system.entry_row[entry]] = system.entries[INVERSE, entry]
        variance = scattered[column]
        for place in range(columns[FIRST_ITEM, column], columns[FIRST_ITEM, column + 1]):
            item = items[BY_EFFECT, place]
            cell, source = items[CELL, item], items[SOURCE, item]
            own, weight, total = loading[source], values[WEIGHT, cell], 0.0
            for later in range(item + 1, system.cell_start[cell + 1]):
                covariance = weight * scattered[items[EFFECT, later]]
                derivative[items[SOURCE, later]] += covariance * own
                total += covariance * loading[items[SOURCE, later]]
            derivative[source] += total + weight * variance * own
            values[LEVERAGE, cell] += own * (2.0 * total + weight * variance * own)


@inner_kernel(allocates=False)
def differentiate_noise(
    layout: PointLayout, point: np.ndarray, cells: CellData, gradient: np.ndarray
) -> None:
    """Start the gradient with the derivatives by log σ and by the cell term's SD."""
    keep_loops_rolled()
    noise, values, by_cell_variance = cells.noise, cells.values, 0.0
    clear(gradient)
    clear(noise[BY_VARIANCE])
    # Levels come in runs, and a run's sum stays in a register.
    level, total = cells.codes[NOISE_LEVEL, 0], 0.0
    for cell in range(values.shape[1]):
        weighted = values[RESIDUAL, cell]
        change = values[WEIGHT, cell] * (1.0 - values[LEVERAGE, cell]) - weighted * weighted
        by_cell_variance += change
        if cells.codes[NOISE_LEVEL, cell] != level:
            noise[BY_VARIANCE, level], level = total, cells.codes[NOISE_LEVEL, cell]
            total = noise[BY_VARIANCE, level]
        total += change / values[SIZE, cell]
    noise[BY_VARIANCE, level] = total
    for k in range(noise.shape[1]):
        within = noise[WITHIN_DF, k] - noise[WITHIN, k] / noise[VARIANCE, k]
        gradient[layout.sigmas + k] = noise[BY_VARIANCE, k] * noise[VARIANCE, k] + within
    if layout.cell_sd != ABSENT:
        gradient[layout.cell_sd] = by_cell_variance * point[layout.cell_sd]


@inner_kernel(allocates=False)
def collect_gradient(layout: PointLayout, loadings: Loadings, gradient: np.ndarray) -> None:
    """Add the derivatives that pass through the mean and the loadings."""
    keep_loops_rolled()
    point, by_mean = loadings.points[POINT], loadings.points[MEAN_COORDINATES]
    derivative, n_slopes, n_intercepts = loadings.values[DERIVATIVE], layout.n_slopes, len(loadings.slot_sd)
    add_scaled(gradient, 1.0, by_mean[: layout.n_plain])
    for k in range(n_slopes):
        begin, end = loadings.pattern_start[k], loadings.pattern_start[k + 1]
        add_scaled(gradient[begin:], point[layout.means + k], by_mean[begin:end])
        gradient[layout.means + k] = dot(point[begin:end], by_mean[begin:])
    for level in range(len(loadings.contrasts)):
        first = level * (n_intercepts + n_slopes)
        for slot in range(n_intercepts):
            gradient[loadings.slot_sd[slot]] += derivative[first + slot]
        first += n_intercepts
        for k in range(n_slopes):
            begin, end = loadings.pattern_start[k], loadings.pattern_start[k + 1]
            contrasts = loadings.contrasts[level, begin - layout.n_plain : end - layout.n_plain]
            effect, by_effect = dot(contrasts, point[begin:]), 0.0
            gradient[layout.shared + k] += derivative[first + k]
            for m in range(n_slopes):
                gradient[layout.slopes + k * n_slopes + m] += derivative[first + m] * effect
                by_effect += derivative[first + m] * point[layout.slopes + k * n_slopes + m]
            add_scaled(gradient[begin:], by_effect, contrasts)
