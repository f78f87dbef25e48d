"""The artist that places an axes' labels just before they are drawn. Lengths are in printer's points."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation, Text
from matplotlib.transforms import IdentityTransform

_GAPS = np.array([3.5, 9, 16, 25, 36, 50, 68, 90])
# Right, left, above and below are the most readable, so they come first.
_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 20, 160, 340, 200, 70, 110, 290, 250])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_MARKER_RADIUS, _PADDING = 2.5, 0.6
# A cloud of more points than this cannot be avoided, and is not tried.
_MOST_POINTS_AVOIDED = 1500
# What a place costs, in points of distance, for each point that it covers and each crossing with a leader.
_POINT_COST, _CROSSING_COST = 40.0, 14.0
_NO_PLACE = 1e6


class Label(NamedTuple):
    text: Annotation
    transform: Any
    priority: float
    always: bool
    leaders: bool


class LabelLayout(Artist):
    """Greedy: each label in turn takes the cheapest place around its point that is still free."""

    def __init__(self) -> None:
        super().__init__()
        self.set(zorder=-1, in_layout=False)
        self._labels: list[Label] = []
        self._avoided: list[tuple[np.ndarray, Any]] = []
        self._leaders = LineCollection([], colors="0.6", linewidths=0.5, transform=IdentityTransform())
        self._view: tuple[Any, ...] = ()

    @classmethod
    def of(cls, axes: Axes) -> LabelLayout:
        for artist in axes.artists:
            if isinstance(artist, cls):
                return artist
        axes.add_artist(layout := cls())
        return layout

    def add(self, label: Label) -> None:
        self._labels.append(label)

    def avoid(self, points: np.ndarray, transform: Any) -> None:
        if len(points) <= _MOST_POINTS_AVOIDED:
            self._avoided.append((points, transform))

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        labels = [label for label in self._labels if label.text.axes is axes]
        fonts = [(label.text.get_text(), label.text.get_fontsize()) for label in labels]
        view = (axes.bbox.bounds, axes.viewLim.bounds, axes.get_xscale(), axes.get_yscale(), fonts)
        if view != self._view:
            self._view = view
            self._place(sorted(labels, key=lambda label: (not label.always, -label.priority)), renderer)
        self._leaders.set_figure(axes.figure)
        self._leaders.draw(renderer)

    def _place(self, labels: list[Label], renderer: Any) -> None:
        axes: Any = self.axes
        pixels = renderer.points_to_pixels(1.0)
        frame = axes.bbox.get_points() / pixels
        avoided = [transform.transform(points) / pixels for points, transform in self._avoided]
        markers = np.vstack([np.empty((0, 2)), *avoided])
        boxes, leaders = np.empty((0, 4)), np.empty((0, 2, 2))
        for label in labels:
            spot = label.transform.transform(label.text.xy) / pixels
            label.text.set_visible(bool(((frame[0] <= spot) & (spot <= frame[1])).all()))
            if not label.text.get_visible():
                continue
            half = Text.get_window_extent(label.text, renderer).size / (2 * pixels) + _PADDING
            gaps = _GAPS if label.leaders or label.always else _GAPS[:1]
            centre, end, cost = _best_place(spot, half, gaps, frame, markers, boxes, leaders)
            if cost >= _NO_PLACE and not label.always:
                label.text.set_visible(False)
                continue
            label.text.xyann = tuple(centre - spot)
            boxes = np.vstack([boxes, [*centre, *half]])
            if np.hypot(*(end - spot)) > _GAPS[0] + 1:
                leaders = np.vstack([leaders, [[spot, end]]])
        self._leaders.set_segments(list(leaders * pixels))


def _best_place(
    spot: np.ndarray,
    half: np.ndarray,
    gaps: np.ndarray,
    frame: np.ndarray,
    markers: np.ndarray,
    boxes: np.ndarray,
    leaders: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The label's centre, the end of its leader, and the cost. A box is a centre and then half a size."""
    directions, distances = np.tile(_DIRECTIONS, (len(gaps), 1)), np.repeat(gaps, len(_DIRECTIONS))
    ends = spot + directions * distances[:, None]
    centres = ends + np.clip(2 * directions, -1, 1) * half
    # A name wider than the room beside its point slides along the frame.
    upright = np.abs(directions[:, 1]) > 0.5
    centres[upright, 0] = np.clip(centres[upright, 0], frame[0, 0] + half[0], frame[1, 0] - half[0])
    outside = np.maximum(frame[0] + half - centres, centres + half - frame[1]).clip(0).sum(axis=1)
    covered = _depths(centres, half + boxes[:, 2:], boxes[:, :2]).sum(axis=1) + outside.round(6)
    costs = distances + np.where(covered > 0, _NO_PLACE + 100 * covered, 0.0)
    free = np.flatnonzero(covered == 0)
    centre, end = centres[free], ends[free]
    costs[free] += _POINT_COST * (_depths(centre, half + _MARKER_RADIUS, markers) > 0).sum(axis=1).clip(0, 3)
    crossings = _crossings(spot, end[:, None], boxes[:, :2], boxes[:, 2:]).sum(axis=1)
    crossings += _crossings(leaders[:, 0], leaders[:, 1], centre[:, None], half).sum(axis=1)
    costs[free] += _CROSSING_COST * crossings
    best = int(costs.argmin())
    return centres[best], ends[best], float(costs[best])


def _depths(centres: np.ndarray, reach: np.ndarray, others: np.ndarray) -> np.ndarray:
    """How far each box would have to move to clear each other."""
    across = reach[..., 0] - np.abs(centres[:, :1] - others[:, 0])
    return np.minimum(across, reach[..., 1] - np.abs(centres[:, 1:] - others[:, 1])).clip(0)


def _crossings(start: np.ndarray, end: np.ndarray, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Whether a line meets a box: neither axis, nor the line's normal, separates them."""
    run, apart = (end - start) / 2, (start + end) / 2 - centre
    (dx, dy), (x, y), (width, height) = (np.moveaxis(pair, -1, 0) for pair in (run, apart, half))
    along_normal = np.abs(x * dy - y * dx) < width * np.abs(dy) + height * np.abs(dx)
    return np.asarray(along_normal & (np.abs(x) < width + np.abs(dx)) & (np.abs(y) < height + np.abs(dy)))
