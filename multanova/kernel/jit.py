"""The one decorator that compiles kernels."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from multanova._compile_notice import announce_first_compilation

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNEL_FOLDER = Path(__file__).parent

announce_first_compilation()


@functools.cache
def _sources_digest(folder: Path) -> bytes:
    files = sorted({*folder.glob("*.py"), *_KERNEL_FOLDER.glob("*.py")})
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile on first call and cache on disk. The GIL is released, and division follows IEEE."""

    def compile_lazily(function: Function) -> Function:
        dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
        # RuntimeError: no folder is writable, so each process compiles. AttributeError: the JIT is off.
        with contextlib.suppress(RuntimeError, AttributeError):
            dispatcher.enable_caching()
            # numba watches only a function's own file, and would keep stale copies of its callees.
            folder = Path(function.__code__.co_filename).parent
            dispatcher._cache._cache_file._source_stamp = _sources_digest(folder)
        return cast(Function, dispatcher)

    return compile_lazily
