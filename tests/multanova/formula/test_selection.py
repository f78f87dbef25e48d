import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multanova import InputError, MultanovaWarning
from multanova.formula import column_frame, model_frame, select_positions
from multanova.rbase.data._subset import subset

FROM_ONE = pd.RangeIndex(1, 6)
NAMES = pd.Index(list("abcde"))
PANEL = pd.DataFrame(
    {
        "judge": pd.Categorical(["6", "7", "8", "7", None, "6"]),
        "y": [1.0, 2.0, np.nan, 4.0, 5.0, 6.0],
        "flag": [0, 1, 1, 1, 1, 1],
    },
    index=[10, 11, 12, 13, 14, 15],
)


@pytest.mark.parametrize(
    ("selection", "labels", "expected"),
    [
        (pd.Index([5, 2]), FROM_ONE, [4, 1]),
        (pd.Index([5, 2]), FROM_ONE.astype(str), [4, 1]),
        (["5", "2"], FROM_ONE, [4, 1]),
        (["e", "b", "b"], NAMES, [4, 1, 1]),
        ("c", NAMES, [2]),
        (pd.Categorical([5, 2]), FROM_ONE, [4, 1]),
        ([0, 3], FROM_ONE, [0, 3]),
        (np.array([4.0, 1.0]), NAMES, [4, 1]),
        (range(2), NAMES, [0, 1]),
        (slice(3, None), FROM_ONE, [3, 4]),
        (3, NAMES, [3]),
        ([True, False, None, np.nan, True], NAMES, [0, 4]),
        (pd.array([True, None, False, True, False]), NAMES, [0, 3]),
        (NAMES > "c", NAMES, [3, 4]),
        (pl.Series([True, None, False, True, False]), NAMES, [0, 3]),
        (pl.Series([3, 1]), NAMES, [3, 1]),
        (pd.Index(["c"]), pd.Index(list("aabc")), [3]),
        ([("a", 2)], pd.MultiIndex.from_product([["a", "b"], [1, 2]]), [1]),
    ],
)
def test_labels_masks_and_positions(selection, labels, expected):
    assert select_positions(selection, labels).tolist() == expected


def test_integers_that_are_also_labels_of_other_rows_are_positions_with_a_warning():
    with pytest.warns(MultanovaWarning, match="position 2 is the gene labelled 3"):
        assert select_positions([2, 3], FROM_ONE, unit="gene").tolist() == [2, 3]


@pytest.mark.parametrize(
    ("selection", "labels", "message"),
    [
        ([5], FROM_ONE, "pandas.Index"),
        ([-1], NAMES, "leave some out"),
        ([0.5], NAMES, "names no row"),
        ([1, None], NAMES, "names no row"),
        (pd.Index([0]), FROM_ONE, "names no row"),
        (["a"], pd.Index(list("aab")), "more than one row"),
        ([True, False], NAMES, "2 flags for 5 rows"),
        ([], NAMES, "No rows are left"),
        ({1, 2}, NAMES, "not set"),
        ([[1, 2], [3, 4]], NAMES, "flat list"),
        (slice("a", "c"), NAMES, "must hold positions"),
    ],
)
def test_what_chooses_nothing_certain_is_refused(selection, labels, message):
    with pytest.raises(InputError, match=message):
        select_positions(selection, labels)


@given(st.permutations(range(8)), st.lists(st.booleans(), min_size=8, max_size=8).filter(any))
def test_a_mask_and_its_labels_choose_the_same_rows(order, flags):
    labels = pd.Index(order)
    assert select_positions(labels[flags], labels).tolist() == np.flatnonzero(flags).tolist()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("judge != 7", [10, 12, 15]),
        ("judge %in% c(7, 8) & y > 1", [11, 13]),
        ("!(judge == dropped)", [11, 12, 13]),
        ("is.na(y) | y > mean(y, na.rm=TRUE)", [12, 13, 14, 15]),
        ("-(1:4)", [14, 15]),
        ("y > 9", []),
    ],
)
def test_expressions_compare_as_r_does(text, rows):
    dropped = 6  # noqa: F841
    assert subset(PANEL, text).index.tolist() == rows


@pytest.mark.parametrize("text", ["flag", "judge", "judge = 7", "y > 1 and y < 3", "__import__('os')"])
def test_an_expression_that_is_no_condition_is_refused(text):
    with pytest.raises(InputError):
        subset(PANEL, text)


@pytest.mark.parametrize(
    "select", ["-judge", "y:flag", "c(y, flag)", "c('y', 'flag')", ["y", "flag"], [1, 2]]
)
def test_columns_are_chosen_after_the_rows(select):
    pd.testing.assert_frame_equal(subset(PANEL, "judge == 7", select), PANEL.loc[[11, 13], ["y", "flag"]])


def test_only_missing_values_count_as_dropped_and_exclude_pads_them():
    by_formula = model_frame("y ~ judge", PANEL, {}, subset="flag == 1", na_action="na.exclude")
    by_name = column_frame(PANEL, ["judge"], ["y"], "exclude", subset="flag == 1")
    for frame in (by_formula, by_name):
        assert (frame.kept.tolist(), frame.n_dropped) == ([1, 3, 5], 2)
        assert frame.padded_rows.tolist() == [1, 2, 3, 4, 5]
        padded = frame.padded(pd.Series([1.0, 2.0, 3.0], frame.row_labels))
        pd.testing.assert_series_equal(padded, pd.Series([1, np.nan, 2, np.nan, 3], PANEL.index[1:]))


@pytest.mark.parametrize(
    ("condition", "rows_in_r"),
    [
        ("which(y > 4)", [5, 6]),
        ("-which(judge == 7)", [1, 3, 5, 6]),
        ("complete.cases(judge, y)", [1, 2, 4, 6]),
        ("complete.cases(cbind(y, flag))", [1, 2, 4, 5, 6]),
        ("!duplicated(judge)", [1, 2, 3, 5]),
        ("duplicated(y > 1.5)", [4, 5, 6]),
        ("duplicated(flag)", [3, 4, 5, 6]),
        ("xor(flag, y > 4)", [2, 4]),
        ("!grepl('^[67]', judge)", [3, 5]),
        ("!grepl('.', judge, fixed=TRUE)", [1, 2, 3, 4, 5, 6]),
        ("grepl('A', paste0('a', flag), ignore.case=TRUE)", [1, 2, 3, 4, 5, 6]),
    ],
)
def test_the_conditions_that_r_users_write(condition, rows_in_r):
    assert (subset(PANEL, condition).index - 9).tolist() == rows_in_r


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("which(y)", "TRUE or FALSE"),
        ("grepl('[[:digit:]]', judge)", "0-9"),
        ("grepl('(', judge)", "fixed=TRUE"),
    ],
)
def test_a_condition_that_would_be_misread_is_refused(condition, words):
    with pytest.raises(InputError, match=words):
        subset(PANEL, condition)
