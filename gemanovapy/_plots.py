"""Effect panels, and predicted against observed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gemanovapy._design import Design, Observations
from gemanovapy._structure import Mode, Term, factor_name, mode_name
from multanova.plotting import axes_grid, level_style, plain, single_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MOST_TICKS = 25
_MOST_UPRIGHT_CHARACTERS = 36
_INCHES_OF_A_CHARACTER, _LONGEST_LABEL_WITH_ROOM = 0.06, 60
_MOST_LINES = 12


def _shown(labels: Sequence[str]) -> tuple[slice, bool]:
    """Which labels get a tick, and whether they must be turned to fit."""
    shown = slice(None, None, -(-len(labels) // _MOST_TICKS))
    return shown, sum(map(len, labels[shown])) > _MOST_UPRIGHT_CHARACTERS


def _panels(ax: Any, tick_labels: Sequence[Sequence[str]]) -> Any:
    """An axes for each list of labels. A new figure has room for the turned ones."""
    turned = [max(map(len, labels)) for labels in tick_labels if _shown(labels)[1]]
    room = _INCHES_OF_A_CHARACTER * min(max(turned, default=0), _LONGEST_LABEL_WITH_ROOM)
    return axes_grid(ax, len(tick_labels), panel=(4.0, 3.2 + room))


def _level_axis(axes: Axes, design: Design, mode: Mode, labels: pd.Index) -> tuple[np.ndarray, bool]:
    """Label the x axis. Returns where each level lies, and whether that is at its numeric value."""
    numeric = design.factors[mode[0]].numeric_levels if len(mode) == 1 else None
    places = np.arange(len(labels)) if numeric is None else numeric
    axes.set_xlabel(plain(mode_name(mode)))
    if numeric is None or len(labels) <= _MOST_TICKS // 3:
        shown, is_crowded = _shown(list(labels))
        axes.set_xticks(places[shown], list(map(plain, labels[shown])), rotation=90 if is_crowded else 0)
    return places, numeric is not None


def _draw(axes: Axes, places: np.ndarray, joined: bool, vector: pd.Series, style: int, label: str) -> None:
    order = np.argsort(places)
    line = "-" if joined else "none"
    axes.plot(
        places[order], vector.to_numpy()[order], linestyle=line, label=plain(label), **level_style(style)
    )


def _show_zero(axes: Axes) -> None:
    """A product's effects are ratios, so a small one must look small."""
    axes.axhline(0.0, color="0.8", linewidth=0.8, zorder=0)


def _kind(term: Term) -> str:
    return "Multiplicative effect" if term.is_product else "Additive effect"


def _legend_above(axes: Axes, lines: Sequence[Line2D], columns: int, title: str | None = None) -> None:
    """Outside the panel, where it hides no point."""
    axes.legend(
        handles=lines,
        title=title,
        ncols=columns,
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        frameon=False,
        fontsize="x-small",
        title_fontsize="small",
    )


def _draw_terms(panel: Axes, design: Design, mode: Mode, vectors: Mapping[Term, pd.Series]) -> None:
    places, joined = _level_axis(panel, design, mode, next(iter(vectors.values())).index)
    # A main effect is in the response's unit, so beside a product it gets a scale of its own.
    is_mixed = len({term.is_product for term in vectors}) > 1
    additive_axes: Any = panel.twinx() if is_mixed else panel
    for term, vector in vectors.items():
        axes, style = panel if term.is_product else additive_axes, design.terms.index(term)
        _draw(axes, places, joined, vector, style, term.label)
        axes.set_ylabel(_kind(term))
        if axes is not panel:
            axes.yaxis.label.set_color(level_style(style)["color"])
            axes.tick_params(axis="y", colors=level_style(style)["color"])
    if len(vectors) > 1:
        _legend_above(
            additive_axes, [*panel.get_lines(), *(additive_axes.get_lines() if is_mixed else [])], 1
        )


def _draw_two_way(panel: Axes, design: Design, mode: Mode, table: pd.DataFrame, term: Term) -> None:
    """An interaction plot: the table's rows along the axis, and a line for each column."""
    along = tuple(name for name in mode if factor_name(name) == table.index.name)
    places, _ = _level_axis(panel, design, along, table.index)
    for style, (level, vector) in enumerate(table.items()):
        _draw(panel, places, True, vector, style, str(level))
    panel.set_ylabel(_kind(term))
    _legend_above(panel, panel.get_lines(), 4, plain(table.columns.name))


def plot_effects(design: Design, effects: Mapping[str, Mapping[str, pd.Series]], ax: Any) -> np.ndarray:
    modes = [mode for mode in design.modes if mode] or design.modes
    vectors = {
        mode: {term: effects[term.label][mode_name(mode)] for term in design.terms if mode in term.modes}
        for mode in modes
    }
    shown: dict[Mode, pd.Series | pd.DataFrame] = {}
    for mode, own in vectors.items():
        shown[mode] = vector = next(iter(own.values()))
        if len(own) == 1:
            table = design.two_way_table(mode, vector.to_numpy())
            shown[mode] = table if table is not None and table.shape[1] <= _MOST_LINES else vector
    panels = _panels(ax, [list(values.index) for values in shown.values()])
    for panel, (mode, values) in zip(panels, shown.items(), strict=True):
        if isinstance(values, pd.DataFrame):
            _draw_two_way(panel, design, mode, values, next(iter(vectors[mode])))
        else:
            _draw_terms(panel, design, mode, vectors[mode])
        if any(term.is_product for term in vectors[mode]):
            _show_zero(panel)
    return np.asarray(panels)


def plot_groups(
    design: Design, effects: Mapping[str, Mapping[str, pd.DataFrame]], by: str, ax: Any
) -> np.ndarray:
    vectors = [(term, mode) for term in design.terms for mode in term.modes]
    panels = _panels(ax, [list(effects[term.label][mode_name(mode)].index) for term, mode in vectors])
    for panel, (term, mode) in zip(panels, vectors, strict=True):
        table = effects[term.label][mode_name(mode)]
        if mode:
            places, joined = _level_axis(panel, design, mode, table.index)
            for style, (group, vector) in enumerate(table.items()):
                _draw(panel, places, joined, vector, style, str(group))
        else:
            for style, (group, vector) in enumerate(table.items()):
                _draw(panel, np.array([style]), False, vector, style, str(group))
            panel.set_xticks(range(table.shape[1]), list(map(plain, table.columns)))
            panel.set_xlabel(plain(by))
        panel.set_title(plain(term.label), fontsize="small")
        panel.set_ylabel(_kind(term))
        if term.is_product:
            _show_zero(panel)
    panels[0].legend(title=plain(by), fontsize="x-small", ncols=2)
    return np.asarray(panels)


def plot_predicted(
    observations: Observations, values: np.ndarray, kind: str, title: str, ax: Axes | None
) -> Axes:
    axes, name = single_axes(ax, (4.8, 4.8)), plain(observations.response_name)
    axes.scatter(observations.response, values, s=14, alpha=0.6, linewidths=0, **level_style(0))
    ends = [observations.response.min(), observations.response.max()]
    axes.plot(ends, ends, color="0.4", linewidth=0.8)
    axes.set(xlabel=f"Observed {name}", ylabel=f"{kind} {name}", title=title)
    return axes
