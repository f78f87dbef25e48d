"""The two forms of each function on lanes, against plain loops."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from multanova.kernel.jit import kernel
from multanova.kernel.lanes import (
    WIDTH,
    aligned,
    exceeds,
    larger,
    last,
    load,
    running_maximum,
    running_sum,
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
