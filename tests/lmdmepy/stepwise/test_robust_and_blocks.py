"""What R passes on to limma. The numbers are compared with R's in r_parity/cases/lmdme_dots.py."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmdmepy import coef, duplicateCorrelation, lmdme
from lmdmepy.stepwise import _solver
from multanova import ConvergenceWarning, InputError, MultanovaWarning
from multanova.rbase import model_matrix
from tests.lmdmepy.experiments import assert_same_numbers, two_way

pytestmark = pytest.mark.filterwarnings("ignore:The term .* samples for each coefficient")
MODEL = "~ time * oxygen"
ROBUST = {"method": "robust", "maxit": 500}
BLOCKED = {"block": "copy", "correlation": 0.4}
seeds = st.integers(0, 2**32 - 1)


def test_an_outlier_of_any_size_has_the_same_bounded_effect():
    M, design = two_way(1, copies=5)
    spoilt = [M + size * np.eye(1, 45) for size in (1e3, 1e6)]
    far, farther = (coef(lmdme("~ time", data, design, acc=1e-12, **ROBUST), "time") for data in spoilt)
    np.testing.assert_allclose(far, farther, atol=1e-4)
    np.testing.assert_allclose(far, coef(lmdme("~ time", M, design, **ROBUST), "time"), atol=0.3)


def test_a_robust_fit_that_reaches_maxit_says_so():
    with pytest.warns(ConvergenceWarning, match=r"after 1 reweightings for \d+ of 12 genes: g.*Raise maxit"):
        fit = lmdme(MODEL, *two_way(), method="robust", maxit=1)
    assert fit.converged is False
    assert "not converged" in str(fit)
    assert fit.update(maxit=500).converged is True


def test_with_few_replicates_robust_tests_reject_too_often_and_bayes_is_named():
    noise, design = np.random.default_rng(0).normal(size=(10_000, 27)), two_way(copies=3)[1]
    with pytest.warns(MultanovaWarning) as caught:
        plain, moderated = (lmdme(MODEL, noise, design, Bayes, method="robust") for Bayes in (False, True))
    assert sum("3 samples for each" in str(w.message) and "Bayes=True" in str(w.message) for w in caught) == 1
    rates = [(fit.F_p_values["time:oxygen"] < 0.001).mean() for fit in (plain, moderated)]
    assert rates[0] > max(0.01, 3 * rates[1])


def test_a_gene_that_is_mostly_one_value_has_no_robust_scale():
    with pytest.warns(MultanovaWarning, match="Most residuals are zero for 1 of 1 genes"):
        lmdme("~ 1", [[0, 0, 0, 0, 1, -1]], pd.DataFrame(index=range(6)), method="robust")


def test_a_robust_fit_goes_on_where_r_stops_or_gives_nothing():
    M, design = two_way(copies=1)
    fit = lmdme("~ time:oxygen", M, design, **ROBUST)
    np.testing.assert_allclose(sum(fit.fitted().values()), M)
    assert fit.F_p_values["time:oxygen"].isna().all()
    M, design = two_way()
    M.iloc[0, :6] = np.nan
    lacking = coef(lmdme("~ time", M, design, **ROBUST), "time").iloc[0]
    alone = coef(lmdme("~ time", M.iloc[:1, 6:], design.iloc[6:], **ROBUST), "time").iloc[0]
    np.testing.assert_allclose(lacking, [np.nan, *alone])


@given(seeds, st.integers(-100, 100), st.sampled_from([ROBUST, BLOCKED]))
def test_neither_the_unit_nor_the_origin_matters(seed, power, options):
    M, design = two_way(3, seed)
    fit, moved = (lmdme("~ time", data, design, **options) for data in (M, (M - 50) * 10.0**power))
    np.testing.assert_allclose(moved.F_p_values["time"], fit.F_p_values["time"], rtol=1e-7)


def test_blocks_without_correlation_are_no_blocks():
    M, design = two_way()
    M.iloc[0, 0] = np.nan
    assert_same_numbers(lmdme(MODEL, M, design, block="copy", correlation=0), lmdme(MODEL, M, design))


def test_blocks_and_weights_lose_the_samples_that_the_design_loses():
    M, design = two_way(copies=3)
    weights, kept = np.linspace(1, 2, 27), (design["copy"] > 0).to_numpy()
    blocks = np.where(kept, design["oxygen"].astype(str), None)
    fit = lmdme("~ time", M, design, weights=weights, block=blocks, correlation=0.3, subset="copy > 0")
    expected = lmdme(
        "~ time", M.loc[:, kept], design[kept], weights=weights[kept], block="oxygen", correlation=0.3
    )
    assert_same_numbers(fit, expected, 1e-13)
    assert "(3 blocks, correlation 0.3)" in str(fit)


@pytest.mark.parametrize("options", [{}, ROBUST, BLOCKED])
def test_a_large_fit_returns_to_python_often_and_is_the_same(monkeypatch, options):
    """Between two calls of a kernel, Ctrl-C is heard."""
    M, design = two_way(60)
    M.iloc[::3, 0] = np.nan
    whole, calls = lmdme(MODEL, M, design, **options), []
    assert whole.coefficients["time"].notna().all(axis=None)
    monkeypatch.setattr(_solver, "_WORK_PER_CALL", 1000)
    for name in "fit_complete", "fit_genewise":
        kernel = getattr(_solver, name)
        monkeypatch.setattr(_solver, name, lambda *args, kernel=kernel: calls.append(kernel(*args)))
    assert_same_numbers(lmdme(MODEL, M, design, **options), whole, 0)
    assert len(calls) >= 20


@pytest.mark.parametrize(
    ("options", "same_as"),
    [({"correlation": 0.3}, {}), (ROBUST | BLOCKED, ROBUST)],
    ids=["no block", "robust"],
)
def test_what_r_ignores_is_ignored_with_a_warning(options, same_as):
    with pytest.warns(MultanovaWarning, match="As in R.*ignore"):
        fit = lmdme(MODEL, *two_way(), **options)
    assert_same_numbers(fit, lmdme(MODEL, *two_way(), **same_as), 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": "copy"}, "duplicateCorrelation"),
        ({"block": "Copy", "correlation": 0.1}, "Did you mean 'copy'"),
        ({"block": [1, 2], "correlation": 0.1}, "each of the 18 samples"),
        ({"block": [1, None] * 9, "correlation": 0.1}, "missing values"),
        ({"block": "copy", "correlation": 1}, "above -0.125 and below 1"),
        ({"block": "copy", "correlation": -0.2}, "blocks of up to 9"),
        ({"block": "copy", "correlation": np.nan}, "must be a number"),
        ({"method": "huber"}, "not known"),
        ({"maxit": 50}, 'Add method="robust"'),
        ({"method": "robust", "k": 0}, "k must be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        lmdme(MODEL, *two_way(), **options)


@given(seeds)
def test_in_equal_blocks_each_correlation_is_that_of_the_mean_squares(seed):
    generator = np.random.default_rng(seed)
    cube = (
        generator.normal(size=(9, 6, 3)) + generator.normal(size=(9, 6, 1)) * np.arange(9)[:, None, None] / 4
    )
    between, within = 3 * cube.mean(axis=2).var(axis=1, ddof=1), cube.var(axis=2, ddof=1).mean(axis=1)
    expected = np.arctanh(np.clip((between - within) / (between + 2 * within), -0.49, 0.99))
    found = duplicateCorrelation(1e6 + cube.reshape(9, 18), block=np.arange(18) // 3)
    np.testing.assert_allclose(found.atanh_correlations, expected, atol=1e-7)
    assert found.consensus == found.cor == pytest.approx(np.tanh(np.sort(expected)[1:-1].mean()))


def test_a_missing_value_is_a_sample_less_for_that_gene():
    M, design = two_way(4, copies=3)
    X, blocks = model_matrix("~ time", design), np.arange(27) % 5
    M.iloc[0, :9], M.iloc[1], M.iloc[2, 4:] = np.nan, 3.0, np.nan
    found = duplicateCorrelation(M, X, block=blocks)
    alone = duplicateCorrelation(M.iloc[:1, 9:], X.iloc[9:], block=blocks[9:])
    np.testing.assert_allclose(
        found.atanh_correlations.iloc[:3], [np.arctanh(alone.cor), np.nan, np.nan], atol=1e-9
    )
    assert "Estimated for 2 of 4 genes" in str(found)


@pytest.mark.parametrize(
    ("block", "message"), [(range(18), "one sample"), (np.arange(18) // 6, "already holds")]
)
def test_blocks_that_carry_no_correlation(block, message):
    M, design = two_way()
    with pytest.warns(MultanovaWarning, match=message):
        assert duplicateCorrelation(M, model_matrix("~ time", design), block=block).consensus == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": None}, "block is missing"),
        ({"design": "~ time"}, "model_matrix"),
        ({"design": two_way()[1]}, "model_matrix"),
        ({"design": np.ones((3, 1))}, "18 samples"),
        ({"design": np.eye(18)[:, :16]}, "smaller model"),
        ({"trim": 0.7}, "trim"),
    ],
)
def test_bad_arguments_of_duplicate_correlation(options, message):
    with pytest.raises(InputError, match=message):
        duplicateCorrelation(two_way()[0], **{"block": [0, 1] * 9} | options)
