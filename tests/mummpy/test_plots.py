import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from multanova import InputError
from mummpy import (
    PanelModel,
    lmer,
    mumm,
    plot_limits_of_agreement,
    plot_pairwise,
    plot_profile,
    plot_regression_lines,
)
from mummpy._plots.pairs import within_reach
from r_parity.cases._mumm import MODEL, tvbo, unbalanced

PLOTS = [plot_regression_lines, plot_pairwise, plot_limits_of_agreement]


@pytest.fixture(scope="module")
def fit():
    return mumm(MODEL, tvbo())


@pytest.fixture(scope="module")
def large_fit():
    model = PanelModel(
        np.arange(13), sigma=1, sigma_assessor=1, sigma_scaling=0.3, n_assessors=900, n_replicates=2
    )
    return mumm("y ~ Product + (1|Assessor) + mp(Assessor, Product)", model.simulate(rng=1))


def texts(labels):
    return [label.get_text() for label in labels]


def solid_lines(axes):
    """Their points, without the gaps between segments."""
    drawn = [line.get_xydata() for line in axes.lines if line.get_linestyle() == "-"]
    return [points[~np.isnan(points[:, 0])] for points in drawn if len(points)]


def dots(axes):
    return [line.get_xydata() for line in axes.lines if line.get_linestyle() == "None"]


def test_the_regression_lines_are_those_of_table_3_2_of_the_thesis(fit):
    axes = plot_regression_lines(fit, [1, "2", 5])
    mu, data = 3.01666, tvbo()
    a, b = np.array([-1.1091, 1.4139, 1.7436]), np.array([-0.6847, -0.1275, 1.7586])
    lines = [np.polyfit(*line.T, 1) for line in solid_lines(axes)]
    assert_allclose(lines, np.column_stack([1 + b, a - mu * b]), atol=5e-4)
    for assessor, points in zip("125", dots(axes), strict=True):
        own = data[data["Assessor"] == assessor]
        assert_allclose(points, np.column_stack([fit.par_fix.to_numpy()[own["Product"].cat.codes], own["y"]]))
    assert texts(axes.get_legend().get_texts()) == ["1", "2", "5", "consensus"]


def test_on_unbalanced_data_the_lines_pass_through_the_fitted_values():
    data = unbalanced()
    fit = mumm("y ~ Product + (1|Assessor) + mp(Assessor, Product)", data)
    lines = solid_lines(fit.plot_regression_lines(points=False))
    for line, (_, own) in zip(lines, data.groupby("Assessor", observed=True), strict=True):
        consensus = fit.predict(own, re_form="~0")
        assert_allclose(np.polyval(np.polyfit(*line.T, 1), consensus), fit.fitted()[own.index])


def test_many_groups_share_one_line_and_a_sample_of_points(large_fit):
    axes = plot_regression_lines(large_fit)
    (ends,), (points,) = solid_lines(axes), dots(axes)
    run, rise = (ends[1::2] - ends[::2]).T
    assert_allclose(rise / run - 1, large_fit.ranef()["mp Assessor:Product"], atol=1e-10)
    assert len(points) < large_fit.nobs
    assert len(set(points[:, 0])) == 13
    assert texts(axes.get_legend().get_texts()) == ["900 groups", "consensus"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": 9}, "no group '9'"),
        ({"groups": []}, "empty"),
        ({"points": "no"}, "points"),
        ({"ax": 1}, "ax="),
    ],
)
def test_regression_lines_refuse(fit, options, message):
    with pytest.raises(InputError, match=message):
        plot_regression_lines(fit, **options)


@pytest.mark.parametrize(
    "parm", [None, ["ProductTV2:3"], np.r_[1, -1, np.zeros(15)]], ids=["SDs", "name", "weights"]
)
def test_profiles_cross_the_cut_off_at_the_confidence_limits(fit, parm):
    grid = plot_profile(fit, parm, level=0.9)
    limits = fit.confint([*fit.sigmas.index, "Correlation"] if parm is None else parm, level=0.9)
    cut_off = stats.chi2.ppf(0.9, 1)
    assert [axes.get_xlabel() for axes in grid] == limits.index.tolist()
    for axes, expected in zip(grid, limits.to_numpy(), strict=True):
        curve, level_line, *limit_lines = axes.lines
        assert level_line.get_ydata()[0] == pytest.approx(cut_off)
        assert_allclose([line.get_xdata()[0] for line in limit_lines], expected, atol=1e-6)
        assert curve.get_ydata().min() == pytest.approx(0, abs=1e-6)
        # The curve is drawn as straight pieces.
        assert_allclose(np.interp(expected[expected != 0], *curve.get_data()), cut_off, rtol=0.03)


@pytest.mark.parametrize("attribute", ["Flickeringmovement", "Depth"])
def test_profiles_that_do_not_cross_are_drawn_within_range(attribute):
    data = tvbo(attribute)
    fit = mumm(MODEL, data[data["Picture"].isin(["1", "4"])])
    *sds, correlation = (axes.lines[0].get_xydata() for axes in fit.plot_profile())
    assert all(np.isfinite(curve).all() and curve.min() >= 0 for curve in sds)
    assert abs(correlation[:, 0]).max() <= 1


def test_profiles_need_one_axes_for_each_parameter(fit):
    _, given = plt.subplots(1, 2)
    assert list(plot_profile(fit, ["Assessor", "Residual"], ax=given)) == list(given)
    with pytest.raises(InputError, match="5 panel"):
        plot_profile(fit, ax=given)


def test_each_contrast_is_drawn_beside_its_label(fit):
    axes, table = plot_pairwise(fit, level=0.9), fit.pairwise(level=0.9)
    labels = texts(axes.get_yticklabels())
    assert labels == table.sort_values("estimate").index.tolist()
    assert sum(len(lines.get_segments()) for lines in axes.collections) == 66
    for lines in axes.collections:
        for (lower, height), (upper, _) in lines.get_segments():
            assert_allclose([lower, upper], table.loc[labels[int(height)], ["lower", "upper"]])
            assert lines.get_label() == ("contains 0" if lower < 0 < upper else "excludes 0")


def test_an_infinite_limit_is_drawn_past_all_others():
    assert 9 < within_reach(np.array([0.5, np.inf, 9.0]))[1] < np.inf


def test_the_limits_of_agreement_surround_the_observed_differences(fit):
    axes = plot_limits_of_agreement(fit, level=0.8)
    upper, lower = solid_lines(axes)
    assert_allclose(upper[[0, -1], 0], [fit.par_fix.min(), fit.par_fix.max()])
    assert_allclose(np.column_stack([lower, upper[:, 1]]), fit.limits_of_agreement(upper[:, 0], 0.8))
    scores = tvbo().groupby(["Product", "Assessor"], observed=True)["y"].first().unstack().to_numpy()
    first, second = np.triu_indices(8, 1)
    expected = np.column_stack([np.repeat(fit.par_fix, 28), (scores[:, first] - scores[:, second]).ravel()])
    (points,) = dots(axes)
    assert_allclose(sorted(points.round(8).tolist()), sorted(expected.round(8).tolist()), atol=1e-7)


def test_many_methods_give_a_sample_of_their_differences(large_fit):
    (points,) = dots(plot_limits_of_agreement(large_fit))
    assert 1000 < len(points) <= 20_000
    assert len(set(points[:, 0])) == 13


def test_with_random_items_the_additive_limits_span_the_data():
    data = tvbo()
    additive = lmer("y ~ (1|Product) + (1|Assessor)", data)
    upper, _ = solid_lines(plot_limits_of_agreement(additive, method="Assessor"))
    assert_allclose(upper[[0, -1], 0], [data["y"].min(), data["y"].max()])
    assert_allclose(upper[:, 1], additive.limits_of_agreement(method="Assessor")["upper"].item())


@pytest.mark.parametrize("plot", PLOTS)
def test_given_axes_are_used(fit, plot):
    _, given = plt.subplots()
    assert plot(fit, ax=given) is given
    assert len(plt.get_fignums()) == 1


@pytest.mark.parametrize("plot", [*PLOTS, plot_profile])
def test_labels_are_not_read_as_mathematics(plot):
    data = tvbo().rename(columns={"y": "$y^$"})
    data["A"], data["P"] = (data[name].astype(str).map("_$a^{}^$".format) for name in ("Assessor", "TVset"))
    fit = mumm("`$y^$` ~ P + (1|A) + mp(A, P)", data)
    axes = plot(fit, fit.par_fix.index[1])[0] if plot is plot_profile else plot(fit)
    # matplotlib raises on these labels if it parses them.
    axes.figure.canvas.draw()
    shown = [axes.get_xlabel(), axes.get_ylabel(), *texts(axes.get_yticklabels())]
    assert any(r"\$" in text for text in shown)
