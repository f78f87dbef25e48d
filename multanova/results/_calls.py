"""The call that made a fit, which `update` repeats and `augment` takes the data from."""

import functools
import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from multanova._public import Public, public, public_module
from multanova.errors import InputError, user_frame
from multanova.formula import formula_text, from_foreign, updated_formula

_SCALARS = (str, bytes, bool, int, float, slice, range, type(None), np.generic, np.random.Generator)
_PLAIN_CONTENTS = (
    "string",
    "empty",
    "boolean",
    "integer",
    "floating",
    "mixed-integer-float",
    "date",
    "datetime",
)


def fitting(function: Public) -> Public:
    """`@public` for a function that returns a fit: the fit remembers the call."""
    module, names = public_module(function.__module__), list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def fit_and_remember(*args: Any, **kwargs: Any) -> Any:
        fit = function(*args, **kwargs)
        arguments = dict(zip(names, args, strict=False)) | kwargs
        data = _table_among(arguments)
        # The caller may go on to sort the table, or replace its columns.
        rows = data.copy(deep=False) if isinstance(data, pd.DataFrame) else data
        rows = dict(data) if isinstance(data, dict) else rows
        vars(fit)["_made_by"] = FitCall(module, function.__name__, arguments, rows)
        return fit

    return cast(Public, public(fit_and_remember))


def _table_among(arguments: dict[str, Any]) -> Any:
    """prcomp calls its data x."""
    return arguments.get("data", arguments.get("x"))


@dataclass(frozen=True, eq=False)
class FitCall:
    """`arguments` are the caller's own objects, as in R; `data` is the table as it was at the call."""

    module: str
    function: str
    arguments: dict[str, Any]
    data: Any
    not_stored: tuple[str, ...] = ()

    def repeated(self, formula: Any, changes: dict[str, Any]) -> Any:
        function: Callable[..., Any] = getattr(importlib.import_module(self.module), self.function)
        if formula is not None:
            first = next(iter(inspect.signature(function).parameters))
            if first not in ("formula", "model"):
                raise InputError(f"{self.function}() takes no formula. Name what changes, as in data=.")
            changes = {first: updated_formula(self.arguments[first], formula), **changes}
        if lacking := [name for name in self.not_stored if name not in changes]:
            raise InputError(f"This fit was stored without its {lacking[0]}. Pass {lacking[0]}= to update().")
        return function(**self.arguments | changes)

    def choices(self) -> list[str]:
        """The arguments that are text or single numbers, as they were written."""
        given = self.arguments.items()
        return [f"{name} = {value}" for name, value in given if isinstance(value, str | int | float)]

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def stored(self) -> dict[str, Any]:
        arguments, not_stored = {}, list(self.not_stored)
        for name, value in self.arguments.items():
            try:
                arguments[name] = _plain(self.data if value is _table_among(self.arguments) else value)
            except _NotPlainError:
                not_stored.append(name)
        return {
            "function": f"{self.module}.{self.function}",
            "arguments": arguments,
            "not_stored": not_stored,
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        module, _, function = state["function"].rpartition(".")
        arguments = state["arguments"]
        return cls(module, function, arguments, _table_among(arguments), tuple(state["not_stored"]))


class _NotPlainError(Exception):
    pass


def _plain(value: Any) -> Any:
    """`value` as builtins, NumPy and pandas objects and results alone."""
    if isinstance(value, _SCALARS) or hasattr(type(value), "_stored"):
        return value
    if type(value).__module__.startswith("formulaic.formula"):
        return formula_text(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    value = from_foreign(value)
    if isinstance(value, pd.DataFrame):
        # A column of arbitrary objects is no variable of the fit, and might not pickle.
        odd = [
            k for k, dtype in enumerate(value.dtypes) if dtype.kind == "O" and not _is_plain(value.iloc[:, k])
        ]
        return pd.DataFrame(value.iloc[:, np.setdiff1d(np.arange(value.shape[1]), odd)] if odd else value)
    if isinstance(value, pd.Series | pd.Index | pd.Categorical | np.ndarray) and _is_plain(value):
        return value
    raise _NotPlainError


def _is_plain(values: Any) -> bool:
    if values.dtype != object or pd.api.types.infer_dtype(np.ravel(values)) in _PLAIN_CONTENTS:
        return True
    return all(isinstance(value, _SCALARS) for value in np.ravel(values))


def variable_name(value: object, default: str) -> str:
    """The name of the caller's variable that holds `value`."""
    frame = user_frame()[0]
    for variables in frame.f_locals, frame.f_globals:
        for name, held in tuple(variables.items()):
            if held is value and name[:1] != "_":
                return name
    return default


def argument_texts(arguments: Mapping[str, object]) -> tuple[str, ...]:
    """Each given argument with the name of the caller's variable that holds it, as in `data = d`."""
    return tuple(
        f"{argument} = {value if isinstance(value, str) else variable_name(value, argument)}"
        for argument, value in arguments.items()
        if value is not None
    )


def fit_names(fits: tuple[object, ...]) -> list[str]:
    """Row labels for a comparison of fits: the caller's variables, or "Model 1" and so on."""
    names = [variable_name(fit, f"Model {k}") for k, fit in enumerate(fits, 1)]
    return names if len(set(names)) == len(names) else [f"Model {k}" for k in range(1, len(fits) + 1)]
