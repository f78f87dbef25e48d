"""Least squares with R's pivoting: a column that the earlier ones explain is aliased, and left out."""

from dataclasses import dataclass

import numpy as np

# A column is aliased when less than this share of its length remains.
_TOLERANCE = 1e-7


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

    def is_estimable(self, rows: np.ndarray) -> np.ndarray:
        """Whether each row obeys the dependencies among the fitted columns. A row with NaN passes."""
        coordinates = rows[:, self.kept] @ self.inverse_triangle
        sizes = np.outer(np.linalg.norm(coordinates, axis=1), np.linalg.norm(self.projections, axis=0))
        return ~np.any(np.abs(coordinates @ self.projections - rows) > 10 * _TOLERANCE * sizes, axis=1)


def least_squares(x: np.ndarray, y: np.ndarray, weights: np.ndarray | None, intercept: bool) -> LeastSquares:
    roots = None if weights is None else np.sqrt(weights)[:, None]
    # Taking the mean out first keeps the digits of a response with a huge offset.
    offset = np.average(y, axis=0, weights=weights) if intercept else np.zeros(y.shape[1])
    centred = y - offset
    basis, projections = np.linalg.qr(x if roots is None else x * roots)
    kept = _independent_columns(projections)
    if len(kept) < x.shape[1]:
        turn = np.linalg.qr(projections[:, kept])[0]
        basis, projections = basis @ turn, turn.T @ projections
    effects = basis.T @ (centred if roots is None else centred * roots)
    triangle = np.triu(projections[:, kept])
    coefficients = np.zeros((x.shape[1], y.shape[1]))
    coefficients[kept] = np.linalg.solve(triangle, effects)
    residuals = centred - (basis @ effects if roots is None else x @ coefficients)
    if len(kept) == (len(x) if weights is None else np.count_nonzero(weights)):
        residuals[slice(None) if weights is None else weights > 0] = 0.0
    if intercept:
        coefficients[0] += offset
        effects[0] += triangle[0, 0] * offset
    coefficients[np.setdiff1d(np.arange(x.shape[1]), kept)] = np.nan
    return LeastSquares(kept, projections, np.linalg.inv(triangle), effects, coefficients, residuals)


def _independent_columns(triangle: np.ndarray) -> np.ndarray:
    """Found on the triangle of an unpivoted QR, whose columns have the lengths and angles of the data's."""
    n_rows, n_columns = triangle.shape
    largest = np.abs(triangle).max(axis=0, initial=0.0)
    scaled = triangle / np.where(largest > 0, largest, 1.0)
    thresholds = _TOLERANCE * np.linalg.norm(scaled, axis=0)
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
