"""The decorators that compile kernels. No other file may use a private part of numba."""

import contextlib
import functools
import gc
import hashlib
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "multanova: compiling on first use, which takes some seconds. The result is kept for later runs."

# Private options may change their meaning in silence, so any other release does without them.
_TESTED_NUMBA = ("0.68",)
_OBJECTS_PER_COLLECTION = 1_000_000
_KERNEL_FOLDER = Path(__file__).parent


@functools.cache
def gate_is_open() -> bool:
    """Whether numba's private parts may be used. MULTANOVA_NUMBA_PRIVATE=0 shuts the gate."""
    import numba

    release = ".".join(numba.__version__.split(".")[:2])
    return release in _TESTED_NUMBA and os.environ.get("MULTANOVA_NUMBA_PRIVATE") != "0"


def kernel(*, allocates: bool = True, **options: Any) -> Callable[[Function], Function]:
    """Compile on first call and cache on disk; numba is imported only then.

    The GIL is released, and division follows IEEE. `allocates=False` promises that neither the kernel nor
    what it calls makes an array, which spares their reference counts. No kernel may return a named tuple
    of arrays to Python: Ctrl-C at that moment crashes numba.
    """

    def compile_lazily(function: Function) -> Function:
        return cast(Function, _Kernel(function, allocates, options))

    return compile_lazily


def inner_kernel(*, allocates: bool = True, **options: Any) -> Callable[[Function], Function]:
    """For what only kernels call: it gets no entry point, which saves compile time. Python interprets it."""
    from numba.extending import register_jitable

    return cast(Callable[[Function], Function], register_jitable(**_numba_options(allocates, options)))


def _numba_options(allocates: bool, options: dict[str, Any]) -> dict[str, Any]:
    _introduce_to_numba()
    private = {"_nrt": allocates, "no_cfunc_wrapper": True} if gate_is_open() else {}
    return {"nogil": True, "error_model": "numpy", **private, **options}


class _Kernel:
    def __init__(self, function: Callable[..., Any], allocates: bool, options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._name = function, function.__qualname__
        self._allocates, self._options = allocates, options
        self._dispatcher: Any = None

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return self.dispatcher()(*args, **kwargs)
        except OSError as error:
            # Kernels touch no file, so the cache could not be written. A signal handler's has no errno.
            if error.errno is None:
                raise
            _cache.give_up()
            return self.dispatcher()(*args, **kwargs)
        except SystemError as error:
            # numba reports Ctrl-C so when it comes while a tuple of arrays is being returned.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise
        finally:
            if _cache.compiled:
                _cache.seal()

    def __reduce__(self) -> str:
        return self._name

    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            with _cache.lock:
                if self._dispatcher is None:
                    self._dispatcher = self._new_dispatcher()
                    _cache.kernels.append(self)
        return self._dispatcher

    def _new_dispatcher(self) -> Any:
        import numba

        function, options = self.py_func, _numba_options(self._allocates, self._options)
        # numba watches only a function's own file, and would keep stale copies of its callees.
        function.__qualname__ = f"{self._name}__{_source_stamp(Path(function.__code__.co_filename).parent)}"
        if _cache.enabled and not getattr(numba.config, "DISABLE_JIT", False):
            # RuntimeError: no folder is writable, so each process compiles.
            with contextlib.suppress(RuntimeError, OSError):
                dispatcher = numba.njit(cache=True, **options)(function)
                _CacheFiles(dispatcher).remove_unless_sound()
                return dispatcher
        return numba.njit(**options)(function)


@functools.cache
def _source_stamp(folder: Path) -> str:
    files = sorted({*folder.glob("*.py"), *_KERNEL_FOLDER.glob("*.py")})
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return digest[:12] + ("" if gate_is_open() else "_shut")


class _CacheFiles:
    """One kernel's files, with a checksum: numba would load damaged machine code, and crash."""

    def __init__(self, dispatcher: Any) -> None:
        function = dispatcher.py_func
        self._folder = Path(dispatcher.stats.cache_path)
        self._stem = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"
        self._python = f"py{sys.version_info.major}{sys.version_info.minor}"
        self._seal = self._folder / f"{self._stem}-{self._python}.sha256"

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"{self._stem}-*.{self._python}*.nb[ic]"))

    def _checksum(self) -> bytes:
        return hashlib.sha256(b"".join(file.read_bytes() for file in self._files())).hexdigest().encode()

    def remove_unless_sound(self) -> None:
        with contextlib.suppress(OSError):
            if self._seal.read_bytes() == self._checksum():
                return
        for file in self._files():
            file.unlink(missing_ok=True)

    def seal(self) -> None:
        self._seal.write_bytes(self._checksum())
        name, _, stamp = self._stem.rpartition("__")
        for file in self._folder.glob(f"{name}__*"):
            if not file.name.startswith(f"{name}__{stamp[:12]}"):
                file.unlink(missing_ok=True)


class _Cache:
    """What this process knows of the cache on disk."""

    def __init__(self) -> None:
        self.enabled = True
        self.kernels: list[_Kernel] = []
        self.compiled: dict[int, list[Any]] = {}  # by thread: the dispatchers whose files are not yet sealed
        self.renew_lock()

    def renew_lock(self) -> None:
        self.lock = threading.RLock()

    def seal(self) -> None:
        for dispatcher in self.compiled.pop(threading.get_ident(), ()):
            with contextlib.suppress(OSError):
                _CacheFiles(dispatcher).seal()

    def give_up(self) -> None:
        with self.lock:
            self.enabled = False
            while self.kernels:
                self.kernels.pop()._dispatcher = None


_cache = _Cache()
if hasattr(os, "register_at_fork"):
    # A forked child inherits the lock without the thread that may hold it.
    os.register_at_fork(after_in_child=_cache.renew_lock)


@functools.cache
def _introduce_to_numba() -> None:
    """Let kernels call kernels, and watch for compilations."""
    import numba
    from numba.core import event
    from numba.extending import typeof_impl

    typeof_impl.register(_Kernel)(lambda called, _: numba.typeof(called.dispatcher()))

    class Compilations(event.Listener):
        """numba sends this event only when it really compiles, not when it loads from its cache."""

        announced = False
        outermost: object = None

        def on_start(self, compilation: event.Event) -> None:
            ours = str(compilation.data["dispatcher"].py_func.__module__).startswith("multanova.")
            quiet = multiprocessing.parent_process() or os.environ.get("MULTANOVA_PROGRESS") == "0"
            if ours and not quiet and not self.announced:
                self.announced = True
                print(NOTICE, file=sys.stderr)
            # Frequent collections would take an eighth of the time. numba compiles in one thread at a time.
            if ours and self.outermost is None:
                self.thresholds, self.outermost = gc.get_threshold(), compilation.data["dispatcher"]
                gc.set_threshold(self.thresholds[0] and max(self.thresholds[0], _OBJECTS_PER_COLLECTION))

        def on_end(self, compilation: event.Event) -> None:
            dispatcher = compilation.data["dispatcher"]
            if dispatcher is self.outermost:
                gc.set_threshold(*self.thresholds)
                self.outermost = None
            if dispatcher.stats.cache_path and any(k._dispatcher is dispatcher for k in _cache.kernels):
                _cache.compiled.setdefault(threading.get_ident(), []).append(dispatcher)

    event.register("numba:compile", Compilations())
