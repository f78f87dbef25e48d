"""Printing and plots."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from gemanovapy import by_group, coef, crossvalidate, gemanova, plot, predplot, summary
from multanova import InputError
from tests.gemanovapy.designs import (
    EQUATION_10,
    FACTORS,
    FULL_PRODUCT,
    PRODUCT,
    nearly_additive_table,
    quietly,
)


def test_the_summary_shows_the_model_and_its_figures(beef, fit):
    shown = summary(fit)
    assert shown.r_squared == pytest.approx(1 - fit.rss / (323 * beef["colour"].var()))
    assert shown.terms["n_parameters"].to_dict() == {PRODUCT: 14, "muscle": 6}
    assert shown.terms["mean"].sum() == pytest.approx(beef["colour"].mean())
    assert shown.residual_quartiles["Median"] == pytest.approx(fit.residuals.median())
    for part in (EQUATION_10, f"RMSEC: {fit.rmsec:.4g}", "on 307 degrees", f"{coef(fit)['muscle3']:.2f}"):
        assert part in str(fit)
        assert part in str(shown)


def test_coefficients_are_named_as_in_gnm(beef):
    names = coef(gemanova("colour ~ instances(Mult(storage, temp), 1)", beef, rng=1)).index
    assert names[[0, 5, -1]].tolist() == [
        "Mult(., temp, inst = 1).storage0",
        "Mult(storage, ., inst = 1).temp2",
        "(Intercept)",
    ]


def test_each_factor_has_a_panel_and_numbers_a_numeric_axis(fit):
    panels = plot(fit, scale="effects")
    assert [panel.get_xlabel() for panel in panels] == FACTORS
    storage, muscle = panels[0].lines[0], panels[4].lines[0]
    np.testing.assert_array_equal(storage.get_xdata(), [0, 3, 7, 8, 10])
    np.testing.assert_array_equal(storage.get_ydata(), fit.effects[PRODUCT]["storage"])
    np.testing.assert_array_equal(muscle.get_ydata(), fit.effects["muscle"]["muscle"])
    assert (storage.get_linestyle(), muscle.get_linestyle()) == ("-", "None")


def test_bars_are_the_confidence_intervals(fit):
    bars = plot(fit, scale="effects", level=0.9)[2].collections[0].get_segments()
    np.testing.assert_allclose(np.array(bars)[:, :, 1], fit.confint("light", 0.9)[["lower", "upper"]])


def test_a_nearly_additive_product_is_drawn_as_the_changes_that_it_makes():
    data = nearly_additive_table()
    with quietly():
        panels = plot(gemanova("y ~ Mult(a, b, c)", data, rng=1))
    assert len({panel.get_ylim() for panel in panels}) == 1
    for panel, name in zip(panels, "abc", strict=True):
        means = data.groupby(name)["y"].mean()
        np.testing.assert_allclose(panel.lines[0].get_ydata(), means - means.mean(), atol=1)
        # As for the means of a linear model, with noise of 10, and not as wide as the effects' own.
        half = np.ptp(np.array(panel.collections[0].get_segments())[:, :, 1], axis=1) / 2
        np.testing.assert_allclose(half, 2 * 10 * np.sqrt((len(means) - 1) / 60), rtol=0.2)


def test_a_loss_that_grows_is_drawn_downwards(fit):
    assert np.all(np.diff(plot(fit)[1].lines[0].get_ydata()) < 0)


def test_residuals_have_their_plots(fit):
    axes = plot(fit, which=1)
    drawn = np.array(axes.collections[0].get_offsets())
    np.testing.assert_allclose(drawn, np.column_stack([fit.fitted, fit.residuals]))


def test_a_factor_in_two_terms_shows_both(beef):
    figure = plot(gemanova(f"colour ~ {FULL_PRODUCT} + muscle", beef, rng=1))[0].figure
    assert [text.get_text().replace("\n", " ") for text in figure.legends[0].get_texts()] == [
        FULL_PRODUCT,
        "muscle",
    ]


def test_a_two_way_vector_is_shown_as_a_table_and_as_lines(beef):
    data = beef[(beef["storage"] != 3) | (beef["temp"] != 5)]
    fit, means = gemanova("colour ~ temp:storage", data), data.pivot_table("colour", "storage", "temp")
    (panel,) = plot(fit, scale="effects", level=None)
    assert (panel.get_xlabel(), panel.get_legend().get_texts()[0].get_text()) == ("storage", "temp 2")
    np.testing.assert_allclose([line.get_ydata() for line in panel.lines], means.T)
    np.testing.assert_array_equal(panel.lines[0].get_xdata(), means.index)
    assert "storage (rows) by temp" in str(fit)
    assert ["3", f"{means.loc[3, 2]:.2f}", "NaN", f"{means.loc[3, 8]:.2f}"] in [
        line.split() for line in str(fit).replace(" NA ", " NaN ").splitlines()
    ]


def test_long_labels_leave_the_panels_their_height(beef):
    beef["muscle"] = beef["muscle"].cat.rename_categories(lambda k: f"Longissimus dorsi, sample {k}")
    panel = plot(gemanova(EQUATION_10, beef, rng=1))[-1]
    panel.figure.canvas.draw()
    assert panel.bbox.height / panel.figure.dpi > 2.5


def test_plots_use_the_given_axes(fit):
    axes = plt.subplots(1, 5)[1]
    assert list(fit.plot(ax=axes)) == list(axes)
    assert predplot(fit, ax=axes[0]) is axes[0]
    with pytest.raises(InputError, match="5 panel"):
        fit.plot(ax=axes[0])


def test_predicted_stands_against_observed(beef, fit):
    validation = crossvalidate(fit)
    for axes, values in ((predplot(fit), fit.fitted), (plot(validation), validation.predicted)):
        np.testing.assert_allclose(
            axes.collections[0].get_offsets(), np.column_stack([beef["colour"], values])
        )


def test_groups_have_a_line_each(beef):
    groups = by_group(EQUATION_10, beef, "muscle", rng=1)
    lines = plot(groups, scale="effects")[2].lines[:6]
    np.testing.assert_array_equal([line.get_ydata() for line in lines], groups.effects[PRODUCT]["light"].T)


def test_labels_stay_text(beef):
    beef["muscle"] = beef["muscle"].cat.rename_categories(lambda k: rf"<b>$\bad{k}$")
    for result in (gemanova(EQUATION_10, beef, rng=1), by_group(EQUATION_10, beef, "muscle", rng=1)):
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;" in result._repr_html_()
        plot(result)[0].figure.canvas.draw()
