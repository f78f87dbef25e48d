"""A report as HTML, with the same formatted cells as its text. Labels stay text."""

import html
from collections.abc import Sequence

import pandas as pd

from multanova.formula import label_of
from multanova.results._text import STARS_LEGEND, Report, Table, is_unlabelled, results_table

_MOST_ROWS, _MOST_COLUMNS = 200, 60
# Notebooks typeset whatever stands between dollars or after \(, unless a tag breaks it up.
_NO_MATHEMATICS = str.maketrans({"$": "<span>$</span>", "\\": "<span>\\</span>"})


def as_text(label: object) -> str:
    return html.escape(str(label)).translate(_NO_MATHEMATICS)


def report_html(report: Report) -> str:
    blocks = (_table(block) if isinstance(block, Table) else _paragraph(block) for block in report)
    return f'<div class="multanova tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


def _paragraph(text: str) -> str:
    text = text.strip("\n")
    return f'<p style="white-space: pre-wrap">{as_text(text)}</p>' if text else ""


def _names(axis: pd.Index) -> list[str]:
    parts = (label if isinstance(label, tuple) else (label,) for label in axis.tolist())
    return [" ".join(filter(None, map(label_of, label))).rstrip() for label in parts]


def _shown_cells(shown: pd.DataFrame, cells: list[list[str]]) -> list[list[str]]:
    """Numbers as in the text. Gaps are blank, and labels go without R's escapes."""
    columns = []
    for (_, column), texts in zip(shown.items(), cells, strict=False):
        entries = zip(column.tolist(), column.isna().tolist(), map(str.strip, texts), strict=False)
        columns.append(
            ["" if is_gap else value if isinstance(value, str) else text for value, is_gap, text in entries]
        )
    return columns


def _row(name: str, texts: Sequence[str], tag: str) -> str:
    return f"<tr><th>{as_text(name)}</th>" + "".join(f"<{tag}>{as_text(t)}</{tag}>" for t in texts) + "</tr>"


def _table(table: Table) -> str:
    shown = table.frame.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
    cells = (results_table(shown).cells if table.cells is None else table.cells) or []
    headings, columns, notes = _names(shown.columns), _shown_cells(shown, cells), []
    if shown.shape != table.frame.shape:
        notes.append("The first {} rows and {} columns of {} x {}.".format(*shown.shape, *table.frame.shape))
    if len(cells) == shown.shape[1] + 1 and shown.shape[1] == table.frame.shape[1]:
        headings, columns = [*headings, ""], [*columns, [stars.strip() for stars in cells[-1]]]
        notes.append(STARS_LEGEND)
    names = [""] * len(shown) if is_unlabelled(shown.index) else _names(shown.index)
    body = "".join(_row(name, texts, "td") for name, *texts in zip(names, *columns, strict=False))
    footer = "".join(f"<p><small>{as_text(note)}</small></p>" for note in notes)
    head = _row("", headings, "th")
    return f'<table class="dataframe"><thead>{head}</thead><tbody>{body}</tbody></table>{footer}'
