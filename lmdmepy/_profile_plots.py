"""Scree plots, and the loadings of an interaction as one line for each level."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lmdmepy._drawing import check_limits, colours, explained, one_or_all, panels, pca_terms
from lmdmepy._selection import component_positions
from lmdmepy._slots import TermNames
from lmdmepy._state import FitState, check_fit
from lmdmepy._steps import Step
from multanova._arguments import check_choice, check_count, check_flag, suggestion
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import Factor, quote_name
from multanova.plotting import level_style, plain, single_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    Returns:
        The axes, or an array of them for several panels.
    """
    from matplotlib.ticker import MaxNLocator

    terms, independent = pca_terms(fit, term), check_flag("independent", independent)
    as_bars = check_choice("type", type, ("barplot", "lines")) == "barplot" and independent
    most, inks = None if npcs is None else check_count("npcs", npcs), colours(col, len(terms))
    grid = panels(ax, len(terms) if independent else 1, mfcol, (4.4, 3.6))
    for position, (name, found) in enumerate(terms.items()):
        axes, variances = grid[position if independent else 0], found.sdev[found.sdev > 0] ** 2
        heights = (variances if independent else variances / variances.sum())[:most]
        numbers = np.arange(1, len(heights) + 1)
        if as_bars:
            axes.bar(numbers, heights, color=inks[position])
        else:
            axes.plot(
                numbers, heights, **level_style(position) | {"color": inks[position]}, label=plain(name)
            )
        axes.set_title(plain((name if independent else "") if main is None else main))
    for axes in grid:
        axes.set(xlabel="Component", ylabel="Variances" if independent else "Share of the variance")
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if not independent:
        grid[0].legend()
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
        ord_x: The order of the levels of `term_x`: their names, or all their numbers, from 1 or from 0.
        col: A colour for each level of `term_y`.
        share: Whether the axis label gives the share of the "variance" or, as R does, of the "sd".
        main: The title, in place of the term.
        xlab: The label of the x axis.
        ylab: The label of the y axis.
        xlim: The limits of the x axis, on which the levels stand at 1, 2, ...
        ylim: The limits of the y axis.
        ax: The matplotlib axes to draw in.
        **style: Properties of matplotlib's lines. R's `lwd` stands for `linewidth`.

    Returns:
        The axes.
    """
    style, limits = _line_style(style), check_limits(xlim=xlim, ylim=ylim)
    step, across, lines = _interaction(check_fit(fit), term_x, term_y)
    found = pca_terms(fit, step.name)[step.name]
    (position,) = component_positions("pc", [pc], found.rotation.shape[1])
    label = f"PC-{position + 1}- Exp. Var. ({explained(found.sdev, position, share)})"
    loadings = found.rotation.iloc[:, position].to_numpy()
    on_residuals = fit.componentsType["type"] == "residual"
    by_sample = loadings if on_residuals else step.matrix[:, step.estimable] @ loadings
    order, inks = _level_order(ord_x, across.levels), colours(col, len(lines.levels))
    axes, places = single_axes(ax), np.arange(1, len(order) + 1)
    for code, level in enumerate(lines.levels):
        cells = [by_sample[(lines.codes == code) & (across.codes == place)] for place in order]
        means = [cell.mean() if len(cell) else np.nan for cell in cells]
        look = level_style(code)
        look.update({"color": inks[code], "label": plain(f"{term_y}={level}")}, **style)
        axes.plot(places, means, **look)
        if on_residuals:
            axes.scatter(np.repeat(places, list(map(len, cells))), np.hstack(cells), s=9, color=look["color"])
    axes.set_xticks(places, [plain(across.levels[place]) for place in order])
    axes.set_title(plain(step.name if main is None else main))
    axes.set(xlabel=plain(term_x if xlab is None else xlab), ylabel=plain(label if ylab is None else ylab))
    axes.set(**limits)
    axes.legend()
    return axes


def _line_style(given: dict[str, Any]) -> dict[str, Any]:
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    style = {"linewidth" if name == "lwd" else name: value for name, value in given.items()}
    try:
        Line2D([], []).set(**style)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"{given} is not a style of matplotlib's lines. Use linestyle for R's lty and marker for its pch."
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
    if given and all(name in levels for name in given):
        return [levels.index(name) for name in given]
    for first in 0, 1:
        if len(given) == len(levels) and set(given) == set(range(first, first + len(levels))):
            return [int(number) - first for number in given]
    raise InputError(
        f"ord_x must hold names among {list(levels)}, or the numbers 1 to {len(levels)} in some order, "
        f"not {ord_x!r}."
    )
