"""Time one job and its rival in this process."""

import math
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from joblib.externals.loky import get_reusable_executor

from benchmarks._job import Python, R, all_jobs
from multanova import MultanovaWarning, show_progress
from multanova._indexes import _kept_index
from mummpy._design import recent
from r_parity._r_session import r_session
from r_parity._values import Array

_ROUND_SECONDS, _MOST_REPEATS = 0.25, 100
# Warming up is lost in a call this long, so a rival's first call is the only one. Ours may be compiling.
_LONG_SECONDS = 4.0


@dataclass(frozen=True)
class Timing:
    """`rounds` holds the median seconds of each round."""

    rounds: list[float]
    megabytes: float | None = None

    @property
    def warm(self) -> float:
        return statistics.median(self.rounds)


@dataclass(frozen=True)
class Measurement:
    ours: Timing
    rival: Timing | None
    as_good: bool | None


def time_call(call: Callable[[], Any]) -> float:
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


class _Side:
    """Ours or the rival. Making it makes the first call."""

    def __init__(self, call: Callable[[], Any], once_above: float, scale: float = 1.0) -> None:
        start = time.perf_counter()
        self.result = call()
        first = time.perf_counter() - start
        self._call, self._scale, self._is_done = call, scale, first > once_above
        self._rounds = [first] if self._is_done else []

    def time_a_round(self) -> None:
        times: list[float] = []
        while not self._is_done and sum(times) < _ROUND_SECONDS and len(times) < _MOST_REPEATS:
            times.append(time_call(self._call))
        if times:
            self._rounds.append(statistics.median(times))
            self._is_done = sum(self._rounds) > 2 * _LONG_SECONDS and len(self._rounds) > 1

    def timing(self, with_memory: bool) -> Timing:
        megabytes = _peak_megabytes(self._call) if with_memory else None
        return Timing([seconds * self._scale for seconds in self._rounds], megabytes)


def _afresh(call: Callable[..., Any], data: Mapping[str, Any]) -> Any:
    recent.forget()
    _kept_index.cache_clear()
    return call(**data)


def _rival_side(rival: R | Python, data: Mapping[str, Any]) -> _Side:
    if isinstance(rival, Python):
        return _Side(lambda: _afresh(rival.call, data), _LONG_SECONDS)
    session = r_session()
    session.prepare(rival.packages, data)
    session.evaluate(rival.setup)
    side = _Side(lambda: session.evaluate(rival.code), _LONG_SECONDS, rival.scale)
    figure = session.fields(f"list(figure = {{{rival.figure}}})", ["figure"])["figure"]
    side.result = figure.values.item() if isinstance(figure, Array) else None
    return side


def measure_by_name(name: str, with_rival: bool) -> Measurement:
    job = next(job for job in all_jobs() if job.name == name)
    warnings.simplefilter("ignore", MultanovaWarning)
    show_progress(False)
    data = job.data()
    call = partial(job.ours, **data) if job.keeps_designs else partial(_afresh, job.ours, data)
    ours = _Side(call, 0.0 if job.once else math.inf)
    rival = _rival_side(job.rival, data) if job.rival and with_rival else None
    # In turn, so that a slow spell of the machine falls on both.
    for _ in range(job.rounds):
        for side in filter(None, (ours, rival)):
            side.time_a_round()
    compares_memory = job.max_memory_ratio is not None
    timings = (
        ours.timing(compares_memory or job.max_megabytes is not None),
        rival.timing(compares_memory) if rival else None,
    )
    # joblib keeps its workers for minutes, and this process would wait for them to end.
    get_reusable_executor(reuse=True).shutdown()
    if job.check is None or (job.rival and not rival):
        return Measurement(*timings, None)
    return Measurement(*timings, bool(job.check(ours.result, rival and rival.result)))
