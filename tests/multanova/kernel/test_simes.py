import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from multanova.kernel.distributions.simes import largest_simes_values


@given(st.lists(st.floats(1e-12, 1) | st.sampled_from([0, 0.01, 0.5, 1]), max_size=40), st.integers(0, 3))
def test_against_every_ratio(p, unseen):
    p, n = np.sort(np.array(p, dtype=float)), len(p) + unseen
    expected = [min(1, *((n - k) * p[k:] / np.arange(1, len(p) - k + 1))) for k in range(len(p))]
    assert_allclose(largest_simes_values(p, float(n)), expected, rtol=1e-13)
