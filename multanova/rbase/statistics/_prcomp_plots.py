"""Biplots and scree plots, at R's coordinates, legible however many points there are."""

from __future__ import annotations

import math
import os
import re
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from multanova import plotting
from multanova._arguments import check_choice, check_count, check_flag, check_number
from multanova.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BIPLOT_SIZE = (5.6, 5.8)
# Of a set with more points than the first number, only the second number of outermost ones are named.
_MOST_NAMED, _OUTERMOST = 40, 8
_FEWEST_RASTERISED = 2000
_MARGIN = 0.08
_FONT_SIZE = 8.0
_LONGEST_LABEL = 24


class Plane(NamedTuple):
    """Two labelled sets of points with two columns each, and the titles of the axes."""

    first: pd.DataFrame
    second: pd.DataFrame
    titles: list[str]


@dataclass(frozen=True)
class Biplot:
    """A plane with the caller's choices, all checked before a figure is opened.

    Attributes:
        labels: Those of each set; None where its points are not to be named.
        arrow_len: That of the second set's arrow heads; None for no arrows.
    """

    plane: Plane
    labels: tuple[pd.Index | None, pd.Index | None]
    arrow_len: float | None
    expand: float

    @classmethod
    def read(cls, plane: Plane, xlabs: Any, ylabs: Any, var_axes: Any, arrow_len: Any, expand: Any) -> Biplot:
        head = check_number("arrow_len", arrow_len, 0, 10)
        if not 0 < check_number("expand", expand) < math.inf:
            raise InputError(f"expand must be a positive number, not {expand!r}.")
        labels = _labels("xlabs", xlabs, plane.first.index), _labels("ylabs", ylabs, plane.second.index)
        return cls(plane, labels, head if check_flag("var_axes", var_axes) else None, float(expand))

    def draw(self, axes: Axes, graphics: plotting.Graphics) -> None:
        """The first set is read on the bottom and left axes, the second on the top and right ones."""
        from matplotlib.patheffects import withStroke

        sets = self.plane.first.to_numpy(), self.plane.second.to_numpy()
        transforms = axes.transData, _second_scale(axes, *sets, self.expand, graphics.colour(1))
        plotting.draw_origin(axes)
        for series, (points, transform) in enumerate(zip(sets, transforms, strict=True)):
            named, labels, colour = _outermost(points), self.labels[series], graphics.colour(series)
            _draw_points(axes, points, graphics, series, transform)
            shafts = None
            if series and self.arrow_len is not None:
                shafts = np.linspace(0.5, 1, 8)[:, None, None] * points[named]
                _draw_arrows(axes, points[named], self.arrow_len, colour, transform)
            if labels is None:
                continue
            if len(named) < len(points):
                rings = {"marker": "o", "markersize": 4, "fillstyle": "none", "linestyle": "none"}
                axes.plot(*points[named].T, color=colour, transform=transform, **rings)  # type: ignore[arg-type]
            plotting.label_points(
                axes,
                points[named],
                _shortened(labels[named]),
                graphics.size(_FONT_SIZE, series),
                # The smaller set, the levels beside the genes, chooses its places first.
                priority=np.full(len(named), -len(points)),
                avoid=shafts,
                transform=transform,
                color=colour,
                path_effects=[withStroke(linewidth=2.2, foreground="white")],
            )
        axes.set(xlabel=self.plane.titles[0], ylabel=self.plane.titles[1])


def component_positions(argument: str, numbers: Any, available: int) -> list[int]:
    """Components count from 1, as their names do."""
    given = np.ravel(np.asarray(numbers, dtype=object))
    positions = [check_count(argument, number) - 1 for number in given]
    if not positions or len(set(positions)) < len(positions) or max(positions) >= available:
        raise InputError(f"{argument} must name different components from 1 to {available}, not {numbers!r}.")
    return positions


def plane_positions(comp: Any, available: int) -> list[int]:
    """A single component can still be drawn, along one axis."""
    if np.shape(comp) != (2,):
        raise InputError(f"comp must name two components, such as (1, 2), not {comp!r}.")
    return component_positions("comp", comp, max(available, 2))


def in_plane(table: pd.DataFrame, positions: list[int]) -> pd.DataFrame:
    """Two columns, with zeros for a component that is not there."""
    return table.set_axis(range(table.shape[1]), axis=1).reindex(columns=positions, fill_value=0.0)


def explained(sdev: np.ndarray, position: int, share: str = "variance") -> str:
    """A component's share, such as "74.03%"."""
    sizes = sdev**2 if check_choice("share", share, ("variance", "sd")) == "variance" else sdev
    return f"{round(100 * sizes[position] / sizes.sum(), 2):g}%"


def gabriel_plane(pca: Any, comp: Any, scale: Any, pc_biplot: Any, share: str = "variance") -> Plane:
    """Gabriel's biplot of principal components: the product of the sets approximates the centred matrix."""
    scores, positions = pca.predict(), plane_positions(comp, len(pca.sdev))
    sdev, root = np.append(pca.sdev, 0.0), math.sqrt(len(scores))
    if any(sdev[position] > 0 and position >= scores.shape[1] for position in positions):
        raise InputError(f"Only {scores.shape[1]} components were kept. Find them again with a larger rank_.")
    factors = np.where(sdev[positions] > 0, sdev[positions] * root, 1.0) ** check_number("scale", scale, 0, 1)
    factors /= root if check_flag("pc_biplot", pc_biplot) else 1.0
    titles = [f"PC{p + 1}({explained(sdev, p, share) if sdev[p] else 'beyond the rank'})" for p in positions]
    return Plane(in_plane(scores, positions) / factors, in_plane(pca.rotation, positions) * factors, titles)


def draw_scree(
    axes: Axes, heights: np.ndarray, as_bars: bool, graphics: plotting.Graphics, series: int = 0, **style: Any
) -> None:
    from matplotlib.ticker import MaxNLocator

    numbers = np.arange(1, len(heights) + 1)
    if as_bars:
        axes.bar(numbers, heights, color=graphics.colour(series))
    if not as_bars or graphics.pch:
        axes.plot(numbers, heights, **graphics.line(series), linestyle="none" if as_bars else "-", **style)
    axes.tick_params(labelsize=graphics.size(10))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylim(0, 1.05 * axes.dataLim.y1 or 1)


def _labels(argument: str, given: Any, default: pd.Index) -> pd.Index | None:
    if given is None or given is True:
        return default
    if given is False or isinstance(given, str):
        return None
    if np.shape(given) != (len(default),):
        raise InputError(
            f"{argument} must hold one label for each of the {len(default)} points, or be one string."
        )
    return pd.Index(given)


def _shortened(labels: pd.Index) -> list[str]:
    """Long names lose the start that they all share, in each part of an interaction, and are then wrapped."""
    names = [str(label) for label in labels]
    if max(map(len, names)) <= _LONGEST_LABEL:
        return names
    parts = [name.split(":") for name in names]
    if len(set(map(len, parts))) > 1:
        parts = [[name] for name in names]
    columns = [_without_shared_start(column) for column in zip(*parts, strict=True)]
    return [textwrap.fill(":".join(name), _LONGEST_LABEL) for name in zip(*columns, strict=True)]


def _without_shared_start(names: tuple[str, ...]) -> list[str]:
    """The cut falls before a word, never within a word or a number."""
    shared = re.sub(r"[^\W_]*$", "", os.path.commonprefix(names)) if len(set(names)) > 1 else ""  # noqa: RUF071
    return [f"\N{HORIZONTAL ELLIPSIS}{name[len(shared) :]}" if len(shared) > 3 else name for name in names]


def _outermost(points: np.ndarray) -> np.ndarray:
    """The positions of the points that get a label or an arrow, the outermost first."""
    spread = points.std(axis=0)
    order = np.argsort(-np.hypot(*(points / np.where(spread > 0, spread, 1)).T), kind="stable")
    return order if len(order) <= _MOST_NAMED else order[:_OUTERMOST]


def _second_scale(axes: Axes, first: np.ndarray, second: np.ndarray, expand: float, colour: Any) -> Any:
    """Set the limits and the top and right axes. Returns the second set's transform."""
    from matplotlib.transforms import Affine2D

    low, high = min(first.min(), 0.0), max(first.max(), 0.0)
    margin = _MARGIN * (high - low) or 1.0
    axes.set(xlim=(low - margin, high + margin), ylim=(low - margin, high + margin), box_aspect=1)
    # The second set's units for each of the first's: the least that keeps it within the first one's range.
    sides = [(second.min(), low), (second.max(), high)]
    ratio = (max((abs(reach / room) for reach, room in sides if room), default=0.0) or 1.0) / expand
    functions = (lambda value: value * ratio, lambda value: value / ratio)
    top = axes.secondary_xaxis("top", functions=functions)
    top.locator_params("x", nbins=5)
    axes.locator_params("x", nbins=6)
    for twin in top, axes.secondary_yaxis("right", functions=functions):
        twin.tick_params(colors=colour)
    return Affine2D().scale(1 / ratio) + axes.transData


def _draw_points(
    axes: Axes, points: np.ndarray, graphics: plotting.Graphics, series: int, transform: Any
) -> None:
    is_few, is_dense = len(points) <= _MOST_NAMED, len(points) > _FEWEST_RASTERISED
    axes.scatter(
        points[:, 0],
        points[:, 1],
        **graphics.points(series, 1.4 if is_dense else 3.5, marker="o"),
        alpha=1.0 if is_few else 0.15 if is_dense else 0.55,
        rasterized=is_dense,
        transform=transform,
        zorder=2 if is_few else 1,
    )


def _draw_arrows(axes: Axes, tips: np.ndarray, arrow_len: float, colour: Any, transform: Any) -> None:
    from matplotlib.patches import FancyArrowPatch

    style: dict[str, Any] = {"arrowstyle": "->" if arrow_len else "-", "mutation_scale": 108 * arrow_len or 1}
    for tip in tips:
        axes.add_artist(
            FancyArrowPatch((0, 0), tip, color=colour, transform=transform, shrinkA=0, zorder=2, **style)
        )
