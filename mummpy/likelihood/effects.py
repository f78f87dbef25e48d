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


def _group_order(design: MixedDesign) -> np.ndarray:
    """The paired intercept's level in each group. They differ where it is written b:a and the group a:b."""
    levels = np.empty(design.n_groups, dtype=np.int64)
    levels[design.group_codes] = design.term_codes[design.paired_term or 0]
    return levels


def conditional_modes(design: MixedDesign, snapshots: np.ndarray, scale: float) -> list[np.ndarray]:
    """The random effects' means given the data, with a row for each snapshot of an evaluation."""
    layout, n_intercepts = design.layout, len(design.random)
    points, n_random = snapshots[:, : layout.size], design.equations.n_random
    unit = [snapshots[:, layout.size + places] for places in _slot_places(design)]
    if design.has_cell_term:
        by_cell = points[:, layout.cell_sd, None] * snapshots[:, layout.size + n_random :]
        unit.insert(0, by_cell[:, design.terms[0].representatives()])
    modes = [scale * points[:, layout.n_fixed + term, None] * unit[term] for term in range(n_intercepts)]
    for k in range(layout.n_slopes):
        loadings = points[:, layout.slopes + k * layout.n_slopes :] / points[:, layout.means + k, None]
        modes.append(np.sum([loadings[:, m, None] * z for m, z in enumerate(unit[n_intercepts:])], axis=0))
        if design.paired_term is not None:
            shared = scale * points[:, layout.shared + k, None] * unit[n_intercepts + k]
            modes[design.paired_term][:, _group_order(design)] += shared
    # Adding zero turns -0.0 into 0.0.
    return [values + 0.0 for values in modes]


def _inverse_entries(system: SparseSystem, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For pairs of effects that share a cell, by bisection within their columns."""
    columns, rows = np.minimum(first, second), np.maximum(first, second)
    low, high = system.columns[START, columns].astype(np.int64), system.columns[END, columns].astype(np.int64)
    while (system.entry_row[low] != rows).any():
        middle = (low + high) // 2
        beyond = system.entry_row[middle] > rows
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.asarray(system.entries[INVERSE, low])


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
    covariances = _inverse_entries(system, stacked[:, None], stacked[None])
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
