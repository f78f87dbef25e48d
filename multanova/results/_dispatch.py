"""How a generic finds the fit's method of its name."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, cast

import pandas as pd

from multanova._public import Public, public_module
from multanova.errors import ArgumentError, InputError
from multanova.results._readable import readable

_NO_FIT = object()


def generic(*other_names: str) -> Callable[[Public], Public]:
    """Make a generic of a function that has a signature and a docstring, and no body.

    Arguments reach the method as they were given, so the method's own defaults and order hold.
    `other_names` are members that serve where the fit has none of the generic's name.
    """

    def define(declaration: Public) -> Public:
        names = (declaration.__name__, *other_names)

        @functools.wraps(declaration)
        def call(*args: Any, **kwargs: Any) -> Any:
            # R calls the first argument `x` or `object`.
            first = next((name for name in ("fit", "x", "object") if name in kwargs), "")
            fit, args = (args[0], args[1:]) if args else (kwargs.pop(first, _NO_FIT), ())
            if fit is _NO_FIT:
                raise ArgumentError(f"{names[0]}() needs a fit as its first argument.")
            name = next((name for name in names if _has(fit, name)), names[0])
            return dispatch(name, fit, *args, **kwargs)

        call.__module__ = public_module(declaration.__module__)
        vars(call).update(_is_generic=True, _is_checked=True)
        return cast(Public, call)

    return define


def dispatch(name: str, fit: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Call `fit`'s method, or return its field, of this name."""
    if not _has(fit, name):
        raise InputError(f"{name}() has no method for a {type(fit).__name__}. {_offers(fit)}")
    declared = inspect.getattr_static(type(fit), name, None)
    member = functools.partial(declared.method, fit) if isinstance(declared, readable) else getattr(fit, name)
    if callable(member):
        return member(*args, **kwargs)
    if args or kwargs:
        raise ArgumentError(f"{name}() takes no further argument for a {type(fit).__name__}.")
    return member


def _has(fit: object, name: str) -> bool:
    """Without computing it. A table's `plot` and `update` are pandas' own, and mean something else."""
    if isinstance(fit, pd.DataFrame | pd.Series | dict):
        return False
    return hasattr(type(fit), name) or name in getattr(fit, "__dict__", ())


def _offers(fit: Any) -> str:
    if isinstance(fit, str):
        return "A loop over a dict of fits, as permutation() returns, gives their names: loop over .values()."
    if isinstance(fit, dict):
        return f"Take one fit from it, such as [{next(iter(fit), 'name')!r}]."
    if not hasattr(type(fit), "_report") or isinstance(fit, pd.DataFrame):
        return "Pass the result of a fit."
    kind = type(fit)
    members = {name: inspect.getattr_static(kind, name) for name in dir(kind) if not name.startswith("_")}
    methods = [
        name for name, member in members.items() if inspect.isfunction(member) or isinstance(member, readable)
    ]
    methods = [name for name in methods if name not in ("copy", "keys")]
    fields = [name for name in fit.keys() if name not in methods]  # noqa: SIM118
    return f"It offers {', '.join(methods) or 'no method'}, and has the fields {', '.join(fields)}."
