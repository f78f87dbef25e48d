import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from scipy import stats

from multanova.errors import ArgumentError, InputError
from multanova.plotting import (
    Graphics,
    add_legend,
    axes_grid,
    ellipse_points,
    label_points,
    plain,
    plot_diagnostics,
    read_colours,
    single_axes,
)
from tests import plot_checks as checks

POINTS = np.random.default_rng(0).normal(size=(100, 2))
NAMES = [f"Genotype-{number:03d}-xy" for number in range(100)]


def diagnostics(which=(1, 2), **graphics):
    return plot_diagnostics(*POINTS.T, Graphics.read(diagnostics, graphics), which)


def test_colours_have_the_values_of_col2rgb():
    given = [
        "green",
        "grey40",
        "gray50",
        "tomato3",
        "Light Blue",
        "purple",
        "gray",
        2,
        "0.2",
        "C0",
        (0.2, 0, 1),
    ]
    wanted = "00ff00 666666 7f7f7f cd4f39 add8e6 a020f0 bebebe d55e00 333333 1f77b4 3300ff"
    assert [to_hex(colour)[1:] for colour in read_colours(given)] == wanted.split()
    assert read_colours((0.2, 0, 1)) == [(0.2, 0, 1)]
    assert read_colours(pd.Categorical(["lo", "hi", "lo"])) == read_colours([2, 1, 2])


@pytest.mark.live
def test_every_colour_of_r_has_its_value():
    from rpy2.robjects import r

    found = [to_hex(colour).upper() for colour in read_colours(list(r("colors()")))]
    assert found == list(r("rgb(t(col2rgb(colors())), maxColorValue = 255)"))


@pytest.mark.parametrize(
    ("name", "value"),
    [("col", "tomatoe"), ("col", 0), ("col", []), ("pch", 26), ("pch", "ab"), ("cex", -1), ("xlim", (1, 1))],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(InputError, match=name):
        diagnostics(**{name: value})


def test_an_unknown_argument_gets_the_nearest_name_or_the_reason():
    with pytest.raises(ArgumentError, match="Did you mean 'which'"):
        diagnostics(wich=1)
    with pytest.raises(ArgumentError, match="on the axes it returns"):
        diagnostics(lwd=2)


def test_every_symbol_leaves_ink():
    graphics = Graphics.read(diagnostics, {"pch": [*range(26), "a", "$", "_", ".", 65], "col": "black"})
    axes = single_axes(None, (8, 1))
    for k in range(31):
        axes.scatter(k, 0, **graphics.points(k, 8))
        axes.plot(k, 1, **graphics.line(k, 8))
    axes.set(ylim=(-1, 2))
    axes.figure.canvas.draw()
    ink = np.asarray(axes.figure.canvas.buffer_rgba())[::-1, :, 0] < 200
    for height in 0, 1:
        spots = axes.transData.transform([(k, height) for k in range(31)]).round().astype(int)
        areas = [ink[y - 8 : y + 8, x - 8 : x + 8].sum() for x, y in spots]
        assert min(areas) > 0
        assert areas[1] < areas[16]


def test_styles_are_recycled_over_the_points_of_a_single_series():
    axes = diagnostics(1, col=["red", "blue"], pch=[16, 16, 17])
    circles, triangles = axes.collections
    np.testing.assert_array_equal(triangles.get_offsets(), POINTS[2::3])
    assert [to_hex(c) for c in circles.get_facecolor()[:3]] == ["#ff0000", "#0000ff", "#0000ff"]


def test_a_column_of_the_data_colours_the_rows_that_were_fitted():
    graphics = Graphics.read(diagnostics, {"col": pd.Series(["0", "1", "1", "0"], dtype="category")})
    residuals = pd.Series([1.0, 2.0, 3.0], [1, 2, 3])
    colours = plot_diagnostics(residuals, residuals, graphics, 1).collections[0].get_facecolor()
    assert [to_hex(colour).upper() for colour in colours] == read_colours([2, 2, 1])


def test_labels_keep_apart_when_the_figure_changes():
    axes = single_axes(None, (9, 8))
    axes.scatter(*POINTS.T)
    label_points(axes, POINTS[:60], NAMES[:60], 7)
    label_points(axes, POINTS[60:], NAMES[60:], 7, always=np.arange(40) >= 35)
    assert len(checks.shown_labels(axes)) == 100
    checks.assert_labels_apart(axes)
    axes.figure.set_size_inches(4, 3)
    axes.figure.savefig(io.BytesIO(), format="svg")
    assert set(NAMES[95:]) < set(checks.shown_labels(axes)) < set(NAMES)
    checks.assert_labels_apart(axes)


def test_the_highest_priority_gets_the_room_and_hidden_points_no_label():
    axes = single_axes(None, (3, 2))
    axes.set(xlim=(-1, 1), ylim=(-1, 1))
    label_points(axes, [*np.zeros((30, 2)), (5, 5)], NAMES[:31], priority=range(31), leaders=False)
    shown = checks.shown_labels(axes)
    assert NAMES[29] in shown
    assert not {NAMES[0], NAMES[30]} & set(shown)


@pytest.mark.parametrize("layout", ["own", "own grid", None, "constrained", "tight"])
def test_a_legend_of_25_long_names_covers_nothing(layout):
    if layout in ("own", "own grid"):
        axes = axes_grid(None, 1 if layout == "own" else 5)
    else:
        axes = plt.subplots(1, 2, figsize=(10, 4), layout=layout)[1][:1]
    for k in range(25):
        axes[0].plot([0, 1], [k, -k], label=plain(f"{checks.HOSTILE} of a long kind {k}"))
    add_legend(axes, "$Product$")
    checks.assert_legend_clear(axes)
    assert {"$Product$", f"{checks.HOSTILE} of a long kind 24"} <= set(checks.all_text(axes))


def test_the_checks_notice_faults():
    axes = single_axes(None)
    axes.plot([0, 1], label="a")
    axes.legend()
    axes.text(0, 0, "one")
    axes.text(0, 0, "two")
    for check in checks.assert_labels_apart, checks.assert_legend_clear:
        with pytest.raises(AssertionError, match="covers"):
            check(axes)
    with pytest.raises(AssertionError, match="pch is not used"):
        checks.assert_obeys_graphics(lambda pch=None, **graphics: diagnostics(1, **graphics))


def test_diagnostics_obey_the_graphical_arguments():
    checks.assert_obeys_graphics(diagnostics)


def test_the_qq_plot_pools_scaled_responses_and_names_the_outlier():
    residuals = pd.DataFrame(POINTS * [1, 1000], columns=["a", "b"])
    residuals.iloc[7, 0], residuals.iloc[9, 1] = 9.0, np.nan
    axes = plot_diagnostics(residuals * 0, residuals, Graphics(), 2)
    x, y = np.sort(axes.collections[0].get_offsets().compressed().reshape(-1, 2), axis=0).T
    np.testing.assert_allclose(x, stats.norm.ppf((np.arange(199) + 0.5) / 199))
    np.testing.assert_allclose(y, np.sort((residuals / np.sqrt((residuals**2).mean())).values.ravel())[:199])
    assert checks.shown_labels(axes)[0] == "a: 7"


@pytest.mark.parametrize("df", [5, np.inf])
def test_an_ellipse_lies_at_the_quantile(df):
    covariance = np.array([[2.0, -1.0], [-1.0, 3.0]])
    offsets = ellipse_points([1, 2], covariance, 0.9, df) - [1, 2]
    wanted = stats.chi2.ppf(0.9, 2) if np.isinf(df) else 2 * stats.f.ppf(0.9, 2, df)
    np.testing.assert_allclose((offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1), wanted)
