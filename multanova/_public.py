"""What every public function and class gets: its public module, and errors that name the fix."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from multanova._arguments import suggestion
from multanova.errors import ArgumentError, OutOfMemoryError

Public = TypeVar("Public", bound=Callable[..., Any])

# Where the names of each folder are exported. The first match counts.
_PUBLIC_MODULES = {
    "multanova.datasets": "multanova.datasets",
    "multanova.rbase": "multanova.rbase",
    "multanova.results": "multanova.rbase",
    "mummpy.biadditive": "mummpy.biadditive",
}


def public_module(private: str) -> str:
    homes = (home for folder, home in _PUBLIC_MODULES.items() if f"{private}.".startswith(f"{folder}."))
    return next(homes, private.partition(".")[0])


def public(exported: Public) -> Public:
    """Mark a function or class that its package exports. Put it above `@dataclass`.

    It reports the public module, which is also what a pickle names. A call with an unknown argument, of
    the function or of a method, raises ArgumentError.
    """
    if inspect.isclass(exported):
        for name in dir(exported):
            member = inspect.getattr_static(exported, name)
            if inspect.isfunction(member) and (name[0] != "_" or name == "__call__") and _is_ours(member):
                setattr(exported, name, checked(member))
    else:
        exported = checked(exported)
    exported.__module__ = public_module(exported.__module__)
    return exported


def not_offered(**reasons: str) -> Callable[[Public], Public]:
    """Say why an argument that R has is not here, and what to do. Put it below `@public`."""

    def note(function: Public) -> Public:
        vars(function)["_reasons"] = reasons
        return function

    return note


def checked(function: Public) -> Public:
    """`function`, with our errors for a call that does not fit its signature and for lack of memory."""
    if getattr(function, "_is_checked", False):
        return function

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except (ArgumentError, OutOfMemoryError):
            raise
        except TypeError:
            _check_call(function, args, kwargs)
            raise
        except MemoryError as error:
            raise OutOfMemoryError(
                f"{function.__name__}() ran out of memory{f' ({error})' if str(error) else ''}. Use fewer "
                "rows, variables or levels, and check that no id column is used as a factor."
            ) from None

    vars(call)["_is_checked"] = True
    return cast(Public, call)


def unknown_argument(
    function: str, name: str, known: list[str], reasons: Mapping[str, str] | None = None
) -> ArgumentError:
    """The error for a function that sorts its own `**options`."""
    advice = (reasons or {}).get(name) or (suggestion(name, known) if known else "It takes none.")
    return ArgumentError(f"{function}() has no argument {name!r}. {advice}")


def _is_ours(function: Callable[..., Any]) -> bool:
    """A DataFrame's methods are pandas' own."""
    return not function.__module__.startswith(("pandas", "collections", "numpy"))


def _check_call(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
    signature = inspect.signature(function)
    name = function.__qualname__.removesuffix(".__call__").rpartition(".")[2]
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        parameters = signature.parameters.values()
        known = [
            p.name for p in parameters if p.name != "self" and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        ]
        unknown = [given for given in kwargs if given not in known]
        if unknown and not any(p.kind is p.VAR_KEYWORD for p in parameters):
            reasons = getattr(function, "_reasons", None)
            raise unknown_argument(name, unknown[0], known, reasons) from None
        takes = ", ".join(known) or "no argument"
        raise ArgumentError(f"{name}(): {error}. It takes {takes}.") from None
