"""Reports to hand on: a workbook, or one HTML page."""

import base64
import datetime
import io
import math
import numbers
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multanova.errors import InputError, warn
from multanova.formula import label_of
from multanova.results._anova_table import AnovaTable
from multanova.results._html import as_text, report_html
from multanova.results._result import blocks_of
from multanova.results._text import holds_p_values, is_unlabelled

_SHEET_ROWS, _SHEET_COLUMNS, _SHEET_NAME_LENGTH = 1_048_576, 16_384, 31
_NOT_IN_SHEET_NAMES = re.compile(r"[\\/?*\[\]:'\x00-\x1f]")
_NOT_IN_CELLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDEST_COLUMN, _ROWS_MEASURED = 50, 200
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em; color: #222 }
table { border-collapse: collapse; display: block; overflow-x: auto; font-variant-numeric: tabular-nums }
th, td { padding: 0.15em 0.7em; text-align: right; white-space: nowrap }
thead th { border-bottom: 1px solid #444 }
tbody th { text-align: left; font-weight: normal }
tbody tr:nth-child(even) { background: #f4f4f4 }
summary { font-size: 1.3em; font-weight: bold; margin: 0.8em 0; cursor: pointer }
img { max-width: 100% }
"""
_LONG_TABLE = 60


def _flattened(tables: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    for name, table in tables.items():
        title = f"{prefix} {name}".strip()
        if isinstance(table, Mapping):
            yield from _flattened(table, title)
        else:
            yield title, table.to_frame(table.name or title) if isinstance(table, pd.Series) else table


def _write(path: object, write: Callable[[Path], object]) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name the file to write, not be a {type(path).__name__}.")
    try:
        write(Path(path).expanduser())
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Check that its folder exists, and that no other "
            "program has the file open."
        ) from error


def write_workbook(tables: Mapping[str, Any], path: object) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in _flattened(tables):
        if len(table) >= _SHEET_ROWS or table.shape[1] + table.index.nlevels > _SHEET_COLUMNS:
            warn(f"The table {title!r} is left out: no sheet holds {len(table)} x {table.shape[1]} cells.")
        else:
            _fill(book.create_sheet(_sheet_name(title, book.sheetnames)), table)
    _write(path, book.save)


def _sheet_name(title: str, taken: list[str]) -> str:
    name = (_NOT_IN_SHEET_NAMES.sub("_", title) or "Table")[:_SHEET_NAME_LENGTH]
    numbered = (f"{name[: _SHEET_NAME_LENGTH - len(str(k)) - 1]} {k}" for k in range(2, len(taken) + 3))
    used = {other.casefold() for other in taken}
    return next(candidate for candidate in (name, *numbered) if candidate.casefold() not in used)


def _cell_value(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return value
    if isinstance(value, datetime.date) and getattr(value, "tzinfo", None) is None:
        return value
    text = " ".join(filter(None, map(label_of, value))) if isinstance(value, tuple) else label_of(value)
    return _NOT_IN_CELLS.sub(lambda found: ascii(found[0])[1:-1], text)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def put(row: int, column: int, value: Any) -> Any:
        cell = sheet.cell(row, column, _cell_value(value))
        if isinstance(cell.value, str):
            # openpyxl takes "=1+1" for a formula and "#N/A" for an error. The prefix survives an edit.
            cell.data_type, cell.quotePrefix = "s", cell.value[:1] in ("=", "+", "-", "@")
        return cell

    levels = 0 if is_unlabelled(table.index) else table.index.nlevels
    columns = [(table.index.names[k], table.index.get_level_values(k).to_series()) for k in range(levels)]
    columns += list(table.items())
    for j, (name, column) in enumerate(columns, 1):
        put(1, j, name).font = Font(bold=True)
        is_p = holds_p_values(column)
        for i, value in enumerate(column.tolist(), 2):
            cell = put(i, j, value)
            if isinstance(cell.value, float) and not cell.value.is_integer():
                is_ordinary = (1e-4 if is_p else 1e-3) <= abs(cell.value) < 1e9
                cell.number_format = "0.0000" if is_ordinary else "0.00E+00"
        texts = [str(name), *(value for value in column.iloc[:_ROWS_MEASURED] if isinstance(value, str))]
        sheet.column_dimensions[get_column_letter(j)].width = min(
            _WIDEST_COLUMN, max(10, *map(len, texts)) + 2
        )
    sheet.freeze_panes = sheet.cell(2, levels + 1)
    if isinstance(table, AnovaTable):
        for i, note in enumerate(table._notes(), len(table) + 3):
            put(i, 1, note)


def write_page(
    title: str,
    choices: list[str],
    summary: object,
    tables: Mapping[str, Any],
    plots: list[Callable[[], Any]],
    path: object,
) -> None:
    parts = [f"<h1>{as_text(title)}</h1>", report_html([", ".join(choices), *blocks_of(summary)])]
    parts += map(_picture, plots)
    for name, table in _flattened(tables):
        shown = " open" if len(table) <= _LONG_TABLE else ""
        parts.append(
            f"<details{shown}><summary>{as_text(name)}</summary>{report_html(blocks_of(table))}</details>"
        )
    head = f'<meta charset="utf-8"><title>{as_text(title)}</title><style>{_STYLE}</style>'
    page = (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n'
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
    _write(path, lambda file: file.write_text(page, "utf-8", "backslashreplace"))


def _picture(plot: Callable[[], Any]) -> str:
    import matplotlib.pyplot as plt

    earlier = set(plt.get_fignums())
    try:
        with plt.ioff():
            figure = np.ravel(np.asarray(plot(), dtype=object))[0].figure
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=110)
    except InputError as error:
        # The tables of a fit without residuals are still worth having.
        return report_html([f"A plot is left out. {error}"])
    finally:
        for number in set(plt.get_fignums()) - earlier:
            plt.close(number)
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<p><img alt="A plot of the fit" src="data:image/png;base64,{encoded}"></p>'
