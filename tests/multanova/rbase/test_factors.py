import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multanova import InputError, MultanovaWarning
from multanova.rbase import factor, gl, interaction


@pytest.mark.parametrize(
    "make", [list, np.array, pd.Series, pl.Series, pd.Categorical, lambda x: pd.array(x, "Int64"), np.float32]
)
def test_any_container_gives_the_same_factor(make):
    made = factor(make([10, 2, 10]))
    assert (made.categories.tolist(), made.codes.tolist()) == (["2", "10"], [1, 0, 1])


@given(st.lists(st.tuples(*[st.sampled_from(["a", "a:b", "b:a", "b"])] * 2), min_size=1), st.booleans())
def test_rows_share_a_level_only_if_they_share_a_combination(pairs, drop):
    crossed = interaction(*zip(*pairs, strict=True), drop=drop)
    assert len(set(zip(pairs, crossed, strict=True))) == len(set(pairs)) == len(set(crossed))


def test_a_frame_is_crossed_by_column():
    assert interaction(pd.DataFrame({"a": ["u", "v"], "b": [2, 1]})).tolist() == ["u:2", "v:1"]


def test_only_the_full_grid_has_a_limit():
    rows = np.arange(3000)
    assert len(interaction(rows, rows, drop=True).categories) == 3000
    with pytest.raises(InputError, match="limit"):
        interaction(rows, rows)


def test_the_result_is_the_callers_to_change():
    original = gl(2, 2)
    for made in (factor(original), interaction(original), interaction(original, drop=True)):
        made[0] = "2"
    assert original[0] == "1"


def test_empty_factors():
    assert factor().categories.empty
    assert factor([], ["b", "a"]).categories.tolist() == ["b", "a"]
    assert factor([None, np.nan]).isna().all()


def test_levels_mistaken_for_labels_warn():
    with pytest.warns(MultanovaWarning, match="use labels="):
        assert factor([1, 2], ["low", "high"]).isna().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: factor([1, 2], [1, "1"]), "twice"),
        (lambda: factor([1, 2, 3], labels=["a", "b"]), "2 names for 3"),
        (lambda: factor(np.eye(2)), "matrix"),
        (lambda: factor([1], ordered="yes"), "True or False"),
        (lambda: gl(0, 2), "at least 1"),
        (lambda: gl(3, 2, labels=["a"]), "1 names for 3"),
        (interaction, "needs factors"),
        (lambda: interaction([1, 2], [1, 2, 3]), "differ in length: 2, 3"),
        (lambda: interaction([1], [1], sep=None), "sep must be text"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(("x", "level"), [([1e5, 1.0], 100000), ([100000, 1], 1e5)])
def test_a_round_number_is_one_level_as_an_integer_and_as_a_double(x, level):
    assert factor(x, levels=[1, level]).codes.tolist() == [1, 0]
    assert factor(x, exclude=level).codes.tolist() == [-1, 0]
