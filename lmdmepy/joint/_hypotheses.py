"""The linear algebra of the permutation tests: what is permuted for each term, and what is counted."""

from typing import NamedTuple

import numpy as np

from lmdmepy.joint._design import JointDesign, orthonormal_basis, outside
from lmdmepy.joint._strata import Stratum
from multanova.parallel import job_map
from multanova.rbase.random import Stream

_LARGEST_BATCH = 500
_MOST_BATCH_VALUES = 2**19
# A permutation that only relabels equal samples ties with the observed value, up to rounding.
_ROUNDING = 1e-9
_NOISE_SHARE = 1e-24
_MOST_ROWS_SUMMED = 256


class Hypothesis(NamedTuple):
    """One term's test. Every matrix has a row for each unit of its stratum.

    Attributes:
        contrasts: An orthonormal basis of what the term adds.
        others: One of the reduced model, which has all other effects.
        residuals: The reduced model's residuals, with a sum of squares of 1. The columns stand for the genes.
    """

    contrasts: np.ndarray
    others: np.ndarray
    residuals: np.ndarray


def term_hypothesis(design: JointDesign, term: str, stratum: Stratum, root: np.ndarray) -> Hypothesis | str:
    """The type III hypothesis of a term, or the reason why there is nothing to test."""
    others = orthonormal_basis(stratum.reduced(np.hstack([design.without(term), stratum.blocks])))
    contrasts = orthonormal_basis(
        outside(others, stratum.reduced(design.matrix[:, design.fixed[term].columns]))
    )
    if contrasts.shape[1] == 0:
        return f"The other terms leave nothing of {term} to test. Drop it, or one of those."
    if others.shape[1] + contrasts.shape[1] == len(others):
        if stratum.to_units is not None:
            return f"{term} cannot be tested: no residuals are left between the levels of {stratum.kind}."
        return "The model leaves no residuals, so no term can be tested. Drop its highest interaction."
    residuals = outside(others, stratum.reduced(root))
    total = np.sum(residuals**2)
    if total <= _NOISE_SHARE * np.sum(root**2):
        return ""
    return Hypothesis(contrasts, others, residuals / np.sqrt(total))


def p_value(
    hypothesis: Hypothesis, stratum: Stratum, count: int, stream: Stream, n_jobs: int | None
) -> float:
    """(1 + the number of permutations that reach the observed statistic) / (1 + `count`)."""
    largest = min(_LARGEST_BATCH, 1 + _MOST_BATCH_VALUES // hypothesis.contrasts.size)
    sizes = [min(largest, count - start) for start in range(0, count, largest)]
    kurtosis = _kurtosis(hypothesis.others, hypothesis.residuals)
    orders = (_within(stream.permutations(len(hypothesis.others), size), stratum.within) for size in sizes)
    reached = sum(job_map(_count_reaching, ((hypothesis, kurtosis, batch) for batch in orders), n_jobs))
    return float((1 + np.max(reached)) / (1 + count))


def _within(orders: np.ndarray, blocks: np.ndarray | None) -> np.ndarray:
    """Each block's units, in the order in which a free permutation has them."""
    if blocks is None:
        return orders
    restricted = np.empty_like(orders)
    by_block = np.argsort(blocks[orders], axis=1, kind="stable")
    restricted[:, np.argsort(blocks, kind="stable")] = np.take_along_axis(orders, by_block, axis=1)
    return restricted


def _count_reaching(batch: tuple[Hypothesis, float, np.ndarray]) -> np.ndarray:
    """For each of two statistics, how many of the orders reach the observed value."""
    hypothesis, kurtosis, orders = batch
    statistics = _statistics(hypothesis, kurtosis, np.vstack([np.arange(orders.shape[1]), orders]))
    return np.asarray(np.count_nonzero(statistics[:, 1:] >= statistics[:, :1] - _ROUNDING, axis=1))


def _statistics(hypothesis: Hypothesis, kurtosis: float, orders: np.ndarray) -> np.ndarray:
    """The term's share of the residuals, standardised as for normal errors and as for their own kurtosis.

    Residuals are correlated, so each order gives the share a mean and a variance of its own. Summed over many
    genes, that would drown the effect. The share less its mean is a quadratic form e'Ae in the errors, whose
    variance is in proportion to the sum of A², plus the kurtosis times the sum of diag(A)².
    """
    contrasts, others, residuals = hypothesis
    size, shape = len(others) - others.shape[1], (contrasts.shape[1], len(orders), -1)
    flat = contrasts.T[:, orders].reshape(-1, len(others))
    along = flat @ others
    flat -= along @ others.T
    shares = np.einsum("dog,dog->o", *[(flat @ residuals).reshape(shape)] * 2)
    weights = np.einsum("don,don->on", *[flat.reshape(shape)] * 2)
    means = weights.sum(axis=1) / size
    overlap = along.reshape(shape).transpose(1, 0, 2)
    normal = (
        np.sum((np.eye(shape[0]) - overlap @ overlap.transpose(0, 2, 1)) ** 2, axis=(1, 2)) - size * means**2
    )
    diagonal = np.sum((weights - np.outer(means, kept_shares(others))) ** 2, axis=1)
    variances = np.stack([normal, normal + kurtosis * diagonal])
    return np.asarray((shares - means) / np.sqrt(np.where(normal > _ROUNDING, variances, np.inf)))


def _kurtosis(others: np.ndarray, residuals: np.ndarray) -> float:
    """Half the errors' excess kurtosis, or 0. Samples that are noisy in all genes raise it too.

    It comes by the method of moments, from how far the samples' cross-products are from those of equal noise.

    With M the projection on the residuals, m its diagonal and K = M² - mm' / size (squared by entry), the sum
    of the squared deviations has the mean s (directions + kurtosis * trace K), and that of the diagonal ones
    s (trace K + kurtosis * sum K²).
    """
    size, kept = len(others) - others.shape[1], kept_shares(others)
    directions = size * (size + 1) / 2 - 1
    trace = np.sum(kept**2) * (1 - 1 / size)
    # With many samples every row of K adds about 1, so some rows stand for all.
    rows = np.arange(0, len(kept), 1 + len(kept) // _MOST_ROWS_SUMMED)
    projection = -others[rows] @ others.T
    projection[np.arange(len(rows)), rows] += 1
    squares = np.sum((projection**2 - np.outer(kept[rows], kept) / size) ** 2) * len(kept) / len(rows)
    everywhere = np.sum((residuals.T @ residuals) ** 2) - 1 / size
    on_diagonal = np.sum((np.sum(residuals**2, axis=1) - kept / size) ** 2)
    excess = on_diagonal * directions - everywhere * trace
    return float(max(excess, 0.0) / max(everywhere * squares - on_diagonal * trace, _ROUNDING))


def kept_shares(basis: np.ndarray) -> np.ndarray:
    """One less each sample's leverage."""
    return np.asarray(1 - np.sum(basis**2, axis=1))
