"""Random frames, and the counts behind familywise and false discovery rates.

A response's statistic is the share of its sum of squares that lies in the hypothesis, so it is in [0, 1].
Responses come sorted by their observed share, least significant first.
"""

import math
from typing import NamedTuple

import numpy as np

from multanova.kernel.dense import leading_dot
from multanova.kernel.jit import inner_kernel, kernel
from multanova.kernel.lanes import (
    WIDTH,
    exceeds,
    larger,
    last,
    load,
    running_maximum,
    running_sum,
    spread,
    store,
)

_BUCKETS_PER_RESPONSE = 4
_FEWEST_BUCKETS, _MOST_BUCKETS = 2**13, 2**22
# A share's key is its scaled root. The high bits number its bucket, and the low ones give its place there.
_MOST_PLACE_BITS = 8
# A tile of the data stays in the cache while all frames of a batch pass over it.
_TILE_SIZE, _TILE_WIDTH = 2**14, 1024
_FRAMES = 4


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


@inner_kernel(allocates=False)
def _fill_shares(frames: np.ndarray, first: int, panels: np.ndarray, shares: np.ndarray) -> None:
    """Rotate by four frames from `first` on, the last one repeated where they run out. A row for each."""
    count, df, rows = frames.shape
    second, third, fourth = min(first + 1, count - 1), min(first + 2, count - 1), min(first + 3, count - 1)
    zeros, stride = spread(0.0), shares.shape[1]
    for panel in range(len(panels)):
        sum_a = sum_b = sum_c = sum_d = zeros
        for i in range(df):
            a = b = c = d = zeros
            for row in range(rows):
                values = load(panels, (panel * rows + row) * WIDTH)
                a = a + spread(frames[np.uint64(first), i, row]) * values
                b = b + spread(frames[np.uint64(second), i, row]) * values
                c = c + spread(frames[np.uint64(third), i, row]) * values
                d = d + spread(frames[np.uint64(fourth), i, row]) * values
            sum_a, sum_b, sum_c, sum_d = sum_a + a * a, sum_b + b * b, sum_c + c * c, sum_d + d * d
        store(shares, panel * WIDTH, sum_a)
        store(shares, panel * WIDTH + stride, sum_b)
        store(shares, panel * WIDTH + 2 * stride, sum_c)
        store(shares, panel * WIDTH + 3 * stride, sum_d)


@kernel()
def find_ranks(
    frames: np.ndarray,
    panels: np.ndarray,
    observed: np.ndarray,
    entries: np.ndarray,
    keys_per_unit: float,
    place_bits: int,
    ranks: np.ndarray,
) -> None:
    """Count the observed shares below each simulated one, into `ranks[simulation, response]`.

    `panels` are those of the data. The zeros that fill the last one beat no share.
    """
    most = min(max(1, _TILE_SIZE // (panels.shape[1] * WIDTH)), _TILE_WIDTH // WIDTH)
    tile = np.empty((_FRAMES, most * WIDTH))
    keys, buckets = np.empty(most * WIDTH, np.uint32), np.empty(most * WIDTH, np.uint32)
    marked, doubtful = np.empty(most * WIDTH, np.uint32), np.empty(most * WIDTH, np.uint32)
    groups = np.empty(most * WIDTH // 8, np.uint64)
    is_doubtful = groups.view(np.uint8)
    # Unsigned positions spare each look-up numba's test for a negative index.
    bits, mask = np.uint32(place_bits & 31), np.uint32((1 << place_bits) - 1)
    crowded, to_start = np.uint32(1 << 2 * place_bits), np.uint32(2 * place_bits + 1 & 31)
    last_key = (len(entries) - 2) << place_bits
    for first in range(0, len(panels), most):
        own = panels[first : first + most]
        responses = len(own) * WIDTH
        for simulation in range(len(frames)):
            if simulation % _FRAMES == 0:
                _fill_shares(frames, simulation, own, tile)
            shares, found = tile[simulation % _FRAMES][:responses], ranks[simulation][first * WIDTH :]
            # Each step has a loop of its own: joined, they take twice as long.
            fill_keys(shares, keys_per_unit, last_key, keys)
            for j in range(responses):
                buckets[j] = entries[np.uint32(keys[j] >> bits)]
            for j in range(responses):
                entry, place = buckets[j], np.uint32(keys[j] & mask)
                lower, upper = np.uint32(entry & mask), np.uint32(entry >> bits & mask)
                found[j] = np.uint32(entry >> to_start) + np.uint32(place > lower) + np.uint32(place > upper)
                is_doubtful[j] = (place == lower) | (place == upper) | (place > upper) & (entry & crowded > 0)
            for k in range(_list_flagged(groups[: responses // 8], is_doubtful, marked, doubtful)):
                j = doubtful[k]
                bucket = np.uint32(keys[j] >> bits)
                low, high = entries[bucket] >> to_start, entries[np.uint32(bucket + 1)] >> to_start
                found[j] = _search(observed, low, high, shares[j])


@inner_kernel(allocates=False)
def _list_flagged(groups: np.ndarray, flags: np.ndarray, marked: np.ndarray, places: np.ndarray) -> int:
    """List and count the few flags that are set, without a branch. `groups` holds them by eights."""
    n_marked = n_places = np.uint64(0)
    for group in range(len(groups)):
        marked[n_marked] = group
        n_marked += np.uint64(groups[group] != 0)
    for k in range(np.int64(n_marked)):
        for i in range(8):
            places[n_places] = place = np.uint32(8 * marked[k] + i)
            n_places += np.uint64(flags[place])
    return int(np.int64(n_places))


@inner_kernel(allocates=False)
def _search(observed: np.ndarray, start: int, end: int, share: float) -> int:
    """Bisection without a branch that depends on the share."""
    low, size = int(np.int64(start)), int(np.int64(end) - np.int64(start))
    while size > 0:
        half = (size + 1) >> 1
        low += half * (observed[np.uint64(low + half - 1)] < share)
        size -= half
    return low


@kernel()
def count_exceedances(ranks: np.ndarray, familywise: np.ndarray) -> None:
    """Tally simulations from `ranks[simulation, response]`, whose rows are whole panels.

    `familywise[j]` gains one for each simulation in which a response up to j beats observed share j.
    `ranks[simulation, j]` becomes the number of all simulated shares that beat observed share j.
    """
    simulations, responses = ranks.shape
    with_rank, zeros, ones = np.zeros(responses + 1, np.int32), spread(np.int32(0)), spread(np.int32(1))
    for simulation in range(simulations):
        row = ranks[simulation]
        for j in range(responses):
            with_rank[np.uint32(row[j])] += 1
        highest, places, remaining = zeros, running_sum(ones) - ones, spread(np.int32(responses))
        for j in range(0, responses, WIDTH):
            within, passed = running_maximum(load(row, j)), running_sum(load(with_rank, j))
            store(familywise, j, load(familywise, j) + exceeds(larger(within, highest), places))
            store(row, j, remaining - passed)
            store(with_rank, j, zeros)
            highest, remaining = larger(highest, last(within)), remaining - last(passed)
            places = places + spread(np.int32(WIDTH))


@kernel()
def add_false_shares(exceeding: np.ndarray, totals: np.ndarray) -> None:
    """Add each simulation's false discoveries, as a share of those declared and at most 1, to `totals`.

    The sum runs in the order of the simulations, which makes it R's to the last bit.
    """
    simulations, responses = len(exceeding), len(totals)
    declared = np.empty(responses)
    for j in range(responses):
        declared[j] = responses - j
    for simulation in range(simulations):
        for j in range(responses):
            totals[j] += min(exceeding[simulation, j] / declared[j], 1.0)
