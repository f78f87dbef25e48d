"""Overviews of the attributes and the assessors, the methods' intervals, and their coverage."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from multanova._arguments import check_count
from multanova.formula import select_positions
from multanova.plotting import Graphics, add_legend, axes_grid, level_style, plain, single_axes
from mummpy._plots.heat_maps import draw_cells, name_cells
from mummpy._plots.lines import GroupLines
from mummpy._plots.pairs import within_reach
from mummpy.assessor._design import Panel
from mummpy.assessor._intervals import INTERVAL_METHODS, extremes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUP_HEIGHT = 0.7
_SMALLEST_P_DRAWN = 1e-8


class _Shading(NamedTuple):
    title: str
    colours: str
    centre: float | None = None


_SHADINGS = {
    "discrimination": _Shading("Discrimination (√F)", "Blues"),
    "scaling": _Shading("Scaling (slope)", "PuOr", centre=1),
    "disagreement": _Shading("Disagreement (SD)", "Oranges"),
    "repeatability": _Shading("Repeatability (SD)", "Oranges"),
    "level": _Shading("Level (from panel mean)", "PuOr", centre=0),
    "correlation": _Shading("Correlation with panel", "RdBu", centre=0),
}


def draw_overview(pvalues: pd.DataFrame, ax: Axes | None, graphics: Graphics) -> Axes:
    """A row for each attribute, and a series for each column of p-values."""
    pvalues = pvalues.dropna(axis=1, how="all")
    axes, heights = single_axes(ax, (6.4, min(1.6 + 0.24 * len(pvalues), 30))), np.arange(len(pvalues))
    for series, (name, column) in enumerate(pvalues.items()):
        offset = 0.22 * (series - (pvalues.shape[1] - 1) / 2)
        style = graphics.line(series, 5)
        axes.plot(column.clip(lower=_SMALLEST_P_DRAWN), heights + offset, linestyle="", label=name, **style)
    axes.axvline(0.05, color="0.4", linestyle="--", linewidth=1, label="p = 0.05")
    axes.hlines(heights[1:] - 0.5, 0, 1, "0.9", linewidth=0.7, transform=axes.get_yaxis_transform())
    axes.set(xscale="log", xlim=(2, _SMALLEST_P_DRAWN / 2), ylim=(len(pvalues) - 0.5, -0.5))
    axes.set_xticks([1, 1e-2, 1e-4, 1e-6, _SMALLEST_P_DRAWN], ["1", "0.01", "0.0001", "1e-6", "≤ 1e-8"])
    axes.minorticks_off()
    name_cells(axes.yaxis, pvalues.index, graphics)
    graphics.finish(axes, xlab="p-value")
    add_legend(axes)
    return axes


def chosen_pairs(estimates: pd.Series, pairs: object) -> list[int]:
    if not isinstance(pairs, Iterable):
        return extremes(estimates.to_numpy(), check_count("pairs", pairs))
    return list(select_positions(pairs, estimates.index, "pairs", "pair"))


def draw_intervals(
    intervals: Mapping[str, pd.DataFrame], title: str, level: float, ax: Axes | None, graphics: Graphics
) -> Axes:
    """`intervals` holds a table for each method, all with the same rows."""
    pairs = next(iter(intervals.values())).index
    axes = single_axes(ax, (6.4, min(1.4 + 0.17 * len(pairs) * len(intervals), 40)))
    axes.axvline(0, color="0.6", linewidth=0.8)
    tables = within_reach(np.array(list(intervals.values())))
    for series, (method, table) in enumerate(zip(intervals, tables, strict=True)):
        heights = np.arange(len(pairs)) + _GROUP_HEIGHT * ((series + 0.5) / len(intervals) - 0.5)
        colour = graphics.colour(series, level_style(INTERVAL_METHODS.index(method))["color"])
        axes.hlines(heights, *table[:, 1:].T, color=colour, linewidth=2.5, label=method)
        style: dict[str, Any] = graphics.line(series, 3.5, marker="o") | {"color": "black"}
        axes.plot(table[:, 0], heights, linestyle="", **style)
    axes.set_yticks(range(len(pairs)), [plain(pair) for pair in pairs])
    axes.set_ylim(len(pairs) - 0.5, -0.5)
    graphics.finish(axes, title, f"Difference, with {100 * level:g}% confidence interval")
    add_legend(axes)
    return axes


def assessor_lines(panel: Panel, slopes: np.ndarray) -> GroupLines:
    codes, x = panel.assessor.codes, panel.y.mean() + panel.product_effects[panel.product.codes]
    span = np.array([x.min(), x.max()])
    middles, heights = (np.bincount(codes, values) / np.bincount(codes) for values in (x, panel.y))
    ends = heights[:, None] + slopes[:, None] * (span - middles[:, None])
    return GroupLines(panel.assessor.levels, span, ends, codes, x, panel.y)


def draw_panel(
    performance: Mapping[Hashable, pd.DataFrame],
    assessors: Sequence[str],
    measures: Sequence[str],
    alpha: float,
    ax: Any,
    graphics: Graphics,
) -> Any:
    """One heat map of attributes by assessors for each measure."""
    columns = next(iter(performance.values())).columns
    tables = np.array([table.reindex(assessors) for table in performance.values()])
    names_width, names_height = (
        0.065 * min(max(map(len, map(str, n))), 50) for n in (performance, assessors)
    )
    width = 0.6 + min(0.4 * len(assessors), 15) + names_width / min(len(measures), 2)
    height = 1.0 + min(0.22 * len(tables), 15) + names_height
    grid = axes_grid(ax, len(measures), columns=2, panel=(max(width, 2.8), height))
    for position, (axes, measure) in enumerate(zip(grid, measures, strict=True)):
        shading, column = _SHADINGS[measure], columns.get_loc(measure)
        values, pvalues = tables[..., column], tables[..., column + 1]
        draw_cells(axes, values, pvalues < alpha, shading.colours, shading.centre, graphics)
        name_cells(axes.xaxis, assessors, graphics)
        if ax is not None or position % 2 == 0:
            name_cells(axes.yaxis, performance, graphics)
        else:
            axes.set_yticks([])
        axes.set_xlabel(f"Assessor (* p < {alpha:g})", fontsize=8)
        # A given height spares matplotlib measuring all the names again.
        axes.set_title(shading.title, fontsize=10, y=1)
    return graphics.finish(grid)


def draw_coverage(
    differences: pd.Series,
    coverage: pd.DataFrame,
    level: float,
    nsim: int,
    ax: Axes | None,
    graphics: Graphics,
) -> Axes:
    axes = single_axes(ax)
    chance = 1.96 * math.sqrt(level * (1 - level) / nsim)
    axes.axhspan(level - chance, level + chance, color="0.9")
    axes.axhline(level, color="0.4", linewidth=0.8)
    for series, (method, shares) in enumerate(coverage.items()):
        style = graphics.line(series, 4, **level_style(INTERVAL_METHODS.index(str(method))))
        axes.plot(differences.abs(), shares, linestyle="none", label=method, **style)
    graphics.finish(axes, None, "Size of the true difference", f"Coverage of {100 * level:g}% intervals")
    add_legend(axes)
    return axes
