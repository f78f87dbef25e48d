"""Names beside the points of a plot, placed so that they do not cover each other."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lengths are in printer's points.
_GAPS = (4.0, 14.0, 24.0)
_MARKER_RADIUS = 2.5
_LETTER_WIDTH_IN_HEIGHTS = 0.65
# Each gap is tried in these directions, the most readable first.
_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def _overlaps(centres: np.ndarray, half: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The area that each box shares with `others`, whose rows are a centre and then half a size."""
    depths = half + others[:, 2:] - np.abs(centres[:, None] - others[:, :2])
    return np.asarray(depths.clip(0).prod(axis=2).sum(axis=1))


def label_points(
    axes: Axes, points: np.ndarray, labels: Sequence[str], height: float, skip_crowded: bool = False
) -> None:
    """Earlier labels choose first. One with no free place is left out, or goes where it covers least."""
    axes.autoscale_view()
    extent = np.array(axes.bbox.size) * 72 / axes.figure.dpi
    places = axes.transLimits.transform(points) * extent
    taken = np.column_stack([places, np.full(places.shape, _MARKER_RADIUS)])
    tried = _GAPS[:1] if skip_crowded else _GAPS
    gaps, directions = np.repeat(tried, len(_DIRECTIONS)), np.tile(_DIRECTIONS, (len(tried), 1))
    for point, place, label in zip(points, places, labels, strict=True):
        half = np.array([_LETTER_WIDTH_IN_HEIGHTS * len(label), 1.3]) * height / 2
        offsets = directions * (half + gaps[:, None])
        centres = place + offsets
        outside = (np.abs(centres - extent / 2) + half - extent / 2).clip(0) @ half[::-1]
        costs = _overlaps(centres, half, taken) + 2 * outside
        best = int(costs.argmin())
        if skip_crowded and costs[best] > 0:
            continue
        taken = np.vstack([taken, [*centres[best], *half]])
        leader = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.5, "shrinkA": 0}
        axes.annotate(
            label,
            tuple(point),
            tuple(offsets[best]),
            textcoords="offset points",
            arrowprops=leader if gaps[best] > _GAPS[0] else None,
            fontsize=height,
            ha="center",
            va="center",
        )
