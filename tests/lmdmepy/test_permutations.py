import pickle

import joblib
import numpy as np
import pytest

from lmdmepy import decomposition, lmdme, permutation
from multanova import InputError
from tests.lmdmepy.experiments import assert_same_numbers, two_way

MODEL = "~ time * oxygen"
TERMS = ["time", "oxygen", "time:oxygen"]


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
