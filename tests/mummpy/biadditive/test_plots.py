"""What the plots draw."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import spatial, stats

import mummpy
from multanova import InputError, MultanovaWarning
from mummpy.biadditive import biplot, plot_profile, plot_regression_lines
from tests import plot_checks
from tests.mummpy.biadditive.tables import (
    EVERY_MODEL,
    beyond_main_effects,
    fit,
    simulated_table,
    stacked,
    tvbo,
    unbalanced,
)


def points(ax):
    return [np.asarray(collection.get_offsets()) for collection in ax.collections[:2]]


@pytest.mark.parametrize("scaling", ["symmetric", "row", "col"])
@pytest.mark.parametrize("model", ["ammi", "gge"])
def test_inner_products_in_a_biplot_are_the_two_leading_terms(model, scaling):
    table = simulated_table(0)
    left, singular, right = np.linalg.svd(beyond_main_effects(model, table))
    ax = biplot(fit(model, stacked(table), 3), scaling=scaling)
    rows, cols = points(ax)
    assert_allclose(rows @ cols.T, (left[:, :2] * singular[:2]) @ right[:2], atol=1e-9)
    power = {"symmetric": 0.5, "row": 1.0, "col": 0.0}[scaling]
    assert_allclose(np.linalg.norm(rows, axis=0), singular[:2] ** power)
    assert ax.get_ylabel() == f"PC2 ({singular[1] ** 2 / (singular**2).sum():.1%})"
    assert ax.get_aspect() == 1.0


def test_the_biplot_of_one_term_has_the_means_on_its_first_axis():
    table = simulated_table(0)
    rows, cols = points(fit("ammi", stacked(table)).biplot())
    assert_allclose(rows[:, 0], table.mean(axis=1))
    assert_allclose(cols[:, 0], table.mean(axis=0))


def test_two_corners_of_the_polygon_tie_for_first_place_along_each_ray():
    ax = fit("gge", stacked(simulated_table(0, (12, 6))), 2).biplot(polygon=True)
    rays = ax.collections[2].get_segments()
    assert len(rays) >= 3
    for _, direction in rays:
        values = np.sort(points(ax)[0] @ direction)
        assert values[-1] == pytest.approx(values[-2])


@pytest.mark.parametrize("by", ["row", "col"])
def test_regression_lines_and_their_points(by):
    table = simulated_table(0, sizes=(0.5,))
    data = stacked(table if by == "row" else table.T)
    ax = plot_regression_lines(fit("finlay_wilkinson" if by == "row" else "gge", data), by=by)
    assert len(ax.lines) == 7
    for line, scatter, observed in zip(ax.lines, ax.collections, table, strict=True):
        x, y = np.asarray(scatter.get_offsets()).T
        assert_allclose(y, observed)
        assert_allclose(line.get_ydata(), np.polyval(np.polyfit(x, y, 1), line.get_xdata()))


def test_the_plot_profile_marks_the_minimum_and_the_asymptote():
    data = stacked(simulated_table(3))
    result, (_, ax) = fit("shmm", data, 2), plt.subplots()
    assert plot_profile(result, ax=ax) is ax
    curve, asymptote, minimum, cut_off = ax.lines
    assert_allclose(minimum.get_xydata()[0], curve.get_xydata()[np.argmin(curve.get_ydata())])
    assert asymptote.get_ydata()[0] == pytest.approx(fit("ammi", data).rss)
    f_ratio = (cut_off.get_ydata()[0] - result.rss) / result.sigma**2
    assert stats.f.sf(f_ratio, 1, result.df_residual) == pytest.approx(0.05)


def test_chosen_lines_without_their_points():
    result = fit("finlay_wilkinson", stacked(simulated_table(0)))
    ax = result.plot_regression_lines([4, "1"], points=False)
    assert [line.get_label() for line in ax.lines] == ["4", "1"]
    assert not ax.collections
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in ax.lines]
    assert_allclose(slopes, result.slopes[["4", "1"]])
    with pytest.raises(InputError, match="'9' is not a level of row"):
        result.plot_regression_lines(9)


def test_the_plot_functions_of_mummpy_take_these_fits():
    result = fit("shmm", stacked(simulated_table(3)))
    assert len(mummpy.plot_regression_lines(result).lines) == 7
    assert mummpy.plot_profile(result, level=0.9).lines[-1].get_label() == "90% cut-off"


def test_the_plot_profile_of_an_infinite_shift_marks_no_minimum():
    with pytest.warns(MultanovaWarning, match="infinity"):
        result = fit("shmm", stacked(simulated_table(0, sizes=(), noise=0.0)))
    assert [line.get_label() for line in result.plot_profile().lines] == ["Least RSS", "Infinite shift"]


@pytest.mark.parametrize("model", EVERY_MODEL)
def test_every_model_draws_awkward_labels_as_written(model):
    data = unbalanced(3, (8, 6), (1.0, 0.5))
    result = fit(model, data.assign(row=data["row"].map(r"_$\x{}$".format)), 2)
    _, (left, right) = plt.subplots(1, 2, dpi=30)
    result.biplot(ax=left)
    result.plot_regression_lines(ax=right)
    left.figure.canvas.draw()
    assert len(left.texts) == 8 + 6
    assert len(right.get_legend().get_texts()) == 8


@pytest.mark.parametrize(
    ("rank", "options", "message"),
    [
        (0, {}, "no multiplicative term"),
        (2, {"comps": (1, 3)}, "from 1 to 2"),
        (2, {"comps": (1, 1)}, "two different"),
        (2, {"comps": 0}, "at least 1"),
        (1, {"polygon": True}, "needs two terms"),
        (2, {"polygon": "no"}, "True or False"),
        (2, {"scaling": "rows"}, "Did you mean 'row'"),
    ],
)
def test_a_biplot_that_cannot_be_drawn(rank, options, message):
    with pytest.raises(InputError, match=message):
        fit("ammi", stacked(simulated_table(0)), rank).biplot(**options)
    assert not plt.get_fignums()


def test_only_the_shifted_model_has_a_profile():
    with pytest.raises(InputError, match="no method for a BiadditiveFit"):
        plot_profile(fit("ammi", stacked(simulated_table(0))))


def test_of_100_genotypes_the_corners_are_named_and_no_names_collide():
    data = stacked(simulated_table(0, (100, 12)))
    result = fit("gge", data.assign(row=data["row"].map("Advanced-line-{:03d}".format)), 2)
    ax = result.biplot(polygon=True, ax=plt.subplots()[1])
    corners = result.row_scores.index[spatial.ConvexHull(result.row_scores).vertices]
    assert {*corners, *result.col_scores.index} < set(plot_checks.shown_labels(ax))
    plot_checks.assert_labels_apart(ax)
    plot_checks.assert_legend_clear(ax)


def test_of_100_lines_the_flattest_and_the_steepest_are_named():
    result = fit("finlay_wilkinson", stacked(simulated_table(0, (100, 5))))
    named = {text.get_text() for text in result.plot_regression_lines(points=False).get_legend().get_texts()}
    assert named == {*result.slopes.nsmallest(6).index, *result.slopes.nlargest(6).index}


def test_each_assessors_residuals_are_standardised_by_that_assessors_sigma():
    data = tvbo()
    result = fit("assessor_model", data)
    drawn = result.plot(which=2).collections[0].get_offsets()[:, 1]
    assert_allclose(drawn, result.residuals / result.sigmas[data["row"]].to_numpy())
