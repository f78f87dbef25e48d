import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import ndtri

from multanova.kernel.distributions.normal import normal_quantiles


def check(p):
    values = np.array(p, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        normal_quantiles(values)
    assert_allclose(values, ndtri(p), rtol=3e-15)


def test_all_three_ranges_over_several_blocks():
    check(
        np.concatenate([np.linspace(0, 1, 1500), np.logspace(-300, -1, 1100), 1 - np.logspace(-15, -1, 50)])
    )


@given(st.lists(st.floats(0, 1, allow_subnormal=False)))
def test_any_probabilities(p):
    check(p)
