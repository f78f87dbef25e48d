import numpy as np
import pytest
from numpy.testing import assert_allclose

from multanova._constrained_covariance import constrained_covariance

GROUPS = np.repeat(np.eye(3), [2, 3, 5], axis=0)
ONE_WAY = np.column_stack([np.ones(10), GROUPS])


@pytest.mark.parametrize("unit", [1.0, 1e-9, 1e9])
def test_a_sum_to_zero_constraint_gives_the_covariance_of_sum_coding(unit):
    coding = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, -1, -1]])
    coded = ONE_WAY @ coding
    units = np.array([unit, 1, 1, 1])
    redundant = np.array([[0, 1, 1, 1], [0, 5, 5, 5], [0, 0, 0, 0]])
    found = constrained_covariance((ONE_WAY * units).T @ (ONE_WAY * units), redundant).matrix()
    assert_allclose(found * units * units[:, None], coding @ np.linalg.inv(coded.T @ coded) @ coding.T)


def test_a_constraint_may_restrict_the_model():
    found = constrained_covariance(GROUPS.T @ GROUPS, np.array([[1.0, -1.0, 0.0]])).matrix()
    assert_allclose(found, [[0.2, 0.2, 0], [0.2, 0.2, 0], [0, 0, 0.2]], atol=1e-15)


def test_without_constraints_only_estimable_functions_have_a_variance():
    found = constrained_covariance(ONE_WAY.T @ ONE_WAY)
    assert np.isnan(found.matrix()).all()
    gradients = np.array([[1.0, 1, 0, 0], [0, 1, -1, 0], [0, 1, 0, 0], [0, 0, 0, 0]])
    assert_allclose(found.variances(gradients), [1 / 2, 1 / 2 + 1 / 3, np.nan, 0])


def test_singular_vectors_have_their_textbook_covariance():
    u, v, size = np.array([3, 4, 0]) / 5, np.array([1, 2, 2, 4]) / 5, 7.0
    jacobian = np.column_stack(
        [np.kron(u, v), size * np.kron(np.eye(3), v[:, None]), size * np.kron(u[:, None], np.eye(4))]
    )
    lengths = np.array([[0, *u, 0, 0, 0, 0], [0, 0, 0, 0, *v]])
    found = constrained_covariance(jacobian.T @ jacobian, lengths).matrix()
    assert found[0, 0] == pytest.approx(1)
    assert_allclose(found[1:4, 1:4], (np.eye(3) - np.outer(u, u)) / size**2, atol=1e-14)
