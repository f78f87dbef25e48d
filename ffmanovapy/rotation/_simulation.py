"""The rotation test of one term: Langsrud (2005), with the false discovery rate of Moen et al. (2005)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ffmanovapy.matrices._regression import Errors
from multanova._factorisations import column_squares
from multanova.kernel.lanes import panels_of
from multanova.kernel.rotation import counts
from multanova.parallel import progress, thread_stream
from multanova.rbase.random import Stream

# A thread takes a batch of about this many statistics at a time, and of no more random numbers.
_BATCH_SIZE = 2**18
# It grows up to the larger size, so that this many simulations share each pass over the data.
_SHARING, _LARGEST_BATCH = 32, 2**22
# It ends within this many steps of arithmetic, a fraction of a second, so that Ctrl-C is seen in time.
_BATCH_WORK = 2**31
# A batch is counted in 16 bits.
_MOST_SIMULATIONS = 2**16 - 1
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
    tally = _Tally(data.take(order, axis=1), counts.rank_table(shares[ascending], reach))
    size = _batch_size(df, dimensions, len(data), len(order))
    batches = _random_frames(stream, simulations, size, df, dimensions, len(data))
    with progress(simulations, name, show) as advance:
        thread_stream(
            tally.count,
            batches,
            lambda counted: advance(tally.add(*counted)),
            simulations // size,
            uses_blas=False,
        )
    # A response is never less significant after adjustment than one with a smaller statistic.
    adjusted.familywise[order] = np.maximum.accumulate(tally.familywise[::-1])[::-1] / (simulations + 1)
    adjusted.fdr[order] = np.minimum.accumulate(tally.false_shares) / (simulations + 1)
    return adjusted


def _batch_size(df: int, dimensions: int, rows: int, responses: int) -> int:
    wanted = max(_BATCH_SIZE // responses, min(_SHARING, _LARGEST_BATCH // responses))
    work = df * (rows * responses + df * dimensions)
    return max(1, min(wanted, _BATCH_SIZE // (df * rows), _BATCH_WORK // work, _MOST_SIMULATIONS))


def _random_frames(
    stream: Stream, simulations: int, size: int, df: int, dimensions: int, rows: int
) -> Iterator[np.ndarray]:
    """Batches of `frames[simulation, df, row]`: where a random rotation sends the data's rows, as R draws it.

    Only the first `df` rotated rows are needed, and only their span matters. Where most of the `dimensions`
    are rows of zeros, one draw serves 10 or 100 simulations, each taking the next slice of its coordinates.
    """
    uses = 100 if dimensions > 100 * rows else 10 if dimensions > 10 * rows else 1
    per_round = uses * max(1, min(size // uses, _BATCH_SIZE // (df * dimensions)))
    for done in range(0, simulations, per_round):
        count = min(per_round, simulations - done)
        draws = -(-count // uses)
        frames = stream.rnorm(draws * df * dimensions).reshape(draws, df, dimensions)
        counts.orthonormalise(frames)
        slices = frames[:, :, : uses * rows].reshape(draws, df, uses, rows)
        frames = np.ascontiguousarray(slices.swapaxes(1, 2).reshape(draws * uses, df, rows)[:count])
        for start in range(0, count, size):
            yield frames[start : start + size]


class _Tally:
    """Running totals by response, least significant first. The observed data count as one simulation."""

    def __init__(self, data: np.ndarray, table: counts.RankTable) -> None:
        self._table, self._panels = table, panels_of(data)
        self.familywise, self.false_shares = np.ones(data.shape[1], np.int64), np.ones(data.shape[1])
        self._declared = np.arange(data.shape[1], 0, -1.0)

    def count(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Threads may count batches side by side."""
        ranks = counts.find_ranks(frames, self._panels, self._table)
        familywise, with_rank = np.zeros((2, ranks.shape[1] + 1), ranks.dtype)
        counts.count_exceedances(ranks, familywise, with_rank)
        return ranks, familywise

    def add(self, exceeding: np.ndarray, familywise: np.ndarray) -> int:
        """Batches must come in order, so that no sum depends on timing. Returns their simulations."""
        self.familywise += familywise[: len(self.familywise)]
        counts.add_false_shares(exceeding, self._declared, self.false_shares)
        return len(exceeding)
