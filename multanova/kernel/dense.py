"""Small dense factorisations as plain loops: they compile quickly and beat LAPACK's call overhead."""

import math

import numpy as np

from multanova.kernel.jit import kernel


# Reassociation lets the sum vectorise; NaN and infinity keep their meaning.
@kernel(fastmath={"reassoc", "contract"})
def leading_dot(left: np.ndarray, right: np.ndarray, size: int) -> float:
    """The inner product of the first `size` entries."""
    total = 0.0
    for k in range(size):
        total += left[k] * right[k]
    return total


@kernel()
def cholesky(matrix: np.ndarray, size: int) -> bool:
    """Overwrite the leading block's lower triangle with its factor. False if not positive definite."""
    for i in range(size):
        for j in range(i):
            matrix[i, j] = (matrix[i, j] - leading_dot(matrix[i], matrix[j], j)) / matrix[j, j]
        pivot = matrix[i, i] - leading_dot(matrix[i], matrix[i], i)
        if not pivot > 0.0:
            return False
        matrix[i, i] = math.sqrt(pivot)
    return True


@kernel()
def forward_solve(lower: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Overwrite `vector` with L⁻¹ vector."""
    for i in range(size):
        vector[i] = (vector[i] - leading_dot(lower[i], vector, i)) / lower[i, i]


@kernel()
def backward_solve(lower: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Overwrite `vector` with L⁻ᵀ vector."""
    for i in range(size - 1, -1, -1):
        solved = vector[i] / lower[i, i]
        vector[i] = solved
        for k in range(i):
            vector[k] -= lower[i, k] * solved


@kernel()
def cholesky_solve(lower: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Overwrite `vector` with (LLᵀ)⁻¹ vector."""
    forward_solve(lower, vector, size)
    backward_solve(lower, vector, size)
