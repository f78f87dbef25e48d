"""Random frames, and the counts behind familywise and false discovery rates.

A response's statistic is the share of its sum of squares that lies in the hypothesis, so it is in [0, 1].
Responses come sorted by their observed share, least significant first.
"""

import math
from typing import NamedTuple

import numpy as np

from multanova.kernel.dense import leading_dot
from multanova.kernel.jit import kernel

_BUCKETS_PER_RESPONSE = 16
_FEWEST_BUCKETS = 4096


class RankTable(NamedTuple):
    """Finds a share's rank among the observed ones without a search, from the bucket of its root."""

    observed: np.ndarray  # ascending, and then infinity
    starts: np.ndarray  # how many observed shares lie in earlier buckets; one entry past the last bucket
    buckets_per_unit: float


def rank_table(observed: np.ndarray, reach: float) -> RankTable:
    """Spread the buckets over roots from 0 to `reach`; the last one also takes all that lies beyond."""
    buckets = max(_FEWEST_BUCKETS, _BUCKETS_PER_RESPONSE * len(observed))
    buckets_per_unit = buckets / reach
    keys = np.minimum(np.sqrt(observed) * buckets_per_unit, buckets - 1).astype(np.int64)
    starts = np.zeros(buckets + 1, np.uint32)
    starts[1:] = np.cumsum(np.bincount(keys, minlength=buckets))
    return RankTable(np.append(observed, np.inf), starts, buckets_per_unit)


@kernel()
def orthonormalise(frames: np.ndarray) -> None:
    """Replace the rows of each `frames[i]` by an orthonormal basis of their span (Gram-Schmidt)."""
    count, rows, size = frames.shape
    for frame in range(count):
        for i in range(rows):
            vector = frames[frame, i]
            for j in range(i):
                earlier = frames[frame, j]
                overlap = leading_dot(vector, earlier, size)
                for k in range(size):
                    vector[k] -= overlap * earlier[k]
            shrink = 1.0 / math.sqrt(leading_dot(vector, vector, size))
            for k in range(size):
                vector[k] *= shrink


@kernel()
def count_exceedances(
    rotated: np.ndarray, table: RankTable, familywise: np.ndarray, exceeding: np.ndarray
) -> None:
    """Tally simulations from their hypothesis observations, `rotated[simulation, row, response]`.

    `familywise[j]` gains one for each simulation in which a response up to j beats observed share j.
    `exceeding[simulation, j]` becomes the number of all simulated shares that beat observed share j.
    """
    simulations, rows, responses = rotated.shape
    shares = np.empty(responses)
    ranks = np.empty(responses, np.uint32)
    with_rank = np.empty(responses + 1, np.int32)
    for simulation in range(simulations):
        for j in range(responses):
            shares[j] = rotated[simulation, 0, j] ** 2
        for row in range(1, rows):
            for j in range(responses):
                shares[j] += rotated[simulation, row, j] ** 2
        find_ranks(shares, table, ranks)

        for j in range(responses + 1):
            with_rank[j] = 0
        highest_rank = 0
        for j in range(responses):
            rank = ranks[j]
            with_rank[rank] += 1
            highest_rank = max(highest_rank, rank)
            familywise[j] += highest_rank > j

        remaining = responses
        for j in range(responses):
            remaining -= with_rank[j]
            exceeding[simulation, j] = remaining


@kernel()
def find_ranks(shares: np.ndarray, table: RankTable, ranks: np.ndarray) -> None:
    """Set `ranks[j]` to the number of observed shares below `shares[j]`."""
    observed, starts, buckets_per_unit = table
    last_bucket = float(len(starts) - 2)
    # The buckets come first, in a loop of their own that vectorises.
    for j in range(len(shares)):
        ranks[j] = np.int32(min(math.sqrt(shares[j]) * buckets_per_unit, last_bucket))
    # Unsigned positions spare each look-up numba's test for a negative index.
    one = np.uint64(1)
    for j in range(len(shares)):
        share, bucket = shares[j], np.uint64(ranks[j])
        low = np.uint64(starts[bucket])
        # Nearly always the bucket holds at most one observed share, which takes no branch.
        low += np.uint64(observed[low] < share)
        if observed[low] < share:
            high = np.uint64(starts[bucket + one])
            while low < high:
                middle = (low + high) >> one
                if observed[middle] < share:
                    low = middle + one
                else:
                    high = middle
        ranks[j] = low


@kernel()
def add_false_shares(exceeding: np.ndarray, totals: np.ndarray) -> None:
    """Add each simulation's false discoveries, as a share of those declared and at most 1, to `totals`.

    The sum runs in the order of the simulations, which makes it R's to the last bit.
    """
    simulations, responses = exceeding.shape
    declared = np.empty(responses)
    for j in range(responses):
        declared[j] = responses - j
    for simulation in range(simulations):
        for j in range(responses):
            totals[j] += min(exceeding[simulation, j] / declared[j], 1.0)
