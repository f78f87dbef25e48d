"""`python -m r_parity` on a user's own file, with what R recorded for a real fit."""

import shutil
import sys
from pathlib import Path

import pytest

from r_parity.__main__ import main
from r_parity._r_session import r_session

RELEASED = Path(__file__).with_name("released")
OTHER_DATA = """
from dataclasses import replace
from mummpy import mumm

def other_fit(formula, data, cor, groups):
    return mumm(formula, data.assign(Cutting=data.Cutting / 10), cor)

CASES = [replace(CASES[0], python=other_fit)]
"""
PERTURB = """
from dataclasses import replace

case = next(case for case in CASES if case.name == "ffmanova")

def perturbed(**data):
    fit = case.python(**data)
    return {name: fit[name] for name in case.fields} | {"exVarSS": fit.exVarSS * (1 + 1e-8)}

CASES = [replace(case, python=perturbed)]
"""


@pytest.fixture
def own_file(tmp_path):
    """A case file and its recording, as release 0.1.0 wrote them."""
    shutil.copy(RELEASED / "own_data.jsonl", tmp_path / "mine.jsonl")
    return shutil.copy(RELEASED / "own_data.py", tmp_path / "mine.py")


def test_the_table_has_a_row_for_each_field(own_file, capsys):
    assert main([str(own_file), "ffmanova"]) == 0
    header, *rows, total = capsys.readouterr().out.splitlines()
    assert header.split() == ["case", "field", "largest", "difference", "tolerance", "verdict"]
    assert len(rows) == 11
    assert all(row.startswith("mine: ffmanova") and row.endswith(" ok") for row in rows)
    assert total == "1 passed, 0 failed, 0 skipped"


def test_a_result_perturbed_in_its_eighth_digit_is_caught(own_file, capsys):
    own_file.write_text(own_file.read_text() + PERTURB)
    assert main([str(own_file), "--quiet"]) == 1
    _, row, total = capsys.readouterr().out.splitlines()
    assert row.split()[2:] == ["exVarSS", "1.0e-08", "1e-09", "DIFFERS"]
    assert total == "0 passed, 1 failed, 0 skipped"


def test_a_run_that_matches_no_case_fails(own_file, capsys):
    assert main([str(own_file), "no such case"]) == 1
    assert "No case ran" in capsys.readouterr().out


def test_a_live_run_without_rpy2_fails(own_file, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    r_session.cache_clear()
    assert main([str(own_file), "--live"]) == 1
    printed = capsys.readouterr().out
    assert "needs R and rpy2" in printed
    assert "0 passed, 4 failed, 0 skipped" in printed


def test_an_old_recording_passes_and_the_summary_counts_what_it_lacks(own_file, capsys):
    assert main([str(own_file), "-q"]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == [
        "4 passed, 0 failed, 0 skipped; 2 fields not compared"
    ]


def test_a_fit_of_other_data_fails_even_against_an_old_recording(own_file, capsys):
    own_file.write_text(own_file.read_text() + OTHER_DATA)
    assert main([str(own_file)]) == 1
    rows = capsys.readouterr().out.splitlines()
    assert any("objective as reported" in row and row.endswith("DIFFERS") for row in rows)
