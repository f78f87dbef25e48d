"""Standard errors and tests, against lm, numerical derivatives and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.studies import gemanova as study
from gemanovapy import AIC, BIC, anova, confint, drop1, gemanova, gemanova_array, logLik, predict, tidy, vcov
from multanova import InputError, MultanovaWarning
from multanova.rbase import lm
from tests.gemanovapy.designs import (
    EQUATION_10,
    FIX_10,
    PRODUCT,
    beef_array,
    long_table,
    noisy_parafac,
    outer,
    quietly,
)

NO_OXYGEN = "colour ~ Mult(storage, temp, light) + muscle"


@pytest.mark.parametrize(
    "terms",
    [
        "Mult(a, b, c) + c",
        "-1 + instances(Mult(a, b, c), 2)",
        "Mult(a, b:c) + a + b * c",
        "instances(Mult(a, b), 2) + a + b + c",
    ],
)
def test_vcov_is_the_spread_that_each_observation_passes_to_the_effects(terms):
    data = long_table(noisy_parafac((5, 4, 3), 3, 1.0, missing=0.1, seed=4))
    data = pd.concat([data, data[:5]], ignore_index=True)
    data["y"] = gemanova(f"y ~ {terms}", data, rng=1).fitted + 1e-6 * np.random.default_rng(0).normal(
        size=len(data)
    )
    fit = gemanova(f"y ~ {terms}", data, rng=1)
    # Refits with each value nudged: the delta method by brute force, through the normalisation itself.
    nudged = (data.assign(y=data["y"] + 1e-5 * unit) for unit in np.eye(len(data)))
    slopes = (
        np.array([gemanova(f"y ~ {terms}", each, 2, rng=1).coef() - fit.coef() for each in nudged]) / 1e-5
    )
    expected = slopes.T @ slopes
    assert_allclose(vcov(fit) * fit.df_residual / fit.rss, expected, atol=1e-3 * expected.max())


@settings(max_examples=10)
@given(seed=st.integers(0, 1000))
def test_an_additive_model_has_the_inference_of_lm(seed):
    data = long_table(noisy_parafac((4, 3, 5), 2, 1.0, seed=seed))[3:].astype(dict.fromkeys("abc", str))
    small, big = (gemanova(f"y ~ {terms}", data, rng=1) for terms in ("a + c", "a * b + c"))
    linear = [lm(fit.formula, data) for fit in (small, big)]
    pd.testing.assert_frame_equal(pd.DataFrame(anova(small, big)), pd.DataFrame(anova(*linear)))
    assert (logLik(big), AIC(big), BIC(big)) == pytest.approx([f(linear[1]) for f in (logLik, AIC, BIC)])
    assert AIC(small, big)["df"].tolist() == AIC(*linear)["df"].tolist()
    for interval in ("confidence", "prediction"):
        ours, theirs = (
            predict(fit, data[:6], se_fit=True, interval=interval, level=0.9) for fit in (big, linear[1])
        )
        assert_allclose(ours.fit, theirs.fit, atol=1e-6)
        assert_allclose(ours.se_fit, theirs.se_fit)
    table = drop1(big)
    assert table.index.tolist() == ["<none>", "c", "a:b"]
    assert table.loc["c", "Pr(>F)"] == pytest.approx(
        anova(lm("y ~ a * b", data), linear[1])["Pr(>F)"].iloc[1]
    )


def test_the_squared_errors_of_the_fitted_values_sum_to_the_rank(beef, fit):
    found = predict(fit, se_fit=True)
    assert (found.se_fit**2).sum() == pytest.approx(17 * found.residual_scale**2)
    errors = predict(gemanova_array(beef_array(beef), 2, FIX_10, rng=1), se_fit=True).se_fit
    whole = study.simulate_beef(810, 0)
    assert_allclose(errors.ravel(), predict(fit, whole, se_fit=True).se_fit, rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_errors_and_tests_survive_any_unit(beef, fit, scale):
    scaled = gemanova(EQUATION_10, beef.assign(colour=beef["colour"] * scale), rng=1)
    assert_allclose(confint(scaled, "storage") / scale, confint(fit, "storage"), atol=1e-6)
    assert_allclose(confint(scaled, "temp"), confint(fit, "temp"))
    assert_allclose(drop1(scaled)["F value"], drop1(fit)["F value"], rtol=1e-6)


def test_confint_selects_by_whole_names_or_positions(fit):
    whole = confint(fit)
    assert whole.columns.tolist() == ["estimate", "lower", "upper"]
    assert whole.index.equals(fit.coef().index)
    for parm, rows in ("temp", [5, 6, 7]), (PRODUCT, range(14)), (["muscle2"], [15]), ([3, 0], [3, 0]):
        assert confint(fit, parm).index.equals(whole.index[list(rows)])
    with pytest.raises(InputError, match="Did you mean 'temp'"):
        confint(fit, "tem")


def test_drop1_is_anova_against_each_smaller_fit(beef, fit):
    table, pair = drop1(fit), anova(gemanova(NO_OXYGEN, beef, rng=1), fit)
    assert table["Df"].tolist()[1:] == [11, 4, 2, 2, 2, 5]
    assert_allclose(table.loc[f"oxygen in {PRODUCT}", ["F value", "Pr(>F)"]], pair.iloc[1, -2:])
    assert f"For {PRODUCT}: a whole product" in str(table)
    assert_allclose(anova(fit, gemanova(NO_OXYGEN, beef, rng=1)).iloc[1, -2:], pair.iloc[1, -2:])


@pytest.mark.parametrize(
    ("small", "big", "message"),
    [
        ("a + b", "a + b + Mult(a, b)", "whole product"),
        ("-1 + Mult(a, b, c)", "-1 + instances(Mult(a, b, c), 2)", "whole product"),
        ("a", "Mult(a, b)", "whole product"),
        ("Mult(a, b)", "Mult(a, c) + b + c", "not nested"),
        ("a + b", "a + Mult(a, b)", None),
        ("Mult(a, b, c)", "Mult(a, b:c)", None),
        ("a + b + Mult(a, b)", "a:b", None),
    ],
)
def test_anova_warns_where_f_does_not_apply(small, big, message):
    data = long_table(noisy_parafac((6, 5, 4), 2, 0.3, seed=4))
    with quietly():
        fits = [gemanova(f"y ~ {terms}", data, rng=1) for terms in (small, big)]
    if message is None:
        assert anova(*fits)["F"].iloc[1] > 0
    else:
        with pytest.warns(MultanovaWarning, match=message):
            anova(*fits)


def test_anova_refuses_what_it_cannot_compare(beef, fit):
    with pytest.raises(InputError, match="same rows"):
        anova(gemanova(NO_OXYGEN, beef[1:], rng=1), fit)
    with pytest.raises(InputError, match="drop1"):
        anova(fit)


def test_a_degenerate_fit_has_no_errors():
    x, y = np.random.default_rng(0).normal(size=(2, 5))
    with quietly():
        fit = gemanova_array(outer(x, x, y) + outer(x, y, x) + outer(y, x, x), 2, maxit=60, rng=1)
    for call in vcov, lambda fit: confint(fit)[["lower"]], lambda fit: predict(fit, se_fit=True).se_fit:
        with pytest.warns(MultanovaWarning, match="degenerate, so it has no standard errors"):
            assert np.isnan(np.asarray(call(fit))).all()
    with pytest.warns(MultanovaWarning, match="F distribution does not apply"):
        drop1(fit)
    assert tidy(fit)["std.error"].isna().all()


def test_only_what_the_design_determines_has_an_error(beef):
    data = beef.assign(copy=beef["muscle"], colour=beef["colour"].where(beef["storage"] != 7))
    with quietly():
        fit, plain = (
            gemanova(f"{EQUATION_10} + copy", data, rng=1),
            gemanova(EQUATION_10, data.dropna(), rng=1),
        )
    errors = tidy(fit).set_index("term")["std.error"]
    assert errors.filter(regex="^muscle|^copy|storage7").isna().all()
    assert_allclose(errors.dropna(), tidy(plain)["std.error"][:13], rtol=1e-6)


def test_the_permutation_test_agrees_with_listing_every_shuffle():
    table = np.array([[1.0, 2.2], [2.0, 4.1], [3.0, 2.8], [5.0, 5.5], [1.5, 1.9]])
    swaps = [
        np.where(np.array(k)[:, None], table[:, ::-1], table) for k in itertools.product([0, 1], repeat=5)
    ]
    rss = np.array([np.linalg.svd(each, compute_uv=False)[1] ** 2 for each in swaps])
    with quietly():
        found = gemanova_array(table, 1, rng=1).permutation_test(600, rng=1).loc["axis1"]
    assert found["RSS"] == pytest.approx(rss[0])
    assert found["Mean RSS"] == pytest.approx(rss.mean(), abs=4 * rss.std() / np.sqrt(600))
    assert found["p.value"] == pytest.approx(np.mean(rss <= rss[0] * (1 + 1e-9)), abs=4 * 0.5 / np.sqrt(600))


def test_a_nested_factor_cannot_be_shuffled(beef):
    with quietly():
        fit = gemanova("colour ~ storage + late + temp", beef.assign(late=beef["storage"] > 5), rng=1)
    with pytest.warns(MultanovaWarning, match="late has one level in each cell"):
        assert fit.permutation_test(3, rng=1)["p.value"].isna().tolist() == [False, True, False]


def test_intervals_cover_and_tests_keep_their_level():
    assert 0.92 < study.coverage(60).to_numpy().mean() < 0.98
    means = study.f_test_p_values(25).mean()
    assert means[:2].between(0.3, 0.7).all()
    p = study.permutation_p_values(10, nsim=9)
    assert 0.3 < p["oxygen"].mean() < 0.8
    assert (p[["storage", "temp", "muscle"]] == 0.1).all(axis=None)
