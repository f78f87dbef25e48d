"""Whether two printouts say the same, but for the last digits, which change with the BLAS."""

import itertools
import re
from decimal import Decimal

_TOKEN = re.compile(r"(?<![\w.])(-?\d+(?:\.\d*)?(?:e[+-]?\d+)?)|(\w+|\S)")
# Optimisers end within this share of each other, and what is zero but for rounding is below the floor.
_SHARE, _FLOOR = Decimal("1e-4"), Decimal("1e-9")


def first_difference(committed: str, printed: str) -> tuple[str, str] | None:
    """The first lines that differ, if any do."""
    for old, new in itertools.zip_longest(committed.splitlines(), printed.splitlines(), fillvalue=""):
        pairs = itertools.zip_longest(_TOKEN.findall(old), _TOKEN.findall(new), fillvalue=("", ""))
        if not all(a == b or (a[0] and b[0] and _same_number(a[0], b[0])) for a, b in pairs):
            return old, new
    return None


def _same_number(first: str, second: str) -> bool:
    a, b = Decimal(first), Decimal(second)
    rounded = [number for text, number in ((first, a), (second, b)) if not text.lstrip("-").isdigit()]
    if not rounded:
        return a == b
    last_place = Decimal(10) ** min(int(number.as_tuple().exponent) for number in rounded)
    return abs(a - b) <= max(last_place, _SHARE * abs(a), _FLOOR)
