"""Import a package's parts when they are first used."""

import ast
import importlib
import importlib.util
import sys
from collections.abc import Callable
from typing import Any


def lazy_names(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for the imports under the package's `if TYPE_CHECKING:`.

    Type checkers and the manual read the same lines. Unlike a lazy-loader stub, they may name another
    package, where the generics live.
    """
    module: Any = sys.modules[package]
    blocks = (
        node for node in ast.parse(module.__loader__.get_source(package)).body if isinstance(node, ast.If)
    )
    imports = (node for block in blocks for node in block.body if isinstance(node, ast.ImportFrom))
    homes = {alias.name: str(node.module) for node in imports for alias in node.names}

    def load(name: str) -> Any:
        if name in homes:
            vars(module)[name] = getattr(importlib.import_module(homes[name]), name)
        # As after an eager import, `multanova.rbase` needs no import of its own.
        elif name.isidentifier() and name[0] != "_" and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        else:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return vars(module)[name]

    return load, lambda: sorted({*vars(module), *homes})
