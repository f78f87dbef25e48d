"""The only passes over the rows of the response."""

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import kernel


@kernel(allocates=False)
def cell_moments(
    y: np.ndarray, offset: float, row_cell: np.ndarray, size: np.ndarray, out: np.ndarray
) -> None:
    """Fill the two zeroed rows of `out` with the means of y - offset and the sums of squares about them."""
    keep_loops_rolled()
    for row in range(len(y)):
        out[0, row_cell[row]] += y[row] - offset
    for cell in range(len(size)):
        out[0, cell] /= size[cell]
    for row in range(len(y)):
        deviation = y[row] - offset - out[0, row_cell[row]]
        out[1, row_cell[row]] += deviation * deviation
