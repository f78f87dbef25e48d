"""A value that can be called still serves as the plain value that a release gave."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from multanova import ArgumentError
from multanova.results import readable

SERIES = pd.Series([1.0, -2.0, 3.0], [*"abc"], name="y")


class Holder:
    def __init__(self, value):
        self.value = value

    @readable
    def fitted(self, *, times=1):
        return self.value * times


@pytest.mark.parametrize("value", [SERIES, SERIES.to_frame(), SERIES.to_numpy(), "text"])
def test_it_is_read_or_called_and_what_comes_of_it_is_plain(value):
    fitted = Holder(value).fitted
    assert isinstance(fitted, type(value))
    for plain in fitted(), fitted * 1, fitted[:4], pickle.loads(pickle.dumps(fitted)), copy.deepcopy(fitted):
        assert type(plain) is type(value)
        np.testing.assert_array_equal(plain, value)
    np.testing.assert_array_equal(fitted(times=2), value * 2)
    with pytest.raises(ArgumentError, match="Did you mean 'times'"):
        fitted(time=2)


def test_pandas_takes_it_for_data_and_not_for_a_function():
    fitted, table = Holder(SERIES).fitted, pd.DataFrame({"key": [*"cab"]}, [*"abc"])
    assert table.assign(f=fitted).f.tolist() == [1, -2, 3]
    assert table.key.map(fitted).tolist() == [3, 1, -2]
    assert (SERIES * 0).where(SERIES > 0, fitted).tolist() == [0, -2, 0]
    with pytest.raises(ArgumentError):
        fitted("pearson")
