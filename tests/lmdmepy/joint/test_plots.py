"""What asca's plots draw."""

import numpy as np
import pytest

from lmdmepy import asca
from multanova import InputError
from multanova.datasets import load_TVbo
from tests import plot_checks

TV = load_TVbo()


@pytest.fixture(scope="module")
def fit():
    return asca(
        "~ Picture * TVset + Repeat + Noise + (1|Assessor)",
        TV.select_dtypes("number").drop(columns="Noise").T,
        TV,
    )


@pytest.fixture(scope="module")
def limits(fit):
    return fit.bootstrap("Picture + Picture:TVset", 20, rng=1)


def test_bars_are_the_shares(fit):
    np.testing.assert_allclose([bar.get_width() for bar in fit.plot().patches], fit.percent)


def test_each_level_has_an_ellipse_that_holds_most_of_its_samples(fit):
    components = fit.pca("TVset", "asca-e")
    axes = components.plot(level=0.9)
    for patch, (_, scores) in zip(
        axes.patches, components.scores.groupby(TV.TVset, observed=True), strict=True
    ):
        assert patch.get_path().contains_points(scores).mean() == pytest.approx(0.9, abs=0.07)
    plot_checks.assert_legend_clear(axes)


def test_one_component_is_drawn_by_level_or_against_the_covariate(fit):
    assert [tick.get_text() for tick in fit.pca("Repeat").plot().get_xticklabels()] == ["0", "1"]
    np.testing.assert_allclose(fit.pca("Noise").plot().collections[0].get_offsets()[:, 0], TV.Noise)


def test_trajectories_have_a_line_and_a_band_for_each_level(limits):
    axes = limits.plot()
    for line, band, level in zip(axes.lines, axes.collections, TV.TVset.cat.categories, strict=False):
        np.testing.assert_allclose(line.get_ydata(), limits.scores.PC1.xs(level, level="TVset"))
        assert (
            band.get_paths()[0].vertices[:, 1].max() == limits.scores_upper.PC1.xs(level, level="TVset").max()
        )
    assert len(axes.collections) == 3
    assert len(limits.plot(x="TVset").collections) == 4


def test_loadings_come_by_name_or_along_a_spectrum(limits):
    axes = limits.plot_loadings(n=3)
    largest = limits.loadings.PC1.abs().nlargest(3).index
    assert {tick.get_text() for tick in axes.get_yticklabels()} == set(largest)
    line = limits.plot_loadings(2, along=np.arange(14)[::-1]).lines[0]
    np.testing.assert_allclose(line.get_ydata(), limits.loadings.PC2[::-1])
    with pytest.raises(InputError, match="one for each of the 14"):
        limits.plot_loadings(along=[1, 2])
