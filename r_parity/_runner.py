"""Run a case's Python twin, and hold it against R's result, live or recorded."""

import functools
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multanova import MultanovaWarning
from multanova._public import public
from multanova.results import Report, Result, Table
from r_parity._case import Case, TwoSided, case_data, fields_from_r
from r_parity._compare import Mismatch, largest_difference
from r_parity._data_hash import data_hash
from r_parity._r_session import r_session
from r_parity._recordings import AT_PARAMETERS, Recordings
from r_parity._tolerance import Tolerance
from r_parity._values import Array, Value, as_array, as_value, member, plain

COLUMNS = ["case", "field", "largest difference", "tolerance", "verdict"]
AGREES, NOT_COMPARED, DIFFERS = "ok", "not compared", "DIFFERS"
_SWITCHED_OFF = f"{NOT_COMPARED}: its condition does not hold"
_UNPROVED = "ours is below R's, and nothing shows that it is the same objective. Give the case two_sided="


class Row(NamedTuple):
    field: str
    difference: float
    limit: float
    verdict: str


@public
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
        verdicts = {verdict.partition(":")[0] for verdict in self.table["verdict"]}
        return AGREES in verdicts and verdicts <= {AGREES, NOT_COMPARED}

    def __bool__(self) -> bool:
        return self.passed

    def _report(self) -> Report:
        return [Table(self.table, self.table.to_string(index=False, float_format="{:.1e}".format))]


@public
def run_live(case: Case) -> Comparison:
    """Run both sides of a case and compare them. A missing R package is an error, not a skip."""
    return run_and_record(case, None)


def run_and_record(case: Case, recordings: Recordings | None) -> Comparison:
    data = case_data(case)
    hashed = None if recordings is None else data_hash(data)
    session = r_session()
    session.prepare(case.packages, data)
    theirs = session.fields(case.r, fields_from_r(case))
    ours = run_twin(case, data)
    if check := case.two_sided:
        points = {"R's": session.value(check.r_parameters), "our": as_value(check.our_parameters(ours))}
        theirs[AT_PARAMETERS] = {
            whose: [point, session.value(check.r_objective, par=plain(point))]
            for whose, point in points.items()
        }
    if recordings is not None:
        versions = {"R": session.version("base")} | {name: session.version(name) for name in case.packages}
        recordings.add(case, theirs, versions, hashed)
    return compare(case, data, ours, theirs, thin=1)


def run_recorded(case: Case, recordings: Recordings) -> Comparison:
    data = case_data(case)
    theirs = recordings.read(case, data)
    return compare(case, data, run_twin(case, data), theirs, case.thin)


def run_twin(case: Case, data: Mapping[str, Any]) -> Any:
    with warnings.catch_warnings(action="ignore", category=MultanovaWarning):
        return case.python(**data)


def our_field(ours: Any, path: str) -> Any:
    if isinstance(ours, Mapping) and path in ours:
        return ours[path]
    return functools.reduce(member, path.split("$"), ours)


def compare(
    case: Case,
    data: Mapping[str, Any],
    ours: Any,
    theirs: Mapping[str, Value],
    thin: int,
    read: Callable[[Any, str], Any] = our_field,
) -> Comparison:
    """`read` takes a field from our result. The tests put one in that spoils it."""
    field_of = functools.partial(read, ours)
    rows = [_field_row(field, tolerance, field_of, theirs, thin) for field, tolerance in case.fields.items()]
    if case.two_sided:
        with warnings.catch_warnings(action="ignore", category=MultanovaWarning):
            rows += _two_sided_rows(case, case.two_sided, data, ours, field_of, theirs)
    else:
        rows += _rows_for_bare_bounds(case, rows, field_of, theirs, thin)
    return Comparison(pd.DataFrame([(case.name, *row) for row in rows], columns=COLUMNS))


def _field_row(
    field: str, tolerance: Tolerance, field_of: Callable[[str], Any], theirs: Mapping[str, Value], thin: int
) -> Row:
    def our_numbers(name: str) -> np.ndarray:
        return as_array(field_of(name)).thinned(thin).values

    def their_numbers(name: str) -> np.ndarray:
        value = theirs[name]
        if not isinstance(value, Array):
            raise Mismatch(f"a condition needs {name!r} to be numbers in R")
        return value.values

    scale = theirs[tolerance.scale_field] if tolerance.scale_field else None
    try:
        if tolerance.condition and not tolerance.condition(our_numbers, their_numbers):
            return Row(field, np.nan, tolerance.limit, _SWITCHED_OFF)
        difference = largest_difference(field_of(field), theirs[field], tolerance, scale, thin)
    except (Mismatch, LookupError) as mismatch:
        return Row(field, np.inf, tolerance.limit, f"{DIFFERS}: {mismatch}")
    return Row(field, difference, tolerance.limit, AGREES if difference <= tolerance.limit else DIFFERS)


def _two_sided_rows(
    case: Case,
    check: TwoSided,
    data: Mapping[str, Any],
    ours: Any,
    field_of: Callable[[str], Any],
    theirs: Mapping[str, Value],
) -> Iterator[Row]:
    """A recording keeps the parameters that we had then, so it outlives a change of our optimiser."""
    tolerance = case.fields[check.field]._both_ways()

    def row(title: str, point: Value, expected: Value) -> Row:
        name = f"{check.field} {title}"
        try:
            value = np.asarray(check.our_objective(ours, plain(point), **data), dtype=float)
        except ValueError as error:
            return Row(name, np.inf, tolerance.limit, f"{DIFFERS}: {error}")
        if not np.isfinite(value).any():
            return Row(name, np.inf, tolerance.limit, f"{DIFFERS}: the objective is not finite there")
        unlabelled = as_value(plain(expected))
        return _field_row(name, tolerance, lambda _: value, {**theirs, name: unlabelled}, thin=1)

    recorded: Any = theirs.get(AT_PARAMETERS)
    for whose in ("R's", "our"):
        if recorded:
            yield row(f"at {whose} parameters", *recorded[whose])
        else:
            verdict = f"{NOT_COMPARED}: the recording is older than this check; record again"
            yield Row(f"{check.field} at {whose} parameters", np.nan, tolerance.limit, verdict)
    yield row("as reported", as_value(check.our_parameters(ours)), as_value(field_of(check.field)))


def _rows_for_bare_bounds(
    case: Case, rows: list[Row], field_of: Callable[[str], Any], theirs: Mapping[str, Value], thin: int
) -> list[Row]:
    """Without a two-sided check, an objective below R's may as well be that of a wrong fit.

    It fails where it has switched off the other numbers. A case that never asked for more is only told.
    """
    bounds = {field: tolerance for field, tolerance in case.fields.items() if tolerance._is_bound}
    others = [row for row in rows if row.field not in bounds]
    if any(row.verdict == AGREES and row.limit > 0 for row in others):
        return []
    verdict = DIFFERS if any(row.verdict == _SWITCHED_OFF for row in others) else NOT_COMPARED
    held = [row.field for row in rows if row.field in bounds and row.verdict == AGREES]
    checked = [_field_row(field, bounds[field]._both_ways(), field_of, theirs, thin) for field in held]
    return [
        row._replace(field=f"{row.field}, two-sided", verdict=f"{verdict}: {_UNPROVED}")
        for row in checked
        if row.verdict != AGREES
    ]
