"""What counts as a number, in each of the ways in which people write them."""

import functools
import re
import unicodedata
from collections.abc import Collection

import numpy as np


class StoredNumber(str):
    """A workbook's cell that holds a number, so that its point is a decimal point in any country."""


class StoredDate(str):
    """A workbook's cell that holds a date, in ISO format."""


_WORDS = r"(?i:inf|infinity|nan)"
_PLAIN_CHARACTERS = re.compile(r"[0-9eE+\-\t]*")
_HEXADECIMAL = re.compile(r"\s*[+-]?0[xX][0-9a-fA-F]+\s*")
_ANY_NUMBER = re.compile(rf"[+−-]?(?:[.,]?\d[\d.,]*(?<!,)(?:[eE][+-]?\d+)?|{_WORDS})")
_GROUPERS = " '’"


def looks_numeric(cell: str) -> bool:
    """With a decimal point or a decimal comma."""
    return _ANY_NUMBER.fullmatch(cell) is not None


@functools.cache
def _pattern(dec: str, groupers: str) -> re.Pattern[str]:
    mark = re.escape(dec)
    grouped = rf"|[1-9][0-9]{{0,2}}(?:[{re.escape(groupers)}][0-9]{{3}})+" if groupers else ""
    digits = rf"(?:[0-9]+{grouped})(?:{mark}[0-9]*)?|{mark}[0-9]+"
    return re.compile(rf"\s*[+-]?(?:(?:{digits})(?:[eE][+-]?[0-9]+)?|{_WORDS})\s*")


def number(cell: str, dec: str, groupers: str = "") -> float | None:
    if isinstance(cell, StoredNumber):
        return float(cell)
    if _pattern(dec, groupers).fullmatch(cell):
        return float(cell.translate({**dict.fromkeys(map(ord, groupers)), ord(dec): "."}))
    return float(int(cell, 16)) if _HEXADECIMAL.fullmatch(cell) else None


def numbers(cells: Collection[str], dec: str, groupers: str = "") -> np.ndarray | None:
    """None unless every cell is a number."""
    if _PLAIN_CHARACTERS.fullmatch("".join(cells).replace(dec, "")):
        try:
            return np.array([float(cell.replace(dec, ".")) for cell in cells])
        except ValueError:
            return None
    values = []
    for cell in cells:
        if (value := number(cell, dec, groupers)) is None:
            return None
        values.append(value)
    return np.array(values, dtype=float)


def in_ascii(cell: str) -> str:
    """Full-width digits, the typographic minus and non-breaking spaces as their plain twins."""
    if cell.isascii() or re.search("[⁰-₟¹²³①-⒛]", cell):
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-")


def readings(cells: Collection[str]) -> dict[str, np.ndarray]:
    """The numbers under each decimal mark that can read them all, the other mark grouping thousands."""
    found = {dec: numbers(cells, dec, other + _GROUPERS) for dec, other in (".,", ",.")}
    return {dec: values for dec, values in found.items() if values is not None}
