import numpy as np

from multanova._distributions import f_tail


def test_the_f_tail_of_two_degrees_of_freedom_has_its_closed_form():
    np.testing.assert_allclose(f_tail(3.0, 2, np.array([10, np.inf, 0])), [1.6**-5, np.exp(-3), np.nan])
