"""Model frames, and their encodings on new data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from multanova import InputError
from multanova.formula import Factor, Numeric, as_factor, cross, distinct_numbers
from tests.multanova.formula.helpers import frame_of, small_table

STATEFUL = (
    "y ~ A*poly(x, k) + I(scale(z)^2) + I(x - mean(x)):L + as.numeric(factor(B)) + factor(B, labels='g')"
)


@given(st.lists(st.integers(0, 8), min_size=1, max_size=5))
def test_any_rows_of_the_data_are_coded_as_in_the_fit(rows):
    frame = frame_of(STATEFUL, scope={"k": 2})
    expected = frame.matrix().values[rows]
    encoding = pickle.loads(pickle.dumps(frame.encoding))
    new = encoding.frame(small_table().drop(columns="y").iloc[rows], {"k": 3})
    assert_allclose(new.matrix().values, expected, atol=1e-14)
    assert_array_equal(frame.take(rows).matrix().values, expected)
    assert list(new.row_labels) == rows


def test_an_encoding_does_not_grow_with_the_data():
    big = pd.concat([small_table()] * 100)
    sizes = [len(pickle.dumps(frame_of("y ~ A + poly(x, 2)", d).encoding)) for d in (small_table(), big)]
    assert sizes[0] == sizes[1]


def test_missing_new_values_blank_only_their_terms():
    new = frame_of("y ~ A + x").encoding.frame({"A": [None, "a2"], "x": [1, np.nan]}, {})
    assert_array_equal(new.matrix().values, [[1, np.nan, np.nan, 1], [1, 1, 0, np.nan]])


def test_a_variable_that_new_data_lack_is_never_taken_from_the_caller():
    scope = {"w": np.arange(9.0), "T": np.arange(9.0) ** 2}
    encoding = frame_of("y ~ x + log(w + 1) + I(T)", scope=scope).encoding
    with pytest.raises(InputError, match="'w' is not a column of newdata"):
        encoding.frame(small_table(), scope)
    new = encoding.frame({"x": [4], "w2": [1]}, scope, allow_missing=True)
    assert_array_equal(new.matrix().values, [[1, 4, np.nan, np.nan]])
    with pytest.raises(InputError, match="lacks 'w' but has 'W'"):
        encoding.frame({"x": [4], "W": [1]}, scope, allow_missing=True)


@pytest.mark.parametrize("name", ["T", "F", "pi"])
@pytest.mark.parametrize("term", ["{}", "I({}^2)", "I(x * {})", "pmin(x, {})"])
def test_a_column_that_new_data_lack_never_becomes_rs_constant(name, term):
    encoding = frame_of(f"y ~ x + {term.format(name)}", small_table().rename(columns={"z": name})).encoding
    with pytest.raises(InputError, match=f"'{name}' is not a column of newdata"):
        encoding.frame({"x": [4]}, {})
    assert_array_equal(encoding.frame({"x": [4]}, {}, allow_missing=True).matrix().values, [[1, 4, np.nan]])


def test_t_and_f_are_flags_but_not_numbers():
    encoding = frame_of("y ~ poly(x, 2, raw=T) + I(L == F)").encoding
    assert_array_equal(encoding.frame({"x": [3], "L": [False]}, {}).matrix().values, [[1, 3, 9, 1]])
    with pytest.raises(InputError, match="Did you mean 't'"):
        frame_of("y ~ I(x * T)", small_table().assign(t=1))


def test_a_response_inside_an_interaction_is_read_from_new_data():
    assert_array_equal(frame_of("y ~ y:x").encoding.frame({"x": [3], "y": [2]}, {}).matrix().values, [[1, 6]])


def test_a_fit_on_dollar_columns_reads_them_from_new_data():
    scope = {"d": small_table()}
    new = frame_of("d$y ~ d$x", {}, scope).encoding.frame({"x": [20]}, scope)
    assert_array_equal(new.matrix().values, [[1, 20]])


def test_an_unknown_level_is_refused():
    with pytest.raises(InputError, match=r"A has the level 'A2' in newdata.*Did you mean 'a2'"):
        frame_of("y ~ A").encoding.frame({"A": ["A2"]}, {})


@pytest.mark.parametrize(("fitted", "new"), [(int, float), (float, int), (int, str)])
def test_a_level_is_found_whatever_its_type(fitted, new):
    encoding = frame_of("~ factor(g)", {"g": [fitted(5), fitted(100000)]}).encoding
    assert_array_equal(encoding.frame({"g": [new(100000)]}, {}).matrix().values, [[1, 1]])


def test_a_new_matrix_is_matched_by_its_column_names():
    columns = small_table()[["x", "z"]]
    encoding = frame_of("~ M - 1", {"M": columns}).encoding
    assert_array_equal(encoding.frame({"M": columns[["z", "x"]]}, {}).matrix().values, columns)
    with pytest.raises(InputError, match="1 columns in newdata, but had 2"):
        encoding.frame({"M": columns.x}, {})


def test_dropped_rows_are_counted_and_kept_ones_labelled():
    d = small_table().set_axis(list("abcdefghi"))
    d.loc["b", "y"], d.loc["e", "A"], d.loc["f", "z"] = np.nan, None, np.nan
    frame = frame_of("y ~ A", d)
    assert (frame.n_rows, frame.n_dropped, "".join(frame.row_labels)) == (7, 2, "acdfghi")
    assert list(frame.kept) == [0, 2, 3, 5, 6, 7, 8]
    assert list(frame.take([1, 3]).kept) == [2, 5]
    assert frame_of("y ~ A", d, na_action="pass").n_dropped == 1
    with pytest.raises(InputError, match=r"y has missing values in 1 of 9 rows \(the first is row b\)"):
        frame_of("y ~ A", d, na_action="na.fail")


def test_only_grouping_variables_are_made_factors():
    frame = frame_of("y ~ z + (1|x)", specials=["|"])
    assert isinstance(frame.variables["z"], Numeric)
    assert_array_equal(frame.variables["x"].numeric_levels, np.arange(1, 10))
    assert isinstance(frame_of("y ~ z", as_factors=True).variables["z"], Factor)
    assert frame_of("y ~ factor(x)").variables["factor(x)"].numeric_levels is None


def test_variables_can_be_replaced():
    frame = frame_of("y ~ x")
    assert_array_equal(frame.with_variables({"x": frame.response}).matrix().values[:, 1], small_table().y)
    with pytest.raises(InputError, match="Lengths differ"):
        frame.with_variables({"x": frame.response.take([0, 1])})


def test_cells_whose_labels_collide_stay_apart():
    cells = frame_of("~ a + b", {"a": ["u:v", "u"], "b": ["w", "v:w"]}).interaction(["a", "b"])
    assert (cells.levels, list(cells.codes)) == (("u:v:w", "u:v:w.1"), [1, 0])


@given(st.lists(st.tuples(*[st.sampled_from(["p", "q", "r", None])] * 3), min_size=1, max_size=20))
def test_crossing_factors_joins_their_labels(rows):
    cells = cross([as_factor(list(column), "x") for column in zip(*rows, strict=True)])
    labels = [None if None in row else ":".join(row) for row in rows]
    assert [cells.levels[code] if code >= 0 else None for code in cells.codes] == labels
    assert list(cells.levels) == sorted(set(labels) - {None})


@given(st.lists(st.integers(-128, 127), max_size=20), st.sampled_from(["i1", "i8", "f8"]), st.booleans())
def test_distinct_numbers_are_numpys(values, dtype, is_spread):
    numbers = np.array(values, dtype) * (2**55 if is_spread and dtype == "i8" else 1)
    distinct, codes = np.unique(numbers, return_inverse=True)
    assert [list(part) for part in distinct_numbers(numbers)] == [list(codes), list(distinct)]
