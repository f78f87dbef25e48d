"""Differences between all pairs of products, and their confidence limits."""

import functools
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from multanova.kernel.mam.limits import CriticalValues, difference_limits
from mummpy.assessor.balanced.analysis import Analysis
from mummpy.assessor.balanced.squares import Floats, PanelSquares, SumOfSquares, f_test
from mummpy.inference.satterthwaite import pair_variances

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


def difference_variance(squares: PanelSquares, term: SumOfSquares) -> Floats:
    return 2 * term.ms / squares.scores_per_product


def t_quantile(df: np.ndarray | float, level: float) -> Floats:
    from scipy.special import stdtrit

    return np.maximum(-stdtrit(df, (1 - level) / 2), np.finfo(np.float64).tiny)


@functools.lru_cache(maxsize=64)
def critical_values(df_scaling: int, least_df: int, most_df: int, level: float) -> CriticalValues:
    """For a disagreement whose degrees of freedom are in this range.

    Satterthwaite's lie between the smaller of the two that are mixed and their sum.
    """
    from numpy.polynomial import Chebyshev

    inverse_df_range = 1 / (df_scaling + most_df), 1 / min(df_scaling, least_df)
    series = Chebyshev.interpolate(
        lambda inverse_df: np.log(t_quantile(1 / inverse_df, level)), _SERIES_DEGREE, inverse_df_range
    )
    offset, slope = series.mapparms()
    coefficients = np.asarray(series.trim(1e-14).coef, dtype=np.float64)
    return CriticalValues(float(df_scaling), float(slope), float(offset), coefficients)


def _symmetric_intervals(
    squares: PanelSquares, estimate: Floats, against: SumOfSquares, level: float
) -> Intervals:
    margin = (t_quantile(against.df, level) * np.sqrt(difference_variance(squares, against)))[..., None]
    return Intervals(estimate, estimate - margin, estimate + margin)


def _scaled_intervals(analysis: Analysis, estimate: Floats, level: float) -> Intervals:
    # The adjustment serves the tests alone: a reversed scale still adds to the variance of a difference.
    squares = analysis.squares
    scaling, disagreement = squares.scaling, squares.disagreement
    _, lower, upper = _symmetric_intervals(squares, estimate, analysis.interaction, level)
    joint = f_test(squares.product + scaling, disagreement)
    scaled = analysis.scaling_removed & (joint.F > 1)
    df_scaling = squares.n_assessors - 1
    df = df_scaling * (squares.n_products - 2)
    lower[scaled], upper[scaled] = difference_limits(
        np.ascontiguousarray(estimate[scaled]),
        squares.product_squares[scaled],
        difference_variance(squares, scaling)[scaled],
        difference_variance(squares, disagreement)[scaled],
        np.full(scaled.sum(), float(df)),
        critical_values(df_scaling, df, df, level),
    )
    return Intervals(estimate, lower, upper)


def anova_intervals(
    analysis: Analysis, method: str, level: float, estimate: Floats | None = None
) -> Intervals:
    """The intervals that need only mean squares: "MAM", "naive" or "two-way"; by default of all pairs."""
    estimate = pair_differences(analysis.squares.product_effects) if estimate is None else estimate
    if method == "MAM":
        return _scaled_intervals(analysis, estimate, level)
    against = analysis.product_error if method == "naive" else analysis.interaction
    return _symmetric_intervals(analysis.squares, estimate, against, level)


def contrast_lengths(averages: np.ndarray) -> Floats:
    """The length of each difference of two rows of weights on the products, beside that of a plain pair."""
    return np.sqrt(pair_variances(averages @ averages.T) / 2)
