"""The two forms of each function on lanes, against plain loops."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from multanova.kernel.jit import kernel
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


@kernel(allocates=False)
def of_integers(values, place, found):
    first, second = load(values, place), load(values, 0)
    store(found, 0, running_sum(first))
    store(found, WIDTH, running_maximum(first))
    store(found, 2 * WIDTH, larger(first, second))
    store(found, 3 * WIDTH, exceeds(first, second))
    store(found, 4 * WIDTH, first * second - last(first))


@kernel(allocates=False)
def of_doubles(values, place, factor):
    first, second = load(values, place), load(values, 0)
    store(values, place, spread(factor) * first + second - exceeds(first, second))


@kernel(allocates=False)
def of_bits(values, places, found):
    own, picked = load(values, 0), gather(values, load(places, 0))
    store(found, 0, picked)
    store(found, WIDTH, own & picked)
    store(found, 2 * WIDTH, own | picked)
    store(found, 3 * WIDTH, own >> load(places, 0))
    flags = flags_of(exceeds(own, picked))
    return flags, first_flag(flags | 1 << WIDTH)


@kernel(allocates=False)
def whole_roots(values, largest, found):
    roots = smaller(root(converted(load(values, 0), np.float32)), spread(np.float32(largest)))
    store(found, 0, converted(converted(roots, np.uint32), found.dtype))


@given(st.integers(0, 999))
def test_bits_are_those_of_unsigned_integers(seed):
    rng = np.random.default_rng(seed)
    values, places = rng.integers(0, 2**32, 32, np.uint32), rng.integers(0, 32, WIDTH, np.uint32)
    flags, first = of_bits(values, places, found := np.empty((4, WIDTH), np.uint32))
    rows = [(int(values[lane]), int(values[k]), int(k)) for lane, k in enumerate(places)]
    assert found.T.tolist() == [[b, a & b, a | b, a >> k] for a, b, k in rows]
    above = [lane for lane, (a, b, _) in enumerate(rows) if a > b]
    assert (flags, first) == (sum(2**lane for lane in above), min(above, default=WIDTH))


def test_roots_are_capped_and_rounded_down():
    values = np.resize([0, 0.9, 1, 15.9, 40000.0**2, 1e30, np.inf, np.nan], WIDTH)
    whole_roots(values, 50000, found := np.empty(WIDTH, np.uint16))
    assert found.tolist() == [0, 0, 1, 3, 40000, 50000, 50000, 50000] * (WIDTH // 8)


@given(st.integers(0, 999), st.integers(0, WIDTH))
def test_integers(seed, place):
    values = np.random.default_rng(seed).integers(0, 9, 2 * WIDTH, np.int32)
    of_integers(values, place, found := np.empty((5, WIDTH), np.int32))
    first = values[place : place + WIDTH].tolist()
    pairs = list(zip(first, values.tolist(), strict=False))
    assert found.tolist() == [
        list(itertools.accumulate(first)),
        list(itertools.accumulate(first, max)),
        [max(pair) for pair in pairs],
        [int(a > b) for a, b in pairs],
        [a * b - first[-1] for a, b in pairs],
    ]


@given(st.integers(0, 999), st.integers(WIDTH, 2 * WIDTH))
def test_doubles_are_stored_at_their_place_alone(seed, place):
    values = np.random.default_rng(seed).normal(size=(3, WIDTH))
    expected = values.flatten()
    first = expected[place : place + WIDTH]
    first[:] = 0.3 * first + values[0] - (first > values[0])
    of_doubles(values, place, 0.3)
    np.testing.assert_allclose(values.ravel(), expected, rtol=0, atol=1e-15)


def test_aligned_arrays_start_a_cache_line():
    for size in range(1, 9):
        array = aligned((size, 3), np.int32)
        assert (array.ctypes.data % 64, array.shape, array.dtype) == (0, (size, 3), np.int32)
