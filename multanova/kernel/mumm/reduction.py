"""The only passes over the rows of the response, and the least squares that standardise it."""

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import kernel
from multanova.kernel.mumm.vectors import add_scaled, dot


@kernel(allocates=False)
def cell_moments(
    y: np.ndarray, offset: float, row_cell: np.ndarray, size: np.ndarray, out: np.ndarray
) -> float:
    """Fill the two zeroed rows of `out` with the means of y - offset and the sums of squares about them.

    Returns the means' sum of squares over the rows.
    """
    keep_loops_rolled()
    for row in range(len(y)):
        out[0, row_cell[row]] += y[row] - offset
    squares = 0.0
    for cell in range(len(size)):
        out[0, cell] /= size[cell]
        squares += size[cell] * out[0, cell] * out[0, cell]
    for row in range(len(y)):
        deviation = y[row] - offset - out[0, row_cell[row]]
        out[1, row_cell[row]] += deviation * deviation
    return squares


@kernel(allocates=False)
def remove_plain(
    means: np.ndarray,
    size: np.ndarray,
    cell_row: np.ndarray,
    rows: np.ndarray,
    plain: np.ndarray,
    shift: np.ndarray,
    room: np.ndarray,
) -> float:
    """Take α's orthonormal columns out of the means, and add their coefficients to `shift`.

    Returns the sum of squares left. `room` has three zeroed rows, as long as either side of `rows`.
    """
    keep_loops_rolled()
    by_row, totals, coefficients = room[0], room[1], room[2]
    for cell in range(len(size)):
        by_row[cell_row[cell]] += size[cell] * means[cell]
    for row in range(len(rows)):
        add_scaled(totals, by_row[row], rows[row])
    for k in range(len(plain)):
        step = dot(plain[k], totals)
        shift[k] += step
        add_scaled(coefficients, step, plain[k])
    for row in range(len(rows)):
        by_row[row] = dot(rows[row], coefficients)
    squares = 0.0
    for cell in range(len(size)):
        means[cell] -= by_row[cell_row[cell]]
        squares += size[cell] * means[cell] * means[cell]
    return squares
