"""R's graphical arguments, which every plot takes."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_numbers
from multanova._public import unknown_argument
from multanova.errors import InputError
from multanova.plotting._axes import as_panels, is_own_figure, plain
from multanova.plotting._styles import Symbol, level_style, read_colours, read_symbols

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GRAPHICAL_ARGUMENTS = ("main", "xlab", "ylab", "col", "pch", "cex", "xlim", "ylim")
_RECYCLED = ("col", "pch", "cex")
_ON_THE_AXES = "It takes main, xlab, ylab, col, pch, cex, xlim and ylim; set the rest on the axes it returns."
_OTHERS_OF_R = dict.fromkeys(
    ("lty", "lwd", "las", "sub", "bg", "asp", "log", "bty", "font", "cex_axis", "cex_lab", "cex_main"),
    _ON_THE_AXES,
)


@dataclass(frozen=True)
class Graphics:
    """The caller's choices. `col`, `pch` and `cex` are recycled over the series, counted from 0."""

    main: str | None = None
    xlab: str | None = None
    ylab: str | None = None
    col: list[Any] | None = None
    pch: list[Symbol] | None = None
    cex: list[float] | None = None
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    _labels: Mapping[str, pd.Index] = field(default_factory=dict)

    @classmethod
    def read(cls, function: Callable[..., Any], given: Mapping[str, Any], **named: Any) -> Graphics:
        """Check `given`, the `**graphics` of `function`. `named` are those with a parameter of their own."""
        for name in given:
            if name not in GRAPHICAL_ARGUMENTS:
                raise _unknown(function, name)
        values = {name: value for name, value in {**named, **given}.items() if value is not None}
        labels = {name: values[name].index for name in _RECYCLED if isinstance(values.get(name), pd.Series)}
        return cls(**{name: _checked(name, value) for name, value in values.items()}, _labels=labels)

    def for_rows(self, rows: pd.Index) -> Graphics:
        """A column of the data goes by its labels, since the fit may have dropped some rows."""
        chosen: dict[str, Any] = {}
        for name, labels in self._labels.items():
            if labels.is_unique and (positions := labels.get_indexer(rows)).min() >= 0:
                chosen[name] = [getattr(self, name)[position] for position in positions]
        return replace(self, **chosen)

    def colour(self, series: int = 0, default: Any = None) -> Any:
        if self.col:
            return self.col[series % len(self.col)]
        return level_style(series)["color"] if default is None else default

    def size(self, usual: float, series: int = 0) -> float:
        """The size of a font or the diameter of a symbol, times `cex`."""
        return usual * (self.cex[series % len(self.cex)] if self.cex else 1.0)

    def points(
        self, series: int = 0, size: float = 4.5, color: Any = None, marker: Any = None
    ) -> dict[str, Any]:
        """Keywords of `Axes.scatter`. The arguments are the plot's defaults; `size` is a diameter."""
        symbol, colour = self._symbol(series, marker), self.colour(series, color)
        style = {"color": colour, "marker": symbol.marker, "s": self.size(size, series) ** 2}
        return style | ({"facecolors": "none", "linewidths": 0.9} if symbol.is_open else {"linewidths": 0})

    def line(
        self, series: int = 0, size: float = 4.5, color: Any = None, marker: Any = None
    ) -> dict[str, Any]:
        """Keywords of `Axes.plot` and `errorbar`. With marker="" there are symbols only if `pch` is given."""
        symbol, colour = self._symbol(series, marker), self.colour(series, color)
        style = {"color": colour, "marker": symbol.marker, "markersize": self.size(size, series)}
        return style | ({"markerfacecolor": "none"} if symbol.is_open else {})

    def scatter(
        self,
        axes: Axes,
        x: Any,
        y: Any,
        size: float = 4.5,
        color: Any = None,
        shown: Any = None,
        **style: Any,
    ) -> None:
        """Draw a plot's only series, or its points at the positions `shown`.

        As in R, `col`, `pch` and `cex` are then recycled over the points.
        """
        x, y = np.asarray(x), np.asarray(y)
        symbols = self.pch or [Symbol("o")]
        positions = np.arange(len(x)) if shown is None else np.asarray(shown)
        codes = np.array([symbols.index(symbol) for symbol in symbols])[positions % len(symbols)]
        for code in np.unique(codes):
            members = positions[codes == code]
            found = self.points(code, size, color, "o")
            if self.col and len(self.col) > 1:
                found["color"] = [self.colour(member) for member in members]
            if self.cex and len(self.cex) > 1:
                found["s"] = [self.size(size, member) ** 2 for member in members]
            axes.scatter(x[members], y[members], **found | style)

    def finish(self, axes: Any, main: object = None, xlab: object = None, ylab: object = None) -> Any:
        """Set titles and limits: the caller's, or else these. Returns `axes`, which may be an array.

        Several panels keep their own titles, under the caller's `main`.
        """
        panels = as_panels(axes)
        title = main if self.main is None else self.main
        for panel in panels:
            for key, given, usual in ("xlabel", self.xlab, xlab), ("ylabel", self.ylab, ylab):
                if given is not None or usual is not None:
                    panel.set(**{key: plain(usual if given is None else given)})
            if (self.xlim or self.ylim) and panel.get_aspect() != "auto":
                # Otherwise matplotlib keeps the aspect by changing the limits.
                panel.set_adjustable("box")
            panel.set(**{key: limits for key in ("xlim", "ylim") if (limits := getattr(self, key))})
        if title is not None and len(panels) == 1:
            panels[0].set_title(plain(title))
        elif title is not None and is_own_figure(panels[0]):
            for figure in {panel.figure for panel in panels}:
                figure.suptitle(plain(title))
        elif title is not None:
            panels[0].set_title(f"{plain(title)}\n{panels[0].get_title()}".strip())
        return axes

    def _symbol(self, series: int, default: Any) -> Symbol:
        if self.pch:
            return self.pch[series % len(self.pch)]
        return Symbol(level_style(series)["marker"] if default is None else default)


def _unknown(function: Callable[..., Any], name: str) -> Exception:
    parameters = inspect.signature(function).parameters.values()
    own = [p.name for p in parameters if p.name != "self" and p.kind is not p.VAR_KEYWORD]
    reasons = _OTHERS_OF_R | getattr(function, "_reasons", {})
    return unknown_argument(function.__name__, name, [*own, *GRAPHICAL_ARGUMENTS], reasons)


def _checked(name: str, value: Any) -> Any:
    if name == "col":
        return read_colours(value)
    if name == "pch":
        return read_symbols(value)
    if name == "cex":
        sizes = np.ravel(value)
        if sizes.dtype.kind not in "iuf" or not sizes.size or not (np.isfinite(sizes) & (sizes >= 0)).all():
            raise InputError(f"cex must hold numbers of at least 0, such as 1.5, not {value!r}.")
        return sizes.astype(float).tolist()
    if name in ("xlim", "ylim"):
        low, high = check_numbers(name, value, (2,))
        if low == high:
            raise InputError(f"{name} must hold two different numbers, not {value!r}.")
        return float(low), float(high)
    return str(value)
