"""Scree plots, and the loadings of an interaction as one line for each level."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lmdmepy._plots._drawing import one_or_all, panels, pca_terms
from lmdmepy.stepwise._by_term import TermNames
from lmdmepy.stepwise._state import FitState, check_fit
from lmdmepy.stepwise._steps import Step
from multanova import plotting
from multanova._arguments import check_choice, check_count, check_flag, suggestion
from multanova._public import public
from multanova.errors import ArgumentError, InputError, warn
from multanova.formula import Factor, quote_name, select_positions
from multanova.rbase.statistics._prcomp_plots import component_positions, draw_scree, explained

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LETTERS_ALONG_THE_AXIS = 60


def screeplot(
    fit: FitState,
    independent: bool = True,
    col: Any = None,
    npcs: int | None = None,
    term: TermNames = None,
    mfcol: Any = None,
    *,
    type: str = "barplot",
    main: str | None = None,
    ax: Any = None,
    **graphics: Any,
) -> Any:
    """Draw the variance of each principal component, up to the term's rank.

    Args:
        fit: A fit after `decomposition(fit, "pca")`.
        independent: Whether each term has a panel of its own. Otherwise one panel shows each term's shares.
        col: A colour for each term.
        npcs: The most components to draw.
        term: A term's label, several labels, or None for all that were decomposed.
        mfcol: The rows and columns of panels in a figure. By default one figure holds all.
        type: "barplot" or "lines", for independent panels.
        main: The title, in place of the term.
        ax: Matplotlib axes, one for each panel.
        **graphics: R's `xlab`, `ylab`, `pch`, `cex`, `xlim` and `ylim`.

    Returns:
        The axes, or an array of them for several panels.
    """
    style = plotting.Graphics.read(screeplot, graphics, col=col, main=main)
    terms, independent = pca_terms(fit, term), check_flag("independent", independent)
    as_bars = check_choice("type", type, ("barplot", "lines")) == "barplot" and independent
    most = None if npcs is None else check_count("npcs", npcs)
    grid = panels(ax, len(terms) if independent else 1, mfcol, (4.4, 3.6))
    for series, (name, found) in enumerate(terms.items()):
        axes, variances = grid[series if independent else 0], found.sdev[found.sdev > 0] ** 2
        heights = variances if independent else variances / variances.sum()
        draw_scree(axes, heights[:most], as_bars, style, series, label=plotting.plain(name))
        axes.set_title(plotting.plain(name) if independent else "")
    style.finish(grid, xlab="Component", ylab="Variances" if independent else "Share of the variance")
    if not independent:
        plotting.add_legend(grid, "Term")
    return one_or_all(grid)


@public
def loadingplot(
    fit: FitState,
    term_x: str,
    term_y: str,
    pc: int = 1,
    ord_x: Any = None,
    col: Any = None,
    *,
    share: str = "variance",
    main: str | None = None,
    xlab: str | None = None,
    ylab: str | None = None,
    xlim: Any = None,
    ylim: Any = None,
    pch: Any = None,
    cex: Any = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw one component's loadings of the interaction of two factors.

    After a decomposition of residuals each sample has a loading: they are drawn as dots, and the lines join
    their means.

    Args:
        fit: A fit after `decomposition(fit, "pca")`.
        term_x: The factor along the x axis.
        term_y: The factor that has a line for each level.
        pc: The component, counted from 1.
        ord_x: The order of the levels of `term_x`: their names (numbers that are names go in a pandas
            Index), or all their places, from 1 or from 0.
        col: A colour for each level of `term_y`.
        share: Whether the axis label gives the share of the "variance" or, as R does, of the "sd".
        main: The title, in place of the term.
        xlab: The label of the x axis.
        ylab: The label of the y axis.
        xlim: The limits of the x axis, on which the levels stand at 1, 2, ...
        ylim: The limits of the y axis.
        pch: A symbol for each level of `term_y`.
        cex: The size of the symbols.
        ax: The matplotlib axes to draw in.
        **style: Properties of matplotlib's lines. R's `lwd` stands for `linewidth`.

    Returns:
        The axes.
    """
    given = {"main": main, "xlab": xlab, "ylab": ylab, "xlim": xlim, "ylim": ylim}
    graphics = plotting.Graphics.read(loadingplot, {}, col=col, pch=pch, cex=cex, **given)
    style = _line_style(style)
    step, across, lines = _interaction(check_fit(fit), term_x, term_y)
    found = pca_terms(fit, step.name)[step.name]
    (position,) = component_positions("pc", [pc], found.rotation.shape[1])
    label = f"PC-{position + 1}- Exp. Var. ({explained(found.sdev, position, share)})"
    loadings = found.rotation.iloc[:, position].to_numpy()
    on_residuals = fit._decomposed.settings["type"] == "residual"
    by_sample = loadings if on_residuals else step.matrix[:, step.estimable] @ loadings
    order = _level_order(ord_x, across.levels)
    axes, places = plotting.single_axes(ax), np.arange(1, len(order) + 1)
    for code, level in enumerate(lines.levels):
        cells = [by_sample[(lines.codes == code) & (across.codes == place)] for place in order]
        means = [cell.mean() if len(cell) else np.nan for cell in cells]
        look: dict[str, Any] = graphics.line(code, 6) | {"label": plotting.plain(f"{term_y}={level}")} | style
        axes.plot(places, means, **look)
        if on_residuals:
            axes.scatter(np.repeat(places, list(map(len, cells))), np.hstack(cells), s=9, color=look["color"])
    names = [plotting.plain(across.levels[place]) for place in order]
    is_crowded = (max(map(len, names)) + 1) * len(names) > _LETTERS_ALONG_THE_AXIS
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axes.set_xticks(places, names, **slant)
    graphics.finish(axes, step.name, term_x, label)
    plotting.add_legend(axes)
    return axes


def _line_style(given: dict[str, Any]) -> dict[str, Any]:
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    style = {"linewidth" if name == "lwd" else name: value for name, value in given.items()}
    try:
        Line2D([], []).set(**style)
    except (AttributeError, TypeError, ValueError) as error:
        raise ArgumentError(
            f"{given} is not a style of matplotlib's lines. Use linestyle for R's lty."
        ) from error
    return normalize_kwargs(style, Line2D)


def _interaction(fit: FitState, term_x: str, term_y: str) -> tuple[Step, Factor, Factor]:
    factors = {name: factor for step in fit._steps for name, factor in step.factors.items()}
    names = [given if given in list(factors) else quote_name(str(given)) for given in (term_x, term_y)]
    for name, given in zip(names, (term_x, term_y), strict=True):
        if name not in factors:
            raise InputError(f"{given!r} is not a factor of the model. {suggestion(given, factors)}")
    for step in fit._steps:
        if sorted(step.variables) == sorted(names):
            return step, factors[names[0]], factors[names[1]]
    raise InputError(f"The model has no interaction of {term_x} and {term_y}. Add it to the formula.")


def _level_order(ord_x: Any, levels: tuple[str, ...]) -> list[int]:
    given = list(levels) if ord_x is None else np.ravel(ord_x).tolist()
    if isinstance(ord_x, pd.Index) or all(isinstance(name, str) for name in given):
        return list(select_positions(pd.Index(given), pd.Index(levels), "ord_x", "level"))
    for first in 0, 1:
        if len(given) == len(levels) and set(given) == set(range(first, first + len(levels))):
            order, names = [int(number) - first for number in given], [f"{number:g}" for number in given]
            if set(names) == set(levels) and names != [levels[place] for place in order]:
                warn("ord_x holds places, which are also the names of other levels. For names, give text.")
            return order
    raise InputError(
        f"ord_x must hold names among {list(levels)}, or the numbers 1 to {len(levels)} in some order, "
        f"not {ord_x!r}."
    )
