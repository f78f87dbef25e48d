"""Figures, axes and the text on them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from multanova.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OWN_FIGURE = "multanova"


def plain(label: object) -> str:
    """A user's label as matplotlib must get it to draw it as written."""
    text = str(label).replace("$", r"\$")
    # A legend drops labels that start with an underscore.
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def axes_grid(ax: Any, count: int, columns: int | None = None, panel: tuple[float, float] = (4, 3.2)) -> Any:
    """A flat array of `count` axes: the caller's, or a new figure with panels of this size in inches."""
    import matplotlib.pyplot as plt

    if ax is not None:
        given = np.ravel(np.asarray(ax, dtype=object))
        if len(given) != count or not all(isinstance(axes, plt.Axes) for axes in given):
            raise InputError(f"This plot has {count} panel(s): pass as many matplotlib axes in ax=, or None.")
        return given
    columns = min(count, columns or 3)
    rows = -(-count // columns)
    size = (panel[0] * columns, panel[1] * rows)
    figure, panels = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    figure.set_gid(_OWN_FIGURE)
    grid = panels.ravel()
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def single_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.8)) -> Axes:
    """The caller's axes, or those of a new figure."""
    axes: Axes = axes_grid(ax, 1, panel=size)[0]
    return axes


def is_own_figure(axes: Axes) -> bool:
    """Whether `axes_grid` made the figure. The caller's is never resized and gets no overall title."""
    return axes.figure.get_gid() == _OWN_FIGURE


def as_panels(axes: Any) -> list[Axes]:
    return list(np.ravel(np.asarray(axes, dtype=object)))


def draw_origin(axes: Axes, x: float = 0.0, y: float = 0.0) -> None:
    axes.axhline(y, color="0.75", linewidth=0.7, zorder=0)
    axes.axvline(x, color="0.75", linewidth=0.7, zorder=0)
