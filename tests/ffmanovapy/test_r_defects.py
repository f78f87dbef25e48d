"""The right result where R crashes or is wrong: each row of the page of differences."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ffmanovapy import ffAnova, ffmanova, ffmanovatest, multiStatistics, orth_D, rotationtest, rotationtests
from multanova import InputError, MultanovaWarning
from multanova.datasets import load_dressing
from multanova.rbase import lm
from tests.ffmanovapy.examples import TESTS, assert_same_tests, fish, simulated


def test_one_response_gets_its_simulated_p_value():
    fit = ffmanova("InstrumentalHardness ~ Day + Fish * Cost", fish(), nSim=19_999, rng=1)
    np.testing.assert_array_equal(fit.pAdjusted, fit.pAdjFDR)
    raw = fit.pRaw.to_numpy()
    assert (abs(fit.pAdjusted.to_numpy() - raw) <= 4 * np.sqrt(raw * (1 - raw) / 20_000) + 1 / 20_000).all()


@pytest.mark.parametrize("constant", [0, 1])
def test_constant_column_of_the_dressing_data(outside, constant):
    outside("dressing.RData")
    d = load_dressing()
    d["rheo"] = d["rheo"].assign(rhe2=constant)
    with pytest.warns(MultanovaWarning, match="'rhe2'"):
        fit = ffmanova("rheo ~ press + day", d)
    assert round(fit.pValues["press"], 4) == 0.0356


@pytest.mark.parametrize("constant", [0.0, 0.1, -3e12, [0.3, 0.1 + 0.2] * 15])
def test_a_constant_response_changes_no_other_result(constant):
    d = simulated()
    without = ffmanova("Y ~ B + x", d, nSim=99, rng=1)
    d["Y"].insert(1, "flat", constant)
    with pytest.warns(MultanovaWarning, match="Constant responses.*'flat'"):
        fit = ffmanova("Y ~ B + x", d, nSim=99, rng=1, returnYhat=True)
    assert_same_tests(fit, without, fields=TESTS[:-1])
    for field in ("pRaw", "stat", "pAdjusted", "pAdjFDR"):
        assert fit[field]["flat"].isna().all()
        pd.testing.assert_frame_equal(fit[field].drop(columns="flat"), without[field])
    np.testing.assert_allclose(fit.Yhat["flat"], d["Y"]["flat"])
    assert fit.ranked_pvalues("x")["pBon"].iloc[0] == pytest.approx(4 * without.pRaw.loc["x"].min())


@pytest.mark.parametrize("stand", [True, False])
def test_only_constant_responses_give_nan(stand):
    with pytest.warns(MultanovaWarning, match="column 1, .* and 2 more"):
        fit = ffmanova("Y ~ x", simulated() | {"Y": np.ones((30, 7))}, stand, nSim=9)
    assert np.isnan(fit.pValues["x"])
    assert fit.pAdjusted.isna().all(axis=None)
    assert "NaN" in str(fit)


def test_a_response_without_residuals_is_not_tested_on_rounding_noise():
    d = simulated()
    without = ffmanova("Y ~ x + z", d)
    fit = ffmanova("Y ~ x + z", d | {"Y": d["Y"].assign(line=0.1 + 0.7 * d["x"])})
    assert fit.pRaw.loc["x", "line"] == 0
    assert np.isnan(fit.pRaw.loc["z", "line"])
    assert fit.pValues["z"] == pytest.approx(without.pValues["z"], rel=1e-9)


def test_an_infinite_statistic_has_p_value_zero():
    assert np.inf == multiStatistics([1.0, 0.2]).A
    assert ffmanovatest([[1.0, 2.0]], np.zeros((4, 2))).pA == 0


def test_rows_with_na_are_dropped_and_counted():
    d = simulated()
    complete = ffmanova("Y ~ A + x", {name: value[2:] for name, value in d.items()})
    d["x"][0] = d["Y"].iloc[1, 2] = np.nan
    for fit in (ffmanova("Y ~ A + x", d, na_action="omit"), ffmanova(lm("Y ~ A + x", d))):
        assert_same_tests(fit, complete)
        assert (fit.nobs, fit.n_dropped) == (28, 2)
        assert "28 objects" in str(fit)
        assert "(2 observations deleted due to missingness)" in str(fit)
    table = ffAnova("z ~ x", d)
    assert table.attrs["n_dropped"] == 1
    assert "(1 observation deleted due to missingness)" in str(table)
    for formula, data in (("Y ~ A + x", d), (lm("Y ~ A + x", d), None)):
        with pytest.raises(InputError, match="missing"):
            ffmanova(formula, data, na_action="fail")


def test_one_error_degree_of_freedom():
    x, y = np.array([1.0, 2, 4]), np.array([[1.0, 2], [3, 2.5], [2, 7]])
    fit = ffmanova("y ~ x", nSim=9, rng=1)
    expected = [stats.linregress(x, column).pvalue for column in y.T]
    np.testing.assert_allclose(fit.pRaw.loc["x"], expected)
    assert 0 < fit.pValues["x"] < 1


def test_one_response_without_error_degrees_of_freedom():
    with pytest.warns(MultanovaWarning, match="saturated"):
        table = ffAnova("y ~ x + I(x^2)", {"x": [1, 2, 3], "y": [1, 5, 3]})
    np.testing.assert_allclose(table["Sum Sq"], [2, 6, 0])
    assert table["Pr(>F)"].isna().all()


def test_the_intercept_alone():
    y = simulated()["z"]
    assert ffmanova("y ~ 1").pValues.item() == pytest.approx(stats.ttest_1samp(y, 0).pvalue)


def test_print_counts_all_rows_when_terms_are_aliased():
    assert "18 objects" in str(ffmanova("Y ~ Fish + I(2 * Fish)", fish()))


def test_a_negative_power_is_a_variable_of_its_own():
    d = fish()
    assert_same_tests(
        ffmanova("Y ~ Fish + I(Fish^-1)", d), ffmanova("Y ~ Fish + inverse", d | {"inverse": 1 / d["Fish"]})
    )


def test_many_rows_do_not_hide_a_term():
    rng = np.random.default_rng(1)
    year = rng.integers(2000, 2021, 100_000).astype(float)
    y = (year - 2010) ** 3 / 1e4 + rng.normal(size=len(year))
    table, centred = (ffAnova("y ~ x + I(x^2) + I(x^3)", {"x": x, "y": y}) for x in (year, year - 2010))
    assert table.loc["I(x^3)", "Df"] == 1
    np.testing.assert_allclose(table["Sum Sq"], centred["Sum Sq"], rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "origin", "named"),
    [("Y ~ B * x + z", 1e8, "^B, B:x are"), ("Y ~ x + I(x^2) + I(x^3) + I(x^4)", 400, r"I\(x\^4\) are")],
)
def test_a_term_is_not_lost_in_silence_to_a_far_origin(formula, origin, named):
    d = simulated()
    with pytest.warns(MultanovaWarning, match=f"{named} so nearly collinear.*subtract its mean"):
        far = ffmanova(formula, d | {"x": d["x"] + origin})
    assert (far.df.iloc[-2], ffmanova(formula, d).df.iloc[-2]) == (0, 1)


def test_rotationtests_takes_one_count_for_all_terms():
    assert rotationtests(ffmanova("Y ~ x", simulated()).ffModel, 9, rng=1).simN.tolist() == [9, 9]


def test_weights_and_offsets_are_refused_rather_than_ignored():
    d = simulated()
    with pytest.raises(InputError, match="weights"):
        ffmanova(lm("z ~ x", d, weights=np.arange(1, 31)))
    with pytest.raises(InputError, match="offset"):
        ffmanova("Y ~ x + offset(z)", d)


def test_newdata_may_hold_some_levels_in_any_order_and_as_text():
    d = fish()
    means = d["Y"].groupby(d["Cost"]).mean()
    fit = ffmanova("Y ~ factor(Cost) + Fish", d)
    for levels in ([3, 1], ["3", "1"], pd.Categorical([3, 1], [3, 2, 1])):
        np.testing.assert_allclose(fit.predict({"Cost": levels}).YnewPred, means.loc[[3, 1]])


def test_adjusted_means_do_not_depend_on_which_cell_is_empty():
    table = pd.DataFrame({"A": list("aaabbbccc") * 2, "B": list("uvw") * 6})
    table = table.assign(y=np.arange(18) ** 2 % 11).query("A != 'a' or B != 'u'")
    # Appendix B: the interaction is orthogonal to the main effects, and B stands at its observed shares.
    a, b = (pd.get_dummies(table[name]).to_numpy(float) for name in "AB")
    effects = np.linalg.lstsq(np.hstack([a, b]), table["y"], rcond=None)[0]
    means = ffmanova("y ~ A * B", table).adjusted_means("A")["Mean"]
    np.testing.assert_allclose(means, effects[:3] + b.mean(axis=0) @ effects[3:])
    # R gives these once B has another first level.
    np.testing.assert_allclose(means, [1.34375, 5.21875, 4.71875])


def test_a_column_of_zeros_does_not_count_in_the_family():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(6, 3))
    padded = np.insert(data, 1, 0.0, axis=1)
    expected, found = (rotationtest(x[:1], x[1:], 99, rng=1) for x in (data, padded))
    np.testing.assert_array_equal(found.pAdjFDR, np.insert(expected.pAdjFDR, 1, np.nan))


def test_an_unknown_method_is_refused():
    with pytest.raises(InputError, match="method='type2'"):
        orth_D([np.ones((3, 1))], [[0]], "type2")


def test_all_zero_responses_do_not_dilute_the_adjusted_p_values():
    d = fish()
    with pytest.warns(MultanovaWarning, match="Constant"):
        fit = ffmanova(
            "Z ~ Fish + Cost", d | {"Z": np.hstack([np.zeros((18, 24)), d["Y"]])}, False, [0, 0, 9999], rng=1
        )
    # R's values without the zeros; with them it gives 0.9982 and 0.0788.
    np.testing.assert_allclose(fit.pAdjFDR.iloc[2, 24:26], [0.8105, 0.0444], atol=0.005)


def test_the_extent_of_a_response_matrix_is_two_rows():
    d = fish()
    np.testing.assert_array_equal(ffmanova("Y ~ Fish", d).ffModel.xlev["Y"], [d["Y"].min(), d["Y"].max()])
