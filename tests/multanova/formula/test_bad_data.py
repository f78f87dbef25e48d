"""Data that cannot be fitted get an error that names the column and the fix; doubtful data warn."""

import re

import numpy as np
import pandas as pd
import pytest

from multanova import InputError, MultanovaWarning
from multanova.formula import as_numeric_matrix, column_frame
from tests.multanova.formula.helpers import frame_of, small_table

MEASURED = [f"{number}.5" for number in range(9)]


def refuses(words):
    return pytest.raises(InputError, match=".*".join(map(re.escape, words.split("..."))))


@pytest.mark.parametrize("formula", ["v ~ A", "y ~ v", "y ~ log(v)", "cbind(y, v) ~ A"])
@pytest.mark.parametrize(
    ("values", "words"),
    [
        (MEASURED, "pandas.to_numeric"),
        ([text.replace(".", ",") for text in MEASURED], "decimal commas...decimal=','"),
        (["0,5", "1", "1,5"] * 3, "decimal commas"),
        ([f"1.23{number},5" for number in range(9)], "decimal commas"),
        ([f"1,23{number}.5" for number in range(9)], "thousands="),
        (["1,234", "2,500", "900"] * 3, "thousands=...or decimal=','"),
        (["n/a", *MEASURED[1:]], "na_values=['n/a']"),
        (["1", "2", "-"] * 3, "na_values=['-']"),
        ([1.5, 2, "NA"] * 3, "na_values=['NA']"),
        (["<0.1", *MEASURED[1:]], "plain number ('<0.1')"),
        (["broken", *MEASURED[1:]], "plain number ('broken')"),
        ([f"{text}%" for text in MEASURED], "plain number ('0.5%'"),
        (["−0.5", "0.5", "1"] * 3, "plain number ('−0.5')"),
    ],
)
def test_numbers_read_as_text(formula, values, words):
    with refuses(f"v ...{words}"):
        frame_of(formula, small_table().assign(v=values))


@pytest.mark.parametrize(
    "labels",
    [
        ["1", "2", "10"],
        ["control", "0.5", "1.0"],
        ["-", "+", "0"],
        ["NA", "EU", "AS"],
        ["5%", "10%"],
        ["1a", "1b", "2a"],
        ["none", "5", "none"],
        [f"{hours}h" for hours in range(9)],
    ],
)
def test_labels_that_only_resemble_numbers_are_a_factor(labels):
    frame = frame_of("y ~ factor(A) + v", small_table().assign(v=np.resize(labels, 9)))
    assert set(frame.variables["v"].levels) == set(labels)


@pytest.mark.parametrize(
    ("labels", "odd"),
    [
        (["0.5%", "1%", "2%"], "0.5%"),
        (["1 kg", "2 kg", "3 kg"], "1 kg"),
        (["$1", "$2", "$3"], "$1"),
        (["3.5", "4", "about 4"], "about 4"),
        (["3.5", "4", "４"], "４"),
        (["3.5", "4"] * 8 + ["4", "spilt"], "spilt"),
    ],
)
def test_a_few_set_values_with_units_or_slips_warn(labels, odd):
    d = {"y": range(18), "v": np.resize(labels, 18)}
    with pytest.warns(MultanovaWarning, match=rf"v is fitted as a factor.*'{re.escape(odd)}'.*factor\(v\)"):
        frame_of("y ~ v", d)
    assert frame_of("y ~ factor(v)", d).n_rows == 18


def test_cbind_warns_where_it_takes_a_factors_codes():
    d = small_table().assign(v=pd.Categorical([10, 20, 50] * 3))
    with pytest.warns(MultanovaWarning, match="v is a factor.*codes"):
        assert list(frame_of("cbind(y, v) ~ x", d).response.values[:3, 1]) == [1, 2, 3]


@pytest.mark.parametrize("rows", [[0, 1, 2, 3, 4], [8, 2, 5, 3], [2, 3, 4], [0, 1, 0, 1]])
def test_chosen_rows_with_an_empty_last_column_do_not_look_shifted(rows):
    assert frame_of("y ~ x", small_table().assign(remarks=np.nan).iloc[rows]).n_rows == len(rows)


def test_a_level_named_total_is_no_row_of_totals():
    assert column_frame(pd.DataFrame({"g": ["free", "total"] * 2, "y": range(4)}), ["g"], ["y"]).n_rows == 4


def test_text_is_a_factor_where_the_model_asks_for_one():
    d = small_table().assign(v=["0,5", "1", "1,5"] * 3)
    assert frame_of("y ~ factor(v)", d).variables["factor(v)"].levels == ("0,5", "1", "1,5")
    assert frame_of("y ~ (1|v)", d, specials=["|"]).variables["v"].levels == ("0,5", "1", "1,5")
    assert frame_of("y ~ . - v", d).n_rows == 9


@pytest.mark.parametrize(
    ("formula", "changes", "words"),
    [
        ("y ~ a", {}, "'a' is not a column of data. Did you mean 'A'?"),
        ("y ~ Hardnes", {"Hardness ": 1}, "Did you mean 'Hardness '?"),
        ("y ~ unheard", {}, "Choose from 'y', 'x'"),
        ("A ~ x", {}, "A must hold numbers...labels such as 'a1'"),
        ("v ~ x", {"v": pd.Categorical(range(9))}, "v must hold numbers, but is a factor"),
        ("y ~ v", {"v": pd.date_range("2024-01-01", periods=9)}, "v holds dates...factor(v)"),
        ("y ~ v", {"v": [[1, 2]] * 9}, "v holds lists"),
        ("y ~ v", {"v": 1j}, "v holds values of type complex128"),
        ("v ~ x", {"v": [1, 2, -np.inf] * 3}, "v holds infinite values (3, the first in row 2)"),
        ("y ~ (1|v)", {"v": [1, 2, np.inf] * 3}, "v holds infinite values"),
        ("y ~ v", {"v": "same"}, "v has only one level ('same')"),
        ("y ~ (1|v)", {"v": 3}, "v has only one level ('3')"),
        ("v ~ A", {"v": [1, 2, 3] + [None] * 6}, "A has only one level ('a1') in the rows used"),
        ("y ~ x + v", {"v": np.nan}, "No rows are left...v has missing values in 9 of 9"),
        ("cbind(y, v) ~ x", {"v": None}, "column 'v' of cbind(y, v) is empty"),
    ],
)
def test_bad_columns(formula, changes, words):
    with refuses(words):
        frame_of(formula, small_table().assign(**changes), specials=["|"])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (small_table().iloc[:0], "no rows"),
        ({"y": [], "x": []}, "no rows"),
        ({"y": [1, 2, 3], "x": [1, 2]}, "y has 3 rows, but x has 2"),
        ({"y": np.ones((5, 3)), "x": [1, 2, 3]}, "y seems transposed"),
        ({"y": np.ones((3, 0)), "x": [1, 2, 3]}, "y has no columns"),
        ({"y": np.ones((3, 2, 2)), "x": [1, 2, 3]}, "y has 3 dimensions"),
        ({"y": [[1, 2], [3]], "x": [1, 2]}, "rows differ in length"),
        ({"y": {1, 2}, "x": [1, 2]}, "y must be a vector or a matrix, not set"),
        ({"y": "Hardness", "x": [1, 2]}, "put the name into the formula's text"),
        ({"y": small_table(), "x": range(9)}, "column 'A' of y must hold numbers"),
        (small_table().set_index("x"), "reset_index()"),
        (small_table().rename(columns={"z": "x"}), "more than one column named 'x'"),
        (np.ones((3, 2)), "must be a data frame"),
        ("table.csv", "Read the file first"),
    ],
)
def test_bad_tables(data, words):
    with refuses(words):
        frame_of("y ~ x", data)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["low", "Low", "high"], "'low' and 'Low'"),
        (["low", "low ", "high"], "'low' and 'low '"),
        (["low", "low\u00a0", "high"], "only in case, surrounding spaces"),
        (["é", "e\u0301", "high"], "or encoding"),
        (["low", "", "high"], "'' as a level"),
        (["low", "#N/A", "high"], "'#N/A' as a level"),
        (["1", "-", "2"], "'-' as a level"),
    ],
)
def test_doubtful_levels_warn_and_stay_apart(labels, words):
    with pytest.warns(MultanovaWarning, match=f"v has .*{words}"):
        assert len(column_frame({"v": labels}, ["v"]).variables["v"].levels) == 3


def test_series_in_different_orders_warn():
    d = small_table()
    with pytest.warns(MultanovaWarning, match="same row labels in different orders"):
        frame = frame_of("w ~ x", d.iloc[::-1], {"w": d.y})
    np.testing.assert_array_equal(frame.response.values[:, 0], d.y)


def test_named_columns_get_the_same_errors():
    d = small_table()
    with refuses("'T' is not a column of data"):
        column_frame(d, ["A"], ["T"])
    with refuses("B must hold numbers"):
        column_frame(d, ["A"], ["B"])
    with refuses("x is given both as a factor and as a measurement"):
        column_frame(d, ["x"], ["x"])
    with refuses("Y is a matrix"):
        column_frame({"Y": np.eye(2)}, [], ["Y"])


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (pd.DataFrame({"s1": [1, 2], "s2": ["1,5", "2,5"]}), "column 's2' of M...decimal commas"),
        (pd.DataFrame({"s1": [1, np.inf]}, index=["g1", "g2"]), "M holds infinite...row g2, column s1"),
        ([[1, None]], "M has missing values in 1 of 1 rows"),
        (np.ones((0, 2)), "M has no rows"),
        (None, "M must be a vector or a matrix"),
    ],
)
def test_matrices_get_the_same_errors(value, words):
    with refuses(words):
        as_numeric_matrix(value, "M")


def test_unreplicated_whole_numbers_as_text_warn():
    ages = [str(20 + 3 * number) for number in range(9)]
    with pytest.warns(MultanovaWarning, match="age is fitted as a factor.*to_numeric"):
        frame_of("~ age", {"age": ages})
    # Subjects measured twice are groups.
    assert frame_of("~ subject", {"subject": ages * 2}).matrix().values.shape == (18, 9)


def test_saved_row_numbers_under_a_dot_warn():
    saved = small_table().reset_index(names="Unnamed: 0")
    with pytest.warns(MultanovaWarning, match="index_col=0"):
        frame_of("y ~ .", saved)
    assert len(frame_of("y ~ . - `Unnamed: 0`", saved).terms.labels) == 5
    assert len(frame_of("y ~ `Unnamed: 0`", saved).terms.labels) == 1


def test_text_that_is_asked_for_is_a_factor_and_replicated_numbers_only_warn():
    table = {"dose": [0.3, 0.4, 0.5] * 3, "text": ["0.3", "0.4", "0.5"] * 3}
    assert frame_of("~ as.character(dose)", table).matrix().values.shape == (9, 3)
    with pytest.warns(MultanovaWarning, match="fitted as a factor"):
        assert frame_of("~ text", table).matrix().column_names == ("(Intercept)", "text0.4", "text0.5")


def test_losing_over_a_fifth_of_the_rows_to_one_factor_warns():
    table = pd.DataFrame({"y": np.arange(10.0), "A": ["a", "b"] * 4 + [None] * 2})
    assert frame_of("y ~ A", table).n_dropped == 2
    assert frame_of("y ~ A", table.reindex(range(20))).n_dropped == 12
    with pytest.warns(MultanovaWarning, match="A is missing in 2 of 9 rows.*rbase.read_csv"):
        column_frame(table.iloc[1:], ["A"], ["y"])


def test_an_id_column_is_refused_as_a_fixed_factor_only():
    table = pd.DataFrame({"y": np.arange(30.0), "id": [f"s{number}" for number in range(30)]})
    with pytest.raises(InputError, match="a level for each of the 30 rows"):
        frame_of("y ~ .", table)
    assert frame_of("y ~ (1|id)", table, specials=["|"]).n_rows == 30
    assert frame_of("y ~ id", table, drop_unused_levels=False).matrix().values.shape == (30, 30)


def test_a_position_that_is_also_another_label_warns():
    with pytest.warns(MultanovaWarning, match="the level '3'"):
        frame_of("~ relevel(factor(k), 2)", {"k": [2, 3, 4]})
    fitted = frame_of("~ X", {"X": pd.DataFrame(np.eye(2), columns=["p", "q"])})
    with pytest.warns(MultanovaWarning, match="taken by position"):
        fitted.encoding.frame({"X": pd.DataFrame(np.eye(2), columns=["q", "r"])}, {})
