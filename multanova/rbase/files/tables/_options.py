"""The arguments of R's read.table, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from multanova._arguments import check_choice, check_count, check_flag
from multanova._public import unknown_argument
from multanova.errors import InputError
from multanova.formula import label_of

_IN_R = {
    "skiprows": "skip",
    "index_col": "row_names",
    "na_values": "na_strings",
    "decimal": "dec",
    "delimiter": "sep",
    "dtype": "colClasses",
    "names": "col_names",
    "comment": "comment_char",
    "sheet_name": "sheet",
    "n_max": "nrows",
    "na": "na_strings",
}
_REASONS = {
    **{name: f"It is called {ours} here, as in R." for name, ours in _IN_R.items()},
    "usecols": "Select the columns afterwards, or leave some out with colClasses={'name': 'NULL'}.",
    "allowEscapes": "Backslashes are always read as they stand.",
}
_FLAGS = [
    "header",
    "check_names",
    "fill",
    "strip_white",
    "blank_lines_skip",
    "flush",
    "stringsAsFactors",
    "skipNul",
    "infer",
    "quiet",
]
_ONLY_FOR_TEXT = [
    "sep",
    "quote",
    "fill",
    "comment_char",
    "blank_lines_skip",
    "flush",
    "fileEncoding",
    "encoding",
    "text",
    "skipNul",
]


@dataclass
class ReadOptions:
    """`notes` collects what was inferred on the way."""

    header: bool = True
    sep: str = ""
    quote: str = ""
    dec: str = "."
    numerals: str = "allow.loss"
    row_names: Any = None
    col_names: Any = None
    as_is: Any = None
    na_strings: Any = "NA"
    colClasses: Any = None
    nrows: int = -1
    skip: int = 0
    check_names: bool = True
    fill: bool = True
    strip_white: bool = False
    blank_lines_skip: bool = True
    comment_char: str = ""
    flush: bool = False
    stringsAsFactors: bool = False
    fileEncoding: str = ""
    encoding: str = "unknown"
    text: Any = None
    skipNul: bool = False
    thousands: str = ""
    infer: bool = True
    quiet: bool = False

    name: str = field(default="The text", init=False)
    is_workbook: bool = field(default=False, init=False)
    infers_sep: bool = field(default=False, init=False)
    infers_dec: bool = field(default=False, init=False)
    notes: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        for flag in _FLAGS:
            setattr(self, flag, check_flag(flag, getattr(self, flag)))
        self.quote = self.quote or ""
        self.sep = "" if self.sep == r"\s+" else self.sep
        for name in ("sep", "dec", "comment_char", "thousands"):
            mark = getattr(self, name)
            if (
                not isinstance(mark, str)
                or len(mark) > 1
                or mark in ("\n", "\r")
                or (name == "dec" and not mark)
            ):
                raise InputError(f"{name} must be one character, not {mark!r}.")
        for name in ("quote", "fileEncoding", "encoding"):
            if not isinstance(getattr(self, name), str):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}.")
        if self.thousands == self.dec:
            raise InputError(f"dec and thousands are both {self.dec!r}. Give the other mark as dec=.")
        self.skip = check_count("skip", self.skip, 0)
        self.nrows = check_count("nrows", -1 if self.nrows is None else self.nrows, -1)
        self.numerals = check_choice("numerals", self.numerals, ["allow.loss", "warn.loss", "no.loss"])
        self.na_strings = frozenset(map(label_of, as_list(self.na_strings)))

    def place(self, line: int) -> str:
        return f"{'row' if self.is_workbook else 'line'} {line}"


def as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return [value] if np.isscalar(value) or isinstance(value, type) else list(value)


def read_options(function: str, given: Mapping[str, Any]) -> ReadOptions:
    known = [each.name for each in fields(ReadOptions) if each.init]
    if function == "read_excel":
        known = [name for name in known if name not in _ONLY_FOR_TEXT]
    for name in given:
        if name not in known:
            raise unknown_argument(function, name, known, _REASONS)
    return ReadOptions(**given)
