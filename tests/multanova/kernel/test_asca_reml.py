"""The REML kernel against dense matrices and scipy's optimiser, on simulated data."""

import numpy as np
import pytest
from scipy.optimize import minimize

from multanova.kernel.asca.reml import FITTED, NOT_ESTIMABLE, fit_variables

SUBJECTS = np.repeat(np.arange(7), [3, 4, 2, 4, 1, 4, 3])
BATCHES = np.arange(21) % 3
FIXED = np.linalg.qr(np.column_stack([np.ones(21), np.arange(21) % 2, SUBJECTS < 3]))[0]


def dense(ratios, y, indicators):
    """The criterion, coefficients, residual variance and predicted values of the random terms."""
    seen = ~np.isnan(y)
    X, y, Zs = FIXED[seen], y[seen], [Z[seen] for Z in indicators]
    V = np.eye(len(y)) + sum(ratio * Z @ Z.T for ratio, Z in zip(ratios, Zs, strict=True))
    information = X.T @ np.linalg.solve(V, X)
    beta = np.linalg.solve(information, X.T @ np.linalg.solve(V, y))
    weighted, df = np.linalg.solve(V, y - X @ beta), len(y) - 3
    squares = (y - X @ beta) @ weighted
    criterion = np.linalg.slogdet(V)[1] + np.linalg.slogdet(information)[1] + df * np.log(squares)
    return criterion, beta, squares / df, [r * Z.T @ weighted for r, Z in zip(ratios, Zs, strict=True)]


def simulated(count):
    generator = np.random.default_rng(0)
    values = generator.normal(size=(count, 21)) + 50 * FIXED[:, 1]
    for codes in (SUBJECTS, BATCHES):
        values += generator.choice([0, 0.5, 4], (count, 1)) * generator.normal(size=(count, 7))[:, codes]
    values[1:][generator.random((count - 1, 21)) < 0.1] = np.nan
    return values


def fit(values, n_terms):
    batches = np.eye(3)[BATCHES][:, : 3 * (n_terms == 2)]
    terms = np.repeat([1, -1], [batches.shape[1], 3])
    return fit_variables(values, np.hstack([batches, FIXED]), terms, SUBJECTS * (n_terms > 0), n_terms)


@pytest.mark.parametrize("n_terms", [0, 1, 2])
def test_each_variable_gets_the_dense_optimum(n_terms):
    values, indicators = simulated(6), [np.eye(7)[SUBJECTS], np.eye(3)[BATCHES]][:n_terms]
    for y, coefficients, effects, variances, status in zip(values, *fit(values, n_terms), strict=True):
        assert status == FITTED
        criterion, beta, residual, predicted = dense(variances[:-1] / variances[-1], y, indicators)
        np.testing.assert_allclose(coefficients, np.concatenate([*predicted[1:], beta]), atol=1e-9)
        assert variances[-1] == pytest.approx(residual)
        if n_terms:
            np.testing.assert_allclose(effects, predicted[0], atol=1e-9)
            for start in (0.3, 3.0):
                best = minimize(lambda sd, y=y: dense(sd**2, y, indicators)[0], np.full(n_terms, start))
                assert criterion <= best.fun + 1e-8


def test_variables_without_noise_or_without_a_level():
    within_subjects = np.random.default_rng(1).normal(size=7)[SUBJECTS]
    values = np.array([np.zeros(21), FIXED[:, 1], within_subjects, np.where(SUBJECTS < 3, np.nan, BATCHES)])
    coefficients, effects, variances, status = fit(values, 1)
    assert status.tolist() == [FITTED, FITTED, FITTED, NOT_ESTIMABLE]
    np.testing.assert_allclose(coefficients[:3] @ FIXED.T + effects[:3, SUBJECTS], values[:3], atol=1e-6)
    np.testing.assert_allclose(variances[:3, 1], 0, atol=1e-7)
