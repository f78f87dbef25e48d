"""Pictures of a multiplicative mixed model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_flag, check_level, suggestion
from multanova.errors import InputError
from multanova.formula import label_of
from multanova.plotting import axes_grid, level_style, plain, single_axes
from mummpy import _agreement
from mummpy._model import Optimum, Profiles, effects
from mummpy.profiles import Target, path_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_LEGEND = 16
_MOST_TICKS = 70
_MOST_POINTS = 20_000
_GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 1}


def _chosen(groups: object, levels: Sequence[str]) -> list[int]:
    if groups is None:
        return list(range(len(levels)))
    given = groups if isinstance(groups, Iterable) and not isinstance(groups, str) else [groups]
    labels = list(dict.fromkeys(map(label_of, given)))
    if not labels:
        raise InputError("groups is empty. Name at least one, or leave it out to draw all.")
    for label in labels:
        if label not in levels:
            raise InputError(f"There is no group {label!r}. {suggestion(label, levels)}")
    return [levels.index(label) for label in labels]


def _line_ends(optimum: Optimum, span: np.ndarray) -> np.ndarray:
    """Each group's fitted values at two effects of the factor."""
    design, modes = optimum.design, effects.predicted_effects(optimum)
    slopes, sizes, groups = 1 + modes[-1], design.structure.cell_size, design.group_codes
    # A group's height is that of all its other terms, fixed and random, on average.
    others = effects.fixed_means(optimum) + effects.random_part(optimum, modes)
    others -= slopes[groups] * effects.level_effects(optimum)[design.structure.cell_level]
    heights = np.bincount(groups, sizes * others) / np.bincount(groups, sizes)
    return np.asarray(heights[:, None] + np.outer(slopes, span))


def _thinned(rows: np.ndarray) -> np.ndarray:
    """A fixed draw: every nth row could be the same product each time."""
    if len(rows) <= _MOST_POINTS:
        return rows
    return np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False)


def regression_lines(optimum: Optimum, y: np.ndarray, groups: object, points: bool, ax: Axes | None) -> Axes:
    design, middle = optimum.design, _agreement.centre(optimum)
    variables = design.effect_variables[-1]
    levels = design.cells.interaction(variables).levels
    chosen, points = _chosen(groups, levels), check_flag("points", points)
    values = middle + effects.level_effects(optimum)
    span = np.array([values.min(), values.max()])
    ends = _line_ends(optimum, span - middle)
    ax, named = single_axes(ax), len(chosen) <= _MOST_IN_LEGEND

    # Groups that are too many to tell apart share one style, and one artist.
    for position, members in enumerate([[group] for group in chosen] if named else [chosen]):
        style = level_style(position)
        line = {"color": style["color"], "linestyle": "-" if position < _MOST_IN_LEGEND // 2 else "-."}
        gaps = np.full((len(members), 1), np.nan)
        heights = np.hstack([ends[members], gaps]).ravel()
        ax.plot(np.tile([*span, np.nan], len(members)), heights, linewidth=1.5 if named else 0.4, **line)
        if points:
            rows = _thinned(np.flatnonzero(np.isin(design.group_codes, members)[design.row_cell]))
            x = values[design.structure.cell_level[design.row_cell[rows]]]
            dots = {"markersize": 4, **style} if named else {"markersize": 2, "marker": ".", "color": "0.5"}
            ax.plot(x, y[rows], linestyle="", alpha=0.5, zorder=1, **dots)
        label = plain(levels[members[0]]) if named else f"{len(members)} groups"
        ax.plot([], [], label=label, marker=style["marker"] if points and named else "", **line)
    ax.plot(span, span, label="consensus", **{**_GUIDE, "color": "black"})
    ax.set(
        xlabel=plain(f"Consensus value of {':'.join(design.factor_variables)}"),
        ylabel=plain(design.cells.terms.response),
    )
    columns = 1 + len(chosen) // 6 if named else 1
    ax.legend(title=plain(":".join(variables)), fontsize="small", ncols=columns, loc="upper left")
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
        axes.set(xlabel=plain(label), ylabel="Deviance")
    return np.asarray(grid)


def contrast_intervals(table: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    table = table.sort_values("estimate", kind="stable")
    ax = single_axes(ax, (6.4, 1.5 + 0.14 * min(len(table), _MOST_TICKS)))
    excludes_zero = ((table["lower"] > 0) | (table["upper"] < 0)).to_numpy()
    heights = np.arange(len(table))
    # An infinite limit is drawn well past all the finite ones.
    sizes = table.abs().to_numpy()
    reach = 1.5 * sizes[np.isfinite(sizes)].max()
    for position, (label, rows) in enumerate(
        {"holds 0": ~excludes_zero, "excludes 0": excludes_zero}.items()
    ):
        if rows.any():
            part, colour = table[rows].clip(-reach, reach), level_style(position)["color"]
            ax.hlines(heights[rows], part["lower"], part["upper"], color=colour, label=label)
            ax.plot(part["estimate"], heights[rows], "o", color=colour, markersize=3.5)
    ax.legend(fontsize="small", loc="upper left")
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
    rows = rows.groupby("item").head(max(2, int((2 * _MOST_POINTS / len(design.basis.contrasts)) ** 0.5)))
    pairs = rows.merge(rows, on="item")
    pairs = pairs[pairs["method_x"] < pairs["method_y"]]
    values = _agreement.centre(optimum) + effects.level_effects(optimum)
    return values[pairs["item"]], (pairs["y_x"] - pairs["y_y"]).to_numpy()


def agreement(optimum: Optimum, y: np.ndarray, level: float, method: str | None, ax: Axes | None) -> Axes:
    multiplicative = optimum.design.multiplicative is not None
    values = _agreement.centre(optimum) + effects.level_effects(optimum)
    span = values if multiplicative else effects.fixed_means(optimum)
    # Where the items are random, or all alike, the fixed effects have no range.
    span = span if np.ptp(span) > 1e-6 * np.ptp(y) else y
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
    ax.legend(fontsize="small", loc="upper left")
    return ax
