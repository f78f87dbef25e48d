"""The rotation test of one term: Langsrud (2005), with the false discovery rate of Moen et al. (2005)."""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ffmanovapy.matrices._regression import Errors
from multanova._factorisations import column_squares
from multanova.kernel.rotation import counts
from multanova.parallel import progress, thread_map
from multanova.rbase.random import Stream

# A round of draws holds about this many numbers, whatever the number of simulations.
_ROUND_SIZE = 2**18
# It ends within this many steps of arithmetic, a fraction of a second, so that Ctrl-C is seen in time.
_ROUND_WORK, _STEPS_TO_COUNT = 2**32, 64
# A thread takes a batch of statistics at a time. It grows to the larger size to give BLAS enough rows.
_BATCH_SIZE, _LARGEST_BATCH = 2**18, 2**22
_ROWS_FOR_BLAS = 64
# A tile is rotated by one call of BLAS, and is still in the cache when it is ranked.
_TILE_SIZE, _TILE_WIDTH = 2**16, 1024
# Hardly a simulated statistic lies more than this many standard deviations out.
_REACH_IN_DEVIATIONS = 4.0


class Adjusted(NamedTuple):
    familywise: np.ndarray
    fdr: np.ndarray


def simulate(
    hypothesis: np.ndarray, errors: Errors, simulations: int, stream: Stream, name: str, show: bool
) -> Adjusted:
    """Adjusted p-values; NaN for a response that is zero throughout, which does not count in the family."""
    data = np.vstack([hypothesis, errors.rows])
    lengths = np.sqrt(column_squares(data))
    adjusted = Adjusted(np.full(len(lengths), np.nan), np.full(len(lengths), np.nan))
    df, dimensions = len(hypothesis), len(hypothesis) + errors.df
    live = np.flatnonzero(lengths)
    if len(live) == 0:
        return adjusted
    data /= np.where(lengths > 0, lengths, 1.0)
    shares = column_squares(data[:df, live])
    ascending = np.argsort(shares, kind="stable")
    order = live[ascending]
    reach = min(1.0, (np.sqrt(df) + _REACH_IN_DEVIATIONS) / np.sqrt(dimensions))
    tally = _Tally(data, order, counts.rank_table(shares[ascending], reach))
    with progress(simulations, name, show) as advance:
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
    work = uses * responses * (df * rows + _STEPS_TO_COUNT) + df * df * dimensions
    per_round = uses * max(1, min(_ROUND_SIZE // (df * dimensions), _ROUND_WORK // work))
    for done in range(0, simulations, per_round):
        count = min(per_round, simulations - done)
        draws = -(-count // uses)
        frames = stream.rnorm(draws * df * dimensions).reshape(draws, df, dimensions)
        counts.orthonormalise(frames)
        slices = frames[:, :, : uses * rows].reshape(draws, df, uses, rows)
        yield slices.swapaxes(1, 2).reshape(draws * uses, df, rows)[:count]


class _Tally:
    """Running totals by response, least significant first. The observed data count as one simulation."""

    def __init__(self, data: np.ndarray, order: np.ndarray, table: counts.RankTable) -> None:
        self._table, responses = table, len(order)
        self._blocks = [
            data.take(part, axis=1) for part in np.array_split(order, -(-responses // _TILE_WIDTH))
        ]
        self.familywise = np.ones(responses, np.int64)
        self.false_shares = np.ones(responses)

    def add(self, frames: np.ndarray) -> None:
        """Threads count batches side by side, and take turns to add them, so no sum depends on timing."""
        responses = len(self.familywise)
        step = max(_BATCH_SIZE // responses, min(_ROWS_FOR_BLAS, _LARGEST_BATCH // responses), 1)
        batches = [frames[start : start + step] for start in range(0, len(frames), step)]
        turns = [threading.Event() for _ in range(len(batches) + 1)]
        turns[0].set()

        def add_batch(number: int) -> None:
            try:
                exceeding, familywise = self._count(batches[number])
                turns[number].wait()
                self.familywise += familywise
                counts.add_false_shares(exceeding, self.false_shares)
            finally:
                turns[number + 1].set()

        thread_map(add_batch, range(len(batches)))

    def _count(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (simulations, df, rows), widest = frames.shape, self._blocks[0].shape[1]
        step = max(1, _TILE_SIZE // (df * widest))
        buffer = np.empty(min(step, simulations) * df * widest)
        ranks, first = np.empty((simulations, len(self.familywise)), np.uint32), 0
        for block in self._blocks:
            for start in range(0, simulations, step):
                tile = frames[start : start + step]
                rotated = buffer[: len(tile) * df * block.shape[1]].reshape(len(tile), df, -1)
                np.matmul(tile.reshape(-1, rows), block, out=rotated.reshape(-1, block.shape[1]))
                counts.find_ranks(rotated, *self._table, ranks[start : start + step], first)
            first += block.shape[1]
        familywise = np.zeros(len(self.familywise), np.int32)
        counts.count_exceedances(ranks, familywise, np.empty(len(familywise) + 1, np.int32))
        return ranks, familywise
