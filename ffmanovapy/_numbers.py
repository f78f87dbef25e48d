"""Checks of arguments that are real numbers."""

import math
import numbers

import numpy as np

from multanova.errors import InputError


def check_number(argument: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """One number from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and low <= float(value) <= high:
        return float(value)
    bounds = (
        ""
        if low == -math.inf
        else f" of at least {low:g}"
        if high == math.inf
        else f" from {low:g} to {high:g}"
    )
    raise InputError(f"{argument} must be a number{bounds}, not {value!r}.")


def as_list(value: object) -> list[object]:
    """The entries of a vector, or a scalar alone."""
    return list(np.ravel(np.asarray(value, dtype=object)).tolist())
