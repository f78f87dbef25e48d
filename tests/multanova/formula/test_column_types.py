"""Data of every type and library give the frame that clean data give."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from multanova.formula import as_factor, as_numeric_matrix, column_frame
from tests.multanova.formula.helpers import assert_same_frames, frame_of, small_table

COLUMNS = {
    "y": [2.5, 1.0, None, 3.5, 6.0, 5.5, 7.0, 9.5, 8.0],
    "g": [10, 2, 2, None, 10, 2, 7, 7, 10],
    "A": ["b: $1", "a é", "a é", "a é", None, "B", "B", "b: $1", "a é"],
    "L": [True, False, True, False, True, None, False, True, False],
}
TYPES = {
    "y": ["float64", "float32", "float16", "Float64", "Float32", "double[pyarrow]", "float[pyarrow]", object],
    "g": ["float64", "float32", "Int64", "UInt8", "int32[pyarrow]", "category", object],
    "A": [object, "string[python]", "string[pyarrow]", pd.ArrowDtype(pa.large_string())],
    "L": ["boolean", "bool[pyarrow]", object],
}


def read(data):
    return frame_of("y ~ A + L + (1|g)", data, specials=["|"])


def test_the_clean_frame():
    frame = read(COLUMNS)
    assert list(frame.kept) == [0, 1, 6, 7, 8]
    assert_array_equal(frame.response.values[:, 0], [2.5, 1, 7, 9.5, 8])
    assert (frame.variables["g"].levels, list(frame.variables["g"].codes)) == (
        ("2", "7", "10"),
        [2, 0, 1, 1, 2],
    )
    assert frame.matrix().column_names == ("(Intercept)", "AB", "Ab: $1", "LTRUE")


@pytest.mark.parametrize(
    ("name", "dtype"), [(name, dtype) for name in TYPES for dtype in TYPES[name]], ids=str
)
def test_every_pandas_type(name, dtype):
    data = pd.DataFrame(COLUMNS).assign(**{name: pd.Series(COLUMNS[name], dtype=dtype)})
    assert_same_frames(read(data), read(COLUMNS))


LEVELS = ["a é", "unused", "B", "b: $1"]
CONTAINERS = {
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars, lazy": lambda: pl.LazyFrame(COLUMNS),
    "polars, categorical": lambda: pl.DataFrame(COLUMNS).cast({"A": pl.Categorical, "y": pl.Float32}),
    "polars, enum": lambda: pl.DataFrame(COLUMNS).cast({"A": pl.Enum(LEVELS), "y": pl.Decimal(5, 2)}),
    "polars series": lambda: pl.DataFrame(COLUMNS).to_dict(),
    "pyarrow": lambda: pa.table(COLUMNS),
    "pyarrow batch": lambda: pa.record_batch(COLUMNS),
    "pyarrow arrays": lambda: {name: pa.array(values) for name, values in COLUMNS.items()},
    "pyarrow dictionary": lambda: pa.table({**COLUMNS, "A": pa.array(pd.Categorical(COLUMNS["A"], LEVELS))}),
    "unused levels": lambda: {**COLUMNS, "A": pd.Categorical(COLUMNS["A"], LEVELS)},
    "NaN among labels": lambda: {**COLUMNS, "A": [label or np.nan for label in COLUMNS["A"]]},
    "decimals": lambda: {**COLUMNS, "y": [y and Decimal(y) for y in COLUMNS["y"]]},
    "masked": lambda: {**COLUMNS, "g": np.ma.masked_equal([g or 0 for g in COLUMNS["g"]], 0)},
    "big-endian": lambda: {**COLUMNS, "g": np.array(COLUMNS["g"], dtype=">f8")},
    "record array": lambda: pd.DataFrame(COLUMNS).to_records(),
    "repeated index": lambda: pd.DataFrame(COLUMNS, index=["r"] * 9),
    "two-level index": lambda: pd.DataFrame(COLUMNS).set_index(["A", "g"], drop=False),
    "two-level columns": lambda: pd.DataFrame({(name, ""): values for name, values in COLUMNS.items()}),
    "other columns": lambda: pd.DataFrame(COLUMNS).assign(notes=[[1]] * 9).join(pd.Series(range(9), name=0)),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container(container):
    assert_same_frames(read(CONTAINERS[container]()), read(COLUMNS))


def test_shuffled_and_empty_rows():
    clean = small_table()
    order = [4, 20, 8, 0, 2, 21, 7, 1, 6, 3, 5]
    formula = "y ~ A*poly(z, 2) + L + scale(y^2) + factor(x)"
    frame = frame_of(formula, clean.reindex(order))
    assert frame.n_dropped == 2
    expected = frame_of(formula, clean).matrix()
    assert frame.matrix().column_names == expected.column_names
    np.testing.assert_allclose(frame.matrix().values, expected.values[frame.row_labels], atol=1e-14)


def test_a_huge_offset_keeps_every_digit():
    y = 2.0**52 + np.arange(9)
    assert_array_equal(frame_of("y ~ 1", {"y": y}).response.values[:, 0], y)


@pytest.mark.parametrize(
    ("values", "levels"),
    [
        (np.array([0.1, 2], dtype=np.float32), ("0.1", "2")),
        ([2**70 + 1, 2**70], (str(2**70), str(2**70 + 1))),
        (np.array([2**63 + 1, 2**63], dtype=np.uint64), (str(2**63), str(2**63 + 1))),
        (np.array([b"b", b"a"]), ("a", "b")),
        (pd.Series([10, "2", 2.0, "x"]), ("10", "2", "x")),
        (pd.to_datetime(["2024-02-01", "2023-12-31"]), ("2023-12-31", "2024-02-01")),
        (pl.Series([datetime.date(2024, 2, 1), datetime.date(2023, 12, 31)]), ("2023-12-31", "2024-02-01")),
        (pd.to_timedelta([10, 2], "D"), ("2 days 00:00:00", "10 days 00:00:00")),
        (pd.cut([3, 1], [0, 2, 4]), ("(0, 2]", "(2, 4]")),
    ],
)
def test_labels_of_unusual_factors(values, levels):
    factor = as_factor(values, "x")
    assert factor.levels == levels
    assert factor.codes[0] != factor.codes[1]


def test_an_ordered_arrow_dictionary_stays_ordered():
    column = pa.array(pd.Categorical(["lo", "hi"], ["lo", "hi"], ordered=True))
    assert frame_of("~ o", pa.table({"o": column})).matrix().column_names[1] == "o.L"


def test_a_first_level_label_is_a_matrix():
    d = small_table()
    data = pd.concat({"Y": d[["y", "z"]], "A": d[["A"]]}, axis=1)
    frame = frame_of("Y ~ .", data)
    assert (frame.response.column_labels, frame.terms.labels) == (("y", "z"), ("A",))
    assert_array_equal(frame.response.values, d[["y", "z"]])


NUMBERS = np.arange(12.0).reshape(4, 3)
MATRICES = {
    "float32": lambda: NUMBERS.astype(np.float32),
    "Fortran order": lambda: np.asfortranarray(NUMBERS),
    "strided": lambda: np.repeat(NUMBERS, 2, axis=1)[:, ::2],
    "read-only": lambda: np.broadcast_to(NUMBERS, NUMBERS.shape),
    "objects": lambda: NUMBERS.astype(object),
    "lists": NUMBERS.tolist,
    "pandas": lambda: pd.DataFrame(NUMBERS, copy=False),
    "nullable": lambda: pd.DataFrame(NUMBERS).astype({0: "Int64", 1: "double[pyarrow]"}),
    "polars": lambda: pl.DataFrame(NUMBERS),
    "pyarrow": lambda: pa.table(dict(zip("abc", NUMBERS.T, strict=True))),
}


@pytest.mark.parametrize("kind", MATRICES)
def test_every_matrix_becomes_a_fresh_array_of_doubles(kind):
    for numeric in (
        as_numeric_matrix(MATRICES[kind](), "Y"),
        frame_of("Y ~ 1", {"Y": MATRICES[kind]()}).response,
    ):
        assert_array_equal(numeric.values, NUMBERS, strict=True)
        assert numeric.is_matrix
        assert numeric.values.flags.c_contiguous
        assert numeric.values.flags.writeable
        assert not np.shares_memory(numeric.values, NUMBERS)


def test_a_frame_shares_no_memory_with_the_data():
    data = {"y": np.arange(4.0), "g": np.array([0, 1, 0, 1])}
    frame = column_frame(data, ["g"], ["y"])
    assert not np.shares_memory(frame.variables["y"].values, data["y"])
    assert not np.shares_memory(frame.variables["g"].codes, data["g"])


def test_named_columns_are_never_parsed():
    data = pd.DataFrame({"a:b + c": ["u", "v", "u"], "log(y)": [1.0, np.nan, 3.0], 7: [1, 2, 3]})
    frame = column_frame(data, ["a:b + c"], ["log(y)", 7], na_action="pass")
    assert list(frame.variables) == ["a:b + c", "log(y)", "7"]
    assert_array_equal(frame.numeric("log(y)").values[:, 0], [1, np.nan, 3])


@pytest.mark.parametrize("values", [[1, True, "a", 0, False], [True, 1, "a", False, 0]])
def test_true_and_one_are_different_labels(values):
    factor = as_factor(pd.Series(values, dtype=object), "A")
    assert factor.levels == ("0", "1", "a", "FALSE", "TRUE")
    assert [factor.levels[code] for code in factor.codes] == [
        v if v == "a" else str(v).upper() for v in values
    ]


@pytest.mark.parametrize("values", [[True, 1, False, 0], [1, True, 0, False]])
def test_flags_among_numbers_are_numbers_in_any_order(values):
    column = pd.Series(values, dtype=object)
    assert frame_of("~ v", {"v": column}).variables["v"].values.ravel().tolist() == [1, 1, 0, 0]
    assert len(as_factor(column, "v").levels) == 4


def test_arrow_text_is_read_when_sliced_or_in_chunks():
    text = pd.Series(["z", "b", "a", "b"], dtype="string[pyarrow]")
    for column in (text.iloc[1:], pd.concat([text.iloc[1:2], text.iloc[2:]])):
        read = as_factor(column, "A")
        assert (read.levels, read.codes.tolist()) == (("a", "b"), [1, 0, 1])
