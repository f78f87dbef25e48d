"""Assertions about drawn plots. Each takes what a plot function returns: axes, or an array of them."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text

from multanova.errors import ArgumentError

HOSTILE = r"_a $\nope{$ <b>"


def panels(axes):
    return list(np.ravel(np.asarray(axes, dtype=object)))


def drawn(axes):
    figure = panels(axes)[0].figure
    if figure.stale:
        figure.draw_without_rendering()
    return figure


def as_read(text):
    return text.get_text().replace(r"\$", "$").replace("\N{ZERO WIDTH SPACE}", "")


def shown_labels(axes):
    """The names that stand in the panels once they are drawn."""
    drawn(axes)
    return [as_read(text) for panel in panels(axes) for text in panel.texts if text.get_visible()]


def all_text(axes):
    """All text of the figure as the reader sees it. Drawing fails on a label that is read as mathematics."""
    return [as_read(text) for text in drawn(axes).findobj(Text) if text.get_visible() and text.get_text()]


def assert_labels_apart(axes):
    drawn(axes)
    for panel in panels(axes):
        boxes = [(t.get_text(), Text.get_window_extent(t)) for t in panel.texts if t.get_visible()]
        for (first, one), (second, other) in itertools.combinations(boxes, 2):
            assert not one.padded(-0.5).overlaps(other), f"{first!r} covers {second!r}"


def assert_legend_clear(axes, required=True):
    """Every legend lies within the figure and outside all of its axes."""
    figure = drawn(axes)
    legends = [*figure.legends, *filter(None, (panel.get_legend() for panel in figure.axes))]
    assert legends or not required, "there is no legend"
    for legend in legends:
        box = legend.get_window_extent().padded(-1)
        assert figure.bbox.contains(*box.min), "the legend is cut off"
        assert figure.bbox.contains(*box.max), "the legend is cut off"
        assert not any(box.overlaps(panel.bbox) for panel in figure.axes), "the legend covers a panel"


def assert_obeys_graphics(draw, without=(), check=lambda axes: None):
    """`draw(**graphics)` makes a new plot. `without` names arguments that it takes but has no use for.

    `check` gets the plot with its usual styles.
    """
    texts = {"main": "_M $x$", "xlab": r"X $\nope{$", "ylab": "Y <b>"}
    limits = {"xlim": (0.25, 7.5), "ylim": (0.5, 9.25)}
    axes = draw(**texts, **limits)
    found = [as_read(text) for text in panels(axes)[0].figure.findobj(Text) if _is_literal(text)]
    for name, text in texts.items():
        assert name in without or any(text in line for line in found), f"{name} is not shown"
    for name, ends in limits.items():
        used = [getattr(panel, f"get_{name}")() for panel in panels(axes)]
        assert name in without or any(np.allclose(pair, ends) for pair in used), f"{name} is not used"
    plt.close(panels(axes)[0].figure)
    check(axes := draw())
    usual = _styles(axes)
    changed = _styles(draw(col="tomato3", pch=11, cex=1.7))
    assert "col" in without or to_rgb("#CD4F39") in changed["col"], "col is not used"
    assert "pch" in without or changed["pch"] - usual["pch"], "pch is not used"
    assert "cex" in without or changed["cex"] - usual["cex"], "cex is not used"
    with pytest.raises(ArgumentError, match="xlabb"):
        draw(xlabb="x")


def _is_literal(text):
    return text.get_visible() and "$" not in text.get_text().replace(r"\$", "")


def _styles(axes):
    """The colours, symbols and sizes in the panels. Closes the figure."""
    col, pch, cex = set(), set(), set()
    for panel in panels(axes):
        for line in panel.lines:
            col.add(to_rgb(line.get_color()))
            if line.get_marker() not in ("", "None", "none", None):
                pch.add(str(line.get_marker()))
                cex.add(line.get_markersize())
        for group in panel.collections:
            col |= {tuple(rgba[:3]) for rgba in (*group.get_facecolor(), *group.get_edgecolor())}
            if hasattr(group, "get_sizes") and len(group.get_sizes()):
                pch.add(str(group.get_paths()[0]))
                cex |= set(group.get_sizes())
        for shaded in (*panel.images, *panel.collections):
            if shaded.get_array() is not None:
                col |= {tuple(shaded.get_cmap()(end)[:3]) for end in (0.0, 1.0)}
        col |= {to_rgb(colour) for p in panel.patches for colour in (p.get_facecolor(), p.get_edgecolor())}
        cex |= {text.get_fontsize() for text in (*panel.texts, *panel.get_yticklabels())}
    plt.close(panels(axes)[0].figure)
    return {"col": col, "pch": pch, "cex": cex}
