"""The random effects on the scale of the response, given the data and the parameters."""

from typing import NamedTuple

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import kernel
from multanova.kernel.mumm.layout import END, INVERSE, LEVERAGE, START, WEIGHT, SparseSystem

LOADING, UNIT_EFFECT = range(2)


class EffectParts(NamedTuple):
    """The effects of the cell term, the other intercepts and the slopes, in this order.

    All but the first kind are sums of parts: a coordinate of the point, times an effect of the sparse system.
    """

    cells: np.ndarray  # the cell of each level of the cell term
    cell_sd: int
    part_start: np.ndarray  # for the other effects
    parts: np.ndarray  # each part's LOADING and UNIT_EFFECT
    slope_means: np.ndarray  # for the effects at the end, which are slopes: where their c lies in the point


@kernel(allocates=False)
def fill_modes(
    effects: EffectParts,
    snapshots: np.ndarray,
    first_mode: int,
    first_cell: int,
    scale: float,
    modes: np.ndarray,
) -> None:
    """A row for each snapshot, whose modes and weighted residuals begin at these places."""
    keep_loops_rolled()
    cells, cell_sd, part_start, parts, slope_means = effects
    n_intercepts = len(part_start) - 1 - len(slope_means)
    for row in range(len(snapshots)):
        snapshot, found = snapshots[row], modes[row]
        for k in range(len(cells)):
            # Adding zero turns -0.0 into 0.0.
            found[k] = scale * snapshot[cell_sd] * snapshot[cell_sd] * snapshot[first_cell + cells[k]] + 0.0
        for k in range(len(part_start) - 1):
            total = 0.0
            for part in range(part_start[k], part_start[k + 1]):
                total += snapshot[parts[LOADING, part]] * snapshot[first_mode + parts[UNIT_EFFECT, part]]
            unit = scale if k < n_intercepts else 1.0 / snapshot[slope_means[k - n_intercepts]]
            found[len(cells) + k] = unit * total + 0.0


@kernel(allocates=False)
def fill_variances(
    effects: EffectParts,
    point: np.ndarray,
    system: SparseSystem,
    by_cell: np.ndarray,
    scale: float,
    variances: np.ndarray,
) -> None:
    """At the point last evaluated."""
    keep_loops_rolled()
    cells, cell_sd, part_start, parts, slope_means = effects
    n_intercepts = len(part_start) - 1 - len(slope_means)
    for k in range(len(cells)):
        variance = point[cell_sd] * point[cell_sd]
        explained = variance * by_cell[WEIGHT, cells[k]] * (1.0 - by_cell[LEVERAGE, cells[k]])
        variances[k] = scale * scale * variance * (1.0 - explained)
    for k in range(len(part_start) - 1):
        total = 0.0
        for part in range(part_start[k], part_start[k + 1]):
            for other in range(part_start[k], part_start[k + 1]):
                first, second = parts[UNIT_EFFECT, part], parts[UNIT_EFFECT, other]
                # The two share a cell, so their entry lies on the factor's pattern.
                column, row = min(first, second), max(first, second)
                entry, end = np.int64(system.columns[START, column]), system.columns[END, column]
                while entry + 1 < end and system.entry_row[entry] != row:
                    entry += 1
                loadings = point[parts[LOADING, part]] * point[parts[LOADING, other]]
                total += loadings * system.entries[INVERSE, entry]
        unit = scale if k < n_intercepts else 1.0 / point[slope_means[k - n_intercepts]]
        variances[len(cells) + k] = unit * unit * total
