import functools
import json
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest

from multanova import DataUnavailableError
from r_parity._case import CASES_FOLDER, case_data, load_cases, suite_files
from r_parity._recordings import AT_PARAMETERS, Recordings
from r_parity._runner import compare, our_field, run_twin


def _suite():
    for file in suite_files():
        recordings = Recordings(file)
        for case in load_cases(file):
            yield pytest.param(case, recordings, id=f"{file.stem}: {case.name}")


def lowered(value):
    """Every number a little lower, as the objective of a wrong fit may be, and every text changed."""
    if isinstance(value, Mapping):
        return {name: lowered(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [lowered(item) for item in value]
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.astype(object).map(lowered)
    if isinstance(value, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        value = np.asarray(value)
        if value.size and value.dtype.kind not in "iuf":
            return np.frompyfunc(lowered, 1, 1)(value)
    if isinstance(value, np.ndarray | int | float | np.number | np.bool_):
        finite = np.where(np.isfinite(value), value, 0.0) if np.size(value) else np.zeros(1)
        return (finite - 0.1 * abs(finite) - 0.5)[()]
    return f"{value}?" if isinstance(value, str) else value


def spoiled(fields, ours, path):
    value = our_field(ours, path)
    if path not in fields:
        return value
    if isinstance(value, pd.DataFrame) and value.size and all(dtype.kind == "f" for dtype in value.dtypes):
        return pd.DataFrame(lowered(value.to_numpy()), value.index, value.columns)
    return lowered(value)


@pytest.mark.parametrize(("case", "recordings"), list(_suite()))
def test_case_agrees_with_what_r_recorded_and_a_wrong_result_would_not(case, recordings):
    try:
        data = case_data(case)
        theirs = recordings.read(case, data)
        ours = run_twin(case, data)
    except DataUnavailableError as error:
        pytest.skip(str(error))
    comparison = compare(case, data, ours, theirs, case.thin)
    assert comparison.passed, f"\n{comparison}"

    bounds = [field for field, tolerance in case.fields.items() if tolerance._is_bound]
    if bounds:
        assert case.two_sided, "A case with OBJECTIVE or RSS needs two_sided=TwoSided(...)."
        assert AT_PARAMETERS in theirs, "Record the case again."
    # Counts and labels are often right in a wrong fit, so they stay as they are where there is more.
    measured = [field for field, tolerance in case.fields.items() if tolerance.limit > 0 and theirs[field]]
    wrong = functools.partial(spoiled, bounds or measured or case.fields)
    assert not compare(case, data, ours, theirs, case.thin, read=wrong).passed


def test_every_recording_carries_the_hash_of_its_data():
    files = sorted(CASES_FOLDER.with_name("recorded").glob("*.jsonl"))
    lines = ((file.stem, line) for file in files for line in file.read_text("utf-8").splitlines())
    assert not {name for name, line in lines if "data" not in json.loads(line)}, "Record these again."
