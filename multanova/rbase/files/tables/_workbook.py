"""A sheet of a workbook to rows of cells, which are then cleaned as those of a text file are."""

import datetime
import io
import unicodedata
import warnings
from typing import Any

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
    page = _chosen_sheet(_load(content, settings.name, values=False), sheet, settings)
    formulas = [cell.coordinate for row in page.iter_rows() for cell in row if cell.data_type == "f"]
    if formulas:
        page = _load(content, settings.name, values=True)[page.title]
        if all(page[place].value is None and page[place].data_type == "n" for place in formulas):
            raise InputError(
                f"{settings.name} has formulas that were never calculated, first in {formulas[0]}. Open it "
                "in a spreadsheet program and save it."
            )
    rows = [list(map(_cell_text, row)) for row in page.iter_rows(min_row=1, min_col=1, values_only=True)]
    if settings.infer:
        _fill_merged_rows(rows, page, settings)
    lines = [Line(number, cells if any(cells) else []) for number, cells in enumerate(rows, 1)]
    return data_frame(lines[settings.skip :], settings)


def _load(content: bytes | str, name: str, values: bool) -> Any:
    import openpyxl

    if isinstance(content, str) or not content.startswith(b"PK"):
        kind = isinstance(content, bytes) and kind_of_content(content)
        raise InputError(f"{name} is {kind or 'not an .xlsx workbook. Read a text file with read_csv'}.")
    try:
        # openpyxl warns of styles and extensions that it drops, none of which are data.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return openpyxl.load_workbook(io.BytesIO(content), data_only=values, keep_links=False)
    except MemoryError:
        raise
    # It has no error of its own: damage surfaces as any of a dozen built-in ones.
    except Exception as error:
        raise InputError(
            f"{name} is damaged, or is not an .xlsx workbook (.ods and .xlsb are not read). Save it as .xlsx."
        ) from error


def _chosen_sheet(book: Any, sheet: Any, options: ReadOptions) -> Any:
    pages = {page.title: page for page in book.worksheets}
    if isinstance(sheet, str):
        if sheet not in pages:
            raise InputError(f"{options.name} has no sheet {sheet!r}. {suggestion(sheet, pages)}")
        return pages[sheet]
    if isinstance(sheet, bool) or not isinstance(sheet, int | np.integer) or not 0 <= sheet < len(pages):
        raise InputError(
            f"sheet must be a name or a position from 0, not {sheet!r}. {options.name} has {list(pages)}."
        )
    page = book.worksheets[sheet]
    tables = [other for other in book.worksheets if other.max_row > 1 and other.max_column > 1]
    if sheet == 0 and options.infer and tables and page not in tables:
        if any(isinstance(value, int | float) for row in page.values for value in row):
            options.notes.append(f"sheet={page.title!r}, though {tables[0].title!r} looks more like a table")
        else:
            options.notes.append(f"sheet={tables[0].title!r}, since {page.title!r} holds no table")
            return tables[0]
    elif sheet and options.infer:
        options.notes.append(f"sheet={page.title!r}, since positions count from 0")
    return page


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


def _fill_merged_rows(rows: list[list[str]], page: Any, options: ReadOptions) -> None:
    """A block that spans columns is a title or a group name, and stays in its corner."""
    blocks = [block for block in page.merged_cells.ranges if block.min_col == block.max_col]
    for block in blocks:
        for row in rows[block.min_row : block.max_row]:
            row[block.min_col - 1] = rows[block.min_row - 1][block.min_col - 1]
    if blocks:
        first = min(blocks, key=lambda block: (block.min_row, block.min_col))
        options.notes.append(f"merged cells given to each of their rows, first {first.coord}")
