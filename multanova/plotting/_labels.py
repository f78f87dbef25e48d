"""Names beside the points of a plot."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from multanova.plotting._axes import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation

# No plot has room for more, and each costs time.
_MOST_LABELS = 300


def label_points(
    axes: Axes,
    points: Any,
    labels: Iterable[object],
    size: float = 8,
    *,
    priority: Any = None,
    always: Any = False,
    avoid: Any = None,
    leaders: bool = True,
    transform: Any = None,
    **style: Any,
) -> list[Annotation]:
    """Name points so that no name covers another. All calls on the same axes work together.

    The places are chosen whenever the figure is drawn, so limits and sizes may still change.

    Args:
        axes: Where the points are drawn.
        points: A row of x and y for each label.
        labels: The names.
        size: The size of the font.
        priority: A number for each label. The highest chooses first; by default the earliest.
        always: True, or a mask, for labels that choose before all others and stay where there is no free
            place. The others are then left out.
        avoid: Further points that names should not cover.
        leaders: Whether a name may move away from its point, with a line to it.
        transform: That of the points, if not the axes' data.
        style: Properties of matplotlib's text, such as `color`.
    """
    from multanova.plotting._label_layout import Label, LabelLayout

    names, spots = list(labels), np.asarray(points, dtype=float).reshape(-1, 2)
    ranks = np.zeros(len(names)) if priority is None else np.asarray(priority, dtype=float)
    kept = np.broadcast_to(np.asarray(always, dtype=bool), len(names))
    transform = axes.transData if transform is None else transform
    layout = LabelLayout.of(axes)
    layout.avoid(spots if avoid is None else np.vstack([spots, np.reshape(avoid, (-1, 2))]), transform)
    chosen = np.sort(np.lexsort((-ranks, ~kept))[: max(_MOST_LABELS, kept.sum())])
    style = {"ha": "center", "va": "center", "fontsize": size, "in_layout": False, "zorder": 4, **style}
    texts = []
    for k in chosen:
        text = axes.annotate(plain(names[k]), tuple(spots[k]), (0, size), transform, "offset points", **style)
        layout.add(Label(text, transform, float(ranks[k]), bool(kept[k]), leaders))
        texts.append(text)
    return texts
