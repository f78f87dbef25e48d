"""The comparison itself: it must notice every kind of difference."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from multanova import InputError
from r_parity import Case
from r_parity import tolerances as tol
from r_parity._case import load_cases
from r_parity._recordings import NotRecordedError, Recordings
from r_parity._runner import run_recorded
from r_parity._values import as_array, from_json, to_json

TABLE = pd.DataFrame([[1.0, -2.0], [3.0, np.nan]], index=["a", "b"], columns=["u", "v"])


@pytest.fixture
def compare(tmp_path):
    def run(ours, theirs, tolerance, thin=1, **others):
        case = Case("case", r="NULL", python=lambda: {"x": ours}, fields={"x": tolerance}, thin=thin)
        neutral = theirs if theirs is None or isinstance(theirs, dict) else as_array(theirs)
        recordings = Recordings(tmp_path / "cases.py")
        recordings.add(case, {"x": neutral} | {name: as_array(x) for name, x in others.items()}, {})
        recordings.save([case])
        return run_recorded(case, Recordings(tmp_path / "cases.py"))

    return run


@pytest.mark.parametrize(
    ("ours", "theirs", "tolerance"),
    [
        (TABLE * (1 + 1e-10), TABLE, tol.CLOSED_FORM),
        ([1.0, 1e-16], [1.0, -1e-16], tol.CLOSED_FORM),
        (TABLE * [1, -1], TABLE, tol.CLOSED_FORM.up_to_sign()),
        (TABLE.to_numpy(), TABLE, tol.EXACT.by_position()),
        (9.0, 10.0, tol.OBJECTIVE),
        ([np.inf], [np.inf], tol.EXACT),
        (None, None, tol.EXACT),
    ],
)
def test_agreement_passes(compare, ours, theirs, tolerance):
    assert compare(ours, theirs, tolerance).passed


@pytest.mark.parametrize(
    ("ours", "theirs", "tolerance"),
    [
        (TABLE * (1 + 1e-8), TABLE, tol.CLOSED_FORM),
        (TABLE * [1, -1], TABLE, tol.CLOSED_FORM),
        (TABLE.mul([1, -1], axis=0), TABLE, tol.CLOSED_FORM.up_to_sign()),
        (TABLE.fillna(0), TABLE, tol.CLOSED_FORM),
        (TABLE, TABLE.fillna(0), tol.CLOSED_FORM),
        (TABLE.set_axis(["b", "a"]), TABLE, tol.CLOSED_FORM),
        (TABLE.to_numpy(), TABLE, tol.CLOSED_FORM),
        ([1.0, 1.0], [1.0], tol.CLOSED_FORM),
        ([0.5, 2e-290], [0.5, 1e-290], tol.P_VALUE),
        (10.00001, 10.0, tol.OBJECTIVE),
        (np.nan, 10.0, tol.OBJECTIVE),
        (-np.inf, 10.0, tol.OBJECTIVE),
        (["a", "B"], ["a", "b"], tol.EXACT),
        (None, 1.0, tol.EXACT),
        (1.0, None, tol.EXACT),
        ({"a": 1, "b": 2}, {"a": as_array(1)}, tol.EXACT),
    ],
)
def test_a_difference_fails(compare, ours, theirs, tolerance):
    comparison = compare(ours, theirs, tolerance)
    assert not comparison.passed
    assert "DIFFERS" in str(comparison)


def test_differences_are_measured_in_a_unit_from_r(compare):
    comparison = compare([1.01, 2.01], [1.0, 2.0], tol.ESTIMATE.per("se"), se=[100.0, 1.0])
    assert comparison.table["largest difference"].item() == pytest.approx(0.01)
    assert not comparison


def test_a_case_that_compares_nothing_does_not_pass(compare):
    assert not compare(1.0, 1.0, tol.EXACT.when(lambda ours, theirs: False)).passed
    with pytest.raises(InputError, match="compares nothing"):
        Case("empty", r="NULL", python=dict, fields={})


def test_thinned_recordings_still_catch_a_change(compare):
    values = np.arange(1000.0)
    assert compare(values, values, tol.EXACT, thin=10).passed
    assert not compare(np.where(values == 990, 0, values), values, tol.EXACT, thin=10).passed


def test_a_changed_snippet_needs_a_new_recording(compare, tmp_path):
    compare(1.0, 1.0, tol.EXACT)
    changed = Case("case", r="list(x = 2)", python=lambda: {"x": 1.0}, fields={"x": tol.EXACT})
    with pytest.raises(NotRecordedError, match="has changed"):
        run_recorded(changed, Recordings(tmp_path / "cases.py"))


def test_a_file_without_cases_is_refused(tmp_path):
    (tmp_path / "empty.py").write_text("")
    with pytest.raises(InputError, match="defines no cases"):
        load_cases(tmp_path / "empty.py")


@given(arrays.arrays(float, arrays.array_shapes(max_dims=3), elements=st.floats()))
def test_recording_keeps_every_bit(values):
    stored = json.loads(json.dumps(to_json(as_array(values))))
    np.testing.assert_array_equal(from_json(stored).values, values)
