"""R's print of vectors, matrices, data frames and tables of tests, as blocks for a result's report."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multanova.formula import label_of
from multanova.results._layout import Column, escaped, matrix_lines, named_vector_lines, plain_vector_lines
from multanova.results._numbers import format_numbers, format_pval, rounded, zapsmall

# R's option max.print.
_MOST_ENTRIES = 99_999
_R_TYPES = {"f": "numeric", "i": "integer", "u": "integer", "b": "logical"}
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
STARS_LEGEND = "Signif. codes:  0 ‘***’ 0.001 ‘**’ 0.01 ‘*’ 0.05 ‘.’ 0.1 ‘ ’ 1"
_P_VALUE_NAME = re.compile(r"pr?\(.*|(adj[._])?p[ ._-]?(val|value|adj)?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """A table within a report. `text` is R's layout; `cells` are its texts by column, for HTML."""

    frame: pd.DataFrame
    text: str
    cells: list[list[str]] | None = None


Report = list[str | Table]


def dropped_note(count: int) -> list[str]:
    """The line that says how many rows were dropped, if any were."""
    return [f"{count} observation{'s' * (count > 1)} deleted due to missingness"] if count else []


def vector_table(
    vector: pd.Series | np.ndarray, digits: int = 7, *, gap: int = 1, quote: bool = False
) -> Table:
    """A Series as R prints a named vector, and an array as it prints a bare one."""
    series = pd.Series(vector)
    shown = series if len(series) <= _MOST_ENTRIES + 1 else series.iloc[:_MOST_ENTRIES]
    cells = _cells(shown, digits, quote)
    if not cells:
        kind = _R_TYPES.get(series.dtype.kind, "character")
        lines = [f"named {kind}(0)" if isinstance(vector, pd.Series) else f"{kind}(0)"]
    elif isinstance(vector, pd.Series):
        lines = named_vector_lines(_labels(shown.index), cells, gap)
    else:
        lines = plain_vector_lines(cells, right=not _is_text(series))
    if len(shown) < len(series):
        lines.append(f' [ reached getOption("max.print") -- omitted {len(series) - len(shown)} entries ]')
    return Table(series.to_frame("").T, "\n".join(lines), [[cell] for cell in cells])


def matrix_table(
    matrix: pd.DataFrame | np.ndarray,
    digits: int = 7,
    *,
    gap: int = 1,
    quote: bool = False,
    right: bool = False,
    na: str | None = None,
) -> Table:
    """R's print of a matrix. Numbers are formatted by column; text is flush left unless `right`."""
    frame = pd.DataFrame(matrix)
    shown = _head(frame)
    numbered_rows = is_unlabelled(frame.index)
    margin = len(f"[{len(frame) + 1},]") if numbered_rows else 0
    rows = [f"[{i + 1},]".rjust(margin) for i in range(len(shown))] if numbered_rows else _labels(shown.index)
    headings = (
        [f"[,{j + 1}]" for j in frame.columns] if is_unlabelled(frame.columns) else _labels(frame.columns)
    )
    columns = [
        Column(heading, _cells(column, digits, quote, na), right or not _is_text(column))
        for heading, (_, column) in zip(headings, shown.items(), strict=True)
    ]
    lines = matrix_lines(rows, columns, gap, margin) if frame.shape != (0, 0) else ["<0 x 0 matrix>"]
    if omitted := len(frame) - len(shown):
        lines.append(f' [ reached getOption("max.print") -- omitted {omitted} row{"s" * (omitted > 1)} ]')
    return Table(frame, "\n".join(lines), [list(column.cells) for column in columns])


def frame_table(frame: pd.DataFrame, digits: int = 7, *, row_names: bool = True) -> Table:
    """R's print of a data frame."""
    if frame.shape[1] == 0:
        return Table(frame, f"data frame with 0 columns and {len(frame)} rows")
    if len(frame) == 0:
        names = plain_vector_lines(_labels(frame.columns), right=False)
        return Table(frame, "\n".join([*names, "<0 rows> (or 0-length row.names)"]))
    shown = _head(frame)
    columns = [
        Column(heading, _cells(column, digits))
        for heading, (_, column) in zip(_labels(frame.columns, "."), shown.items(), strict=True)
    ]
    lines = matrix_lines(_labels(shown.index) if row_names else [""] * len(shown), columns)
    if omitted := len(frame) - len(shown):
        lines.append(f" [ reached 'max' / getOption(\"max.print\") -- omitted {omitted} rows ]")
    return Table(frame, "\n".join(lines), [list(column.cells) for column in columns])


def anova_table(
    frame: pd.DataFrame,
    digits: int = 5,
    *,
    stars: bool = True,
    has_p: bool | None = None,
    zap: bool = True,
    undefined: ArrayLike = False,
) -> Table:
    """R's print of an anova table, without its heading.

    As in R, the names of the columns say what they hold; `has_p` says so for a last column of p-values
    that is not named like "Pr(>F)". A NaN is left blank, except where the mask `undefined` is true.
    `zap` rounds each column to the digits of its largest value.
    """
    names = _labels(frame.columns)
    has_p = bool(re.match(r"Pr?\(", names[-1])) if has_p is None else has_p
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    cells = []
    for name, column in zip(names[: len(names) - has_p], values.T, strict=False):
        if name[1:7] == " value" or name in ("F", "Cp", "Chisq"):
            column = rounded(column, _test_digits(digits))
        elif zap and not name.endswith("Df"):
            column = zapsmall(column, digits)
        cells.append(format_numbers(column, digits))
    return _table_of_tests(frame, cells, digits, stars, np.where(undefined, "NaN", ""))


def coefficient_table(
    frame: pd.DataFrame, digits: int = 5, *, stars: bool = True, undefined: ArrayLike = False
) -> Table:
    """R's printCoefmat of the columns estimate, standard error, perhaps df, statistic and perhaps p-value."""
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    k = max(2, frame.shape[1] - 2)
    sizes = np.abs(values[:, :k])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    whole_digits = 1 + (math.floor(math.log10(sizes.min())) if len(sizes) else 0)
    estimates = format_numbers(rounded(values[:, :k], max(1, digits - whole_digits)), digits)
    statistics = format_numbers(rounded(values[:, k], _test_digits(digits)), digits)
    cells = [*(estimates[j::k] for j in range(k)), statistics]
    return _table_of_tests(frame, cells, digits, stars, np.where(undefined, "NaN", "NA"))


def results_table(frame: pd.DataFrame, digits: int = 5) -> Table:
    """Any table of results, with text columns too: blanks for NaN, and R's p-values with their stars."""
    shown = _head(frame)
    columns = []
    p_values = [position for position, (_, column) in enumerate(frame.items()) if holds_p_values(column)]
    for position, (heading, (_, column)) in enumerate(
        zip(_labels(frame.columns), shown.items(), strict=True)
    ):
        if position in p_values:
            p = column.to_numpy(dtype=np.float64, na_value=np.nan)
            cells = list(np.where(np.isnan(p), "", format_pval(p, _test_digits(digits))))
        else:
            cells = _cells(column, digits, na="")
        columns.append(Column(heading, cells, right=not _is_text(column)))
    legend = []
    if p_values == [frame.shape[1] - 1] and np.any(p < 0.1):
        columns.append(Column("", significance_stars(p), right=False))
        legend = ["---", STARS_LEGEND]
    rows = [""] * len(shown) if is_unlabelled(frame.index) else _labels(shown.index)
    lines = matrix_lines(rows, columns)
    if omitted := len(frame) - len(shown):
        lines.append(f" [ {omitted} more rows ]")
    return Table(frame, "\n".join(lines + legend), [list(column.cells) for column in columns])


def holds_p_values(column: pd.Series) -> bool:
    """By its name, as R's printCoefmat decides it. A lone p or P may be a user's variable, and is not."""
    name = str(column.name)
    is_named = len(name) > 1 and _P_VALUE_NAME.fullmatch(name) is not None
    return is_named and column.dtype.kind == "f" and not ((column < 0) | (column > 1)).any()


def significance_stars(p: np.ndarray) -> list[str]:
    return [next((code for limit, code in _STARS if value <= limit), " ") for value in p]


def is_unlabelled(axis: pd.Index) -> bool:
    """pandas' default labels stand for R's absent names."""
    return isinstance(axis, pd.RangeIndex) and (axis.start, axis.step) == (0, 1)


def _test_digits(digits: int) -> int:
    return max(1, min(5, digits - 1))


def _table_of_tests(
    frame: pd.DataFrame, cells: list[list[str]], digits: int, stars: bool, gaps: np.ndarray
) -> Table:
    """`cells` holds the formatted columns, up to any p-values. `gaps` holds what to show for a NaN."""
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    has_p, p = len(cells) < frame.shape[1], values[:, -1]
    if has_p:
        cells = [*cells, format_pval(p, _test_digits(digits))]
    texts = np.where(np.isnan(values), gaps, np.array(cells, dtype=object).T)
    columns = [
        Column(name, list(column)) for name, column in zip(_labels(frame.columns), texts.T, strict=True)
    ]
    legend = []
    if has_p and stars and np.any(p < 0.1):
        columns.append(Column("", significance_stars(p), right=False))
        legend = ["---", STARS_LEGEND]
    lines = matrix_lines(_labels(frame.index), columns) + legend
    return Table(frame, "\n".join(lines), [list(column.cells) for column in columns])


def _head(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.iloc[: _MOST_ENTRIES // max(1, frame.shape[1])]


def _labels(index: pd.Index, separator: str = ":") -> list[str]:
    parts = (label if isinstance(label, tuple) else (label,) for label in index.tolist())
    return [escaped(separator.join(filter(None, map(label_of, label)))) for label in parts]


def _typed(column: pd.Series) -> pd.Series:
    """Python numbers or booleans, perhaps with None among them, as what they are."""
    if column.dtype != object:
        return column
    typed = column.convert_dtypes()
    return column if isinstance(typed.dtype, pd.StringDtype) else typed


def _is_text(column: pd.Series) -> bool:
    return _typed(column).dtype.kind not in _R_TYPES


def _cells(column: pd.Series, digits: int, quote: bool = False, na: str | None = None) -> list[str]:
    column = _typed(column)
    is_text = _is_text(column)
    if na is None:
        na = "<NA>" if is_text and not quote else "NA"
    if column.dtype.kind == "f":
        return format_numbers(column.to_numpy(dtype=np.float64, na_value=np.nan), digits, na=na)
    return [
        na if is_missing else escaped(label_of(value), quote and is_text)
        for value, is_missing in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]
