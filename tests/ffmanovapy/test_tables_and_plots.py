"""The paper's tables and figures as calls."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from ffmanovapy import (
    adjusted_means,
    ffmanova,
    plot_loadings,
    plot_mean_curves,
    plot_scores,
    ranked_pvalues,
    tidy,
)
from multanova import MultanovaWarning
from multanova.datasets import load_cheese
from multanova.rbase import prcomp
from tests import plot_checks
from tests.ffmanovapy.examples import FISH_SURFACE, fish, simulated


@pytest.fixture(scope="module")
def fit():
    return ffmanova(f"Y ~ {FISH_SURFACE}", fish(), stand=False, nSim={"Fish:Cost": 999}, rng=1)


def test_tidy_has_the_rows_of_print(fit):
    table = tidy(fit)
    assert table["term"].tolist() == [line.split()[0] for line in str(fit).splitlines()[2:9]]
    assert table.iloc[-1].isna().tolist() == [False] * 3 + [True] * 5
    assert tidy(ffmanova("Y ~ 0 + Fish", fish()))["term"].tolist() == ["Fish", "Residuals"]


@pytest.mark.parametrize("terms", ["A + A:x", "A / poly(x, degree)", "z + A:x - 1"])
def test_means_that_cannot_vary_with_a_variable_are_not_given_in_silence(terms):
    degree = 2  # noqa: F841
    fit = ffmanova(f"Y ~ {terms}", simulated())
    with pytest.warns(MultanovaWarning, match="do not vary with x: .*Choose those variables too"):
        flat = fit.adjusted_means({"x": [0, 1]})
    np.testing.assert_allclose(flat.iloc[0], flat.iloc[1])
    with warnings.catch_warnings(action="error"):
        assert fit.adjusted_means({"x": [0, 1], "A": None})["Mean"]["y1"].nunique() > 3


def test_ranked_pvalues(fit):
    table = ranked_pvalues(fit, "Fish:Cost")
    assert table.index.tolist() == fit.pRaw.loc["Fish:Cost"].sort_values().index.tolist()
    assert table["rank"].tolist() == list(range(1, 25))
    np.testing.assert_allclose(table["pBon"], np.minimum(24 * table["pRaw"], 1))
    assert table["pAdjFWE"].to_dict() == fit.pAdjusted.loc["Fish:Cost"].to_dict()
    assert table["pAdjFDR"].to_dict() == fit.pAdjFDR.loc["Fish:Cost"].to_dict()
    assert all(table[column].is_monotonic_increasing for column in table)
    pd.testing.assert_frame_equal(fit.ranked_pvalues("Fish:Cost", n=3), table.head(3))


def test_ranked_pvalues_without_rotations(fit):
    with pytest.warns(MultanovaWarning, match="nSim={'Day': 9999}"):
        assert ranked_pvalues(fit, "Day")["pAdjFWE"].isna().all()


def test_adjusted_means_of_a_balanced_design_are_its_means():
    d = fish()
    table = adjusted_means(ffmanova("Y ~ factor(Fish) + Cost + I(Cost^2)", d), "Cost")
    pd.testing.assert_frame_equal(table["Mean"], d["Y"].groupby(d["Cost"].astype(float)).mean())
    assert table["Std"].shape == (3, 24)


def test_adjusted_means_at_chosen_values_of_transformed_and_oddly_named_variables():
    d = simulated()
    fit = ffmanova("Y ~ exp(x) + `two words`", d | {"two words": d["z"] > 0})
    table = fit.adjusted_means({"x": [0, 1], "two words": None})
    rows = {"x": [0, 0, 1, 1], "two words": [False, True] * 2}
    np.testing.assert_allclose(table["Mean"], fit.predict(rows).YnewPred)
    assert table.index.names == ["x", "two words"]


def test_an_absent_variable_named_T_is_averaged_over():
    cheese = load_cheese()
    prediction = ffmanova("DM ~ P + T", cheese).predict({"P": [cheese["P"].mean()]})
    assert prediction.YnewPred.iloc[0, 0] == pytest.approx(cheese["DM"].mean())


@pytest.mark.parametrize("stand", [False, True])
def test_loadings_and_scores_are_those_of_prcomp(stand):
    d = fish()
    fit, pca = ffmanova(f"Y ~ {FISH_SURFACE}", d, stand), prcomp(d["Y"], True, True, stand)
    loadings = plot_loadings(fit, comps=(1, 3)).collections[0].get_offsets()
    expected = pca.rotation[["PC1", "PC3"]].to_numpy()
    signs = np.sign((loadings * expected).sum(axis=0))
    np.testing.assert_allclose(loadings, expected * signs, atol=1e-10)

    axes = plot_scores(fit, "Cost", comps=(1, 3))
    scores = pca.x[["PC1", "PC3"]] * np.asarray(signs)
    np.testing.assert_allclose(axes.collections[0].get_offsets(), scores, atol=1e-10)
    # The paper's definition: the mean predictions of the scores, analysed as responses.
    means = ffmanova(f"scores ~ {FISH_SURFACE}", d).adjusted_means("Cost")["Mean"]
    np.testing.assert_allclose(axes.lines[-1].get_xydata(), means, atol=1e-10)
    assert [text.get_text() for text in axes.texts] == ["Cost = 1", "Cost = 2", "Cost = 3"]


def test_the_first_component_holds_what_the_paper_says(fit):
    assert fit.plot_scores().get_xlabel() == "PC1 (95.2%)"
    assert {text.get_text() for text in fit.plot_loadings().texts} == set(fish()["Y"])


def test_mean_curves(fit):
    _, given = plt.subplots()
    assert plot_mean_curves(fit, {"Fish": [35, 45], "Day": None}, x=np.arange(24) * 2, ax=given) is given
    means = adjusted_means(fit, {"Fish": [35, 45], "Day": None})["Mean"]
    np.testing.assert_allclose([line.get_ydata() for line in given.lines], means)
    assert given.lines[1].get_label() == "Fish = 35, Day = 2"
    assert given.lines[1].get_xdata()[-1] == 46
    centred = fit.plot_mean_curves("Cost", center=True)
    np.testing.assert_allclose(np.mean([line.get_ydata() for line in centred.lines], axis=0), 0, atol=1e-12)


def test_numeric_names_place_the_curves_and_labels_stay_text():
    d = simulated()
    d |= {"Y": d["Y"].set_axis([900, 950, 1000, 1100], axis=1), "A": np.char.add(d["A"], "$^$")}
    fit = ffmanova("Y ~ A", d)
    axes = fit.plot_mean_curves("A")
    assert axes.lines[0].get_xdata().tolist() == [900, 950, 1000, 1100]
    axes.figure.canvas.draw()
    fit.plot_scores("A").figure.canvas.draw()


@pytest.mark.parametrize("responses", [24, 100])
def test_names_of_loadings_do_not_cover_each_other(fit, responses):
    axes = (fit if responses == 24 else ffmanova("Y ~ x", simulated(responses=responses))).plot_loadings()
    assert len(plot_checks.shown_labels(axes)) >= 24
    plot_checks.assert_labels_apart(axes)


def test_many_curves_differ_in_style_and_run_from_left_to_right():
    fit = ffmanova("Y ~ x", simulated())
    lines = fit.plot_mean_curves({"x": range(12)}, x=[3, 1, 4, 2]).lines
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == 12
    assert lines[0].get_xdata().tolist() == [1, 2, 3, 4]
    np.testing.assert_allclose(lines[0].get_ydata(), fit.predict({"x": [0]}).YnewPred.iloc[0, [1, 3, 0, 2]])


def test_a_prediction_prints_the_fields_that_it_has():
    cheese = load_cheese()
    fit = ffmanova("DM ~ P + twice", cheese.assign(twice=2 * cheese["P"]))
    for hide in (True, False):
        lines = str(fit.predict({"P": [3], "twice": [7]}, nonEstimableAsNA=hide)).splitlines()
        assert [line for line in lines if line[:1] == "$"] == ["$YnewPred", "$YnewStd", "$estimable"][
            : 3 - hide
        ]


def band(axes, curve):
    """Half the width of a curve's band at each position."""
    corners = pd.DataFrame(axes.collections[curve].get_paths()[0].vertices).groupby(0)[1]
    return (corners.max() - corners.min()) / 2


def test_bands_reach_so_many_standard_errors(fit):
    errors = fit.adjusted_means("Cost")["Std"]
    np.testing.assert_allclose(band(fit.plot_mean_curves("Cost", sd=2), 1), 2 * errors.iloc[1])
    assert not fit.plot_mean_curves("Cost", sd=0).collections
    from_the_mean = fit.predict({"Cost": [1, np.nan]}, [[1, -1]]).YnewStd.iloc[0]
    np.testing.assert_allclose(band(fit.plot_mean_curves("Cost", center=True), 0), from_the_mean)


def test_an_ellipse_reaches_one_standard_error_in_every_direction(fit):
    axes = fit.plot_scores("Cost")
    scores = np.asarray(axes.collections[0].get_offsets())
    outline = axes.patches[0].get_xy() - axes.lines[-1].get_xydata()[0]
    directions = np.array([[1, 0, 0.6], [0, 1, -0.8]])
    errors = ffmanova(f"S ~ {FISH_SURFACE}", fish() | {"S": scores @ directions}).adjusted_means("Cost")[
        "Std"
    ]
    np.testing.assert_allclose((outline @ directions).max(axis=0), errors.iloc[0], rtol=2e-3)


def test_diagnostics_name_an_outlier():
    d = simulated()
    d["Y"].loc[7, "y3"] += 30
    assert "y3: 7" in plot_checks.shown_labels(ffmanova("Y ~ A + B + x + z", d).plot(which=2))
