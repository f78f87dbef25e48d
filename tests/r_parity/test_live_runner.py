"""The runner with R itself, in a process of its own. These need R and rpy2: `make test-live`."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.live

CASE = """
import numpy as np
from r_parity import Case, tolerances

CASES = [
    Case(
        "mean",
        data={{"x": np.array([1.0, 2.0, 6.0])}},
        packages={packages},
        r="list(m = mean(x))",
        python=lambda x: {{"m": np.{function}(x)}},
        fields={{"m": tolerances.CLOSED_FORM}},
    )
]
"""


@pytest.fixture
def run(tmp_path):
    def run_case(*options, packages=(), function="mean"):
        (tmp_path / "mine.py").write_text(CASE.format(packages=list(packages), function=function))
        command = [sys.executable, "-m", "r_parity", tmp_path / "mine.py", *options]
        return subprocess.run(command, capture_output=True, text=True, timeout=300)

    return run_case


def test_a_wrong_twin_is_caught_live(run):
    assert run("--live").returncode == 0
    wrong = run("--live", function="median")
    assert wrong.returncode == 1
    assert "DIFFERS" in wrong.stdout


def test_a_missing_r_package_fails_and_does_not_skip(run):
    done = run("--live", packages=["noSuchPackage"])
    assert done.returncode == 1
    assert "R lacks noSuchPackage" in done.stdout
    assert "0 passed, 1 failed, 0 skipped" in done.stdout


def test_a_recording_holds_what_r_said_and_not_what_we_say(run):
    assert run("--record", function="median").returncode == 1
    assert run().returncode == 0
