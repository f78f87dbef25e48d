"""How R writes numbers: with common decimals, in fixed or scientific notation, whichever is shorter."""

import math
import sys
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

_EXACT_POWERS_OF_TEN = 22


def format_numbers(
    values: ArrayLike, digits: int = 7, nsmall: int = 0, na: str = "NA", scientific: bool = True
) -> list[str]:
    """R's format(): texts of one width, in which every value shows at least `digits` significant digits."""
    array = np.asarray(values).ravel()
    if array.dtype.kind in "iu":
        return justified(map(str, array.tolist()))
    # Adding zero turns -0.0 into 0.0.
    numbers = [number + 0.0 for number in array.astype(np.float64).tolist()]
    finite = {number for number in numbers if math.isfinite(number)}
    layout, width = _common_layout(finite, digits, nsmall, scientific)
    special = {"nan": na, "inf": "Inf", "-inf": "-Inf"}
    texts = (format(number, layout) for number in numbers)
    return justified((special.get(text, text) for text in texts), width)


def format_number(value: float, digits: int = 7) -> str:
    """R's format() of one number."""
    return format_numbers([value], digits)[0].strip()


def format_pval(
    values: ArrayLike, digits: int = 5, eps: float = sys.float_info.epsilon, na: str = "NA"
) -> list[str]:
    """R's format.pval(): large and small p-values are formatted apart, and those under `eps` as a bound."""
    p = np.asarray(values, dtype=np.float64).ravel()
    texts = np.full(len(p), na, dtype=object)
    is_shown = p >= eps
    is_large = p >= (1e-4 if digits > 1 else 1e-3)
    for group in (is_shown & is_large, is_shown & ~is_large):
        texts[group] = format_numbers(p[group], digits)
    room = max(map(len, texts[is_shown]), default=None)
    bound_digits = max(1, digits - 2)
    if room is not None and bound_digits + 6 > room:
        bound_digits = max(1, room - 7)
    is_tight = bound_digits == 1 and (room is None or room <= 6)
    texts[p < eps] = ("<" if is_tight else "< ") + format_number(eps, bound_digits)
    return list(texts)


def rounded(values: ArrayLike, decimals: float) -> np.ndarray:
    """R's round(): the nearer of the two candidates as doubles, and the even one in a tie."""
    x = np.asarray(values, dtype=np.float64)
    places = math.floor(decimals + 0.5)
    if places > sys.float_info.max_10_exp:
        return x
    with np.errstate(all="ignore"):
        size, power = np.abs(x), 10.0**places
        steps = np.floor(size * power)
        below, above = steps / power, np.ceil(size * power) / power
        goes_up = (above - size < size - below) | ((above - size == size - below) & (steps % 2 == 1))
        is_exact = ~np.isfinite(x) | (places + (np.frexp(x)[1] - 0.5) * math.log10(2) > sys.float_info.dig)
    return np.where(is_exact, x, np.copysign(np.where(goes_up, above, below), x))


def zapsmall(values: ArrayLike, digits: int = 7) -> np.ndarray:
    """R's zapsmall(): round so that the largest value keeps about `digits` digits."""
    x = np.asarray(values, dtype=np.float64)
    largest = np.abs(x[~np.isnan(x)]).max(initial=0.0)
    return rounded(x, max(0.0, digits - math.log10(largest)) if largest > 0 else digits)


def justified(texts: Iterable[str], width: int = 0) -> list[str]:
    texts = list(texts)
    width = max(width, *map(len, texts), 0)
    return [text.rjust(width) for text in texts]


def _common_layout(numbers: set[float], digits: int, nsmall: int, scientific: bool) -> tuple[str, int]:
    """The format specification for all of `numbers`, and the width that R reserves for it."""
    if not numbers:
        return "f", 0
    most_digits = decimals = whole_width = 0
    exponent_width = 4
    for number in numbers:
        mantissa, _, power = f"{abs(number):.{digits - 1}e}".partition("e")
        exponent, needed = int(power), max(1, len(mantissa.replace(".", "").rstrip("0")))
        most_digits = max(most_digits, needed)
        decimals = max(decimals, needed - exponent - 1)
        whole_width = max(whole_width, (number < 0) + _whole_digits(abs(number), exponent, digits))
        exponent_width = max(exponent_width, len(power) + 1)
    scientific_width = (min(numbers) < 0) + most_digits + (most_digits > 1) + exponent_width
    if scientific and whole_width + decimals + (decimals > 0) > scientific_width:
        return f".{most_digits - 1}e", scientific_width
    decimals = max(decimals, nsmall)
    return f".{decimals}f", whole_width + decimals + (decimals > 0)


def _whole_digits(size: float, exponent: int, digits: int) -> int:
    """9996 to three digits is 1e+04, but keeps its four digits in fixed notation."""
    if 0 < exponent <= _EXACT_POWERS_OF_TEN and size < 10.0**exponent - 0.5 / 10 ** max(0, digits - exponent):
        return exponent
    return max(1, exponent + 1)
