"""How R lays out texts as a vector or a matrix, 80 characters to the line."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

LINE_WIDTH = 80
_ESCAPES = str.maketrans(
    {chr(code): f"\\{code:03o}" for code in (*range(32), 127)}
    | {
        "\\": "\\\\",
        "\a": "\\a",
        "\b": "\\b",
        "\t": "\\t",
        "\n": "\\n",
        "\v": "\\v",
        "\f": "\\f",
        "\r": "\\r",
    }
)


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    right: bool = True


def escaped(text: str, quote: bool = False) -> str:
    """Control characters as R shows them, so that a label stays on its line."""
    text = text.translate(_ESCAPES)
    return '"' + text.replace('"', '\\"') + '"' if quote else text


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    visible = (character for character in text if unicodedata.category(character) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in visible)


def widest(texts: Sequence[str]) -> int:
    return max(map(display_width, texts), default=0)


def padded(text: str, width: int, right: bool = True) -> str:
    padding = " " * (width - display_width(text))
    return padding + text if right else text + padding


def plain_vector_lines(cells: Sequence[str], right: bool = True) -> list[str]:
    """Each line starts with the number of its first element, as in [1]."""
    width, margin = widest(cells), len(f"[{len(cells)}]")
    per_line = max(1, (LINE_WIDTH - margin) // (width + 1))
    return [
        f"[{start + 1}]".rjust(margin)
        + "".join(" " + padded(cell, width, right) for cell in cells[start : start + per_line])
        for start in range(0, len(cells), per_line)
    ]


def named_vector_lines(names: Sequence[str], cells: Sequence[str], gap: int = 1) -> list[str]:
    """Lines of names above lines of values."""
    width = max(widest(names), widest(cells))
    per_line = max(1, LINE_WIDTH // (width + gap))
    return [
        "".join(padded(text, width) + " " * gap for text in texts[start : start + per_line])
        for start in range(0, len(cells), per_line)
        for texts in (names, cells)
    ]


def matrix_lines(
    row_names: Sequence[str], columns: Sequence[Column], gap: int = 1, margin: int = 0
) -> list[str]:
    """The columns that do not fit go to further blocks, each with the row names."""
    margin = max(margin, widest(row_names))
    blocks: list[list[list[str]]] = [[]]
    used = margin
    for column in columns:
        texts = [column.heading, *column.cells]
        width = widest(texts)
        if blocks[-1] and used + gap + width >= LINE_WIDTH:
            blocks.append([])
            used = margin
        blocks[-1].append([padded(text, width, column.right) for text in texts])
        used += gap + width
    stub = [padded(name, margin, right=False) for name in ("", *row_names)]
    return [(" " * gap).join(row) for block in blocks for row in zip(stub, *block, strict=True)]
