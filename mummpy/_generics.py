"""The functions that stand for a fit's methods, as R's generics do."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.results import dispatch

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
def fixef(fit: Any) -> pd.Series:
    """The fixed effects of a `mumm` or `lmer` fit."""
    return dispatch("fixef", fit)


@public
def ranef(fit: Any) -> dict[str, Any]:
    """The predicted random effects, by term.

    For a `mumm` fit each is a Series by level, and the slopes are under "mp group:factor". For an `lmer` fit
    each is a DataFrame with the column "(Intercept)", as in lme4.
    """
    return dispatch("ranef", fit)


@public
def simulate(fit: Any, nsim: int = 1, seed: int | None = None, *, rng: Any = None) -> pd.DataFrame:
    """New responses from a `mumm` or `lmer` fit, with new random effects: columns sim_1, sim_2, ...

    Args:
        fit: The fit.
        nsim: How many.
        seed: R's name for `rng`. For an `lmer` fit, a seed gives lme4's numbers.
        rng: A seed or a NumPy Generator; by default, the stream that `set_seed` seeds.
    """
    return dispatch("simulate", fit, nsim, seed, rng=rng)


@public
def limits_of_agreement(
    fit: Any, at: Any = None, level: float = 0.95, *, method: str | None = None
) -> pd.DataFrame:
    """The range of the difference between two methods, drawn at random, that measure the same item.

    For a `mumm` fit the limits are ±z sqrt(2 (σ_a² + ν² σ_b² + 2 ν ρ σ_a σ_b + σ²)), where ν is the item's
    value less the items' mean. For an `lmer` fit they are ±z sqrt(2 (σ_a² + σ²)). The variance of a random
    term nested in the methods is added; that of a term crossed with them cancels.

    Args:
        fit: A `mumm` fit with `mp(method, item)`, or an `lmer` fit with `(1|method)`.
        at: The item's true values, on the scale of the response. By default, the estimate for each item;
            for an `lmer` fit, the mean.
        level: The share of differences that the limits hold.
        method: Which random term holds the methods, where an `lmer` fit has crossed ones.

    Returns:
        The columns at, lower and upper.
    """
    return dispatch("limits_of_agreement", fit, at, level, method=method)


@public
def plot_regression_lines(
    fit: Any, groups: Any = None, *, points: bool = True, ax: Axes | None = None
) -> Axes:
    """Each group's fitted line against the consensus values of the `mp()` factor; its slope is 1 + b.

    Args:
        fit: A `mumm` fit.
        groups: The labels of the groups to draw; by default all.
        points: Whether to draw their observations too.
        ax: The axes to draw on; by default those of a new figure.
    """
    return dispatch("plot_regression_lines", fit, groups, points=points, ax=ax)


@public
def plot_profile(fit: Any, parm: Any = None, level: float = 0.95, *, ax: Any = None) -> np.ndarray:
    """The profile deviance of parameters, with the cut-off and the confidence limits.

    Args:
        fit: A `mumm` fit.
        parm: As for `confint`; by default the SDs and the correlation.
        level: The confidence level.
        ax: One axes for each parameter; by default those of a new figure.

    Returns:
        An array of the axes.
    """
    return dispatch("plot_profile", fit, parm, level, ax=ax)


@public
def plot_pairwise(fit: Any, level: float = 0.95, *, ax: Axes | None = None) -> Axes:
    """The intervals of `pairwise` in the order of their estimates; those that exclude zero stand out.

    Args:
        fit: A `mumm` fit.
        level: The confidence level.
        ax: The axes to draw on; by default those of a new figure.
    """
    return dispatch("plot_pairwise", fit, level, ax=ax)


@public
def plot_limits_of_agreement(
    fit: Any, level: float = 0.95, *, method: str | None = None, ax: Axes | None = None
) -> Axes:
    """The limits of agreement over the range of the items, for a `mumm` fit with observed differences.

    Args:
        fit: As for `limits_of_agreement`. Draw a `mumm` and an `lmer` fit on one axes to compare them.
        level: The share of differences that the limits hold.
        method: As for `limits_of_agreement`.
        ax: The axes to draw on; by default those of a new figure.
    """
    return dispatch("plot_limits_of_agreement", fit, level, method=method, ax=ax)
