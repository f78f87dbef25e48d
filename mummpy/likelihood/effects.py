"""The model's parts on the scale of the response: fixed means, random effects and simulated responses.

Random effects come as a list with an array for each intercept, in the design's order, then for each slope.
"""

import numpy as np

from multanova.kernel.mumm.layout import END, INVERSE, LEVERAGE, START, WEIGHT, SparseSystem
from mummpy._design.design import MixedDesign
from mummpy.likelihood.function import MixedLikelihood
from mummpy.likelihood.optimum import MixedOptimum, group_factor, triangular


def fixed_means(optimum: MixedOptimum) -> np.ndarray:
    """By cell."""
    basis, response = optimum.design.basis, optimum.response
    by_row = basis.rows @ ((optimum.mean_coordinates + response.shift) @ basis.row_basis)
    return np.asarray(response.offset + response.scale * by_row)[optimum.design.cell_row]


def level_effects(optimum: MixedOptimum, term: int = 0) -> np.ndarray:
    """The effects of a multiplicative term's factor, less their mean; a single zero where there is none."""
    design = optimum.design
    if not design.mp_terms:
        return np.zeros(1)
    pattern = optimum.mean_coordinates[design.patterns[term]]
    return np.asarray(optimum.response.scale * design.basis.contrasts[term] @ pattern)


def random_part(optimum: MixedOptimum, effects: list[np.ndarray]) -> np.ndarray:
    """What random effects add to each cell. They may have leading axes."""
    design = optimum.design
    total = np.zeros(len(design.cell_size))
    for values, codes in zip(effects, design.term_codes, strict=False):
        total = total + values[..., codes]
    for k, slopes in enumerate(effects[len(design.random) :]):
        total = total + slopes[..., design.group_codes] * level_effects(optimum, k)[design.level_codes[k]]
    return total


def _slot_places(design: MixedDesign) -> list[np.ndarray]:
    """Where each slot's effects lie in the system of the random effects."""
    return [design.equations.random.position[effects] for effects in design.equations.slot_effects]


def _group_order(design: MixedDesign) -> np.ndarray | slice:
    """The paired intercept's level in each group. They differ where it is written b:a and the group a:b."""
    paired = design.terms[design.paired_term or 0]
    return slice(None) if paired is design.groups else paired.codes[design.groups.representatives()]


def conditional_modes(design: MixedDesign, snapshots: np.ndarray, scale: float) -> list[np.ndarray]:
    """The random effects' means given the data, with a row for each snapshot of an evaluation."""
    layout, n_intercepts, n_slopes = design.layout, len(design.random), design.layout.n_slopes
    points, effects, places = snapshots[:, : layout.size], snapshots[:, layout.size :], _slot_places(design)
    sds, n_slots = scale * points[:, layout.n_fixed : layout.slopes], len(places) - n_slopes
    unit = [effects.take(own, axis=1) for own in places[:n_slots]]
    if design.has_cell_term:
        cells = design.equations.n_random + design.terms[0].representatives()
        unit.insert(0, points[:, layout.cell_sd, None] * effects.take(cells, axis=1))
    # Adding zero turns -0.0 into 0.0.
    modes = [sds[:, term, None] * unit[term] + 0.0 for term in range(n_intercepts)]
    if not n_slopes:
        return modes
    loadings = points[:, layout.slopes : layout.means].reshape(-1, n_slopes + 1, n_slopes)
    by_group = loadings @ effects.take(places[n_slots:], axis=1)
    if design.paired_term is not None:
        modes[design.paired_term][:, _group_order(design)] += scale * by_group[:, -1]
    return modes + [by_group[:, k] / points[:, layout.means + k, None] + 0.0 for k in range(n_slopes)]


def _inverse_entries(system: SparseSystem, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For pairs of effects that share a cell, by bisection within their columns."""
    columns, rows = np.minimum(first, second), np.maximum(first, second)
    low, high = system.columns[START][columns] + (rows > columns), system.columns[END][columns]
    while (system.entry_row[low] != rows).any():
        middle = low + (high - low) // 2
        beyond = system.entry_row[middle] > rows
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.asarray(system.entries[INVERSE][low])


def conditional_variances(likelihood: MixedLikelihood) -> list[np.ndarray]:
    """Their variances given the data and the parameters, at the last point of an unrestricted likelihood."""
    design, layout, point, scale = (
        likelihood.design,
        likelihood.layout,
        likelihood.point,
        likelihood.response.scale,
    )
    system, cells, places = likelihood.model.systems[0], likelihood.model.cells.values, _slot_places(design)
    sds, n_intercepts = point[layout.n_fixed : layout.slopes], len(places) - layout.n_slopes
    unit = [system.entries[INVERSE, system.columns[START, own]] for own in places[:n_intercepts]]
    if design.has_cell_term:
        by_cell = 1 - sds[0] ** 2 * cells[WEIGHT] * (1 - cells[LEVERAGE])
        unit.insert(0, by_cell[design.terms[0].representatives()])
    variances = [(scale * sd) ** 2 * own for sd, own in zip(sds, unit, strict=True)]
    if not layout.n_slopes:
        return variances

    by_group = places[n_intercepts:]
    if design.paired_term is not None:
        by_group.append(places[design.paired_term - design.has_cell_term][_group_order(design)])
    stacked, factor = np.array(by_group), group_factor(design, point)[:, : len(by_group)]
    covariances = _inverse_entries(system, stacked[:, None], stacked)
    *slopes, intercepts = np.einsum("km,kn,mng->kg", factor, factor, covariances)
    if design.paired_term is not None:
        variances[design.paired_term][_group_order(design)] = scale**2 * intercepts
    return variances + [own / point[layout.means + k] ** 2 for k, own in enumerate(slopes)]


def predicted_effects(optimum: MixedOptimum) -> list[np.ndarray]:
    likelihood = MixedLikelihood(optimum.design, optimum.response)
    snapshots = likelihood.evaluate_rows(optimum.point[None].copy(), snapshots=True).snapshots
    return [values[0] for values in conditional_modes(optimum.design, snapshots, optimum.response.scale)]


def simulated_responses(
    optimum: MixedOptimum, effect_draws: np.ndarray, noise_draws: np.ndarray
) -> np.ndarray:
    """One response for each row of standard normals: one for each random effect, and one for each row."""
    design, n_intercepts = optimum.design, len(optimum.design.random)
    draws = np.split(effect_draws, np.cumsum(design.effect_counts, dtype=int), axis=1)[:-1]
    effects = [sd * values for sd, values in zip(optimum.intercept_sds, draws, strict=False)]
    if design.mp_terms:
        by_group = [np.zeros_like(draws[-1]), *draws[n_intercepts:]]
        if design.paired_term is not None:
            by_group[0] = draws[design.paired_term][:, _group_order(design)]
        lower = triangular(np.roll(optimum.natural_factor, 1, axis=0))
        effects += list(np.tensordot(lower[1:], by_group, 1))
    cells = fixed_means(optimum) + random_part(optimum, effects)
    return np.asarray(cells[..., design.row_cell] + optimum.row_sds * noise_draws)
