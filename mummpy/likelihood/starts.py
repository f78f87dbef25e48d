"""Points from which to descend."""

import itertools
import math

import numpy as np

from multanova.kernel.mumm import starts as moments
from mummpy._design.design import MixedDesign, once_per_design
from mummpy.likelihood.function import MixedLikelihood
from mummpy.likelihood.response import CellResponse

_LEAST_LOG_SIGMA = -1.5
# In standard errors.
_PROBE = 0.05


@once_per_design
def _classifications(design: MixedDesign, term: int | None) -> dict[str, np.ndarray]:
    """The fields of a `CellTable` that no response changes."""
    levels, shape = design.joint_levels if term is None else design.levels[term], (-1, len(design.cell_size))
    return {
        "size": design.cell_size,
        "group": design.group_codes.astype(np.uint32),
        "level": levels.codes.astype(np.uint32),
        "contrasts": np.empty((1, 0)) if term is None else np.array(design.basis.contrasts[term]),
        "term_codes": np.array(design.term_codes, dtype=np.uint32).reshape(shape),
        "term_levels": np.array([own.size for own in design.terms], dtype=np.float64),
    }


def _one_term_starts(design: MixedDesign, response: CellResponse, term: int | None) -> np.ndarray:
    """Rows (η, θ, s, κ, c, log σ), as if that were the only multiplicative term."""
    fields, sizes = _classifications(design, term), [own.size for own in design.terms]
    n_cells, (n_levels, n_contrasts) = len(response.means), fields["contrasts"].shape
    table = moments.CellTable(
        means=np.array(response.means),
        within=float(sum(response.within.tolist())),
        n_obs=design.n_obs,
        has_cell_term=design.has_cell_term,
        is_paired=design.paired_term is not None,
        by_cell=np.empty((2, n_cells)),
        by_group=np.empty((3, design.n_groups)),
        by_term=np.empty((2, max(sizes[design.has_cell_term :], default=0))),
        pattern=np.empty(n_levels),
        **fields,
    )
    count = 2 + min(moments.N_COMPONENTS, n_contrasts) if n_contrasts > 1 else 1
    starts = np.zeros((count, n_contrasts + len(sizes) + 4))
    moments.moment_starts(table, starts)
    if term is not None and design.n_obs < 3 * design.n_groups:
        # A line through two rows leaves no residual, and log σ would never come back from there.
        starts[:, moments.LOG_SIGMA] = np.maximum(starts[:, moments.LOG_SIGMA], _LEAST_LOG_SIGMA)
    return starts


def moment_starts(likelihood: MixedLikelihood) -> np.ndarray:
    """One point in each row. Several terms begin at their mean patterns, and each in turn at its others."""
    design, layout, response = likelihood.design, likelihood.layout, likelihood.response
    if not layout.n_slopes:
        start = _one_term_starts(design, response, None)
        sigmas = start[:, moments.LOG_SIGMA :].repeat(layout.size - layout.sigmas, axis=1)
        return np.concatenate([np.zeros((1, layout.n_fixed)), start[:, : moments.SLOPE], sigmas], axis=1)
    by_term = [_one_term_starts(design, response, k) for k in range(layout.n_slopes)]
    if layout.size == layout.sigmas + 1 and layout.n_slopes == 1:
        return np.concatenate([np.zeros((len(by_term[0]), layout.n_plain)), by_term[0]], axis=1)
    choices = [[own[0] for own in by_term]]
    for k, own in enumerate(by_term):
        choices += [[*choices[0][:k], other, *choices[0][k + 1 :]] for other in own[1:]]
    points = np.zeros((len(choices), layout.size))
    for point, chosen in zip(points, choices, strict=True):
        for k, (start, pattern) in enumerate(zip(chosen, design.patterns, strict=True)):
            point[pattern] = start[: pattern.stop - pattern.start]
            point[design.factor_rows[k][-1]], point[layout.means + k] = (
                start[moments.SLOPE],
                start[moments.MEAN],
            )
            point[layout.shared + design.slope_order.index(k)] = start[moments.SHARED] / math.sqrt(
                len(chosen)
            )
        # Each start counts the other terms' effects as noise, so the least is nearest.
        least = np.min([start[moments.SLOPE - len(design.random) :] for start in chosen], axis=0)
        point[layout.n_fixed : layout.slopes], point[layout.sigmas :] = least[: moments.SLOPE], least[-1]
    return points


def variations(likelihood: MixedLikelihood, point: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The point, and the same patterns with the variance shared out otherwise among the terms.

    In a small panel, terms that can explain the same variation each have a local optimum.
    """
    design, layout, at, error = likelihood.design, likelihood.layout, point.tolist(), errors.tolist()
    sds, lifted, varied = list(itertools.compress(range(len(at)), error)), at.copy(), [at]
    for k in sds:
        lifted[k] = math.hypot(at[k], error[k])
    for k in sds:
        varied.append(lifted.copy())
        varied[-1][k] = 0.0 if abs(at[k]) > 0.1 * error[k] else 4 * error[k]
    for *shared, own in design.factor_rows:
        for k in shared:
            varied.append(at.copy())
            varied[-1][own], varied[-1][k] = lifted[own], -at[k]
    slope, shared_last, paired = layout.shared - 1, layout.means - 1, layout.paired
    if design.paired_term is not None and abs(at[slope]) <= error[slope]:
        # Near a slope of zero, a part of it that is independent of the intercept lies along no coordinate.
        loosened = point.copy()
        loosened[slope] = math.hypot(point[slope], _PROBE * errors[slope])
        loosened[shared_last] *= point[slope] / loosened[slope]
        loosened[paired] = math.sqrt(
            point[paired] ** 2 + point[shared_last] ** 2 - loosened[shared_last] ** 2
        )
        varied.append(loosened.tolist())
    return np.array(varied)
