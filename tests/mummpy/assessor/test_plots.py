import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from multanova import InputError
from mummpy import coverage_study, mam
from mummpy._plots.heat_maps import _outline
from tests.mummpy.assessor.panels import long_frame, simulated_scores, tvbo
from tests.plot_checks import assert_legend_clear


def texts(labels):
    return [label.get_text() for label in labels]


def drawn_limits(lines):
    return np.array(lines.get_segments())[:, :, 0]


@pytest.fixture(scope="module")
def fit():
    return mam(["Dimglasseffect", "Depth"], "Product", "Assessor", tvbo())


def test_figure_4(fit):
    axes = fit.plot_intervals("Dimglasseffect")
    # P2-P6, P4-P6, P4-P10, P4-P7, P6-P7 and P2-P7 of the paper's Table 9.
    smallest = ["TV1:2 - TV2:2", "TV1:4 - TV2:2", "TV1:4 - TV3:2"]
    largest = ["TV1:4 - TV2:3", "TV2:2 - TV2:3", "TV1:2 - TV2:3"]
    assert texts(axes.get_yticklabels()) == smallest + largest
    methods = texts(axes.get_legend().get_texts())
    assert methods == ["mumm", "MAM", "naive", "two-way"]
    for method, lines in zip(methods, axes.collections, strict=True):
        limits = fit.confint("Dimglasseffect", method).loc[smallest + largest, ["lower", "upper"]]
        assert_allclose(drawn_limits(lines), limits)


def test_chosen_pairs_on_given_axes(fit):
    _, given = plt.subplots()
    assert fit.plot_intervals("Depth", "TV1:1 - TV3:4", "MAM", level=0.8, ax=given) is given
    limits = fit.confint("Depth", level=0.8).loc[["TV1:1 - TV3:4"], ["lower", "upper"]]
    assert_allclose(drawn_limits(given.collections[0]), limits)
    with pytest.raises(InputError, match="Did you mean 'TV1:1 - TV3:4'"):
        fit.plot_intervals("Depth", ["TV1:1-TV3:4"], "MAM")


def test_the_overview_shows_every_measure_and_stars_the_significant(fit):
    grid = fit.plot_panel(alpha=0.01)
    tables = np.array(list(fit.performance.values()))
    assert len(grid) == 6
    for position, axes in enumerate(grid):
        values, pvalues = tables[..., 2 * position], tables[..., 2 * position + 1]
        assert_allclose(axes.images[0].get_array(), values)
        assert [text.endswith("*") for text in texts(axes.texts)] == (pvalues < 0.01).ravel().tolist()
    assert texts(grid[0].get_yticklabels()) == ["Dimglasseffect", "Depth"]


def test_the_overview_leaves_gaps_and_draws_labels_as_written():
    data = long_frame(simulated_scores(1, (4, 5, 1)))
    data["$x^$"] = data["y"].mask(data["Assessor"] == 1)
    data["Assessor"] = data["Assessor"].map("$a_{}_$".format)
    scaling, repeatability = mam(["y", "$x^$"], "Product", "Assessor", data).plot_panel(["scaling", "repeat"])
    scaling.figure.canvas.draw()
    assert np.argwhere(scaling.images[0].get_array().mask).tolist() == [[1, 1]]
    assert not repeatability.texts


def test_a_large_overview_has_a_colour_bar_in_place_of_numbers():
    data = long_frame(simulated_scores(1, (140, 3, 1)))
    copies = {f"y{number}": data["y"] for number in range(10)}
    (axes,) = mam(list(copies), "Product", "Assessor", data.assign(**copies)).plot_panel("level")
    assert axes.images[0].colorbar is not None


def test_coverage_against_the_size_of_the_difference(fit):
    study = coverage_study(fit, 40, attr="Dimglasseffect", methods=["naive", "MAM"], rng=1)
    for method, line in zip(study.coverage, study.plot().lines[1:], strict=True):
        points = np.column_stack([study.differences.abs(), study.coverage[method]])
        assert_allclose(line.get_xydata(), points)


def test_the_overview_of_attributes_draws_the_three_p_values(fit):
    axes = fit.plot()
    expected = np.array([table["Pval"].iloc[1:4] for table in fit.anova.values()]).clip(1e-8)
    assert_allclose(np.transpose([line.get_xdata() for line in axes.lines[:3]]), expected)
    assert_legend_clear(axes)
    points = fit.plot(attr="Depth", which=1).collections[0].get_offsets()
    assert_allclose(points, np.column_stack([fit.fitted["Depth"], fit.residuals["Depth"]]))


@pytest.fixture(scope="module")
def large_fit():
    data = long_frame(simulated_scores(1, (15, 25, 2))).sample(frac=0.95, random_state=1)
    return mam("y", "Product", "Assessor", data.assign(Product=data["Product"].map("Recipe {:02}".format)))


def test_many_products_are_compared_in_a_matrix(large_fit):
    axes, table = large_fit.plot_pairwise(adjust="tukey"), large_fit.pairwise(adjust="tukey")
    rows, columns = texts(axes.get_yticklabels()), texts(axes.get_xticklabels())
    assert [columns[0], *rows] == large_fit.coef()["y"].sort_values().index.tolist()
    cells, (numbers,) = axes.images[0].get_array(), axes.collections
    assert cells.count() == len(numbers.get_paths()) == 300
    for (column, row), outline in zip(numbers.get_offsets().astype(int), numbers.get_paths(), strict=True):
        pair = table.loc[" - ".join(sorted([rows[row], columns[column]]))]
        assert cells[row, column] == pytest.approx(abs(pair["estimate"]))
        text = f"{cells[row, column]:.1f}" + "*" * bool(pair["lower"] > 0 or pair["upper"] < 0)
        assert_allclose(outline.vertices, _outline(text).vertices)


def test_fifteen_assessors_get_a_named_line_each(large_fit):
    axes = large_fit.plot_regression_lines(points=False)
    slopes = [np.polyfit(*line.get_xydata()[:2].T, 1)[0] for line in axes.lines[:-1:2]]
    assert_allclose(slopes, large_fit.performance["y"]["scaling"])
    assert len({(line.get_color(), line.get_linestyle()) for line in axes.lines[:-1:2]}) == 15
    assert_legend_clear(axes)
    chosen = large_fit.plot_regression_lines(large_fit.performance["y"].index == "3")
    assert texts(chosen.get_legend().get_texts()) == ["3", "consensus"]
