"""The ASCA score plot of Zwanenburg and others (2011): the levels, with their samples around them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lmdmepy.latent._pls_algorithms import NOISE_SHARE
from lmdmepy.latent._selection import choose_steps, gene_positions, only_term
from lmdmepy.stepwise._state import FitState, check_fit
from multanova import plotting
from multanova._arguments import check_choice
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import Factor, cross
from multanova.rbase.statistics._prcomp import leading_signs
from multanova.rbase.statistics._prcomp_plots import component_positions, explained

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
def scoreplot(
    fit: FitState,
    term: str | None = None,
    comp: Any = None,
    subset: Any = None,
    scale: str = "none",
    *,
    col: Any = None,
    ax: Axes | None = None,
    **graphics: Any,
) -> Axes:
    """Draw a term's levels in its principal components, each with its samples around it.

    This is a PCA of its own, of the term's fitted values with the samples as observations, so it needs no
    `decomposition`. A sample is its level's point plus the last step's residuals, projected on the same
    components. The components are chosen to separate the levels, so with many genes they separate by chance
    too: see `permutation_test`. A missing value adds nothing to its sample, and a gene with a missing
    coefficient is left out.

    Args:
        fit: The result of `lmdme`.
        term: The term's label. It may be left out where the model has one term.
        comp: One or two components, counted from 1. By default the first two, or the only one. With one,
            each level has a row of its own.
        subset: The genes to use: a boolean mask, positions from 0, or labels as text or in a pandas Index.
        scale: "row" divides each gene by the standard deviation of its data; "none" does not.
        col: A colour for each level.
        ax: The matplotlib axes to draw in.
        **graphics: R's `main`, `xlab`, `ylab`, `pch`, `cex`, `xlim` and `ylim`.

    Returns:
        The axes.
    """
    style = plotting.Graphics.read(scoreplot, graphics, col=col)
    name = only_term(check_fit(fit), term)
    (number,) = choose_steps(fit, name)
    centres, samples, sizes = _scores(fit, number, gene_positions(subset, fit._genes), scale)
    positions = component_positions("comp", (1, 2)[: len(sizes)] if comp is None else comp, len(sizes))
    if len(positions) > 2:
        raise InputError(f"comp must name one or two components, not {comp!r}.")
    factors = fit._steps[number].factors
    groups = cross(list(factors.values())) if factors else Factor(np.zeros(len(samples), np.int64), (name,))
    titles = [f"PC{position + 1}({explained(sizes, position)})" for position in positions]
    axes = plotting.single_axes(ax, (6.4, max(4.8, 0.2 * len(groups.levels) * (len(positions) == 1))))
    centres, samples = centres[:, positions], samples[:, positions]
    if len(positions) == 1:
        centres, samples = (np.column_stack([points, groups.codes]) for points in (centres, samples))
        axes.set_yticks(range(len(groups.levels)), list(map(plotting.plain, groups.levels)))
        axes.set_ylim(-0.5, len(groups.levels) - 0.5)
    else:
        axes.set_ylabel(titles[1])
        plotting.draw_origin(axes)
    for code, level in enumerate(groups.levels):
        members = groups.codes == code
        _draw_level(axes, centres[members], samples[members], level, style, code)
    style.finish(axes, name, titles[0])
    plotting.add_legend(axes, ":".join(factors))
    return axes


def _scores(
    fit: FitState, step: int, genes: np.ndarray, scale: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sample's scores without and with its residuals, and the singular values."""
    sweep = fit._sweep
    effects, errors = sweep.fitted(step)[:, genes], sweep.residuals(len(fit._steps) - 1)[:, genes]
    usable = ~np.isnan(effects).any(axis=0) & effects.any(axis=0)
    if not usable.any():
        raise InputError(f"None of the chosen genes has an effect of {fit._terms[step]} to draw.")
    effects, errors = effects[:, usable], np.nan_to_num(errors[:, usable])
    if check_choice("scale", scale, ("none", "row")) == "row":
        deviations = np.nanstd(sweep.solver.experiment.values[:, genes[usable]], axis=0, ddof=1)
        effects, errors = effects / deviations, errors / deviations
    loadings, sizes, patterns = np.linalg.svd((effects - effects.mean(axis=0)).T, full_matrices=False)
    real = sizes > NOISE_SHARE * sizes[0]
    loadings = loadings[:, real] * leading_signs(patterns[real].T)
    centres = (effects - effects.mean(axis=0)) @ loadings
    return centres, centres + errors @ loadings, sizes[real]


def _draw_level(
    axes: Axes, centres: np.ndarray, samples: np.ndarray, level: str, style: plotting.Graphics, series: int
) -> None:
    from matplotlib.collections import LineCollection

    spokes = list(np.stack([centres, samples], axis=1))
    axes.add_collection(LineCollection(spokes, colors=[style.colour(series)], linewidths=0.6, alpha=0.5))
    axes.scatter(samples[:, 0], samples[:, 1], alpha=0.8, label=plotting.plain(level), **style.points(series))
    large = style.points(series, 9)
    outline: dict[str, Any] = {} if "facecolors" in large else {"edgecolors": "black", "linewidths": 1.0}
    axes.scatter(centres[:, 0], centres[:, 1], zorder=3, **large | outline)
