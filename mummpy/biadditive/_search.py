"""How many starts a search for the best of several optima needs."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from multanova._arguments import check_count

_MOST_STARTS, _STARTS_PER_RIVAL = 100, 12


class Trial(NamedTuple):
    """Where one start ended; a lower `value` is better."""

    value: float
    converged: bool
    parameters: np.ndarray


def check_starts(starts: object) -> int | None:
    return None if starts is None else check_count("starts", starts)


def start_generator() -> np.random.Generator:
    """The source of scattered starts. It is private and always the same, so a fit is reproducible."""
    return np.random.default_rng(0)


def best_trial(
    trials: Iterable[Trial], starts: int | None, fewest: int, same: tuple[float, float]
) -> tuple[Trial, int]:
    """The best of `starts` trials (the first, in a tie), and the number of distinct optima among them.

    With `starts` None, `fewest` trials are run if they all agree. Each further optimum that turns up hints
    at others with small basins, and adds to the number of trials. `same` holds the
    relative and the absolute difference within which two values are one optimum.
    """
    ended: list[Trial] = []
    optima: list[float] = []
    for trial in itertools.islice(trials, starts or _MOST_STARTS):
        ended.append(trial)
        if all(abs(trial.value - value) > same[0] * abs(value) + same[1] for value in optima):
            optima.append(trial.value)
        if starts is None and len(ended) >= fewest + _STARTS_PER_RIVAL * (len(optima) - 1):
            break
    return min(ended, key=lambda trial: trial.value), len(optima)
