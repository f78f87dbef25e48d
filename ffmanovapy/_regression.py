"""Least squares for many responses on one orthonormal basis."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from ffmanovapy._matrices import Labelled, Matrix, MatrixLike, check_rows, column_squares, read_matrix
from ffmanovapy._subspaces import invert, triangle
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

    def along(self, basis: np.ndarray) -> np.ndarray:
        """The responses' coordinates on orthonormal columns."""
        ones = basis.sum(axis=0)
        ones[np.abs(ones) < _CONSTANT_NOISE * np.sqrt(len(basis))] = 0.0
        return np.asarray(basis.T @ self.deviations + np.outer(ones, self.means))

    def residuals(self, basis: np.ndarray) -> np.ndarray:
        residuals = self.deviations - basis @ (basis.T @ self.deviations)
        ones = 1.0 - basis @ basis.sum(axis=0)
        if np.abs(ones).mean() > _CONSTANT_NOISE:
            residuals += np.outer(ones, self.means)
        return np.asarray(residuals)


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


class Regression(NamedTuple):
    coefficients: np.ndarray  # on the basis
    errors: Errors
    exact: np.ndarray  # a mask of the responses that leave no residual


def regress(basis: np.ndarray, responses: Centred) -> Regression:
    residuals = responses.residuals(basis)
    df = basis.shape[0] - basis.shape[1]
    # Rounding noise must not pass for error variance, nor be scaled up to it.
    exact = column_squares(residuals) <= responses.noise()
    principal = _principal_rows(residuals[:, ~exact] if exact.any() else residuals)[:df]
    rows = np.zeros((min(df, len(exact)), len(exact)))
    rows[: len(principal), ~exact] = principal
    return Regression(responses.along(basis), Errors(rows, df), exact)


def _principal_rows(residuals: np.ndarray) -> np.ndarray:
    """S Vᵀ of the SVD. Seeded rotation tests equal R's because these rows take the same signs."""
    if len(residuals) >= 2 * residuals.shape[1]:
        # LAPACK starts a tall SVD with this step too, and U is not needed.
        residuals = triangle(residuals)
    _, singular_values, right = np.linalg.svd(residuals, full_matrices=False)
    return np.asarray(singular_values[:, None] * right)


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
    fit = regress(inverse.scores, Centred.of(responses.values))
    return LinregEst(
        Umodel=inverse.scores,
        VmodelDivS=inverse.to_scores,
        VextraDivS1=inverse.null_space / inverse.norm,
        BetaU=Matrix(fit.coefficients, None, responses.columns).labelled(),
        msError=fit.errors.mean_squares(),
        errorObs=fit.errors.as_in_r(),
        Yhat=responses._replace(values=inverse.scores @ fit.coefficients).labelled(),
    )
