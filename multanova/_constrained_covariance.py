"""The covariance of least squares estimates that a normalisation makes unique, by the delta method."""

from dataclasses import dataclass

import numpy as np

from multanova.parallel import blas_for

_SMALLEST_PIVOT = 1e-11
_LARGEST_DRIFT = 1e-6
_MOST_PARAMETERS_ON_ONE_THREAD = 2000


@dataclass(frozen=True, eq=False)
class ConstrainedCovariance:
    """Multiply what it gives by the error variance.

    Attributes:
        inverse: A generalised inverse of J'J within the constraints; it holds for what is estimable.
        null_space: The directions that neither the data nor the constraints fix, as columns.
        scales: The length of each column of J, in which unit a drift along `null_space` is judged.
    """

    inverse: np.ndarray
    null_space: np.ndarray
    scales: np.ndarray

    def matrix(self) -> np.ndarray:
        """The covariance of the parameters, with NaN for those that are not determined."""
        loose = np.abs(self.null_space * self.scales[:, None]).max(axis=1, initial=0.0) > _LARGEST_DRIFT
        return np.where(loose[:, None] | loose, np.nan, self.inverse)

    def variances(self, gradients: np.ndarray) -> np.ndarray:
        """Of the functions with these gradients (a row each); NaN for those that are not determined."""
        drift = np.abs(gradients @ self.null_space).max(axis=1, initial=0.0)
        determined = drift <= _LARGEST_DRIFT * np.linalg.norm(gradients / self.scales, axis=1)
        variances = np.einsum("ij,ij->i", gradients @ self.inverse, gradients)
        return np.where(determined, np.maximum(variances, 0.0), np.nan)


def constrained_covariance(
    cross_product: np.ndarray, constraints: np.ndarray | None = None
) -> ConstrainedCovariance:
    """(J'J)⁻¹ among the parameters that meet the constraints.

    Args:
        cross_product: J'J, or J'WJ, where J is the Jacobian of the fitted values at the estimates.
        constraints: The Jacobian of the constraints there, a row for each: ones for "sums to zero", the
            vector itself for "has length one". Rows may be redundant, and of any length.
    """
    scales = np.sqrt(np.diag(cross_product))
    scales[scales == 0.0] = 1.0
    with blas_for(len(scales), _MOST_PARAMETERS_ON_ONE_THREAD):
        basis = _row_basis(np.zeros((0, len(scales))) if constraints is None else constraints / scales)
        inverse, null_space = _inverse_and_null_space(
            cross_product / scales / scales[:, None] + basis.T @ basis
        )
        across = inverse @ basis.T
        inverse -= across @ np.linalg.solve(basis @ across, across.T)
    # A parameter that the constraints fix has variance zero, which rounding may put below it.
    np.fill_diagonal(inverse, np.maximum(np.diag(inverse), 0.0))
    return ConstrainedCovariance(inverse / scales / scales[:, None], null_space / scales[:, None], scales)


def _row_basis(rows: np.ndarray) -> np.ndarray:
    """Orthonormal rows with the same span."""
    lengths = np.linalg.norm(rows, axis=1)
    rows = rows[lengths > 0] / lengths[lengths > 0, None]
    if not len(rows):
        return rows
    _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(basis[sizes > _SMALLEST_PIVOT * sizes[0]])


def _inverse_and_null_space(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By Cholesky's method with pivoting. The null space has columns of unit length."""
    from scipy.linalg import lapack

    size = len(matrix)
    upper, pivots, rank, _ = lapack.dpstrf(matrix, tol=_SMALLEST_PIVOT)
    kept, left = pivots[:rank] - 1, pivots[rank:] - 1
    inverse, null_space = np.zeros((size, size)), np.zeros((size, size - rank))
    null_space[left] = np.eye(size - rank)
    if rank:
        half = np.triu(lapack.dpotri(upper[:rank, :rank])[0])
        inverse[np.ix_(kept, kept)] = half + np.triu(half, 1).T
    if 0 < rank < size:
        null_space[kept] = -lapack.dtrtrs(upper[:rank, :rank], upper[:rank, rank:])[0]
    return inverse, null_space / np.linalg.norm(null_space, axis=0)
