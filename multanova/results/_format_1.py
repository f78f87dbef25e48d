"""Open the pickles of format 1, which name private modules, with plain `pickle.load`."""

import collections
import functools
import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from multanova.results._moved_names import MOVED


class Record:
    """The attributes of a private object of format 1, with no behaviour. `kind` names its class."""

    kind: str

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError(f"{self.kind} has moved; its old name only opens stored results.")


@functools.cache
def _stand_in(module: str, name: str) -> Any:
    if name not in MOVED.get(module, ()):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    target = MOVED[module][name]
    if target is None:
        return type(name, (Record,), {"kind": name, "__module__": module})
    if isinstance(target, tuple):
        return collections.namedtuple(name, target, module=module)
    home, _, public_name = target.partition(":")
    return getattr(importlib.import_module(home), public_name or name)


class _Loader(SourceFileLoader):
    """Runs the module of that name, if there still is one, and adds the names that it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        vars(module).setdefault("__getattr__", functools.partial(_stand_in, module.__name__))


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder that holds only caches is found without a loader.
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _Loader(name, ""), is_package=True)
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec


def serve_moved_names() -> None:
    sys.meta_path.insert(0, _Finder())
