"""A report as HTML, with the same formatted cells as its text. Labels stay text."""

import html

import pandas as pd

from multanova.formula import label_of
from multanova.results._text import STARS_LEGEND, Report, Table, is_unlabelled, results_table

_MOST_ROWS, _MOST_COLUMNS = 200, 60
_MISSING = ("NA", "NaN", "<NA>")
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


def _table(table: Table) -> str:
    shown = table.frame.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
    cells = results_table(shown).cells if table.cells is None else table.cells
    cells = cells or []
    has_stars = len(cells) > table.frame.shape[1]
    headings = [*_names(shown.columns), *[""] * (has_stars and shown.shape[1] == table.frame.shape[1])]
    rows = [""] * len(shown) if is_unlabelled(shown.index) else _names(shown.index)
    is_missing = shown.isna().to_numpy()
    lines = [
        "<tr><th></th>" + "".join(f"<th>{as_text(name)}</th>" for name in headings) + "</tr></thead><tbody>"
    ]
    for i, name in enumerate(rows[: len(cells[0])] if cells else rows):
        texts = [
            "" if j < shown.shape[1] and is_missing[i, j] and text in _MISSING else text
            for j, text in enumerate(column[i].strip() for column in cells[: len(headings)])
        ]
        lines.append(
            f"<tr><th>{as_text(name)}</th>" + "".join(f"<td>{as_text(text)}</td>" for text in texts) + "</tr>"
        )
    notes = [STARS_LEGEND] if has_stars else []
    if shown.shape != table.frame.shape:
        notes.append("The first {} rows and {} columns of {} x {}.".format(*shown.shape, *table.frame.shape))
    footer = "".join(f"<p><small>{as_text(note)}</small></p>" for note in notes)
    return f'<table class="dataframe"><thead>{"".join(lines)}</tbody></table>{footer}'
