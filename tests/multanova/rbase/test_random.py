"""R's own numbers are compared in r_parity/cases/rbase_random.py."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from multanova import InputError, MultanovaWarning
from multanova.rbase import rnorm, runif, sample, set_seed
from multanova.rbase.random._stream import Stream, resolve_stream, to_normals

seeds = st.integers(-(2**31) + 1, 2**31 - 1)


@given(seeds)
def test_rng_is_a_stream_of_its_own(seed):
    set_seed(seed)
    apart = rnorm(3, rng=seed)
    assert_array_equal(rnorm(3), apart)


def test_a_generator_is_reproducible_and_moves_on():
    generator = np.random.default_rng(5)
    first, second = runif(4, rng=generator), runif(4, rng=generator)
    assert_array_equal(first, runif(4, rng=np.random.default_rng(5)))
    assert not set(first) & set(second)


def test_unseeded_streams_differ():
    draws = set()
    for _ in range(3):
        set_seed(None)
        draws |= {tuple(runif(3)), tuple(Stream().runif(3))}
    assert len(draws) == 6


def draws_in_a_child():
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.write(writing, runif(3).tobytes())
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        return np.frombuffer(pipe.read()).tolist()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_continues_a_seeded_stream_and_renews_an_unseeded_one():
    set_seed(1)
    runif(1)
    assert draws_in_a_child() == runif(3).tolist()
    set_seed(None)
    assert len({*draws_in_a_child(), *draws_in_a_child(), *runif(3)}) == 9


def test_threads_take_unbroken_runs_of_one_stream():
    set_seed(9)
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(rnorm, [70_001] * 12))
    serial = rnorm(70_001 * 12, rng=9).reshape(12, -1)
    assert {run.tobytes() for run in runs} == {run.tobytes() for run in serial}


@given(seeds, st.integers(0, 3000), st.integers(1, 4))
def test_normals_can_be_finished_in_parts_on_other_threads(seed, n, parts):
    uniforms = Stream(seed).normal_uniforms(n)
    with ThreadPoolExecutor(parts) as pool:
        list(pool.map(to_normals, np.array_split(uniforms, parts)))
    assert_array_equal(uniforms, rnorm(n, rng=seed))


def test_normals_are_not_finished_in_a_copy():
    with pytest.raises(InputError, match="contiguous"):
        to_normals(np.full((3, 3), 0.5)[:, :2])


@given(seeds, st.integers(0, 70))
def test_permutations_are_successive_samples(seed, n):
    set_seed(seed)
    rows = resolve_stream(seed).permutations(n, 3)
    assert_array_equal(rows + 1, [sample(n) for _ in range(3)])
    assert sorted(rows[0]) == list(range(n))


@given(seeds, st.lists(st.sampled_from([0, 0.1, 7]), min_size=1).filter(any), st.booleans())
def test_a_weight_of_zero_is_never_drawn(seed, prob, replace):
    drawn = sample(prob, np.count_nonzero(prob), replace, prob, rng=seed)
    assert drawn.all()


def test_sample_keeps_the_kind_of_its_vector():
    series = pd.Series([10, 20, 30], ["a", "b", "c"])
    assert sample(series, rng=4).to_dict() == series.to_dict()
    assert sorted(map(repr, sample([1, "a", None], rng=1))) == ["'a'", "1", "None"]
    assert sorted(sample([(1, 2), (3, 4)], rng=1)) == [(1, 2), (3, 4)]
    assert sample([5], rng=1).tolist() == [5]


def test_missing_parameters_give_nan_and_spend_nothing():
    with pytest.warns(MultanovaWarning, match="NaN"):
        values = rnorm(3, [np.nan, 0, 0], [1, np.inf, 1], rng=1)
    assert_array_equal(values, [np.nan, np.nan, *rnorm(1, rng=1)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: set_seed("1"), "whole number"),
        (lambda: set_seed(2**31), "between"),
        (lambda: set_seed(np.nan), "whole number"),
        (lambda: set_seed(1, sample_kind="Rounding"), "not offered"),
        (lambda: runif(-1), "at least 0"),
        (lambda: runif(np.nan), "whole number"),
        (lambda: runif((2, 3)), "shape"),
        (lambda: runif(2, 1, 0), "above max"),
        (lambda: runif(2, rng=np.random.RandomState(1)), "Generator"),
        (lambda: rnorm(2, sd=-1), "negative"),
        (lambda: rnorm(2, []), "empty"),
        (lambda: rnorm(2, "a"), "mean"),
        (lambda: sample(3, 4), "replace=True"),
        (lambda: sample([], 1, True), "from 0 values"),
        (lambda: sample(2.5), "whole number"),
        (lambda: sample(1e16, 1), "at most"),
        (lambda: sample({1, 2}), "not set"),
        (lambda: sample(pd.DataFrame({"a": [1]})), "DataFrame"),
        (lambda: sample(3, replace="FALSE"), "True or False"),
        (lambda: sample(3, prob=[1, 2]), "2 weights for 3"),
        (lambda: sample(2, prob=[1, -1]), "at least 0"),
        (lambda: sample(2, prob=[1, np.nan]), "missing"),
        (lambda: sample(3, prob=[1, 1, 0]), "2 positive"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
