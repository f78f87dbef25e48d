"""Starting points from moments.

The likelihood has a local optimum near each pattern over the levels along which the groups differ: the mean
pattern, the one that goes with the groups' intercepts, and the leading principal components of the table.
"""

import math
from typing import NamedTuple

import numpy as np

from multanova.kernel.dense import leading_dot
from multanova.kernel.mumm.compilation import entry_kernel, inner_kernel
from multanova.kernel.mumm.layout import (
    ABSENT,
    LOG_SIGMA,
    MEAN,
    SHARED,
    SLOPE,
    Problem,
    Structure,
)

N_COMPONENTS = 3
_POWER_STEPS = 5
_TINY = 1e-12
# A start at a correlation of ±1 or an SD of zero would sit on a saddle.
_SHRINKAGE = 0.8
_LEAST_SD = 1e-6


class Moments(NamedTuple):
    """Working memory. Values by group are indexed as the slopes are among all random effects."""

    table: np.ndarray  # by cell: the mean, less its group's
    remainder: np.ndarray  # by cell
    intercepts: np.ndarray  # by effect
    scores: np.ndarray  # by effect
    totals: np.ndarray  # by effect
    sizes: np.ndarray  # by effect
    pattern: np.ndarray  # by level


@inner_kernel
def _sweep(structure: Structure, slot: int, values: np.ndarray, moments: Moments, means: np.ndarray) -> float:
    """Take the means by level of a slot out of `values`. Returns their mean square over the rows."""
    for effect in range(len(means)):
        means[effect] = moments.sizes[effect] = 0.0
    for cell, size in enumerate(structure.cell_size):
        means[structure.cell_effects[cell, slot]] += size * values[cell]
        moments.sizes[structure.cell_effects[cell, slot]] += size
    squares = 0.0
    for effect in range(len(means)):
        means[effect] /= moments.sizes[effect] + _TINY
        squares += moments.sizes[effect] * means[effect] * means[effect]
    for cell in range(len(values)):
        values[cell] -= means[structure.cell_effects[cell, slot]]
    return squares / structure.n_obs


@inner_kernel
def _regress_levels(
    structure: Structure, moments: Moments, scores: np.ndarray, direction: np.ndarray
) -> None:
    """The η whose pattern is the table's product with the groups' `scores`."""
    for level in range(len(moments.pattern)):
        moments.pattern[level] = 0.0
    for cell, size in enumerate(structure.cell_size):
        score = scores[structure.cell_effects[cell, structure.slope_slot]]
        moments.pattern[structure.cell_level[cell]] += size * score * moments.table[cell]
    for k in range(len(direction)):
        # The small ramp gives a table of zeros a direction too.
        direction[k] = _TINY * _TINY * (k + 1)
        for level in range(len(moments.pattern)):
            direction[k] += structure.contrasts[level, k] * moments.pattern[level]


@inner_kernel
def _regress_groups(structure: Structure, moments: Moments, direction: np.ndarray) -> None:
    """Scale `direction` to length one, and score each group by its slope on that pattern."""
    length = math.sqrt(leading_dot(direction, direction, len(direction)))
    for k in range(len(direction)):
        direction[k] = direction[k] / length if length > 0.0 else 1.0
    for level in range(len(moments.pattern)):
        moments.pattern[level] = leading_dot(structure.contrasts[level], direction, len(direction))
    for effect in range(len(moments.scores)):
        moments.scores[effect] = moments.sizes[effect] = 0.0
    for cell, size in enumerate(structure.cell_size):
        group = structure.cell_effects[cell, structure.slope_slot]
        effect_size = moments.pattern[structure.cell_level[cell]]
        moments.scores[group] += size * effect_size * moments.table[cell]
        moments.sizes[group] += size * effect_size * effect_size
    # A group that saw little of the pattern gets no wild slope.
    least = 0.25 * structure.n_obs / (structure.n_groups * len(moments.pattern))
    for effect in range(len(moments.scores)):
        moments.scores[effect] /= max(moments.sizes[effect], least)


@inner_kernel
def _start_slope(structure: Structure, moments: Moments, first_group: int, start: np.ndarray) -> None:
    """Set c, s and κ from the groups' scores, and take what they explain out of the remainder."""
    mean, squares, products = 0.0, 0.0, 0.0
    for group in range(first_group, first_group + structure.n_groups):
        mean += moments.scores[group] / structure.n_groups
    for group in range(first_group, first_group + structure.n_groups):
        squares += (moments.scores[group] - mean) ** 2 / structure.n_groups
        products += (moments.scores[group] - mean) * moments.intercepts[group] / structure.n_groups
    spread = math.sqrt(squares) + _LEAST_SD
    shared = 0.0 if structure.paired_term == ABSENT else _SHRINKAGE * products / spread
    start[MEAN], start[SLOPE], start[SHARED] = mean, spread, shared
    for cell in range(len(moments.remainder)):
        score = moments.scores[structure.cell_effects[cell, structure.slope_slot]]
        explained = score * moments.pattern[structure.cell_level[cell]] + shared * (score - mean) / spread
        moments.remainder[cell] -= explained


@inner_kernel
def _start_variances(structure: Structure, moments: Moments, within: float, start: np.ndarray) -> None:
    """Sweep the terms out of the remainder, those with the fewest levels first."""
    n_fixed, n_obs = structure.rows.shape[1], structure.n_obs
    residual_df = float(n_obs)
    for slot in range(len(structure.slot_term) - 1, -1, -1):
        term = structure.slot_term[slot]
        if term != ABSENT:
            variance = _sweep(structure, slot, moments.remainder, moments, moments.totals)
            start[n_fixed + term] = math.sqrt(variance) + _LEAST_SD
            residual_df = n_obs - structure.term_levels[term]
    between, n_cells = 0.0, len(moments.remainder)
    for cell, size in enumerate(structure.cell_size):
        between += size * moments.remainder[cell] ** 2
    variance = (within + between) / max(residual_df, 1.0)
    if structure.cell_term != ABSENT:
        variance = within / (n_obs - n_cells) if n_obs > n_cells else 0.5 * between / n_obs
        excess = between / n_obs - variance * n_cells / n_obs
        start[n_fixed + structure.cell_term] = math.sqrt(max(excess, 0.1 * between / n_obs)) + _LEAST_SD
    start[LOG_SIGMA] = math.log(math.sqrt(variance) + _LEAST_SD)


@inner_kernel
def _principal_component(structure: Structure, moments: Moments, found: np.ndarray, n_plain: int) -> None:
    """Power steps for the η of the last row of `found`, orthogonal to those of the rows before it."""
    n_fixed = structure.rows.shape[1]
    direction = found[-1, n_plain:n_fixed]
    for k in range(len(direction)):
        direction[k] = math.sin(1.0 + (k + 1) * (k + len(found)))
    for _ in range(_POWER_STEPS):
        _regress_groups(structure, moments, direction)
        _regress_levels(structure, moments, moments.scores, direction)
        for row in range(len(found) - 1):
            overlap = leading_dot(direction, found[row, n_plain:n_fixed], len(direction))
            for k in range(len(direction)):
                direction[k] -= overlap * found[row, n_plain + k]


@entry_kernel
def moment_starts(problem: Problem, moments: Moments, first_group: int, starts: np.ndarray) -> None:
    """Fill the zeroed rows of `starts`: from the mean pattern, the intercepts', then the components.

    The means must be residuals from α's columns. A model without a slope has one start.
    """
    structure = problem.structure
    n_fixed, n_plain = structure.rows.shape[1], len(problem.scratch.information)
    if structure.slope_slot != ABSENT:
        for cell, mean in enumerate(problem.means):
            moments.table[cell] = mean
        _sweep(structure, structure.slope_slot, moments.table, moments, moments.intercepts)
        for effect in range(len(moments.scores)):
            moments.scores[effect] = 1.0
    for row in range(len(starts)):
        for cell, mean in enumerate(problem.means):
            moments.remainder[cell] = mean
        if structure.slope_slot != ABSENT:
            direction = starts[row, n_plain:n_fixed]
            if row < 2:
                _regress_levels(structure, moments, moments.intercepts if row else moments.scores, direction)
            else:
                _principal_component(structure, moments, starts[2 : row + 1], n_plain)
            _regress_groups(structure, moments, direction)
            _start_slope(structure, moments, first_group, starts[row])
        _start_variances(structure, moments, problem.within, starts[row])
