"""R's results on disk: one JSON line a case, stamped with its data and the versions that gave it."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from multanova import MultanovaError
from r_parity._case import CASES_FOLDER, Case, fields_from_r
from r_parity._data_hash import data_hash, same_data
from r_parity._own_data import FORMAT_1_FINGERPRINTS
from r_parity._values import Value, from_json, thinned, to_json

FORMAT = 2

# Among R's fields: R's parameters and ours, each with R's objective there.
AT_PARAMETERS = "two-sided check"


class NotRecordedError(MultanovaError):
    """A case has no recording, or has changed since it was recorded."""


def _fingerprint(case: Case, stored_format: int = FORMAT) -> str:
    asked_of_r = [case.r.split(), sorted(fields_from_r(case)), case.thin]
    if case.two_sided and stored_format > 1:
        asked_of_r += [case.two_sided.r_parameters.split(), case.two_sided.r_objective.split()]
    return hashlib.sha256(json.dumps(asked_of_r).encode()).hexdigest()[:12]


def _problem(entry: Mapping[str, Any] | None, case: Case, data: Mapping[str, Any]) -> str | None:
    if entry is None:
        return "The case has no recording"
    accepted = {_fingerprint(case, entry["format"])}
    if entry["format"] == 1 and case.r in FORMAT_1_FINGERPRINTS:
        accepted.add(FORMAT_1_FINGERPRINTS[case.r])
    if entry["fingerprint"] not in accepted or not set(fields_from_r(case)) <= set(entry["fields"]):
        return "The case has changed since it was recorded"
    if "data" in entry and not same_data(entry["data"], data_hash(data)):
        return "The case's data have changed since it was recorded"
    return None


class Recordings:
    """The recordings of one case file. A user's lie beside their file."""

    def __init__(self, case_file: Path) -> None:
        folder = CASES_FOLDER.with_name("recorded") if case_file.parent == CASES_FOLDER else case_file.parent
        self._path = folder / f"{case_file.stem}.jsonl"
        lines = self._path.read_text("utf-8").splitlines() if self._path.exists() else []
        self._entries: dict[str, Any] = {entry["case"]: entry for entry in map(json.loads, lines)}

    def read(self, case: Case, data: Mapping[str, Any]) -> dict[str, Value]:
        if problem := _problem(self._entries.get(case.name), case, data):
            raise NotRecordedError(f"{problem}: run `python -m r_parity --record`.")
        return {name: from_json(stored) for name, stored in self._entries[case.name]["fields"].items()}

    def add(
        self,
        case: Case,
        fields: Mapping[str, Value],
        versions: Mapping[str, str],
        hashed: Mapping[str, Any] | None = None,
    ) -> None:
        self._entries[case.name] = {
            "case": case.name,
            "format": FORMAT,
            "versions": versions,
            "fingerprint": _fingerprint(case),
            **({"data": hashed} if hashed else {}),
            "fields": {
                name: to_json(value if name == AT_PARAMETERS else thinned(value, case.thin))
                for name, value in fields.items()
            },
        }

    def save(self, cases: Iterable[Case]) -> None:
        """Write the recordings of these cases, and drop those of cases that are gone."""
        entries = [self._entries[case.name] for case in cases if case.name in self._entries]
        lines = [json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries]
        self._path.write_text("".join(lines), "utf-8")
