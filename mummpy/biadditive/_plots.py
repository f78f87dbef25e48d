"""Biplots, regression lines and the shifted model's profile."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_choice, check_count, suggestion
from multanova.errors import InputError
from multanova.formula import label_of
from multanova.plotting import level_style, plain, single_axes
from mummpy.biadditive._cells import Cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mummpy.biadditive._two_way_fit import Terms

_ROW_POWERS = {"symmetric": 0.5, "row": 1.0, "col": 0.0}
_MOST_LABELS, _MOST_LEGEND_ENTRIES, _LEGEND_ROWS = 80, 40, 20
_GUIDE: dict[str, Any] = {"color": "0.75", "linewidth": 0.8, "zorder": 0}


@dataclass(frozen=True, eq=False)
class BiplotView:
    """The rows' and columns' coordinates. With `grand_mean`, the first axis holds their fitted means."""

    cells: Cells
    rows: np.ndarray
    cols: np.ndarray
    titles: list[str]
    grand_mean: float | None

    @classmethod
    def of(
        cls, cells: Cells, table: np.ndarray, terms: Terms, total: float, comps: object, scaling: object
    ) -> BiplotView:
        chosen = _chosen_terms(comps, terms.singular)
        power = _ROW_POWERS[check_choice("scaling", scaling, _ROW_POWERS)]
        sizes = cells.scale * terms.singular[chosen]
        rows, cols = terms.left[:, chosen] * sizes**power, terms.right[:, chosen] * sizes ** (1.0 - power)
        titles = [f"PC{term + 1} ({terms.singular[term] ** 2 / total:.1%})" for term in chosen]
        if len(chosen) == 2:
            return cls(cells, rows, cols, titles, None)
        table = cells.in_response_units(_determined(table))
        rows, cols = np.column_stack([table.mean(axis=1), rows]), np.column_stack([table.mean(axis=0), cols])
        return cls(cells, rows, cols, [f"Mean of {plain(cells.response)}", *titles], float(table.mean()))


def _chosen_terms(comps: object, singular: np.ndarray) -> list[int]:
    available = np.count_nonzero(singular)
    if not available:
        raise InputError("This fit has no multiplicative term to draw: its rank is 0, or the table has none.")
    numbers = [1, 2][:available] if comps is None else np.ravel(np.array(comps, dtype=object))
    chosen = [check_count("comps", number) - 1 for number in numbers]
    if len(chosen) not in (1, 2) or len(set(chosen)) < len(chosen) or max(chosen) >= available:
        raise InputError(
            f"comps must be one term or two different ones from 1 to {available}, not {comps!r}."
        )
    return chosen


def _determined(table: np.ndarray) -> np.ndarray:
    if np.isnan(table).any():
        raise InputError("The model is not identified, so its means cannot be drawn. Fit a lower rank.")
    return table


def draw_biplot(view: BiplotView, polygon: bool, ax: Axes | None) -> Axes:
    if polygon and view.grand_mean is not None:
        raise InputError("polygon=True needs two terms: fit rank=2 or more, and choose two in comps.")
    ax = single_axes(ax, (6.4, 5.6))
    for side, (levels, points) in enumerate([(view.cells.rows, view.rows), (view.cells.cols, view.cols)]):
        colour = level_style(side)["color"]
        ax.scatter(
            points[:, 0],
            points[:, 1],
            s=22,
            color=colour,
            marker="o^"[side],
            label=plain(levels.name),
            zorder=3,
        )
        for level, point in zip(levels, points, strict=True) if len(levels) <= _MOST_LABELS else ():
            # Labels point away from the centre, clear of the arrows.
            x, y = np.where(point < (view.grand_mean or 0.0, 0.0), -3, 3)
            place: dict[str, Any] = {"ha": "left" if x > 0 else "right", "va": "bottom" if y > 0 else "top"}
            ax.annotate(
                plain(level), point, (x, y), textcoords="offset points", color=colour, size=8, **place
            )
    ax.axhline(0.0, **_GUIDE)
    ax.axvline(view.grand_mean or 0.0, **_GUIDE)
    ax.margins(0.12)
    if view.grand_mean is None:
        for x, y in view.cols:
            ax.plot([0.0, x], [0.0, y], color=level_style(1)["color"], linewidth=0.6, alpha=0.6)
        ax.set_aspect("equal", adjustable="datalim")
    if polygon:
        _draw_winners(ax, view.rows, 10.0 * float(np.abs(np.vstack([view.rows, view.cols])).max()))
    ax.set(xlabel=view.titles[0], ylabel=view.titles[1])
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=2)
    return ax


def _draw_winners(ax: Axes, rows: np.ndarray, reach: float) -> None:
    """The rows' hull. The outward normal of a side parts the directions that its two corners win."""
    from matplotlib.collections import LineCollection
    from scipy.spatial import ConvexHull

    # Joggling copes with rows that lie on a line.
    corners = rows[ConvexHull(rows, qhull_options="QJ").vertices] if len(rows) > 2 else rows
    closed = np.vstack([corners, corners[:1]])
    ax.plot(*closed.T, color=level_style(0)["color"], linewidth=0.9)
    angles = np.arctan2(*np.diff(closed, axis=0).T[::-1]) - math.pi / 2
    rays = [[(0.0, 0.0), (reach * math.cos(angle), reach * math.sin(angle))] for angle in angles]
    ax.add_collection(LineCollection(rays, colors="0.35", linewidths=0.7, linestyles="--"), autolim=False)


def _positions(groups: object, levels: pd.Index) -> list[int]:
    if groups is None:
        return list(range(len(levels)))
    labels = [label_of(group) for group in np.ravel(np.array(groups, dtype=object))]
    if not labels:
        raise InputError(f"groups is empty. Name levels of {levels.name}, or leave it out.")
    for label in labels:
        if label not in levels:
            raise InputError(f"{label!r} is not a level of {levels.name}. {suggestion(label, levels)}")
    return [levels.get_loc(label) for label in labels]


def draw_regressions(
    cells: Cells, table: np.ndarray, by: object, groups: object, points: bool, ax: Axes | None
) -> Axes:
    table, observed = _determined(table), np.where(cells.counts > 0, cells.means, np.nan)
    levels, others = cells.rows, cells.cols
    if check_choice("by", by, ["row", "col"]) == "col":
        table, observed, levels, others = table.T, observed.T, others, levels
    intercepts, slopes, index = cells.lines(table)
    if np.isnan(slopes[0]):
        raise InputError(
            f"The fitted means of {others.name} do not differ, so there is nothing to regress on."
        )
    chosen = _positions(groups, levels)
    ax = single_axes(ax, (7.2, 4.8))
    means, ends = cells.in_response_units(table.mean() + index), [index.argmin(), index.argmax()]
    for position in chosen:
        style = level_style(position)
        line = cells.in_response_units(intercepts[position] + slopes[position] * index[ends])
        if points:
            heights = cells.in_response_units(observed[position])
            ax.scatter(means, heights, s=14, alpha=0.6, linewidths=0, **style)
        ax.plot(
            means[ends],
            line,
            linewidth=1.2,
            markersize=4,
            markerfacecolor="white",
            label=plain(levels[position]),
            **style,
        )
    ax.set(xlabel=f"Fitted mean of {plain(others.name)}", ylabel=plain(cells.response))
    if len(chosen) <= _MOST_LEGEND_ENTRIES:
        place: dict[str, Any] = {
            "loc": "center left",
            "bbox_to_anchor": (1.0, 0.5),
            "ncols": -(-len(chosen) // _LEGEND_ROWS),
        }
        ax.legend(title=plain(levels.name), frameon=False, fontsize=8, **place)
    return ax


def draw_profile(
    profile: pd.DataFrame,
    estimate: tuple[float, float],
    asymptote: float,
    cut_off: tuple[float, float],
    cells: Cells,
    ax: Axes | None,
) -> Axes:
    """`estimate` is the shift and its RSS, and `cut_off` a confidence level and its RSS."""
    ax = single_axes(ax)
    profile = profile.sort_values("shift")
    ax.plot(profile["shift"], profile["rss"], color=level_style(0)["color"], label="Least RSS")
    ax.axhline(asymptote, color="0.4", linestyle="--", linewidth=0.9, label="Infinite shift")
    if math.isfinite(estimate[0]):
        ax.plot(*estimate, "o", color=level_style(1)["color"], label=f"Minimum, at {estimate[0]:.4g}")
    if cut_off[1] > 0:
        label = f"{100 * cut_off[0]:g}% cut-off"
        ax.axhline(cut_off[1], color=level_style(2)["color"], linestyle=":", linewidth=1.2, label=label)
    # The peak near the mean can dwarf the valleys, which are what matters.
    if profile["rss"].min() > 0 and asymptote > 0 and profile["rss"].max() > 5.0 * asymptote:
        ax.set_yscale("log")
    ax.set(xlabel=f"Shift of {plain(cells.response)}", ylabel="Residual sum of squares")
    ax.legend(frameon=False)
    return ax
