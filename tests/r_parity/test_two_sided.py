"""A lower objective alone proves nothing, and a recording belongs to its data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from multanova import InputError
from mummpy import mumm
from r_parity import Case, TwoSided
from r_parity import tolerances as tol
from r_parity._case import CASES_FOLDER, load_cases
from r_parity._data_hash import data_hash, same_data
from r_parity._recordings import NotRecordedError, Recordings
from r_parity._runner import compare, run_recorded
from r_parity._values import as_array

OWN_DATA = CASES_FOLDER / "own_data.py"


@pytest.fixture(scope="module")
def case():
    return load_cases(OWN_DATA)[0]


def failing_rows(case):
    table = run_recorded(case, Recordings(OWN_DATA)).table
    return list(table.field[table.verdict.str.startswith("DIFFERS")])


def test_a_fit_of_a_tenth_of_the_response_fails(case):
    def tenth(formula, data, cor, groups):
        return mumm(formula, data.assign(Cutting=data.Cutting / 10), cor)

    assert failing_rows(replace(case, python=tenth)) == ["objective as reported"]


def test_a_likelihood_that_lacks_a_constant_fails(case):
    check = replace(case.two_sided, our_objective=lambda fit, par, **_: fit.obj.fn(par) - 1)
    assert failing_rows(replace(case, two_sided=check))[:2] == [
        "objective at R's parameters",
        "objective at our parameters",
    ]


def test_a_larger_model_fails(case):
    def larger(formula, data, cor, groups):
        return mumm(f"{formula} + (1|Assessor:TVset)", data, cor)

    assert "objective as reported" in failing_rows(replace(case, python=larger))


def test_a_bound_that_switches_off_all_other_numbers_fails():
    same = tol.CLOSED_FORM.when(lambda ours, theirs: ours("f") == theirs("f"))
    own = Case("own", r="NULL", python=dict, fields={"f": tol.OBJECTIVE, "n": tol.EXACT, "b": same})
    theirs = {"f": as_array(10.0), "n": as_array(3), "b": as_array(1.0)}
    assert compare(own, {}, {"f": 10.0, "n": 3, "b": 1.0}, theirs, 1).passed
    lower = compare(own, {}, {"f": 9.0, "n": 3, "b": 5.0}, theirs, 1)
    assert not lower.passed
    assert "two_sided=" in str(lower)


def test_a_case_of_one_bound_passes_as_it_did_and_is_told():
    own = Case("own", r="NULL", python=dict, fields={"f": tol.OBJECTIVE})
    lower = compare(own, {}, {"f": 9.0}, {"f": as_array(10.0)}, 1)
    assert lower.passed
    assert "not compared: ours is below R's" in str(lower)


def test_the_check_must_name_a_compared_field():
    check = TwoSided(field="rss", r_parameters="1", r_objective="1", our_parameters=len, our_objective=len)
    with pytest.raises(InputError, match="add it to fields="):
        Case("own", r="NULL", python=dict, fields={"f": tol.OBJECTIVE}, two_sided=check)


def test_changed_data_need_a_new_recording(case):
    data = case.data["data"].copy()
    data.loc[0, "Cutting"] += 0.001
    with pytest.raises(NotRecordedError, match="data have changed"):
        run_recorded(replace(case, data={**case.data, "data": data}), Recordings(OWN_DATA))


def same(first, second):
    return same_data(data_hash({"d": first}), data_hash({"d": second}))


@given(st.integers(0, 1000), st.integers(2, 3000), st.integers(-9, 9))
def test_the_hash_ignores_last_digits_and_sees_a_change_or_an_exchange(seed, n, power):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n) * 10.0**power
    assert same(x, x * (1 + rng.integers(-4, 5, n) * 2e-16))
    assert not same(x, np.append(x[:-1], x[-1] + 1e-7 * abs(x).max()))
    assert not same(x, x[[1, 0, *range(2, n)]])
    assert not same(x, x * 10)


def test_the_hash_is_of_the_values_and_not_of_their_storage():
    table = pd.DataFrame({"g": ["a", None, "b"], "n": [1, 2, 3], "y": [0.5, np.nan, 2.0]})
    assert same(table.astype({"g": object}), table.astype({"g": "string", "n": float, "y": "Float64"}))
    assert same(table[["n", "y"]], pl.DataFrame({"n": [1, 2, 3], "y": [0.5, None, 2.0]}))
    assert not same(table, table.rename(columns={"g": "h"}))
    assert not same(table, table.fillna({"y": 0}))
    assert not same(pd.Categorical(["a", "b"]), pd.Categorical(["a", "b"], ["b", "a"]))


def test_a_file_counts_by_its_content_and_not_by_its_folder(tmp_path):
    for name, text in {"a": "1", "b": "1", "c": "2"}.items():
        (tmp_path / name).write_text(text)
    assert same(str(tmp_path / "a"), str(tmp_path / "b"))
    assert not same(str(tmp_path / "a"), str(tmp_path / "c"))
