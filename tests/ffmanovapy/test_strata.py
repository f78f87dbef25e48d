"""Error strata. r_parity/cases/ffmanova_strata.py compares them with aov's effects and with emmeans."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import ffmanovapy as ff
from benchmarks.studies import ffmanova as study
from ffmanovapy import ffAnova, ffmanova
from multanova import InputError, MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.rbase import aov, lm

TV = load_TVbo()
TV["plot"] = TV.Assessor.cat.codes * 3 + TV.TVset.cat.codes
RESPONSES = "cbind(Noise, Depth, Cutting, Contrast)"
SPLIT = f"{RESPONSES} ~ TVset * Picture + Error(plot)"
LOST = TV.drop(index=[3, 50, 77])
SEVERAL = "fall in several strata"


def test_whole_plot_terms_equal_a_fit_to_the_whole_plot_means():
    means = TV.groupby(["plot", "TVset"], observed=True).mean(numeric_only=True).reset_index()
    fit, expected = ffmanova(SPLIT, TV), ffmanova(f"{RESPONSES} ~ TVset", means)
    assert fit.stratum.tolist() == ["plot", "plot", "Within", "Within"]
    assert fit.df.iloc[-2:].to_dict() == {"Residuals (plot)": 21, "Residuals": 159}
    for field in ("df", "nPC", "nBU", "exVarPC", "exVarBU", "pValues", "pRaw", "stat"):
        assert_allclose(fit[field].iloc[:2], expected[field].iloc[:2], rtol=1e-8, err_msg=field)
    assert_allclose(fit.adjusted_means("TVset"), expected.adjusted_means("TVset"))


def test_subplot_terms_equal_a_fit_with_the_plots_as_a_factor():
    with pytest.warns(MultanovaWarning, match="Picture is tested in Within, and also falls in plot"):
        fit = ffmanova(SPLIT, LOST)
    expected = ffmanova(f"{RESPONSES} ~ factor(plot) + TVset * Picture", LOST)
    terms = ["Picture", "TVset:Picture"]
    assert_allclose(fit.pValues[terms], expected.pValues[terms], rtol=1e-7)
    assert_allclose(fit.residuals(stratum="Within"), expected.residuals(), atol=1e-10)
    assert "Picture" in fit.strata["plot"].index
    assert "also falls in plot" in str(fit)


def test_a_term_is_said_to_be_split_also_where_another_hides_its_part():
    with pytest.warns(MultanovaWarning, match="Picture is tested in Within.* Repeat is tested in Within"):
        table = ffAnova("Noise ~ Picture + Repeat + Error(plot)", TV[1:])
    assert table.loc[["Picture (plot)", "Repeat (plot)"], "Df"].tolist() == [0, 0]
    assert table.attrs["stratum"] == ["plot"] * 3 + ["Within"] * 3


@settings(max_examples=8)
@given(st.integers(0, 999), st.permutations(["TVset", "Picture", "TVset:Picture", "Error(Assessor/TVset)"]))
@pytest.mark.filterwarnings(f"ignore:.*{SEVERAL}")
def test_no_order_of_terms_or_rows_changes_the_tests(seed, terms):
    table = TV.sample(185, random_state=seed)
    fit = ffmanova(f"{RESPONSES} ~ {' + '.join(terms)}", table)
    expected = ffmanova(f"{RESPONSES} ~ TVset * Picture + Error(Assessor/TVset)", table.sort_index())
    assert_allclose(np.sort(fit.pValues), np.sort(expected.pValues), rtol=1e-6)


def test_the_building_blocks_use_each_terms_own_error():
    fit = ffmanova(SPLIT, TV, nSim={"TVset": 99}, rng=1)
    model = fit.ffModel
    own = ff.rotationtest(model.hypObs[1], model.errorObs["plot"], 99, rng=1)
    np.testing.assert_array_equal(fit.pAdjFDR.loc["TVset"], own.pAdjFDR)
    assert ff.manova5050(model, True).pValues.equals(fit.pValues)
    assert ff.unitests(model).pRaw.equals(fit.pRaw)
    with pytest.raises(InputError, match="the term's stratum"):
        ff.ffmanovatest(model.hypObs[1], model.errorObs)


def test_a_fit_from_aov_brings_its_strata():
    formula = "Noise ~ TVset * Picture + Error(Assessor/TVset)"
    assert ffAnova(aov(formula, TV)).equals(ffAnova(formula, TV))


def test_a_response_that_is_constant_within_plots_has_no_test_there():
    table = TV.assign(Depth=TV.groupby("plot").Depth.transform("mean") + 1e6)
    fit, without = ffmanova(SPLIT, table), ffmanova(SPLIT.replace("Depth, ", ""), table)
    assert fit.pRaw["Depth"].isna().tolist() == [False, False, True, True]
    assert_allclose(fit.pValues["Picture"], without.pValues["Picture"])


def test_a_stratum_without_residuals_gives_no_test_and_no_standard_error():
    with pytest.warns(MultanovaWarning, match="stratum TVset is saturated.* TVset cannot be tested"):
        fit = ffmanova("Noise ~ TVset + Picture + Error(TVset)", TV)
    assert fit.pValues.isna().tolist() == [True, True, False]
    assert fit.adjusted_means("TVset")["Std"].isna().all()
    difference = fit.predict({"Picture": ["1", "2"]}, [[-1, 1]]).YnewStd
    assert_allclose(difference, lm("Noise ~ TVset + Picture", TV).tidy()["std.error"][3])


def test_crossed_strata_share_the_variance_of_a_mean():
    fit = ffmanova("Noise ~ Repeat + Error(Assessor + Picture)", TV)
    squares = lm("Noise ~ Assessor + Picture + Repeat", TV).anova()["Mean Sq"]
    expected = (squares["Assessor"] + squares["Picture"] - squares["Residuals"]) / len(TV)
    assert_allclose(fit.predict({"Repeat": [None]}).YnewStd, np.sqrt(expected))
    assert np.isnan(fit.pValues["(Intercept)"])


def test_new_plots_may_be_predicted_and_a_stored_fit_answers_alike():
    fit = ffmanova("Noise ~ TVset + Error(Assessor)", TV)
    twin = pickle.loads(pickle.dumps(fit))
    assert str(twin) == str(fit)
    assert twin.predict({"TVset": ["TV1"], "Assessor": ["new"]}).YnewStd.equals(
        fit.predict({"TVset": ["TV1"]}).YnewStd
    )
    assert b"ffmanovapy._" not in pickle.dumps(fit)


@pytest.mark.parametrize("lost", [0, 5])
def test_a_whole_plot_term_keeps_its_level(lost):
    data = study.panel(np.random.default_rng(lost), 400, lost)
    found = study.rejections(data, "Y ~ TVset * Picture + Error(Assessor/TVset)", "TVset")
    assert all(stats.binomtest(int(count), 400, 0.05).pvalue > 0.002 for count in found.sum(axis=0))


def test_one_error_term_does_not():
    data = study.panel(np.random.default_rng(0), 40, 0)
    assert study.rejections(data, "Y ~ TVset * Picture + Assessor", "TVset").mean() > 0.3


@pytest.mark.parametrize("variables", [["TVset"], ["TVset", "Picture"]])
def test_standard_errors_are_unbiased_with_lost_rows(variables):
    ratios = study.error_ratios(study.panel(np.random.default_rng(0), 1500, 12, 0.0), variables)
    assert_allclose(ratios, 1, atol=0.07)


def test_the_f_approximation_is_liberal_for_a_large_term():
    assert 0.05 < study.approximate_level(np.random.default_rng(0), 5, 35, 24, 1500) < 0.085


def test_numbers_in_error_label_plots():
    labelled = TV.assign(plot=pd.Categorical(TV["plot"]))
    assert ffmanova(SPLIT, TV).pValues.equals(ffmanova(SPLIT, labelled).pValues)


def test_a_covariate_that_aov_would_give_random_slopes_warns():
    table = pd.DataFrame({"id": np.repeat(list("abcde"), 4), "age": np.tile([8.0, 10, 12, 14], 5)})
    table["y"] = np.sin(np.arange(20)) + table.age
    with pytest.warns(MultanovaWarning, match="takes age as a factor.*use aov"):
        found = ffAnova("y ~ age + Error(id/age)", table)
    assert found.loc["age", "F value"] == pytest.approx(ffAnova("y ~ id + age", table).loc["age", "F value"])
