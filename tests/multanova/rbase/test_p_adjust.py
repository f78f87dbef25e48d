import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from multanova import InputError
from multanova.rbase import p_adjust
from multanova.rbase.statistics._p_adjust import METHODS

families = st.lists(st.floats(1e-9, 1) | st.sampled_from([0, 0.01, 0.02, 0.03, 1]), min_size=1, max_size=7)
LOCAL_TESTS = {
    "holm": lambda p: min(1, len(p) * min(p)),
    "hommel": lambda p: min(len(p) * value / (rank + 1) for rank, value in enumerate(sorted(p))),
}


@pytest.mark.parametrize("method", LOCAL_TESTS)
@given(p=families)
def test_against_closed_testing_of_every_subset(method, p):
    expected = np.zeros(len(p))
    for mask in map(np.array, itertools.product([False, True], repeat=len(p))):
        if mask.any():
            expected[mask] = np.maximum(expected[mask], LOCAL_TESTS[method](np.array(p)[mask]))
    assert_allclose(p_adjust(p, method), expected, rtol=1e-13)


@pytest.mark.parametrize("method", METHODS)
@given(p=families, unseen=st.integers(0, 5))
def test_unseen_comparisons_count_as_ones_and_gaps_do_not_count(method, p, unseen):
    padded = p_adjust([np.nan, *p, *[1] * unseen], method)
    assert np.isnan(padded[0])
    assert_allclose(p_adjust(p, method, len(p) + unseen), padded[1 : len(p) + 1], rtol=1e-13)


def test_labels_and_shape_stay_and_the_input_is_untouched():
    frame = pd.DataFrame({"a": [0.01, 0.02], "b": [0.1, None]}, ["u", "v"])
    before = frame.copy()
    pd.testing.assert_frame_equal(p_adjust(frame, "bonf"), 3 * before)
    pd.testing.assert_series_equal(p_adjust(frame["a"].astype("Float64"), "bonf"), 2 * before["a"])
    assert_array_equal(p_adjust(frame.to_numpy(), "bonf"), 3 * before)
    pd.testing.assert_frame_equal(frame, before)


def test_nothing_to_adjust():
    assert p_adjust([]).shape == (0,)
    assert np.isnan(p_adjust([np.nan], "hommel", n=3)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.1], "bh"), "Did you mean 'BH'"),
        (([0.1, 5],), "between 0 and 1, but holds 5"),
        (([0.1, 0.2], "holm", 1), "at least 2"),
        ((["0,1", "0,2"],), "decimal comma"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        p_adjust(*arguments)
