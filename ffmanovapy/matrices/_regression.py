"""Least squares for many responses on one orthonormal basis."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from ffmanovapy.matrices._arguments import Labelled, Matrix, MatrixLike, check_rows, read_matrix
from ffmanovapy.matrices._subspaces import Basis, invert
from multanova._factorisations import BLOCK_CELLS, column_squares, row_blocks, triangle
from multanova._public import public
from multanova.errors import InputError
from multanova.results import Result

ErrorObs: TypeAlias = np.ndarray | dict[str, np.ndarray | int]

_EPSILON = float(np.finfo(float).eps)
# What projections leave, relative to a vector's length, of a vector that they should remove.
_PROJECTION_NOISE = 1e-13
# The same for the column of ones, which only has to be told from a real overlap.
_CONSTANT_NOISE = 1e-11


class Centred(NamedTuple):
    """Responses as their means and deviations, so that a huge offset costs no digits."""

    means: np.ndarray
    deviations: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        means = values.mean(axis=0)
        deviations = values - means
        correction = deviations.mean(axis=0)
        deviations -= correction
        return cls(means + correction, deviations)

    def noise(self) -> np.ndarray:
        """For each response, the sum of squares that rounding alone can make."""
        stored = len(self.deviations) * (_EPSILON * self.means) ** 2
        return np.asarray(stored + _PROJECTION_NOISE**2 * column_squares(self.deviations))

    def constant(self) -> np.ndarray:
        """A mask of the responses that vary by no more than rounding."""
        return np.asarray(column_squares(self.deviations) <= self.noise())

    def along(self, basis: Basis) -> np.ndarray:
        """The responses' coordinates."""
        ones = basis.sums()
        ones[np.abs(ones) < _CONSTANT_NOISE * np.sqrt(len(self.deviations))] = 0.0
        coordinates = basis.coordinates(self.deviations)
        coordinates += np.outer(ones, self.means)
        return coordinates

    def residuals(self, basis: Basis) -> np.ndarray:
        """Many tall ones come in Fortran's order, in which LAPACK needs no copy of them."""
        shape, explained = self.deviations.shape, basis.coordinates(self.deviations)
        ones = 1.0 - basis.combined(basis.sums())
        lacks_constant = np.abs(ones).mean() > _CONSTANT_NOISE
        vectors = basis.columns
        if basis.outer is not None:
            vectors, explained = basis.outer, basis.columns @ explained
        residuals = np.empty(
            shape, order="F" if self.deviations.size > BLOCK_CELLS and shape[0] > shape[1] else "C"
        )
        for rows in row_blocks(shape, len(explained)):
            residuals[rows] = self.deviations[rows] - vectors[rows] @ explained
            if lacks_constant:
                residuals[rows] += np.outer(ones[rows], self.means)
        return residuals


@dataclass(frozen=True, eq=False)
class Errors:
    """Rows with the residuals' sums of squares and cross-products. Rows of zeros up to `df` are left out."""

    rows: np.ndarray
    df: int

    @cached_property
    def squares(self) -> np.ndarray:
        return column_squares(self.rows)

    def mean_squares(self) -> np.ndarray:
        return self.squares / (self.df or np.nan)

    def as_in_r(self) -> ErrorObs:
        rows = self.rows.copy()
        return rows if len(rows) == self.df else {"errorObs": rows, "df_error": self.df}


def error_observations(basis: Basis, responses: Centred, df: int, noise: np.ndarray) -> Errors:
    """Residuals whose sum of squares is within `noise` become zero, so that it is not taken for variance."""
    residuals = responses.residuals(basis)
    exact = column_squares(residuals) <= noise
    if not exact.any():
        return Errors(_principal_rows(residuals, df), df)
    residuals = residuals[:, ~exact]
    principal = _principal_rows(residuals, df)
    rows = np.zeros((min(df, len(exact)), len(exact)))
    rows[: len(principal), ~exact] = principal
    return Errors(rows, df)


def _principal_rows(residuals: np.ndarray, df: int) -> np.ndarray:
    """S Vᵀ of the SVD. Seeded rotation tests equal R's because these rows take the same signs."""
    rows, columns = residuals.shape
    if rows >= 2 * columns:
        # LAPACK starts a tall SVD with this step too, and U is not needed.
        residuals = triangle(residuals, overwrite=True)
    elif columns >= 2 * rows and residuals.size > BLOCK_CELLS:
        # Rounding decides the signs of wide residuals, in R too, so the lean way loses nothing.
        return np.asarray(np.linalg.svd(triangle(residuals.T)).Vh[:df] @ residuals)
    _, singular_values, right = np.linalg.svd(residuals, full_matrices=False)
    return np.asarray(singular_values[:df, None] * right[:df])


def read_responses(Y: object, regressors: str, rows: int) -> Matrix:
    responses = read_matrix(Y, "Y")
    if responses.values.size == 0:
        raise InputError("Y is empty: it needs a row for each observation and a column for each response.")
    check_rows("Y", len(responses.values), regressors, rows)
    return responses


@public
@dataclass(frozen=True, repr=False, eq=False)
class LinregEst(Result):
    """A regression on the principal components of the regressors.

    Attributes:
        Umodel: The scores: an orthonormal basis of `X`.
        VmodelDivS: `X @ VmodelDivS` is `Umodel`.
        VextraDivS1: A new row can be predicted if its product with this is zero.
        BetaU: The coefficients on `Umodel`.
        msError: Each response's error mean square.
        errorObs: Rows whose cross-products are those of the residuals. With more error degrees of freedom
            than responses, a dict of the rows that are not zero (`errorObs`) and `df_error`.
        Yhat: The fitted values.
    """

    Umodel: np.ndarray
    VmodelDivS: np.ndarray
    VextraDivS1: np.ndarray
    BetaU: Labelled
    msError: np.ndarray
    errorObs: ErrorObs
    Yhat: Labelled


@public
def linregEst(X: MatrixLike, Y: MatrixLike) -> LinregEst:
    """Regress several responses on regressors of any rank.

    Args:
        X: The regressors. No intercept is added.
        Y: The responses, one in each column.

    Returns:
        The generalised-inverse solution, and the error observations that the tests take.
    """
    regressors = read_matrix(X, "X").values
    responses = read_responses(Y, "X", len(regressors))
    inverse = invert(regressors)
    basis, centred = Basis(inverse.scores), Centred.of(responses.values)
    coefficients = centred.along(basis)
    errors = error_observations(basis, centred, basis.shape[0] - basis.shape[1], centred.noise())
    return LinregEst(
        Umodel=inverse.scores,
        VmodelDivS=inverse.to_scores,
        VextraDivS1=inverse.null_space / inverse.norm,
        BetaU=Matrix(coefficients, None, responses.columns).labelled(),
        msError=errors.mean_squares(),
        errorObs=errors.as_in_r(),
        Yhat=responses._replace(values=inverse.scores @ coefficients).labelled(),
    )
