"""Pictures of a mixed model: its groups' lines, its profiles and its limits of agreement."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_level
from multanova.plotting import Graphics, add_legend, axes_grid, level_style, plain, single_axes
from mummpy._plots.lines import MOST_POINTS, GroupLines
from mummpy.inference import agreement
from mummpy.likelihood import MixedOptimum, fixed_means, level_effects, predicted_effects, random_part
from mummpy.profiles import Profiles, Target, constraint_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 1}


def group_lines(optimum: MixedOptimum, y: np.ndarray, term: int) -> GroupLines:
    """The fitted lines on the factor of one mp() term."""
    design, modes, middle = optimum.design, predicted_effects(optimum), agreement.centre(optimum)
    slopes, sizes, groups = 1 + modes[len(design.random) + term], design.cell_size, design.group_codes
    effects = level_effects(optimum, term)[design.level_codes[term]]
    # A group's height is that of all its other terms, fixed and random, on average.
    others = fixed_means(optimum) + random_part(optimum, modes) - slopes[groups] * effects
    heights = np.bincount(groups, sizes * others) / np.bincount(groups, sizes)
    span, rows = np.array([effects.min(), effects.max()]), design.row_cell
    levels = design.cells.interaction(design.mp_terms[term].group).levels
    ends = heights[:, None] + np.outer(slopes, span)
    return GroupLines(levels, middle + span, ends, groups[rows], middle + effects[rows], y)


def draw_profiles(
    optimum: MixedOptimum,
    labels: Sequence[str],
    targets: Sequence[Target],
    level: float,
    ax: Any,
    graphics: Graphics,
) -> np.ndarray:
    profiler = Profiles(optimum, check_level("level", level))
    grid = axes_grid(ax, len(targets))
    for axes, label, target in zip(grid, labels, targets, strict=True):
        constraint = constraint_of(profiler, target)
        axes.plot(*profiler.curve(constraint).T, linewidth=graphics.size(1.5), **graphics.line(marker=""))
        axes.axhline(profiler.critical**2, **_GUIDE)
        for limit in filter(np.isfinite, profiler.limits(constraint)):
            axes.axvline(limit, **{**_GUIDE, "linestyle": ":"})
        axes.set(xlabel=plain(label), ylabel="Deviance")
    return np.asarray(graphics.finish(grid))


def _first_readings(
    optimum: MixedOptimum, y: np.ndarray, items: np.ndarray, methods: np.ndarray
) -> pd.DataFrame:
    rows = pd.DataFrame({"item": items, "method": methods}).iloc[optimum.design.row_cell]
    return rows.assign(y=y).drop_duplicates(["item", "method"])


def _observed_differences(optimum: MixedOptimum, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The item's value and the difference, for pairs of methods."""
    items = agreement.scaled_items(optimum)
    rows = _first_readings(optimum, y, items.codes, optimum.design.group_codes)
    rows = rows.groupby("item").head(max(2, int((2 * MOST_POINTS / len(items.values)) ** 0.5)))
    pairs = rows.merge(rows, on="item")
    pairs = pairs[pairs["method_x"] < pairs["method_y"]]
    return items.values[pairs["item"]], (pairs["y_x"] - pairs["y_y"]).to_numpy()


def draw_random_methods(
    optimum: MixedOptimum,
    y: np.ndarray,
    methods: np.ndarray,
    level: float,
    ax: Axes | None,
    graphics: Graphics,
) -> Axes:
    multiplicative = bool(optimum.design.mp_terms)
    span = agreement.scaled_items(optimum).values if multiplicative else fixed_means(optimum)
    # Where the items are random, or all alike, the fixed effects have no range.
    span = span if np.ptp(span) > 1e-6 * np.ptp(y) else y
    at = np.linspace(span.min(), span.max(), 100) if agreement.follows_value(optimum) else None
    table = agreement.random_limits(optimum, methods, at, level).sort_values("at")
    axes = single_axes(ax)
    line = graphics.line(0, color=level_style(int(multiplicative))["color"], marker="")
    if multiplicative:
        dots: dict[str, Any] = graphics.line(0, 6, marker=".") | {
            "color": "0.5",
            "linestyle": "",
            "alpha": 0.5,
        }
        axes.plot(*_observed_differences(optimum, y), label="observed differences", **dots)
        line["marker"] = ""
    name = f"{100 * level:g}% limits, {'multiplicative' if multiplicative else 'additive'} model"
    axes.plot(table["at"], table["upper"], label=name, **line)
    axes.plot(table["at"], table["lower"], **line)
    axes.axhline(0, **_GUIDE)
    response = optimum.design.cells.terms.response
    graphics.finish(axes, None, f"True value of {response}", "Difference of two methods")
    add_legend(axes)
    return axes


def draw_fixed_methods(
    optimum: MixedOptimum,
    y: np.ndarray,
    method: str,
    table: pd.DataFrame,
    ax: Axes | None,
    graphics: Graphics,
) -> Axes:
    """Bland and Altman's plot, with a series for each pair."""
    design, axes = optimum.design, single_axes(ax)
    rows = _first_readings(
        optimum, y, agreement.shared_items(design, method), design.cells.factor(method).codes
    )
    readings = rows.pivot(index="item", columns="method", values="y").to_numpy()[:MOST_POINTS]
    for series, (first, second) in enumerate(itertools.combinations(readings.T, 2)):
        style, limits = graphics.line(series, 4), table.iloc[series]
        axes.plot((first + second) / 2, first - second, ls="", alpha=0.7, label=plain(limits.name), **style)
        for name, height in limits.items():
            axes.axhline(height, color=style["color"], linewidth=1, linestyle="-" if name == "bias" else "--")
    response = design.cells.terms.response
    graphics.finish(axes, None, f"Mean of two readings of {response}", "Difference, with its bias and limits")
    add_legend(axes, method)
    return axes
