"""The layouts themselves are compared with R's in r_parity/cases/rbase_printing.py."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multanova import InputError
from multanova.rbase import LogLik, format_pval, r_format, r_layout
from multanova.results._layout import display_width


@given(st.lists(st.floats(-1e300, 1e300), min_size=1), st.integers(1, 15))
def test_every_number_keeps_its_digits_in_one_width(numbers, digits):
    texts = r_format(numbers, digits)
    assert len(set(map(len, texts))) == 1
    for number, text in zip(numbers, texts, strict=True):
        assert float(text) == pytest.approx(number, rel=0.55 * 10.0 ** (1 - digits), abs=1e-320)


@given(st.lists(st.text(max_size=5), min_size=1, max_size=30))
def test_any_labels_stay_within_the_line(labels):
    lines = r_layout(pd.Series(1.5, labels)).split("\n")
    assert max(map(display_width, lines)) <= 80
    assert " ".join(lines[1::2]).split() == ["1.5"] * len(labels)


def test_nullable_and_arrow_columns_print_as_plain_ones():
    frame = pd.DataFrame({"x": [1.5, None], "n": [1, None], "flag": [True, None], "text": ["a", None]})
    expected = "    x  n flag text\n0 1.5  1 TRUE    a\n1  NA NA   NA <NA>"
    for twin in (frame, frame.convert_dtypes(), frame.convert_dtypes(dtype_backend="pyarrow")):
        assert r_layout(twin) == expected


def test_loglik_is_a_float_that_keeps_its_counts():
    value = LogLik(-348.01312, 17, 192)
    assert value + 1 == -347.01312
    assert f"{value:.1f}" == "-348.0"
    for twin in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value)):
        assert (str(twin), twin.nobs) == ("'log Lik.' -348.0131 (df=17)", 192)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: r_layout(np.zeros((2, 2, 2))), "3 dimensions"),
        (lambda: r_layout({"a": 1}), "not dict"),
        (lambda: r_layout(1, digits=30), "at most 15"),
        (lambda: r_format(["a"]), "x"),
        (lambda: format_pval(0.1, eps=-1), "eps"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
