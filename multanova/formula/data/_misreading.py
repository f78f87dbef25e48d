"""Tables that were read wrongly from a file, and the fix for each."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from multanova.errors import warn

_SEPARATORS = (";", "\t", ",", "|", " ")
_ROWS_SEARCHED_FOR_HEADER = 10
_TOTALS = frozenset({"total", "totals", "grand total", "sum", "mean", "average"})
# A larger table does not come from a spreadsheet.
_MOST_SHEET_ROWS = 2**20


def why_absent(name: str, columns: Sequence[str], data: object) -> str | None:
    """The way in which the table was misread, where that is why it lacks the column `name`."""
    if isinstance(data, pd.DataFrame) and name in data.index.names:
        return "It is in the index; call .reset_index() to make it a column."
    for column in columns:
        if column.strip() == name:
            return f"Did you mean {column!r}? Strip the spaces with .rename(columns=str.strip)."
        for separator in _SEPARATORS:
            fields = [field.strip("\"' \ufeff") for field in column.split(separator)]
            is_header = name in fields or (len(columns) == 1 and separator != " ")
            if is_header and len(fields) > max(1 + (separator == " "), len(columns)):
                option = r"\s+" if separator == " " else separator
                return (
                    f"The whole table seems to have been read into one column, {column[:60]!r}. Read it "
                    f"again with sep={option!r}, and decimal=',' if it has decimal commas."
                )
    if not isinstance(data, pd.DataFrame):
        return None
    if _holds_header(data, name):
        return (
            "It stands in the first rows, so the header is not the line that was taken for it. "
            "Read the file again with skiprows= or header=."
        )
    if len(columns) == 1 and " " in columns[0].strip():
        return f"Its only column is {columns[0][:60]!r}. Check sheet_name=, skiprows= and sep= in reading it."
    return None


def warn_if_misread(data: object, kept_rows: np.ndarray | None) -> None:
    """The two misreadings after which every column is still found, and still holds numbers."""
    if not isinstance(data, pd.DataFrame) or data.shape[1] < 2 or not 2 < len(data) <= _MOST_SHEET_ROWS:
        return
    if _is_shifted(data):
        warn(
            f"The last column, {data.columns[-1]!r}, is empty and the index holds values, so each column may "
            "hold its neighbour's data. That happens where rows end with a separator: read the file with "
            "index_col=False. If the table is right, drop the empty column."
        )
    if (kept_rows is None or kept_rows[-1] == len(data) - 1) and (label := _label_of_totals(data)):
        warn(
            f"The last row is labelled {label!r}, and is fitted as an observation. If it sums up the others, "
            "drop it with .iloc[:-1]."
        )


def warn_of_unnamed_columns(formula: str, variables: Iterable[str]) -> None:
    """A dot also stands for the row numbers that to_csv and write.csv save without a header."""
    for name in variables:
        if name.startswith("`Unnamed: ") and name not in formula:
            warn(
                f"The dot in the formula includes {name}, a column without a header. If it holds row "
                "numbers, read the file with index_col=0; if it is meant, rename it."
            )


def _holds_header(data: pd.DataFrame, name: str) -> bool:
    top = data.iloc[:_ROWS_SEARCHED_FOR_HEADER]
    cells = [*top.to_numpy(dtype=object).ravel(), *top.index.to_frame().to_numpy(dtype=object).ravel()]
    fields = (field for cell in cells if isinstance(cell, str) for field in re.split("[;\t,]", cell))
    return any(field.strip("\"' ") == name for field in fields)


def _is_shifted(data: pd.DataFrame) -> bool:
    """read_csv makes an index of the first field where rows have one more than the header."""
    index = data.index
    if index.names != [None] or (isinstance(index, pd.RangeIndex) and index.start == 0):
        return False
    last = data.iloc[:, -1]
    if last.dtype != np.float64 or str(last.name).startswith("Unnamed") or last.notna().any():
        return False
    if index.dtype.kind != "i":
        return True
    # Filtering, shuffling and joining leave row numbers that are distinct, or include 0.
    return index.equals(pd.RangeIndex(1, len(index) + 1)) or not (index.is_unique or 0 in index)


def _label_of_totals(data: pd.DataFrame) -> str | None:
    for label, labels in ((data.iat[-1, 0], None), (data.index[-1], data.index)):
        if isinstance(label, str) and label.strip(" :").casefold() in _TOTALS:
            others = data.iloc[:, 0] if labels is None else labels
            if (others == label).sum() == 1:
                return label
    return None
