"""The dense border of a sparse system, by LAPACK."""

import math

import numpy as np
from scipy.linalg import blas, lapack

from multanova.kernel.mumm.layout import FACTOR, INVERSE, SparseSystem
from multanova.parallel import blas_for

# Ctrl-C is noticed between calls, and one on blocks of this size takes a fraction of a second.
_LARGEST_BLOCK = 1500


def _blocks(size: int) -> list[slice]:
    width = math.ceil(size / math.ceil(size / _LARGEST_BLOCK))
    return [slice(first, first + width) for first in range(0, size, width)]


def _cholesky(matrix: np.ndarray) -> bool:
    """In place, in the lower triangle. False if it is not positive definite."""
    blocks = _blocks(len(matrix))
    for k, own in enumerate(blocks):
        root, failed = lapack.dpotrf(matrix[own, own], lower=True, clean=False, overwrite_a=True)
        if failed:
            return False
        matrix[own, own] = root
        for i, below in enumerate(blocks[k + 1 :], start=k + 1):
            matrix[below, own] = blas.dtrsm(1.0, root, matrix[below, own], side=1, lower=True, trans_a=1)
            for left in blocks[k + 1 : i + 1]:
                matrix[below, left] -= matrix[below, own] @ matrix[left, own].T
    return True


def _invert(matrix: np.ndarray) -> None:
    """From the Cholesky factor in the lower triangle to the inverse: Takahashi's recurrence by blocks."""
    blocks = _blocks(len(matrix))
    for k, own in reversed(list(enumerate(blocks))):
        root, later = matrix[own, own], blocks[k + 1 :]
        unit = [blas.dtrsm(1.0, root, matrix[below, own], side=1, lower=True) for below in later]
        inverse = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
        for i, below in enumerate(later):
            matrix[below, own] = 0.0
            for j, other in enumerate(later):
                matrix[below, own] -= (matrix[below, other] if j <= i else matrix[other, below].T) @ unit[j]
            inverse -= unit[i].T @ matrix[below, own]
        matrix[own, own] = np.tril(inverse) + np.tril(inverse, -1).T if k else inverse


def factorise_border(system: SparseSystem, with_inverse: bool) -> None:
    """Finish what the kernel began, and leave the border in the form of the sparse columns."""
    size = system.vectors.shape[1] - system.n_sparse
    if not size:
        return
    factor, inverse = (system.entries[part, -size * size :].reshape(size, size) for part in (FACTOR, INVERSE))
    with blas_for(size), np.errstate(all="ignore"):
        if not _cholesky(factor.T):
            np.fill_diagonal(factor, np.nan)
            return
        if with_inverse:
            inverse[:] = factor
            _invert(inverse.T)
        scales = 1 / factor.diagonal()
        factor *= scales[:, None]
        np.fill_diagonal(factor, scales * scales)
