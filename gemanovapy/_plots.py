"""Effect panels, and predicted against observed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gemanovapy._design import Design, Observations
from gemanovapy._structure import Mode, mode_name
from multanova._plotting import axes_grid, level_style, plain, single_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 25
_MOST_UPRIGHT_CHARACTERS = 36


def _level_axis(axes: Axes, design: Design, mode: Mode, labels: pd.Index) -> tuple[np.ndarray, bool]:
    """Label the x axis. Returns where each level lies, and whether that is at its numeric value."""
    numeric = design.factors[mode[0]].numeric_levels if len(mode) == 1 else None
    places = np.arange(len(labels)) if numeric is None else numeric
    axes.set_xlabel(plain(mode_name(mode)))
    if numeric is None or len(labels) <= _MOST_TICKS // 3:
        shown = slice(None, None, -(-len(labels) // _MOST_TICKS))
        is_crowded = sum(map(len, labels[shown])) > _MOST_UPRIGHT_CHARACTERS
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


def plot_effects(design: Design, effects: Mapping[str, Mapping[str, pd.Series]], ax: Any) -> np.ndarray:
    modes = [mode for mode in design.modes if mode] or design.modes
    panels = axes_grid(ax, len(modes))
    for panel, mode in zip(panels, modes, strict=True):
        name = mode_name(mode)
        terms = [(t, term) for t, term in enumerate(design.terms) if mode in term.modes]
        places, joined = _level_axis(panel, design, mode, effects[terms[0][1].label][name].index)
        # A main effect is in the response's unit, so beside a product it gets a scale of its own.
        is_mixed = len({term.is_product for _, term in terms}) > 1
        additive_axes = panel.twinx() if is_mixed else panel
        for style, term in terms:
            axes = panel if term.is_product else additive_axes
            _draw(axes, places, joined, effects[term.label][name], style, term.label)
            axes.set_ylabel("Multiplicative effect" if term.is_product else "Additive effect")
        if len(terms) > 1:
            lines = [*panel.get_lines(), *(additive_axes.get_lines() if is_mixed else [])]
            additive_axes.legend(handles=lines, fontsize="x-small")
        if any(term.is_product for _, term in terms):
            _show_zero(panel)
    return np.asarray(panels)


def plot_groups(
    design: Design, effects: Mapping[str, Mapping[str, pd.DataFrame]], by: str, ax: Any
) -> np.ndarray:
    vectors = [(term, mode) for term in design.terms for mode in term.modes]
    panels = axes_grid(ax, len(vectors))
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
        panel.set_ylabel("Multiplicative effect" if term.is_product else "Additive effect")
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
