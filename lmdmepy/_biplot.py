"""Biplots of the stored PCA or PLS, at R's coordinates."""

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._clouds import Cloud, draw_clouds
from lmdmepy._drawing import check_limits, colours, decomposed_terms, explained, one_or_all, panels
from lmdmepy._pca import TermComponents
from lmdmepy._pls import PartialLeastSquares
from lmdmepy._selection import component_positions
from lmdmepy._slots import TermNames
from lmdmepy._state import FitState
from multanova._arguments import check_choice, check_flag, check_numbers
from multanova.errors import InputError
from multanova.plotting import plain

_PLS_PAIRS = {
    "x": ("scores", "loadings"),
    "y": ("Yscores", "Yloadings"),
    "scores": ("scores", "Yscores"),
    "loadings": ("loadings", "Yloadings"),
}
_FONT_SIZE = 8.0


def biplot(
    fit: FitState,
    comp: Any = (1, 2),
    xlab: str | None = None,
    ylab: str | None = None,
    term: TermNames = None,
    mfcol: Any = None,
    xlabs: Any = None,
    ylabs: Any = None,
    which: str = "x",
    *,
    share: str = "variance",
    scale: float = 1.0,
    pc_biplot: bool = False,
    var_axes: bool | None = None,
    expand: float = 1.0,
    col: Any = ("0.25", 2),
    cex: Any = 1.0,
    arrow_len: float = 0.1,
    xlim: Any = None,
    ylim: Any = None,
    main: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw the genes and the levels or samples of each decomposed term in the plane of two components.

    The first set of points is read on the bottom and left axes, the second on the top and right ones. Of a
    set of more than 40 points, only the 8 outermost are named. A component beyond the rank is drawn as zero.

    Args:
        fit: A fit after `decomposition`.
        comp: The two components, counted from 1.
        xlab: The label of the x axis.
        ylab: The label of the y axis.
        term: A term's label, several labels, or None for all that were decomposed.
        mfcol: The rows and columns of panels in a figure. By default one figure holds all.
        xlabs: Labels of the first set. One string, such as "o", or False leaves them as plain points.
        ylabs: The same for the second set.
        which: For PLS: "x" (scores and loadings), "y" (Y's), "scores" (X's and Y's) or "loadings".
        share: Whether PCA's axis labels give the share of the "variance" or, as R does, of the "sd".
        scale: For PCA, the power of the singular values that goes to the second set, from 0 to 1.
        pc_biplot: For PCA, scale the first set up and the second down by the root of the number of genes.
        var_axes: Whether the second set has arrows. By default it has for PCA only.
        expand: How large the second set is drawn beside the first.
        col: The colours of the two sets.
        cex: The size of the labels, or one size for each set.
        arrow_len: The length of the arrow heads, in inches.
        xlim: The limits of the bottom axis.
        ylim: The limits of the left axis.
        main: The title, in place of the term.
        ax: Matplotlib axes, one for each term.

    Returns:
        The axes, or an array of them for several terms.
    """
    which = check_choice("which", which, _PLS_PAIRS)
    if np.shape(comp) != (2,):
        raise InputError(f"comp must name two components, such as (1, 2), not {comp!r}.")
    if not (isinstance(scale, numbers.Real) and 0 <= float(scale) <= 1):
        raise InputError(f"scale must be a number from 0 to 1, not {scale!r}.")
    if not (isinstance(expand, numbers.Real) and 0 < float(expand) < math.inf):
        raise InputError(f"expand must be a positive number, not {expand!r}.")
    inks, sizes = colours(col, 2), np.resize(check_numbers("cex", cex, (1, 2), 0), 2) * _FONT_SIZE
    limits, head = check_limits(xlim=xlim, ylim=ylim), check_numbers("arrow_len", arrow_len, (1,), 0).item()
    pictures = {}
    for name, found in decomposed_terms(fit, term).items():
        is_pca = isinstance(found, TermComponents)
        first, second, titles = (
            _pca_sets(found, comp, share, scale, check_flag("pc_biplot", pc_biplot))
            if is_pca
            else _pls_sets(found, comp, which)
        )
        arrows = is_pca if var_axes is None else check_flag("var_axes", var_axes)
        pictures[name] = (
            Cloud(first.to_numpy(), _labels("xlabs", xlabs, first.index), inks[0], sizes[0]),
            Cloud(
                second.to_numpy(),
                _labels("ylabs", ylabs, second.index),
                inks[1],
                sizes[1],
                head if arrows else None,
            ),
            titles,
        )
    grid = panels(ax, len(pictures), mfcol, (5.6, 5.4))
    for axes, (name, (cloud, other, titles)) in zip(grid, pictures.items(), strict=True):
        texts = {"title": (main, name), "xlabel": (xlab, titles[0]), "ylabel": (ylab, titles[1])}
        axes.set(
            **{key: plain(default if given is None else given) for key, (given, default) in texts.items()}
        )
        draw_clouds(axes, cloud, other, expand, limits)
    return one_or_all(grid)


def _pca_sets(
    found: TermComponents, comp: Any, share: str, scale: float, pc_biplot: bool
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Gabriel's biplot: the product of the two sets approximates the centred matrix."""
    scores = found.predict()
    # A term with a single coefficient can still be drawn, along one axis.
    sdev = np.append(found.sdev, 0.0) if len(found.sdev) == 1 else found.sdev
    positions = component_positions("comp", comp, len(sdev))
    if any(sdev[position] > 0 and position >= scores.shape[1] for position in positions):
        raise InputError(f"Only {scores.shape[1]} components were kept. Decompose again with a larger rank_.")
    root = math.sqrt(len(scores))
    factors = np.where(sdev[positions] > 0, sdev[positions] * root, 1.0) ** scale / (
        root if pc_biplot else 1.0
    )
    titles = [f"PC{p + 1}({explained(sdev, p, share) if sdev[p] else 'beyond the rank'})" for p in positions]
    return _plane(scores, positions) / factors, _plane(found.rotation, positions) * factors, titles


def _pls_sets(
    found: PartialLeastSquares, comp: Any, which: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    positions = component_positions("comp", comp, max(len(found.scores) - 1, 2))
    first, second = (_plane(found[name], positions) for name in _PLS_PAIRS[which])
    return first, second, [f"Comp {p + 1}" + ("" if p < found.ncomp else " (not there)") for p in positions]


def _plane(table: pd.DataFrame, positions: list[int]) -> pd.DataFrame:
    return table.set_axis(range(table.shape[1]), axis=1).reindex(columns=positions, fill_value=0.0)


def _labels(argument: str, given: Any, default: pd.Index) -> pd.Index | None:
    if given is None or given is True:
        return default
    if given is False or isinstance(given, str):
        return None
    if np.shape(given) != (len(default),):
        raise InputError(
            f"{argument} must hold one label for each of the {len(default)} points, or be one string."
        )
    return pd.Index(given)
