"""A sheet of a workbook to rows of cells, which are then cleaned as those of a text file are."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova._public import public
from multanova.errors import InputError
from multanova.rbase.files._source import kind_of_content, read_source
from multanova.rbase.files.tables._fields import Line
from multanova.rbase.files.tables._frame import data_frame
from multanova.rbase.files.tables._numbers import StoredDate, StoredNumber
from multanova.rbase.files.tables._options import ReadOptions, read_options

_MERGED_WITHIN_COLUMN = re.compile(rb'mergeCell ref="(([A-Z]+)[0-9]+:\2[0-9]+)"')
# A formula that gives the empty text has been calculated, and its cell says t="str".
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


@public
def read_excel(file: Any, sheet: int | str = 0, **options: Any) -> pd.DataFrame:
    """Read a sheet of an .xlsx workbook, with the cleaning and the names of `read_csv`.

    Formulas give the values that were last saved. A label merged over several rows is given to each,
    numbers stored as text become numbers, and an empty cell is missing.

    Args:
        file: A path, or a file open for bytes.
        sheet: The sheet's name, or its position from 0.
        **options: Those of `read_table` that are not about text files, such as `header`, `skip`,
            `row_names`, `na_strings`, `colClasses` and `check_names`.

    Examples:
        >>> from multanova.datasets import load_cheese
        >>> load_cheese().to_excel("cheese.xlsx", index=False)
        >>> read_excel("cheese.xlsx").shape
        (24, 7)
    """
    settings = read_options("read_excel", options)
    content, settings.name = read_source(file)
    settings.is_workbook = True
    settings.infers_dec = settings.infer and settings.dec == "." and not settings.thousands
    if isinstance(content, str) or not content.startswith(b"PK"):
        kind = isinstance(content, bytes) and kind_of_content(content)
        raise InputError(
            f"{settings.name} is {kind or 'not an .xlsx workbook. Read a text file with read_csv'}."
        )
    try:
        # openpyxl warns of styles and extensions that it drops, none of which are data.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            title, rows = _chosen_sheet(content, sheet, settings)
        markup = _markup(content, title)
    except (InputError, MemoryError):
        raise
    # It has no error of its own: damage surfaces as any of a dozen built-in ones.
    except Exception as error:
        raise InputError(
            f"{settings.name} is damaged, or is not an .xlsx workbook (.ods and .xlsb are not read). Save it "
            "as .xlsx."
        ) from error
    if uncalculated := _UNCALCULATED.search(markup):
        raise InputError(
            f"{settings.name} has formulas that were never calculated, first in {uncalculated[1].decode()}. "
            "Open it in a spreadsheet program and save it."
        )
    if settings.infer:
        _fill_merged_rows(rows, markup, settings)
    lines = [Line(number, cells if any(cells) else []) for number, cells in enumerate(rows, 1)]
    return data_frame(lines[settings.skip :], settings)


def _chosen_sheet(content: bytes, sheet: Any, options: ReadOptions) -> tuple[str, list[list[str]]]:
    import openpyxl

    # Only this mode passes over the broken links to drawings that R's openxlsx writes.
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    pages = {page.title: page for page in book.worksheets}
    if isinstance(sheet, str):
        if sheet not in pages:
            raise InputError(f"{options.name} has no sheet {sheet!r}. {suggestion(sheet, pages)}")
        return sheet, _rows(pages[sheet])
    if isinstance(sheet, bool) or not isinstance(sheet, int | np.integer) or not 0 <= sheet < len(pages):
        raise InputError(
            f"sheet must be a name or a position from 0, not {sheet!r}. {options.name} has {list(pages)}."
        )
    title = list(pages)[sheet]
    rows = _rows(pages[title])
    if options.infer and sheet:
        options.notes.append(f"sheet={title!r}, since positions count from 0")
    elif options.infer and not _holds_data(rows):
        for other, page in pages.items():
            if _holds_data(found := _rows(page)):
                options.notes.append(f"sheet={other!r}, since {title!r} holds no table")
                return other, found
    return title, rows


def _rows(page: Any) -> list[list[str]]:
    """All equally long. The size that a sheet states is often wrong, and counts styled cells."""
    page.reset_dimensions()
    rows = [list(map(_cell_text, row)) for row in page.iter_rows(values_only=True)]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _holds_data(rows: list[list[str]]) -> bool:
    is_table = sum(sum(map(bool, row)) > 1 for row in rows) > 1
    return is_table or any(isinstance(cell, StoredNumber) for row in rows for cell in row)


def _markup(content: bytes, title: str) -> bytes:
    """The sheet's XML, for the two things that openpyxl does not tell in its read-only mode."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    sheets, links = (
        ElementTree.fromstring(archive.read(part))
        for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    sheet = next(each for each in sheets.iterfind(".//{*}sheet") if each.get("name") == title)
    key = next(value for name, value in sheet.items() if name.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.date):
        return StoredDate(str(value).removesuffix(" 00:00:00"))
    return unicodedata.normalize("NFC", str(value))


def _fill_merged_rows(rows: list[list[str]], markup: bytes, options: ReadOptions) -> None:
    """A block that spans columns is a title or a group name, and stays in its corner."""
    from openpyxl.utils import range_boundaries

    filled = []
    for block in _MERGED_WITHIN_COLUMN.finditer(markup):
        column, first, _, last = range_boundaries(block[1].decode())
        if first <= len(rows) and column <= len(rows[0]):
            filled.append((first, block[1].decode()))
            for row in rows[first:last]:
                row[column - 1] = rows[first - 1][column - 1]
    if filled:
        options.notes.append(f"merged cells given to each of their rows, first {min(filled)[1]}")
