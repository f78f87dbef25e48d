"""The default styles of series, and R's colours and plotting symbols in matplotlib's terms."""

import functools
import numbers
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import InputError
from multanova.plotting._colour_names import NAMED, SHADES

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "os^Dv<>PX*"
# pch 0 to 25, each as the matplotlib markers that are drawn over one another.
_SHAPES = "s o ^ + x D v sx +x D+ o+ ^v s+ ox s^ s o ^ D o . o s D ^ v".split()  # noqa: SIM905
_SOLID = range(15, 21)
_ASCII = range(32, 127)


class Symbol(NamedTuple):
    marker: Any
    is_open: bool = False


def level_style(position: int) -> dict[str, Any]:
    """The colour and marker of a factor's level; the pair is unique for 40 levels."""
    return {"color": _PALETTE[position % len(_PALETTE)], "marker": _MARKERS[position % len(_MARKERS)]}


def read_colours(col: Any) -> list[Any]:
    """R's names, matplotlib's colours, places in the palette from 1, or a factor, as matplotlib's colours."""
    from matplotlib.colors import is_color_like

    if isinstance(col, tuple) and is_color_like(col) and any(isinstance(c, float) and c < 1 for c in col):
        return [col]
    # matplotlib would read the levels "1" and "w" as white.
    if _is_factor(col) and not all(len(str(c)) > 1 and _colour(c) for c in pd.Categorical(col).categories):
        col = pd.Categorical(col).codes + 1
    given = _as_list("col", col)
    found = [_colour(colour) for colour in given]
    for colour, value in zip(given, found, strict=True):
        if value is None:
            names = [*NAMED, *SHADES]
            raise InputError(
                f"col must hold R's colour names, matplotlib colours or numbers from 1, not {colour!r}. "
                + (suggestion(colour, names) if isinstance(colour, str) else "")
            )
    return found


def read_symbols(pch: Any) -> list[Symbol]:
    return [_symbol(s) for s in _as_list("pch", pd.Categorical(pch).codes + 1 if _is_factor(pch) else pch)]


def _is_factor(given: Any) -> bool:
    return isinstance(getattr(given, "dtype", None), pd.CategoricalDtype)


def _as_list(argument: str, given: Any) -> list[Any]:
    values = list(given) if np.iterable(given) and not isinstance(given, str | dict) else [given]
    if not values:
        raise InputError(f"{argument} is empty. Give at least one value, or leave it out.")
    return values


def _whole(value: Any) -> int | None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return int(value) if is_number and float(value).is_integer() else None


def _colour(colour: Any) -> Any:
    """None for what is no colour."""
    from matplotlib.colors import is_color_like

    if isinstance(colour, numbers.Real):
        place = _whole(colour) or 0
        return level_style(place - 1)["color"] if place > 0 else None
    if isinstance(colour, str) and (value := _r_colour(colour.replace(" ", "").lower())):
        return value
    if not is_color_like(colour):
        return None
    return tuple(colour) if isinstance(colour, list | np.ndarray) else colour


def _r_colour(name: str) -> str | None:
    from matplotlib.colors import CSS4_COLORS

    if match := re.fullmatch(r"gr[ae]y(100|[1-9]?\d)", name):
        return "#" + f"{int(int(match[1]) * 2.55 + 0.5):02X}" * 3
    if name[:-1] in SHADES and name[-1] in "1234":
        return "#" + SHADES[name[:-1]].split()[int(name[-1]) - 1]
    if name in NAMED:
        return "#" + NAMED[name]
    return "none" if name == "transparent" else name if name in CSS4_COLORS else None


def _symbol(pch: Any) -> Symbol:
    number = _whole(pch)
    if number is not None and 0 <= number < len(_SHAPES):
        return Symbol(_overlaid(_SHAPES[number]), number not in _SOLID)
    character = chr(number) if number is not None and number in _ASCII else pch
    if not (isinstance(character, str) and len(character) <= 1):
        raise InputError(f"pch must hold R's symbols 0 to 25, or single characters, not {pch!r}.")
    return Symbol(_glyph(character))


@functools.cache
def _overlaid(shapes: str) -> Any:
    from matplotlib.markers import MarkerStyle
    from matplotlib.path import Path

    if len(shapes) == 1 and shapes not in "+x":
        return shapes
    styles = map(MarkerStyle, shapes)
    return Path.make_compound_path(*(s.get_path().transformed(s.get_transform()) for s in styles))


@functools.cache
def _glyph(character: str) -> Any:
    from matplotlib.path import Path
    from matplotlib.textpath import TextPath

    if not character.strip() or character == ".":
        return character.strip() or "none"
    outline = TextPath((0, 0), character, size=10)
    return Path(outline.vertices - outline.get_extents().get_points().mean(axis=0), outline.codes)
