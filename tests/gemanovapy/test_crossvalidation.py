"""Cross-validation gives the figures of fresh fits, and never sees what it predicts."""

import numpy as np
import pandas as pd
import pytest

from gemanovapy import crossvalidate, gemanova, gemanova_array, predict, simulate_beef
from multanova import InputError
from multanova.kernel.gemanova.search import refine
from multanova.rbase import lm, model_matrix, sample, set_seed
from tests.gemanovapy.designs import (
    EQUATION_10,
    FIX_10,
    FULL_PRODUCT,
    TWO_PRODUCTS,
    beef_array,
    long_table,
    noisy_parafac,
    quietly,
)

# A second product that can only fit noise has a minimum for each way of doing so.
NOISE_CHASER = ("y ~ -1 + instances(Mult(a, b, c), 2)", long_table(noisy_parafac((4, 4, 4), 1, 0.5, seed=3)))
MODELS = {
    "equation 10": (EQUATION_10, simulate_beef(rng=1)),
    "two products": (TWO_PRODUCTS, simulate_beef(70, rng=1)),
    "spare main effect": (f"colour ~ {FULL_PRODUCT} + temp", simulate_beef(60, rng=0)),
    "three-way noise": NOISE_CHASER,
    "two-way noise": (
        "y ~ a + b + Mult(a, b)",
        long_table(noisy_parafac((9, 8), 1, 1.0, missing=0.1, seed=2)),
    ),
}


def by_fresh_fits(formula, data, folds, rng):
    parts = [
        predict(gemanova(formula, data[folds != fold], rng=rng), data[folds == fold])
        for fold in np.unique(folds)
    ]
    return pd.concat(parts).sort_index()


@pytest.mark.parametrize("name", MODELS)
def test_leave_one_out_is_that_of_fresh_fits(name):
    formula, data = MODELS[name]
    observed = data.iloc[:, -1]
    with quietly():
        validation = crossvalidate(gemanova(formula, data, rng=7))
        fresh = by_fresh_fits(formula, data, np.arange(len(data)), rng=7)
    np.testing.assert_allclose(validation.predicted, fresh, rtol=1e-4, atol=1e-4)
    assert validation.rmsecv == pytest.approx(np.sqrt(((observed - fresh) ** 2).mean()), rel=1e-4)
    assert validation.r2 == pytest.approx(np.corrcoef(observed, fresh)[0, 1] ** 2, abs=1e-5)
    assert validation.rmsecv > validation.rmsec


@pytest.mark.parametrize(
    ("terms", "array"),
    [
        ("a + b + Mult(a, b)", noisy_parafac((7, 6), 1, 1.0, seed=2)),
        ("-1 + Mult(a, b)", noisy_parafac((12, 11), 1, 2.0, seed=0)),
        ("-1 + instances(Mult(a, b, c), 2)", noisy_parafac((6, 6, 5), 1, 0.7, seed=14)),
    ],
    ids=["few rows", "weak product", "spare product"],
)
def test_no_start_is_shared_where_one_row_decides_between_minima(terms, array):
    with quietly():
        fit = gemanova(f"y ~ {terms}", long_table(array), rng=7)
        default, fresh = (crossvalidate(fit, fresh=flag).predicted for flag in (False, True))
    np.testing.assert_allclose(default, fresh, atol=1e-4)


def test_starting_from_the_full_fit_would_have_flattered_the_model():
    formula, data = NOISE_CHASER
    with quietly():
        fit = gemanova(formula, data, rng=7)
        honest = (crossvalidate(fit).predicted - data["y"]).abs()
    model, solution = fit._design.model, fit._estimate.minimum
    flattered = []
    for row, weights in enumerate(1.0 - np.eye(len(data))):
        parameters = refine(model, data["y"].to_numpy(), weights, solution).parameters
        flattered.append(
            abs(model.term_values(parameters)[:, row].sum() * solution.units.scale - data["y"][row])
        )
    assert (honest > np.add(flattered, 0.01)).sum() > 2 * (honest < np.subtract(flattered, 0.01)).sum()


@pytest.mark.parametrize("name", ["equation 10", "three-way noise"])
def test_a_prediction_does_not_depend_on_the_value_it_predicts(name):
    formula, data = MODELS[name]
    changed = data.copy()
    changed.iloc[17, -1] += 5.0
    with quietly():
        before, after = (crossvalidate(gemanova(formula, each, rng=7)).predicted for each in (data, changed))
    assert before[17] == after[17]
    assert before[18] != after[18]


def test_an_additive_model_gives_press(beef):
    formula = "colour ~ factor(storage) + factor(temp) + muscle"
    basis = np.linalg.qr(model_matrix(formula, beef).to_numpy())[0]
    press = lm(formula, beef).residuals / (1 - (basis**2).sum(axis=1))
    np.testing.assert_allclose(
        beef["colour"] - crossvalidate(gemanova(formula, beef)).predicted, press, atol=1e-5
    )


def test_fresh_gives_the_same_figures(fit):
    assert fit.crossvalidate(40, fresh=True, rng=1).rmsecv == pytest.approx(
        fit.crossvalidate(40, rng=1).rmsecv
    )


def test_k_folds_are_rs_sample_and_fresh_fits(beef, fit):
    set_seed(3)
    validation = crossvalidate(fit, 7)
    np.testing.assert_array_equal(validation.folds, (np.asarray(sample(324, rng=3)) - 1) % 7)
    np.testing.assert_allclose(
        validation.predicted, by_fresh_fits(EQUATION_10, beef, validation.folds, rng=9)
    )
    assert "7-fold" in str(validation)


def test_replicates_leave_one_by_one_or_by_cell():
    cells = long_table(noisy_parafac((6, 6), 1, 0.1))
    data = pd.concat([cells, cells.assign(y=cells["y"] + 0.1)], ignore_index=True)
    fit = gemanova("y ~ -1 + Mult(a, b)", data, rng=1)
    for folds, labels in (("loo", np.arange(72)), ("cells", np.arange(72) % 36)):
        fresh = by_fresh_fits(fit.formula, data, labels, rng=1)
        np.testing.assert_allclose(crossvalidate(fit, folds).predicted, fresh, atol=1e-5)


def test_fold_labels_follow_the_rows_of_the_data_as_given(beef):
    labels = np.array(["x", "y", "z"])[np.arange(324) % 3]
    beef.loc[:4, "colour"] = np.nan
    validation = crossvalidate(gemanova(EQUATION_10, beef, rng=1), labels)
    np.testing.assert_allclose(validation.predicted, by_fresh_fits(EQUATION_10, beef[5:], labels[5:], rng=1))
    assert validation.n_dropped == 5
    assert "5 observations deleted" in str(validation)


def test_an_array_is_predicted_in_its_own_shape(beef, fit):
    X = beef_array(beef)
    other = gemanova_array(X, 2, FIX_10, rng=1)
    expected = beef_array(beef.assign(colour=crossvalidate(fit).predicted))
    np.testing.assert_allclose(crossvalidate(other).predicted, expected, atol=1e-5)
    assert crossvalidate(other, np.random.default_rng(1).integers(4, size=X.shape)).n_folds == 4


def test_workers_do_not_change_the_result(fit):
    assert crossvalidate(fit, n_jobs=2).predicted.equals(crossvalidate(fit).predicted)


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        (1, "at least 2"),
        (2.5, "whole number"),
        (True, "whole number"),
        (325, "exceeds the 324"),
        ("kfold", "not known"),
        ([1, 2], "each of the 324 rows"),
        ([1] * 324, "at least two folds"),
        ([None] + [1, 2] * 161 + [1], "missing labels"),
    ],
)
def test_bad_folds_are_refused(fit, folds, message):
    with pytest.raises(InputError, match=message):
        crossvalidate(fit, folds)
