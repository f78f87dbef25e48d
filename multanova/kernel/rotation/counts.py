"""Random frames, and the counts behind familywise and false discovery rates.

A response's statistic is the share of its sum of squares that lies in the hypothesis, so it is in [0, 1].
Responses come sorted by their observed share, least significant first.
"""

import math
from typing import NamedTuple

import numpy as np

from multanova.kernel.dense import leading_dot
from multanova.kernel.jit import kernel

_BUCKETS_PER_RESPONSE = 6
_FEWEST_BUCKETS, _MOST_BUCKETS = 2**13, 2**22
# A share's key is its scaled root. The high bits number its bucket, and the low ones give its place there.
_MOST_PLACE_BITS = 8
_STRETCH = 128


class RankTable(NamedTuple):
    """Finds a share's rank among the observed ones, nearly always by one look-up.

    From its high bits to its low ones, a bucket's entry holds the rank at its start, whether it is crowded
    with over two observed shares, and the places of the second and the first. That keeps it within the cache.
    """

    observed: np.ndarray  # ascending
    entries: np.ndarray  # one past the last bucket
    keys_per_unit: float
    place_bits: int


def rank_table(observed: np.ndarray, reach: float) -> RankTable:
    """Spread the buckets over roots from 0 to `reach`; the last one also takes all that lies beyond."""
    count = min(max(_FEWEST_BUCKETS, _BUCKETS_PER_RESPONSE * len(observed)), _MOST_BUCKETS)
    bits = min(_MOST_PLACE_BITS, (31 - len(observed).bit_length()) // 2)
    keys_per_unit, keys, last = (count << bits) / reach, np.empty(len(observed), np.uint32), (1 << bits) - 1
    fill_keys(observed, keys_per_unit, (count - 1) << bits, keys)
    sizes = np.bincount(keys >> bits, minlength=count + 1)
    starts, places = np.cumsum(sizes) - sizes, np.append(keys & last, [last, last]).astype(np.int64)
    first, second = (np.where(sizes > k, places[starts + k], last) for k in range(2))
    entries = ((2 * starts + (sizes > 2)) << bits | second) << bits | first
    return RankTable(observed, entries.astype(np.uint32), keys_per_unit, bits)


@kernel(allocates=False)
def fill_keys(shares: np.ndarray, keys_per_unit: float, last_key: int, keys: np.ndarray) -> None:
    """Single precision is quicker, and costs nothing: a larger share never gets a smaller key."""
    scale, largest = np.float32(keys_per_unit), np.float32(last_key)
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
    entries: np.ndarray,
    keys_per_unit: float,
    place_bits: int,
    ranks: np.ndarray,
    first: int,
) -> None:
    """Count the observed shares below each simulated one, into `ranks[simulation, first:]`.

    `rotated[simulation, row, response]` holds hypothesis observations, and is overwritten.
    """
    simulations, rows, responses = rotated.shape
    keys, buckets = np.empty(responses, np.uint32), np.empty(responses, np.uint32)
    # The flags are scanned eight at a time.
    groups = np.zeros((responses + 7) // 8, np.uint64)
    is_doubtful = groups.view(np.uint8)
    # Unsigned positions spare each look-up numba's test for a negative index.
    bits, last = np.uint32(place_bits & 31), np.uint32((1 << place_bits) - 1)
    crowded, to_start = np.uint32(1 << 2 * place_bits), np.uint32(2 * place_bits + 1 & 31)
    last_key = (len(entries) - 2) << place_bits
    # Each step has a loop of its own: joined, they take twice as long.
    for simulation in range(simulations):
        shares, found = rotated[simulation, 0], ranks[simulation][first : first + responses]
        for j in range(responses):
            shares[j] *= shares[j]
        for row in range(1, rows):
            values = rotated[simulation, row]
            for j in range(responses):
                shares[j] += values[j] * values[j]
        fill_keys(shares, keys_per_unit, last_key, keys)
        for j in range(responses):
            buckets[j] = entries[np.uint32(keys[j] >> bits)]
        for j in range(responses):
            entry, place = buckets[j], np.uint32(keys[j] & last)
            lower, upper = np.uint32(entry & last), np.uint32(entry >> bits & last)
            found[j] = np.uint32(entry >> to_start) + np.uint32(place > lower) + np.uint32(place > upper)
            is_doubtful[j] = (place == lower) | (place == upper) | (place > upper) & (entry & crowded > 0)
        for group in range(len(groups)):
            if groups[group]:
                for j in range(8 * group, 8 * group + 8):
                    if is_doubtful[j]:
                        bucket = keys[j] >> bits
                        low, high = entries[bucket] >> to_start, entries[bucket + 1] >> to_start
                        found[j] = _search(observed, low, high, shares[j])


@kernel(allocates=False)
def _search(observed: np.ndarray, start: int, end: int, share: float) -> int:
    """Bisection without a branch that depends on the share."""
    low, size = int(np.int64(start)), int(np.int64(end) - np.int64(start))
    while size > 0:
        half = (size + 1) >> 1
        low += half * (observed[np.uint64(low + half - 1)] < share)
        size -= half
    return low


@kernel(allocates=False)
def count_exceedances(ranks: np.ndarray, familywise: np.ndarray, with_rank: np.ndarray) -> None:
    """Tally simulations from `ranks[simulation, response]`. `with_rank` is work space, longer than a row.

    `familywise[j]` gains one for each simulation in which a response up to j beats observed share j.
    `ranks[simulation, j]` becomes the number of all simulated shares that beat observed share j.
    """
    simulations, responses = ranks.shape
    for simulation in range(simulations):
        row = ranks[simulation]
        for j in range(responses + 1):
            with_rank[j] = 0
        for j in range(responses):
            with_rank[row[j]] += 1
        highest = np.uint32(0)
        for start in range(0, responses, _STRETCH):
            stretch, totals = row[start : start + _STRETCH], familywise[start : start + _STRETCH]
            top = highest
            for j in range(len(stretch)):
                top = max(top, stretch[j])
            # Mostly a stretch is beaten throughout or nowhere, which needs no running maximum.
            if highest >= start + len(stretch):
                for j in range(len(stretch)):
                    totals[j] += 1
            elif top > start:
                for j in range(len(stretch)):
                    highest = max(highest, stretch[j])
                    totals[j] += highest > start + j
            highest = top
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
