"""What all plots share. matplotlib is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from multanova.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "os^Dv<>PX*"


def plain(label: object) -> str:
    """A user's label as matplotlib must get it to draw it as written."""
    text = str(label).replace("$", r"\$")
    # A legend drops labels that start with an underscore.
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def level_style(position: int) -> dict[str, Any]:
    """The colour and marker of a factor's level; the pair is unique for 40 levels."""
    return {"color": _PALETTE[position % len(_PALETTE)], "marker": _MARKERS[position % len(_MARKERS)]}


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
    grid = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[1].ravel()
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def single_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.8)) -> Axes:
    """The caller's axes, or those of a new figure."""
    axes: Axes = axes_grid(ax, 1, panel=size)[0]
    return axes
