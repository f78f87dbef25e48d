"""The model's parts on the scale of the response: fixed means, random effects and simulated responses.

Random effects come as a list with an array for each intercept, in the design's order, then for each slope.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from multanova.kernel.mumm.effects import EffectParts, fill_modes, fill_variances
from mummpy._design.design import MixedDesign, once_per_design
from mummpy.likelihood.function import MixedLikelihood
from mummpy.likelihood.optimum import MixedOptimum, triangular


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


def _group_order(design: MixedDesign) -> np.ndarray | slice:
    """The paired intercept's level in each group. They differ where it is written b:a and the group a:b."""
    paired = design.terms[design.paired_term or 0]
    return slice(None) if paired is design.groups else paired.codes[design.groups.representatives()]


@once_per_design
def _effect_parts(design: MixedDesign) -> EffectParts:
    layout, equations, n_slopes = design.layout, design.equations, design.layout.n_slopes
    places = [equations.random.position[effects] for effects in equations.slot_effects]
    by_slope = places[len(places) - n_slopes :]
    # For each term, the loadings of its parts and their effects, a row for each part.
    terms: list[tuple[Iterable[int], np.ndarray]] = []
    for term, own in zip(range(design.has_cell_term, len(design.random)), places, strict=False):
        shared = range(layout.shared, layout.means if term == design.paired_term else 0)
        effects = np.empty((1 + len(shared), len(own)), dtype=np.int64)
        effects[0] = own
        if shared:
            effects[1:, _group_order(design)] = by_slope
        terms.append(([layout.n_fixed + term, *shared], effects))
    for first in range(layout.slopes, layout.shared, n_slopes or 1):
        terms.append((range(first, first + n_slopes), np.array(by_slope)))
    sizes = [len(effects) for _, effects in terms for _ in range(effects.shape[1])]
    loadings = [place for own, effects in terms for place in [*own] * effects.shape[1]]
    unit_effects = [place for _, effects in terms for place in effects.T.ravel().tolist()]
    return EffectParts(
        cells=design.terms[0].representatives() if design.has_cell_term else np.empty(0, dtype=np.int64),
        cell_sd=layout.cell_sd,
        part_start=np.array([0, *itertools.accumulate(sizes)], dtype=np.int64),
        parts=np.array([loadings, unit_effects], dtype=np.int64),
        slope_means=np.arange(layout.means, layout.sigmas, dtype=np.int64).repeat(design.n_groups),
    )


def conditional_modes(design: MixedDesign, snapshots: np.ndarray, scale: float) -> np.ndarray:
    """All random effects' means given the data, with a row for each snapshot of an evaluation."""
    effects, size = _effect_parts(design), design.layout.size
    modes = np.empty((len(snapshots), len(effects.cells) + len(effects.part_start) - 1))
    fill_modes(effects, snapshots, size, size + design.equations.n_random, scale, modes)
    return modes


def conditional_variances(likelihood: MixedLikelihood) -> np.ndarray:
    """Their variances given the data and the parameters, at the last point of an unrestricted likelihood."""
    effects, model, scale = _effect_parts(likelihood.design), likelihood.model, likelihood.response.scale
    variances = np.empty(len(effects.cells) + len(effects.part_start) - 1)
    fill_variances(effects, likelihood.point, model.systems[0], model.cells.values, scale, variances)
    return variances


def predicted_effects(optimum: MixedOptimum) -> list[np.ndarray]:
    design, likelihood = optimum.design, MixedLikelihood(optimum.design, optimum.response)
    snapshots = likelihood.evaluate_rows(optimum.point[None].copy(), snapshots=True).snapshots
    modes = conditional_modes(design, snapshots, optimum.response.scale)[0]
    return np.split(modes, np.cumsum(design.effect_counts, dtype=int))[:-1]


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
