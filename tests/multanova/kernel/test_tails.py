import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from multanova.kernel.distributions.tails import f_upper_tail, t_two_sided


def exact_tail(root, df1, df2):
    with mpmath.workdps(60):
        square, a, b = mpmath.mpf(root) ** 2, mpmath.mpf(df2) / 2, mpmath.mpf(df1) / 2
        if df2 == np.inf:
            return float(mpmath.gammainc(b, square / 2, mpmath.inf, regularized=True))
        if df2 < 1000:
            return float(mpmath.betainc(a, b, 0, df2 / (df2 + square), regularized=True))
    # The series converges too slowly near x = 1, so take the complement with digits to spare.
    with mpmath.workdps(360):
        return float(1 - mpmath.betainc(b, a, 0, square / (df2 + square), regularized=True))


def alone_and_among_many(function, values):
    """A long vector goes by a table, or with few whole degrees of freedom by one polynomial."""
    padded = np.concatenate([values, np.ones(2000)])
    return function(np.array(values)), function(padded)[: len(values)]


@pytest.mark.parametrize("df", [0.3, 1, 2, 3.7, 9, 17, 48, 127, 12.718, 59.9, 60.1, 400, 611040.5, np.inf])
def test_t_matches_mpmath_down_to_1e_300(df):
    farthest = 37.0 if df > 1000 else np.sqrt(df) * 10 ** min(298 / df, 300)
    t = [1e-9, 0.03, 0.5, 0.999, 1.001, 2.2, 5.1, 7.99, 8.01, *np.geomspace(9, farthest, 6)]
    expected = [exact_tail(value, 1, df) for value in t]
    assert df < 1 or 0 < expected[-1] < 1e-295
    for found in alone_and_among_many(lambda values: t_two_sided(-values, df), t):
        np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("df1", [1, 2, 2.5, 9, 96])
@pytest.mark.parametrize("df2", [1, 9, 12.718, 180, 5e4, np.inf])
def test_f_matches_mpmath(df1, df2):
    farthest = 1200 / df1 if df2 > 1000 else df2 / df1 * 10 ** min(500 / df2, 300)
    f = [1e-12, 0.01, 0.6, 0.99, 1.01, 1.7, 3.1, 6.5, *np.geomspace(10, farthest, 4)]
    expected = [exact_tail(mpmath.sqrt(mpmath.mpf(df1) * value), df1, df2) for value in f]
    for found in alone_and_among_many(lambda values: f_upper_tail(values, df1, df2), f):
        np.testing.assert_allclose(found, expected, rtol=2e-12)


def test_the_ends_and_what_has_no_tail():
    for found in alone_and_among_many(lambda t: t_two_sided(t, 5), [0.0, np.inf, -np.inf, np.nan]):
        np.testing.assert_array_equal(found, [1, 0, 0, np.nan])
    np.testing.assert_array_equal(t_two_sided([1.0, 1.0], [0, np.nan]), [np.nan, np.nan])
    assert f_upper_tail(-1.0, 2, 3) == 1
    assert t_two_sided(np.empty((3, 0)), 4).shape == (3, 0)


@given(st.integers(0, 2**32 - 1), st.integers(1, 30))
def test_each_column_has_its_own_degrees_of_freedom(seed, df1):
    generator = np.random.default_rng(seed)
    f, df2 = generator.exponential(3, (3, 8)), generator.choice([1, 4, 7.5, 33], 8)
    np.testing.assert_allclose(f_upper_tail(f, df1, df2), special.fdtrc(df1, df2, f), rtol=1e-11)
