import pytest

from multanova import DataUnavailableError
from r_parity._case import load_cases, suite_files
from r_parity._recordings import Recordings
from r_parity._runner import run_recorded


def _suite():
    for file in suite_files():
        recordings = Recordings(file)
        for case in load_cases(file):
            yield pytest.param(case, recordings, id=f"{file.stem}: {case.name}")


@pytest.mark.parametrize(("case", "recordings"), list(_suite()))
def test_case_agrees_with_what_r_recorded(case, recordings):
    try:
        comparison = run_recorded(case, recordings)
    except DataUnavailableError as error:
        pytest.skip(str(error))
    assert comparison.passed, f"\n{comparison}"
