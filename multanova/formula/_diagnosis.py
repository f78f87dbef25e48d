"""Why a column is not what the model needs, in words that lead to the fix."""

from multanova.errors import InputError
from multanova.formula._variables import Factor


def not_numeric(factor: Factor, name: str) -> InputError:
    return InputError(f"{name} must hold numbers, but holds text such as {factor.levels[0]!r}.")
