"""Effect panels, and predicted against observed."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from gemanovapy._design.cells import CellDesign
from gemanovapy._design.responses import ResponseValues
from gemanovapy._design.terms import Mode, ModelTerm, mode_name
from gemanovapy._inference.covariance import EffectCovariance
from multanova._arguments import check_choice
from multanova.formula import unquote_name
from multanova.plotting import Graphics, add_legend, axes_grid, plain, single_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS, _MOST_LINES, _CROWD = 25, 12, 5000
_MOST_UPRIGHT_CHARACTERS = 30
_INCHES_OF_A_CHARACTER, _LONGEST_LABEL_WITH_ROOM = 0.06, 60
_GUIDE: dict[str, Any] = {"color": "0.8", "linewidth": 0.8, "zorder": 0}


class DrawnVector(NamedTuple):
    """`values` are the effects less `centre`, times `multiplier`. `bars` are half the intervals' widths."""

    values: pd.Series
    bars: pd.Series | None
    centre: float
    multiplier: float


def _drawn(vectors: Sequence[pd.Series], position: int, as_change: bool) -> DrawnVector:
    """As a change in the response, a vector is multiplied by the typical size of the rest of its product."""
    own, first = vectors[position], vectors[0]
    if not as_change or len(own) == 1:
        return DrawnVector(own, None, 0.0, 1.0)
    size = math.hypot(*first.dropna()) / math.sqrt(first.count())
    multiplier = (-size if first.mean() < -1e-6 * size else size) if position else 1.0
    return DrawnVector((own - own.mean()) * multiplier, None, own.mean(), multiplier)


def _is_change(scale: str) -> bool:
    return check_choice("scale", scale, ("response", "effects")) == "response"


def _shown(labels: Sequence[str]) -> tuple[slice, bool]:
    """Which labels get a tick, and whether they must be turned to fit."""
    shown = slice(None, None, -(-len(labels) // _MOST_TICKS))
    return shown, len(labels[shown]) * max(map(len, labels)) > _MOST_UPRIGHT_CHARACTERS


def _panels(ax: Any, tick_labels: Sequence[Sequence[str]]) -> Any:
    """An axes for each list of labels. A new figure has room for the turned ones."""
    turned = [max(map(len, labels)) for labels in tick_labels if _shown(labels)[1]]
    room = _INCHES_OF_A_CHARACTER * min(max(turned, default=0), _LONGEST_LABEL_WITH_ROOM)
    return axes_grid(ax, len(tick_labels), 2 if len(tick_labels) == 4 else None, panel=(4.2, 3.2 + room))


def _level_axis(axes: Axes, design: CellDesign, mode: Mode, labels: pd.Index) -> tuple[np.ndarray, bool]:
    """Label the x axis. Returns where each level lies, and whether that is at its numeric value."""
    numeric = design.factors[mode[0]].numeric_levels if len(mode) == 1 else None
    places = np.arange(len(labels)) if numeric is None else numeric
    axes.set_xlabel(plain(mode_name(mode)))
    if numeric is None or len(labels) <= _MOST_TICKS // 3:
        shown, is_crowded = _shown(list(labels))
        axes.set_xticks(places[shown], list(map(plain, labels[shown])), rotation=90 if is_crowded else 0)
        axes.tick_params(axis="x", labelsize="small" if is_crowded else None)
    return places, numeric is not None


def _spread(places: np.ndarray, series: int, count: int) -> np.ndarray:
    """Moved a little apart, so that the bars of several series do not hide each other."""
    gap = np.diff(np.sort(places)).min() if len(places) > 1 else 1.0
    return np.asarray(places + gap * min(0.05, 0.4 / count) * (series - (count - 1) / 2))


def _draw(
    axes: Axes, x: np.ndarray, joined: bool, y: Any, bars: Any, label: str, series: int, graphics: Graphics
) -> None:
    order, is_long = np.argsort(x), len(x) > _MOST_TICKS
    x, y = x[order], np.asarray(y)[order]
    style = graphics.line(
        series, 2.0 if is_long else 4.5 if bars is None else 3.0, marker="" if is_long and joined else None
    )
    axes.plot(x, y, linestyle="-" if joined else "none", linewidth=1.0, label=plain(label), **style)
    if bars is not None:
        low, high = y - np.asarray(bars)[order], y + np.asarray(bars)[order]
        if is_long and joined:
            axes.fill_between(x, low, high, color=style["color"], alpha=0.25, linewidth=0)
        else:
            axes.vlines(x, low, high, color=style["color"], linewidth=0.4 if is_long else 1.0)
        if not is_long:
            axes.scatter([*x, *x], [*low, *high], s=25, marker="_", color=style["color"], linewidths=0.8)


def _add_effect_axis(panel: Axes, drawn: DrawnVector, term: ModelTerm) -> None:
    """The printed effects, on the right."""
    centre, multiplier = drawn.centre, drawn.multiplier
    if multiplier:
        maps = (
            lambda y: centre + np.asarray(y) / multiplier,
            lambda e: (np.asarray(e) - centre) * multiplier,
        )
        axis = panel.secondary_yaxis("right", functions=maps)
        axis.set_ylabel(_kind([term]), color="0.4", fontsize="small")
        axis.tick_params(colors="0.4", labelsize="small")


def _kind(terms: Sequence[ModelTerm]) -> str:
    kinds = {"Multiplicative effect" if term.is_product else "Additive effect" for term in terms}
    return kinds.pop() if len(kinds) == 1 else "Effect"


def _label_scale(panel: Axes, design: CellDesign, terms: Sequence[ModelTerm], as_change: bool) -> None:
    name = textwrap.shorten(design.observations.response_name, 24, placeholder="") or "the response"
    name = "the response" if design.observations.is_matrix else name
    panel.set_ylabel(plain(f"Change in {name}") if as_change else _kind(terms))
    # A product's effects are ratios, so on their own scale too a small one must look small.
    if as_change or any(term.is_product for term in terms):
        panel.axhline(0.0, **_GUIDE)


def _share_scale(panels: Sequence[Axes]) -> None:
    limits = np.array([panel.get_ylim() for panel in panels])
    for panel in panels:
        panel.set_ylim(limits.min(), limits.max())


def plot_effects(
    design: CellDesign,
    effects: Mapping[str, Mapping[str, pd.Series]],
    covariance: EffectCovariance | None,
    quantile: float,
    scale: str,
    ax: Any,
    graphics: Graphics,
) -> np.ndarray:
    """A panel for each mode. The bars reach `quantile` standard errors."""
    as_change = _is_change(scale) and any(design.modes)
    vectors: dict[Mode, dict[int, DrawnVector]] = {mode: {} for mode in design.modes if mode} or {(): {}}
    for t, term in enumerate(design.terms):
        for position, mode in enumerate(term.modes):
            drawn = _drawn(list(effects[term.label].values()), position, as_change)
            if covariance is not None:
                plain_errors = design.model.split(covariance.errors())[t][position]
                errors = covariance.errors_of_changes(t, position) if as_change else plain_errors
                drawn = drawn._replace(bars=design.series(mode, quantile * errors))
            vectors.get(mode, {})[t] = drawn
    tables = {mode: _as_lines(design, mode, own) for mode, own in vectors.items()}
    ticks = [(tables[mode] or next(iter(own.values())))[0].index for mode, own in vectors.items()]
    panels, n_series = _panels(ax, list(map(list, ticks))), len(design.terms)
    for panel, (mode, own), labels in zip(panels, vectors.items(), ticks, strict=True):
        if table := tables[mode]:
            n_series += _draw_two_way(panel, design, mode, *table, n_series, graphics)
        else:
            places, joined = _level_axis(panel, design, mode, labels)
            for k, (t, drawn) in enumerate(own.items()):
                x = places if covariance is None else _spread(places, k, len(own))
                _draw(panel, x, joined, drawn.values, drawn.bars, design.terms[t].label, t, graphics)
        _label_scale(panel, design, [design.terms[t] for t in own], as_change)
        for t, drawn in own.items() if as_change and len(own) == 1 else ():
            _add_effect_axis(panel, drawn, design.terms[t])
    if as_change:
        _share_scale(panels)
    graphics.finish(panels)
    if any(tables.values()) or len({t for own in vectors.values() for t in own}) > 1:
        add_legend(panels)
    return np.asarray(panels)


def _as_lines(
    design: CellDesign, mode: Mode, vectors: Mapping[int, DrawnVector]
) -> tuple[pd.DataFrame, pd.DataFrame | None] | None:
    """The values and bars of a lone vector of a:b, if they make an interaction plot of few lines."""
    drawn = next(iter(vectors.values()))
    table = design.two_way_table(mode, drawn.values.to_numpy()) if len(vectors) == 1 else None
    if table is None or table.shape[1] > _MOST_LINES:
        return None
    return table, None if drawn.bars is None else design.two_way_table(mode, drawn.bars.to_numpy())


def _draw_two_way(
    panel: Axes,
    design: CellDesign,
    mode: Mode,
    table: pd.DataFrame,
    bars: pd.DataFrame | None,
    first_series: int,
    graphics: Graphics,
) -> int:
    """The table's rows along the axis, and a line for each column. Returns their number."""
    along = tuple(name for name in mode if unquote_name(name) == table.index.name)
    places, _ = _level_axis(panel, design, along, table.index)
    for k, level in enumerate(table):
        x, own = (places, None) if bars is None else (_spread(places, k, table.shape[1]), bars[level])
        _draw(panel, x, True, table[level], own, f"{table.columns.name} {level}", first_series + k, graphics)
    return table.shape[1]


def plot_groups(
    design: CellDesign,
    effects: Mapping[str, Mapping[str, pd.DataFrame]],
    by: str,
    scale: str,
    ax: Any,
    graphics: Graphics,
) -> np.ndarray:
    as_change = _is_change(scale)
    vectors = [(term, position, mode) for term in design.terms for position, mode in enumerate(term.modes)]
    tables = [effects[term.label][mode_name(mode)] for term, _, mode in vectors]
    panels = _panels(ax, [list(t.index if len(t) > 1 else t.columns) for t in tables])
    for panel, (term, position, mode), table in zip(panels, vectors, tables, strict=True):
        places, joined = _level_axis(panel, design, mode, table.index if mode else table.columns)
        for k, group in enumerate(table):
            drawn = _drawn([each[group] for each in effects[term.label].values()], position, as_change)
            _draw(
                panel, places if mode else places[k : k + 1], joined, drawn.values, None, group, k, graphics
            )
        if not mode:
            panel.set_xlabel(plain(by))
        panel.set_title(plain(textwrap.fill(term.label, 45)), fontsize="small")
        _label_scale(panel, design, [term], as_change and bool(mode))
    if as_change and any(design.modes):
        _share_scale([panel for panel, (_, _, mode) in zip(panels, vectors, strict=True) if mode])
    graphics.finish(panels)
    add_legend(panels, by)
    return np.asarray(panels)


def plot_predicted(
    observations: ResponseValues,
    values: np.ndarray,
    kind: str,
    title: str,
    ax: Axes | None,
    graphics: Graphics,
) -> Axes:
    axes, is_crowd = single_axes(ax, (4.8, 4.8)), len(values) > _CROWD
    name = "values" if observations.is_matrix else observations.response_name
    graphics.scatter(
        axes, observations.response, values, 1.5 if is_crowd else 3.8, alpha=0.6, rasterized=is_crowd
    )
    ends = [observations.response.min(), observations.response.max()]
    axes.plot(ends, ends, color="0.4", linewidth=0.8)
    graphics.finish(axes, title, f"Observed {name}", f"{kind} {name}")
    return axes
