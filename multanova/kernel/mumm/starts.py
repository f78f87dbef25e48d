"""Starting points from moments, for one multiplicative term or none.

The likelihood has a local optimum near each pattern over the levels along which the groups differ: the mean
pattern, the one that goes with the groups' intercepts, and the leading principal components of the table.
A start is the vector (η, θ, s, κ, c, log σ).
"""

import math
from typing import NamedTuple

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import inner_kernel, kernel
from multanova.kernel.mumm.vectors import add_scaled, clear, copy_into, dot

SLOPE, SHARED, MEAN, LOG_SIGMA = -4, -3, -2, -1
N_COMPONENTS = 3
_POWER_STEPS = 5
_TINY = 1e-12
# A start at a correlation of ±1 or an SD of zero would sit on a saddle.
_SHRINKAGE = 0.8
_LEAST_SD = 1e-6


class CellTable(NamedTuple):
    """The cells' means, as residuals from α's columns, with their classifications and working memory."""

    means: np.ndarray
    size: np.ndarray
    group: np.ndarray
    level: np.ndarray
    contrasts: np.ndarray
    term_codes: np.ndarray
    term_levels: np.ndarray
    within: float
    n_obs: int
    has_cell_term: bool
    is_paired: bool
    by_cell: np.ndarray  # the mean less its group's, and what a start leaves of the mean
    by_group: np.ndarray  # intercepts, scores and sizes
    by_term: np.ndarray  # means and sizes, for the levels of any term
    pattern: np.ndarray  # by level


@inner_kernel(allocates=False)
def _sweep(
    codes: np.ndarray, size: np.ndarray, values: np.ndarray, means: np.ndarray, sizes: np.ndarray
) -> float:
    """Take the means by `codes` out of `values`. Returns their sum of squares over the rows."""
    keep_loops_rolled()
    clear(means)
    clear(sizes)
    for cell in range(len(codes)):
        means[codes[cell]] += size[cell] * values[cell]
        sizes[codes[cell]] += size[cell]
    squares = 0.0
    for k in range(len(means)):
        means[k] /= sizes[k] + _TINY
        squares += sizes[k] * means[k] * means[k]
    for cell in range(len(codes)):
        values[cell] -= means[codes[cell]]
    return squares


@inner_kernel(allocates=False)
def _regress_levels(table: CellTable, scores: np.ndarray, direction: np.ndarray) -> None:
    """The η whose pattern is the table's product with the groups' `scores`."""
    keep_loops_rolled()
    clear(table.pattern)
    for cell in range(len(table.size)):
        table.pattern[table.level[cell]] += (
            table.size[cell] * scores[table.group[cell]] * table.by_cell[0, cell]
        )
    for k in range(len(direction)):
        # The small ramp gives a table of zeros a direction too.
        direction[k] = _TINY * _TINY * (k + 1)
    for level in range(len(table.pattern)):
        add_scaled(direction, table.pattern[level], table.contrasts[level])


@inner_kernel(allocates=False)
def _regress_groups(table: CellTable, direction: np.ndarray) -> None:
    """Scale `direction` to length one, and score each group by its slope on that pattern."""
    keep_loops_rolled()
    scores, sizes, length = table.by_group[1], table.by_group[2], math.sqrt(dot(direction, direction))
    for k in range(len(direction)):
        direction[k] = direction[k] / length if length > 0.0 else 1.0
    for level in range(len(table.pattern)):
        table.pattern[level] = dot(direction, table.contrasts[level])
    clear(scores)
    clear(sizes)
    for cell in range(len(table.size)):
        effect = table.pattern[table.level[cell]]
        scores[table.group[cell]] += table.size[cell] * effect * table.by_cell[0, cell]
        sizes[table.group[cell]] += table.size[cell] * effect * effect
    # A group that saw little of the pattern gets no wild slope.
    least = 0.25 * table.n_obs / (len(scores) * len(table.pattern))
    for group in range(len(scores)):
        scores[group] /= max(sizes[group], least)


@inner_kernel(allocates=False)
def _start_slope(table: CellTable, start: np.ndarray) -> None:
    """Set c, s and κ from the groups' scores, and take what they explain out of the remainder."""
    keep_loops_rolled()
    intercepts, scores = table.by_group[0], table.by_group[1]
    mean, squares, products = 0.0, 0.0, 0.0
    for group in range(len(scores)):
        mean += scores[group] / len(scores)
    for group in range(len(scores)):
        squares += (scores[group] - mean) * (scores[group] - mean) / len(scores)
        products += (scores[group] - mean) * intercepts[group] / len(scores)
    spread = math.sqrt(squares) + _LEAST_SD
    shared = _SHRINKAGE * products / spread if table.is_paired else 0.0
    start[MEAN], start[SLOPE], start[SHARED] = mean, spread, shared
    for cell in range(len(table.size)):
        score = scores[table.group[cell]]
        table.by_cell[1, cell] -= score * table.pattern[table.level[cell]] + shared * (score - mean) / spread


@kernel(allocates=False)
def moment_starts(table: CellTable, starts: np.ndarray) -> None:
    """Fill the zeroed rows of `starts`: from the mean pattern, the intercepts', then the components."""
    keep_loops_rolled()
    size, remainder, intercepts, scores = table.size, table.by_cell[1], table.by_group[0], table.by_group[1]
    n_contrasts, n_obs, n_cells = table.contrasts.shape[1], table.n_obs, len(size)
    copy_into(table.by_cell[0], table.means)
    _sweep(table.group, size, table.by_cell[0], intercepts, table.by_group[2])
    for group in range(len(scores)):
        scores[group] = 1.0
    for row in range(len(starts)):
        start, direction = starts[row], starts[row, :n_contrasts]
        copy_into(remainder, table.means)
        if n_contrasts:
            for k in range(n_contrasts):
                direction[k] = math.sin(1.0 + (k + 1) * (k + row - 1))
            if row >= 2:
                _regress_groups(table, direction)
            for _ in range(_POWER_STEPS if row >= 2 else 1):
                _regress_levels(table, intercepts if row == 1 else scores, direction)
                for found in range(2, row):
                    add_scaled(direction, -dot(direction, starts[found]), starts[found, :n_contrasts])
                _regress_groups(table, direction)
            _start_slope(table, start)

        # Sweep the terms out of the remainder, those with the fewest levels first.
        residual_df = 1.0 * n_obs
        for term in range(len(table.term_levels) - 1, 0 if table.has_cell_term else -1, -1):
            squares = _sweep(table.term_codes[term], size, remainder, table.by_term[0], table.by_term[1])
            start[n_contrasts + term] = math.sqrt(squares / n_obs) + _LEAST_SD
            residual_df = n_obs - table.term_levels[term]
        between = 0.0
        for cell in range(n_cells):
            between += size[cell] * remainder[cell] * remainder[cell]
        variance = (table.within + between) / max(residual_df, 1.0)
        if table.has_cell_term:
            variance = table.within / (n_obs - n_cells) if n_obs > n_cells else 0.5 * between / n_obs
            excess = between / n_obs - variance * n_cells / n_obs
            start[n_contrasts] = math.sqrt(max(excess, 0.1 * between / n_obs)) + _LEAST_SD
        start[LOG_SIGMA] = math.log(math.sqrt(variance) + _LEAST_SD)
