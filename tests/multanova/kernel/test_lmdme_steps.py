"""Both of lmdme's kernels, through the solver that lays out their arguments, against obvious twins."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from lmdmepy._design import Experiment
from lmdmepy.stepwise._estimator import Estimator
from lmdmepy.stepwise._solver import StepSolver
from lmdmepy.stepwise._steps import Step
from multanova.kernel.lmdme.genewise import UNSETTLED, _median_size

seeds = st.integers(0, 2**32 - 1)
kinds = st.sampled_from(["factor", "slopes", "matrix", "aliased"])


def least_squares(values, weights, matrix, correlations):
    """Generalised least squares on the columns that add to the rank, by a dense Cholesky factor."""
    used = ~np.isnan(values) & (weights > 0)
    whiten = np.linalg.inv(np.linalg.cholesky(correlations[np.ix_(used, used)])) * np.sqrt(weights[used])
    scaled = whiten @ matrix[used]
    ranks = [np.linalg.matrix_rank(scaled[:, : j + 1]) if used.any() else 0 for j in range(matrix.shape[1])]
    kept = np.diff(ranks, prepend=0) > 0
    inverse = np.linalg.pinv(scaled[:, kept])
    coefficients, precisions = np.full(len(kept), np.nan), np.zeros(len(kept))
    coefficients[kept] = inverse @ whiten @ values[used]
    precisions[kept] = 1 / (inverse**2).sum(axis=1)
    fitted = matrix[:, kept] @ coefficients[kept]
    sums = [np.sum((whiten @ part[used]) ** 2) for part in (fitted, values - fitted)]
    return values - fitted, [coefficients, precisions, *sums, used.sum() - kept.sum()]


def reweighted(values, weights, matrix, threshold, rounds):
    """Exactly this many of Huber's reweightings."""
    used, independent = ~np.isnan(values) & (weights > 0), np.eye(len(values))
    left, found = least_squares(values, weights, matrix, independent)
    for _ in range(rounds):
        sizes = np.abs(np.sqrt(weights) * left)
        scale = np.median(sizes[used]) / 0.6745
        shares = threshold * scale / np.fmax(sizes, threshold * scale)
        left, found = least_squares(values, weights * shares, matrix, independent)
    found[3] = scale**2 * found[4]
    return left, found


def solved(values, matrix, estimator, noise=0.0):
    n_samples, n_genes = values.shape
    incomplete = np.flatnonzero(np.isnan(values).any(axis=0))
    labels = pd.RangeIndex(n_genes), pd.RangeIndex(n_samples)
    experiment = Experiment(
        "", None, values, np.zeros(n_genes), np.full(n_genes, noise), incomplete, *labels, 0
    )
    solver = StepSolver(experiment, (Step("term", matrix, ("",) * matrix.shape[1], {}),), estimator)
    found = solver.solve(np.arange(n_samples), 1)
    return solver.residuals(np.arange(n_samples), found.coefficients, 1), found


def check_against(twin, values, matrix, estimator, genes):
    residuals, found = solved(values, matrix, estimator)
    for gene in genes:
        left, expected = twin(
            values[:, gene], estimator.weights[:, gene % estimator.weights.shape[1]], matrix
        )
        np.testing.assert_allclose(residuals[:, gene], left, rtol=1e-8, atol=1e-9)
        for ours, theirs in zip(found, expected, strict=False):
            np.testing.assert_allclose(ours[:, gene % ours.shape[1]], theirs, rtol=1e-8, atol=1e-9)
    return found


def model_matrix(generator, kind, n_samples):
    indicators, dense = np.eye(3)[generator.integers(0, 3, n_samples)], generator.normal(size=(n_samples, 3))
    aliased = np.column_stack([dense[:, 0], 2 * dense[:, 0], dense[:, 1]])
    return {"factor": indicators, "slopes": indicators * dense, "matrix": dense, "aliased": aliased}[kind]


@given(seeds, kinds, st.booleans(), st.sampled_from([0, 0.1, 0.7]), st.sampled_from([None, -0.2, 0.6]))
def test_a_step_is_generalised_least_squares_for_each_gene(seed, kind, by_value, missing, rho):
    generator = np.random.default_rng(seed)
    values = np.where(generator.random((9, 3)) < missing, np.nan, generator.normal(size=(9, 3)))
    weights = generator.choice([0, 0.5, 1, 2, 3], (9, 3 if by_value else 1), p=[0.08, 0.23, 0.23, 0.23, 0.23])
    blocks = generator.permutation([0, 0, 0, 0, 1, 1, 1, 2, 3])
    correlations = np.where(np.eye(9), 1.0, (rho or 0.0) * (blocks[:, None] == blocks))
    estimator = Estimator(weights, False) if rho is None else Estimator(weights, False, blocks, rho)
    matrix = model_matrix(generator, kind, 9)
    check_against(lambda *gene: least_squares(*gene, correlations), values, matrix, estimator, range(3))


@given(seeds, kinds, st.sampled_from([0, 0.1]))
def test_a_robust_step_is_hubers_reweighting(seed, kind, missing):
    generator = np.random.default_rng(seed)
    values = np.where(generator.random((14, 2)) < missing, np.nan, generator.standard_t(2, size=(14, 2)))
    estimator = Estimator(generator.uniform(0.5, 2, (14, 2)), False, huber=(0.5, 3, 0.0))
    matrix = model_matrix(generator, kind, 14)
    found = check_against(lambda *gene: reweighted(*gene, 0.5, 3), values, matrix, estimator, range(2))
    assert set(found.status.ravel()) <= {0, UNSETTLED}


@given(st.lists(st.tuples(st.integers(-4, 4), st.integers(0, 2)), min_size=1, max_size=12))
def test_the_median_with_ties_and_unused_samples(pairs):
    residuals, roots = np.array([(1, 1), *pairs], dtype=float).T.copy()
    assert _median_size(residuals, roots, np.empty(len(roots))) == np.median(
        np.abs(residuals * roots)[roots > 0]
    )


def test_genes_on_both_sides_of_a_tile_boundary():
    values = np.random.default_rng(1).normal(size=(4, 1030))
    estimator, matrix = Estimator(np.ones((4, 1)), False), np.eye(2)[[0, 1, 0, 1]]
    check_against(
        lambda *gene: least_squares(*gene, np.eye(4)), values, matrix, estimator, [0, 1023, 1024, 1029]
    )


def test_what_lies_within_the_noise_is_zero():
    values = np.array([[1e-17], [2e-17], [-1e-17], [3e-17]]).repeat(2, axis=1)
    for matrix in np.eye(2)[[0, 0, 1, 1]], np.array([[1.0, 1], [1, 1], [1, -1], [1, -1]]):
        for width in 1, 2:
            found = solved(values, matrix, Estimator(np.ones((4, width)), False), 1e-15)[1]
            assert not np.vstack([found.coefficients, found.rss, found.explained]).any()
