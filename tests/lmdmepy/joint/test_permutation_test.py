"""permutation_test against enumeration and least squares done by hand."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lmdmepy import fitted, lmdme, permutation_test
from multanova import InputError, MultanovaWarning
from multanova.rbase import set_seed
from tests.lmdmepy.experiments import two_way

MODEL, TERMS = "~ time * oxygen", ["time", "oxygen", "time:oxygen"]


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
    pd.testing.assert_frame_equal(pd.DataFrame(table), expected)
    assert table.attrs["residual_SS"] == pytest.approx(total - sum(sums))
    shown = str(pickle.loads(pickle.dumps(table)))
    assert f"sum of squares of the data less the intercept, {total:.7g}" in shown
    assert "out of 99 permutations" in shown
    assert "on 9 df" in shown


def test_one_factor_matches_full_enumeration():
    values = np.random.default_rng(3).exponential(size=(4, 8)) + np.repeat([0, 0.6], 4)

    def between(group):
        return np.sum((values[:, list(group)].mean(axis=1) - values.mean(axis=1)) ** 2)

    exact = np.mean([between(g) >= between(range(4)) - 1e-12 for g in itertools.combinations(range(8), 4)])
    found = permutation_test("~ A", values, {"A": list("aaaabbbb")}, 20_000, rng=1)["pvalue"].item()
    assert found == pytest.approx(exact, abs=4 * np.sqrt(exact / 20_000))


def test_one_gene_agrees_with_the_f_tests_of_type_three():
    _, design = two_way(copies=8)
    design = design.iloc[5:-3]
    y = np.random.default_rng(2).normal(size=len(design)) + 0.3 * design["time"].cat.codes.to_numpy()
    time, oxygen = (np.array([[1, 0], [0, 1], [-1, -1]])[design[name].cat.codes] for name in TERMS[:2])
    blocks = [time, oxygen, (time[:, :, None] * oxygen[:, None]).reshape(-1, 4), np.ones((len(y), 1))]

    def rss(without=None):
        matrix = np.hstack([block for k, block in enumerate(blocks) if k != without])
        return np.sum((y - matrix @ np.linalg.lstsq(matrix, y, rcond=None)[0]) ** 2)

    gains, ranks, df = np.array([rss(k) - rss() for k in range(3)]), np.array([2, 2, 4]), len(y) - 9
    table = permutation_test(MODEL, [y], design, 8000, rng=1)
    np.testing.assert_allclose(table["SS"], gains)
    np.testing.assert_allclose(
        table["pvalue"], stats.f.sf(gains / ranks / (rss() / df), ranks, df), atol=0.02
    )


def test_an_uncentred_covariate_gets_its_share():
    ages = pd.DataFrame({"age": np.tile([40.0, 45, 50, 55, 60], 4)})
    genes = np.outer([1, 2], ages.age) + 0.01 * np.random.default_rng(0).normal(size=(2, 20))
    assert permutation_test("~ age", genes, ages, 99, rng=1).percent["age"] > 99.99


def test_a_main_effect_does_not_leak_in_an_unbalanced_design():
    cells = np.repeat([[*"au"], [*"av"], [*"bu"], [*"bv"]], [8, 2, 2, 8], axis=0)
    design = pd.DataFrame(cells, columns=[*"AB"])
    genes = np.outer([1, 2, 3], design.B == "v") + 0.01 * np.random.default_rng(0).normal(size=(3, 20))
    assert permutation_test("~ A * B", genes, design, 99, rng=1).percent[["A", "A:B"]].max() < 0.01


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
    ("options", "message"),
    [
        ({"NPermutations": 0}, "at least 1"),
        ({"model": "~ 1"}, "no term"),
        ({"data": np.ones((3, 18))}, "constant"),
        ({"data": np.where(np.eye(3, 18), np.nan, 1)}, "missing value"),
    ],
)
def test_bad_arguments(options, message):
    M, design = two_way()
    with pytest.raises(InputError, match=message):
        permutation_test(**{"model": MODEL, "data": M, "design": design} | options)
