"""Deterministic starting points for the least-squares search, in the kernel's orientation."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from multanova.kernel.biadditive.projection import FREE_SHIFT, HELD_SHIFT
from mummpy.biadditive.optimiser._projector import Projector, tilt_of
from mummpy.biadditive.optimiser._search import start_generator
from mummpy.biadditive.optimiser._shift_profile import shifts_at_minima

# Near the mean and far from it, on both sides.
_TILTS = (0.3, -0.3, 1.0, -0.6, 0.6, -0.1, 0.1)
_LEAST_WIDENED_TILT = 0.05
_FIRST_DRAWS = 16


@functools.lru_cache(maxsize=16)
def _first_draws(size: int) -> np.ndarray:
    """Seeding a generator costs as much as a small table's search, which seldom needs more than these."""
    return start_generator().standard_normal((_FIRST_DRAWS, size))


def _draws(size: int) -> Iterator[np.ndarray]:
    yield from _first_draws(size).copy()
    generator = start_generator()
    generator.standard_normal((_FIRST_DRAWS, size))
    while True:
        yield generator.standard_normal(size)


def scattered_starts(projector: Projector, table: np.ndarray, origin: float) -> Iterator[np.ndarray]:
    """The singular vectors of a filled table, then an endless scatter. `origin` is a held shift."""
    shift = projector.form.shift
    tilts = itertools.cycle(
        _TILTS if shift == FREE_SHIFT else [tilt_of(origin) if shift == HELD_SHIFT else 0.0]
    )
    for _ in range(2 if shift == FREE_SHIFT else 1):
        yield projector.decomposed_start(table, next(tilts))
    for number, (tilt, start) in enumerate(zip(tilts, _draws(projector.n_iterated), strict=True)):
        if tilt and number % 2:
            # The first scores are 1 + tilt * g: without this, they would seldom differ in sign.
            start[:: projector.form.rank] *= 3.0 / max(abs(tilt), _LEAST_WIDENED_TILT)
        start[-1] = tilt
        yield start


def profile_starts(projector: Projector) -> list[np.ndarray]:
    """One start at each local minimum of the RSS over the shift, for a complete table of equal weights."""
    shifts = shifts_at_minima(projector.values, projector.form.rank)
    return [projector.decomposed_start(projector.values, tilt_of(shift)) for shift in shifts]
