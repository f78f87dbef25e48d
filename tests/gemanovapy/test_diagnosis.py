"""Warnings of fits whose effects cannot be read, and predictions that the data do not determine."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemanovapy import crossvalidate, gemanova, gemanova_array, predict
from gemanovapy._estimation import identification
from multanova import ConvergenceWarning, InputError, MultanovaWarning
from tests.gemanovapy.designs import (
    EQUATION_10,
    PRODUCT,
    long_table,
    nearly_additive_table,
    noisy_parafac,
    outer,
    quietly,
)


def test_an_array_with_no_best_two_products_is_degenerate():
    # De Silva and Lim's array has rank three and is a limit of arrays of rank two.
    x, y = np.random.default_rng(0).normal(size=(2, 5))
    with pytest.warns(MultanovaWarning) as caught:
        fit = gemanova_array(outer(x, x, y) + outer(x, y, x) + outer(y, x, x), 2, rng=1)
    assert fit.degenerate
    assert "inst = 2) are degenerate" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert "degenerate" in str(fit)


def test_a_product_that_imitates_main_effects_is_degenerate():
    with pytest.warns(MultanovaWarning) as caught:
        fit = gemanova("y ~ Mult(a, b)", long_table(np.add.outer([1.0, 2, 5, 7], [0.0, 3, 4])), rng=1)
    assert fit.degenerate
    assert "Mult(a, b) and (Intercept) are degenerate" in str(caught[0].message)


def test_a_product_that_runs_away_in_a_missing_cell_is_degenerate():
    with pytest.warns(MultanovaWarning) as caught:
        fit = gemanova_array([[0.0, 1.0], [1.0, np.nan]], 1, rng=1)
    assert fit.degenerate
    assert "cells that have no data" in str(caught[0].message)


@pytest.mark.parametrize("seed", range(5))
def test_a_product_that_barely_beats_its_main_effects_is_named(seed):
    with pytest.warns(MultanovaWarning) as caught:
        fit = gemanova("y ~ Mult(a, b, c)", nearly_additive_table(seed=seed), rng=1)
    assert "nearly additive" in str(caught[0].message)
    assert fit.nearly_additive != fit.degenerate
    assert "nearly additive" in " ".join(str(fit).split())


def test_a_flat_product_that_the_data_demand_is_not():
    assert not gemanova("y ~ Mult(a, b, c)", nearly_additive_table(noise=0.5), rng=1).nearly_additive


def test_stopping_early_warns():
    with pytest.warns(ConvergenceWarning, match="raise maxit"):
        fit = gemanova_array(noisy_parafac((6, 5, 4), 3, 0.5), 2, maxit=1, rng=1)
    assert not fit.converged


def test_a_level_without_data_warns_and_is_nan(beef):
    with pytest.warns(MultanovaWarning, match="storage has no data at level '7'"):
        fit = gemanova(EQUATION_10, beef.assign(colour=beef["colour"].where(beef["storage"] != 7)), rng=1)
    without = gemanova(EQUATION_10, beef[beef["storage"] != 7], rng=1)
    storage = fit.effects[PRODUCT]["storage"]
    assert np.isnan(storage["7"])
    pd.testing.assert_series_equal(storage.dropna(), without.effects[PRODUCT]["storage"])
    with pytest.warns(MultanovaWarning, match="do not determine"):
        assert predict(fit, beef).isna().equals((beef["storage"] == 7).rename("colour"))


def test_a_measured_covariate_is_not_made_a_factor_in_silence(beef):
    with pytest.warns(MultanovaWarning, match="weight has 300 different values in 324 rows"):
        gemanova("colour ~ weight", beef.assign(weight=np.resize(np.linspace(1, 2, 300), 324)), rng=1)


def test_an_empty_slice_of_an_array_warns_and_is_nan():
    X = noisy_parafac((4, 3, 5), 1, 0.1)
    X[:, 1] = np.nan
    with pytest.warns(MultanovaWarning, match="axis1 has no data at level '1'"):
        fit = gemanova_array(X, 1, rng=1)
    np.testing.assert_array_equal(np.isnan(fit.fitted), np.isnan(X))


@pytest.mark.parametrize("terms", ["-1 + Mult(a, b)", "a + b"])
def test_unconnected_blocks_cannot_predict_between_them(terms):
    X = outer(np.arange(1.0, 7), np.arange(2.0, 8))
    X[:3, 3:] = X[3:, :3] = X[0, 0] = np.nan
    with pytest.warns(MultanovaWarning, match="cannot identify 1 of .* unconnected"):
        fit = gemanova(f"y ~ {terms}", long_table(X), rng=1)
    assert (fit.identifiable, fit.rank) == (False, 10)
    with pytest.warns(MultanovaWarning, match="in 1 of the rows"):
        assert predict(fit, {"a": [0, 0], "b": [0, 5]}).isna().tolist() == [False, True]


@pytest.mark.parametrize("limit", [4000, 0], ids=["by rank", "by counting"])
def test_a_level_with_fewer_cells_than_parameters_is_named(limit, monkeypatch):
    monkeypatch.setattr(identification, "MOST_PARAMETERS_TESTED", limit)
    X = noisy_parafac((6, 5, 4), 2, 0.01)
    X[2].flat[1:] = np.nan
    with pytest.warns(MultanovaWarning, match="fewer cells than parameters at axis0 '2'"):
        fit = gemanova_array(X, 2, rng=1)
    np.testing.assert_array_equal(np.isnan(fit.fitted), np.isnan(X))


def test_confounded_factors_and_overlapping_terms_warn(beef):
    with pytest.warns(MultanovaWarning, match="cannot identify 2 of"):
        gemanova("colour ~ -1 + Mult(storage, temp, copy)", beef.assign(copy=beef["temp"]), rng=1)
    with quietly():
        assert not gemanova("colour ~ Mult(storage, temp) + storage:temp", beef, rng=1).identifiable


@given(seed=st.integers(0, 10_000), missing=st.floats(0.3, 0.8))
def test_the_rank_is_that_of_a_numerical_jacobian(seed, missing):
    data = long_table(noisy_parafac((4, 3, 3), 1, 1.0, missing, seed))
    if (data[["a", "b", "c"]].nunique() < 2).any():
        return
    a, b, c = (data[name].to_numpy() for name in "abc")
    point = np.random.default_rng(seed).normal(size=13) + 1e-30j * np.eye(13)
    jacobian = np.array([(p[a] * p[4 + b] * p[7 + c] + p[10 + c]).imag * 1e30 for p in point])
    with quietly():
        fit = gemanova("y ~ Mult(a, b, c) + c", data, starts=1, maxit=5, rng=1)
    assert fit.rank == np.linalg.matrix_rank(jacobian)


def test_the_only_row_at_a_level_cannot_be_cross_validated(beef):
    data = beef[(beef["muscle"] != 6) | (beef.index == beef.index[beef["muscle"] == 6][0])]
    with pytest.warns(MultanovaWarning, match="1 of 271 observations cannot be predicted"):
        validation = crossvalidate(gemanova(EQUATION_10, data, rng=1))
    np.testing.assert_array_equal(validation.predicted.isna(), data["muscle"] == 6)
    assert validation.rmsecv == pytest.approx(np.sqrt(((validation.predicted - data["colour"]) ** 2).mean()))
    assert "cannot be predicted" in str(validation)


def test_new_data_keep_their_labels_and_missing_factors(beef, fit):
    new = beef.head(3).drop(columns="colour").set_axis(["x", "y", "z"]).astype({"temp": float})
    new.loc["y", "temp"] = np.nan
    expected = pd.Series([fit.fitted[0], np.nan, fit.fitted[2]], index=new.index, name="colour")
    pd.testing.assert_series_equal(predict(fit, new), expected)
    assert predict(fit, new.head(0)).empty
    with pytest.raises(InputError, match="temp has the level '4'"):
        predict(fit, new.assign(temp=4))


def test_an_array_fit_predicts_from_positions_or_levels():
    X = outer([1.0, 2, 4], [3.0, 5])
    fit = gemanova_array(X, 1, dimnames={"oven heat": [220, 180, 200], "flour": ["wheat", "rye"]})
    assert predict(fit, [[2, 0], [0, 1]]).tolist() == pytest.approx([12, 5])
    assert predict(fit, {"oven heat": [200], "flour": ["wheat"]}).tolist() == pytest.approx([12])
    for positions in ([[3, 0]], [[-1, 0]], [[0.5, 0]], [[0, 0, 0]], [[0], [0, 0]]):
        with pytest.raises(InputError, match="positions in X"):
            predict(fit, positions)
