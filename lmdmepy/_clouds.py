"""Two sets of points in one panel, each on its own axes, legible however many there are."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lmdmepy._drawing import Labeller, draw_origin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Of a set with more points than the first number, only the second number of outermost ones are named.
_MOST_NAMED, _OUTERMOST = 40, 8
_CROWD = 2000
_MARGIN = 0.08


@dataclass(frozen=True)
class Cloud:
    """One set of points. `labels` is None where they are not to be named."""

    points: np.ndarray
    labels: pd.Index | None
    colour: Any
    size: float
    arrow_len: float | None = None

    def named(self) -> np.ndarray:
        """The positions of the points that get a label or an arrow, the outermost first."""
        spread = self.points.std(axis=0)
        order = np.argsort(-np.hypot(*(self.points / np.where(spread > 0, spread, 1)).T), kind="stable")
        return order if len(order) <= _MOST_NAMED else order[:_OUTERMOST]


def draw_clouds(axes: Axes, first: Cloud, second: Cloud, expand: float, limits: dict[str, Any]) -> None:
    from matplotlib.transforms import Affine2D

    low, high = min(first.points.min(), 0.0), max(first.points.max(), 0.0)
    margin = _MARGIN * (high - low) or 1.0
    window = (low - margin, high + margin)
    axes.set(**{"xlim": window, "ylim": window} | limits, box_aspect=1)
    # The second set's units for each of the first's: the least that keeps it within the first one's range.
    sides = [(second.points.min(), low), (second.points.max(), high)]
    ratio = (max((abs(reach / room) for reach, room in sides if room), default=0.0) or 1.0) / expand
    functions = (lambda value: value * ratio, lambda value: value / ratio)
    top, right = (
        axes.secondary_xaxis("top", functions=functions),
        axes.secondary_yaxis("right", functions=functions),
    )
    top.locator_params("x", nbins=5)
    for twin in top, right:
        twin.tick_params(colors=second.colour)
    draw_origin(axes)
    transforms = axes.transData, Affine2D().scale(1 / ratio) + axes.transData
    for cloud, transform in zip((first, second), transforms, strict=True):
        _draw_points(axes, cloud, transform)
    axes.apply_aspect()
    labeller = Labeller(axes)
    for cloud, transform in (second, transforms[1]), (first, transforms[0]):
        if cloud.labels is not None:
            named = cloud.named()
            labels = [str(label) for label in cloud.labels[named]]
            labeller.write(labels, cloud.points[named], transform, cloud.size, color=cloud.colour)


def _draw_points(axes: Axes, cloud: Cloud, transform: Any) -> None:
    from matplotlib.patches import FancyArrowPatch

    count = len(cloud.points)
    is_crowd = count > _CROWD
    if count > _MOST_NAMED and cloud.labels is not None:
        rings: dict[str, Any] = {"marker": "o", "markersize": 4, "fillstyle": "none", "linestyle": "none"}
        axes.plot(*cloud.points[cloud.named()].T, color=cloud.colour, transform=transform, **rings)
    axes.scatter(
        cloud.points[:, 0],
        cloud.points[:, 1],
        s=2 if is_crowd else 12,
        color=cloud.colour,
        alpha=1.0 if count <= _MOST_NAMED else 0.25 if is_crowd else 0.55,
        linewidths=0,
        rasterized=is_crowd,
        transform=transform,
        zorder=2 if count <= _MOST_NAMED else 1,
    )
    if cloud.arrow_len is not None:
        head = 180 * cloud.arrow_len
        style: dict[str, Any] = {"arrowstyle": "->" if head else "-", "mutation_scale": 0.6 * head or 1}
        style |= {"color": cloud.colour, "transform": transform, "shrinkA": 0, "zorder": 2}
        for point in cloud.points[cloud.named()]:
            axes.add_artist(FancyArrowPatch((0, 0), point, **style))
