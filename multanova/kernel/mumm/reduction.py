"""The only passes over the rows of the response."""

import numpy as np

from multanova.kernel.mumm.compilation import entry_kernel


@entry_kernel
def cell_means(
    y: np.ndarray, offset: float, row_cell: np.ndarray, size: np.ndarray, means: np.ndarray
) -> float:
    """Fill the zeroed `means` with those of y - offset, and return the sum of squares about them."""
    for row in range(len(y)):
        means[row_cell[row]] += y[row] - offset
    for cell in range(len(means)):
        means[cell] /= size[cell]
    within = 0.0
    for row in range(len(y)):
        deviation = y[row] - offset - means[row_cell[row]]
        within += deviation * deviation
    return within
