"""Cells to columns: R's type.convert, and the other ways in which people write numbers and gaps."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from multanova.errors import InputError, warn
from multanova.formula import collation_key
from multanova.rbase.files.tables._numbers import (
    StoredDate,
    StoredNumber,
    in_ascii,
    looks_numeric,
    number,
    numbers,
    readings,
)
from multanova.rbase.files.tables._options import ReadOptions

_LOGICALS = {"T": True, "TRUE": True, "F": False, "FALSE": False}
_DECLARED_LOGICALS = _LOGICALS | {"true": True, "True": True, "false": False, "False": False}
_GAP = re.compile(r"n\.?/?a\.?|<na>|#(n/a|nv|div/0!|value!|ref!|num!|null!|name\?)", re.IGNORECASE)
# Beside a few doses these may be the control, so they are gaps only among measurements.
_GAP_AMONG_MEASUREMENTS = re.compile(r"[.?*–—]|-+|missing", re.IGNORECASE)
_MANY_NUMBERS = 8
_DIGITS = re.compile(r"[0-9.,-]")
_WITH_UNIT = re.compile(r"-?[0-9][0-9.,]*(?:\s\D{1,8}|[%€])|[$€£]\s?[0-9][0-9.,]*")
_WHOLE_CHARACTERS = re.compile(r"[0-9+\- ]*")
_EXACT_WHOLE_NUMBERS = 2**53


class ColumnReader:
    """Reads the columns of one table, which share a decimal mark."""

    def __init__(self, lines: list[int], options: ReadOptions) -> None:
        self._lines, self._options = lines, options
        self._gaps = options.na_strings | {""}
        self._other_gaps: dict[str, None] = {}
        self._marks_used: dict[str, None] = {}

    def read(self, names: list[str], columns: list[tuple[str, ...]], classes: list[str | None]) -> list[Any]:
        options = self._options
        read = [self._as_in_r(*each) for each in zip(names, columns, classes, strict=True)]
        open_ones = [k for k, kind in enumerate(classes) if kind in (None, "numeric", "integer")]
        if options.infer:
            self._infer_numbers(names, columns, read, open_ones)
        for k, kind in enumerate(classes):
            if read[k] is None and kind is not None:
                raise self._not_of_class(names[k], columns[k], kind)
            if kind == "integer" and np.any(np.nan_to_num(read[k]) % 1):
                raise InputError(f"{names[k]} has fractions, so colClasses cannot make it 'integer'.")
            if kind == "numeric":
                read[k] = read[k].astype(float)
            if read[k] is None:
                read[k] = self._text(columns[k])
                if options.infer:
                    self._doubt_text(names[k], columns[k])
        if self._other_gaps:
            options.notes.append(
                f"na_strings={[*sorted(options.na_strings), *self._other_gaps]!r} among numbers"
            )
        options.notes += self._marks_used
        return read

    def _as_in_r(self, name: str, cells: tuple[str, ...], kind: str | None) -> Any:
        """None for a column that is left as text."""
        if kind in ("character", "factor"):
            return as_factor(self._text(cells)) if kind == "factor" else self._text(cells)
        present, where = self._present(cells, self._gaps)
        is_date = kind in ("Date", "POSIXct")
        if is_date or (kind is None and present and all(isinstance(cell, StoredDate) for cell in present)):
            texts = pd.Series([None if cell in self._gaps else cell.replace("/", "-") for cell in cells])
            dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
            return dates.array if dates.count() == len(present) else None
        logicals = _DECLARED_LOGICALS if kind == "logical" else _LOGICALS
        if kind == "logical" or (kind is None and present and present[0] in logicals):
            if not set(present) <= set(logicals):
                return None
            flags = pd.array(
                [None if cell in self._gaps else logicals[cell] for cell in cells], dtype="boolean"
            )
            return flags if where is not None else flags.to_numpy(bool)
        values = numbers(present, self._options.dec, self._options.thousands)
        if values is None or (kind is None and self._loses_digits(name, present, values)):
            return None
        return _placed(values, present, where, len(cells))

    def _present(self, cells: Sequence[str], gaps: frozenset[str]) -> tuple[Sequence[str], list[int] | None]:
        """The cells that are not missing, and their rows unless that is all."""
        if gaps.isdisjoint(cells):
            return cells, None
        where = [row for row, cell in enumerate(cells) if cell not in gaps]
        return [cells[row] for row in where], where

    def _text(self, cells: Sequence[str]) -> np.ndarray:
        missing = self._gaps if self._options.is_workbook else self._options.na_strings
        return np.array([np.nan if cell in missing else str(cell) for cell in cells], dtype=object)

    def _loses_digits(self, name: str, cells: Sequence[str], values: np.ndarray) -> bool:
        large = (cells[row] for row in np.flatnonzero(np.abs(values) >= _EXACT_WHOLE_NUMBERS).tolist())
        lost = next((cell for cell in large if cell.isdigit() and int(cell) != int(float(cell))), None)
        options = self._options
        if lost and options.numerals != "no.loss" and (options.infer or options.numerals == "warn.loss"):
            warn(f"{name} has more digits than a number keeps ({lost}). Keep them with numerals='no.loss'.")
        return lost is not None and options.numerals == "no.loss"

    def _infer_numbers(
        self, names: list[str], columns: list[tuple[str, ...]], read: list[Any], open_ones: list[int]
    ) -> None:
        """Read again what R would leave as text. The columns that allow one decimal mark decide the rest."""
        options = self._options
        candidates = {}
        for k in open_ones:
            if read[k] is None and not any(len(cell) > 15 and cell.isdigit() for cell in columns[k][:20]):
                gaps = self._gaps_among_numbers(columns[k])
                present, where = self._present(columns[k], self._gaps | gaps)
                plain = [in_ascii(cell) for cell in present]
                if plain and (found := readings(plain)):
                    candidates[k] = (found, plain, where, gaps)
        if not candidates:
            return
        shown = {dec for found, *_ in candidates.values() if len(found) == 1 for dec in found}
        doubtful = {}
        for k in open_ones:
            if isinstance(read[k], np.ndarray) and read[k].dtype.kind == "f":
                marked = [
                    c for c in columns[k][:1000] if options.dec in c and not isinstance(c, StoredNumber)
                ]
                if marked and len(readings(marked)) == 1:
                    shown.add(options.dec)
                elif marked:
                    doubtful[k] = marked[0]
        if options.dec in shown or not options.infers_dec:
            dec = options.dec
        else:
            dec = next(iter(shown), "," if options.sep == ";" and options.dec == "." else "")
        for k, (found, plain, where, gaps) in candidates.items():
            is_open = len(found) == 2 and not np.array_equal(found["."], found[","], equal_nan=True)
            if is_open and not dec:
                typed = (cell for cell in plain if not isinstance(cell, StoredNumber))
                raise self._ambiguous(names[k], columns[k], next(c for c in typed if re.search("[.,]", c)))
            if (values := found.get(dec or options.dec)) is None:
                continue
            read[k] = _placed(values, plain, where, len(columns[k]))
            self._other_gaps |= dict.fromkeys(sorted(gaps))
            self._note_marks(plain, dec or options.dec)
        if dec and dec != options.dec:
            for k, cell in doubtful.items():
                raise self._ambiguous(names[k], columns[k], cell)

    def _gaps_among_numbers(self, cells: Sequence[str]) -> frozenset[str]:
        distinct = set(cells) - self._gaps
        words = {cell for cell in distinct if len(cell) < 8 and not looks_numeric(cell)}
        is_measured = len(distinct) - len(words) >= _MANY_NUMBERS
        return frozenset(
            word
            for word in words
            if _GAP.fullmatch(word) or (is_measured and _GAP_AMONG_MEASUREMENTS.fullmatch(word))
        )

    def _note_marks(self, cells: list[str], dec: str) -> None:
        written = "".join(cell for cell in cells if not isinstance(cell, StoredNumber))
        if dec != self._options.dec and dec in written:
            self._marks_used[f"dec={dec!r}"] = None
        for mark in sorted(set(written) & set(".,'’ ") - {dec, self._options.thousands}):
            self._marks_used[f"thousands={mark!r}"] = None

    def _ambiguous(self, name: str, cells: Sequence[str], cell: str) -> InputError:
        mark, other = (",", ".") if "," in cell else (".", ",")
        return InputError(
            f"{self._options.name} is ambiguous: {self._located(name, cells, cell)} may be a decimal number "
            f"or thousands. Give dec={mark!r}, thousands={other!r} for the first, or dec={other!r}, "
            f"thousands={mark!r} for the second; or keep it as text with colClasses=."
        )

    def _located(self, name: str, cells: Sequence[str], cell: str) -> str:
        row = next(row for row, other in enumerate(cells) if cell in (other, in_ascii(other)))
        return f"{cell[:40]!r} in {self._options.place(self._lines[row])} of column {name}"

    def _not_of_class(self, name: str, cells: Sequence[str], kind: str) -> InputError:
        odd = next(cell for cell in cells if self._as_in_r(name, (cell,), kind) is None)
        return InputError(f"colClasses asks for {kind!r}, but there is {self._located(name, cells, odd)}.")

    def _doubt_text(self, name: str, cells: Sequence[str]) -> None:
        options = self._options
        distinct = [cell for cell in dict.fromkeys(cells) if cell not in self._gaps]
        odd = [cell for cell in distinct if not looks_numeric(cell)]
        if (
            len(odd) > 2
            and all(map(_WITH_UNIT.fullmatch, odd))
            and len({_DIGITS.sub("", c) for c in odd}) == 1
        ):
            options.notes.append(
                f"numbers stay text because of the unit in {self._located(name, cells, odd[0])}"
            )
        elif len(distinct) - len(odd) >= max(_MANY_NUMBERS, 3 * len(odd)):
            odd = odd or [cell for cell in distinct if number(cell, options.dec) is None]
            if odd:
                options.notes.append(f"numbers stay text because of {self._located(name, cells, odd[0])}")
        elif "" in cells and "" not in options.na_strings and not options.is_workbook:
            options.notes.append(
                f"the empty cells of {name} are a label, as in R, unless na_strings=['NA', '']"
            )


def _placed(values: np.ndarray, cells: Sequence[str], where: list[int] | None, n_rows: int) -> np.ndarray:
    if where is not None:
        column = np.full(n_rows, np.nan)
        column[where] = values
        return column
    is_whole = _WHOLE_CHARACTERS.fullmatch("".join(cells)) and np.all(np.abs(values) < _EXACT_WHOLE_NUMBERS)
    return values.astype(np.int64) if is_whole and len(values) else values


def as_factor(texts: np.ndarray) -> pd.Categorical:
    levels = sorted({text for text in texts if isinstance(text, str)}, key=collation_key)
    return pd.Categorical(texts, levels)
