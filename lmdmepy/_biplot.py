"""Biplots of the stored PCA or PLS, at R's coordinates."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lmdmepy._drawing import Labeller, colours, decomposed_terms, draw_origin, explained, one_or_all, panels
from lmdmepy._pca import TermComponents
from lmdmepy._pls import PartialLeastSquares
from lmdmepy._selection import component_positions
from lmdmepy._slots import TermNames
from lmdmepy._state import FitState
from multanova._arguments import check_choice, check_flag
from multanova._plotting import plain
from multanova.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLS_PAIRS = {
    "x": ("scores", "loadings"),
    "y": ("Yscores", "Yloadings"),
    "scores": ("scores", "Yscores"),
    "loadings": ("loadings", "Yloadings"),
}
# Of a set with more points than the first number, only the second number of outermost ones are named.
_MOST_NAMED, _OUTERMOST = 40, 8
_CROWD = 2000
_FONT_SIZE = 8.0
_MARGIN = 0.08


@dataclass(frozen=True)
class _Cloud:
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


def biplot(
    fit: FitState,
    comp: Any = (1, 2),
    xlab: str | None = None,
    ylab: str | None = None,
    term: TermNames = None,
    mfcol: Any = None,
    xlabs: Any = None,
    ylabs: Any = None,
    which: str = "x",
    *,
    share: str = "variance",
    scale: float = 1.0,
    pc_biplot: bool = False,
    var_axes: bool | None = None,
    expand: float = 1.0,
    col: Any = ("0.25", 2),
    cex: Any = 1.0,
    arrow_len: float = 0.1,
    xlim: Any = None,
    ylim: Any = None,
    main: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw the genes and the levels or samples of each decomposed term in the plane of two components.

    The first set of points is read on the bottom and left axes, the second on the top and right ones. Of a
    set of more than 40 points, only the 8 outermost are named. A component beyond the rank is drawn as zero.

    Args:
        fit: A fit after `decomposition`.
        comp: The two components, counted from 1.
        xlab: The label of the x axis.
        ylab: The label of the y axis.
        term: A term's label, several labels, or None for all that were decomposed.
        mfcol: The rows and columns of panels in a figure. By default one figure holds all.
        xlabs: Labels of the first set. One string, such as "o", or False leaves them as plain points.
        ylabs: The same for the second set.
        which: For PLS: "x" (scores and loadings), "y" (Y's), "scores" (X's and Y's) or "loadings".
        share: Whether PCA's axis labels give the share of the "variance" or, as R does, of the "sd".
        scale: For PCA, the power of the singular values that goes to the second set, from 0 to 1.
        pc_biplot: For PCA, scale the first set up and the second down by the root of the number of genes.
        var_axes: Whether the second set has arrows. By default it has for PCA only.
        expand: How large the second set is drawn beside the first.
        col: The colours of the two sets.
        cex: The size of the labels, or one size for each set.
        arrow_len: The length of the arrow heads, in inches.
        xlim: The limits of the bottom axis.
        ylim: The limits of the left axis.
        main: The title, in place of the term.
        ax: Matplotlib axes, one for each term.

    Returns:
        The axes, or an array of them for several terms.
    """
    which = check_choice("which", which, _PLS_PAIRS)
    if np.shape(comp) != (2,):
        raise InputError(f"comp must name two components, such as (1, 2), not {comp!r}.")
    if not (isinstance(scale, numbers.Real) and 0 <= float(scale) <= 1):
        raise InputError(f"scale must be a number from 0 to 1, not {scale!r}.")
    if not (isinstance(expand, numbers.Real) and 0 < float(expand) < math.inf):
        raise InputError(f"expand must be a positive number, not {expand!r}.")
    inks, sizes = colours(col, 2), np.resize(cex, 2) * _FONT_SIZE
    pictures = {}
    for name, found in decomposed_terms(fit, term).items():
        is_pca = isinstance(found, TermComponents)
        first, second, titles = (
            _pca_sets(found, comp, share, scale, check_flag("pc_biplot", pc_biplot))
            if is_pca
            else _pls_sets(found, comp, which)
        )
        arrows = is_pca if var_axes is None else check_flag("var_axes", var_axes)
        pictures[name] = (
            _Cloud(first.to_numpy(), _labels("xlabs", xlabs, first.index), inks[0], sizes[0]),
            _Cloud(
                second.to_numpy(),
                _labels("ylabs", ylabs, second.index),
                inks[1],
                sizes[1],
                arrow_len if arrows else None,
            ),
            titles,
        )
    grid = panels(ax, len(pictures), mfcol, (5.6, 5.4))
    for axes, (name, (cloud, other, titles)) in zip(grid, pictures.items(), strict=True):
        texts = {"title": (main, name), "xlabel": (xlab, titles[0]), "ylabel": (ylab, titles[1])}
        axes.set(
            **{key: plain(default if given is None else given) for key, (given, default) in texts.items()}
        )
        _draw(axes, cloud, other, expand, xlim, ylim)
    return one_or_all(grid)


def _pca_sets(
    found: TermComponents, comp: Any, share: str, scale: float, pc_biplot: bool
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Gabriel's biplot: the product of the two sets approximates the centred matrix."""
    scores = found.predict()
    # A term with a single coefficient can still be drawn, along one axis.
    sdev = np.append(found.sdev, 0.0) if len(found.sdev) == 1 else found.sdev
    positions = component_positions("comp", comp, len(sdev))
    if any(sdev[position] > 0 and position >= scores.shape[1] for position in positions):
        raise InputError(f"Only {scores.shape[1]} components were kept. Decompose again with a larger rank_.")
    root = math.sqrt(len(scores))
    factors = np.where(sdev[positions] > 0, sdev[positions] * root, 1.0) ** scale / (
        root if pc_biplot else 1.0
    )
    titles = [f"PC{p + 1}({explained(sdev, p, share) if sdev[p] else 'beyond the rank'})" for p in positions]
    return _plane(scores, positions) / factors, _plane(found.rotation, positions) * factors, titles


def _pls_sets(
    found: PartialLeastSquares, comp: Any, which: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    positions = component_positions("comp", comp, max(len(found.scores) - 1, 2))
    first, second = (_plane(found[name], positions) for name in _PLS_PAIRS[which])
    return first, second, [f"Comp {p + 1}" + ("" if p < found.ncomp else " (not there)") for p in positions]


def _plane(table: pd.DataFrame, positions: list[int]) -> pd.DataFrame:
    return table.set_axis(range(table.shape[1]), axis=1).reindex(columns=positions, fill_value=0.0)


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


def _draw(axes: Axes, first: _Cloud, second: _Cloud, expand: float, xlim: Any, ylim: Any) -> None:
    from matplotlib.transforms import Affine2D

    low, high = min(first.points.min(), 0.0), max(first.points.max(), 0.0)
    margin = _MARGIN * (high - low) or 1.0
    window = (low - margin, high + margin)
    axes.set(xlim=window if xlim is None else xlim, ylim=window if ylim is None else ylim, box_aspect=1)
    # The second set's units for each of the first's: the least that keeps it within the first one's range.
    sides = [(second.points.min(), low), (second.points.max(), high)]
    ratio = (max((abs(reach / room) for reach, room in sides if room), default=0.0) or 1.0) / expand
    functions = (lambda value: value * ratio, lambda value: value / ratio)
    for twin in (
        axes.secondary_xaxis("top", functions=functions),
        axes.secondary_yaxis("right", functions=functions),
    ):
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


def _draw_points(axes: Axes, cloud: _Cloud, transform: Any) -> None:
    from matplotlib.patches import FancyArrowPatch

    count = len(cloud.points)
    is_crowd = count > _CROWD
    if count > _MOST_NAMED and cloud.labels is not None:
        rings = {"marker": "o", "markersize": 4, "fillstyle": "none", "linestyle": "none"}
        axes.plot(*cloud.points[cloud.named()].T, color=cloud.colour, transform=transform, **rings)
    axes.scatter(
        *cloud.points.T,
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
        for point in cloud.points[cloud.named()]:
            style = {"arrowstyle": "->" if head else "-", "mutation_scale": 0.6 * head or 1, "shrinkA": 0}
            axes.add_artist(
                FancyArrowPatch((0, 0), point, color=cloud.colour, transform=transform, zorder=2, **style)
            )
