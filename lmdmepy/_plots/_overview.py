"""plot(fit): how much of the variation each term holds, and how many genes respond to it."""

import textwrap
from typing import Any

import numpy as np

from lmdmepy.stepwise._state import FitState
from multanova import plotting

_LONGEST_LINE = 24
_POINTS_ON_A_CURVE, _FEW_GENES = 400, 60


def plot(fit: FitState, ax: Any = None, **graphics: Any) -> Any:
    """Draw each term's share of the variation, and the distribution of its F p-values over the genes.

    A share is the sum of squares of a term's fitted values, over that of all terms and the last residuals.
    The curve of a term that no gene responds to lies near or under the diagonal.

    Args:
        fit: The result of `lmdme`.
        ax: Two matplotlib axes.
        **graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`.

    Returns:
        The two axes.
    """
    style, sweep, terms = plotting.Graphics.read(plot, graphics), fit._sweep, fit._terms[1:]
    sums = [np.nansum(sweep.fitted(step) ** 2) for step in range(1, len(terms) + 1)]
    sums.append(np.nansum(sweep.residuals(len(terms)) ** 2))
    percents = 100 * np.array(sums) / (sum(sums) or 1.0)
    names = [textwrap.fill(name.replace(":", ": "), _LONGEST_LINE).replace(": ", ":") for name in terms]
    height = 0.8 + sum(0.12 + 0.16 * len(name.splitlines()) for name in [*names, "Residuals"])
    shares, curves = grid = plotting.axes_grid(ax, 2, panel=(4.8, max(3.8, height)))
    bars = shares.barh(range(len(sums)), percents, color=[*map(style.colour, range(len(terms))), "0.7"])
    shares.bar_label(bars, fmt="%.1f", padding=2, fontsize=style.size(8))
    shares.set_yticks(range(len(sums)), [*map(plotting.plain, names), "Residuals"])
    shares.set(
        title="Variation", xlabel="Percent of the sum of squares", xlim=(0, 1.15 * percents.max() or 1)
    )
    shares.invert_yaxis()
    for series, name in enumerate(terms):
        p = np.sort(fit.F_p_values[name].dropna())
        ranks = np.unique(np.linspace(0, len(p) - 1, min(len(p), _POINTS_ON_A_CURVE)).round().astype(int))
        look = style.line(series, 3, marker=None if len(p) <= _FEW_GENES else "")
        curves.plot(
            p[ranks], (ranks + 1) / len(p), drawstyle="steps-post", label=plotting.plain(name), **look
        )
    curves.plot([0, 1], [0, 1], color="0.7", linewidth=0.8, linestyle="--", zorder=0)
    curves.set(title="F tests", xlabel="p-value", ylabel="Share of the genes at or below it")
    style.finish(grid)
    plotting.add_legend(grid, "Term")
    return grid
