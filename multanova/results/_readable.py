"""Values that can be both read and called, as R has `fit$fitted` beside `fitted(fit)`."""

import copy
import functools
import inspect
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from multanova._public import checked


class readable:
    """A method that needs no argument: `fit.name` is its value, and `fit.name(...)` calls it.

    Tables, arrays and text become callable. What is derived from them, or stored, is plain.
    """

    def __init__(self, method: Callable[..., Any]) -> None:
        self.method = checked(method)
        self.__doc__ = method.__doc__

    def __get__(self, fit: object, owner: type | None = None) -> Any:
        if fit is None:
            return self.method
        value = self.method(fit)
        kind = next((kind for plain, kind in _CALLABLE_KINDS.items() if isinstance(value, plain)), None)
        if kind is None:
            return value
        wrapped = value.view(kind) if isinstance(value, np.ndarray) else kind(value)
        vars(wrapped)["_method"] = functools.partial(self.method, fit)
        return wrapped


class _Callable:
    _method: Callable[..., Any]

    @property
    def _plain(self) -> Any:
        plain = next(plain for plain in _CALLABLE_KINDS if isinstance(self, plain))
        return np.asarray(self) if plain is np.ndarray else plain(self)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if not args and not kwargs:
            return self._plain
        # pandas calls whatever is callable: `assign` and `where` with the table, `map` with each label.
        if len(args) == 1 and not kwargs:
            if isinstance(args[0], pd.Series | pd.DataFrame):
                return self._plain
            is_label = isinstance(self, pd.Series) and isinstance(args[0], Hashable) and args[0] in self.index
            if is_label and not _takes_positions(self._method):
                return self._plain[args[0]]
        return self._method(*args, **kwargs)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return copy.copy, (self._plain,)

    def __deepcopy__(self, memo: Any = None) -> Any:
        return copy.deepcopy(self._plain, memo)


def _takes_positions(method: Callable[..., Any]) -> bool:
    return any(p.kind is not p.KEYWORD_ONLY for p in inspect.signature(method).parameters.values())


class _Series(_Callable, pd.Series):
    pass


class _Frame(_Callable, pd.DataFrame):
    pass


class _Text(_Callable, str):
    pass


class _Array(_Callable, np.ndarray):
    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        def plain(values: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(value._plain if isinstance(value, _Array) else value for value in values)

        if "out" in options:
            options["out"] = plain(options["out"])
        return getattr(ufunc, method)(*plain(inputs), **options)

    def __getitem__(self, key: Any) -> Any:
        return self._plain[key]

    def __repr__(self) -> str:
        return repr(self._plain)


_CALLABLE_KINDS: dict[type, Any] = {pd.Series: _Series, pd.DataFrame: _Frame, np.ndarray: _Array, str: _Text}
