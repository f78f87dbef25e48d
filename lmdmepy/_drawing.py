"""What the plots share: panels, colours, shares of variance and labels that keep clear of each other."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lmdmepy._pca import TermComponents
from lmdmepy._state import FitState, check_fit
from multanova._arguments import check_choice, check_count, check_numbers
from multanova.errors import InputError
from multanova.plotting import axes_grid, level_style, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lmdmepy._slots import TermNames

_POINTS_PER_INCH = 72
# The mean width of a letter and the height of a line, in units of the font size.
_LETTER_WIDTH, _LINE_HEIGHT = 0.6, 1.15
# Where a label may stand, in its own half widths and half heights, outwards from the origin; best first.
_PLACES = np.array([(1, 1), (0, 1), (1, -1), (-1, 1), (0, -1), (-1, -1), (0, 3), (0, -3), (1, 3), (1, -3)])


def decomposed_terms(fit: FitState, term: TermNames) -> dict[str, Any]:
    found: dict[str, Any] = check_fit(fit).components(term if fit.components else None, drop=False)
    if not found:
        raise InputError("There are no components to plot. Call decomposition(fit) first.")
    return found


def pca_terms(fit: FitState, term: TermNames) -> dict[str, TermComponents]:
    found = decomposed_terms(fit, term)
    if not all(isinstance(components, TermComponents) for components in found.values()):
        raise InputError('This plot is for principal components. Call decomposition(fit, "pca") first.')
    return found


def panels(ax: Any, count: int, mfcol: Any, size: tuple[float, float]) -> np.ndarray:
    """With `mfcol`, figures of that many rows and columns are filled column by column, as in R."""
    if ax is not None or mfcol is None:
        return np.asarray(axes_grid(ax, count, panel=size))
    if np.shape(mfcol) != (2,):
        raise InputError(f"mfcol must be the numbers of rows and columns, such as (1, 3), not {mfcol!r}.")
    rows, columns = (check_count("mfcol", number) for number in mfcol)
    found: list[Axes] = []
    while len(found) < count:
        found += list(axes_grid(None, rows * columns, columns, size).reshape(rows, columns).T.ravel())
    for spare in found[count:]:
        spare.remove()
    return np.array(found[:count], dtype=object)


def one_or_all(axes: np.ndarray) -> Any:
    return axes[0] if len(axes) == 1 else axes


def colours(col: Any, count: int) -> list[Any]:
    """`col` recycled. A number is a place in the palette, from 1 as in R."""
    from matplotlib.colors import is_color_like

    is_single = isinstance(col, str | numbers.Real)
    given = list(range(1, count + 1) if col is None else [col] if is_single else col)
    found = [
        level_style(check_count("col", c) - 1)["color"] if isinstance(c, numbers.Real) else c for c in given
    ]
    if not found or not all(map(is_color_like, found)):
        raise InputError(f"col must hold matplotlib colours or numbers from 1, not {col!r}.")
    return [found[position % len(found)] for position in range(count)]


def check_limits(**limits: Any) -> dict[str, np.ndarray]:
    """Those that are given, for `Axes.set`."""
    return {name: check_numbers(name, given, (2,)) for name, given in limits.items() if given is not None}


def explained(sdev: np.ndarray, position: int, share: str) -> str:
    """A component's share, such as "74.03%"."""
    sizes = sdev**2 if check_choice("share", share, ("variance", "sd")) == "variance" else sdev
    return f"{round(100 * sizes[position] / sizes.sum(), 2):g}%"


def draw_origin(axes: Axes) -> None:
    axes.axhline(0, color="0.75", linewidth=0.6, zorder=0)
    axes.axvline(0, color="0.75", linewidth=0.6, zorder=0)


class Labeller:
    """Writes each label at the place beside its point that overlaps least with the earlier labels."""

    def __init__(self, axes: Axes) -> None:
        """The limits of `axes` must be final."""
        self._axes = axes
        self._size = np.array(axes.bbox.size) * _POINTS_PER_INCH / axes.figure.dpi
        self._boxes = np.empty((0, 4))

    def write(
        self, labels: Sequence[str], points: np.ndarray, transform: Any, size: float, **style: Any
    ) -> None:
        from matplotlib.patheffects import withStroke

        spots = (transform - self._axes.transAxes).transform(points) * self._size
        for label, point, spot in zip(labels, points, spots, strict=True):
            half = np.array([len(label) * _LETTER_WIDTH, _LINE_HEIGHT]) * size / 2
            offsets = _PLACES * (half + 1.5) * np.where(point < 0, -1, 1)
            boxes = np.hstack([spot + offsets - half, spot + offsets + half])
            inside = _overlaps(boxes, np.array([[0, 0, *self._size]]))
            best = np.argmin(np.round(_overlaps(boxes, self._boxes) - inside, 6))
            self._boxes = np.vstack([self._boxes, boxes[best]])
            self._axes.annotate(
                plain(label),
                point,
                offsets[best],
                xycoords=transform,
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=size,
                path_effects=[withStroke(linewidth=2, foreground="white")],
                in_layout=False,
                annotation_clip=not inside[best],
                **style,
            )


def _overlaps(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The area that each box (left, bottom, right, top) shares with the others."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(boxes[:, None, :2], others[:, :2])
    return np.asarray(np.maximum(sides, 0).prod(axis=2).sum(axis=1))
