"""Legends that stand beside the data."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from multanova.plotting._axes import as_panels, is_own_figure, plain

if TYPE_CHECKING:
    from matplotlib.legend import Legend

_FONT_SIZES = (8.5, 7.5, 6.5, 5.5, 4.5)
_LONGEST_LINE = 40
# The height of an entry and the space between entries, in units of the font size.
_LINE_HEIGHT, _SPACING = 1.2, 0.3
_MOST_OF_CALLERS_WIDTH = 0.5


def add_legend(
    axes: Any,
    title: object = None,
    handles: Sequence[Any] | None = None,
    labels: Iterable[object] | None = None,
) -> Legend | None:
    """Put one legend to the right of the axes, or of an array of them. Call it last.

    A figure of our own grows to hold it. In the caller's figure the axes give up the room.

    Args:
        axes: The plot's panels.
        title: The heading, such as a factor's name.
        handles: The artists to explain; by default those that were drawn with `label=plain(...)`.
        labels: Their names, in place of those labels.
    """
    panels = as_panels(axes)
    if handles is None:
        found = [artist for panel in panels for artist in panel.get_legend_handles_labels()[0]]
        handles = list({artist.get_label(): artist for artist in found}.values())
    if not len(handles):
        return None
    names = [handle.get_label() for handle in handles] if labels is None else list(map(plain, labels))
    names = [_wrapped(name) for name in names]
    host: Any = max(panels, key=lambda panel: [round(end, 3) for end in panel.get_position(True).max])
    figure, is_own = host.figure, is_own_figure(host)
    for_figure = is_own and len(panels) > 1
    room = figure.bbox if for_figure else host.get_position(True).transformed(figure.transSubfigure)
    place = {"loc": "outside right center"} if for_figure else _beside(host)
    heading = None if title is None or title == "" else _wrapped(plain(title))
    lines = sum(name.count("\n") + 1 for name in names)
    for size in _FONT_SIZES:
        rows = max(1, int(0.95 * room.height * 72 / figure.dpi / (size * (_LINE_HEIGHT + _SPACING))) - 2)
        legend: Legend = (figure if for_figure else host).legend(
            handles,
            names,
            title=heading,
            ncols=min(len(names), -(-lines // rows)),
            fontsize=size,
            title_fontsize=size,
            labelspacing=_SPACING,
            columnspacing=1.0,
            handletextpad=0.5,
            frameon=False,
            alignment="left",
            **place,
        )
        width = legend.get_window_extent().width + size * figure.dpi / 72
        if is_own or width <= _MOST_OF_CALLERS_WIDTH * room.width:
            break
    if is_own:
        figure.set_figwidth(figure.get_figwidth() + width / figure.dpi)
    elif figure.get_layout_engine() is None:
        left, bottom, wide, high = host.get_position(True).bounds
        host.set_position([left, bottom, wide * max(0.2, 1 - width / room.width), high])
        # set_position takes the axes out of a later tight_layout.
        host.set_in_layout(True)
    return legend


def _wrapped(name: str) -> str:
    return name if len(name) <= _LONGEST_LINE else textwrap.fill(name, _LONGEST_LINE)


def _beside(host: Any) -> dict[str, Any]:
    """Right of the axes, and of any second scale there."""
    from matplotlib.transforms import ScaledTranslation

    overhang = max([0.0, *(child.get_tightbbox().x1 - host.bbox.x1 for child in host.child_axes)])
    shift = ScaledTranslation(overhang / host.figure.dpi, 0, host.figure.dpi_scale_trans)
    return {"loc": "upper left", "bbox_to_anchor": (1, 1), "bbox_transform": host.transAxes + shift}
