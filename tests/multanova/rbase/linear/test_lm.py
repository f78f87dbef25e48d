"""Numbers and printouts are compared with R's in r_parity/cases/rbase_linear.py."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from multanova import FormulaError, InputError, MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.rbase import AIC, anova, aov, confint, drop1, lm, logLik, model_matrix, predict, summary, vcov
from multanova.rbase.linear._least_squares import least_squares

TV = load_TVbo()[["TVset", "Picture", "Noise", "Depth", "Cutting"]].iloc[:48]
MODEL = "Noise ~ TVset + Picture + Depth"
PAIR = "cbind(Noise, Cutting) ~ TVset"


@given(st.integers(0, 9999), st.integers(1, 8), st.integers(0, 9), st.booleans())
def test_pivoting_against_ranks_of_leading_columns(seed, n_rows, n_columns, is_weighted):
    rng = np.random.default_rng(seed)
    pattern = rng.integers(0, 2, (n_rows, 4)) @ rng.integers(0, 2, (4, n_columns))
    x, y = pattern * 10.0 ** rng.integers(-9, 9, n_columns), rng.standard_normal((n_rows, 2))
    weights = rng.uniform(0.5, 2, n_rows) if is_weighted else np.ones(n_rows)
    ranks = [0] + [np.linalg.matrix_rank(pattern[:, : j + 1]) for j in range(n_columns)]
    kept = np.flatnonzero(np.diff(ranks))
    solution = least_squares(x, y, weights if is_weighted else None, intercept=False)
    assert solution.kept.tolist() == kept.tolist()
    assert_allclose(x[:, kept] @ solution.coefficients[kept] + solution.residuals, y, atol=1e-10)
    assert_allclose(pattern.T * weights @ solution.residuals, 0, atol=1e-10)
    assert solution.is_estimable(x).all()


@pytest.mark.parametrize(
    "change",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        dict,
        lambda d: d.astype({"TVset": str, "Picture": object}),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.sample(frac=1, random_state=1),
        lambda d: d.set_axis(["same"] * len(d)),
        lambda d: d.reindex(range(-2, 50)),
        lambda d: d.assign(TVset=d.TVset.cat.add_categories("unused")),
    ],
)
def test_data_as_people_have_it(change):
    fit, clean = lm(MODEL, change(TV)), lm(MODEL, TV)
    pd.testing.assert_frame_equal(summary(fit).coefficients, summary(clean).coefficients, rtol=1e-10)
    assert_allclose(
        np.sort(predict(fit, interval="conf")["lwr"]), np.sort(predict(clean, interval="conf")["lwr"])
    )


def test_a_huge_offset_changes_only_the_intercept():
    whole = TV.assign(Noise=(10 * TV.Noise).round())
    shifted = whole.assign(Noise=whole.Noise + 1e14)
    assert_allclose(anova(lm(MODEL, shifted)), anova(lm(MODEL, whole)), rtol=1e-11)


@pytest.mark.parametrize("function", [lm, aov])
def test_dropped_rows_are_counted_in_the_result_and_in_print(function):
    gappy = TV.assign(Depth=TV.Depth.mask(TV.index < 2), w=np.where(TV.index == 5, np.nan, 1))
    fit = function(MODEL, gappy, weights="w")
    assert (fit.n_dropped, fit.nobs, fit.residuals.index[0]) == (3, 45, 2)
    for shown in (fit, summary(fit)):
        assert "3 observations deleted" in repr(shown)
        assert "3 observations deleted" in shown._repr_html_()
    assert function(MODEL, gappy, subset=range(1, 40)).n_dropped == 1
    assert function(MODEL, gappy, subset=range(2, 40), na_action="fail").nobs == 38
    assert model_matrix(MODEL, gappy).attrs["n_dropped"] == 2
    for options in ({}, {"subset": range(40)}):
        with pytest.raises(InputError, match="use na_action='omit'"):
            function(MODEL, gappy, na_action="fail", **options)


def test_subset_by_mask_position_and_label():
    named = TV.rename(lambda row: f"r{row}")
    mask = named.Picture != "2"
    expected = lm(MODEL, named[mask]).coefficients
    for subset in (
        mask,
        mask.tolist(),
        mask.astype("boolean").where(mask),
        np.flatnonzero(mask),
        named.index[mask],
    ):
        pd.testing.assert_series_equal(lm(MODEL, named, subset).coefficients, expected)


def test_whole_weights_are_repeated_rows():
    counts = np.arange(48) % 5
    repeated = lm(MODEL, TV, subset=np.repeat(range(48), counts))
    assert_allclose(lm(MODEL, TV, weights=counts).coefficients, repeated.coefficients)


def test_a_matrix_among_the_callers_variables_is_fitted_by_column():
    Y, x = TV[["Noise", "Cutting"]].to_numpy(), TV.Depth.to_numpy()
    fit = lm("Y ~ x")
    assert_allclose(fit.coefficients, np.polynomial.polynomial.polyfit(x, Y, 1))
    assert_allclose(predict(fit, {"x": [0]}), fit.coefficients.iloc[:1])
    assert_allclose(summary(fit)["Y2"].coefficients, summary(lm("Cutting ~ Depth", TV)).coefficients)
    assert summary(fit)[0].sigma == summary(fit).responses["Y1"].sigma


def test_aov_of_several_responses_has_the_covariance_and_limits_of_lm():
    pd.testing.assert_frame_equal(vcov(aov(PAIR, TV)), vcov(lm(PAIR, TV)))
    assert_allclose(
        confint(aov(PAIR, TV), "Cutting:TVsetTV2"), confint(lm("Cutting ~ TVset", TV), ["TVsetTV2"])
    )


def test_all_multivariate_tests_agree_for_one_degree_of_freedom():
    fit = lm("cbind(I(Noise + 1e5), Cutting) ~ Depth", TV)
    assert_allclose(anova(fit)["approx F"], anova(fit, test="Wilks")["approx F"], rtol=1e-12)


def test_only_a_prediction_that_the_design_leaves_open_warns():
    observed = TV[(TV.TVset != "TV2") | (TV.Picture != "3")]
    fit = lm("Noise ~ TVset * Picture", observed)
    assert_allclose(predict(fit, observed), fit.fitted_values)
    with pytest.warns(MultanovaWarning, match="does not determine 4 of"):
        predict(fit, TV)


def test_tests_of_a_perfect_fit_warn():
    for formula in ("I(0.1 * Depth + 3) ~ Depth", "I(0 * Depth) ~ Depth"):
        with pytest.warns(MultanovaWarning, match="perfect"):
            summary(lm(formula, TV))


@pytest.mark.parametrize("function", [lm, aov])
@pytest.mark.parametrize("formula", [MODEL, PAIR])
def test_results_pickle_and_escape_their_labels(function, formula):
    fit = function(formula.replace("TVset", "`<b>`"), TV.rename(columns={"TVset": "<b>"}))
    for result in (fit, summary(fit), anova(fit)):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        assert "&lt;b&gt;" in result._repr_html_()
        assert "<b>" not in result._repr_html_()


def test_a_fit_shares_nothing_with_its_data_or_its_copy():
    data = {"y": TV.Noise.to_numpy(copy=True), "x": TV.Depth.to_numpy(copy=True)}
    weights = np.ones(48)
    fit = lm("y ~ x", data, weights=weights)
    before = repr(fit), repr(summary(fit))
    data["y"][:] = data["x"][:] = weights[:] = 0
    twin = copy.copy(fit)
    twin.coefficients.iloc[0] = 0
    assert (repr(fit), repr(summary(fit))) == before


def test_an_anova_table_is_a_data_frame_that_survives_editing():
    table = anova(lm(MODEL, TV))
    assert table.loc["Picture", "Df"] == 3
    assert type(table.iloc[:2]) is pd.DataFrame
    table["note"] = "text"
    assert "note" in repr(table)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lm("Noise ~ depth", TV), "Did you mean 'Depth'"),
        (lambda: lm("TVset ~ Depth", TV), "TVset"),
        (lambda: lm(MODEL, TV, weights=[1, 2]), "2 values for 48"),
        (lambda: lm(MODEL, TV, weights=-TV.Depth), "not negative"),
        (lambda: lm(MODEL, TV, weights=np.zeros(48)), "No rows are left"),
        (lambda: lm(MODEL, TV, weights="depth"), "Did you mean 'Depth'"),
        (lambda: lm(MODEL, TV, subset=[True]), "1 flags for 48"),
        (lambda: lm(MODEL, TV, subset=[-1]), "names no row"),
        (lambda: lm(MODEL, TV, subset=[]), "No rows are left"),
        (lambda: lm(MODEL, TV, subset=TV.TVset == "TV1"), "only one level"),
        (lambda: lm(MODEL, TV, na_action="pass"), "na_action"),
        (lambda: logLik(lm(PAIR, TV)), "one response"),
        (lambda: AIC(lm(MODEL, TV), k="2"), "k must be"),
        (lambda: predict(lm(PAIR, TV), se_fit=True), "one response"),
        (lambda: predict(lm(MODEL, TV), TV.assign(TVset="TV4")), "TV4"),
        (lambda: confint(lm(MODEL, TV), "depth"), "Did you mean 'Depth'"),
        (lambda: anova(lm(MODEL, TV), lm(MODEL, TV[1:])), "different responses or rows"),
        (lambda: anova(lm(MODEL, TV), "Chisq"), "compares fits"),
        (lambda: anova(lm(PAIR, TV), lm(PAIR, TV), test="F"), "Pillai"),
        (lambda: aov("Noise ~ TVset + Error(Picture)", TV, weights="Depth"), "cannot have weights"),
        (lambda: lm(MODEL, TV, offset=1), "Subtract it"),
        (lambda: anova(lm("cbind(Noise, 2 * Noise) ~ TVset", TV)), "collinear"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("formula", "message"),
    [("~ Depth", "needs a response"), ("Noise ~ Error(TVset)", "Error"), ("Noise ~ offset(Depth)", "offset")],
)
def test_formulas_that_are_not_offered(formula, message):
    with pytest.raises(FormulaError, match=message):
        lm(formula, TV)


@pytest.mark.parametrize("again", [copy.copy, copy.deepcopy])
def test_a_copy_of_an_anova_table_prints_alike_and_is_independent(again):
    table = anova(lm("y ~ x", {"y": [1, 2, 4, 3, None], "x": range(5)}))
    table.attrs["note"] = "kept"
    printed, twin = str(table), again(table)
    assert (str(twin), twin.attrs) == (printed, table.attrs)
    twin.iloc[0, 1] = 0.0
    assert str(table) == printed != str(twin)


def test_rows_outside_the_subset_are_not_checked():
    d = TV.assign(dose=np.arange(48) % 6, w=np.where(np.arange(48) % 6, TV.Depth + 1, -1))
    fit = lm("Noise ~ log(dose)", d, subset=d.dose > 0, weights="w")
    kept = d[d.dose > 0]
    slope, intercept = np.polyfit(np.log(kept.dose), kept.Noise, 1, w=np.sqrt(kept.w))
    assert_allclose(fit.coefficients, [intercept, slope])
    assert fit.n_dropped == 0
    assert_allclose(predict(fit, {"dose": [1]}), intercept)


def test_an_index_of_whole_numbers_holds_labels():
    d = TV.iloc[::-1]
    fit = lm("Noise ~ Depth", d, subset=d.index[:10])
    assert fit.residuals.index.tolist() == list(range(47, 37, -1))


@pytest.mark.parametrize("options", [{"weights": TV.Depth + 1}, {"subset": TV.Depth > 3}])
def test_a_series_in_another_order_warns(options):
    with pytest.warns(MultanovaWarning, match="different orders"):
        lm("Noise ~ Depth", TV.iloc[::-1], **options)


def test_swapped_arguments_are_named():
    with pytest.raises(InputError, match="formula comes first"):
        lm(TV, MODEL)


def test_a_subset_of_a_two_level_index():
    d = TV.set_axis(pd.MultiIndex.from_product([range(6), list("abcdefgh")]))
    assert lm("Noise ~ Depth", d, subset=d.index[5:15]).residuals.index.equals(d.index[5:15])


def test_tidy_and_glance_hold_the_numbers_of_the_summary():
    fit = lm(MODEL, TV)
    assert_allclose(fit.tidy().set_index("term"), summary(fit).coefficients)
    row = fit.glance().iloc[0]
    assert_allclose(
        row[["r.squared", "statistic", "AIC"]],
        [summary(fit).r_squared, summary(fit).fstatistic["value"], AIC(fit)],
    )
    by_response = lm(PAIR, TV).tidy().set_index(["response", "term"])
    assert_allclose(by_response.loc["Cutting"], summary(lm("Cutting ~ TVset", TV)).coefficients)


def test_the_qq_plot_shows_residuals_standardised_by_their_leverage():
    weights = np.arange(1.0, 49)
    fit, x = lm(MODEL, TV, weights=weights), model_matrix(MODEL, TV).to_numpy() * np.sqrt(weights)[:, None]
    expected = fit.residuals * np.sqrt(weights / (1 - np.diag(x @ np.linalg.pinv(x)))) / summary(fit).sigma
    assert_allclose(fit.plot(which=2).collections[0].get_offsets()[:, 1], expected)


def test_contrasts_of_a_model_matrix():
    columns = model_matrix("~ TVset", TV, contrasts={"TVset": "contr.sum"})
    assert columns[(TV.TVset == "TV3").to_numpy()].iloc[0].tolist() == [1, -1, -1]


def test_drop1_tests_each_term_that_no_other_contains():
    fit = lm("Noise ~ TVset * Picture + Depth", TV, weights=1 + np.arange(48) % 3)
    table = drop1(fit, test="F")
    assert list(table.index) == ["<none>", "Depth", "TVset:Picture"]
    for term in table.index[1:]:
        smaller = fit.update(f". ~ . - {term}")
        expected = anova(smaller, fit).iloc[1][["Df", "Sum of Sq", "F", "Pr(>F)"]]
        assert_allclose(table.loc[term, ["Df", "Sum of Sq", "F value", "Pr(>F)"]], expected)
        assert table.AIC[term] - table.AIC["<none>"] == pytest.approx(AIC(smaller) - AIC(fit))
    aliased = drop1(lm("Noise ~ Depth + I(2 * Depth)", TV), test="F")
    assert aliased.Df.tolist()[1:] == [0, 0]
    assert aliased["Pr(>F)"].isna().all()
    with pytest.raises(InputError, match="one response"):
        drop1(lm(PAIR, TV))
