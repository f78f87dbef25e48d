"""The twins draw from NumPy's MT19937."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from multanova.kernel.rng import sampling, twister, weighted

seeds = st.integers(0, 2**32 - 1)
weights = st.lists(st.integers(1, 5), min_size=1, max_size=20).map(lambda w: np.array(w) / sum(w))


def state_and_twin(seed):
    state = np.empty(twister.STATE_LENGTH, dtype=np.uint32)
    twister.seed_state(state, seed)
    terms = [seed]
    for _ in range(675):
        terms.append((69069 * terms[-1] + 1) % 2**32)
    twin = np.random.MT19937()
    twin.state = {"bit_generator": "MT19937", "state": {"key": np.array(terms[52:], np.uint32), "pos": 624}}
    return state, twin


def twin_index(twin, n):
    bits = math.ceil(math.log2(n))
    while True:
        digits = "".join(f"{word:032b}"[:16] for word in twin.random_raw(bits // 16 + 1))
        if (value := int(digits, 2) % 2**bits) < n:
            return value


@given(seeds, st.lists(st.integers(0, 700), max_size=3))
def test_uniforms_however_the_stream_is_cut(seed, counts):
    state, twin = state_and_twin(seed)
    for count in counts:
        out = np.empty(count)
        twister.fill_uniforms(state, out)
        assert_array_equal(out, twin.random_raw(count) / 2**32)
        twister.fill_fine_uniforms(state, out)
        first, second = twin.random_raw((count, 2)).T / 2**32
        assert_array_equal(out, (np.floor(first * 2**27) + second) / 2**27)
    assert twister.next_word(state) == twin.random_raw()


def test_no_uniform_is_zero_or_one():
    assert 0 < twister.uniform(np.uint32(0)) < twister.uniform(np.uint32(1))
    assert twister.uniform(np.uint32(2**32 - 1)) < 1


@pytest.mark.parametrize("n", [1, 2, 5, 2**15, 2**15 + 1, 2**16 + 1, 2**32, 2**48, 2**52 - 3])
def test_with_replacement(n):
    state, twin = state_and_twin(1)
    out = np.empty(30, dtype=np.int64)
    sampling.fill_with_replacement(state, n, out)
    assert out.tolist() == [twin_index(twin, n) for _ in range(30)]


@given(seeds, st.integers(0, 40), st.integers(0, 3))
def test_without_replacement(seed, size, spare):
    state, twin = state_and_twin(seed)
    out = np.empty((2, size), dtype=np.int64)
    sampling.fill_without_replacement(state, np.empty(size + spare, dtype=np.int64), out)
    for row in out:
        pool = list(range(size + spare))
        for drawn in row:
            place = twin_index(twin, len(pool))
            assert drawn == pool[place]
            pool[place] = pool[-1]
            pool.pop()


@given(weights)
def test_descending_order(prob):
    order = weighted.descending_order(prob)
    assert sorted(order) == list(range(len(prob)))
    assert_array_equal(prob[order], np.sort(prob)[::-1])


@given(seeds, weights)
def test_successive_draws(seed, prob):
    state, twin = state_and_twin(seed)
    left, out = list(range(len(prob))), np.empty(len(prob), dtype=np.int64)
    weighted.fill_successively(state, prob, np.arange(len(prob)), out)
    for drawn in out:
        masses = np.cumsum(prob[left])
        assert drawn == left.pop(np.searchsorted(masses, masses[-1] * twin.random_raw() / 2**32))


@given(seeds, weights)
def test_the_alias_table_holds_the_probabilities(seed, prob):
    share, alias = weighted.alias_table(prob)
    own = np.minimum(share, 1)
    assert_allclose((own + np.bincount(alias, 1 - own, len(prob))) / len(prob), prob)
    state, twin = state_and_twin(seed)
    out = np.empty(10, dtype=np.int64)
    weighted.fill_by_alias(state, share, alias, out)
    for drawn in out:
        cell = twin_index(twin, len(prob))
        assert drawn == (cell if twin.random_raw() / 2**32 < share[cell] else alias[cell])
