"""Orthonormal bases of column spaces, and generalised inverses.

Bases of several columns come from LAPACK's SVD, as R's do, so that they take the same signs.
"""

import math
from typing import NamedTuple

import numpy as np

from ffmanovapy.matrices._arguments import MatrixLike, check_rows, read_matrix
from multanova._arguments import check_number
from multanova._public import public

RANK_TOLERANCE = 1e-9
# R's tolerance grows with the rows until it hides real terms. That of a model stops at lm's 1e-7.
_MOST_ROWS_COUNTED = 100


def model_tolerance(values: np.ndarray, rows: int = 0) -> float:
    """`rows` counts the observations, where `values` holds only coordinates."""
    return min(max(rows, *values.shape), _MOST_ROWS_COUNTED) * RANK_TOLERANCE


def count_above(singular_values: np.ndarray, tolerance: float) -> int:
    """The rank: how many singular values exceed `tolerance` times the largest."""
    return int(np.count_nonzero(singular_values > tolerance * singular_values[:1]))


def left_vectors(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Left singular vectors and singular values. A single column keeps its direction."""
    if values.shape[1] == 1:
        length = math.sqrt(np.vdot(values, values))
        return values / (length or 1.0), np.array([length])
    vectors, singular_values, _ = np.linalg.svd(values, full_matrices=False)
    return vectors, singular_values


def span(values: np.ndarray, tolerance: float | None = None) -> np.ndarray:
    """An orthonormal basis of the columns."""
    vectors, singular_values = left_vectors(values)
    rank = count_above(singular_values, model_tolerance(values) if tolerance is None else tolerance)
    return vectors[:, :rank]


def span_outside(
    basis: np.ndarray, others: np.ndarray, outer: np.ndarray | None = None, rows: int = 0
) -> np.ndarray:
    """An orthonormal basis of what `basis` adds to `others`; both are orthonormal.

    Where `outer` is given, `others` holds coordinates in its columns, which spares work on many rows.
    """
    if others.shape[1] == 0:
        return basis
    rest = basis
    # The second pass removes what rounding left of a term that lies close to the others.
    for _ in range(2):
        if outer is None:
            rest = rest - others @ (others.T @ rest)
        else:
            rest = rest - outer @ (others @ (others.T @ (outer.T @ rest)))
    vectors, sines = left_vectors(rest)
    # The two bases side by side have singular values near √2 and sine/√2.
    return vectors[:, : np.count_nonzero(sines > 2 * model_tolerance(basis, rows))]


class Basis(NamedTuple):
    """Orthonormal columns. A tall design keeps only their coordinates in one `outer` basis for all terms."""

    columns: np.ndarray
    outer: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.columns if self.outer is None else self.outer), self.columns.shape[1]

    def whole(self) -> np.ndarray:
        return self.columns.copy() if self.outer is None else self.outer @ self.columns

    def sums(self) -> np.ndarray:
        return np.asarray(
            self.columns.sum(axis=0) if self.outer is None else self.outer.sum(axis=0) @ self.columns
        )

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.columns.T @ (values if self.outer is None else self.outer.T @ values))

    def combined(self, weights: np.ndarray) -> np.ndarray:
        return np.asarray(
            self.columns @ weights if self.outer is None else self.outer @ (self.columns @ weights)
        )


class Inverse(NamedTuple):
    """The SVD of a regressor matrix X, cut at its rank."""

    scores: np.ndarray  # an orthonormal basis of the columns
    to_scores: np.ndarray  # X @ to_scores = scores
    null_space: np.ndarray  # orthonormal; a new row is estimable if it is orthogonal to this
    norm: float  # the largest singular value


def invert(values: np.ndarray, rows: int = 0) -> Inverse:
    columns = values.shape[1]
    if columns == 1:
        left, singular_values = left_vectors(values)
        right = np.ones((1, 1))
    else:
        left, singular_values, right = np.linalg.svd(values, full_matrices=len(values) < columns)
    rank = count_above(singular_values, model_tolerance(values, rows))
    norm = float(singular_values[0]) if rank else 1.0
    return Inverse(left[:, :rank], right[:rank].T / singular_values[:rank], right[rank:].T, norm)


@public
def myorth(X: MatrixLike, tol_: float = 1e-9) -> np.ndarray:
    """An orthonormal basis for the columns of a matrix.

    Args:
        X: A matrix. A single column is only rescaled, and keeps its sign.
        tol_: Singular values up to `max(X.shape) * tol_` times the largest count as zero.

    Returns:
        As many columns as `X` has rank.
    """
    values = read_matrix(X, "X").values
    return span(values, max(values.shape) * check_number("tol_", tol_, 0))


@public
def adjust(X: MatrixLike, Y: MatrixLike) -> np.ndarray:
    """An orthonormal basis for the part of `X` that is orthogonal to `Y`.

    Args:
        X: The matrix to adjust; it may be rank deficient.
        Y: The matrix to adjust for, with the same rows.

    Returns:
        One column for each dimension that `X` adds to `Y`.
    """
    values, others = read_matrix(X, "X").values, read_matrix(Y, "Y").values
    check_rows("X", len(values), "Y", len(others))
    return span_outside(span(values), span(others))
