"""Confidence limits for a product difference whose variance grows with its size."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multanova.kernel.jit import kernel

Floats = NDArray[np.float64]

_STEP_GROWTH = 1.1
_RELATIVE_TOLERANCE = 1e-13
_MOST_ITERATIONS = 200


class CriticalValues(NamedTuple):
    """The t quantile at every Satterthwaite mixture of two mean squares.

    `series` is the Chebyshev series of log t in `slope / df + offset`.
    """

    df_scaling: float
    slope: float
    offset: float
    series: Floats


class _Pair(NamedTuple):
    difference: float
    other_squares: float
    scaling_variance: float
    disagreement_variance: float
    df_disagreement: float


@kernel()
def _quantile(critical: CriticalValues, scaling_share: float, df_disagreement: float) -> float:
    inverse_df = scaling_share**2 / critical.df_scaling + (1 - scaling_share) ** 2 / df_disagreement
    x = critical.slope * inverse_df + critical.offset
    last = before_last = 0.0
    for degree in range(len(critical.series) - 1, 0, -1):
        last, before_last = critical.series[degree] + 2 * x * last - before_last, last
    return math.exp(critical.series[0] + x * last - before_last)


@kernel()
def _margin(pair: _Pair, critical: CriticalValues, candidate: float) -> float:
    """How far the observed difference may lie from `candidate` before the test rejects it."""
    square = candidate * candidate
    weight = square / (square + 2 * pair.other_squares) if square > 0 else 0.0
    scaling = weight * pair.scaling_variance
    variance = scaling + (1 - weight) * pair.disagreement_variance
    if variance == 0:
        return 0.0
    return _quantile(critical, scaling / variance, pair.df_disagreement) * math.sqrt(variance)


@kernel()
def _excess(pair: _Pair, critical: CriticalValues, distance: float) -> float:
    return distance - _margin(pair, critical, pair.difference + distance)


@kernel()
def _crossing(pair: _Pair, critical: CriticalValues, inside: float, outside: float) -> float:
    """The root between an accepted and a rejected distance, by the Illinois method."""
    older, newer = inside, outside
    older_excess, newer_excess = _excess(pair, critical, older), _excess(pair, critical, newer)
    for _ in range(_MOST_ITERATIONS):
        if newer_excess == 0 or abs(newer - older) <= _RELATIVE_TOLERANCE * newer:
            break
        trial = newer - (newer - older) * (newer_excess / (newer_excess - older_excess))
        trial_excess = _excess(pair, critical, trial)
        if (trial_excess < 0) == (newer_excess < 0):
            older_excess /= 2
        else:
            older, older_excess = newer, newer_excess
        newer, newer_excess = trial, trial_excess
    return newer


@kernel()
def _upper_limit(pair: _Pair, critical: CriticalValues) -> float:
    """The first rejected value above the estimate. Strong scaling may accept others beyond it."""
    first_step = _margin(pair, critical, pair.difference) / 2
    inside, outside = 0.0, first_step
    while outside > 0:
        # The margin can dip sharply at a difference of zero, so no step jumps over that point.
        if inside < -pair.difference < outside:
            outside = -pair.difference
        if not _excess(pair, critical, outside) < 0:
            break
        inside, outside = outside, max(outside * _STEP_GROWTH, first_step)
    return pair.difference + _crossing(pair, critical, inside, outside)


@kernel()
def difference_limits(
    differences: Floats,
    product_squares: Floats,
    scaling_variances: Floats,
    disagreement_variances: Floats,
    disagreement_dfs: Floats,
    critical: CriticalValues,
) -> Floats:
    """Lower and upper limits for `differences`, which has a row for each panel and a column for each pair.

    For each panel, `product_squares` is the sum of squares of its product means about their mean, and the
    variances are those of a difference under each mean square alone: 2 MS / IK.
    """
    # One array: Ctrl-C breaks numba's return of a tuple of arrays.
    limits = np.empty((2, differences.shape[0], differences.shape[1]))
    lower, upper = limits[0], limits[1]
    for panel in range(differences.shape[0]):
        scaling, disagreement = scaling_variances[panel], disagreement_variances[panel]
        df = disagreement_dfs[panel]
        for column in range(differences.shape[1]):
            difference = differences[panel, column]
            others = max(product_squares[panel] - difference * difference / 2, 0.0)
            upper[panel, column] = _upper_limit(
                _Pair(difference, others, scaling, disagreement, df), critical
            )
            lower[panel, column] = -_upper_limit(
                _Pair(-difference, others, scaling, disagreement, df), critical
            )
    return limits
