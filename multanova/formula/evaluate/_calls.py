"""Calling a function from a formula: R's matching of arguments, and the way to the user's own functions."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeVar, cast

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import FormulaError
from multanova.formula.data._columns import as_numeric, read_variable
from multanova.formula.data._variables import Numeric, Variable
from multanova.formula.evaluate._operators import Operand
from multanova.formula.syntax._tree import FunctionCall

Learnt = TypeVar("Learnt")
# An offered function takes a CallSite, then an Operand for each argument.
Function = Callable[..., Variable]


@dataclass(frozen=True)
class CallSite:
    call: FunctionCall
    memory: dict[str, object]

    def remember(self, learn: Callable[[], Learnt]) -> Learnt:
        """What this call learnt from the fitted data, so that new data are transformed alike."""
        if self.call.text not in self.memory:
            self.memory[self.call.text] = learn()
        return cast(Learnt, self.memory[self.call.text])

    def error(self, message: str) -> FormulaError:
        return FormulaError(f"In {self.call.text}: {message}")


def call_offered(
    function: Function, site: CallSite, arguments: Sequence[tuple[str | None, Operand]]
) -> Variable:
    """Match arguments by name or unique prefix, then the rest by position."""
    positional, keyword_only, n_required, takes_any = _parameters(function)
    if takes_any and not keyword_only:
        arguments = [(None, operand) for _, operand in arguments]
    named: dict[str, Operand] = {}
    for name, operand in arguments:
        if name is not None:
            parameter = _parameter(name, positional + keyword_only, site)
            if parameter in named:
                raise site.error(f"the argument {name} is given twice.")
            named[parameter] = operand
    unnamed = [operand for name, operand in arguments if name is None]
    leading = [
        named.pop(name) if name in named else unnamed.pop(0) if unnamed else None for name in positional
    ]
    if any(operand is None for operand in leading[:n_required]):
        raise site.error(f"{site.call.function}() needs {', '.join(positional[:n_required])}.")
    if unnamed and not takes_any:
        raise site.error(f"too many arguments; {site.call.function}() takes {', '.join(positional)}.")
    return function(site, *leading, *unnamed, **named)


def call_users(
    function: Callable[..., object], site: CallSite, arguments: Sequence[tuple[str | None, Operand]]
) -> Variable:
    # What was a column in the fit stays an array in one row of new data.
    are_single = site.remember(lambda: tuple(len(value) == 1 for _, (value, _) in arguments))
    values = [
        (name, _to_python(value, is_single and len(value) == 1))
        for (name, (value, _)), is_single in zip(arguments, are_single, strict=True)
    ]
    positional = [value for name, value in values if name is None]
    named = {name.replace(".", "_"): value for name, value in values if name is not None}
    try:
        result = function(*positional, **named)
    except Exception as error:
        raise FormulaError(f"{site.call.text} failed with {type(error).__name__}: {error}") from error
    return read_variable(result, site.call.text)


@cache
def _parameters(function: Function) -> tuple[list[str], list[str], int, bool]:
    parameters = list(inspect.signature(function).parameters.values())[1:]
    positional = [each for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
    return (
        [each.name for each in positional],
        [each.name for each in parameters if each.kind is each.KEYWORD_ONLY],
        sum(each.default is each.empty for each in positional),
        any(each.kind is each.VAR_POSITIONAL for each in parameters),
    )


def _parameter(name: str, parameters: list[str], site: CallSite) -> str:
    wanted = name.replace(".", "_")
    matches = [wanted] if wanted in parameters else [each for each in parameters if each.startswith(wanted)]
    if len(matches) != 1:
        known = [each.replace("_", ".").rstrip(".") for each in parameters]
        raise site.error(f"the argument {name!r} is not offered. {suggestion(name, known)}")
    return matches[0]


def _to_python(value: Variable, is_single: bool) -> object:
    """A copy, since the function may write into its argument."""
    if isinstance(value, Numeric):
        if value.is_matrix:
            values = value.values.copy()
            return pd.DataFrame(values, columns=list(value.column_labels)) if value.column_labels else values
        if not is_single:
            return value.values[:, 0].copy()
        number = float(value.values[0, 0])
        return int(number) if number.is_integer() else number
    if value.origin == "logical":
        if value.missing() is not None:
            return _to_python(as_numeric(value, ""), is_single)
        return bool(value.codes[0]) if is_single else value.codes == 1
    if value.origin == "text":
        labels = np.array([*value.levels, None], dtype=object)[value.codes]
        return labels[0] if is_single else labels
    return value.to_categorical()
