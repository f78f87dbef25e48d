"""Checks of scalar arguments, so that every function words them alike."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from multanova.errors import InputError

_MOST_NAMES_LISTED = 12


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the known name nearest to `name`, or lists the known ones."""
    names = [str(candidate) for candidate in known]
    by_folded = {candidate.strip().casefold(): candidate for candidate in reversed(names)}
    nearest = difflib.get_close_matches(str(name).strip().casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    if not names:
        return "There is none to choose from."
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    return f"Choose from {', '.join(map(repr, names[:_MOST_NAMES_LISTED]))}{more}."


def check_choice(argument: str, value: object, choices: Iterable[str]) -> str:
    """One of `choices`; a unique prefix will do, as with R's match.arg."""
    choices = list(choices)
    if isinstance(value, str):
        if value in choices:
            return value
        matches = [choice for choice in choices if value and choice.startswith(value)]
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"{argument}={value!r} is not known. {suggestion(value, choices)}")


def check_count(argument: str, value: object, minimum: int = 1) -> int:
    """A whole number; 1e4 counts as one, as it does in R."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and number >= minimum:
            return int(number)
    raise InputError(f"{argument} must be a whole number of at least {minimum}, not {value!r}.")


def check_number(argument: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """One number from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and low <= float(value) <= high:
        return float(value)
    bounds = f" of at least {low:g}" if high == math.inf else f" from {low:g} to {high:g}"
    raise InputError(f"{argument} must be a number{bounds if low > -math.inf else ''}, not {value!r}.")


def check_numbers(argument: str, given: Any, lengths: tuple[int, ...], lowest: float = -np.inf) -> np.ndarray:
    """Finite numbers, as many as one of `lengths`."""
    values = np.ravel(given)
    if values.dtype.kind not in "iuf" or len(values) not in lengths or not np.isfinite(values).all():
        raise InputError(f"{argument} must hold {' or '.join(map(str, lengths))} number(s), not {given!r}.")
    if values.min() < lowest:
        raise InputError(f"{argument} must be at least {lowest:g}, not {given!r}.")
    return values


def check_level(argument: str, value: object) -> float:
    """A probability strictly between 0 and 1."""
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise InputError(f"{argument} must be a number between 0 and 1 (0.95 for 95%), not {value!r}.")


def check_flag(argument: str, value: object) -> bool:
    """True or False. Text is refused, because "FALSE" would count as true."""
    if isinstance(value, bool | np.bool_ | numbers.Integral) and value in (0, 1):
        return bool(value)
    raise InputError(f"{argument} must be True or False, not {value!r}.")
