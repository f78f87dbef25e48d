"""Random frames, and the counts behind familywise and false discovery rates.

A response's statistic is the share of its sum of squares that lies in the hypothesis, so it is in [0, 1].
Responses come sorted by their observed share, least significant first.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from multanova.kernel.dense import leading_dot
from multanova.kernel.jit import inner_kernel, kernel
from multanova.kernel.lanes import (
    WIDTH,
    aligned,
    converted,
    exceeds,
    first_flag,
    flags_of,
    gather,
    larger,
    last,
    load,
    root,
    running_maximum,
    running_sum,
    smaller,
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
_NEAR_STEPS = 3


class RankTable(NamedTuple):
    """Finds a share's rank among the observed ones, nearly always by one look-up.

    From its high bits to its low ones, a bucket's entry holds the rank at its start, whether it is crowded
    with over two observed shares, and the places of the second and the first. That keeps it within the cache.
    """

    observed: np.ndarray  # ascending, then infinity
    entries: np.ndarray
    keys_per_unit: np.float32
    last_key: np.float32
    place_bits: int


def rank_table(observed: np.ndarray, reach: float) -> RankTable:
    """Spread the buckets over roots from 0 to `reach`; the last one also takes all that lies beyond."""
    count = min(max(_FEWEST_BUCKETS, _BUCKETS_PER_RESPONSE * len(observed)), _MOST_BUCKETS)
    bits = min(_MOST_PLACE_BITS, (31 - len(observed).bit_length()) // 2)
    scaling = np.float32((count << bits) / reach), np.float32((count - 1) << bits)
    keys, no_place = _keys(observed, *scaling), (1 << bits) - 1
    buckets = (keys >> bits).astype(np.intp)
    starts = np.arange(len(keys) + 1, dtype=np.uint32).repeat(np.diff(buckets, prepend=-1, append=count - 1))
    entries, order = starts << 2 * bits + 1 | (1 << 2 * bits) - 1, np.arange(len(keys)) - starts[buckets]
    for k in range(2):
        own = np.flatnonzero(order == k)
        entries[buckets[own]] -= no_place - (keys[own] & no_place) << k * bits
    entries[buckets[order == 2]] |= 1 << 2 * bits
    return RankTable(np.append(observed, np.inf), entries, *scaling, bits)


@inner_kernel(allocates=False)
def _keys(shares: np.ndarray, keys_per_unit: Any, last_key: Any) -> np.ndarray:
    """Single precision is quicker, and costs nothing: a larger share never gets a smaller key."""
    return converted(smaller(root(converted(shares, np.float32)) * keys_per_unit, last_key), np.uint32)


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


def find_ranks(frames: np.ndarray, panels: np.ndarray, table: RankTable) -> np.ndarray:
    """The number of observed shares below each simulated one, by simulation and response.

    `panels` are those of the data. The zeros that fill the last one beat no share.
    """
    responses = len(panels) * WIDTH
    ranks = aligned((len(frames), responses), np.uint16 if responses < 2**16 else np.uint32)
    size = _FRAMES * min(max(WIDTH, _TILE_SIZE // panels.shape[1] // WIDTH * WIDTH), _TILE_WIDTH, responses)
    room = aligned((size,)), aligned((2, size), np.uint32), np.empty(size + 1, np.int64)
    _fill_ranks(frames, panels, table, ranks, *room)
    return ranks


@kernel(allocates=False)
def _fill_ranks(
    frames: np.ndarray,
    panels: np.ndarray,
    table: RankTable,
    ranks: np.ndarray,
    shares: np.ndarray,
    keys: np.ndarray,
    doubts: np.ndarray,
) -> None:
    """A doubt is a vector's place in `shares`, followed by the flags of the lanes that need a search."""
    most, one = len(shares) // (_FRAMES * WIDTH), spread(np.uint32(1))
    bits, mask = spread(np.uint32(table.place_bits)), spread(np.uint32((1 << table.place_bits) - 1))
    for first_panel in range(0, len(panels), most):
        own = panels[first_panel : first_panel + most]
        for first in range(0, len(frames), _FRAMES):
            # One loop for both steps would wait on each look-up, and take half as long again.
            _fill_shares(frames, first, own, table, shares, keys)
            for frame in range(min(_FRAMES, len(frames) - first)):
                found, n_doubts, start = ranks[first + frame, first_panel * WIDTH :], 0, frame * most * WIDTH
                for j in range(0, len(own) * WIDTH, WIDTH):
                    entry = gather(table.entries, load(keys, len(shares) + start + j))
                    place, lower, upper = load(keys, start + j) & mask, entry & mask, entry >> bits & mask
                    rest, above = entry >> bits >> bits, exceeds(place, upper)
                    passed = exceeds(place, lower) + above
                    store(found, j, converted((rest >> one) + passed, ranks.dtype))
                    ties = exceeds(place + one, lower) + exceeds(place + one, upper) - passed
                    flags = flags_of(ties | above & rest)
                    doubts[np.uint64(n_doubts)] = j << WIDTH | flags
                    n_doubts += flags != 0
                _settle(table.observed, shares[start:], doubts, n_doubts, found)


@inner_kernel(allocates=False)
def _fill_shares(
    frames: np.ndarray, first: int, panels: np.ndarray, table: RankTable, shares: np.ndarray, keys: np.ndarray
) -> None:
    """Rotate by four frames from `first` on, the last one repeated where they run out.

    Each has a quarter of `shares`, and of the rows of `keys`: the keys, and their buckets.
    """
    count, df, rows = frames.shape
    second, third, fourth = min(first + 1, count - 1), min(first + 2, count - 1), min(first + 3, count - 1)
    zeros, bits = spread(0.0), spread(np.uint32(table.place_bits))
    keys_per_unit, last_key = spread(table.keys_per_unit), spread(table.last_key)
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
        sums = sum_a, sum_b, sum_c, sum_d
        for frame in range(_FRAMES):
            place = panel * WIDTH + frame * (len(shares) // _FRAMES)
            key = _keys(sums[frame], keys_per_unit, last_key)
            store(shares, place, sums[frame])
            store(keys, place, key)
            store(keys, len(shares) + place, key >> bits)


@inner_kernel(allocates=False)
def _settle(
    observed: np.ndarray, shares: np.ndarray, doubts: np.ndarray, count: int, found: np.ndarray
) -> None:
    """Raise the ranks in doubt. Few are far off, so all is done to avoid a branch that depends on them."""
    done = 0
    while done < count:
        doubt = doubts[np.uint64(done)]
        j = np.uint64((doubt >> WIDTH) + first_flag(doubt))
        doubts[np.uint64(count)] = later = doubt & doubt - 1
        done, count = done + 1, count + (later & (1 << WIDTH) - 1 != 0)
        rank, share, stride = int(np.int64(found[j])), shares[j], 1
        for _ in range(_NEAR_STEPS):
            rank += observed[np.uint64(rank)] < share
        while observed[np.uint64(rank)] < share:
            if observed[np.uint64(min(rank + stride, len(observed)) - 1)] < share:
                rank, stride = rank + stride, 2 * stride
            else:
                stride //= 2
        found[j] = rank


@kernel(allocates=False)
def count_exceedances(ranks: np.ndarray, familywise: np.ndarray, with_rank: np.ndarray) -> None:
    """Tally simulations from `ranks[simulation, response]`, whose rows are whole panels.

    `familywise[j]` gains one for each simulation in which a response up to j beats observed share j.
    `ranks[simulation, j]` becomes the number of all simulated shares that beat observed share j.
    All three arrays have one type. `with_rank` holds zeros, one more than a row.
    """
    (simulations, responses), integer = ranks.shape, ranks.dtype.type
    zeros, ones = spread(integer(0)), spread(integer(1))
    for simulation in range(simulations):
        row = ranks[simulation]
        for j in range(responses):
            with_rank[row[j]] += 1
        highest, places, remaining = zeros, running_sum(ones) - ones, spread(integer(responses))
        for j in range(0, responses, WIDTH):
            within, passed = running_maximum(load(row, j)), running_sum(load(with_rank, j))
            store(familywise, j, load(familywise, j) + exceeds(larger(within, highest), places))
            store(row, j, remaining - passed)
            store(with_rank, j, zeros)
            highest, remaining = larger(highest, last(within)), remaining - last(passed)
            places = places + spread(integer(WIDTH))
        with_rank[responses] = 0


@kernel(allocates=False)
def add_false_shares(exceeding: np.ndarray, declared: np.ndarray, totals: np.ndarray) -> None:
    """Add each simulation's false discoveries, as a share of those declared and at most 1, to `totals`.

    The sum runs in the order of the simulations, which makes it R's to the last bit.
    """
    for simulation in range(len(exceeding)):
        for j in range(len(totals)):
            totals[j] += min(exceeding[simulation, j] / declared[j], 1.0)
