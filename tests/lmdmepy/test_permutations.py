import json
import pickle
import tracemalloc

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmdmepy import F_p_values, coef, decomposition, lmdme, permutation
from lmdmepy.stepwise._solver import StepSolver
from multanova import InputError
from tests.lmdmepy.experiments import assert_same_numbers, two_way

MODEL = "~ time * oxygen"
TERMS = ["time", "oxygen", "time:oxygen"]
SLOTS = ["coefficients", "residuals", "fitted_values", "p_values", "F_p_values"]


def test_a_permuted_model_is_the_fit_to_shuffled_columns():
    M, design = two_way()
    M.iloc[0, 0] = np.nan
    models = permutation(MODEL, M, design, Bayes=True, NPermutations=2, rng=np.random.default_rng(0))
    orders = [tuple(model.fitted["time"].columns) for model in models.values()]
    assert orders[0] == tuple(M.columns)
    assert len(set(orders)) == 3
    for model, order in zip(models.values(), orders, strict=True):
        assert_same_numbers(model, lmdme(MODEL, M[list(order)], design, Bayes=True), 1e-12)


def test_coefficients_read_in_blocks_equal_the_stored_ones():
    M, design = two_way(8000)
    weights = np.random.default_rng(0).uniform(1, 2, M.shape)
    lazy, stored = (
        permutation(MODEL, M, design, NPermutations=1, weights=weights, n_jobs=jobs, rng=1)["1"]
        for jobs in (None, 1)
    )
    for term in lazy.coefficients:
        assert lazy.coefficients[term].equals(stored.coefficients[term])


@given(
    st.lists(st.tuples(st.sampled_from("12"), st.sampled_from(SLOTS), st.integers(0, 3)), max_size=12),
    st.sampled_from([{}, {"Bayes": True}, {"block": np.arange(18) % 2, "correlation": 0.2}]),
)
def test_no_reading_depends_on_what_was_read_or_overwritten_before(readings, options):
    M, design = two_way()
    M.iloc[0, 0] = np.nan
    models = permutation(MODEL, M, design, NPermutations=2, rng=1, **options)
    orders = permutation(MODEL, M, design, NPermutations=2, rng=1)
    for name, slot, step in readings:
        term = ["(Intercept)", *TERMS][step]
        alone = lmdme(MODEL, M[orders[name].fitted["time"].columns], design, **options)
        read = models[name][slot][term]
        np.testing.assert_allclose(read, alone[slot][term], rtol=1e-10, atol=1e-12)
        read.iloc[:] = 7.0


def test_a_model_read_whole_is_fitted_once_after_its_first_step(monkeypatch):
    models, solve, n_steps = permutation(MODEL, *two_way(), NPermutations=2, rng=1), StepSolver.solve, []
    monkeypatch.setattr(
        StepSolver, "solve", lambda self, order, n: n_steps.append(n) or solve(self, order, n)
    )
    for model in models[1:]:
        for slot in SLOTS:
            list(model[slot].values())
    assert n_steps == [1, 4, 1, 4]


def test_reading_many_models_keeps_the_estimates_of_one():
    M, design = two_way(2000)
    models = permutation(MODEL, M, design, NPermutations=30, rng=1)
    coef(models["1"], "time:oxygen")
    tracemalloc.start()
    for model in models[1:]:
        coef(model, "time:oxygen")
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 2 * M.to_numpy().nbytes


def test_permuted_models_share_the_data_but_not_their_components():
    M, design = two_way(500)
    few, many = (permutation(MODEL, M, design, NPermutations=count) for count in (1, 50))
    assert len(pickle.dumps(many)) < 1.2 * len(pickle.dumps(few))
    decomposition(many["1"])
    assert not many["2"].components


def test_workers_do_not_change_the_results():
    M, design = two_way()
    with joblib.parallel_config(backend="threading"):
        models = [
            permutation(MODEL, M, design, True, NPermutations=3, n_jobs=jobs, rng=4) for jobs in (None, 2)
        ]
    assert_same_numbers(models[0]["3"], models[1]["3"], 0)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (permutation, {"NPermutations": 2.5}, "whole number"),
        (permutation, {"nCpus": 0}, "nCpus"),
        (permutation, {"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_arguments(function, options, message):
    M, design = two_way()
    with pytest.raises(InputError, match=message):
        function(**{"model": MODEL, "data": M, "design": design, **options})


def test_the_list_takes_positions_and_is_still_a_dict():
    fits = permutation(MODEL, *two_way(), NPermutations=3)
    assert fits[0] is fits["Original"]
    assert fits[1] is fits[np.int64(-3)] is fits["1"]
    assert fits[1:] == [fits[name] for name in "123"]
    assert list(fits) == list(fits.keys()) == ["Original", "1", "2", "3"]
    assert dict(fits) == {**fits} == dict(fits.items()) == {name: fits[name] for name in fits} == fits
    assert (len(fits), json.dumps(list(fits)[:2]), fits.get("9")) == (4, '["Original", "1"]', None)
    assert str(fits).startswith('3 permuted fits, and the "Original":\nlmdme object')
    for key in 4, "4":
        with pytest.raises(KeyError, match="from 0 to 3"):
            fits[key]


@pytest.mark.parametrize(
    "use", [coef, F_p_values, decomposition, lambda fit: fit.coefficients, lambda fit: fit["coefficients"]]
)
def test_a_loop_that_takes_the_names_for_fits_is_told_the_fix(use):
    with pytest.raises((InputError, AttributeError, TypeError), match=r"\.values\(\)"):
        [use(fit) for fit in permutation(MODEL, *two_way(), NPermutations=1)]
