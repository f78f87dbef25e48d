"""The rotation test of one term: Langsrud (2005), with the false discovery rate of Moen et al. (2005)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ffmanovapy._matrices import column_squares
from ffmanovapy._regression import Errors
from multanova.kernel.rotation import counts
from multanova.parallel import thread_count, thread_map
from multanova.rbase.random import Stream

# A round holds about this many numbers, whatever the number of simulations, and lasts milliseconds.
_ROUND_SIZE = 2**22
# A tile is rotated by one call of BLAS, and is still in the cache when it is counted.
_TILE_SIZE = 2**15
_FEWEST_TILE_SIMULATIONS = 16
# Below this many statistics, starting threads costs more than it saves.
_FEWEST_FOR_THREADS = 2**18
# Hardly a simulated statistic lies more than this many standard deviations out.
_REACH_IN_DEVIATIONS = 4.0


class Adjusted(NamedTuple):
    familywise: np.ndarray
    fdr: np.ndarray


def simulate(
    hypothesis: np.ndarray, errors: Errors, simulations: int, stream: Stream, advance: Callable[[int], object]
) -> Adjusted:
    """Adjusted p-values; NaN for a response that is zero throughout, which does not count in the family."""
    data = np.vstack([hypothesis, errors.rows])
    lengths = np.sqrt(column_squares(data))
    adjusted = Adjusted(np.full(len(lengths), np.nan), np.full(len(lengths), np.nan))
    df, dimensions = len(hypothesis), len(hypothesis) + errors.df
    live = np.flatnonzero(lengths)
    if len(live) == 0:
        return adjusted
    shares = column_squares(hypothesis[:, live] / lengths[live])
    ascending = np.argsort(shares, kind="stable")
    order = live[ascending]
    reach = min(1.0, (np.sqrt(df) + _REACH_IN_DEVIATIONS) / np.sqrt(dimensions))
    tally = _Tally(
        np.ascontiguousarray(data[:, order] / lengths[order]), counts.rank_table(shares[ascending], reach)
    )
    for frames in _random_frames(stream, simulations, df, dimensions, data.shape):
        tally.add(frames)
        advance(len(frames))
    # A response is never less significant after adjustment than one with a smaller statistic.
    adjusted.familywise[order] = np.maximum.accumulate(tally.familywise[::-1])[::-1] / (simulations + 1)
    adjusted.fdr[order] = np.minimum.accumulate(tally.false_shares) / (simulations + 1)
    return adjusted


def _random_frames(
    stream: Stream, simulations: int, df: int, dimensions: int, shape: tuple[int, ...]
) -> Iterator[np.ndarray]:
    """Rounds of `frames[simulation, df, row]`: where a random rotation sends the data's rows, as R draws it.

    Only the first `df` rotated rows are needed, and only their span matters. Where most of the `dimensions`
    are rows of zeros, one draw serves 10 or 100 simulations, each taking the next slice of its coordinates.
    """
    rows, responses = shape
    uses = 100 if dimensions > 100 * rows else 10 if dimensions > 10 * rows else 1
    per_round = uses * max(1, _ROUND_SIZE // max(uses * responses, 4 * df * dimensions))
    for done in range(0, simulations, per_round):
        count = min(per_round, simulations - done)
        draws = -(-count // uses)
        frames = stream.rnorm(draws * df * dimensions).reshape(draws, df, dimensions)
        counts.orthonormalise(frames)
        slices = frames[:, :, : uses * rows].reshape(draws, df, uses, rows)
        yield slices.swapaxes(1, 2).reshape(draws * uses, df, rows)[:count]


class _Tally:
    """Running totals by response, least significant first. The observed data count as one simulation."""

    def __init__(self, data: np.ndarray, table: counts.RankTable) -> None:
        self._data, self._table = data, table
        responses = data.shape[1]
        self.familywise = np.ones(responses, np.int64)
        self.false_shares = np.ones(responses)
        self._exceeding = np.empty((0, responses), np.int32)

    def add(self, frames: np.ndarray) -> None:
        if len(self._exceeding) < len(frames):
            self._exceeding = np.empty((len(frames), len(self.familywise)), np.int32)
        exceeding = self._exceeding[: len(frames)]
        parts = thread_count() if exceeding.size >= _FEWEST_FOR_THREADS else 1
        tasks = list(zip(np.array_split(frames, parts), np.array_split(exceeding, parts), strict=True))
        self.familywise += sum(thread_map(self._count, tasks))
        counts.add_false_shares(exceeding, self.false_shares)

    def _count(self, task: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        frames, exceeding = task
        df, (rows, responses) = frames.shape[1], self._data.shape
        step = max(_FEWEST_TILE_SIMULATIONS, _TILE_SIZE // (df * responses))
        buffer = np.empty((min(step, len(frames)), df, responses))
        familywise = np.zeros(responses, np.int64)
        for start in range(0, len(frames), step):
            tile = frames[start : start + step]
            rotated = buffer[: len(tile)]
            np.matmul(tile.reshape(-1, rows), self._data, out=rotated.reshape(-1, responses))
            counts.count_exceedances(rotated, self._table, familywise, exceeding[start : start + step])
        return familywise
