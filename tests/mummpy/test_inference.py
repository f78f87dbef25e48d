"""Likelihood ratio tests, simulation and the bootstrap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from multanova import parallel
from multanova.errors import MultanovaWarning
from multanova.rbase import lm, logLik, set_seed
from mummpy import bootstrap_lrt, lmer, lrt, mumm, pairwise, simulate
from tests.mummpy.dense import natural_of
from tests.mummpy.designs import ADDITIVE, MODEL, MODELS, panel

DATA = panel(3, (8, 4, 2))
NULLS = {
    "mumm": lambda data: mumm(MODEL, data, cor=False),
    "lmer": lambda data: lmer(ADDITIVE, data, REML=False),
    "lm": lambda data: lm("y ~ Product", data),
}


@pytest.mark.parametrize(("null", "df"), [("mumm", 1), ("lmer", 2), ("lm", 4)])
def test_lrt(null, df):
    full, null = mumm(MODEL, DATA), NULLS[null](DATA)
    table, statistic = lrt(full, null), 2 * (logLik(full) - logLik(null))
    assert table.columns.tolist() == ["Df", "logLik", "Chisq", "ChiDf", "pvalue"]
    assert_allclose(table.loc["Object"], [9, logLik(full), np.nan, np.nan, np.nan])
    assert_allclose(table.loc["..1"], [9 - df, logLik(null), statistic, df, stats.chi2.sf(statistic, df)])


@pytest.mark.parametrize("df", [0.5, 1.5])
def test_boundary_degrees_of_freedom(df):
    row = lrt(mumm(MODEL, DATA), lmer(ADDITIVE, DATA), df=df).iloc[1]
    assert row.ChiDf == df
    assert_allclose(row.pvalue, stats.gamma.sf(row.Chisq, df / 2, scale=2))


def test_models_that_are_not_nested_warn():
    with pytest.warns(MultanovaWarning, match="not nested"):
        lrt(mumm("y ~ Day + x + Repeat + mp(Assessor, Day)", DATA), lmer("y ~ (1|Assessor:Product)", DATA))


@pytest.mark.parametrize("name", ["usual", "crossed", "no random term"])
def test_simulated_responses_have_the_models_mean_and_covariance(name):
    data, count = panel(3, (7, 4, 2), lost=0.1), 10_000
    fit, dense = MODELS[name].fit(data), MODELS[name].dense(data)
    residuals = simulate(fit, count, rng=1).to_numpy() - dense.mean(natural_of(fit))[:, None]
    white = np.linalg.solve(np.linalg.cholesky(dense.covariance(natural_of(fit))), residuals)
    assert_allclose(white.mean(axis=1), 0, atol=4.5 / np.sqrt(count))
    assert_allclose(white @ white.T / count, np.eye(len(data)), atol=4.5 * np.sqrt(2 / count))


def test_simulate_follows_the_seed_and_keeps_the_row_labels():
    fit = mumm(MODEL, DATA.set_axis(DATA.index[::-1]))
    set_seed(5)
    first, second = simulate(fit, 2), simulate(fit, 2)
    pd.testing.assert_frame_equal(first, fit.simulate(2, seed=5))
    assert first.columns.tolist() == ["sim_1", "sim_2"]
    assert first.index.equals(DATA.index[::-1])
    assert (first != second).all(axis=None)
    assert_array_equal(*(simulate(fit, rng=np.random.default_rng(1)) for _ in range(2)))


@pytest.mark.parametrize("kind", ["mumm", "lmer"])
def test_bootstrap_is_simulating_and_refitting(kind):
    full, null = mumm(MODEL, DATA), NULLS[kind](DATA)
    set_seed(3)
    samples = [DATA.assign(y=simulate(null).sim_1) for _ in range(20)]
    expected = np.array([lrt(mumm(MODEL, data), NULLS[kind](data)).Chisq.iloc[1] for data in samples])
    test = bootstrap_lrt(full, null, 20, rng=3)
    assert_allclose(test.null, expected, atol=1e-5)
    assert test.statistic == lrt(full, null).Chisq.iloc[1]
    assert test.pvalue == (1 + (expected >= test.statistic).sum()) / 21
    assert_allclose(test.effective_df, expected.mean(), atol=1e-5)
    assert test.n_failed == 0
    assert "Samples: 20" in str(test)


def test_bootstrap_of_a_variance_has_its_exact_distribution():
    """In a balanced one-way layout, the statistic is zero unless F is above groups / (groups - 1)."""
    test = bootstrap_lrt(lmer("y ~ (1|Assessor)", DATA), lm("y ~ 1", DATA), 1000, rng=1)
    share = stats.f.cdf(8 / 7, 7, 56)
    assert_allclose(np.mean(test.null == 0), share, atol=4 * np.sqrt(share * (1 - share) / 1000))


def test_long_work_shows_a_progress_bar(monkeypatch, capsys):
    full, null = mumm(MODEL, DATA), lmer(ADDITIVE, DATA)
    monkeypatch.setattr(parallel, "_BAR_DELAY_SECONDS", 0.0)
    bootstrap_lrt(full, null, 3)
    pairwise(full)
    shown = capsys.readouterr()
    assert "Bootstrap" in shown.err
    assert "Profiles" in shown.err
    assert not shown.out
