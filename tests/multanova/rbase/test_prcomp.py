import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from multanova import InputError
from multanova.datasets import load_fish_pudding, load_TVbo
from multanova.rbase import prcomp, predict, summary

SCORES = load_fish_pudding().iloc[:, 4:9]


@given(st.integers(0, 999), st.integers(2, 9), st.integers(1, 9))
def test_against_the_covariance_matrix(seed, n_rows, n_columns):
    x = np.random.default_rng(seed).standard_normal((n_rows, n_columns))
    fit = prcomp(x)
    rotation = fit.rotation.to_numpy()
    assert_allclose(rotation * fit.sdev**2 @ rotation.T, np.cov(x.T), atol=1e-12)
    assert_allclose(rotation.T @ rotation, np.eye(min(x.shape)), atol=1e-12)
    assert_allclose(fit.x @ rotation.T + fit.center, x, atol=1e-12)
    assert_allclose(predict(fit, x), fit.x, atol=1e-12)
    assert_allclose(rotation.max(axis=0), np.abs(rotation).max(axis=0))


@given(st.permutations(range(18)))
def test_signs_do_not_depend_on_the_rows_order_even_in_a_tie(order):
    rotation = prcomp(SCORES.iloc[order, :2], scale_=True).rotation
    assert_allclose(rotation.iloc[0], np.sqrt(0.5))


def test_a_huge_offset_changes_nothing():
    whole = (100 * SCORES).round()
    assert_allclose(prcomp(whole + 1e14, scale_=True).x, prcomp(whole, scale_=True).x, atol=1e-12)


def test_new_data_are_matched_by_name_in_any_frame():
    fit = prcomp(pl.from_pandas(SCORES))
    shuffled = SCORES.iloc[:, ::-1].assign(note="text")
    for new in (shuffled, pl.from_pandas(shuffled), SCORES.to_numpy()):
        assert_allclose(fit.predict(new), prcomp(SCORES).x, atol=1e-12)


def test_results_pickle_and_escape_their_labels():
    fit = pickle.loads(pickle.dumps(prcomp(SCORES.rename(columns={"FishOdour": "<b>"}))))
    assert "<b>" in repr(fit)
    assert "&lt;b&gt;" in fit._repr_html_()


def test_components_beyond_the_rank_keep_their_names_in_the_summary():
    assert summary(prcomp(SCORES, rank=2)).importance.columns[-1] == "PC5"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: prcomp(SCORES.assign(flat=0.1), scale_=True), "flat of x is constant"),
        (lambda: prcomp(SCORES.assign(note="a")), "note"),
        (lambda: prcomp(SCORES.mask(SCORES > 6.1)), "missing"),
        (lambda: prcomp(SCORES, center=[1, 2]), "5 finite numbers"),
        (lambda: prcomp(SCORES, scale_="row"), "True or False"),
        (lambda: prcomp(SCORES, rank_=0), "at least 1"),
        (lambda: prcomp(SCORES, tol=2), "tol must"),
        (lambda: prcomp(pd.DataFrame()), "no rows"),
        (lambda: prcomp(SCORES, retx=False).predict(), "retx=True"),
        (lambda: prcomp(SCORES).predict(SCORES.rename(columns=str.lower)), "Did you mean 'odourintensity'"),
        (lambda: prcomp(SCORES).predict(np.ones((2, 3))), "3 columns"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


def scores():
    return load_TVbo().iloc[:30, 4:9]


def test_brooms_tables_hold_the_eigenvalues_and_vectors():
    data = scores()
    fit, (values, vectors) = prcomp(data, rank_=2), np.linalg.eigh(data.cov())
    np.testing.assert_allclose(fit.tidy()["std.dev"] ** 2, values[::-1])
    loadings = fit.tidy("rotation").query("PC == 1")
    assert list(loadings["column"]) == list(data)
    np.testing.assert_allclose(loadings["value"].abs(), np.abs(vectors[:, -1]))
    assert fit.glance().iloc[0].tolist() == pytest.approx([30, 5, 2, values[-2:].sum() / values.sum()])
    assert list(fit.augment()) == [*data, ".fittedPC1", ".fittedPC2"]
    assert len(fit.tidy("scores")) == 60


def test_subset_and_update():
    data = scores()
    chosen, expected = prcomp(data).update(subset="Noise > 9"), prcomp(data[data["Noise"] > 9])
    assert chosen.x.equals(expected.x)
    assert list(prcomp(data.to_numpy(), subset=[4, 2, 9]).x.index) == [4, 2, 9]


def test_the_two_sets_of_a_biplot_multiply_to_the_best_plane():
    data = scores()
    rows, variables = (points.get_offsets() for points in prcomp(data).biplot(choices=(1, 2)).collections)
    left, sizes, right = np.linalg.svd(data - data.mean())
    np.testing.assert_allclose(np.dot(rows, variables.T), left[:, :2] * sizes[:2] @ right[:2], atol=1e-10)


def test_plot_is_the_scree_plot_and_reports_hold_both(tmp_path):
    fit = prcomp(scores())
    heights = [bar.get_height() for bar in fit.plot(npcs=3).patches]
    np.testing.assert_allclose(heights, np.linalg.eigvalsh(scores().cov())[:1:-1])
    fit.to_html(tmp_path / "pca.html")
    assert (tmp_path / "pca.html").read_text("utf-8").count("<img") == 2
