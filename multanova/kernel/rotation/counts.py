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
_FEWEST_BUCKETS, _MOST_BUCKETS = 2**14, 2**22
# A share's key is its scaled root. The high bits number its bucket, and the low ones give its place there.
_PLACE_BITS = 8
_LAST_PLACE = 2**_PLACE_BITS - 1
_CROWDED = 2**31


class RankTable(NamedTuple):
    """Finds a share's rank among the observed ones, nearly always by one look-up.

    A bucket's entry holds the rank at its start, and below that as much as makes a place beyond the bucket's
    one observed share carry into the rank. A bucket with several is marked as crowded, and is searched.
    """

    observed: np.ndarray  # ascending
    starts: np.ndarray  # how many observed shares lie in earlier buckets; one entry past the last bucket
    entries: np.ndarray
    keys_per_unit: float


def rank_table(observed: np.ndarray, reach: float) -> RankTable:
    """Spread the buckets over roots from 0 to `reach`; the last one also takes all that lies beyond."""
    count = min(max(_FEWEST_BUCKETS, _BUCKETS_PER_RESPONSE * len(observed)), _MOST_BUCKETS)
    keys_per_unit, keys = (count << _PLACE_BITS) / reach, np.empty(len(observed), np.uint32)
    fill_keys(observed, keys_per_unit, count, keys)
    sizes = np.bincount(keys >> _PLACE_BITS, minlength=count)
    starts = np.append(0, np.cumsum(sizes))
    entries = starts[:-1] << _PLACE_BITS
    entries[keys >> _PLACE_BITS] += _LAST_PLACE - (keys & _LAST_PLACE)
    entries[(sizes > 1) | (entries >= _CROWDED - _LAST_PLACE)] = _CROWDED
    return RankTable(observed, starts.astype(np.uint32), entries.astype(np.uint32), keys_per_unit)


@kernel(allocates=False)
def fill_keys(shares: np.ndarray, keys_per_unit: float, buckets: int, keys: np.ndarray) -> None:
    """Single precision is quicker, and costs nothing: a larger share never gets a smaller key."""
    scale, largest = np.float32(keys_per_unit), np.float32((buckets - 1) << _PLACE_BITS)
    for j in range(len(shares)):
        keys[j] = np.int32(min(np.sqrt(np.float32(shares[j])) * scale, largest))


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
def find_ranks(
    rotated: np.ndarray,
    observed: np.ndarray,
    starts: np.ndarray,
    entries: np.ndarray,
    keys_per_unit: float,
    ranks: np.ndarray,
    first: int,
) -> None:
    """Count the observed shares below each simulated one, into `ranks[simulation, first:]`.

    `rotated[simulation, row, response]` holds hypothesis observations, and is overwritten.
    """
    simulations, rows, responses = rotated.shape
    keys, sums = np.empty(responses, np.uint32), np.empty(responses, np.uint32)
    # The flags are scanned eight at a time.
    groups = np.zeros((responses + 7) // 8, np.uint64)
    is_doubtful = groups.view(np.uint8)
    # Unsigned positions spare each look-up numba's test for a negative index.
    bits, last, doubtful = np.uint32(_PLACE_BITS), np.uint32(_LAST_PLACE), np.uint32(_CROWDED + _LAST_PLACE)
    # Each step has a loop of its own: joined, they take twice as long.
    for simulation in range(simulations):
        shares, found = rotated[simulation, 0], ranks[simulation][first : first + responses]
        for j in range(responses):
            shares[j] *= shares[j]
        for row in range(1, rows):
            values = rotated[simulation, row]
            for j in range(responses):
                shares[j] += values[j] * values[j]
        fill_keys(shares, keys_per_unit, len(entries), keys)
        for j in range(responses):
            sums[j] = entries[np.uint32(keys[j] >> bits)] + np.uint32(keys[j] & last)
        for j in range(responses):
            found[j] = sums[j] >> bits
        for j in range(responses):
            # The bucket is crowded, or the share has the very key of an observed one.
            is_doubtful[j] = sums[j] & doubtful >= last
        for group in range(len(groups)):
            if groups[group]:
                for j in range(8 * group, 8 * group + 8):
                    if is_doubtful[j]:
                        bucket = keys[j] >> bits
                        found[j] = _search(
                            observed, np.int64(starts[bucket]), np.int64(starts[bucket + 1]), shares[j]
                        )


@kernel(allocates=False)
def _search(observed: np.ndarray, low: int, high: int, share: float) -> int:
    """Bisection without a branch that depends on the share."""
    size = high - low
    while size > 0:
        half = (size + 1) >> 1
        low += half * (observed[np.uint64(low + half - 1)] < share)
        size -= half
    return low


@kernel()
def count_exceedances(ranks: np.ndarray, familywise: np.ndarray) -> None:
    """Tally simulations from `ranks[simulation, response]`.

    `familywise[j]` gains one for each simulation in which a response up to j beats observed share j.
    `ranks[simulation, j]` becomes the number of all simulated shares that beat observed share j.
    """
    simulations, responses = ranks.shape
    with_rank = np.empty(responses + 1, np.int32)
    for simulation in range(simulations):
        row = ranks[simulation]
        for j in range(responses + 1):
            with_rank[j] = 0
        for j in range(responses):
            with_rank[row[j]] += 1
        highest = 0
        for j in range(responses):
            highest = max(highest, np.int64(row[j]))
            familywise[j] += highest > j
        remaining = responses
        for j in range(responses):
            remaining -= with_rank[j]
            row[j] = remaining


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
            totals[j] += min(np.int32(exceeding[simulation, j]) / declared[j], 1.0)
