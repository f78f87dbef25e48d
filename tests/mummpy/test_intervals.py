"""Profile limits are roots of the deviance, which the dense likelihood confirms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from multanova.errors import MultanovaWarning
from mummpy import confint, lmer, mumm, pairwise
from r_parity.cases import _mumm as real
from r_parity.cases.mumm_simulated import simulated_design
from tests.mummpy.dense import Dense, natural_of
from tests.mummpy.designs import MODEL, MODELS, panel

DATA = panel(3, (7, 4, 2), lost=0.1)
CUT_OFF = stats.chi2.ppf(0.95, 1)


def scaled(fit, share):
    """The estimates with all product effects scaled, and the slope stretched to make up for it."""
    natural, n_fixed = natural_of(fit), len(fit.par_fix)
    slope, mean = n_fixed + len(fit.sigmas) - 2, fit.par_fix.mean()
    natural[:n_fixed] = mean + share * (natural[:n_fixed] - mean)
    natural[slope] = np.hypot(natural[slope], 1 - share) / abs(share)
    natural[slope + 2 :] *= np.sign(share)
    return natural


def deviance(fit, dense, weights, value, shares=()):
    """From the estimates, and from them scaled by each of `shares`."""
    starts = np.array([natural_of(fit), *(scaled(fit, share) for share in shares)])
    starts[0, len(fit.par_fix) : -1] += 0.1
    starts += np.outer(value - starts @ weights, weights) / (weights @ weights)
    return 2 * (dense.minimum(starts, weights, value) - fit.objective)


@pytest.mark.parametrize("name", ["usual", "crossed", "no random term"])
def test_limits_are_roots_or_the_ends_of_the_range(name):
    fit, dense = MODELS[name].fit(DATA), MODELS[name].dense(DATA)
    table = confint(fit)
    assert table.index.tolist() == [*fit.par_fix.index, *fit.sigmas.index, "Correlation"][: fit.df]
    for weights, (label, limits) in list(zip(np.eye(fit.df), table.iterrows(), strict=True))[3:]:
        assert limits.lower <= weights @ natural_of(fit) <= limits.upper
        for limit in limits:
            if limit == np.inf:
                assert deviance(fit, dense, weights, 100, [0.01]) < CUT_OFF, label
            elif limit in (0, -1, 1):
                assert deviance(fit, dense, weights, limit) < CUT_OFF, label
            else:
                found = deviance(fit, dense, weights, limit, [0.2, -0.2] if label in fit.par_fix else [])
                assert_allclose(found, CUT_OFF, atol=1e-4, err_msg=label)


@pytest.mark.parametrize("level", [0.5, 0.999])
def test_a_contrast_at_other_levels(level):
    fit, weights = mumm(MODEL, DATA), np.array([1.0, 0, -2, 1, 0, 0, 0, 0, 0])
    for limit in confint(fit, weights, level).iloc[0]:
        found = deviance(
            fit, MODELS["usual"].dense(DATA), weights, limit, [limit / (weights @ natural_of(fit))]
        )
        assert_allclose(found, stats.chi2.ppf(level, 1), atol=1e-4)


@pytest.mark.parametrize(("seed", "side"), [(101, 0), (120, 0), (91, 0), (91, 1)])
def test_a_limit_on_another_branch_of_the_profile(seed, side):
    """With weak products, the likeliest way to reverse one difference is to reverse them all."""
    data = simulated_design(seed)[0].astype({"Assessor": "category", "Product": "category"})
    data, model = data.assign(y=data.y / data.y.std()), MODELS["no disagreement"]
    fit = model.fit(data)
    weights = np.zeros(fit.df)
    weights[:2] = -1, 1
    limit = confint(fit, weights).iloc[0, side]
    found = deviance(fit, model.dense(data), weights, limit, [limit / (weights @ natural_of(fit))])
    assert_allclose(found, CUT_OFF, atol=1e-3)


def test_a_profile_that_never_crosses_is_infinite():
    data = real.tvbo("Flickeringmovement").query("TVset == 'TV1'")
    fit = mumm(real.MODEL, data)
    dense = Dense.of(data, [], ["Product:Assessor", "Assessor"], "Assessor", "Product")
    assert confint(fit, "mp Assessor:Product").iloc[0].tolist() == [0, np.inf]
    no_slope, steep = natural_of(fit), scaled(fit, 1e-4)
    no_slope[6], steep[6] = 0, 100
    assert (
        2 * (max(dense.objective(no_slope), dense.minimum([steep], np.eye(9)[6], 100)) - fit.objective)
        < CUT_OFF
    )


@pytest.mark.parametrize("seed", range(25))
def test_limits_of_awkward_panels_stay_in_range(seed):
    data, formula, cor = simulated_design(seed)
    fit = mumm(formula, data.astype({"Product": "category"}), cor)
    table, estimates = confint(fit), natural_of(fit)
    slack = 1e-9 * np.abs(estimates)
    assert (table.lower <= estimates + slack).all()
    assert (table.upper >= estimates - slack).all()
    assert (table.lower[fit.sigmas.index] >= 0).all()
    assert (table.filter(["Correlation"], axis=0).abs() <= 1).all(axis=None)
    assert np.isfinite(table.iloc[: len(fit.par_fix)]).all(axis=None)


def test_every_way_to_ask():
    fit = mumm(MODEL, DATA)
    table, unit = confint(fit), np.eye(fit.df)
    pd.testing.assert_frame_equal(confint(fit, ["Residual", "ProductP01"]), table.iloc[[7, 1]])
    assert_allclose(confint(fit, unit[1]), table.iloc[[1]])
    assert_allclose(confint(fit, -2 * unit[:2, :4]), -2 * table.iloc[:2, ::-1], rtol=1e-6)
    assert_allclose(np.exp(confint(fit, unit[[5, 7]])), table.iloc[[5, 7]], rtol=1e-5)
    tangents = confint(fit, unit[8]).to_numpy()
    assert_allclose(np.sin(np.arctan(tangents)), table.iloc[[8]], rtol=1e-5)
    named = pd.DataFrame([[0, 0, 0, 1]], ["first"], fit.par_fix.index[::-1])
    assert_allclose(confint(fit, named).loc["first"], table.iloc[0])
    assert_allclose(confint(fit, pd.Series({"ProductP02": 1.0})), table.iloc[[2]])
    assert_allclose(confint(fit, {"ProductP02": 1, "ProductP00": -1}), confint(fit, [-1, 0, 1, 0]))


@pytest.mark.parametrize("formula", [MODEL, MODEL.replace("-1", "1")])
def test_pairwise_is_confint_of_the_differences_whatever_the_contrasts(formula):
    fit, table = mumm(MODEL, DATA), pairwise(mumm(formula, DATA), level=0.9)
    contrasts = real.contrast_matrix(4, 0)
    assert table.index[[0, 1, -1]].tolist() == ["P00 - P01", "P00 - P02", "P02 - P03"]
    assert_allclose(table.estimate, contrasts @ fit.par_fix, atol=1e-5)
    assert_allclose(table[["lower", "upper"]], confint(fit, contrasts, 0.9), atol=1e-5)


def test_lmer_limits_of_a_balanced_one_way_layout():
    """There the residual's profile has a closed form."""
    data = panel(0, (6, 4, 2))
    df = len(data) - 4
    within = np.square(data.y - data.groupby("Product", observed=True).y.transform("mean")).sum()
    ratios = within / df / confint(lmer("y ~ 1 + (1|Product)", data), ".sigma").iloc[0] ** 2
    assert_allclose(df * (ratios - 1 - np.log(ratios)), CUT_OFF, atol=1e-5)


def test_a_tiny_residual_has_the_limits_of_its_sum_of_squares():
    data = panel(0)
    noise = data.x - data.groupby(["Assessor", "Product"], observed=True).x.transform("mean")
    means = data.groupby(["Assessor", "Product"], observed=True).y.transform("mean")
    limits = confint(mumm(MODEL, data.assign(y=means + 1e-7 * noise)), "Residual").iloc[0]
    ratios = np.square(1e-7 * noise).sum() / 24 / limits**2
    assert_allclose(24 * (ratios - 1 - np.log(ratios)), CUT_OFF, atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_two_products_without_replicates_are_paired_differences(seed):
    data = panel(seed, (9, 2, 1))
    with pytest.warns(MultanovaWarning, match="two levels and no replicates"):
        fit = MODELS["no disagreement"].fit(data)
    gaps = data.y[::2].to_numpy() - data.y[1::2].to_numpy()
    half = gaps.std() * np.sqrt(np.expm1(CUT_OFF / 9))
    assert_allclose(pairwise(fit).iloc[0], gaps.mean() + np.array([0, -half, half]), atol=1e-5)


def test_a_covariate_and_a_random_term_of_one_name_both_get_limits():
    data = DATA.assign(seat=DATA.Assessor.cat.codes)
    shared = mumm("y ~ seat + Product + (1|seat) + mp(Assessor, Product)", data)
    apart = mumm("y ~ seat + Product + (1|Assessor) + mp(Assessor, Product)", data, cor=False)
    assert len(confint(shared)) == shared.df
    assert_allclose(confint(shared, "seat"), confint(apart, ["seat", "Assessor"]), atol=1e-5)


def test_a_limit_at_which_the_effects_are_reversed():
    data = simulated_design(292)[0].astype({"Assessor": "category", "Product": "category"})
    fit, weights = MODELS["usual"].fit(data), np.eye(8)[4]
    limit, rng = confint(fit, "Assessor").lower.item(), np.random.default_rng(0)
    starts = [[*rng.normal(5, 1, 3), 0.5, limit, 2, 1.2, 0.9 * sign] for sign in (1, -1) * 3]
    found = MODELS["usual"].dense(data).minimum(starts, weights, limit)
    assert_allclose(2 * (found - fit.objective), CUT_OFF, atol=1e-3)


@pytest.mark.parametrize("effect", [0, 1e-9, 1e-4])
def test_contrasts_of_products_that_do_not_differ_at_all(effect):
    data = panel(0)
    data["y"] += effect * data.Product.cat.codes - data.groupby("Product", observed=True).y.transform("mean")
    fit, weights = mumm(MODEL, data), np.array([1.0, -1, 0, 0, 0, 0, 0, 0, 0])
    patterns = np.random.default_rng(0).normal(0, 0.5, (6, 4))
    for limit in confint(fit, weights).iloc[0]:
        starts = np.array([[*pattern, 0.5, 1, 1, 0.5, 0] for pattern in patterns])
        starts += np.outer(limit - starts @ weights, weights) / 2
        found = MODELS["usual"].dense(data).minimum(starts, weights, limit)
        assert_allclose(2 * (found - fit.objective), CUT_OFF, atol=1e-3)
