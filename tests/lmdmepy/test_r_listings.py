"""The calls of the paper, the vignette and each help page, on stemHypoxia and on a simulated stand-in."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from lmdmepy import (
    F_p_values,
    biplot,
    coef,
    coefficients,
    components,
    decomposition,
    design,
    fitted,
    leverage,
    lmdme,
    loadingplot,
    model,
    modelDecomposition,
    p_adjust,
    p_values,
    permutation,
    resid,
    screeplot,
    show,
    summary,
)
from multanova.datasets import load_stemHypoxia
from multanova.rbase import factor
from tests.lmdmepy.experiments import two_way

# The listings decompose one fit in one way after another.
pytestmark = pytest.mark.filterwarnings("ignore:This .* replaces the")
TERMS = ["time", "oxygen", "time:oxygen"]


@pytest.fixture(scope="module")
def stem_cells(outside):
    outside("stemHypoxia.RData")
    M, samples = load_stemHypoxia()
    timeIndex = samples["time"].isin([0.5, 1, 5])
    oxygenIndex = samples["oxygen"].isin([1, 5, 21])
    samples = samples[timeIndex & oxygenIndex].copy()
    samples["time"] = factor(samples["time"])
    samples["oxygen"] = factor(samples["oxygen"])
    M.index = M["Gene_ID"]
    return M.loc[:, M.columns.isin(samples["samplename"])], samples


@pytest.fixture(scope="module", params=["simulated", "stemHypoxia"])
def experiment(request):
    return two_way(200) if request.param == "simulated" else request.getfixturevalue("stem_cells")


@pytest.fixture
def fit(experiment):
    return lmdme(model="~time+oxygen+time:oxygen", data=experiment[0], design=experiment[1])


@pytest.fixture
def id(fit):
    return F_p_values(fit, term="time:oxygen") < 0.001


def titles(panels):
    return [axes.get_title() for axes in panels]


def test_the_paper_and_the_vignette(stem_cells):
    M, samples = stem_cells
    np.testing.assert_allclose(M.head().iloc[0, :3], [7.182, 7.512, 8.225], atol=5e-4)
    fit = lmdme(model="~time*oxygen", data=M, design=samples)
    assert "Data dimension:  40736  x  18" in str(fit)
    assert list(summary(fit)["CoefCols"]) == [1, 3, 3, 9]
    id = F_p_values(fit, term="time:oxygen") < 0.001
    assert id.sum() == 305
    decomposition(fit, decomposition="pca", type="coefficient", term="time:oxygen", subset=id, scale="row")
    fit_plsr = fit.copy()
    decomposition(
        fit_plsr, decomposition="plsr", type="coefficient", term="time:oxygen", subset=id, scale="row"
    )
    assert biplot(fit, xlabs="o", expand=0.7).get_xlabel() == "PC1(74.03%)"
    levels = coefficients(fit_plsr, term="time:oxygen").columns
    axes = biplot(fit_plsr, which="loadings", xlabs="o", ylabs=levels, var_axes=True)
    assert {text.get_text() for text in axes.texts} == set(levels)
    assert "74.03%" in loadingplot(fit, term_x="time", term_y="oxygen").get_ylabel()
    assert "50.61%" in loadingplot(fit, term_x="time", term_y="oxygen", share="sd").get_ylabel()
    decomposition(fit, type="residuals", term="time:oxygen", subset=id, scale="row")
    assert (fit.componentsType["type"], len(components(fit).rotation)) == ("residual", 18)


def test_bayes_finds_111_genes(stem_cells):
    assert (F_p_values(lmdme("~time*oxygen", *stem_cells, Bayes=True), "time:oxygen") < 0.001).sum() == 111


def test_lmdme_and_print_pages(fit):
    assert "Model:~time + oxygen + time:oxygen" in str(fit)
    assert repr(fit) == str(show(fit)) == str(summary(fit))


def test_getters_page(fit, experiment):
    M, samples = experiment
    assert model(fit) == "~time + oxygen + time:oxygen"
    assert design(fit).equals(samples)
    assert list(modelDecomposition(fit).values()) == ["~1", "~time - 1", "~oxygen - 1", "~time:oxygen - 1"]
    assert coef(fit, term="time").shape == p_values(fit, term="time").shape == (len(M), 3)
    assert F_p_values(fit, term="time").shape == (len(M),)
    parts = resid(fit, term="time:oxygen").to_numpy() + fitted(fit, term="time:oxygen").to_numpy()
    np.testing.assert_allclose(parts, resid(fit, term="oxygen"), atol=1e-12)


def test_decomposition_page(fit, id):
    asca, apca, plsr_residuals, plsr_coefficients = (fit.copy() for _ in range(4))
    decomposition(asca, decomposition="pca", subset=id, scale="row")
    decomposition(apca, decomposition="pca", subset=id, scale="row", type="residual")
    decomposition(plsr_coefficients, decomposition="plsr", subset=id, scale="row")
    decomposition(plsr_residuals, decomposition="plsr", subset=id, scale="row", type="residual")
    assert [len(found.rotation) for found in components(asca).values()] == [3, 3, 9]
    assert [len(found.rotation) for found in components(apca).values()] == [18, 18, 18]
    assert [len(found.scores) for found in components(plsr_coefficients).values()] == [3, 3, 9]
    assert [found.Yloadings.shape[0] for found in components(plsr_residuals).values()] == [3, 3, 9]


def test_leverage_page(fit):
    default = leverage(fit, term="time:oxygen")
    stricter = leverage(fit, comps=range(1, 4), term="time:oxygen", level=0.99)
    assert [default["over"].mean(), stricter["over"].mean()] == pytest.approx([0.05, 0.01], abs=1e-4)
    assert (stricter["leverage"] >= default["leverage"]).all()


def test_p_adjust_page(fit):
    pInteraction = p_values(fit, term="time:oxygen")
    FDRInteraction = p_adjust(fit, term="time:oxygen", method="fdr")
    assert (pInteraction < 0.05).to_numpy().sum() - (FDRInteraction < 0.05).to_numpy().sum() > 0


def test_permutation_page(experiment):
    permuted = permutation(
        model="~time*oxygen", data=experiment[0], design=experiment[1], NPermutations=2, nCpus=3
    )
    assert list(permuted) == ["Original", "1", "2"]
    assert not coef(permuted["1"], "time").equals(coef(permuted["Original"], "time"))


def test_biplot_page(fit, id):
    decomposition(fit, decomposition="pca", scale="row", subset=id)
    assert titles(biplot(fit, xlabs="o", mfcol=None, ax=plt.subplots(2, 2)[1].flat[:3])) == TERMS
    assert biplot(fit, xlabs="o", term="time").get_title() == "time"
    assert titles(biplot(fit, xlabs="o", term=["time", "oxygen"], mfcol=(1, 1))) == TERMS[:2]
    assert titles(biplot(fit, xlabs="o", mfcol=(1, 3))) == TERMS
    decomposition(fit, decomposition="plsr", term="time:oxygen", scale="row", subset=id)
    grid = plt.subplots(2, 2)[1].ravel()
    biplot(fit, which="x", mfcol=None, ax=grid[0])
    biplot(fit, which="y", mfcol=None, ax=grid[1])
    biplot(fit, which="scores", mfcol=None, ax=grid[2])
    biplot(fit, which="loadings", mfcol=None, xlabs="o", ax=grid[3])
    sizes = [[len(points.get_offsets()) for points in axes.collections] for axes in grid]
    assert sizes == [[9, id.sum()], [9, 9], [9, 9], [id.sum(), 9]]


def test_screeplot_page(fit, id):
    decomposition(fit, decomposition="pca", scale="row", subset=id)
    assert titles(screeplot(fit, mfcol=None)) == TERMS
    assert screeplot(fit, term="time").get_title() == "time"
    assert titles(screeplot(fit, term=["time", "oxygen"], mfcol=(1, 1))) == TERMS[:2]
    assert titles(screeplot(fit, mfcol=(1, 3))) == TERMS
    assert [sum(line.get_ydata()) for line in screeplot(fit, independent=False).lines] == pytest.approx(
        [1] * 3
    )


def test_loadingplot_page(fit, id):
    def heights(axes):
        return np.array([line.get_ydata() for line in axes.lines])

    decomposition(fit, decomposition="pca", scale="row", subset=id)
    first = heights(loadingplot(fit, term_x="time", term_y="oxygen"))
    np.testing.assert_array_equal(heights(loadingplot(fit, term_x="oxygen", term_y="time")), first.T)
    assert np.sum(heights(loadingplot(fit, term_x="time", term_y="oxygen", pc=2)) * first) == pytest.approx(0)
    reversed_order = loadingplot(fit, term_x="time", term_y="oxygen", ord_x=[3, 2, 1])
    np.testing.assert_array_equal(heights(reversed_order), first[:, ::-1])
