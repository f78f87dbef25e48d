"""Each group's line on the consensus."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from multanova._arguments import check_flag, suggestion
from multanova.errors import InputError
from multanova.formula import label_of, select_positions
from multanova.plotting import Graphics, add_legend, plain, single_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_LEGEND = 24
_COLOURS = 8
MOST_POINTS = 20_000


class GroupLines(NamedTuple):
    """Attributes:
    span: The least and the greatest consensus value.
    ends: A row for each group, with its line's height at those two.
    codes: Each observation's group; `x` is its consensus value.
    """

    levels: Sequence[str]
    span: np.ndarray
    ends: np.ndarray
    codes: np.ndarray
    x: np.ndarray
    y: np.ndarray


def _chosen(groups: object, levels: Sequence[str]) -> list[int]:
    """A mask is a mask; anything else holds labels, numbers too."""
    if groups is None:
        return list(range(len(levels)))
    given = list(groups) if isinstance(groups, Iterable) and not isinstance(groups, str) else [groups]
    if not given:
        raise InputError("groups is empty. Name at least one, or leave it out to draw all.")
    if all(isinstance(value, bool | np.bool_) for value in given):
        return list(select_positions(groups, pd.Index(levels), "groups", "group"))
    labels = list(dict.fromkeys(map(label_of, given)))
    for label in labels:
        if label not in levels:
            raise InputError(f"There is no group {label!r}. {suggestion(label, levels)}")
    return [levels.index(label) for label in labels]


def _thinned(rows: np.ndarray) -> np.ndarray:
    """A fixed draw: every nth row could be the same product each time."""
    if len(rows) <= MOST_POINTS:
        return rows
    return np.random.default_rng(0).choice(rows, MOST_POINTS, replace=False)


def draw_lines(
    lines: GroupLines,
    titles: tuple[str, str, str],
    groups: object,
    points: bool,
    ax: Axes | None,
    graphics: Graphics,
) -> Axes:
    """`titles` name the factor, the response and the groups."""
    chosen, points = _chosen(groups, lines.levels), check_flag("points", points)
    axes, named = single_axes(ax), len(chosen) <= _MOST_IN_LEGEND

    # Groups that are too many to tell apart share one style, and one artist.
    for series, members in enumerate([[group] for group in chosen] if named else [chosen]):
        dots = graphics.line(series, 4) if named else graphics.line(series, 2, "0.5", ".")
        line = {"color": graphics.colour(series), "linestyle": ("-", "-.", ":")[series // _COLOURS]}
        heights = np.hstack([lines.ends[members], np.full((len(members), 1), np.nan)]).ravel()
        axes.plot(np.tile([*lines.span, np.nan], len(members)), heights, lw=1.5 if named else 0.4, **line)
        if points:
            rows = _thinned(np.flatnonzero(np.isin(lines.codes, members)))
            axes.plot(lines.x[rows], lines.y[rows], linestyle="", alpha=0.5, zorder=1, **dots)
        label = plain(lines.levels[members[0]]) if named else f"{len(members)} groups"
        axes.plot([], [], label=label, **(dots if points and named else {}) | line)
    axes.plot(lines.span, lines.span, label="consensus", color="black", linestyle="--", linewidth=1)
    graphics.finish(axes, xlab=f"Consensus value of {titles[0]}", ylab=titles[1])
    add_legend(axes, titles[2])
    return axes
