"""How many starts a search for the best of several optima needs, and how it stays interruptible."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from multanova._arguments import check_count
from multanova._factorisations import interruptible
from multanova.parallel import progress

Outcome = TypeVar("Outcome")

_MOST_STARTS, _STARTS_PER_RIVAL = 100, 12
# In multiplications: about a tenth of a second.
_WORK_OF_A_CALL = 2e8
# With steps of more work than this, the most starts would take several seconds.
_LARGE_STEP = 5e5


class SearchEnd(NamedTuple):
    """Where one start ended; a lower `value` is better."""

    value: float
    converged: bool
    parameters: np.ndarray


def check_starts(starts: object) -> int | None:
    return None if starts is None else check_count("starts", starts)


def start_generator() -> np.random.Generator:
    """The source of scattered starts. It is private and always the same, so a fit is reproducible."""
    return np.random.default_rng(0)


def distinct_optima(
    ends: Iterable[SearchEnd],
    starts: int | None,
    fewest: int,
    same: tuple[float, float],
    work_of_a_step: float = 0.0,
    diverges: Callable[[SearchEnd], bool] | None = None,
) -> list[SearchEnd]:
    """The distinct optima among the ends of `starts` starts, the best first (the earliest, in a tie).

    With `starts` None, `fewest` starts are run if they all agree. Each further optimum that turns up hints
    at others with small basins, and adds to the number of starts. `same` holds the relative and the absolute
    difference within which two values are one optimum.

    A large search shows progress. It stops after a dozen starts if its best end `diverges`: such ends all
    differ, and none is of use.
    """
    optima: list[SearchEnd] = []
    is_large, most = work_of_a_step > _LARGE_STEP, starts or _MOST_STARTS
    with progress(most, "Starts", is_large) as advance:
        for count, end in enumerate(itertools.islice(ends, most), 1):
            advance(1)
            for number, known in enumerate(optima):
                if abs(end.value - known.value) <= same[0] * abs(known.value) + same[1]:
                    optima[number] = end if end.value < known.value else known
                    break
            else:
                optima.append(end)
            optima.sort(key=lambda optimum: optimum.value)
            if starts is None and count >= fewest:
                has_enough = count >= fewest + _STARTS_PER_RIVAL * (len(optima) - 1)
                if has_enough or (
                    is_large and count >= _STARTS_PER_RIVAL and diverges and diverges(optima[0])
                ):
                    break
    return optima


def in_short_calls(run: Callable[[int], Outcome], steps: int, work_of_a_step: float) -> Iterator[Outcome]:
    """`run(some steps)` until `steps` are spent. Python notices Ctrl-C only between the calls of a kernel."""
    at_once = max(1, int(_WORK_OF_A_CALL / work_of_a_step))
    for done in range(0, steps, at_once):
        yield interruptible((int(work_of_a_step), 1), run, min(at_once, steps - done))
