"""Biplots of the stored PCA or PLS, at R's coordinates."""

from typing import Any

from lmdmepy._plots._drawing import decomposed_terms, one_or_all, panels
from lmdmepy.latent._pca import TermComponents
from lmdmepy.latent._pls import PartialLeastSquares
from lmdmepy.stepwise._by_term import TermNames
from lmdmepy.stepwise._state import FitState
from multanova import plotting
from multanova._arguments import check_choice, check_numbers
from multanova.rbase.statistics._prcomp_plots import (
    BIPLOT_SIZE,
    Biplot,
    Plane,
    gabriel_plane,
    in_plane,
    plane_positions,
)

_PLS_PAIRS = {
    "x": ("scores", "loadings"),
    "y": ("Yscores", "Yloadings"),
    "scores": ("scores", "Yscores"),
    "loadings": ("loadings", "Yloadings"),
}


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
    pch: Any = None,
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
        pch: Their symbols.
        cex: The size of the labels and symbols, or one size for each set.
        arrow_len: The length of the arrow heads, in inches.
        xlim: The limits of the bottom axis.
        ylim: The limits of the left axis.
        main: The title, in place of the term.
        ax: Matplotlib axes, one for each term.

    Returns:
        The axes, or an array of them for several terms.
    """
    which = check_choice("which", which, _PLS_PAIRS)
    check_numbers("cex", cex, (1, 2), 0)
    given = {"main": main, "xlab": xlab, "ylab": ylab, "xlim": xlim, "ylim": ylim}
    style = plotting.Graphics.read(biplot, {}, col=col, pch=pch, cex=cex, **given)
    pictures = {}
    for name, found in decomposed_terms(fit, term).items():
        is_pca = isinstance(found, TermComponents)
        plane = (
            gabriel_plane(found, comp, scale, pc_biplot, share) if is_pca else _pls_plane(found, comp, which)
        )
        arrows = is_pca if var_axes is None else var_axes
        pictures[name] = Biplot.read(plane, xlabs, ylabs, arrows, arrow_len, expand)
    grid = panels(ax, len(pictures), mfcol, BIPLOT_SIZE)
    for axes, (name, picture) in zip(grid, pictures.items(), strict=True):
        picture.draw(axes, style)
        axes.set_title(plotting.plain(name))
    return style.finish(one_or_all(grid))


def has_plane(found: TermComponents | PartialLeastSquares) -> bool:
    """Whether the first two components were kept, with their scores."""
    return isinstance(found, PartialLeastSquares) or (
        found.x is not None and found.x.shape[1] >= min(found.rank, 2)
    )


def _pls_plane(found: PartialLeastSquares, comp: Any, which: str) -> Plane:
    positions = plane_positions(comp, len(found.scores) - 1)
    first, second = (in_plane(found[name], positions) for name in _PLS_PAIRS[which])
    return Plane(
        first, second, [f"Comp {p + 1}" + ("" if p < found.ncomp else " (not there)") for p in positions]
    )
