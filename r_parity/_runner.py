"""Run a case's Python twin, and hold it against R's result, live or recorded."""

import functools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multanova import MultanovaWarning
from multanova.results import Report, Result, Table
from r_parity._case import Case, case_data, fields_from_r
from r_parity._compare import Mismatch, largest_difference
from r_parity._r_session import r_session
from r_parity._recordings import Recordings
from r_parity._values import Array, Value, as_array, member

COLUMNS = ["case", "field", "largest difference", "tolerance", "verdict"]
AGREES, NOT_COMPARED, DIFFERS = "ok", "not compared: its condition does not hold", "DIFFERS"


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """How one case compares with R.

    Attributes:
        table: A row a field: case, field, largest difference, tolerance and verdict.
    """

    table: pd.DataFrame

    @property
    def passed(self) -> bool:
        """Whether something was compared and all of it is within tolerance."""
        verdicts = set(self.table["verdict"])
        return AGREES in verdicts and verdicts <= {AGREES, NOT_COMPARED}

    def __bool__(self) -> bool:
        return self.passed

    def _report(self) -> Report:
        return [Table(self.table, self.table.to_string(index=False, float_format="{:.1e}".format))]


def run_live(case: Case) -> Comparison:
    """Run both sides of a case and compare them. A missing R package is an error, not a skip."""
    return run_and_record(case, None)


def run_and_record(case: Case, recordings: Recordings | None) -> Comparison:
    data = case_data(case)
    session = r_session()
    session.prepare(case.packages, data)
    theirs = session.fields(case.r, fields_from_r(case))
    if recordings is not None:
        versions = {"R": session.version("base")} | {name: session.version(name) for name in case.packages}
        recordings.add(case, theirs, versions)
    return _compare(case, data, theirs, thin=1)


def run_recorded(case: Case, recordings: Recordings) -> Comparison:
    return _compare(case, case_data(case), recordings.read(case), case.thin)


def _our_field(ours: Any, path: str) -> Any:
    if isinstance(ours, Mapping) and path in ours:
        return ours[path]
    return functools.reduce(member, path.split("$"), ours)


def _compare(case: Case, data: Mapping[str, Any], theirs: Mapping[str, Value], thin: int) -> Comparison:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MultanovaWarning)
        ours = case.python(**data)
    rows = []
    for field, tolerance in case.fields.items():
        difference, verdict = _judge(case, field, ours, theirs, thin)
        rows.append((case.name, field, difference, tolerance.limit, verdict))
    return Comparison(pd.DataFrame(rows, columns=COLUMNS))


def _judge(case: Case, field: str, ours: Any, theirs: Mapping[str, Value], thin: int) -> tuple[float, str]:
    def our_numbers(name: str) -> np.ndarray:
        return as_array(_our_field(ours, name)).thinned(thin).values

    def their_numbers(name: str) -> np.ndarray:
        value = theirs[name]
        if not isinstance(value, Array):
            raise Mismatch(f"a condition needs {name!r} to be numbers in R")
        return value.values

    tolerance = case.fields[field]
    scale = theirs[tolerance.scale_field] if tolerance.scale_field else None
    try:
        if tolerance.condition and not tolerance.condition(our_numbers, their_numbers):
            return np.nan, NOT_COMPARED
        difference = largest_difference(_our_field(ours, field), theirs[field], tolerance, scale, thin)
    except (Mismatch, LookupError) as mismatch:
        return np.inf, f"{DIFFERS}: {mismatch}"
    return difference, AGREES if difference <= tolerance.limit else DIFFERS
