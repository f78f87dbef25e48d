"""Gollob's test and the parametric bootstrap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from multanova import InputError, MultanovaWarning
from multanova.rbase import set_seed
from mummpy.biadditive import bootstrap_test, gollob_test
from tests.mummpy.biadditive.tables import (
    agridat,
    beyond_main_effects,
    fit,
    simulated_table,
    slow_least_squares,
    stacked,
    tvbo,
    unbalanced,
    with_holes,
)

# Forkman and Piepho (2014), for terms 1 to 5 of Cornelius, Crossa and Seyedsadr's maize trial.
PUBLISHED = {"ammi": [0.0, 0.156, 0.272, 0.046, 0.111], "gge": [0.0, 0.296, 0.148, 0.047, 0.285]}


@pytest.mark.parametrize("model", PUBLISHED)
def test_the_bootstrap_gives_the_published_p_values_for_maize(outside, model):
    result = fit(model, agridat(outside("cornelius.maize.txt")))
    table = bootstrap_test(result, 5, nsim=20_000, rng=1, verbose=False)
    # Half a unit of the printed digit, beside the Monte Carlo error.
    assert (np.abs(table["Pval"] - PUBLISHED[model]) <= 0.0005 + 3.5 * table["MC_error"]).all()


def test_the_full_bootstrap_agrees_with_the_simple_one_for_the_first_term():
    result = fit("ammi", stacked(simulated_table(1, sizes=(0.15,))))
    simple, full = (
        bootstrap_test(result, 1, nsim=1500, method=method, rng=3, verbose=False).iloc[0]
        for method in ("simple", "full")
    )
    assert 0.05 < simple["Pval"] < 0.95
    assert full["statistic"] == simple["statistic"]
    assert abs(full["Pval"] - simple["Pval"]) < 3.5 * np.hypot(full["MC_error"], simple["MC_error"])


def test_the_bootstrap_keeps_its_level_where_gollobs_test_does_not():
    fits = [fit("ammi", stacked(simulated_table(seed, (9, 8), (3.0,)))) for seed in range(150)]
    bootstrap = [bootstrap_test(each, 2, nsim=99, rng=seed)["Pval"] for seed, each in enumerate(fits)]
    gollob = [gollob_test(each, 2)["Pval"] for each in fits]
    rejected = (np.array([bootstrap, gollob]) <= 0.05).mean(axis=1)
    assert rejected[0, 0] == 1.0
    assert 0.0 < rejected[0, 1] < 0.11
    assert rejected[1, 1] > 0.3


@pytest.mark.filterwarnings("ignore:The best fit is degenerate")
def test_the_bootstrap_of_incomplete_tables_has_uniform_p_values():
    tables = [with_holes(simulated_table(seed, (6, 5), ())) for seed in range(40)]
    fits = [fit("ammi", stacked(table), starts=2) for table in tables]
    p_values = [bootstrap_test(each, nsim=19, rng=seed)["Pval"].item() for seed, each in enumerate(fits)]
    # Uniform on 1/20, ..., 1, which has a standard deviation of 0.29.
    assert abs(np.mean(p_values) - 0.525) < 3 * 0.29 / np.sqrt(40)
    assert 0.2 < np.std(p_values) < 0.38


@pytest.mark.parametrize("model", ["ammi", "shmm"])
def test_the_bootstrap_follows_the_seed_and_not_the_workers(model):
    import joblib

    result = fit(model, unbalanced(3, sizes=(0.1,)), starts=2)
    set_seed(4)
    serial = bootstrap_test(result, 2, nsim=60)
    set_seed(4)
    with joblib.parallel_config(backend="threading"):
        pd.testing.assert_frame_equal(bootstrap_test(result, 2, nsim=60, n_jobs=2), serial)
    assert serial["Pval"].iloc[1] > 1 / 61


def test_gollobs_test_with_replicates_without_and_with_a_given_variance():
    data = tvbo()
    cells = data.groupby(["row", "col"], observed=True)["y"]
    means = cells.mean()
    squares = np.linalg.svd(beyond_main_effects("ammi", means.unstack().to_numpy()), compute_uv=False) ** 2
    df, error = 19 - 2 * np.arange(1, 8), cells.var().mean()

    table = gollob_test(fit("ammi", data))
    assert table["DF"].tolist() == df.tolist()
    assert_allclose(table["Pval"], stats.f.sf(2 * squares[:7] / df / error, df, 96))
    assert table["percent"].sum() == pytest.approx(100)

    of_means = fit("ammi", means.reset_index())
    assert_allclose(gollob_test(of_means, error_variance=error / 2, error_df=96)["Pval"], table["Pval"])
    known = gollob_test(of_means, error_variance=error / 2, error_df=np.inf)
    assert_allclose(known["Pval"], stats.chi2.sf(2 * squares[:7] / error, df))
    left, left_df = squares.sum() - np.cumsum(squares[:6]), 77 - np.cumsum(df[:6])
    assert_allclose(gollob_test(of_means)["F"], squares[:6] / df[:6] / (left / left_df))


def test_gollobs_test_of_an_unbalanced_table_takes_differences_of_rss():
    data = unbalanced(3, (8, 6), (1.0, 0.5))
    first, second = (slow_least_squares("gge", data, rank)[0] for rank in (1, 2))
    table = gollob_test(fit("gge", data, 2))
    assert table["DF"].tolist() == [12, 10]
    assert table.loc["PC2", "SS"] == pytest.approx(first - second)


@pytest.mark.parametrize("test", [gollob_test, bootstrap_test])
def test_what_cannot_be_tested_is_refused(test):
    data = stacked(simulated_table(0, (5, 4)))
    with pytest.raises(InputError, match=r"Term 3 cannot be tested.*max_rank=2"):
        test(fit("ammi", data), 3)
    for other in (fit("mixed_ammi", tvbo()), fit("assessor_model", tvbo()), data):
        with pytest.raises(InputError, match="take a fit from ammi"):
            test(other)
    with pytest.warns(MultanovaWarning, match="no interaction"):
        additive = fit("ammi", stacked(simulated_table(0, sizes=(), noise=0.0)))
    with pytest.raises(InputError, match="no interaction to test"):
        test(additive)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (gollob_test, {"error_variance": 1.0}, "together"),
        (gollob_test, {"error_variance": -1.0, "error_df": 5}, "positive"),
        (gollob_test, {"max_rank": 0}, "max_rank must"),
        (bootstrap_test, {"nsim": 0}, "nsim must"),
        (bootstrap_test, {"method": "simple"}, "needs a balanced table"),
        (bootstrap_test, {"method": "fulll"}, "Did you mean 'full'"),
        (bootstrap_test, {"n_jobs": 0}, "n_jobs must"),
    ],
)
def test_bad_options(test, options, message):
    with pytest.raises(InputError, match=message):
        test(fit("ammi", unbalanced(3)), **options)


def test_repeated_rows_are_not_taken_for_an_error_of_zero():
    table = simulated_table(0)
    with pytest.raises(InputError, match="replicates are identical"):
        gollob_test(fit("ammi", stacked(table, table)))
