"""Where the table lies among a file's rows: titles, the header, units, empty rows and columns, footnotes."""

import itertools
import re
from typing import NamedTuple

from multanova.errors import InputError
from multanova.rbase.files.tables._fields import Line
from multanova.rbase.files.tables._numbers import looks_numeric
from multanova.rbase.files.tables._options import ReadOptions

_ROWS_SAMPLED = 200
_PADDING = " \t\xa0\u200b\u3000"
_UNIT = re.compile(r"[(\[].*[)\]]|.*[%°µ‰].*|[kcmdnu]?(g|m|l|L|s|mol|Pa|N|J|t)[23²³]?(/\w+)?|h|min|ppm|-")
_LEVEL_OR_GAP = re.compile(r"none|null|control|ctrl|placebo|n\.?/?[ad]\.?|missing|[.?*]|#.*", re.IGNORECASE)


class Grid(NamedTuple):
    """The header, if there is one, and the cells by column. `lines` numbers the rows as the file does."""

    names: list[str] | None
    columns: list[tuple[str, ...]]
    lines: list[int]
    row_names: tuple[str, ...] | None


def find_table(lines: list[Line], options: ReadOptions) -> Grid:
    if options.infer or options.strip_white:
        lines = _trimmed(lines, options)
    if options.infer and not options.skip:
        lines = _without_title(lines, options)
    if options.infer:
        lines = _without_footnotes(lines, options)
    lines = _without_empty_rows(lines, options)
    if not lines:
        after = f" after the {options.skip} skipped lines" if options.skip else ""
        raise InputError(f"{options.name} is empty{after}: there is no table to read.")
    # R takes a first line that is one field short for a header above row names.
    is_short = len(lines) > 1 and len(lines[0].cells) + 1 == max(len(line.cells) for line in lines[1:5])
    header = lines[0] if options.header or (is_short and not options.fill) else None
    body = lines[header is not None :]
    if options.infer and header:
        header, body = _below_the_header(header, body, options)
    if options.nrows >= 0:
        body = body[: options.nrows]
    grid = _by_column(header, body, options)
    if options.infer:
        _doubt_the_header(grid, options)
    return grid


def _trimmed(lines: list[Line], options: ReadOptions) -> list[Line]:
    trimmed = []
    first_padded = None
    for line in lines:
        joined = "".join(line.cells)
        if joined.isascii() and " " not in joined and "\t" not in joined:
            trimmed.append(line)
            continue
        # A workbook's numbers and dates keep their class.
        cells = [cell.strip(_PADDING) if type(cell) is str else cell for cell in line.cells]
        if trimmed and first_padded is None:
            changed = (new for old, new in zip(line.cells, cells, strict=True) if new and new != old)
            first_padded = next((cell for cell in changed if not looks_numeric(cell)), None)
        trimmed.append(Line(line.number, cells))
    if first_padded and not options.strip_white:
        options.notes.append(f"strip_white=True, for spaces around {first_padded[:40]!r}")
    return trimmed


def _filled(line: Line) -> set[int]:
    return {position for position, cell in enumerate(line.cells) if cell}


def _cell(line: Line, position: int) -> str:
    return line.cells[position] if position < len(line.cells) else ""


def _usual_columns(lines: list[Line]) -> tuple[set[int], set[int]]:
    """The columns that most rows fill, and those that mostly hold numbers, judged below any title."""
    rows = [line for line in lines[:_ROWS_SAMPLED] if any(line.cells)]
    widest = max((len(_filled(line)) for line in rows), default=0)
    rows = [line for line in rows if 2 * len(_filled(line)) > widest]
    rows = rows[len(rows) // 2 :][:20]
    used, numeric = set(), set()
    for position in range(max((len(line.cells) for line in rows), default=0)):
        cells = [cell for line in rows if (cell := _cell(line, position))]
        if 2 * len(cells) > len(rows):
            used.add(position)
        if 2 * sum(map(looks_numeric, cells)) > len([cell for cell in cells if cell != "NA"]):
            numeric.add(position)
    return used, numeric


def _names_numbers(line: Line, numeric: set[int]) -> bool:
    """Whether it has words where the other rows have numbers."""
    words = [cell for position in numeric if (cell := _cell(line, position)) not in ("", "NA")]
    return 2 * sum(not looks_numeric(word) for word in words) > len(numeric)


def _without_title(lines: list[Line], options: ReadOptions) -> list[Line]:
    used, numeric = _usual_columns(lines)
    top = lines[:_ROWS_SAMPLED]
    # The first column may lack a name, as row names do.
    needed = used - {min(used)} if len(used) > 1 else used
    full = [k for k, line in enumerate(top) if needed <= _filled(line) and not _is_comment(line, used)]
    if not used or not full:
        return lines
    start = full[0]
    sizes = [len(_filled(line)) for line in top[:start]]
    if not options.header:
        if max(sizes, default=0) > 1 or len(used) < 3:
            return lines
    elif _names_numbers(top[start], numeric):
        # Details such as "Date, 2024-05-01" can be as wide as a narrow table; an empty row ends them.
        for k in full[1:]:
            if not _names_numbers(top[k], numeric):
                break
            start = start if any(top[k - 1].cells) else k
    elif max(sizes, default=0) > 1 or (len(used) < 3 and not _is_lone_title(top, start, options)):
        # The first full row holds data, so the header has gaps, and is the fullest row above it.
        start = max(range(start), key=lambda k: (sizes[k], k), default=0)
    if title := [cell for line in top[:start] for cell in line.cells if cell]:
        options.notes.append(f"skip={top[start].number - 1}, for {title[0][:40]!r} above the table")
    return lines[start:] if title else lines


def _is_lone_title(top: list[Line], start: int, options: ReadOptions) -> bool:
    """One text above a narrow table may be its header too. An empty row below it shows that it is not."""
    if start and any(top[start - 1].cells) and len(top[start - 1].cells) > 1:
        options.notes.append(
            f"{options.place(top[start - 1].number)} names only one column (if it is a title, give "
            f"skip={top[start].number - 1})"
        )
    # Some files have an empty row below every row.
    is_apart = 0 < start < len(top) - 1 and not any(top[start - 1].cells) and any(top[start + 1].cells)
    return is_apart and len(_filled(top[start])) > 1


def _is_comment(line: Line, used: set[int]) -> bool:
    return len(used) > 1 and _cell(line, 0).startswith("# ") and len(_filled(line)) != len(used)


def _without_footnotes(lines: list[Line], options: ReadOptions) -> list[Line]:
    """Rows of one text at the end, after an empty row or below a column of numbers."""
    end = len(lines)
    while end and len(_filled(lines[end - 1])) <= 1:
        end -= 1
    tail = [line for line in lines[end:] if any(line.cells)]
    if not end or not tail:
        return lines
    numeric = _usual_columns(lines[:end])[1]
    for k in range(end, len(lines)):
        for position in _filled(lines[k]):
            text = lines[k].cells[position]
            is_apart = not any(lines[k - 1].cells) or (position in numeric and " " in text)
            if is_apart and not looks_numeric(text) and (" " in text or position in numeric):
                options.notes.append(
                    f"the table ends above {text[:40]!r} in {options.place(lines[k].number)}"
                )
                return lines[:k]
    return lines


def _without_empty_rows(lines: list[Line], options: ReadOptions) -> list[Line]:
    if not options.blank_lines_skip:
        return lines
    if not options.infer:
        return [line for line in lines if line.cells]
    kept = [line for line in lines if any(line.cells)]
    # R would read a row of bare separators as missing values. Only those within the table shift others.
    if kept:
        inside = (line for line in lines if kept[0].number < line.number < kept[-1].number)
        if empty := [line.number for line in inside if len(line.cells) > 1 and not any(line.cells)]:
            options.notes.append(f"{len(empty)} empty row(s) left out, first {options.place(empty[0])}")
    return kept


def _below_the_header(header: Line, body: list[Line], options: ReadOptions) -> tuple[Line, list[Line]]:
    """Leave out a row of units, and the header where it is repeated."""
    numeric = _usual_columns(body[1:])[1]
    if numeric and _is_second_heading(body[0], body[1:_ROWS_SAMPLED], numeric):
        second, body = body[0], body[1:]
        names, below = ([cell for cell in line.cells if cell] for line in (header, second))
        if len(set(names)) < len(names) <= len(set(below)) and not any(map(_UNIT.fullmatch, below)):
            options.notes.append(f"skip={second.number - 1}, for the group names above the column names")
            header = second
        else:
            options.notes.append(
                f"{options.place(second.number)} left out as a row of units, {_listed(below)} (if it holds "
                f"the column names, give skip={second.number - 1})"
            )
    if numeric and _names_numbers(header, numeric):
        repeats = [line.number for line in body if line.cells == header.cells]
        if repeats:
            options.notes.append(
                f"the header left out where it is repeated, first in {options.place(repeats[0])}"
            )
            body = [line for line in body if line.cells != header.cells]
    return header, body


def _is_second_heading(line: Line, below: list[Line], numeric: set[int]) -> bool:
    words = {position: line.cells[position] for position in _filled(line) & numeric}
    if not words or any(looks_numeric(word) or word == "NA" for word in words.values()):
        return False
    labels = {position: line.cells[position] for position in _filled(line) - numeric}
    for position, text in (words | labels).items():
        recurs = text != "-" and any(_cell(other, position) == text for other in below)
        if recurs or _LEVEL_OR_GAP.fullmatch(text):
            return False
    if all(map(_UNIT.fullmatch, labels.values())) and any(map(_UNIT.fullmatch, words.values())):
        return True
    return len(set(words.values())) > 1 and not any(
        re.match(r"[<>~]? ?\d[\d.,]*$", w) for w in words.values()
    )


def _by_column(header: Line | None, body: list[Line], options: ReadOptions) -> Grid:
    names = None if header is None else [cell.strip(_PADDING) for cell in header.cells]
    lengths = [len(line.cells) for line in body]
    if options.infer and names is not None:
        # A separator at the end of a row opens no column.
        for k, line in enumerate(body):
            while lengths[k] > len(names) and not line.cells[lengths[k] - 1]:
                lengths[k] -= 1
    width = max(lengths[:5] if not options.fill else lengths, default=0) if names is None else len(names)
    is_long = [len(line.cells) == width + 1 for line in body]
    has_row_names = names is not None and width + 1 in lengths and 2 * sum(is_long) > len(body)
    width += has_row_names
    for line, length in zip(body, lengths, strict=True):
        if (length > width and not options.flush) or (length < width and not options.fill):
            raise _uneven(line, width, options)
    short = [line for line in body if len(line.cells) < width]
    if short and options.infer:
        options.notes.append(
            f"{len(short)} row(s) filled up at the end, first {options.place(short[0].number)} with "
            f"{len(short[0].cells)} of {width} fields"
        )
    rows = (line.cells if len(line.cells) == width else (line.cells + [""] * width)[:width] for line in body)
    columns = list(zip(*rows, strict=True)) or [()] * width
    if has_row_names and options.infer and options.sep == "," and _may_be_split_numbers(columns):
        options.notes.append(
            "the first column as row names, since the header is one field short (if a decimal comma split a "
            "column, the numbers are wrong: save the file with quotes or semicolons)"
        )
    row_names = columns.pop(0) if has_row_names else None
    if options.infer and body:
        kept = [k for k, column in enumerate(columns) if any(column) or (names and names[k])]
        # Empty columns at the end shift no other, and a sheet's margin is none of the table.
        if n_inside := kept and kept[-1] + 1 - len(kept) - kept[0] * options.is_workbook:
            options.notes.append(f"{n_inside} empty column(s) without a name left out")
        names, columns = names and [names[k] for k in kept], [columns[k] for k in kept]
    return Grid(names, columns, [line.number for line in body], row_names)


def _may_be_split_numbers(columns: list[tuple[str, ...]]) -> bool:
    is_whole = [
        all(cell.removeprefix("-").isdigit() for cell in column[:_ROWS_SAMPLED] if cell not in ("", "NA"))
        for column in columns
    ]
    return any(map(all, itertools.pairwise(is_whole)))


def _uneven(line: Line, width: int, options: ReadOptions) -> InputError:
    if len(line.cells) < width:
        advice = "Write NA for what is missing, or fill short rows at their end with fill=True."
    elif width == 1:
        advice = f"If a title stands above the table, give skip={line.number - 1}; else give the right sep=."
    elif options.sep == ",":
        advice = "A decimal comma or a comma in a label needs quotes around it, or another separator."
    else:
        advice = "Put quotes around a label that holds the separator, or give the right sep=."
    return InputError(
        f"{options.name} has {len(line.cells)} fields in {options.place(line.number)} "
        f"({_listed(line.cells)}), where the table has {width}. {advice}"
    )


def _doubt_the_header(grid: Grid, options: ReadOptions) -> None:
    """Neither can be told for sure, so the reading stays as it was asked for."""
    if len(grid.lines) < 2 or options.col_names is not None:
        return
    numeric = [k for k, column in enumerate(grid.columns) if all(map(looks_numeric, column[1:20]))]
    if grid.names is None:
        if numeric and not any(
            looks_numeric(grid.columns[k][0]) or grid.columns[k][0] == "NA" for k in numeric
        ):
            options.notes.append("the first row is read as data, but looks like names: give header=True")
    elif numeric and all(looks_numeric(grid.names[k]) for k in numeric):
        labels = set(range(len(grid.columns))) - set(numeric)
        # Wavelengths, years and doses head columns in order.
        sizes = [(len(grid.names[k]), grid.names[k]) for k in numeric]
        in_order = sorted(set(sizes)) in (sizes, sizes[::-1])
        if all(grid.names[k] in grid.columns[k] for k in labels) and (labels or not in_order):
            options.notes.append("the first row is read as names, but looks like data: give header=False")


def _listed(cells: list[str]) -> str:
    return ", ".join(repr(cell[:20]) for cell in cells[:4]) + ", ..." * (len(cells) > 4)
