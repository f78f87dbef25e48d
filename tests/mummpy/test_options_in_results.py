"""What is read from a `mumm` fit under REML, dispformula, prior_df, marginal and several mp() terms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from multanova import InputError
from multanova.rbase import set_seed
from mummpy import PanelModel, anova, bootstrap_lrt, emmeans, lmer, lrt, mumm, pairwise, ranef, simulate
from r_parity.cases._mumm import tvbo

DATA = tvbo("Cutting")
DATA = DATA.drop(DATA.index[4::17])
ADDITIVE = "y ~ TVset * Picture + (1|Assessor) + (1|Assessor:TVset:Picture)"
ONE, TWO = "mp(Assessor, TVset)", "mp(Assessor, TVset) + mp(Assessor, Picture)"
OPTIONS = {
    "REML": (ONE, {"REML": True, "marginal": True}),
    "dispformula": (ONE, {"dispformula": "~ Assessor", "marginal": True}),
    "two terms": (TWO, {}),
    "all": (TWO, {"REML": True, "dispformula": "~ Assessor", "prior_df": 4}),
}


def fitted_with(name, data=DATA):
    return mumm(f"{ADDITIVE} + {OPTIONS[name][0]}", data, **OPTIONS[name][1])


@pytest.fixture(scope="module", params=OPTIONS)
def fit(request):
    return fitted_with(request.param)


def loadings(fit):
    """By row: 1 for the intercept, and the marginal effect of each scaled factor."""
    columns = {"Assessor": np.ones(len(DATA))}
    for factor in ("TVset", "Picture"):
        if f"mp Assessor:{factor}" in fit.sigmas:
            means = emmeans(fit, factor)["emmean"]
            columns[f"mp Assessor:{factor}"] = (means - means.mean()).to_numpy()[DATA[factor].cat.codes]
    return pd.DataFrame(columns)


def error_sds(fit):
    labels = ["Residual" if "Residual" in fit.sigmas else f"Residual {level}" for level in DATA["Assessor"]]
    return fit.sigmas[labels].to_numpy()


def covariance(fit):
    """Of all rows, from what the fit reports."""
    load = loadings(fit)
    correlations = pd.DataFrame(np.eye(load.shape[1]), load.columns, load.columns)
    for label, value in fit.est_cor.fillna(0).items():
        one, other = (
            load.columns if label == "Correlation" else label.removeprefix("Correlation ").split(", ")
        )
        correlations.loc[one, other] = correlations.loc[other, one] = value
    scaled = (load * fit.sigmas[load.columns]).to_numpy()
    same = [np.equal.outer(*[DATA[name].cat.codes.to_numpy()] * 2) for name in ("Assessor", "Product")]
    cells = fit.sigmas["Assessor:TVset:Picture"] ** 2 * same[1]
    return same[0] * (scaled @ correlations.to_numpy() @ scaled.T + cells) + np.diag(error_sds(fit) ** 2)


def test_predictions_are_the_conditional_means(fit):
    deviations = DATA["y"] - fit.predict(re_form="~0")
    errors = error_sds(fit) ** 2 * np.linalg.solve(covariance(fit), deviations)
    assert_allclose(fit.residuals, errors, atol=1e-6)
    assert_allclose(fit.predict(DATA[::-7]), fit.fitted()[::-7])
    assert_allclose(fit.summary().residuals, errors / error_sds(fit), atol=1e-6)
    assert set(loadings(fit)) < set(ranef(fit))


def test_simulated_responses_have_the_reported_covariance(fit):
    count = 4000
    deviations = simulate(fit, count, rng=1).sub(fit.predict(re_form="~0"), axis=0)
    white = np.linalg.solve(np.linalg.cholesky(covariance(fit)), deviations)
    assert_allclose(white @ white.T / count, np.eye(len(DATA)), atol=4.5 * np.sqrt(2 / count))
    # Whole assessors, where an error in the slopes would add up.
    for load in loadings(fit).to_numpy().T:
        weights = load * (DATA["Assessor"] == "2").to_numpy()
        assert np.mean((weights @ deviations) ** 2) == pytest.approx(
            weights @ covariance(fit) @ weights, rel=0.1
        )


def test_limits_of_agreement_follow_each_items_variance(fit):
    limits, variances = fit.limits_of_agreement(), covariance(fit).diagonal() - error_sds(fit) ** 2
    items = DATA["Product" if len(limits) == 12 else "TVset"].astype(str)
    expected = stats.norm.ppf(0.975) * np.sqrt(
        2 * (variances + (fit.sigmas.filter(like="Residual") ** 2).mean())
    )
    assert_allclose(limits.loc[items, "upper"], expected)


def test_everything_prints_draws_and_survives_storage(fit):
    for shown in (str(fit), str(fit.summary())):
        assert all(label in shown for label in [*fit.sigmas.index, *fit.est_cor.index])
        assert ("by REML" in shown) == fit.REML
    assert len(fit.tidy()) == fit.df
    assert len(fit.par_rand) == fit.nlevels_par_rand.sum()
    assert ("REML = TRUE" in fit.call) == fit.REML
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    lines = fit.plot_regression_lines(term="TVset", points=False).lines[:-1:2]
    slopes = [np.polyfit(*line.get_xydata()[:2].T, 1)[0] for line in lines]
    assert_allclose(slopes, 1 + ranef(fit)["mp Assessor:TVset"])
    assert len(fit.plot_limits_of_agreement().lines) == 4


def test_pairwise_profiles_the_marginal_means(fit):
    table, means = pairwise(fit, term="TVset"), emmeans(fit, "TVset")["emmean"].to_numpy()
    assert_allclose(table["estimate"], means[[0, 0, 1]] - means[[1, 2, 2]])
    assert (table["lower"] < table["estimate"]).all()
    assert (table["estimate"] < table["upper"]).all()


@pytest.mark.parametrize(
    ("adjust", "level"),
    [("holm", 1 - 0.05 / 6), ("tukey", 2 * stats.norm.cdf(3.633160 / np.sqrt(2)) - 1)],
)
def test_adjusted_profile_intervals_are_those_of_a_higher_level(adjust, level):
    fit = mumm("y ~ TVset + Picture + (1|Assessor) + mp(Assessor, TVset)", DATA)
    table = pairwise(fit, term="Picture", adjust=adjust)
    assert_allclose(
        table.loc["1 - 2", ["upper", "lower"]], -fit.confint("Picture2", level).iloc[0], atol=1e-5
    )


def test_tests_refit_by_maximum_likelihood(fit):
    null, by_ml = lmer(ADDITIVE, DATA), fit.update(REML=False)
    expected = 2 * (by_ml.logLik() - null.update(REML=False).logLik())
    assert lrt(fit, null)["Chisq"].iloc[1] == pytest.approx(expected, abs=1e-5)
    assert anova(null, fit)["Chisq"].iloc[1] == pytest.approx(expected, abs=1e-5)
    assert ("prior_df" in str(lrt(fit, null))) == ("prior_df" in fit.call)


@pytest.mark.parametrize(("larger", "smaller"), [("dispformula", "REML"), ("all", "two terms")])
def test_the_bootstrap_keeps_the_options(larger, smaller):
    full, null = fitted_with(larger), fitted_with(smaller)
    set_seed(2)
    samples = [DATA.assign(y=simulate(null.update(REML=False))["sim_1"]) for _ in range(3)]
    expected = [lrt(fitted_with(larger, d), fitted_with(smaller, d))["Chisq"].iloc[1] for d in samples]
    assert_allclose(bootstrap_lrt(full, null, 3, rng=2).null, expected, atol=1e-4)


def test_several_terms_need_the_factor_named():
    fit = fitted_with("two terms")
    for call in (fit.pairwise, fit.plot_regression_lines):
        with pytest.raises(InputError, match="Name the factor"):
            call()
    with pytest.raises(InputError, match="Leave out at="):
        fit.limits_of_agreement(at=5)
    with pytest.raises(InputError, match="mp Assessor:Picture"):
        PanelModel.from_fit(fit)


def test_a_column_with_a_blank_is_named_without_back_quotes():
    plain = mumm("y ~ TVset + (1|Assessor) + mp(Assessor, TVset)", DATA)
    renamed = DATA.rename(columns={"TVset": "TV set", "Assessor": "a:b"})
    fit = mumm("y ~ `TV set` + (1|`a:b`) + mp(`a:b`, `TV set`)", renamed)
    assert_allclose(fit.limits_of_agreement(method="a:b"), plain.limits_of_agreement())
    assert len(fit.plot_regression_lines(term="TV set").lines) == len(plain.plot_regression_lines().lines)


@pytest.mark.parametrize("adjust", ["none", "tukey"])
def test_pairs_within_a_factor_are_those_of_the_model_that_starts_at_that_level(adjust):
    model = "y ~ TVset * Picture + (1|Assessor) + mp(Assessor, TVset)"
    fit = mumm(model, DATA, marginal=True)
    table = pairwise(fit, term="TVset", by="Picture", adjust=adjust)
    assert len(table) == 12
    assert_allclose(pairwise(fit, term="~ TVset | Picture", adjust=adjust), table)
    third = DATA.assign(Picture=DATA["Picture"].cat.reorder_categories(list("3124")))
    root = stats.studentized_range.ppf(0.95, 3 if adjust == "tukey" else 2, np.inf) / np.sqrt(2)
    expected = mumm(model, third, marginal=True).confint({"TVsetTV2": -1}, 2 * stats.norm.cdf(root) - 1)
    assert_allclose(table.loc[("TV1 - TV2", "3"), ["lower", "upper"]], expected.iloc[0], rtol=1e-4)


def test_many_pairs_within_a_factor_are_drawn_one_by_one():
    fit = lmer("y ~ Assessor * TVset + (1|Picture)", DATA)
    names = {label.get_text() for label in fit.plot_pairwise(term="~ Assessor | TVset").get_yticklabels()}
    assert len(names) == 3 * 28
    assert "2 - 7 | TV3" in names
