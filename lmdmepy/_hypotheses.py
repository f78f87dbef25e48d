"""The linear algebra of `permutation_test`: what is permuted for each term, and what is counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmdmepy._steps import Step
from multanova.errors import warn
from multanova.rbase._stream import Stream

_ALIASED = 1e-7
# A permutation that only relabels equal samples ties with the observed value, up to rounding.
_TIED = 1 - 1e-9
_NOISE_SHARE = 1e-24


class Scheme(NamedTuple):
    """One way to test a term, by permuting the rows of `residuals`.

    Attributes:
        contrasts: An orthonormal basis of what the term adds.
        others: One of the other effects, which a permutation can move residuals into.
        residuals: The reduced model's residuals; the columns stand for the genes.
    """

    contrasts: np.ndarray
    others: np.ndarray
    residuals: np.ndarray


def error_space(steps: Sequence[Step]) -> np.ndarray:
    """An orthonormal basis of the full model's residuals."""
    return _complement(_span([step.matrix for step in steps]))


def term_schemes(
    step: Step, steps: Sequence[Step], error: np.ndarray, root: np.ndarray, stream: Stream
) -> list[Scheme]:
    """The term's p-value is the largest of these schemes'. There is none where there is nothing to test."""
    if error.shape[1] == 0:
        return []
    others = [other.matrix for other in steps if not step.variables.keys() <= other.variables.keys()]
    before, after = _span(others), _span([*others, step.matrix])
    contrasts = _range(after - before @ (before.T @ after))
    if contrasts.shape[1] == 0:
        warn(f"The other terms leave nothing of {step.name} to test. Drop it, or one of those.")
        return []
    space = np.hstack([contrasts, error])
    n_samples, size = space.shape
    if size == n_samples - 1:
        # With only the mean taken out, the samples themselves are exchangeable.
        return [Scheme(contrasts, np.empty((n_samples, 0)), root)]
    basis = _random_basis(space, stream)
    residuals = basis.T @ root
    if np.sum(residuals**2) <= _NOISE_SHARE * np.sum(root**2):
        return []
    uncorrelated = Scheme(basis.T @ contrasts, np.empty((size, 0)), residuals)
    if np.allclose(np.mean(contrasts**2, axis=1), np.mean(error**2, axis=1), rtol=1e-9, atol=1e-12):
        return [uncorrelated]
    # Some samples weigh more in the term than in the error, so an outlier there looks like an effect. The
    # random basis smears it out; only a permutation of the samples themselves moves it elsewhere.
    return [uncorrelated, Scheme(contrasts, _complement(space), basis @ residuals)]


def count_reaching(batch: tuple[Scheme, np.ndarray]) -> int:
    """How many of the orders give a ratio of term to error as large as the observed one."""
    (contrasts, others, residuals), orders = batch
    total = np.sum(residuals**2)
    observed = np.sum((contrasts.T @ residuals) ** 2) / total
    # The term's share of term and error together ranks as the ratio does, and needs no division by zero.
    together = total - _sums_of_squares(others, residuals, orders)
    return int(
        np.count_nonzero(_sums_of_squares(contrasts, residuals, orders) >= _TIED * observed * together)
    )


def _sums_of_squares(basis: np.ndarray, residuals: np.ndarray, orders: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(orders))
    for vector in basis.T:
        sums += np.sum((vector[orders] @ residuals) ** 2, axis=1)
    return sums


def _random_basis(space: np.ndarray, stream: Stream) -> np.ndarray:
    """It has no symmetry in common with the design, and does not depend on LAPACK's choice of signs."""
    turn, triangle = np.linalg.qr(space.T @ stream.rnorm(space.size).reshape(space.shape))
    return space @ (turn * np.sign(np.diag(triangle)))


def _span(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """An orthonormal basis. Each matrix is made orthogonal to the first, the intercept, and scaled."""
    columns = np.hstack([matrices[0], *(matrix - matrix.mean(axis=0) for matrix in matrices[1:])])
    lengths = np.linalg.norm(columns, axis=0)
    varies = lengths > _ALIASED * np.linalg.norm(np.hstack(matrices), axis=0)
    return _range(columns[:, varies] / lengths[varies])


def _range(columns: np.ndarray) -> np.ndarray:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > _ALIASED]


def _complement(basis: np.ndarray) -> np.ndarray:
    return np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]
