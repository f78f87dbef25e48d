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


class Hypothesis(NamedTuple):
    """One term's test. Every matrix has a row for each sample.

    Attributes:
        contrasts: An orthonormal basis of what the term adds.
        others: One of the reduced model, which has all other effects.
        residuals: The reduced model's residuals, with a sum of squares of 1. The columns stand for the genes.
        is_even: Whether each sample weighs as much in the term as in the error.
    """

    contrasts: np.ndarray
    others: np.ndarray
    residuals: np.ndarray
    is_even: bool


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
    error_df = len(full) - full.shape[1]
    if error_df == 0:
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
    excess = np.mean(contrasts**2, axis=1) - (1 - np.sum(full**2, axis=1)) / error_df
    return Hypothesis(contrasts, others, residuals / np.sqrt(total), np.abs(excess).max() < _ROUNDING)


def count_reaching(batch: tuple[Hypothesis, np.ndarray]) -> np.ndarray:
    """For each of two statistics, how many of the orders reach the observed value."""
    hypothesis, orders = batch
    statistics = _statistics(hypothesis, np.vstack([np.arange(orders.shape[1]), orders]))
    return np.asarray(np.count_nonzero(statistics[:, 1:] >= statistics[:, :1] - _ROUNDING, axis=1))


def _statistics(hypothesis: Hypothesis, orders: np.ndarray) -> np.ndarray:
    contrasts, others, residuals, is_even = hypothesis
    moved = contrasts[orders]
    shares = _sums_of_squares(moved, residuals)
    # Residuals are correlated, so each order gives the share a mean and variance of its own. Summed over many
    # genes, that would drown the effect. Both follow from the part of the contrasts that residuals can reach.
    lost = others.T @ moved
    reached = np.eye(contrasts.shape[1]) - lost.transpose(0, 2, 1) @ lost
    size = len(others) - others.shape[1]
    means = np.trace(reached, axis1=1, axis2=2) / size
    variances = np.sum(reached**2, axis=(1, 2)) - size * means**2
    standardised = (shares - means) / np.sqrt(np.where(variances > _ROUNDING, variances, np.inf))
    if is_even:
        return np.stack([standardised, standardised])
    # An outlier in a sample that weighs more in the term looks like an effect. The F ratio resists that
    # better; the term's share of term and error together ranks as it does.
    together = 1 - _sums_of_squares(others[orders], residuals)
    return np.stack([standardised, shares / np.where(together > _ROUNDING, together, np.inf)])


def _sums_of_squares(bases: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    effects = np.tensordot(bases, residuals, (1, 0))
    return np.asarray(np.einsum("ijk,ijk->i", effects, effects))


def _range(columns: np.ndarray) -> np.ndarray:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > _ALIASED]
