"""The tables and their variants, against least squares and the model's own algebra."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from multanova import ConvergenceWarning, InputError, MultanovaWarning
from mummpy import mam
from mummpy.profiles import Profiles
from tests.mummpy.assessor.panels import all_numbers, fit_scores, simulated_scores, tvbo, tvbo_attributes

seeds = st.integers(0, 10**6)
shapes = st.tuples(st.integers(2, 7), st.integers(3, 6), st.integers(1, 3))


def sequential_squares(scores):
    """Sums of squares and degrees of freedom from a chain of ever larger regressions."""
    y = scores.ravel()
    assessor, product, _ = np.indices(scores.shape).reshape(3, -1)
    by_assessor, by_product = np.eye(scores.shape[0])[assessor], np.eye(scores.shape[1])[product]
    consensus = scores.mean(axis=(0, 2))[product, None]
    by_cell = (by_assessor[:, :, None] * by_product[:, None]).reshape(len(y), -1)
    blocks = [np.ones((len(y), 1)), by_assessor, by_product, by_assessor * consensus, by_cell, np.eye(len(y))]
    explained, ranks = [], []
    for count in range(1, len(blocks) + 1):
        columns = np.hstack(blocks[:count])
        coefficients, _, rank, _ = np.linalg.lstsq(columns, y, rcond=1e-10)
        explained.append(np.sum((columns @ coefficients) ** 2))
        ranks.append(rank)
    return np.diff(explained), np.diff(ranks)


@given(seeds, shapes)
def test_anova_is_that_of_least_squares(seed, shape):
    scores = simulated_scores(seed, shape)
    anova = fit_scores(scores).anova["y"]
    squares, df = sequential_squares(scores)
    assert_allclose(anova["SS"], squares, atol=1e-8)
    assert anova["DF"].tolist() == df.tolist()


@given(seeds, shapes, st.sampled_from([-3.0, 1e-100, 1e-6, 1e6, 1e100]))
def test_units_do_not_matter(seed, shape, unit):
    scores = simulated_scores(seed, shape)
    fit, rescaled = fit_scores(scores, adjusted=True), fit_scores(scores * unit, adjusted=True)
    assert_allclose(rescaled.anova["y"]["Pval"], fit.anova["y"]["Pval"], rtol=1e-7)
    assert_allclose(np.sort(rescaled.confint() / unit), np.sort(fit.confint()), atol=1e-8)


@given(seeds, shapes, st.floats(0.5, 0.99))
def test_intervals_nest_and_agree_with_the_post_hoc_tests(seed, shape, level):
    fit = fit_scores(simulated_scores(seed, shape))
    significant = fit.posthoc["y"]["Pval"] < 1 - level
    for method in ("MAM", "naive", "two-way"):
        inner, outer = fit.confint("y", method, level), fit.confint("y", method, (1 + level) / 2)
        nested = [outer["lower"], inner["lower"], inner["estimate"], inner["upper"], outer["upper"]]
        assert (np.diff(nested, axis=0) > 0).all()
        if method == "naive":
            assert (inner["lower"] * inner["upper"] > 0).equals(significant)
        if method == "MAM" and fit.product_tests["y"].loc["joint", "F"] > 1:
            assert (inner["lower"] * inner["upper"] > 0)[significant].all()


def test_variance_components_recover_a_large_simulated_panel():
    rng = np.random.default_rng(1)
    assessors, effects = 20_000, np.array([-2.0, -1.0, 0.0, 0.5, 2.5])
    cells = rng.normal(0, 0.7, (assessors, 1)) + rng.normal(1, 0.5, (assessors, 1)) * effects
    cells += rng.normal(0, 0.6, cells.shape)
    sigmas = fit_scores(cells[..., None] + rng.normal(0, 0.9, (assessors, 5, 3))).sigmas["y"]
    assert sigmas.to_dict() == pytest.approx(
        {"Assessor": 0.7, "Scaling": 0.5, "Disagreement": 0.6, "Error": 0.9}, rel=0.02
    )


def test_a_negative_variance_is_zero():
    fit = mam("Dimglasseffect", "Product", "Assessor", tvbo())
    assert fit.anova["Dimglasseffect"].loc["Disagreement", "F"] < 1
    assert fit.sigmas["Dimglasseffect"]["Disagreement"] == 0


def test_adjusted_moves_a_reversed_assessor_into_disagreement_but_not_in_the_intervals():
    scores = simulated_scores(3, slopes=[1, 1.5, -1, 2, 1.2])
    plain, adjusted = fit_scores(scores), fit_scores(scores, adjusted=True)
    consensus = scores.mean(axis=(0, 2)) - scores.mean()
    slope = np.polyfit(consensus, scores[2].mean(axis=1), 1)[0]
    moved = 2 * (slope - 1) ** 2 * np.sum(consensus**2)
    change = adjusted.anova["y"] - plain.anova["y"]
    assert_allclose(change["SS"], [0, 0, -moved, moved, 0])
    assert change["DF"].tolist() == [0, 0, -1, 1, 0]
    assert adjusted.confint().equals(plain.confint())
    assert "negative slope, counted as disagreement: 2" in str(adjusted)


def test_adjusted_with_no_scaling_left_tests_none():
    fit = fit_scores(simulated_scores(3, (2, 5, 2), slopes=[3, -1]), adjusted=True)
    assert fit.anova["y"].loc["Scaling", "DF"] == 0
    assert fit.anova["y"].loc["Scaling", ["MS", "F", "Pval"]].isna().all()


def test_conditional_switches_at_the_scaling_p_value():
    scores = simulated_scores(5)
    plain = fit_scores(scores)
    p_value = plain.anova["y"].loc["Scaling", "Pval"]
    assert_array_equal(all_numbers(fit_scores(scores, alpha_conditional=p_value)), all_numbers(plain))
    kept = fit_scores(scores, alpha_conditional=p_value * 0.999)
    assert kept.product_tests["y"].loc["MAM"].equals(plain.product_tests["y"].loc["two-way"])
    assert kept.confint().equals(plain.confint(method="two-way"))
    assert "tested against the whole interaction" in str(kept)


def test_without_a_sign_of_products_the_interval_is_the_two_way_one():
    fit = fit_scores(simulated_scores(1, slopes=[0] * 5))
    assert fit.product_tests["y"].loc["joint", "F"] < 1
    assert fit.confint().equals(fit.confint(method="two-way"))


def test_one_replicate_gives_what_can_be_tested():
    scores = simulated_scores(7)
    twice, once = fit_scores(scores), fit_scores(scores.mean(axis=2, keepdims=True))
    assert_allclose(once.product_tests["y"], twice.product_tests["y"])
    assert_allclose(once.confint(), twice.confint())
    assert once.anova["y"]["Pval"].isna().tolist() == [False, False, False, True, True]
    unknown = once.performance["y"].columns[once.performance["y"].isna().any()].tolist()
    assert unknown == [
        "discrimination",
        "discrimination_p",
        "disagreement_p",
        "repeatability",
        "repeatability_p",
    ]
    assert once.sigmas["y"].isna().tolist() == [False, False, False, True]
    assert "With one replicate" in str(once)


def test_an_assessor_who_gives_one_score_throughout_is_flat_and_not_reversed():
    scores = simulated_scores(8, (5, 7, 3), slopes=[1] * 5)
    scores[3] = 0.1
    fit = fit_scores(scores, adjusted=True)
    flat = fit.performance["y"].loc["3"]
    assert flat[["scaling", "disagreement", "repeatability"]].tolist() == [0, 0, 0]
    assert flat[["discrimination", "correlation"]].isna().all()
    assert fit.anova["y"].loc["Scaling", "DF"] == 4


def test_a_constant_attribute_warns_and_tests_nothing():
    with pytest.warns(MultanovaWarning, match="same mean on y"):
        fit = fit_scores(np.full((3, 7, 3), 0.1))
    assert (fit.anova["y"]["SS"] == 0).all()
    assert fit.anova["y"]["Pval"].isna().all()
    assert (fit.confint() == 0).all(axis=None)


def test_equal_product_means_leave_all_interaction_to_disagreement():
    scores = simulated_scores(9)
    scores -= scores.mean(axis=(0, 2), keepdims=True)
    with pytest.warns(MultanovaWarning, match="no scaling to estimate"):
        fit = fit_scores(scores)
    squares, df = sequential_squares(scores)
    assert_allclose(fit.anova["y"]["SS"], squares, atol=1e-9)
    assert fit.anova["y"]["DF"].tolist() == df.tolist()
    assert fit.performance["y"]["scaling"].isna().all()
    assert fit.confint().equals(fit.confint(method="two-way"))


def test_a_single_assessor_who_varies_warns():
    scores = np.zeros((4, 5, 2))
    scores[1] = simulated_scores(1, (2, 5, 2))[0]
    with pytest.warns(MultanovaWarning, match="no disagreement at all"):
        fit = fit_scores(scores)
    assert np.isfinite(fit.confint()).all(axis=None)


def test_duplicated_rows_warn():
    with pytest.warns(MultanovaWarning, match="replicates of y are identical"):
        fit_scores(simulated_scores(1, (4, 5, 1)).repeat(3, axis=2))


def test_far_tails_keep_their_digits():
    tests = fit_scores(simulated_scores(1, (20, 12, 2), slopes=[5] * 20)).product_tests["y"]
    assert 0 < tests.loc["MAM", "Pval"] < 1e-200
    assert_allclose(tests["Pval"], stats.f.sf(tests["F"], tests["DF1"], tests["DF2"]))


def test_results_pickle_copy_and_subscript():
    fit = fit_scores(simulated_scores(4))
    expected = all_numbers(fit)
    twin = copy.copy(fit)
    twin.anova["y"].iloc[0, 0] = -1
    assert_array_equal(all_numbers(pickle.loads(pickle.dumps(fit))), expected)
    assert fit["product.tests"] is fit.product_tests


def test_threads_agree_with_one_call():
    data, attributes = tvbo(), tvbo_attributes()
    together = mam(attributes, "Product", "Assessor", data)
    with ThreadPoolExecutor(4) as pool:
        apart = pool.map(lambda name: all_numbers(mam(name, "Product", "Assessor", data), name), attributes)
        shared = pool.map(lambda name: all_numbers(together, name), attributes)
    assert_array_equal(list(apart), list(shared))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"attr": "depth"}, "no attribute 'depth'. Did you mean 'Depth'"),
        ({}, "Name one attribute. Choose from 'Depth', 'Noise'"),
        ({"attr": ["Depth"]}, "no attribute"),
        ({"attr": "Depth", "method": "mam"}, "Did you mean 'MAM'"),
        ({"attr": "Depth", "level": 95}, "0.95 for 95%"),
    ],
)
def test_confint_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        mam(["Depth", "Noise"], "Product", "Assessor", tvbo()).confint(**arguments)


def test_a_profile_limit_that_is_not_found_comes_with_a_warning(monkeypatch):
    monkeypatch.setattr(Profiles, "limits", lambda *_: (-1.0, np.nan))
    with pytest.warns(ConvergenceWarning, match="6 of the profile limits failed"):
        intervals = fit_scores(simulated_scores(11)).confint(method="mumm")
    assert intervals["upper"].isna().all()
