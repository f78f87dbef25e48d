"""All differences of two levels: their intervals, or a matrix where they are too many to name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from multanova.plotting import Graphics, add_legend, plain, single_axes
from mummpy._plots.heat_maps import draw_cells, name_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_INTERVALS = 70


def within_reach(limits: np.ndarray) -> np.ndarray:
    """An infinite limit is drawn well past all the finite ones."""
    reach = 1.5 * np.abs(limits[np.isfinite(limits)]).max(initial=0)
    return np.asarray(limits.clip(-reach, reach))


def interval_name(level: float, adjust: str, kind: str = "confidence") -> str:
    return f"{100 * level:g}% {kind} interval" + (f" ({adjust})" if adjust != "none" else "")


def draw_pairs(
    table: pd.DataFrame, levels: Sequence[str], interval: str, ax: Axes | None, graphics: Graphics
) -> Axes:
    """`table` is that of `pairwise` for these levels, and `interval` says what kind its limits are."""
    values = table[["estimate", "lower", "upper"]].to_numpy()
    excludes_zero = (values[:, 1] > 0) | (values[:, 2] < 0)
    if len(table) > _MOST_INTERVALS and table.index.nlevels == 1:
        axes = _draw_matrix(values[:, 0], excludes_zero, levels, ax, graphics)
        return graphics.finish(axes, f"Row less column (* the {interval} excludes 0)")
    order = np.argsort(values[:, 0], kind="stable")
    values, excludes_zero = within_reach(values[order]), excludes_zero[order]
    axes, heights = single_axes(ax, (6.4, min(1.5 + 0.14 * len(table), 40))), np.arange(len(table))
    for series, (label, rows) in enumerate(
        {"contains 0": ~excludes_zero, "excludes 0": excludes_zero}.items()
    ):
        if rows.any():
            axes.hlines(heights[rows], *values[rows, 1:].T, color=graphics.colour(series), label=label)
            axes.plot(values[rows, 0], heights[rows], linestyle="", **graphics.line(series, 3.5, marker="o"))
    axes.axvline(0, color="0.4", linestyle="--", linewidth=1)
    names = [plain(" | ".join(map(str, row))) for row in table.index.to_frame().to_numpy()[order]]
    axes.set_yticks(heights, names, fontsize=graphics.size(7))
    axes.set_ylim(-1, len(table))
    graphics.finish(axes, xlab=f"Difference, with its {interval}")
    add_legend(axes)
    return axes


def _draw_matrix(
    estimates: np.ndarray, starred: np.ndarray, levels: Sequence[str], ax: Axes | None, graphics: Graphics
) -> Axes:
    """The levels go from the lowest to the highest, so that all differences shown are positive."""
    count, (first, second) = len(levels), np.triu_indices(len(levels), 1)
    differences, stars = np.zeros((count, count)), np.zeros((count, count), dtype=bool)
    differences[first, second], differences[second, first] = estimates, -estimates
    stars[first, second] = stars[second, first] = starred
    order = np.argsort(np.nansum(differences, axis=1), kind="stable")
    cells = np.ix_(order[1:], order[:-1])
    side, margin = min(0.33 * count, 15), 1 + 0.06 * min(max(map(len, levels)), 50)
    axes = single_axes(ax, (max(side + margin, 7), 0.75 * side + margin))
    below = np.where(np.tri(count - 1, dtype=bool), differences[cells], np.nan)
    draw_cells(axes, below, stars[cells], "Blues", None, graphics)
    name_cells(axes.yaxis, (levels[k] for k in order[1:]), graphics)
    name_cells(axes.xaxis, (levels[k] for k in order[:-1]), graphics)
    axes.spines[["top", "right"]].set_visible(False)
    return axes
