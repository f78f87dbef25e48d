"""Loops over one vector. Array expressions would do the same, and take far longer to compile."""

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import inner_kernel

# Logarithms are taken of products up to this size. A sum of thousands of equal ones would lose so many
# digits that the line search could not tell a decrease.
LARGE_PRODUCT = 1e100


@inner_kernel(allocates=False, fastmath={"reassoc", "contract"})
def dot(left: np.ndarray, right: np.ndarray) -> float:
    """Over the length of `left`."""
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@inner_kernel(allocates=False)
def add_scaled(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] += factor * source[k]


@inner_kernel(allocates=False)
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    keep_loops_rolled()
    for k in range(len(source)):
        target[k] = source[k]


@inner_kernel(allocates=False)
def clear(target: np.ndarray) -> None:
    keep_loops_rolled()
    for k in range(len(target)):
        target[k] = 0.0
