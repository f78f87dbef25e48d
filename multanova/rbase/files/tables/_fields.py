"""Text to rows of cells: the separator, quotes and comments."""

import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from multanova.errors import InputError
from multanova.rbase.files.tables._numbers import looks_numeric
from multanova.rbase.files.tables._options import ReadOptions

_SEPARATORS = (",", ";", "\t", "|", "")
_LINES_SAMPLED, _MOST_TITLE_LINES = 200, 30
# Another separator must read the file clearly better than the function's own.
_HEAD_START = 0.15
_DECIMAL_COMMA = re.compile(r"\s*-?[0-9]+(,[0-9]+)?\s*")
_NUMBER_WITH_COMMA = re.compile(r"\s*[<>+−-]?[0-9][0-9.'\s]*,[0-9]+(?:[eE][+-]?[0-9]+|\s?[%€])?\s*")
_NO_SEPARATOR = "\x1f"


class Line(NamedTuple):
    """A row of cells, with its number in the file."""

    number: int
    cells: list[str]


def split_lines(text: str, options: ReadOptions) -> list[Line]:
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        text = text.replace("\0", "")
        options.notes += [] if options.skipNul else ["skipNul=True"]
    # What is taken out leaves an empty line behind, so that messages give the file's own line numbers.
    *skipped, text = text.split("\n", options.skip)
    text = text if len(skipped) == options.skip else ""
    if options.infer:
        text = unicodedata.normalize("NFC", text)
        if re.match(r"\s*```", text):
            text = re.sub(r"(?m)^```.*$", "", text)
        if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
            options.sep, options.infers_sep, text = declared[1], False, text[declared.end() :]
    if options.comment_char:
        text = _without_comments(text, options)
    if options.infers_sep and (found := _separator(text, options)) != options.sep:
        options.notes.append("one column" if found == _NO_SEPARATOR else f"sep={found!r}")
        options.sep = found
    lines = _checked_lines(text, options)
    return [Line(number + options.skip, cells) for number, cells in lines]


def _without_comments(text: str, options: ReadOptions) -> str:
    mark = re.escape(options.comment_char)
    kept = [rf"(?<![^\s,;|]){quote}[^{quote}]*{quote}" for quote in map(re.escape, options.quote)]
    kept += [r"#(?:N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)"] * options.infer
    return re.sub(f"({'|'.join(kept) or '(?!)'})|{mark}.*", lambda found: found[1] or "", text)


def _rows(text: str, sep: str, quotes: str, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """A quote counts only at the start of a field, so that 5' UTR and 12" swallow no lines."""
    if not sep:
        yield from _rows_by_white_space(text, quotes)
        return
    start = rf"(?m)(?:^|{re.escape(sep)})"
    quote = next((mark for mark in quotes if re.search(f"{start} *{re.escape(mark)}", text)), None)
    reader = csv.reader(
        io.StringIO(text),
        delimiter=sep,
        quotechar=quote,
        quoting=csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE,
        skipinitialspace=bool(quote and sep != " " and f"{sep} {quote}" in text),
        strict=strict,
    )
    number = 1
    for cells in reader:
        yield number, cells
        number = reader.line_num + 1


def _rows_by_white_space(text: str, quotes: str) -> Iterator[tuple[int, list[str]]]:
    quoted = [rf"{quote}(?:\\.|[^{quote}\\])*{quote}(?![^ \t])" for quote in map(re.escape, quotes)]
    field = re.compile(f"({'|'.join(quoted) or '(?!)'})|([^ \t]+)")
    for number, line in enumerate(text.removesuffix("\n").split("\n"), 1):
        parts = field.findall(line)
        yield number, [bare or inside[1:-1].replace("\\" + inside[0], inside[0]) for inside, bare in parts]


def _checked_lines(text: str, options: ReadOptions) -> list[tuple[int, list[str]]]:
    try:
        return list(_rows(text, options.sep, options.quote, strict=True))
    except csv.Error:
        pass
    # Text after a closing quote does no harm. A quote that runs on over other lines does.
    lines: list[tuple[int, list[str]]] = []
    try:
        for line in _rows(text, options.sep, options.quote):
            if any("\n" in cell and options.sep in cell for cell in line[1]):
                break
            lines.append(line)
        else:
            return lines
    except csv.Error:
        pass
    number = options.skip + (lines[-1][0] + 1 if lines else 1)
    raise InputError(
        f"{options.name} opens a quote in line {number} that is not closed. Correct the line, or read "
        "quotes as ordinary characters with quote=''."
    )


def _separator(text: str, options: ReadOptions) -> str:
    sample = list(itertools.islice((line for line in io.StringIO(text) if line.strip()), _LINES_SAMPLED))
    is_one_column = len(sample) > 1 and not re.search("[,;\t]", sample[0]) and options.sep == ","
    if is_one_column and all(map(_DECIMAL_COMMA.fullmatch, sample[1:])) and "," in "".join(sample):
        return _NO_SEPARATOR
    scores = {sep: _score("".join(sample), sep, options.quote) for sep in (options.sep, *_SEPARATORS)}
    if scores[","] and _commas_are_decimal("".join(sample), options.quote):
        scores[","] = 0.0
        if not any(scores[sep] for sep in _SEPARATORS if sep):
            return ""
    # Labels hold spaces, so these must separate numbers before they count.
    if options.sep and (scores[""] < 1.3 or any(scores[sep] for sep in _SEPARATORS if sep)):
        scores[""] = 0.0
    if not options.sep and scores["\t"] > scores[""]:
        scores[""] = 0.0
    scores[options.sep] += _HEAD_START
    return max(scores, key=scores.__getitem__)


def _sampled_rows(sample: str, sep: str, quotes: str) -> tuple[list[list[str]], Counter[int]]:
    """The rows, and how many of those that the separator splits have each length."""
    try:
        rows = [cells for _, cells in _rows(sample, sep, quotes)]
    except csv.Error:
        rows = []
    return rows, Counter(len(cells) for cells in rows if len(cells) > 1)


def _commas_are_decimal(sample: str, quotes: str) -> bool:
    """Decimal commas also split rows evenly, and into numbers, but leave the header whole."""
    by_commas = max(_sampled_rows(sample, ",", quotes)[1].values(), default=0)
    for sep in _SEPARATORS[1:]:
        rows, lengths = _sampled_rows(sample, sep, quotes)
        # Labels hold spaces, so these must split more rows.
        if max(lengths.values(), default=0) >= by_commas + (not sep) and any(
            2 * sum(_NUMBER_WITH_COMMA.fullmatch(cell) is not None for cell in column) > len(rows) - 2 > 0
            for column in itertools.zip_longest(*rows, fillvalue="")
        ):
            return True
    return False


def _score(sample: str, sep: str, quotes: str) -> float:
    """The share of rows that are equally long, plus the share of cells that are numbers."""
    rows, lengths = _sampled_rows(sample, sep, quotes)
    if not lengths or 2 * lengths.total() < len(rows) - _MOST_TITLE_LINES * (lengths.total() > 2):
        return 0.0
    cells = [cell.strip() for row in rows for cell in row[:200] if cell.strip()]
    return max(lengths.values()) / len(rows) + sum(map(looks_numeric, cells)) / max(len(cells), 1)
