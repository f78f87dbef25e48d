"""Tables drawn as coloured cells with their numbers."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from multanova.plotting import Graphics, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NUMBERS = 1300
# Each text takes a millisecond. More numbers than this are drawn as outlines, all in one artist.
_MOST_TEXTS = 130
_MOST_TICKS = 100


def draw_cells(
    axes: Axes,
    values: np.ndarray,
    starred: np.ndarray,
    colours: str,
    centre: float | None,
    graphics: Graphics,
) -> None:
    """Shade from zero up, or both ways from `centre`. A table too large for its numbers gets a colour bar."""
    from matplotlib.colors import LinearSegmentedColormap

    reach = float(np.abs(values[np.isfinite(values)] - (centre or 0)).max(initial=0)) or 1.0
    low, high = (0, reach) if centre is None else (centre - reach, centre + reach)
    shades: Any = colours
    if graphics.col:
        ends = graphics.col if len(graphics.col) > 1 else ["white", *graphics.col]
        shades = LinearSegmentedColormap.from_list("col", ends)
    image = axes.imshow(
        values.clip(low, high), shades, vmin=low, vmax=high, aspect="auto", interpolation="nearest"
    )
    is_dark = image.to_rgba(values.clip(low, high))[..., :3] @ [0.3, 0.6, 0.1] < 0.5
    shown = ~np.isnan(values)
    if has_numbers := shown.sum() <= _MOST_NUMBERS:
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        decimals = max(0, math.ceil(1.1 - math.log10(np.median(sizes)))) if len(sizes) else 0
    else:
        axes.figure.colorbar(image, ax=axes)
        shown &= starred
    texts = [
        (f"{value:z.{decimals}f}" if has_numbers else "") + "*" * star
        for value, star in zip(values[shown].tolist(), starred[shown].tolist(), strict=True)
    ]
    inks = ["white" if dark else "black" for dark in is_dark[shown].tolist()]
    _write(axes, np.argwhere(shown)[:, ::-1], texts, inks, graphics.size(7))
    axes.tick_params(length=0)


def name_cells(axis: Any, labels: Iterable[object], graphics: Graphics) -> None:
    """Of very many, every so many."""
    names = list(map(plain, labels))
    step = math.ceil(len(names) / _MOST_TICKS)
    is_turned = axis.axis_name == "x" and max(map(len, names)) > 4
    axis.set_ticks(range(0, len(names), step), names[::step], size=graphics.size(8), rotation=90 * is_turned)


def _write(axes: Axes, places: np.ndarray, texts: list[str], inks: list[str], size: float) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.transforms import IdentityTransform

    if len(texts) <= _MOST_TEXTS:
        for (x, y), text, ink in zip(places, texts, inks, strict=True):
            style = {"fontsize": size, "fontweight": "bold" if text.endswith("*") else "normal", "color": ink}
            axes.text(x, y, text, style, ha="center", va="center", in_layout=False, clip_on=True)
        return
    outlines = PathCollection(
        list(map(_outline, texts)),
        [size**2],
        offsets=places,
        offset_transform=axes.transData,
        facecolors=inks,
    )
    outlines.set(transform=IdentityTransform(), linewidth=0, in_layout=False, snap=False)
    axes.add_collection(outlines, autolim=False)


@functools.cache
def _glyph(character: str, weight: str) -> tuple[Any, float]:
    """Its outline and its width, for a font size of 1."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import TextPath, text_to_path

    font = FontProperties(weight=weight, size=100)
    width = text_to_path.get_text_width_height_descent(character, font, ismath=False)[0]
    return TextPath((0, 0), character, size=1, prop=font), width / 100


@functools.lru_cache(maxsize=4096)
def _outline(text: str) -> Any:
    from matplotlib.path import Path

    paths, widths = zip(*(_glyph(c, "bold" if text.endswith("*") else "normal") for c in text), strict=True)
    starts = np.cumsum(widths) - widths - sum(widths) / 2
    vertices = [path.vertices + np.array([start, -0.36]) for path, start in zip(paths, starts, strict=True)]
    return Path(np.concatenate(vertices), np.concatenate([path.codes for path in paths]))
