import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from multanova.kernel.lmdme.steps import remove_term


def one_gene_at_a_time(values, weights, matrix):
    """The obvious twin: weighted least squares on the columns that add to the rank."""
    used = ~np.isnan(values) & (weights > 0)
    roots = np.sqrt(weights[used])
    scaled = matrix[used] * roots[:, None]
    ranks = [np.linalg.matrix_rank(scaled[:, : j + 1]) if used.any() else 0 for j in range(matrix.shape[1])]
    kept = np.diff(ranks, prepend=0) > 0
    inverse = np.linalg.pinv(scaled[:, kept])
    coefficients, precisions = np.full(len(kept), np.nan), np.zeros(len(kept))
    coefficients[kept] = inverse @ (values[used] * roots)
    precisions[kept] = 1 / (inverse**2).sum(axis=1)
    fitted = matrix[:, kept] @ coefficients[kept]
    sums = [weights[used] @ part[used] ** 2 for part in (fitted, values - fitted)]
    return values - fitted, (coefficients, precisions, *sums, kept.sum(), used.sum() - kept.sum())


def check_against_twin(values, weights, matrix, genes):
    residuals = values.copy()
    found = remove_term(residuals, weights, np.zeros(values.shape[1]), matrix)
    for gene in genes:
        left, expected = one_gene_at_a_time(values[:, gene], weights[:, gene % weights.shape[1]], matrix)
        np.testing.assert_allclose(residuals[:, gene], left, rtol=1e-8, atol=1e-9)
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_allclose(ours[..., gene], theirs, rtol=1e-8, atol=1e-9)


@given(
    seed=st.integers(0, 2**32 - 1),
    kind=st.sampled_from(["factor", "slopes", "matrix", "aliased"]),
    by_value=st.booleans(),
    missing=st.sampled_from([0, 0.2, 0.7]),
)
def test_a_step_is_least_squares_for_each_gene(seed, kind, by_value, missing):
    generator = np.random.default_rng(seed)
    indicators, dense = np.eye(3)[generator.integers(0, 3, 9)], generator.normal(size=(9, 3))
    matrix = {
        "factor": indicators,
        "slopes": indicators * dense,
        "matrix": dense,
        "aliased": np.column_stack([dense[:, 0], 2 * dense[:, 0], dense[:, 1]]),
    }[kind]
    values = np.where(generator.random((9, 4)) < missing, np.nan, generator.normal(size=(9, 4)))
    weights = generator.choice([0, 0.5, 1, 3], (9, 4 if by_value else 1))
    check_against_twin(values, weights, matrix, range(4))


def test_genes_on_both_sides_of_a_tile_boundary():
    generator = np.random.default_rng(1)
    values, weights = generator.normal(size=(4, 260)), generator.uniform(1, 2, (4, 260))
    check_against_twin(values, weights, np.eye(2)[[0, 1, 0, 1]], [0, 255, 256, 259])


def test_what_lies_within_the_noise_is_zero():
    for matrix in np.eye(2)[[0, 0, 1, 1]], np.array([[1.0, 1], [1, 1], [1, -1], [1, -1]]):
        values = np.array([[1e-17], [2e-17], [-1e-17], [3e-17]])
        found = remove_term(values, np.ones((4, 1)), np.array([1e-15]), matrix)
        assert not np.any([*found.coefficients, found.rss, found.explained])
