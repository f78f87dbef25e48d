"""The simulated panels, and the studies of power and coverage."""

import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from multanova import ConvergenceWarning, InputError, MultanovaWarning
from multanova.kernel.mumm.layout import STALLED
from multanova.rbase import set_seed
from mummpy import PanelModel, coverage_study, lmer, lrt, mam, mumm, power_study
from mummpy.assessor.studies import likelihood as _likelihood
from tests.mummpy.assessor.panels import fit_mumm, tvbo

MODEL = PanelModel(
    {"a": 4.0, "b": 4.5, "c": 6.0},
    sigma=0.8,
    sigma_assessor=1.1,
    sigma_scaling=0.6,
    sigma_disagreement=0.5,
    rho=0.4,
    n_assessors=6,
    n_replicates=2,
)
F_TESTS, ANOVA_METHODS = ["two-way", "MAM", "joint"], ["MAM", "naive", "two-way"]
each_study = pytest.mark.parametrize("study", [power_study, coverage_study])


def parameters(model):
    sigmas = [model.sigma, model.sigma_assessor, model.sigma_scaling, model.sigma_disagreement]
    return [*model.product_means, *sigmas, model.rho, model.n_assessors, model.n_replicates]


def tables(result):
    return pd.concat([table for table in vars(result).values() if isinstance(table, pd.DataFrame)])


def test_simulated_panels_have_the_models_mean_and_covariance():
    scores = dataclasses.replace(MODEL, n_assessors=100_000).simulate(rng=1)["y"].to_numpy().reshape(-1, 6)
    means = MODEL.product_means.to_numpy().repeat(2)
    loadings = np.column_stack([np.full(6, 1.1), 0.6 * (means - means.mean())])
    covariance = loadings @ [[1, 0.4], [0.4, 1]] @ loadings.T
    covariance += 0.5**2 * np.kron(np.eye(3), np.ones((2, 2))) + 0.8**2 * np.eye(6)
    assert_allclose(scores.mean(axis=0), means, atol=0.02)
    assert_allclose(np.cov(scores.T), covariance, atol=0.04)


@pytest.mark.parametrize("replicates", [1, 2])
def test_studies_are_the_public_fits_of_successive_simulated_panels(replicates):
    model = dataclasses.replace(MODEL, n_replicates=replicates)
    variant = {"adjusted": True, "alpha_conditional": 0.3}
    power = power_study(model, 23, lrt_df=4, rng=5, **variant)
    coverage = coverage_study(model, 23, level=0.6, rng=5, **variant)
    set_seed(5)
    random = "(1|Assessor)" + " + (1|Assessor:Product)" * (replicates > 1)
    pvalues, intervals = [], []
    for data in (model.simulate() for _ in range(23)):
        fit = mam("y", "Product", "Assessor", data, **variant)
        full = mumm(f"y ~ Product + {random} + mp(Assessor, Product)", data)
        statistic = lrt(full, lmer(f"y ~ {random}", data, REML=False))["Chisq"].max()
        pvalues.append([*fit.product_tests["y"]["Pval"], stats.chi2.sf(statistic, 4)])
        intervals.append([full.pairwise(0.6), *(fit.confint("y", method, 0.6) for method in ANOVA_METHODS)])
    assert_allclose(power.pvalues, pvalues, rtol=1e-5)
    assert_allclose(power.power[0.05], np.mean(np.array(pvalues) < 0.05, axis=0))
    _, lower, upper = np.transpose(intervals, (3, 0, 2, 1))
    truth = np.array([[-0.5], [-2.0], [-1.5]])
    covered = (lower < truth) & (truth < upper)
    assert coverage.differences.to_dict() == pytest.approx({"a - b": -0.5, "a - c": -2.0, "b - c": -1.5})
    assert_allclose(coverage.coverage, covered.mean(axis=0))
    assert_allclose(coverage.mc_error, covered.std(axis=0) / 23**0.5)
    assert_allclose(coverage.width, np.median(upper - lower, axis=0), rtol=1e-4)


def test_without_scaling_the_two_way_method_follows_exact_theory():
    model = dataclasses.replace(MODEL, sigma_scaling=0, product_means=[0, 0.3, 1])
    power = power_study(model, 4000, tests="two-way", alpha=0.05, n_assessors=9, n_replicates=3, rng=2)
    noncentrality = 9 * 3 * np.var([0, 0.3, 1]) / (0.5**2 + 0.8**2 / 3)
    exact = stats.ncf.sf(stats.f.isf(0.05, 2, 16), 2, 16, noncentrality)
    assert abs(power.power.loc["two-way", 0.05] - exact) < 3 * power.mc_error.loc["two-way", 0.05]
    coverage = coverage_study(model, 4000, methods="two-way", level=0.9, rng=2)
    assert ((coverage.coverage - 0.9).abs() < 3.5 * coverage.mc_error).all(axis=None)


def test_equal_products_are_found_to_differ_at_the_nominal_rate():
    study = power_study(dataclasses.replace(MODEL, product_means=[5, 5, 5]), 600, alpha=0.05, rng=3)
    assert ((study.power - 0.05).abs() < 3 * study.mc_error).all(axis=None)


def test_calibration_adds_to_the_monte_carlo_error_of_its_test_alone():
    calibrated = power_study(MODEL, 100, rng=4)
    given = power_study(MODEL, 100, lrt_df=calibrated.lrt_df, rng=4)
    assert_frame_equal(calibrated.power, given.power)
    assert_frame_equal(calibrated.mc_error.loc[F_TESTS], given.mc_error.loc[F_TESTS])
    assert (calibrated.mc_error.loc["mumm"] > given.mc_error.loc["mumm"]).all()


@each_study
def test_results_do_not_depend_on_workers_or_threads(study):
    options = {"lrt_df": 4} if study is power_study else {}
    serial = tables(study(MODEL, 45, rng=6, **options))
    assert_frame_equal(tables(study(MODEL, 45, rng=6, n_jobs=2, **options)), serial, check_exact=True)
    with joblib.parallel_config(backend="threading"), ThreadPoolExecutor(2) as pool:
        for result in pool.map(lambda n_jobs: study(MODEL, 45, rng=6, n_jobs=n_jobs, **options), [1, 3]):
            assert_frame_equal(tables(result), serial, check_exact=True)


def test_a_huge_offset_changes_nothing():
    shifted = dataclasses.replace(MODEL, product_means=MODEL.product_means + 1e14)
    assert_frame_equal(tables(coverage_study(shifted, 5, rng=1)), tables(coverage_study(MODEL, 5, rng=1)))


@pytest.fixture
def failing_fits(monkeypatch):
    """`failing_fits(rule)`: the likelihood fails to converge on each panel whose scores meet the rule."""
    maximise = _likelihood.maximise

    def install(rule):
        def sometimes(design, y):
            optimum = maximise(design, y)
            return dataclasses.replace(optimum, status=STALLED) if rule(y) else optimum

        monkeypatch.setattr(_likelihood, "maximise", sometimes)

    return install


def test_failed_fits_are_counted_and_left_out_of_their_own_method_only(failing_fits):
    sound_power, sound_coverage = power_study(MODEL, 30, lrt_df=4, rng=7), coverage_study(MODEL, 30, rng=7)
    set_seed(7)
    failing = np.array([MODEL.simulate()["y"].diff()[1] > 0 for _ in range(30)])
    failing_fits(lambda y: y[1] > y[0])
    with pytest.warns(ConvergenceWarning, match=f"failed in {failing.sum()} of 30"):
        power, coverage = power_study(MODEL, 30, lrt_df=4, rng=7), coverage_study(MODEL, 30, rng=7)
    assert power.n_failed == coverage.n_failed == failing.sum()
    assert power.power.loc["mumm", 0.05] == (sound_power.pvalues["mumm"][~failing] < 0.05).mean()
    assert_frame_equal(power.power.loc[F_TESTS], sound_power.power.loc[F_TESTS])
    assert_frame_equal(coverage.coverage[ANOVA_METHODS], sound_coverage.coverage[ANOVA_METHODS])
    assert f"{failing.sum()} with a failed fit" in str(coverage)


def test_where_every_fit_fails_there_is_no_figure(failing_fits):
    failing_fits(lambda y: True)
    with pytest.warns(ConvergenceWarning):
        power, coverage = power_study(MODEL, 3, rng=7), coverage_study(MODEL, 3, rng=7)
    assert power.power.loc["mumm"].isna().all()
    assert coverage.width["mumm"].isna().all()
    assert coverage.coverage["mumm"].isna().all()


@each_study
def test_results_print_and_pickle(study):
    result = study(MODEL, 4, n_assessors=7, rng=1)
    assert "4 simulated panels of 7 assessors, 3 products, 2 replicates; 0 with a failed fit" in str(result)
    restored = pickle.loads(pickle.dumps(result))
    assert restored._repr_html_() == result._repr_html_()
    assert "Panel of 7 assessors" in str(restored.model)


def test_a_model_from_a_mam_fit():
    data = tvbo()
    fit = mam(["Depth", "Colourbalance"], "Product", "Assessor", data)
    model = power_study(fit, 1, attr="Colourbalance", tests="MAM").model
    means = data.groupby("Product")["Colourbalance"].mean()
    sigmas = fit.sigmas["Colourbalance"][["Error", "Assessor", "Scaling", "Disagreement"]]
    assert_allclose(parameters(model), [*means, *sigmas, 0, 8, 2])
    assert model.product_means.index.tolist() == means.index.tolist()


@pytest.mark.parametrize(
    "formula",
    [
        "Colourbalance ~ Product + (1|Assessor:Product) + (1|Assessor) + mp(Assessor, Product)",
        "Colourbalance ~ TVset * Picture + (1|Assessor) + (1|Assessor:TVset:Picture)"
        " + mp(Assessor, TVset:Picture)",
    ],
)
def test_a_model_from_a_mumm_fit_does_not_depend_on_its_coding(formula):
    reference = fit_mumm("Colourbalance")
    # Pødenphant Jensen's thesis, Table 3.3.
    expected = [*reference.par_fix, 1.4454, 0.9110, 0.5503, 0.9483, 0.2548, 8, 2]
    assert_allclose(parameters(PanelModel.from_fit(mumm(formula, tvbo()))), expected, atol=2e-4)


def test_a_model_from_an_unbalanced_fit_with_fewer_terms():
    fit = mumm("Cutting ~ Product + mp(Assessor, Product)", tvbo().iloc[5:])
    assert parameters(PanelModel.from_fit(fit))[-7:] == [
        fit.sigmas.iloc[1],
        0,
        fit.sigmas.iloc[0],
        0,
        0,
        8,
        2,
    ]


def test_more_replicates_than_a_single_one_warn():
    fit = mam("Depth", "Product", "Assessor", tvbo().drop_duplicates(["Assessor", "Product"]))
    with pytest.warns(MultanovaWarning, match="overstated"):
        model = power_study(fit, 1, n_replicates=2, tests="MAM").model
    assert (model.sigma, model.sigma_disagreement) == (fit.sigmas["Depth"]["Disagreement"], 0)


def test_a_fit_with_other_terms_is_refused():
    fit = mumm("Depth ~ Product + Noise + (1|Assessor) + (1|Repeat) + mp(Assessor, Product)", tvbo())
    with pytest.raises(InputError, match=r"also has Noise, \(1\|Repeat\)"):
        coverage_study(fit)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"product_means": [1, 2]}, "at least 3 products"),
        ({"product_means": [1, 2, np.nan]}, "missing"),
        ({"product_means": pd.Series([1, 2, 3], list("aab"))}, "'a' twice"),
        ({"sigma": 0}, "sigma must be above 0"),
        ({"sigma_scaling": -1}, "sigma_scaling must be a finite number"),
        ({"sigma_assessor": np.inf}, "sigma_assessor must be a finite number"),
        ({"rho": 1.2}, "rho must be a correlation"),
        ({"n_assessors": 1}, "at least 2"),
        ({"n_replicates": 1e9}, "too large"),
    ],
)
def test_bad_parameters(change, message):
    with pytest.raises(InputError, match=message):
        dataclasses.replace(MODEL, **change)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (power_study, {"model": {"sigma": 1}}, "not a dict"),
        (power_study, {"attr": "y"}, "Leave it out for a PanelModel"),
        (power_study, {"nsim": 0}, "nsim"),
        (power_study, {"alpha": []}, "at least one"),
        (power_study, {"alpha": 5}, "between 0 and 1"),
        (power_study, {"tests": ["mam"]}, "Did you mean 'MAM'"),
        (power_study, {"lrt_df": 0}, "lrt_df"),
        (coverage_study, {"methods": []}, "empty list"),
        (coverage_study, {"level": 95}, "level"),
        (coverage_study, {"n_jobs": 0}, "n_jobs"),
        (coverage_study, {"rng": "seed"}, "rng"),
    ],
)
def test_bad_arguments(study, options, message):
    with pytest.raises(InputError, match=message):
        study(**{"model": MODEL, **options})
