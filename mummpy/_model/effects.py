"""The model's parts on the scale of the response: fixed means, random effects and simulated responses.

Random effects come as a list with an array for each intercept, in the design's order, then the slopes.
"""

import math

import numpy as np

from multanova.kernel.mumm.layout import ABSENT, MEAN, SHARED, SLOPE
from mummpy._model.search import Optimum
from mummpy._model.surface import Surface


def fixed_means(optimum: Optimum) -> np.ndarray:
    """By cell."""
    structure, response = optimum.design.structure, optimum.response
    by_row = structure.rows @ (optimum.mean_coordinates + response.shift)
    return np.asarray(response.offset + response.scale * by_row)[structure.cell_row]


def level_effects(optimum: Optimum, term: int = 0) -> np.ndarray:
    """The effects of the multiplicative term's factor, less their mean."""
    basis = optimum.design.basis
    return np.asarray(optimum.response.scale * basis.contrasts @ optimum.mean_coordinates[basis.n_plain :])


def random_part(optimum: Optimum, effects: list[np.ndarray]) -> np.ndarray:
    """What random effects add to each cell. They may have leading axes."""
    design = optimum.design
    total = np.zeros(len(design.group_codes))
    for values, codes in zip(effects, design.term_codes, strict=False):
        total = total + values[..., codes]
    if design.multiplicative:
        total = (
            total + effects[-1][..., design.group_codes] * level_effects(optimum)[design.structure.cell_level]
        )
    return total


def _by_term(surface: Surface, by_effect: np.ndarray) -> dict[int, np.ndarray]:
    """Split by slot; the slope's key is ABSENT."""
    parts = np.split(by_effect, surface.design.slot_start[1:-1])
    return dict(zip(surface.design.structure.slot_term.tolist(), parts, strict=False))


def _by_level(surface: Surface, by_cell: np.ndarray) -> np.ndarray:
    """In the order of the levels of the term that has one for each cell."""
    values = np.empty(len(by_cell))
    values[surface.design.term_codes[surface.design.structure.cell_term]] = by_cell
    return values


def conditional_modes(surface: Surface, scale: float) -> list[np.ndarray]:
    """The random effects' means given the data, at the point last evaluated."""
    design, scratch = surface.design, surface.scratch
    structure, point = design.structure, scratch.point
    sds = point[design.n_fixed : SLOPE]
    unit = _by_term(surface, scratch.modes)
    if structure.cell_term != ABSENT:
        unit[structure.cell_term] = _by_level(surface, sds[0] * scratch.weight * scratch.residual)
    modes = [scale * sd * unit[term] for term, sd in enumerate(sds)]
    if design.paired is not None:
        modes[structure.paired_term] += scale * point[SHARED] * unit[ABSENT]
    if design.multiplicative:
        modes.append(point[SLOPE] / point[MEAN] * unit[ABSENT])
    # Adding zero turns -0.0 into 0.0.
    return [values + 0.0 for values in modes]


def conditional_variances(surface: Surface, scale: float) -> list[np.ndarray]:
    """Their variances given the data and the parameters, at the point last evaluated."""
    design, scratch = surface.design, surface.scratch
    structure, point = design.structure, scratch.point
    sds = point[design.n_fixed : SLOPE]
    unit = _by_term(surface, scratch.inverse[structure.column_start[:-1]])
    if structure.cell_term != ABSENT:
        unit[structure.cell_term] = _by_level(
            surface, 1 - sds[0] ** 2 * scratch.weight * (1 - scratch.leverage)
        )
    variances = [(scale * sd) ** 2 * unit[term] for term, sd in enumerate(sds)]
    if design.paired is not None:
        earlier, later = structure.slot_term.tolist().index(structure.paired_term), structure.slope_slot
        covariance = np.empty(structure.n_groups)
        entries = structure.cell_entries[:, later * (later + 1) // 2 + earlier]
        covariance[design.group_codes] = scratch.inverse[entries]
        shared = point[SHARED] * (point[SHARED] * unit[ABSENT] + 2 * point[design.paired] * covariance)
        variances[structure.paired_term] += scale**2 * shared
    if design.multiplicative:
        variances.append((point[SLOPE] / point[MEAN]) ** 2 * unit[ABSENT])
    return variances


def predicted_effects(optimum: Optimum) -> list[np.ndarray]:
    surface = optimum.surface()
    surface.evaluate(optimum.point)
    return conditional_modes(surface, optimum.response.scale)


def effect_counts(optimum: Optimum) -> list[int]:
    design = optimum.design
    slopes = [design.structure.n_groups] if design.multiplicative else []
    return [*map(int, design.structure.term_levels), *slopes]


def simulated_responses(optimum: Optimum, effect_draws: np.ndarray, noise_draws: np.ndarray) -> np.ndarray:
    """One response for each row of standard normals: one for each random effect, and one for each row."""
    design, sds = optimum.design, optimum.sds
    draws = np.split(effect_draws, np.cumsum(effect_counts(optimum), dtype=int), axis=1)[:-1]
    if not math.isnan(correlation := optimum.correlation):
        independent = math.sqrt(max(1 - correlation**2, 0.0))
        draws[-1] = correlation * draws[design.structure.paired_term] + independent * draws[-1]
    effects = [sd * values for sd, values in zip(sds, draws, strict=False)]
    cells = fixed_means(optimum) + random_part(optimum, effects)
    return np.asarray(cells[..., design.row_cell] + sds[-1] * noise_draws)
