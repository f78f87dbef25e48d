"""Biplots, regression lines and the shifted model's profile."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_choice, check_count, suggestion
from multanova.errors import InputError
from multanova.formula import label_of, select_positions
from multanova.plotting import Graphics, add_legend, draw_origin, label_points, plain, single_axes
from mummpy.biadditive._design._cells import Cells
from mummpy.biadditive._design._models import SingularTerms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROW_POWERS = {"symmetric": 0.5, "row": 1.0, "col": 0.0}
_MOST_LEGEND_ENTRIES, _LINES_NAMED = 40, 12
# Up to the first number of points a biplot has its usual size; it grows until the second.
_FEW_POINTS, _MANY_POINTS = 40, 110


@dataclass(frozen=True, eq=False)
class BiplotView:
    """The rows' and columns' coordinates. With `grand_mean`, the first axis holds their fitted means."""

    cells: Cells
    rows: np.ndarray
    cols: np.ndarray
    titles: list[str]
    grand_mean: float | None
    chosen: list[int]
    power: float

    @classmethod
    def of(
        cls,
        cells: Cells,
        table: np.ndarray,
        terms: SingularTerms,
        total: float,
        comps: object,
        scaling: object,
    ) -> BiplotView:
        chosen = _chosen_terms(comps, terms.singular)
        power = _ROW_POWERS[check_choice("scaling", scaling, _ROW_POWERS)]
        sizes = terms.singular[chosen]
        rows, cols = terms.left[:, chosen] * sizes**power, terms.right[:, chosen] * sizes ** (1.0 - power)
        titles = [f"PC{term + 1} ({(terms.singular[term] / total) ** 2:.1%})" for term in chosen]
        if len(chosen) == 2:
            return cls(cells, rows, cols, titles, None, chosen, power)
        table = cells.in_response_units(_determined(table))
        rows, cols = np.column_stack([table.mean(axis=1), rows]), np.column_stack([table.mean(axis=0), cols])
        return cls(
            cells, rows, cols, [f"Mean of {cells.response}", *titles], float(table.mean()), chosen, power
        )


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


def draw_biplot(
    view: BiplotView, polygon: bool, ellipses: list[np.ndarray] | None, ax: Axes | None, style: Graphics
) -> Axes:
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgba

    if polygon and view.grand_mean is not None:
        raise InputError("polygon=True needs two terms: fit rank=2 or more, and choose two in comps.")
    crowding = np.interp(len(view.rows) + len(view.cols), [_FEW_POINTS, _MANY_POINTS], [0.0, 1.0])
    ax = single_axes(ax, (6.4 + 4.1 * crowding, 5.6 + 3.4 * crowding))
    sides = (view.cells.rows, view.rows), (view.cells.cols, view.cols)
    for side, (levels, points) in enumerate(sides):
        symbols = style.points(side, 5 - crowding, marker="o^"[side])
        ax.scatter(points[:, 0], points[:, 1], label=plain(levels.name), zorder=3, **symbols)
    draw_origin(ax, view.grand_mean or 0.0)
    if view.grand_mean is None:
        for x, y in view.cols:
            ax.plot([0.0, x], [0.0, y], color=style.colour(1), linewidth=0.6, alpha=0.5)
        ax.set_aspect("equal", adjustable="datalim")
    corners = _draw_winners(ax, view, style.colour(0)) if polygon else []
    for side, outlines in enumerate(ellipses or ()):
        fill, edge = (to_rgba(style.colour(side), alpha) for alpha in (0.04, 0.35))
        ax.add_collection(
            PolyCollection(list(outlines), facecolor=fill, edgecolor=edge, linewidth=0.6, zorder=0.5)
        )
    ax.margins(0.1)
    for side, (levels, points) in enumerate(sides):
        # The farthest from the centre matter most.
        offsets = (points - points.mean(axis=0)) / (np.ptp(points, axis=0) + np.finfo(float).tiny)
        always = len(levels) <= _FEW_POINTS if side else np.isin(np.arange(len(levels)), corners)
        priority = np.linalg.norm(offsets, axis=1) + (0.0 if side else 2.0 * always)
        size, colour = style.size(8 - crowding, side), style.colour(side)
        for text in label_points(ax, points, levels, size, priority=priority, always=always, color=colour):
            if not side and any(text.xy == tuple(points[corner]) for corner in corners):
                text.set_fontweight("bold")
    style.finish(ax, xlab=view.titles[0], ylab=view.titles[1])
    add_legend(ax)
    return ax


def _draw_winners(ax: Axes, view: BiplotView, colour: Any) -> list[int]:
    """The rows' hull, and its corners. A side's outward normal parts the directions that its corners win."""
    from matplotlib.collections import LineCollection
    from scipy.spatial import ConvexHull

    rows, reach = view.rows, 10.0 * float(np.abs(np.vstack([view.rows, view.cols])).max())
    # Joggling copes with rows that lie on a line.
    corners = list(ConvexHull(rows, qhull_options="QJ").vertices if len(rows) > 2 else range(len(rows)))
    closed = rows[[*corners, corners[0]]]
    ax.plot(*closed.T, color=colour, linewidth=0.9)
    angles = np.arctan2(*np.diff(closed, axis=0).T[::-1]) - math.pi / 2
    rays = [[(0.0, 0.0), (reach * math.cos(angle), reach * math.sin(angle))] for angle in angles]
    ax.add_collection(LineCollection(rays, colors="0.45", linewidths=0.7, linestyles="--"), autolim=False)
    return corners


def _positions(groups: object, levels: pd.Index) -> list[int]:
    """Numbers are labels here, as assessors often are numbers."""
    if groups is None:
        return list(range(len(levels)))
    if np.asarray(groups).dtype == bool:
        return list(select_positions(groups, levels, "groups", "level"))
    labels = [label_of(group) for group in np.ravel(np.array(groups, dtype=object))]
    if not labels:
        raise InputError(f"groups is empty. Name levels of {levels.name}, or leave it out.")
    for label in labels:
        if label not in levels:
            raise InputError(f"{label!r} is not a level of {levels.name}. {suggestion(label, levels)}")
    return [levels.get_loc(label) for label in labels]


def draw_regressions(
    cells: Cells,
    table: np.ndarray,
    by: object,
    groups: object,
    points: bool,
    ax: Axes | None,
    style: Graphics,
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
    is_crowd = len(chosen) > _MOST_LEGEND_ENTRIES
    # In a crowd, the flattest and the steepest lines stand out and are named.
    by_slope = sorted(chosen, key=lambda position: slopes[position])
    named = by_slope[: _LINES_NAMED // 2] + by_slope[-_LINES_NAMED // 2 :] if is_crowd else chosen
    ax = single_axes(ax, (6.4, 4.8))
    means, ends = cells.in_response_units(table.mean() + index), [index.argmin(), index.argmax()]
    for number, position in enumerate(chosen):
        # A level keeps its style in every selection, unless the caller gives the styles.
        series = (
            number
            if style.col or style.pch
            else named.index(position)
            if is_crowd and position in named
            else position
        )
        colour, layer = (None, 2) if position in named else ("0.8", 1)
        if points:
            heights = cells.in_response_units(observed[position])
            ax.scatter(means, heights, alpha=0.6, zorder=layer, **style.points(series, 3.7, colour))
        line = cells.in_response_units(intercepts[position] + slopes[position] * index[ends])
        symbols: dict[str, Any] = {
            "markerfacecolor": "white",
            "linewidth": 0.6 * layer,
            "zorder": layer,
        } | style.line(series, 4, colour)
        ax.plot(means[ends], line, label=plain(levels[position]) if position in named else None, **symbols)
    style.finish(ax, xlab=f"Fitted mean of {others.name}", ylab=cells.response)
    add_legend(ax, f"{levels.name}, flattest and steepest" if is_crowd else levels.name)
    return ax


def draw_profile(
    profile: pd.DataFrame,
    estimate: tuple[float, float],
    asymptote: float,
    cut_off: tuple[float, float],
    cells: Cells,
    ax: Axes | None,
    style: Graphics,
) -> Axes:
    """`estimate` is the shift and its RSS, and `cut_off` a confidence level and its RSS."""
    ax = single_axes(ax)
    profile = profile.sort_values("shift")
    ax.plot(profile["shift"], profile["rss"], color=style.colour(0), label="Least RSS")
    ax.axhline(asymptote, color="0.4", linestyle="--", linewidth=0.9, label="Infinite shift")
    if math.isfinite(estimate[0]):
        ax.plot(
            *estimate,
            linestyle="none",
            label=f"Minimum, at {estimate[0]:.4g}",
            **style.line(1, 6, marker="o"),
        )
    if cut_off[1] > 0:
        label = f"{100 * cut_off[0]:g}% cut-off"
        ax.axhline(cut_off[1], color=style.colour(2), linestyle=":", linewidth=1.2, label=label)
    # The peak near the mean can dwarf the minima, which are what matters.
    if profile["rss"].min() > 0 and asymptote > 0 and profile["rss"].max() > 5.0 * asymptote:
        ax.set_yscale("log")
    style.finish(ax, xlab=f"Shift of {cells.response}", ylab="Residual sum of squares")
    add_legend(ax)
    return ax
