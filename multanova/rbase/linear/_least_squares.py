"""Least squares with R's pivoting: a column that the earlier ones explain is aliased, and left out."""

from dataclasses import dataclass

import numpy as np

from multanova._factorisations import column_squares, interruptible, row_blocks, thin_qr

# A column is aliased when less than this share of its length remains.
ALIAS_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The solution for a matrix of responses.

    Attributes:
        kept: The positions of the columns that are not aliased.
        projections: Every column's coordinates in the orthonormal basis of the kept ones, taken in order.
        inverse_triangle: The inverse of the kept columns' coordinates.
        effects: The responses' coordinates; their squares are the sequential sums of squares.
        coefficients: NaN in the rows of aliased columns.
        residuals: Unweighted, and also for rows of weight zero.
    """

    kept: np.ndarray
    projections: np.ndarray
    inverse_triangle: np.ndarray
    effects: np.ndarray
    coefficients: np.ndarray
    residuals: np.ndarray

    def unscaled_covariance(self) -> np.ndarray:
        return self.inverse_triangle @ self.inverse_triangle.T

    def unscaled_variances(self, rows: np.ndarray) -> np.ndarray:
        """Of the predictions at rows of the model matrix."""
        scores = (rows[block, self.kept] @ self.inverse_triangle for block in row_blocks(rows.shape))
        return np.concatenate([column_squares(block.T) for block in scores])

    def is_estimable(self, rows: np.ndarray) -> np.ndarray:
        """Whether each row obeys the dependencies among the fitted columns. A row with NaN passes."""
        coordinates = rows[:, self.kept] @ self.inverse_triangle
        sizes = np.outer(np.linalg.norm(coordinates, axis=1), np.linalg.norm(self.projections, axis=0))
        return ~np.any(np.abs(coordinates @ self.projections - rows) > 10 * ALIAS_TOLERANCE * sizes, axis=1)


def least_squares(x: np.ndarray, y: np.ndarray, weights: np.ndarray | None, intercept: bool) -> LeastSquares:
    """Without weights, `x` may be overwritten."""
    return interruptible((len(x), x.shape[1] + y.shape[1]), _solve, x, y, weights, intercept)


def _solve(x: np.ndarray, y: np.ndarray, weights: np.ndarray | None, intercept: bool) -> LeastSquares:
    roots = None if weights is None else np.sqrt(weights)[:, None]
    # Taking the mean out first keeps the digits of a response with a huge offset.
    offset = np.average(y, axis=0, weights=weights) if intercept else np.zeros(y.shape[1])
    residuals = y - offset
    basis, projections = thin_qr(x if roots is None else x * roots)
    explained = effects = basis.T @ (residuals if roots is None else residuals * roots)
    kept = independent_columns(projections)
    if len(kept) < x.shape[1]:
        turn = thin_qr(projections[:, kept])[0]
        projections, effects = turn.T @ projections, turn.T @ effects
        explained = turn @ effects
    upper = np.triu(projections[:, kept])
    coefficients = np.zeros((x.shape[1], y.shape[1]))
    coefficients[kept] = np.linalg.solve(upper, effects)
    for rows in row_blocks(y.shape):
        residuals[rows] -= basis[rows] @ explained if roots is None else x[rows] @ coefficients
    if len(kept) == (len(x) if weights is None else np.count_nonzero(weights)):
        residuals[slice(None) if weights is None else weights > 0] = 0.0
    if intercept:
        coefficients[0] += offset
        effects[0] += upper[0, 0] * offset
    coefficients[np.setdiff1d(np.arange(x.shape[1]), kept)] = np.nan
    return LeastSquares(kept, projections, np.linalg.inv(upper), effects, coefficients, residuals)


def independent_columns(triangle: np.ndarray) -> np.ndarray:
    """Found on the triangle of an unpivoted QR, whose columns have the lengths and angles of the data's."""
    n_rows, n_columns = triangle.shape
    largest = np.abs(triangle).max(axis=0, initial=0.0)
    scaled = triangle / np.where(largest > 0, largest, 1.0)
    thresholds = ALIAS_TOLERANCE * np.linalg.norm(scaled, axis=0)
    # Up to the first aliased column the diagonal is what remains of each column; after it, it is not.
    start = int(np.argmin(np.append(np.abs(np.diag(scaled)) > thresholds[:n_rows], False)))
    kept = list(range(start))
    basis = np.empty((n_rows - start, n_rows - start))
    for column in range(start + 1, n_columns):
        earlier, remainder = basis[: len(kept) - start], scaled[start:, column]
        # A second pass removes what rounding left of the first.
        for _ in range(2):
            remainder = remainder - (earlier @ remainder) @ earlier
        if (length := np.linalg.norm(remainder)) > thresholds[column]:
            basis[len(earlier)] = remainder / length
            kept.append(column)
    return np.array(kept, dtype=np.int64)
