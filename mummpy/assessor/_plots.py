"""The methods' intervals side by side, their coverage, and the overview of a panel."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from multanova.plotting import axes_grid, level_style, plain, single_axes
from mummpy.assessor._intervals import INTERVAL_METHODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUP_HEIGHT = 0.7
_MOST_ANNOTATED_CELLS = 1200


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


def draw_intervals(intervals: Mapping[str, pd.DataFrame], title: str, level: float, ax: Axes | None) -> Axes:
    """`intervals` holds a table for each method, all with the same rows."""
    pairs = next(iter(intervals.values())).index
    axes = single_axes(ax, (7, min(1.4 + 0.17 * len(pairs) * len(intervals), 40)))
    # An infinite limit is drawn well past all the finite ones.
    sizes = np.abs(list(intervals.values()))
    reach = 1.5 * sizes[np.isfinite(sizes)].max(initial=0)
    axes.axvline(0, color="0.6", linewidth=0.8)
    for position, (method, table) in enumerate(intervals.items()):
        heights = np.arange(len(pairs)) + _GROUP_HEIGHT * ((position + 0.5) / len(intervals) - 0.5)
        colour = level_style(INTERVAL_METHODS.index(method))["color"]
        lower, upper = (table[side].clip(-reach, reach) for side in ("lower", "upper"))
        axes.hlines(heights, lower, upper, color=colour, linewidth=2.5, label=method)
        axes.plot(table["estimate"], heights, "o", color="black", markersize=3.5)
    axes.set_yticks(range(len(pairs)), [plain(pair) for pair in pairs])
    axes.set_ylim(len(pairs) - 0.5, -0.5)
    axes.set(xlabel=f"Difference, with {100 * level:g}% confidence interval", title=plain(title))
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return axes


def _colour_range(values: np.ndarray, centre: float | None) -> tuple[float, float]:
    reach = float(np.abs(values[np.isfinite(values)] - (centre or 0)).max(initial=0)) or 1.0
    return (0, reach) if centre is None else (centre - reach, centre + reach)


def _annotate(axes: Axes, image: Any, values: np.ndarray, significant: np.ndarray) -> None:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    decimals = max(0, math.ceil(0.99 - math.log10(np.median(sizes)))) if len(sizes) else 0
    for (row, column), value in np.ndenumerate(values):
        if np.isnan(value):
            continue
        red, green, blue, _ = image.to_rgba(np.clip(value, *image.get_clim()))
        marked = significant[row, column]
        axes.text(
            column,
            row,
            f"{value:.{decimals}f}{'*' if marked else ''}",
            ha="center",
            va="center",
            fontsize=7,
            fontweight="bold" if marked else "normal",
            color="white" if 0.3 * red + 0.6 * green + 0.1 * blue < 0.5 else "black",
        )


def draw_panel(
    performance: Mapping[Hashable, pd.DataFrame],
    assessors: Sequence[str],
    measures: Sequence[str],
    alpha: float,
    ax: Any,
) -> Any:
    """One heat map of attributes by assessors for each measure."""
    tables = [table.reindex(assessors) for table in performance.values()]
    size = (min(2.0 + 0.4 * len(assessors), 16), min(1.2 + 0.24 * len(tables), 16))
    grid = axes_grid(ax, len(measures), columns=2, panel=size)
    for position, (axes, measure) in enumerate(zip(grid, measures, strict=True)):
        shading = _SHADINGS[measure]
        values = np.array([table[measure] for table in tables])
        low, high = _colour_range(values, shading.centre)
        image = axes.imshow(values.clip(low, high), shading.colours, vmin=low, vmax=high, aspect="auto")
        if values.size <= _MOST_ANNOTATED_CELLS:
            _annotate(axes, image, values, np.array([table[f"{measure}_p"] for table in tables]) < alpha)
        else:
            axes.figure.colorbar(image, ax=axes)
        upright = max(map(len, assessors)) <= 4
        axes.set_xticks(
            range(len(assessors)), map(plain, assessors), fontsize=8, rotation=0 if upright else 90
        )
        axes.set_yticks(range(len(tables)), map(plain, performance), fontsize=8)
        axes.tick_params(length=0, labelleft=ax is not None or position % 2 == 0)
        axes.set_xlabel(f"Assessor (* p < {alpha:g})", fontsize=8)
        axes.set_title(shading.title, fontsize=10)
    return grid


def draw_coverage(
    differences: pd.Series, coverage: pd.DataFrame, level: float, nsim: int, ax: Axes | None
) -> Axes:
    axes = single_axes(ax)
    chance = 1.96 * math.sqrt(level * (1 - level) / nsim)
    axes.axhspan(level - chance, level + chance, color="0.9")
    axes.axhline(level, color="0.4", linewidth=0.8)
    for method, shares in coverage.items():
        style = level_style(INTERVAL_METHODS.index(str(method)))
        axes.plot(differences.abs(), shares, linestyle="none", markersize=4, label=method, **style)
    axes.set(xlabel="Size of the true difference", ylabel=f"Coverage of {100 * level:g}% intervals")
    axes.legend(frameon=False)
    return axes
