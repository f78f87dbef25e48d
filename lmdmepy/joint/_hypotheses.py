"""The linear algebra of `permutation_test`: what is permuted for each term, and what is counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmdmepy._steps import Step
from multanova.errors import warn

_ALIASED = 1e-7
# A permutation that only relabels equal samples ties with the observed value, up to rounding.
_ROUNDING = 1e-9
_NOISE_SHARE = 1e-24
_BLOCK_SAMPLES = 256


class Hypothesis(NamedTuple):
    """One term's test. Every matrix has a row for each sample.

    Attributes:
        contrasts: An orthonormal basis of what the term adds.
        others: One of the reduced model, which has all other effects.
        residuals: The reduced model's residuals, with a sum of squares of 1. The columns stand for the genes.
        kurtosis: Half the errors' excess kurtosis, or 0. Samples that are noisy in all genes raise it too.
    """

    contrasts: np.ndarray
    others: np.ndarray
    residuals: np.ndarray
    kurtosis: float


def span(steps: Sequence[Step]) -> np.ndarray:
    """An orthonormal basis. Each term is made orthogonal to the first, the intercept, and scaled."""
    matrices = [step.matrix for step in steps]
    columns = np.hstack([matrices[0], *(matrix - matrix.mean(axis=0) for matrix in matrices[1:])])
    lengths = np.linalg.norm(columns, axis=0)
    varies = lengths > _ALIASED * np.linalg.norm(np.hstack(matrices), axis=0)
    return _range(columns[:, varies] / lengths[varies])


def outside(basis: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.asarray(columns - basis @ (basis.T @ columns))


def term_hypothesis(
    step: Step, steps: Sequence[Step], full: np.ndarray, root: np.ndarray
) -> Hypothesis | None:
    """None where there is nothing to test. `full` is the span of all steps."""
    if len(full) == full.shape[1]:
        return None
    before = [other for other in steps if not step.variables.keys() <= other.variables.keys()]
    contrasts = _range(outside(span(before), span([*before, step])))
    if contrasts.shape[1] == 0:
        warn(f"The other terms leave nothing of {step.name} to test. Drop it, or one of those.")
        return None
    others = _range(outside(contrasts, full))
    residuals = outside(others, root)
    total = np.sum(residuals**2)
    if total <= _NOISE_SHARE * np.sum(root**2):
        return None
    residuals /= np.sqrt(total)
    return Hypothesis(contrasts, others, residuals, _kurtosis(others, residuals))


def count_reaching(batch: tuple[Hypothesis, np.ndarray]) -> np.ndarray:
    """For each of two statistics, how many of the orders reach the observed value."""
    hypothesis, orders = batch
    statistics = _statistics(hypothesis, np.vstack([np.arange(orders.shape[1]), orders]))
    return np.asarray(np.count_nonzero(statistics[:, 1:] >= statistics[:, :1] - _ROUNDING, axis=1))


def _statistics(hypothesis: Hypothesis, orders: np.ndarray) -> np.ndarray:
    """The term's share of the residuals, standardised as for normal errors and as for their own kurtosis.

    Residuals are correlated, so each order gives the share a mean and a variance of its own. Summed over many
    genes, that would drown the effect. The share less its mean is a quadratic form e'Ae in the errors, whose
    variance is in proportion to the sum of A², plus the kurtosis times the sum of diag(A)².
    """
    contrasts, others, residuals, kurtosis = hypothesis
    size = len(others) - others.shape[1]
    moved = outside(others, contrasts[orders])
    shares = np.sum(np.tensordot(moved, residuals, (1, 0)) ** 2, axis=(1, 2))
    weights = np.sum(moved**2, axis=2)
    means = weights.sum(axis=1) / size
    normal = np.sum((moved.transpose(0, 2, 1) @ moved) ** 2, axis=(1, 2)) - size * means**2
    diagonal = np.sum((weights - np.outer(means, _kept_shares(others))) ** 2, axis=1)
    variances = np.stack([normal, normal + kurtosis * diagonal])
    return np.asarray((shares - means) / np.sqrt(np.where(normal > _ROUNDING, variances, np.inf)))


def _kurtosis(others: np.ndarray, residuals: np.ndarray) -> float:
    """By the method of moments, from how far the samples' cross-products are from those of equal noise.

    With M the projection on the residuals, m its diagonal and K = M² - mm' / size (squared by entry), the sum
    of the squared deviations has the mean s (directions + kurtosis * trace K), and that of the diagonal ones
    s (trace K + kurtosis * sum K²).
    """
    size, kept = len(others) - others.shape[1], _kept_shares(others)
    directions = size * (size + 1) / 2 - 1
    trace, squares = np.sum(kept**2) * (1 - 1 / size), 0.0
    for start in range(0, len(others), _BLOCK_SAMPLES):
        block = slice(start, start + _BLOCK_SAMPLES)
        projection = np.eye(len(kept[block]), len(kept), start) - others[block] @ others.T
        squares += np.sum((projection**2 - np.outer(kept[block], kept) / size) ** 2)
    everywhere = np.sum((residuals.T @ residuals) ** 2) - 1 / size
    on_diagonal = np.sum((np.sum(residuals**2, axis=1) - kept / size) ** 2)
    excess = on_diagonal * directions - everywhere * trace
    return float(max(excess, 0.0) / max(everywhere * squares - on_diagonal * trace, _ROUNDING))


def _kept_shares(basis: np.ndarray) -> np.ndarray:
    """One less each sample's leverage."""
    return np.asarray(1 - np.sum(basis**2, axis=1))


def _range(columns: np.ndarray) -> np.ndarray:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > _ALIASED]
