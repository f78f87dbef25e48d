"""The statistic of permutation_test, against whole matrices and simulated errors."""

import numpy as np
import pytest

from lmdmepy.joint._design import outside
from lmdmepy.joint._hypotheses import Hypothesis, _kurtosis, _statistics


def bases(n_samples, generator):
    basis = np.linalg.qr(np.column_stack([np.ones(n_samples), generator.lognormal(size=(n_samples, 4))]))[0]
    return basis[:, 3:], basis[:, :3]


def unit_residuals(others, errors):
    residuals = outside(others, errors)
    return residuals / np.linalg.norm(residuals)


def test_the_statistics_are_standardised_quadratic_forms():
    generator = np.random.default_rng(0)
    contrasts, others = bases(11, generator)
    residuals = unit_residuals(others, generator.normal(size=(11, 4)))
    orders = generator.permuted(np.tile(np.arange(11), (5, 1)), axis=1)
    found = _statistics(Hypothesis(contrasts, others, residuals), 1.5, orders)
    M = np.eye(11) - others @ others.T
    for order, statistics in zip(orders, found.T, strict=True):
        A = M @ contrasts[order] @ contrasts[order].T @ M
        A -= np.trace(A) / np.trace(M) * M
        variances = np.sum(A**2) + np.array([0, 1.5]) * np.sum(np.diag(A) ** 2)
        np.testing.assert_allclose(statistics, np.trace(residuals.T @ A @ residuals) / np.sqrt(variances))


@pytest.mark.parametrize(("distribution", "excess_kurtosis"), [("normal", 0), ("laplace", 3)])
def test_the_kurtosis_is_half_the_errors_excess(distribution, excess_kurtosis):
    generator = np.random.default_rng(0)
    others = bases(600, generator)[1]
    residuals = unit_residuals(others, getattr(generator, distribution)(size=(600, 200)))
    # A variance from 600 samples has a relative standard error of about 6%.
    assert 1 + _kurtosis(others, residuals) == pytest.approx(1 + excess_kurtosis / 2, rel=0.2)
