"""The mixed models against the dense Gaussian likelihood of the observations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from multanova import InputError, MultanovaWarning
from mummpy import biadditive
from tests.mummpy.biadditive.tables import (
    MIXED,
    Dense,
    fit,
    indicators,
    simulated_table,
    stacked,
    tvbo,
    unbalanced,
    with_holes,
)


def reported_parts(result):
    """The covariance of the main effect and the scores, and how they enter the cells."""
    factors = np.diag([result.sigmas["col"] ** 2] + [1.0] * len(result.correlations))
    factors[0, 1:] = factors[1:, 0] = result.correlations * result.sigmas["col"]
    return factors, np.column_stack([result.slopes, result.loadings])


@pytest.mark.parametrize("interaction", [False, True])
@pytest.mark.parametrize("REML", [False, True])
@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("model", MIXED)
def test_the_reported_parameters_give_the_dense_likelihood_and_blups(model, rank, REML, interaction):
    data = unbalanced(6, (6, 9))
    result = fit(model, data, rank, REML, interaction=interaction)
    factors, design = reported_parts(result)
    cell_variance, residual = result.sigmas.get("row:col", 0.0) ** 2, result.sigmas["Residual"] ** 2
    among_cells = design @ factors @ design.T + cell_variance * np.eye(6)
    dense = Dense(data, among_cells, residual)

    assert result.loglik == pytest.approx(dense.loglik[REML], abs=1e-8)
    assert_allclose(result.covariance, among_cells + residual * np.eye(6), atol=1e-9)
    assert_allclose([result.fixef(), result.mu + result.fixed_effects], [dense.means] * 2)
    assert_allclose(result.vcov(), dense.vcov, atol=1e-9)
    blups = result.ranef()
    if interaction:
        observed = result.counts.to_numpy() > 0
        assert_allclose(blups.pop("row:col"), dense.blups(cell_variance * np.eye(6))[observed], atol=1e-8)
    assert_allclose(list(blups.values()), dense.blups(factors @ design.T), atol=1e-8)
    assert_allclose(result.fitted_table, dense.means[:, None] + dense.blups(among_cells), atol=1e-8)
    assert_allclose([result.fixed_effects.sum(), *result.loadings.sum()], 0.0, atol=1e-9)
    assert result.slopes.mean() == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("model", "rank", "REML", "interaction"),
    [
        ("mixed_ammi", 0, True, False),
        ("mixed_ammi", 1, False, False),
        ("mixed_ammi", 1, True, True),
        ("mixed_finlay_wilkinson", 1, True, False),
        ("mixed_finlay_wilkinson", 2, False, True),
    ],
)
def test_a_general_optimiser_finds_the_same_maximum(model, rank, REML, interaction):
    data = unbalanced(6, (5, 7))
    rows, cols = indicators(data)
    same_column, y = cols @ cols.T, data["y"].to_numpy()

    def minus_loglik(x):
        loadings = x[3:].reshape(5, rank)
        among = (
            loadings @ loadings.T + (model == "mixed_ammi") * x[0] ** 2 + interaction * x[1] ** 2 * np.eye(5)
        )
        covariance = rows @ among @ rows.T * same_column + np.exp(x[2]) * np.eye(len(y))
        factor = np.linalg.cholesky(covariance)
        triangle = np.linalg.qr(np.linalg.solve(factor, np.column_stack([rows, y])), mode="r")
        logs = np.log(np.diag(factor)).sum() + REML * np.log(np.abs(np.diag(triangle)[:5])).sum()
        return logs + 0.5 * (triangle[5, 5] ** 2 + (len(y) - 5 * REML) * np.log(2 * np.pi))

    starts = np.random.default_rng(0).normal(size=(2, 3 + 5 * rank))
    best = min(optimize.minimize(minus_loglik, start).fun for start in starts)
    result = fit(model, data, rank, REML, interaction=interaction)
    assert result.converged
    assert result.loglik == pytest.approx(-best, abs=1e-6)


@given(st.integers(0, 10**6), st.integers(4, 8), st.integers(6, 12), st.integers(1, 2), st.booleans())
@settings(max_examples=20)
def test_a_complete_table_gives_probabilistic_principal_components(seed, n_rows, n_cols, rank, REML):
    table = simulated_table(seed, (n_rows, n_cols))
    values, vectors = np.linalg.eigh(np.cov(table, ddof=int(REML)))
    values[:-rank] = values[:-rank].mean()
    result = fit("mixed_finlay_wilkinson", stacked(table), rank, REML)
    assert_allclose(result.covariance, (vectors * values) @ vectors.T, atol=1e-5 * values[-1])


@given(st.integers(0, 10**6), st.booleans())
@settings(max_examples=10)
def test_a_larger_model_never_has_a_lower_likelihood(seed, REML):
    data = unbalanced(seed, (6, 8))
    chain = [
        ("mixed_ammi", 0),
        ("mixed_finlay_wilkinson", 1),
        ("mixed_ammi", 1),
        ("mixed_finlay_wilkinson", 2),
    ]
    assert np.all(np.diff([fit(model, data, rank, REML).loglik for model, rank in chain]) > -1e-7)


def test_rank_zero_by_reml_gives_the_anova_estimates():
    table = simulated_table(2, sizes=())
    residual = ((table - table.mean(axis=0) - table.mean(axis=1)[:, None] + table.mean()) ** 2).sum() / 30
    expected = [table.mean(axis=0).var(ddof=1) - residual / 7, residual]
    assert_allclose(fit("mixed_ammi", stacked(table), 0, True).sigmas ** 2, expected, rtol=1e-6)


def test_simulated_parameters_are_recovered():
    generator, loadings = np.random.default_rng(0), np.array([1.0, 0.5, 0.0, -0.5, -1.0])
    main, score = generator.multivariate_normal([0, 0], [[4.0, 1.2], [1.2, 1.0]], 3000).T
    table = main + np.outer(loadings, score) + 0.5 * generator.normal(size=(5, 3000))
    table[1:][generator.random((4, 3000)) < 0.2] = np.nan
    result = fit("mixed_ammi", stacked(table))
    sign = np.sign(result.loadings.iloc[0, 0])
    assert_allclose(result.sigmas, [2.0, 0.5], rtol=0.05)
    assert_allclose(sign * result.loadings["PC1"], loadings, atol=0.05)
    assert sign * result.correlations["PC1"] == pytest.approx(0.6, abs=0.05)


def test_a_term_that_the_table_lacks_lies_on_the_boundary_and_is_said():
    table = simulated_table(0, sizes=(), noise=0.0)
    data = stacked(table - 0.3, table + 0.3)
    result = fit("mixed_ammi", data)
    assert result.singular
    assert result.converged
    assert result.loglik == pytest.approx(fit("mixed_ammi", data, 0).loglik)
    assert result.correlations.isna().all()
    assert "on the boundary" in str(result)
    assert not fit("mixed_ammi", unbalanced(6, (6, 9))).singular


def test_loadings_that_the_pattern_leaves_open_are_said():
    # Each level of `row` meets only its neighbours.
    table = simulated_table(0, (4, 60))
    rows, cols = np.indices(table.shape)
    table[(rows != cols % 3) & (rows != cols % 3 + 1)] = np.nan
    noise = np.random.default_rng(0).normal(0.0, 0.3, (2, *table.shape))
    with pytest.warns(MultanovaWarning, match="not identified"):
        assert not fit("mixed_finlay_wilkinson", stacked(*(table + noise)), 3).identified
    assert fit("mixed_finlay_wilkinson", stacked(*(table + noise)), 1).identified


@pytest.mark.parametrize("pattern", [np.array, with_holes])
@pytest.mark.parametrize("model", MIXED)
@given(st.integers(0, 10**6))
@settings(max_examples=3)
def test_a_likelihood_with_no_maximum_is_refused(model, pattern, seed):
    with pytest.raises(InputError, match="There is no interaction"):
        fit(model, stacked(pattern(simulated_table(seed, sizes=(), noise=0.0))))
    with pytest.raises(InputError, match=r"term\(s\) fit the table exactly"):
        fit(model, stacked(pattern(simulated_table(seed, sizes=(1.0,), noise=0.0))), 2)


@pytest.mark.parametrize("model", MIXED)
def test_the_interaction_needs_replicates_that_differ(model):
    table = simulated_table(0)
    with pytest.raises(InputError, match="needs replicates"):
        fit(model, stacked(table), interaction=True)
    with pytest.raises(InputError, match="replicates are identical"):
        fit(model, stacked(table, table), interaction=True)


def test_the_summary_and_the_generics():
    result = biadditive.mixed_finlay_wilkinson("y", "col", "row", tvbo(), REML=True)
    report = biadditive.summary(result)
    assert "Mixed Finlay-Wilkinson model of rank 1, fit by REML" in str(report)
    assert report.rows.columns.tolist() == ["mean", "SE", "slope"]
    assert_allclose(report.rows["SE"] ** 2, np.diag(biadditive.vcov(result)))
    assert_allclose(report.cols["effect"], biadditive.ranef(result)["row"])
    assert_allclose(biadditive.fixef(result), tvbo().groupby("col")["y"].mean())
