"""Differences between all pairs of products, and their confidence limits."""

import functools
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import stdtrit

from multanova.kernel.mam.limits import CriticalValues, difference_limits
from mummpy.assessor._analysis import Analysis
from mummpy.assessor._squares import Floats, PanelSquares, Term, f_test

INTERVAL_METHODS = ("mumm", "MAM", "naive", "two-way")

# Enough for 1e-12 even from one degree of freedom upwards at a level of 1 - 1e-9.
_SERIES_DEGREE = 40


class Intervals(NamedTuple):
    estimate: Floats
    lower: Floats
    upper: Floats


def pair_labels(products: Sequence[str]) -> list[str]:
    return [f"{first} - {second}" for first, second in combinations(products, 2)]


def pair_differences(means: Floats) -> Floats:
    """First less second, along the last axis, in the order of `pair_labels`."""
    first, second = np.triu_indices(means.shape[-1], 1)
    return means[..., first] - means[..., second]


def extremes(differences: Floats, count: int) -> list[int]:
    """The positions of the `count` smallest and `count` largest differences, in order of size."""
    by_size = np.argsort(np.abs(differences), kind="stable").tolist()
    return list(dict.fromkeys(by_size[:count] + by_size[-count:]))


def difference_variance(squares: PanelSquares, term: Term) -> Floats:
    return 2 * term.ms / squares.scores_per_product


def _t_quantile(df: np.ndarray | int, level: float) -> Floats:
    return np.maximum(-stdtrit(df, (1 - level) / 2), np.finfo(np.float64).tiny)


@functools.lru_cache(maxsize=64)
def critical_values(df_scaling: int, df_disagreement: int, level: float) -> CriticalValues:
    """Satterthwaite's degrees of freedom lie between the smaller of the two and their sum."""
    inverse_df_range = 1 / (df_scaling + df_disagreement), 1 / min(df_scaling, df_disagreement)
    series = Chebyshev.interpolate(
        lambda inverse_df: np.log(_t_quantile(1 / inverse_df, level)), _SERIES_DEGREE, inverse_df_range
    )
    offset, slope = series.mapparms()
    coefficients = np.asarray(series.trim(1e-14).coef, dtype=np.float64)
    return CriticalValues(
        float(df_scaling), float(df_disagreement), float(slope), float(offset), coefficients
    )


def _symmetric_intervals(squares: PanelSquares, against: Term, level: float) -> Intervals:
    estimate = pair_differences(squares.product_effects)
    margin = (_t_quantile(against.df, level) * np.sqrt(difference_variance(squares, against)))[..., None]
    return Intervals(estimate, estimate - margin, estimate + margin)


def _scaled_intervals(analysis: Analysis, level: float) -> Intervals:
    # The adjustment serves the tests alone: a reversed scale still adds to the variance of a difference.
    squares = analysis.squares
    scaling, disagreement = squares.scaling, squares.disagreement
    estimate, lower, upper = _symmetric_intervals(squares, analysis.interaction, level)
    joint = f_test(squares.product + scaling, disagreement)
    scaled = analysis.scaling_removed & (joint.F > 1)
    df_scaling = squares.n_assessors - 1
    lower[scaled], upper[scaled] = difference_limits(
        np.ascontiguousarray(estimate[scaled]),
        squares.product_squares[scaled],
        difference_variance(squares, scaling)[scaled],
        difference_variance(squares, disagreement)[scaled],
        critical_values(df_scaling, df_scaling * (squares.n_products - 2), level),
    )
    return Intervals(estimate, lower, upper)


def anova_intervals(analysis: Analysis, method: str, level: float) -> Intervals:
    """The intervals that need only mean squares: "MAM", "naive" or "two-way"."""
    if method == "MAM":
        return _scaled_intervals(analysis, level)
    against = analysis.product_error if method == "naive" else analysis.interaction
    return _symmetric_intervals(analysis.squares, against, level)
