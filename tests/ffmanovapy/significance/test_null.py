"""The tests' levels, on simulated responses that are correlated and have nothing to do with the design."""

import numpy as np
import pytest
from scipy import stats

from ffmanovapy import ffmanova, ffmanovatest, rotationtest, unitest

RUNS, ROWS, DF_ERROR = 2000, 16, 12
# This file makes about 25 tests, and a sound method should pass them all 39 times in 40.
SURPRISE = 0.001


def null_observations(term, responses, decay=0.75):
    """Each run's hypothesis and error observations, from one fit to the runs side by side."""
    rng = np.random.default_rng(responses)
    x, M = rng.normal(size=ROWS), rng.normal(size=(ROWS, 2))
    mixing = rng.normal(size=(responses, responses)) * decay ** np.arange(responses)[:, None]
    Y = 5 + (rng.normal(size=(ROWS, RUNS, responses)) @ mixing).reshape(ROWS, -1)
    model = ffmanova("Y ~ x + M", {"x": x, "M": M, "Y": Y}, stand=False).ffModel
    hypothesis = model.hypObs[model.xObj.termNames.index(term)]
    return list(zip(np.hsplit(hypothesis, RUNS), np.hsplit(model.errorObs, RUNS), strict=True))


def assert_level(p_values, level):
    assert stats.binomtest(int((np.array(p_values) <= level).sum()), RUNS, level).pvalue > SURPRISE


@pytest.mark.parametrize(
    ("term", "responses", "stand", "decay"),
    [("x", 4, True, 0.75), ("x", 40, False, 0.75), ("M", 6, False, 0.02)],
)
def test_p_values_are_uniform_with_one_degree_of_freedom_or_one_component(term, responses, stand, decay):
    tests = [ffmanovatest(*run, stand) for run in null_observations(term, responses, decay)]
    assert {min(test.dimX, test.dimY) for test in tests} == {1}
    assert stats.kstest([test.pA for test in tests], "uniform").pvalue > SURPRISE
    assert_level([test.pA for test in tests], 0.05)


@pytest.mark.parametrize("responses", [4, 40])
def test_otherwise_the_statistic_is_exact_and_only_its_f_approximation_is_not(responses):
    tests = [ffmanovatest(*run, stand=True) for run in null_observations("M", responses)]
    # The number of components depends only on the total cross-products, so choosing by it biases nothing.
    tests = [test for test in tests if test.dimY == 2]
    assert len(tests) > RUNS / 2
    # For two degrees of freedom the p-value of Wilks' lambda is exact.
    assert stats.kstest([test.pD for test in tests], "uniform").pvalue > SURPRISE

    # The Hotelling-Lawley trace is distributed as in a classical MANOVA of the same dimensions.
    (dim,) = {test.dim for test in tests}
    noise = np.random.default_rng(0).normal(size=(50_000, dim, 2))
    hypothesis, error = (rows.swapaxes(1, 2) @ rows for rows in (noise[:, :2], noise[:, 2:]))
    classical = np.trace(np.linalg.solve(error, hypothesis), axis1=1, axis2=2)
    assert stats.ks_2samp([test.A for test in tests], classical).pvalue > SURPRISE
    assert 0.04 < np.mean([test.pA <= 0.05 for test in tests]) < 0.075


@pytest.mark.parametrize(("term", "responses"), [("x", 4), ("x", 40), ("M", 40)])
def test_the_familywise_error_is_at_its_level(term, responses):
    runs = null_observations(term, responses)
    tests = [rotationtest(*run, 39, dispsim=False, rng=seed) for seed, run in enumerate(runs)]
    for level in (0.05, 0.25):
        assert_level([test.pAdjusted.min() for test in tests], level)
    assert np.mean([unitest(*run).pValues.min() <= 0.05 for run in runs[:500]]) > 0.09
