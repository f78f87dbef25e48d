"""Pictures of a multiplicative mixed model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_flag, check_level, suggestion
from multanova._plotting import axes_grid, level_style, plain, single_axes
from multanova.errors import InputError
from multanova.formula import label_of
from mummpy import _agreement
from mummpy._intervals import Target, path_of
from mummpy._model import Optimum, Profiles, effects

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_LEGEND = 16
_MOST_TICKS = 70
_MOST_DIFFERENCES = 20_000
_GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 1}


def _chosen(groups: object, levels: Sequence[str]) -> list[int]:
    if groups is None:
        return list(range(len(levels)))
    labels = [label_of(group) for group in np.ravel(np.array(groups, dtype=object))]
    for label in labels:
        if label not in levels:
            raise InputError(f"There is no group {label!r}. {suggestion(label, levels)}")
    return [levels.index(label) for label in labels]


def regression_lines(optimum: Optimum, y: np.ndarray, groups: object, points: bool, ax: Axes | None) -> Axes:
    design, middle = optimum.design, _agreement.centre(optimum)
    variables = design.effect_variables[-1]
    levels = design.cells.interaction(variables).levels
    chosen, points = _chosen(groups, levels), check_flag("points", points)
    modes, level_effects = effects.predicted_effects(optimum), effects.level_effects(optimum)
    cell_effects, sizes = level_effects[design.structure.cell_level], design.structure.cell_size
    # A group's height is that of all its other terms, fixed and random, on average.
    others = effects.fixed_means(optimum) + effects.random_part(optimum, modes)
    others -= (1 + modes[-1][design.group_codes]) * cell_effects
    heights = np.bincount(design.group_codes, sizes * others) / np.bincount(design.group_codes, sizes)
    span = np.array([level_effects.min(), level_effects.max()])

    ax, row_group = single_axes(ax), design.group_codes[design.row_cell]
    for group in chosen:
        style, line = level_style(group), heights[group] + (1 + modes[-1][group]) * span
        ax.plot(middle + span, line, color=style["color"])
        if points:
            rows = row_group == group
            x = middle + cell_effects[design.row_cell[rows]]
            ax.plot(x, y[rows], linestyle="", alpha=0.5, markersize=4, **style)
        ax.plot([], [], label=plain(levels[group]), **(style if points else {"color": style["color"]}))
    ax.plot(middle + span, middle + span, label="consensus", **_GUIDE)
    ax.set(
        xlabel=plain(f"Consensus value of {':'.join(design.factor_variables)}"),
        ylabel=plain(design.cells.terms.response),
    )
    if len(chosen) <= _MOST_IN_LEGEND:
        ax.legend(title=plain(":".join(variables)), fontsize="small", ncols=1 + len(chosen) // 6)
    return ax


def profiles(
    optimum: Optimum, labels: Sequence[str], targets: Sequence[Target], level: float, ax: Any
) -> np.ndarray:
    profiler = Profiles(optimum, check_level("level", level))
    grid = axes_grid(ax, len(targets))
    for axes, label, target in zip(grid, labels, targets, strict=True):
        path = path_of(profiler, target)
        axes.plot(*profiler.curve(path).T, color=level_style(0)["color"])
        axes.axhline(profiler.critical**2, **_GUIDE)
        for limit in filter(np.isfinite, profiler.limits(path)):
            axes.axvline(limit, **{**_GUIDE, "linestyle": ":"})
        axes.set(xlabel=plain(label), ylabel="Deviance", ylim=(0, None))
    return np.asarray(grid)


def contrast_intervals(table: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    table = table.sort_values("estimate", kind="stable")
    ax = single_axes(ax, (6.4, 1.5 + 0.14 * min(len(table), _MOST_TICKS)))
    excludes_zero = ((table["lower"] > 0) | (table["upper"] < 0)).to_numpy()
    colours = np.where(excludes_zero, level_style(1)["color"], level_style(0)["color"])
    heights = np.arange(len(table))
    ax.hlines(heights, table["lower"], table["upper"], colors=list(colours))
    ax.scatter(table["estimate"], heights, c=colours, s=12)
    ax.axvline(0, **_GUIDE)
    labelled = heights if len(table) <= _MOST_TICKS else heights[:0]
    ax.set_yticks(labelled, [plain(label) for label in table.index[labelled]], fontsize="x-small")
    ax.set(xlabel=f"Difference, with its {100 * level:g}% profile likelihood interval", ylim=(-1, len(table)))
    return ax


def _observed_differences(optimum: Optimum, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The item's value and the difference, for pairs of methods; each method's first reading of an item."""
    design = optimum.design
    rows = pd.DataFrame({"item": design.structure.cell_level, "method": design.group_codes}).iloc[
        design.row_cell
    ]
    rows = rows.assign(y=y).drop_duplicates(["item", "method"])
    rows = rows.groupby("item").head(
        max(2, int((2 * _MOST_DIFFERENCES / len(design.basis.contrasts)) ** 0.5))
    )
    pairs = rows.merge(rows, on="item")
    pairs = pairs[pairs["method_x"] < pairs["method_y"]]
    values = _agreement.centre(optimum) + effects.level_effects(optimum)
    return values[pairs["item"]], (pairs["y_x"] - pairs["y_y"]).to_numpy()


def agreement(optimum: Optimum, y: np.ndarray, level: float, method: str | None, ax: Axes | None) -> Axes:
    multiplicative = optimum.design.multiplicative is not None
    values = _agreement.centre(optimum) + effects.level_effects(optimum)
    span = values if multiplicative else effects.fixed_means(optimum)
    table = _agreement.limits_table(optimum, np.linspace(span.min(), span.max(), 100), level, method)
    ax, colour = single_axes(ax), level_style(int(multiplicative))["color"]
    if multiplicative:
        ax.plot(*_observed_differences(optimum, y), ".", color="0.5", alpha=0.5, label="observed differences")
    name = f"{100 * level:g}% limits, {'multiplicative' if multiplicative else 'additive'} model"
    ax.plot(table["at"], table["upper"], color=colour, label=name)
    ax.plot(table["at"], table["lower"], color=colour)
    ax.axhline(0, **_GUIDE)
    ax.set(
        xlabel=plain(f"True value of {optimum.design.cells.terms.response}"),
        ylabel="Difference of two methods",
    )
    ax.legend(fontsize="small")
    return ax
