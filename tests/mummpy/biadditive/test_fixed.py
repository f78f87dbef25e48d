"""The fixed models against the SVD and a general optimiser, under the constraints of their equations."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from multanova import InputError, MultanovaWarning
from mummpy.biadditive import AIC, BIC, coef, logLik, predict, summary
from mummpy.biadditive.optimiser._search import SearchEnd, distinct_optima
from tests.mummpy.biadditive.tables import (
    PARTS,
    beyond_main_effects,
    fit,
    indicators,
    simulated_table,
    slow_least_squares,
    stacked,
    tvbo,
    unbalanced,
    with_holes,
)

seeds = st.integers(0, 10**6)
CLOSED_FORMS = [model for model in PARTS if model != "shmm"]


@pytest.mark.parametrize("model", CLOSED_FORMS)
@given(seeds, st.integers(5, 9), st.integers(5, 9), st.integers(1, 3), st.integers(1, 3))
@settings(max_examples=15)
def test_a_complete_table_gives_its_svd(model, seed, n_rows, n_cols, rank, replicates):
    layers = np.random.default_rng(seed).normal(3.0, 1.0, (replicates, n_rows, n_cols))
    means = layers.mean(axis=0)
    left, singular, right = np.linalg.svd(beyond_main_effects(model, means))
    result = fit(model, stacked(*layers), rank)
    assert_allclose(result.singular_values, singular[:rank], rtol=1e-9)
    assert_allclose(np.abs(result.row_scores), np.abs(left[:, :rank]), atol=1e-8)
    assert_allclose(np.abs(result.col_scores), np.abs(right[:rank].T), atol=1e-8)
    within = ((layers - means) ** 2).sum()
    assert result.rss == pytest.approx(replicates * (singular[rank:] ** 2).sum() + within, rel=1e-9)


@pytest.mark.parametrize("model", CLOSED_FORMS)
def test_the_search_stays_at_the_svd_when_an_added_observation_lies_on_it(model):
    table = simulated_table(1)
    balanced = fit(model, stacked(table), 2)
    extra = pd.DataFrame({"y": [balanced.fitted_table.iloc[2, 3]], "row": [2], "col": [3]})
    searched = fit(model, pd.concat([stacked(table), extra]), 2)
    assert_allclose(searched.fitted_table, balanced.fitted_table, atol=1e-7)
    assert searched.rss == pytest.approx(balanced.rss, rel=1e-10)


@pytest.mark.parametrize("shape", [(8, 6), (6, 8)])
@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("model", PARTS)
def test_an_unbalanced_table_reaches_the_minimum_of_a_general_optimiser(model, rank, shape):
    data = unbalanced(3, shape, (1.0, 0.5))
    result = fit(model, data, rank)
    rss, fitted = slow_least_squares(model, data, rank, near=result)
    assert result.converged
    assert result.rss == pytest.approx(rss, rel=1e-8)
    assert_allclose(result.fitted, fitted, atol=1e-3)


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("model", [*PARTS, "assessor_model"])
def test_the_parameters_obey_the_constraints_and_rebuild_the_table(model, rank):
    data = unbalanced(3, (8, 6), (1.0, 0.5))
    result = fit(model, data, rank)
    constant, has_rows, has_cols = PARTS.get(model, PARTS["finlay_wilkinson"])
    left, right = result.row_scores.to_numpy(), result.col_scores.to_numpy()
    additive = result.mu + np.add.outer(result.row_effects.to_numpy(), result.col_effects.to_numpy())
    assert_allclose(additive + (left * result.singular_values.to_numpy()) @ right.T, result.fitted_table)
    assert_allclose([left.T @ left, right.T @ right], [np.eye(rank)] * 2, atol=1e-12)
    assert_allclose([result.row_effects.sum(), result.col_effects.sum()], 0.0, atol=1e-10)
    assert_allclose([has_cols * left.sum(axis=0), has_rows * right.sum(axis=0)], 0.0, atol=1e-10)
    present = [result.mu != 0, result.row_effects.any(), result.col_effects.any()]
    assert present == [constant, has_rows, has_cols]
    assert_allclose(result.fitted + result.residuals, data["y"])
    assert result.rss == pytest.approx((result.residuals**2).sum())


@pytest.mark.parametrize(("model", "mirror"), [("ammi", "ammi"), ("gge", "finlay_wilkinson")])
@given(seeds)
@settings(max_examples=10)
@pytest.mark.filterwarnings("ignore:The best fit is degenerate")
def test_swapping_the_factors_and_the_units_changes_nothing(model, mirror, seed):
    data = unbalanced(seed, sizes=(1.0,))
    swapped = data.assign(y=5.0 - 3.0 * data["y"], row=data["col"], col=data["row"])
    result, other = fit(model, data), fit(mirror, swapped)
    assert other.rss == pytest.approx(9.0 * result.rss, rel=1e-8)
    assert_allclose(other.fitted, 5.0 - 3.0 * result.fitted, atol=1e-5)


@given(seeds)
@settings(max_examples=10)
@pytest.mark.filterwarnings("ignore:The best fit is degenerate")
def test_a_larger_model_never_fits_worse(seed):
    data = unbalanced(seed)
    chain = [("multiplicative", 1), ("shmm", 1), ("gge", 1), ("ammi", 1), ("shmm", 2), ("gge", 2)]
    rss = [fit(model, data, rank).rss for model, rank in chain]
    assert np.all(np.diff(rss) <= 1e-9 * rss[0])


def test_rank_zero_is_the_additive_linear_model():
    data = unbalanced(2)
    design = np.hstack(list(indicators(data)))
    expected = design @ np.linalg.lstsq(design, data["y"], rcond=None)[0]
    result = fit("ammi", data, 0)
    assert_allclose(result.fitted, expected)
    assert result.df_residual == len(data) - np.linalg.matrix_rank(design)
    assert result.row_scores.shape == (7, 0)


def test_the_likelihood_and_its_criteria():
    data = unbalanced(2)
    result = fit("ammi", data, 2)
    loglik = stats.norm.logpdf(result.residuals, scale=np.sqrt(result.rss / len(data))).sum()
    n_mean = 1 + 6 + 5 + (7 + 6 - 3) + (7 + 6 - 5)
    assert logLik(result) == pytest.approx(loglik)
    assert (logLik(result).df, result.df_residual) == (n_mean + 1, len(data) - n_mean)
    assert AIC(result) == pytest.approx(2 * (n_mean + 1) - 2 * loglik)
    assert AIC(result, k=3) == pytest.approx(3 * (n_mean + 1) - 2 * loglik)
    assert BIC(result) == pytest.approx(np.log(len(data)) * (n_mean + 1) - 2 * loglik)
    assert result.sigma == pytest.approx(np.sqrt(result.rss / result.df_residual))


def test_finlay_wilkinson_lines_are_regressions_on_the_index():
    data = unbalanced(4, sizes=(0.5,))
    result = fit("finlay_wilkinson", data)
    assert result.slopes.mean() == pytest.approx(1.0)
    assert result.col_index.sum() == pytest.approx(0.0, abs=1e-10)
    for row, part in data.groupby("row"):
        line = np.polyfit(result.col_index.to_numpy()[part["col"]], part["y"], 1)
        assert_allclose([result.slopes.iloc[row], result.intercepts.iloc[row]], line, rtol=1e-7)


@pytest.mark.parametrize("model", PARTS)
def test_missing_cells_of_an_exact_table_are_recovered(model):
    constant, has_rows, has_cols = PARTS[model]
    left, right = np.random.default_rng(5).normal(size=(2, 8, 3))
    table = 4.0 * constant + has_rows * left[:, :1] + has_cols * right[:, 0] + left[:, 1:] @ right[:, 1:].T
    holed = with_holes(table)
    result = fit(model, stacked(holed), 2)
    rows, cols = np.nonzero(np.isnan(holed))
    assert_allclose(result.missing_cells, table[rows, cols], atol=1e-7)
    assert result.missing_cells.index.tolist() == [(str(i), str(j)) for i, j in zip(rows, cols, strict=True)]
    assert_allclose(predict(result, {"row": rows, "col": cols}), table[rows, cols], atol=1e-7)
    assert_allclose(result.counts, ~np.isnan(holed))


def test_the_summary_splits_the_total_sum_of_squares():
    data = tvbo()
    report = summary(fit("ammi", data, 2))
    means = data.pivot_table("y", "row", "col", observed=True).to_numpy()
    terms = 2 * np.linalg.svd(beyond_main_effects("ammi", means), compute_uv=False) ** 2
    assert report.anova.index.tolist() == ["row", "col", "PC1", "PC2", "Lack of fit", "Pure error"]
    assert report.anova["DF"].tolist() == [7, 11, 17, 15, 45, 96]
    mains = [192 * means.mean(axis=axis).var() for axis in (1, 0)]
    assert_allclose(report.anova["SS"][:5], [*mains, *terms[:2], terms[2:].sum()])
    assert report.anova["SS"].sum() == pytest.approx(192 * data["y"].var(ddof=0))
    assert "192 observations of y in 8 row x 12 col" in str(report)
    assert coef(fit("ammi", data, 2))["col"].columns.tolist() == ["effect", "PC1", "PC2"]


@pytest.mark.parametrize("rank", [1, 2])
def test_the_assessor_model_maximises_its_likelihood(rank):
    data = tvbo().drop(index=range(5, 192, 9))
    rows, cols = indicators(data)

    def minus_loglik(x):
        levels, log_sigmas, left, right = np.split(x, [8, 16, 16 + 8 * rank])
        product = ((rows @ left.reshape(8, rank)) * (cols @ right.reshape(12, rank))).sum(axis=1)
        standard = (data["y"].to_numpy() - rows @ levels - product) / np.exp(rows @ log_sigmas)
        return (standard**2 / 2 + rows @ log_sigmas + np.log(2 * np.pi) / 2).sum()

    def parameters(result, sigmas):
        left = result.row_scores * result.singular_values
        return np.concatenate(
            [result.intercepts, np.log(sigmas), np.ravel(left), np.ravel(result.col_scores)]
        )

    result = fit("assessor_model", data, rank)
    assert -minus_loglik(parameters(result, result.sigmas)) == pytest.approx(result.loglik)
    start = parameters(fit("finlay_wilkinson", data, rank), np.ones(8))
    assert result.loglik >= -optimize.minimize(minus_loglik, start).fun - 1e-6
    assert result.n_parameters == 8 + rank * (8 + 11 - rank) + 8


def test_the_assessor_model_without_replicates_is_a_local_maximum_or_is_refused():
    generator = np.random.default_rng(0)
    sigmas = np.repeat([0.5, 1.0], 15)
    table = generator.normal(1, 0.2, (30, 1)) * generator.normal(0, 3, 40)
    with pytest.warns(MultanovaWarning, match="local maximum"):
        result = fit("assessor_model", stacked(table + sigmas[:, None] * generator.normal(size=(30, 40))))
    assert_allclose(result.sigmas.to_numpy().reshape(2, 15).mean(axis=1), [0.5, 1.0], rtol=0.12)
    with pytest.raises(InputError, match=r"no maximum.*row '.'.*prior_df=.*finlay_wilkinson"):
        fit("assessor_model", stacked(simulated_table(0, (3, 8), (1.0,))))


def test_a_nearly_saturated_model_is_searched_from_enough_starts():
    """33 cells for 29 parameters. The first four starts all end in a local minimum of 0.9775."""
    generator = np.random.default_rng(61)
    row, col = np.nonzero(generator.random((9, 9)) < 0.5)
    levels, index, slopes = generator.normal(size=(3, 9))
    y = 5 + levels[row] + index[col] * (1 + 0.5 * slopes[row]) + generator.normal(0, 0.4, len(row))
    data = pd.DataFrame({"y": y, "row": row, "col": col})
    with warnings.catch_warnings(action="ignore", category=MultanovaWarning):
        result, short, long = (fit("ammi", data, starts=starts) for starts in (None, 4, 100))
    assert result.rss == pytest.approx(slow_least_squares("ammi", data, 1, near=long)[0], rel=1e-7)
    assert result.rss < 0.95 * short.rss


@pytest.mark.filterwarnings("ignore:The best fit is degenerate")
def test_starts_that_disagree_bring_more_starts():
    """The first twelve end in three minima, none of them the lowest."""
    generator = np.random.default_rng(1481)
    table = generator.normal(size=(9, 8))
    data = stacked(np.where(generator.random((9, 8)) < 0.3, np.nan, table))
    result, fixed_number, long = (fit("ammi", data, starts=starts) for starts in (None, 12, 100))
    assert result.rss == pytest.approx(long.rss, rel=1e-6)
    assert result.rss < 0.995 * fixed_number.rss


@pytest.mark.parametrize(
    ("values", "work", "diverges", "n_starts"),
    [
        ([5] * 99, 0, False, 4),
        ([5, 4] * 50, 0, False, 16),
        (range(200), 0, True, 100),
        (range(200), 1e9, True, 12),
    ],
)
def test_the_number_of_starts(values, work, diverges, n_starts):
    ends = iter([SearchEnd(value, True, np.empty(0)) for value in values])
    optima = distinct_optima(ends, None, 4, (0.0, 0.1), work, lambda _: diverges)
    assert len(values) - len(list(ends)) == n_starts
    assert optima[0].value == min(values)
