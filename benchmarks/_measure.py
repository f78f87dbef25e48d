"""Time one job and its rival in this process."""

import math
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from joblib.externals.loky import get_reusable_executor

from benchmarks._job import Python, R, all_jobs
from multanova import MultanovaWarning
from r_parity._r_session import r_session
from r_parity._values import Array

_BUDGET_SECONDS = 2.0
_FEWEST_REPEATS, _MOST_REPEATS = 3, 200
# A rival's warming up is lost in a call this long, so it is timed once. Ours may have been compiling.
_LONG_SECONDS = 10.0


@dataclass(frozen=True)
class Timing:
    first: float
    warm: float
    megabytes: float | None = None


@dataclass(frozen=True)
class Measurement:
    ours: Timing
    rival: Timing | None
    as_good: bool | None


def _seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def _peak_megabytes(call: Callable[[], Any]) -> float:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _time(call: Callable[[], Any], with_memory: bool, once_above: float) -> tuple[Timing, Any]:
    start = time.perf_counter()
    result = call()
    first = time.perf_counter() - start
    times = [first] if first > once_above else [_seconds(call)]
    while first <= once_above and len(times) < _MOST_REPEATS:
        if sum(times) > (_LONG_SECONDS if len(times) < _FEWEST_REPEATS else _BUDGET_SECONDS):
            break
        times.append(_seconds(call))
    return Timing(first, statistics.median(times), _peak_megabytes(call) if with_memory else None), result


def _time_r(rival: R, data: Mapping[str, Any]) -> tuple[Timing, float | None]:
    session = r_session()
    session.prepare(rival.packages, data)
    session.evaluate(rival.setup)
    timing, _ = _time(lambda: session.evaluate(rival.code), False, _LONG_SECONDS)
    figure = session.fields(f"list(figure = {{{rival.figure}}})", ["figure"])["figure"]
    number = figure.values.item() if isinstance(figure, Array) else None
    return Timing(timing.first * rival.scale, timing.warm * rival.scale), number


def measure_by_name(name: str, with_rival: bool) -> Measurement:
    job = next(job for job in all_jobs() if job.name == name)
    warnings.simplefilter("ignore", MultanovaWarning)
    data, rival = job.data(), job.rival
    compares_memory = job.max_memory_ratio is not None
    with_memory = compares_memory or job.max_megabytes is not None
    ours, result = _time(lambda: job.ours(**data), with_memory, 0.0 if job.once else math.inf)
    # joblib keeps its workers for minutes, and this process would wait for them to end.
    get_reusable_executor(reuse=True).shutdown()
    if rival is None:
        return Measurement(ours, None, bool(job.check(result, None)) if job.check else None)
    if not with_rival:
        return Measurement(ours, None, None)
    if isinstance(rival, Python):
        theirs, answer = _time(lambda: rival.call(**data), compares_memory, _LONG_SECONDS)
    else:
        theirs, answer = _time_r(rival, data)
    return Measurement(ours, theirs, bool(job.check(result, answer)) if job.check else None)
