import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from multanova.kernel.dense import cholesky, cholesky_solve


@given(st.integers(1, 12), st.integers(0, 2**32 - 1))
def test_the_leading_block_factors_and_solves_as_lapack_does(size, seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size + 2, 3 * size + 6))
    matrix, vector = root @ root.T, rng.normal(size=size)
    block, factor, solution = matrix[:size, :size], matrix.copy(), vector.copy()
    assert cholesky(factor, size)
    cholesky_solve(factor, solution, size)
    np.testing.assert_allclose(np.tril(factor[:size, :size]), np.linalg.cholesky(block), atol=1e-12)
    np.testing.assert_allclose(solution, np.linalg.solve(block, vector), atol=1e-12)


def test_an_indefinite_matrix_is_reported():
    assert not cholesky(np.array([[1.0, 2.0], [2.0, 1.0]]), 2)
    assert not cholesky(np.array([[np.nan]]), 1)
