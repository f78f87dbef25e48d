"""Deterministic starting points for the least-squares search, in the kernel's orientation."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from multanova.kernel.biadditive.projection import FREE_SHIFT, HELD_SHIFT
from mummpy.biadditive._projector import Projector, shift_of, tilt_of
from mummpy.biadditive._search import start_generator
from mummpy.biadditive._valleys import valley_shifts

# Near the mean and far from it, on both sides.
_TILTS = (0.3, -0.3, 1.0, -0.6, 0.6, -0.1, 0.1)
_LEAST_WIDENED_TILT = 0.05


def filled(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The table with rough additive values in its missing cells, which must hold 0."""
    row_means = (values.sum(axis=1) / observed.sum(axis=1))[:, None]
    col_effects = (values - observed * row_means).sum(axis=0) / observed.sum(axis=0)
    return np.where(observed, values, row_means + col_effects)


def _leading_vectors(table: np.ndarray, rank: int) -> np.ndarray:
    """Columns x rank, with entries of about unit size."""
    return np.linalg.svd(table, full_matrices=False)[2][:rank].T * math.sqrt(table.shape[1])


def _shifted_start(vectors: np.ndarray, tilt: float) -> np.ndarray:
    parameters = vectors.copy()
    parameters[:, 0] = (vectors[:, 0] * math.copysign(1.0, vectors[:, 0].sum()) - 1.0) / tilt
    return np.append(parameters, tilt)


def decomposed_start(projector: Projector, table: np.ndarray, tilt: float) -> np.ndarray:
    form = projector.form
    if form.shift in (HELD_SHIFT, FREE_SHIFT):
        return _shifted_start(_leading_vectors(table - shift_of(tilt), form.rank), tilt)
    offsets = table.sum(axis=0) * (form.offsets / len(table))
    table = table - offsets
    table -= table.sum(axis=1, keepdims=True) * (form.intercepts / table.shape[1])
    parts = [_leading_vectors(table, form.rank), offsets[:, None][:, : form.offsets]]
    return np.append(np.hstack(parts), 0.0)


def scattered_starts(projector: Projector, table: np.ndarray, origin: float) -> Iterator[np.ndarray]:
    """The singular vectors of a filled table, then an endless scatter. `origin` is a held shift."""
    shift = projector.form.shift
    tilts = itertools.cycle(
        _TILTS if shift == FREE_SHIFT else [tilt_of(origin) if shift == HELD_SHIFT else 0]
    )
    for _ in range(2 if shift == FREE_SHIFT else 1):
        yield decomposed_start(projector, table, next(tilts))
    generator = start_generator()
    for number, tilt in enumerate(tilts):
        start = generator.standard_normal(projector.n_iterated)
        if tilt and number % 2:
            # The first scores are 1 + tilt * g: without this, they would seldom differ in sign.
            start[:: projector.form.rank] *= 3.0 / max(abs(tilt), _LEAST_WIDENED_TILT)
        start[-1] = tilt
        yield start


def valley_starts(projector: Projector) -> list[np.ndarray]:
    """One start in each valley of the shifted model's RSS profile, for a complete table of equal weights."""
    shifts = valley_shifts(projector.values, projector.form.rank)
    return [decomposed_start(projector, projector.values, tilt_of(shift)) for shift in shifts]
