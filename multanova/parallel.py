"""Threads for kernels, joblib for many refits, and progress bars. Internal."""

import contextlib
import functools
import itertools
import numbers
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from multanova._arguments import check_flag
from multanova._public import public
from multanova.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_BAR_DELAY_SECONDS = 2.0
_TASKS_PER_WORKER = 8
_TASKS_AHEAD = 2
# Up to this many columns BLAS hardly starts its threads, so a small fit need not look for its libraries.
_FEW_COLUMNS = 64
_PROGRESS_VARIABLE = "MULTANOVA_PROGRESS"
_inside_task = threading.local()
_inside_bar = threading.local()


def thread_count() -> int:
    """How many threads one call may use: 1 within a worker, and no more than the usual limits allow."""
    if getattr(_inside_task, "active", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return min([cores, *(int(limit) for limit in limits if limit.isdigit() and int(limit) > 0)])


@functools.cache
def _blas_libraries() -> Any:
    import scipy.linalg  # noqa: F401  (loads scipy's own BLAS, which kernels call, before the search)
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


class _SingleThreadedBlas:
    """The limit is process-wide, so the first thread in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limiter = _blas_libraries().limit(limits=1)
            self._holders += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limiter.restore_original_limits()

    def renew_lock(self) -> None:
        """A forked child inherits the lock without the thread that may hold it."""
        self._lock = threading.Lock()


single_threaded_blas = _SingleThreadedBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=single_threaded_blas.renew_lock)


def blas_for(n_columns: int, most_on_one_thread: int = 500) -> contextlib.AbstractContextManager[None]:
    """Where NumPy's and SciPy's BLAS take turns on a matrix of middle size, their pools hinder each other."""
    is_hindered = _FEW_COLUMNS < n_columns <= most_on_one_thread
    return single_threaded_blas if is_hindered else contextlib.nullcontext()


def _run_on_one_thread(function: Callable[[Task], Outcome], task: Task) -> Outcome:
    was_active = getattr(_inside_task, "active", False)
    _inside_task.active = True
    try:
        with single_threaded_blas:
            return function(task)
    finally:
        _inside_task.active = was_active


def thread_map(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], uses_blas: bool = True
) -> list[Outcome]:
    """Share GIL-free work among threads, the caller's too. None outlives the call, so `fork` is safe."""
    outcomes: list[Outcome] = []
    thread_stream(function, tasks, outcomes.append, len(tasks), uses_blas)
    return outcomes


def thread_stream(
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    receive: Callable[[Outcome], object],
    most_threads: int,
    uses_blas: bool = True,
) -> None:
    """As `thread_map`, with a few outcomes in memory at a time.

    Tasks are taken, and outcomes received, in order and by one thread at a time, so the iterable may draw
    random numbers and `receive` may add up.
    """
    n_threads = max(1, min(thread_count(), most_threads))
    shared, helpers = _SharedTasks(function, tasks, receive, n_threads), []
    with single_threaded_blas if uses_blas else contextlib.nullcontext():
        try:
            for _ in range(n_threads - 1):
                helper = threading.Thread(target=shared.work)
                helper.start()
                helpers.append(helper)
            shared.work()
        finally:
            shared.stop()
            for helper in helpers:
                helper.join()
    if shared.failures:
        raise shared.failures[0]


class _SharedTasks:
    def __init__(
        self,
        function: Callable[[Any], Any],
        tasks: Iterable[Any],
        receive: Callable[[Any], object],
        n_threads: int,
    ) -> None:
        self._function, self._tasks, self._receive = function, enumerate(tasks), receive
        self._taking, self._receiving = threading.Lock(), threading.Lock()
        self._finished: dict[int, Any] = {}
        self._n_received, self._n_threads, self._is_stopped = 0, n_threads, False
        self.failures: list[BaseException] = []
        # A task needs a ticket until its outcome is received. Unlike a Semaphore, this is safe from Ctrl-C.
        self._tickets: queue.SimpleQueue[None] = queue.SimpleQueue()
        for _ in range(_TASKS_AHEAD * n_threads):
            self._tickets.put(None)

    def work(self) -> None:
        """Until no task is left to take. Those that other threads have taken are theirs to finish."""
        was_active, _inside_task.active = getattr(_inside_task, "active", False), True
        try:
            while (taken := self._take()) is not None:
                self._finished[taken[0]] = self._function(taken[1])
                with self._receiving:
                    while self._n_received in self._finished:
                        self._receive(self._finished.pop(self._n_received))
                        self._n_received += 1
                        self._tickets.put(None)
        except BaseException as failure:
            self.failures.append(failure)
        finally:
            self.stop()
            _inside_task.active = was_active

    def _take(self) -> tuple[int, Any] | None:
        self._tickets.get()
        with self._taking:
            return None if self._is_stopped else next(self._tasks, None)

    def stop(self) -> None:
        self._is_stopped = True
        for _ in range(self._n_threads):
            self._tickets.put(None)


def check_n_jobs(n_jobs: object) -> int | None:
    """joblib's meaning: a number of workers, -1 for all, None for what `joblib.parallel_config` says."""
    if n_jobs is None:
        return None
    if isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool) and n_jobs != 0:
        return int(n_jobs)
    raise InputError(f"n_jobs must be a number of workers, -1 for all cores, or None, not {n_jobs!r}.")


def job_map(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], n_jobs: int | None
) -> Iterator[Outcome]:
    """Yield `function(task)` in order, through joblib. Both must pickle, and tasks carry their own draws.

    Tasks are taken from the iterable in order and only a few ahead, so it may draw random numbers lazily.
    """
    import joblib

    n_jobs = check_n_jobs(n_jobs)
    calls = (joblib.delayed(_run_on_one_thread)(function, task) for task in tasks)
    try:
        parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
    # The multiprocessing backend returns only lists.
    except ValueError:
        return _in_batches(joblib.Parallel(n_jobs=n_jobs), calls)
    return iter(parallel(calls))


def _in_batches(parallel: Any, calls: Iterator[Any]) -> Iterator[Any]:
    size = _TASKS_PER_WORKER * (os.cpu_count() or 1)
    with parallel:
        while batch := list(itertools.islice(calls, size)):
            yield from parallel(batch)


@public
def show_progress(show: bool = True) -> None:
    """Turn every progress bar and the notice of compilation on or off, as MULTANOVA_PROGRESS=0 does."""
    os.environ[_PROGRESS_VARIABLE] = str(int(check_flag("show", show)))


@contextlib.contextmanager
def progress(total: int, description: str, show: bool = True) -> Iterator[Callable[[int], object]]:
    """Yield `advance(steps)`. Only the outermost bar appears: on stderr, once the work has proved long."""
    nested = getattr(_inside_bar, "active", False) or getattr(_inside_task, "active", False)
    if not show or nested or os.environ.get(_PROGRESS_VARIABLE) == "0":
        yield lambda steps: None
        return
    from tqdm import tqdm

    _inside_bar.active = True
    try:
        with tqdm(total=total, desc=description, delay=_BAR_DELAY_SECONDS, leave=False) as bar:
            yield bar.update
    finally:
        _inside_bar.active = False
