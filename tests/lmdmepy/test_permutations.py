import itertools
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lmdmepy import decomposition, fitted, lmdme, permutation, permutation_test
from multanova import InputError, MultanovaWarning
from multanova.rbase import set_seed
from tests.lmdmepy.experiments import assert_same_numbers, indicators, two_way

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
        tables = [permutation_test(MODEL, M.iloc[:1], design, 600, n_jobs=jobs, rng=4) for jobs in (None, 2)]
    assert_same_numbers(models[0]["3"], models[1]["3"], 0)
    assert tables[0].equals(tables[1])


def test_set_seed_and_rng_give_the_same_test():
    M, design = two_way(1)
    set_seed(8)
    assert permutation_test(MODEL, M, design, 200).equals(permutation_test(MODEL, M, design, 200, rng=8))


def test_sums_of_squares_and_their_denominators():
    M, design = two_way()
    table = permutation_test(MODEL, M, design, 99, rng=1)
    sums = [np.sum(fitted(lmdme(MODEL, M, design), term).to_numpy() ** 2) for term in TERMS]
    total = M.var(axis=1).sum() * 17
    expected = pd.DataFrame({"SS": sums, "percent": 100 * np.array(sums) / total, "pvalue": 0.01}, TERMS)
    pd.testing.assert_frame_equal(table, expected)
    assert table.attrs["residual_SS"] == pytest.approx(total - sum(sums))
    shown = str(pickle.loads(pickle.dumps(table)))
    assert f"total sum of squares about the variables' means, {total:.7g}" in shown
    assert "out of 99 permutations" in shown
    assert "on 9 df" in shown


def test_one_factor_matches_full_enumeration():
    values = np.random.default_rng(3).exponential(size=(4, 8)) + np.repeat([0, 0.6], 4)

    def between(group):
        return np.sum((values[:, list(group)].mean(axis=1) - values.mean(axis=1)) ** 2)

    exact = np.mean([between(g) >= between(range(4)) - 1e-12 for g in itertools.combinations(range(8), 4)])
    found = permutation_test("~ A", values, {"A": list("aaaabbbb")}, 20_000, rng=1)["pvalue"].item()
    assert found == pytest.approx(exact, abs=4 * np.sqrt(exact / 20_000))


@pytest.mark.filterwarnings("ignore:The design is unbalanced")
def test_one_gene_agrees_with_the_f_tests_of_type_two():
    _, design = two_way(copies=8)
    design = design.iloc[5:-3]
    y = np.random.default_rng(2).normal(size=len(design)) + 0.3 * design["time"].cat.codes.to_numpy()

    def rss(*terms):
        matrix = np.hstack([indicators(design, *term.split(":")) for term in terms])
        return np.sum((y - matrix @ np.linalg.lstsq(matrix, y, rcond=None)[0]) ** 2)

    additive, full, df = rss("time", "oxygen"), rss("time:oxygen"), len(y) - 9
    gains, ranks = (
        np.array([rss("oxygen") - additive, rss("time") - additive, additive - full]),
        np.array([2, 2, 4]),
    )
    expected = stats.f.sf(gains / ranks / (full / df), ranks, df)
    np.testing.assert_allclose(
        permutation_test(MODEL, [y], design, 8000, rng=1)["pvalue"], expected, atol=0.02
    )


def test_genes_with_missing_values_are_left_out():
    M, design = two_way()
    M.iloc[0, 0] = np.nan
    with pytest.warns(MultanovaWarning, match="1 of 12 genes"):
        table = permutation_test(MODEL, M, design, 50, rng=1)
    pd.testing.assert_frame_equal(table, permutation_test(MODEL, M.iloc[1:], design, 50, rng=1))


def test_what_cannot_be_tested_is_nan():
    with pytest.warns(MultanovaWarning, match="no residuals"):
        assert permutation_test(MODEL, *two_way(copies=1))["pvalue"].isna().all()
    M, design = two_way()
    with pytest.warns(MultanovaWarning, match="leave nothing of"):
        table = permutation_test("~ time + oxygen + again", M, design.assign(again=design["time"]), 20)
    assert list(table["pvalue"].isna()) == [True, False, True]
    exact = permutation_test(MODEL, [np.repeat([0.1, 0.2, 0.7], 6)], design, 99, rng=1)
    np.testing.assert_array_equal(exact["pvalue"], [0.01, np.nan, np.nan])


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (permutation, {"NPermutations": 2.5}, "whole number"),
        (permutation, {"nCpus": 0}, "nCpus"),
        (permutation, {"n_jobs": 0}, "n_jobs"),
        (permutation_test, {"NPermutations": 0}, "at least 1"),
        (permutation_test, {"model": "~ 1"}, "no term"),
        (permutation_test, {"data": np.ones((3, 18))}, "constant"),
        (permutation_test, {"data": np.where(np.eye(3, 18), np.nan, 1)}, "missing value"),
    ],
)
def test_bad_arguments(function, options, message):
    M, design = two_way()
    with pytest.raises(InputError, match=message):
        function(**{"model": MODEL, "data": M, "design": design, **options})
