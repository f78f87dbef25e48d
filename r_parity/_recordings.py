"""R's results on disk: one JSON line a case, stamped with the versions that gave it."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from multanova import MultanovaError
from r_parity._case import CASES_FOLDER, Case, fields_from_r
from r_parity._values import Value, from_json, thinned, to_json


class NotRecordedError(MultanovaError):
    """A case has no recording, or has changed since it was recorded."""


def _fingerprint(case: Case) -> str:
    asked_of_r = [case.r.split(), sorted(fields_from_r(case)), case.thin]
    return hashlib.sha256(json.dumps(asked_of_r).encode()).hexdigest()[:12]


class Recordings:
    """The recordings of one case file. A user's lie beside their file."""

    def __init__(self, case_file: Path) -> None:
        folder = CASES_FOLDER.with_name("recorded") if case_file.parent == CASES_FOLDER else case_file.parent
        self._path = folder / f"{case_file.stem}.jsonl"
        lines = self._path.read_text("utf-8").splitlines() if self._path.exists() else []
        self._entries: dict[str, Any] = {entry["case"]: entry for entry in map(json.loads, lines)}

    def read(self, case: Case) -> dict[str, Value]:
        entry = self._entries.get(case.name)
        if entry is None or entry["fingerprint"] != _fingerprint(case):
            problem = "has no recording" if entry is None else "has changed since it was recorded"
            raise NotRecordedError(f"The case {problem}: run `python -m r_parity --record`.")
        return {name: from_json(stored) for name, stored in entry["fields"].items()}

    def add(self, case: Case, fields: Mapping[str, Value], versions: Mapping[str, str]) -> None:
        self._entries[case.name] = {
            "case": case.name,
            "format": 1,
            "versions": versions,
            "fingerprint": _fingerprint(case),
            "fields": {name: to_json(thinned(value, case.thin)) for name, value in fields.items()},
        }

    def save(self, cases: Iterable[Case]) -> None:
        """Write the recordings of these cases, and drop those of cases that are gone."""
        entries = [self._entries[case.name] for case in cases if case.name in self._entries]
        lines = [json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries]
        self._path.write_text("".join(lines), "utf-8")
