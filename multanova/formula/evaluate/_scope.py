"""The caller's variables and functions, which a formula reaches by plain name only."""

import builtins
from collections import ChainMap
from collections.abc import Callable, Mapping
from types import ModuleType

from multanova.errors import user_frame

Scope = Mapping[str, object]
_COMPREHENSIONS = ("<listcomp>", "<dictcomp>", "<setcomp>", "<genexpr>")
# IPython puts these among the user's variables.
_SHELL_BUILTINS = ("open", "exit", "quit", "get_ipython")


def caller_scope() -> Scope:
    """The user's locals and globals. Call it in the public function, and never store it."""
    frame = user_frame()[0]
    layers = [frame.f_locals]
    # A comprehension has a frame of its own, which lacks the variables that only the formula names.
    while (
        frame.f_code.co_name in _COMPREHENSIONS and frame.f_back and frame.f_back.f_globals is frame.f_globals
    ):
        frame = frame.f_back
        layers.append(frame.f_locals)
    return ChainMap(*layers, frame.f_globals)


def find_value(name: str, scope: Scope) -> object | None:
    """Modules and functions are passed over, so that `import time` does not hide a misspelt column."""
    return next((value for value in _candidates(name, scope) if _is_data(value)), None)


def find_function(name: str, scope: Scope) -> Callable[..., object] | None:
    for value in _candidates(name, scope):
        is_builtin = getattr(builtins, str(getattr(value, "__name__", "")), None) is value
        if callable(value) and not is_builtin and name not in _SHELL_BUILTINS:
            return value
    return None


def _candidates(name: str, scope: Scope) -> list[object]:
    """R's a.b is a_b in Python."""
    spellings = dict.fromkeys((name, name.replace(".", "_")))
    # IPython keeps its last outputs in _, __ and ___.
    return [scope[each] for each in spellings if each in scope and each != "_" and not each.startswith("__")]


def _is_data(value: object) -> bool:
    return value is not None and not callable(value) and not isinstance(value, ModuleType)
