"""Rows of cells to a DataFrame: R's names, classes and row names, and the note on what was inferred."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multanova._arguments import check_choice, suggestion
from multanova.errors import InputError, warn
from multanova.formula import label_of
from multanova.rbase.files.tables._columns import ColumnReader, as_factor
from multanova.rbase.files.tables._fields import Line
from multanova.rbase.files.tables._layout import Grid, find_table
from multanova.rbase.files.tables._options import ReadOptions, as_list

_RESERVED = frozenset(
    [
        "if",
        "else",
        "repeat",
        "while",
        "function",
        "for",
        "in",
        "next",
        "break",
        "TRUE",
        "FALSE",
        "NULL",
        "Inf",
        "NaN",
        "NA",
        "NA_integer_",
        "NA_real_",
        "NA_character_",
        "NA_complex_",
    ]
)
_CLASSES = ("character", "factor", "numeric", "integer", "logical", "Date", "POSIXct", "NULL")
_SYNONYMS: dict[Any, str] = {
    str: "character",
    float: "numeric",
    int: "integer",
    bool: "logical",
    "double": "numeric",
    "category": "factor",
}
_NAME_CATEGORIES = ("Lu", "Ll", "Lt", "Lm", "Lo", "Nd", "Mc", "Mn")
_MOST_NOTES = 8


def make_names(names: list[str]) -> list[str]:
    """R's make.names(unique=TRUE). Names that were valid keep their spelling before any that were not."""
    valid = [_valid_name(name) for name in names]
    taken, seen, counts = set(valid), set(), dict.fromkeys(valid, 0)
    for position in sorted(range(len(names)), key=lambda k: valid[k] != names[k]):
        name = unique = valid[position]
        while name in seen and unique in taken:
            counts[name] += 1
            unique = f"{name}.{counts[name]}"
        seen.add(name)
        taken.add(unique)
        valid[position] = unique
    return valid


def _valid_name(name: str) -> str:
    if not (name[:1].isalpha() or re.match(r"\.(?![0-9])", name)):
        name = "X" + name
    name = "".join(c if c in "._" or unicodedata.category(c) in _NAME_CATEGORIES else "." for c in name)
    return name + "." * (name in _RESERVED)


def data_frame(lines: list[Line], options: ReadOptions) -> pd.DataFrame:
    grid = find_table(lines, options)
    written, names = _names(grid, options)
    columns, classes = list(grid.columns), _classes(written, names, grid, options)
    index, labelling = _row_names(written, names, grid, options)
    kept = [k for k, kind in enumerate(classes) if kind != "NULL" and k != labelling]
    stays_text = _stays_text(written, names, options)
    read = ColumnReader(grid.lines, options).read(
        [names[k] for k in kept], [columns[k] for k in kept], [classes[k] for k in kept]
    )
    for position, k in enumerate(kept):
        if read[position].dtype == object and classes[k] is None and not stays_text[k]:
            read[position] = as_factor(read[position])
    frame = pd.DataFrame(dict(enumerate(read)), index=index)
    frame.columns = pd.Index([names[k] for k in kept])
    if options.notes and not options.quiet:
        notes = options.notes[:_MOST_NOTES] + ["and more"] * (len(options.notes) > _MOST_NOTES)
        warn(f"{options.name} was read as follows: {'; '.join(notes)}. (quiet=True hides this note.)")
    return frame


def _names(grid: Grid, options: ReadOptions) -> tuple[list[str], list[str]]:
    """As they are written, and as the frame gets them."""
    written = grid.names or [f"V{k + 1}" for k in range(len(grid.columns))]
    if options.col_names is not None:
        written = [label_of(name) for name in as_list(options.col_names)]
        if len(written) != len(grid.columns):
            raise InputError(
                f"col_names has {len(written)} names, and {options.name} has {len(grid.columns)} columns. "
                "Whether the first row holds names is header=."
            )
    written = list(map(str, written))
    return written, make_names(written) if options.check_names else written


def _position(argument: str, key: Any, written: list[str], names: list[str]) -> int:
    for spellings in (names, written):
        if key in spellings:
            return spellings.index(key)
    raise InputError(f"{argument} names {key!r}, which is no column. {suggestion(key, names)}")


def _classes(written: list[str], names: list[str], grid: Grid, options: ReadOptions) -> list[str | None]:
    given: list[Any] = [None] * len(names)
    if isinstance(options.colClasses, Mapping):
        for key, kind in options.colClasses.items():
            given[_position("colClasses", key, written, names)] = kind
    elif listed := as_list(options.colClasses):
        # As in R, the classes are recycled, and the column of row names counts.
        first = grid.row_names is not None
        given = [listed[(k + first) % len(listed)] for k in range(len(names))]
    return [
        None if pd.isna(kind) else check_choice("colClasses", _SYNONYMS.get(kind, kind), _CLASSES)
        for kind in given
    ]


def _stays_text(written: list[str], names: list[str], options: ReadOptions) -> list[bool]:
    given = as_list(not options.stringsAsFactors if options.as_is is None else options.as_is)
    if given and all(isinstance(each, bool | np.bool_) for each in given):
        return [bool(given[k % len(given)]) for k in range(len(names))]
    chosen = {_position("as_is", key, written, names) for key in given}
    return [k in chosen for k in range(len(names))]


def _row_names(
    written: list[str], names: list[str], grid: Grid, options: ReadOptions
) -> tuple[pd.Index, int | None]:
    """The index, and the column that gave it."""
    given, position, labels = options.row_names, None, grid.row_names
    if isinstance(given, str):
        position = _position("row_names", given, written, names)
    elif isinstance(given, int | np.integer) and given is not False:
        # R's 1 and Python's 0 can only mean the same. Any other number could mean two columns.
        if given not in (0, 1):
            raise InputError(f"row_names={given} counts differently in R and Python. Give the column's name.")
        position = 0 if labels is None else None
    elif given is not None and given is not False:
        labels = tuple(map(label_of, as_list(given)))
        if len(labels) != len(grid.lines):
            raise InputError(f"row_names has {len(labels)} names for {len(grid.lines)} rows.")
    if position is not None:
        labels = grid.columns[position]
    if labels is None:
        return pd.RangeIndex(len(grid.lines)), None
    index = pd.Index(list(map(str, labels)))
    if not index.is_unique:
        row = int(index.duplicated().argmax())
        place = options.place(grid.lines[row])
        advice = "Read it without row_names, or make them distinct."
        if given is None:
            advice = (
                "The first column is taken for row names because the header is one field short. Add the "
                "missing name, or look for decimal commas without quotes."
            )
        raise InputError(f"{options.name} repeats the row name {index[row]!r} in {place}. {advice}")
    return index, position
