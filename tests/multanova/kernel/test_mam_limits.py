import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from multanova.kernel.mam.limits import difference_limits
from mummpy.assessor._intervals import critical_values


def excess(candidate, means, variances, dfs, level):
    """The test of one candidate for means[0] - means[1], straight from its definition."""
    candidate = np.asarray(candidate, dtype=float)
    moved = np.tile(means, (*candidate.shape, 1))
    moved[..., :2] = np.mean(means[:2]) + np.multiply.outer(candidate, [0.5, -0.5])
    weight = candidate**2 / (2 * len(means) * moved.var(axis=-1))
    parts = np.stack([weight, 1 - weight], axis=-1) * variances
    df = parts.sum(axis=-1) ** 2 / (parts**2 / dfs).sum(axis=-1)
    return abs(candidate - means[0] + means[1]) / np.sqrt(parts.sum(axis=-1)) - stats.t.isf(
        (1 - level) / 2, df
    )


def slow_limits(means, *settings):
    limits = []
    for side in (-1, 1):
        grid = means[0] - means[1] + side * np.geomspace(1e-4, 1e10, 1500)
        first = np.argmax(excess(grid, means, *settings) > 0)
        limits.append(optimize.brentq(excess, grid[first - 1], grid[first], (means, *settings), xtol=1e-14))
    return limits


def kernel_limits(means, variances, dfs, level):
    arrays = [[means[0] - means[1]]], [len(means) * np.var(means)], variances[:1], variances[1:], dfs[1:]
    limits = difference_limits(
        *(np.array(x, dtype=float) for x in arrays), critical_values(*dfs, dfs[1], level)
    )
    return [limit.item() for limit in limits]


@given(st.integers(0, 10**6), st.integers(2, 30), st.integers(3, 15), st.sampled_from([0.5, 0.95, 0.999]))
def test_limits_are_the_nearest_roots(seed, assessors, products, level):
    rng = np.random.default_rng(seed)
    dfs = (assessors - 1, (assessors - 1) * (products - 2))
    problem = (rng.normal(size=products), 10 ** rng.uniform(-2, 1, 2), dfs, level)
    assert_allclose(kernel_limits(*problem), slow_limits(*problem), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("dfs", [(1, 1), (1, 200), (5000, 50000)])
def test_extreme_quantiles(dfs):
    problem = (np.array([1.0, 0.0, 3.0]), [0.5, 0.1], dfs, 1 - 1e-8)
    assert_allclose(kernel_limits(*problem), slow_limits(*problem), rtol=1e-9)


def test_a_narrow_rejected_gap_at_zero_ends_the_interval():
    means, settings = np.array([1.0, -1.0, 0.001]), ([9.0, 0.01], (7, 7), 0.95)
    assert excess(-1.0, means, *settings) < 0 < excess(0.0, means, *settings)
    lower, _ = kernel_limits(means, *settings)
    assert 0 < lower < 0.01
    assert excess(lower, means, *settings) == pytest.approx(0, abs=1e-8)


def test_no_variance_leaves_only_the_estimate():
    assert kernel_limits(np.array([2.0, 0.5, 1.0]), [0.0, 0.0], (3, 3), 0.95) == [1.5, 1.5]
