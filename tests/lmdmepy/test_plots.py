"""Layout and legibility. The coordinates are compared with R's in r_parity/cases/lmdme_plots.py."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from lmdmepy import biplot, components, decomposition, lmdme, loadingplot, plot, scoreplot, screeplot
from multanova import InputError, MultanovaWarning
from tests.lmdmepy.experiments import two_way
from tests.plot_checks import shown_labels

MODEL = "~ time * oxygen"


@pytest.fixture
def fit():
    return decomposition(lmdme(MODEL, *two_way()))


def sample_points(axes):
    """The scores of the samples, level by level."""
    return np.vstack([points.get_offsets() for points in axes.collections if points.get_label()[0] != "_"])


@pytest.mark.parametrize("method", ["pca", "plsr"])
def test_forty_thousand_genes_give_few_labels_that_do_not_collide(method):
    fit = decomposition(lmdme(MODEL, *two_way(40_000)), method, "time:oxygen")
    axes = biplot(fit, var_axes=True)
    axes.figure.canvas.draw()
    genes = max(axes.collections, key=lambda points: len(points.get_offsets()))
    assert len(genes.get_offsets()) == 40_000
    assert genes.get_rasterized()
    assert len(axes.texts) == 9 + 8
    assert len(axes.patches) <= 9
    boxes = [text.get_window_extent().padded(-2) for text in axes.texts]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_the_second_set_is_read_on_the_top_axis(fit):
    axes = biplot(fit, term="time", expand=0.5)
    axes.figure.canvas.draw()
    levels, top = axes.collections[1], axes.child_axes[0]
    drawn = levels.get_offset_transform().transform(levels.get_offsets())
    np.testing.assert_allclose(top.transData.inverted().transform(drawn)[:, 0], levels.get_offsets()[:, 0])
    reach = axes.transData.inverted().transform(drawn)
    genes = axes.collections[0].get_offsets()
    assert max(reach.max() / genes.max(), reach.min() / genes.min()) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("method", "label"), [("pca", "PC2(beyond the rank)"), ("plsr", "Comp 2 (not there)")]
)
def test_a_component_beyond_the_rank_is_zero_and_says_so(method, label):
    axes = biplot(decomposition(lmdme("~ factor(copy)", *two_way()), method))
    assert axes.get_ylabel() == label
    assert not any(points.get_offsets()[:, 1].any() for points in axes.collections)


def test_panels(fit):
    assert [axes.get_title() for axes in biplot(fit)] == ["time", "oxygen", "time:oxygen"]
    places = [
        (a.get_subplotspec().rowspan[0], a.get_subplotspec().colspan[0]) for a in screeplot(fit, mfcol=(2, 2))
    ]
    assert places == [(0, 0), (1, 0), (0, 1)]
    assert len({axes.figure for axes in screeplot(fit, mfcol=(1, 1))}) == 3
    own = plt.subplots(1, 3)[1]
    assert list(fit.screeplot(ax=own)) == list(own)
    assert [len(axes.patches) for axes in own] == [2, 2, 4]


def test_options_reach_the_axes(fit):
    axes = biplot(fit, term="time", main="Mine", xlim=(-1, 2), col=["red", "blue"], cex=(1, 2), xlabs=False)
    assert (axes.get_title(), axes.get_xlim()) == ("Mine", (-1, 2))
    assert {(text.get_color(), text.get_fontsize()) for text in axes.texts} == {("blue", 16)}
    line = loadingplot(fit, "time", "oxygen", col="green", linestyle=":").lines[2]
    assert (line.get_color(), line.get_linestyle()) == ("#00FF00", ":")
    axes = loadingplot(fit, "time", "oxygen", lwd=3, c="red", ylim=(-1, 1))
    assert (axes.lines[0].get_linewidth(), axes.lines[0].get_color(), axes.get_ylim()) == (3, "red", (-1, 1))


@pytest.mark.parametrize("order", [[3, 1, 2], [2, 0, 1], ["late", "early", "mid"]])
def test_the_order_of_levels(fit, order):
    axes = loadingplot(fit, "time", "oxygen", ord_x=order)
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["late", "early", "mid"]
    np.testing.assert_allclose(
        axes.lines[0].get_ydata(), components(fit, "time:oxygen").rotation["PC1"].iloc[[2, 0, 1]]
    )


def test_labels_are_drawn_as_written():
    M, design = two_way()
    design["my time"] = design["time"].cat.rename_categories(["$\\bad$", "a:b", "_c"])
    fit = decomposition(lmdme("~ `my time` * oxygen", M.rename(index={"g0": "$\\worse$"}), design))
    plots = [
        biplot(fit, term="`my time`"),
        loadingplot(fit, "oxygen", "my time"),
        scoreplot(fit, "`my time`"),
    ]
    for axes in plots:
        axes.figure.canvas.draw()
    assert [text.get_text() for text in plots[1].get_legend().get_texts()][1] == "my time=a:b"
    assert len(plots[2].get_legend().get_texts()) == 3


@pytest.mark.parametrize("scale", ["none", "row"])
def test_scoreplot_projects_the_residuals_on_the_effect(scale):
    M, design = two_way()
    axes = scoreplot(lmdme(MODEL, M, design), "time", scale=scale)
    data = (M.div(M.std(axis=1), axis=0) if scale == "row" else M).T.set_axis(design.index)
    effect = data.groupby(design["time"], observed=True).transform("mean") - data.mean()
    errors = data - data.groupby([design["time"], design["oxygen"]], observed=True).transform("mean")
    expected = (effect + errors).to_numpy() @ np.linalg.svd(effect)[2][:2].T
    drawn = sample_points(axes)
    np.testing.assert_allclose(drawn * np.sign(drawn[0] * expected[0]), expected, atol=1e-10)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["early", "mid", "late"]
    assert len({tuple(points.get_facecolor()[0, :3]) for points in axes.collections[1::3]}) == 3


def test_scoreplot_of_a_term_of_rank_one_has_a_row_for_each_level():
    M, design = two_way()
    M.iloc[0, 0] = np.nan
    axes = lmdme("~ factor(copy)", M, design).scoreplot(subset=range(6))
    assert list(sample_points(axes)[:, 1]) == [0] * 9 + [1] * 9
    assert np.isfinite(sample_points(axes)).all()
    assert len(sample_points(scoreplot(lmdme("~ x", M, design)))) == 18


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda fit: biplot(lmdme(MODEL, *two_way())), r"Call decomposition\(fit\) first"),
        (lambda fit: biplot(fit, comp=1), "two components"),
        (lambda fit: biplot(fit, comp=(1, 4)), "from 1 to 3"),
        (lambda fit: biplot(decomposition(fit, rank_=1)), "larger rank_"),
        (lambda fit: biplot(fit, xlabs=["a", "b"]), "each of the 12 points"),
        (lambda fit: biplot(fit, which="z"), "not known"),
        (lambda fit: biplot(fit, share="percent"), "not known"),
        (lambda fit: biplot(fit, scale=2), "from 0 to 1"),
        (lambda fit: biplot(fit, expand=0), "positive"),
        (lambda fit: biplot(fit, cex="big"), "cex must hold 1 or 2"),
        (lambda fit: biplot(fit, arrow_len=-1), "arrow_len must be"),
        (lambda fit: biplot(fit, xlim=(0, np.nan)), "xlim must hold 2"),
        (lambda fit: loadingplot(fit, "time", "oxygen", lty=2), "linestyle for R's lty"),
        (lambda fit: biplot(fit, mfcol=3), "rows and columns"),
        (lambda fit: screeplot(decomposition(fit.copy(), "plsr")), "principal components"),
        (lambda fit: screeplot(fit, col="reddish"), "colours"),
        (lambda fit: loadingplot(fit, "Time", "oxygen"), "Did you mean 'time'"),
        (lambda fit: loadingplot(fit, "time", "time"), "no interaction"),
        (lambda fit: loadingplot(fit, "time", "oxygen", pc=5), "from 1 to 4"),
        (lambda fit: loadingplot(fit, "time", "oxygen", ord_x=[1, 2]), "ord_x"),
        (lambda fit: loadingplot(decomposition(fit, term="time"), "time", "oxygen"), "latest decomposition"),
        (lambda fit: scoreplot(fit), "one term"),
        (lambda fit: scoreplot(fit, "time:oxygen", comp=(1, 2, 3)), "one or two"),
    ],
)
def test_bad_arguments_open_no_figure(fit, plot, message):
    with pytest.raises(InputError, match=message):
        plot(fit)
    assert not plt.get_fignums()


def test_the_overview_shows_each_terms_share_and_its_p_values():
    M, design = two_way()
    fit = lmdme(MODEL, M, design)
    shares, curves = plot(fit)
    means = M.T.groupby(design["time"].to_numpy()).mean() - M.mean(axis=1)
    widths = [bar.get_width() for bar in shares.patches]
    assert widths[0] == pytest.approx(100 * 6 * (means**2).to_numpy().sum() / (17 * M.var(axis=1).sum()))
    assert sum(widths) == pytest.approx(100)
    np.testing.assert_array_equal(curves.lines[2].get_xdata(), np.sort(fit.F_p_values["time:oxygen"]))


def test_places_that_are_also_names_of_levels_warn():
    M, design = two_way()
    fit = decomposition(
        lmdme(MODEL, M, design.assign(time=design["time"].cat.rename_categories(list("312"))))
    )
    with pytest.warns(MultanovaWarning, match="also the names"):
        by_place = loadingplot(fit, "time", "oxygen", ord_x=[1, 2, 3])
    by_name = loadingplot(fit, "time", "oxygen", ord_x=pd.Index([1, 2, 3]))
    assert ["".join(t.get_text() for t in a.get_xticklabels()) for a in (by_place, by_name)] == ["312", "123"]


def test_long_level_names_lose_only_the_start_that_they_share():
    M, design = two_way()
    design["time"] = design["time"].cat.rename_categories(
        [f"Incubated in the dark for {h} h" for h in (12, 18, 120)]
    )
    axes = biplot(decomposition(lmdme(MODEL, M, design)), term="time", xlabs=False)
    assert sorted(shown_labels(axes)) == ["…12 h", "…120 h", "…18 h"]
