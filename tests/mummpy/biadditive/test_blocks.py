"""Trials in blocks, scaled environments, and the prior on the assessors' variances."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from multanova import InputError, MultanovaWarning
from mummpy.biadditive import bootstrap_test, gollob_test
from mummpy.biadditive._design._means import WeightedMeans
from tests.mummpy.biadditive.tables import (
    PARTS,
    block_contrasts,
    fit,
    in_blocks,
    indicators,
    simulated_table,
    slow_least_squares,
    stacked,
)


def rss_of(data, *parts):
    design = np.hstack([np.ones((len(data), 1)), *parts])
    return ((data["y"] - design @ np.linalg.lstsq(design, data["y"], rcond=None)[0]) ** 2).sum()


def cell_columns(data):
    return pd.get_dummies(data["row"] * 100 + data["col"]).to_numpy(float)


@pytest.mark.parametrize("lost", [0.0, 0.25])
@pytest.mark.parametrize("model", PARTS)
def test_blocks_are_fitted_with_the_model(model, lost):
    data = in_blocks(1, lost=lost)
    result = fit(model, data, block="rep")
    rss, fitted = slow_least_squares(model, data, 1, near=result)
    assert result.converged
    assert result.rss == pytest.approx(rss, rel=1e-9)
    assert_allclose(result.fitted, fitted, atol=1e-4)
    assert result.df_residual == fit(model, data).df_residual - 12
    assert_allclose(result.block_effects.groupby("col").sum(), 0, atol=1e-10)
    assert result.summary().anova["SS"].sum() == pytest.approx(
        ((data["y"] - PARTS[model][0] * data["y"].mean()) ** 2).sum()
    )


@pytest.mark.parametrize("lost", [0.0, 0.25])
def test_the_combined_table_and_gollobs_test_take_blocks_out_of_the_error(lost):
    data = in_blocks(2, lost=lost)
    (rows, cols), blocks, cells = indicators(data), block_contrasts(data), cell_columns(data)
    rss = [rss_of(data, *[cols, blocks, rows, cells][:count]) for count in range(5)]
    result = fit("ammi", data, block="rep")
    table, error_df = result.anova(), len(data) - cells.shape[1] - 12
    assert list(table.index) == ["col", "col:rep", "row", "row:col", "PC1", "Lack of fit", "Pure error"]
    assert_allclose(table["Sum Sq"].iloc[[0, 1, 2, 3, 6]], -np.diff([*rss, 0]))
    assert table["Df"].iloc[[0, 1, 2, 4, 6]].tolist() == [5, 12, 6, 10, error_df]
    assert table["F value"].iloc[0] == pytest.approx((rss[0] - rss[1]) / 5 / ((rss[1] - rss[2]) / 12))
    gain = rss[3] - slow_least_squares("ammi", data, 1, near=result)[0]
    p_value = stats.f.sf(gain / 10 / (rss[4] / error_df), 10, error_df)
    assert_allclose([table.loc["PC1", "Pr(>F)"], gollob_test(result)["Pval"].iloc[0]], p_value, rtol=1e-6)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.15]))
@settings(max_examples=4)
def test_larger_block_effects_and_other_block_labels_change_no_test(seed, lost):
    data = in_blocks(seed, sizes=(0.1,), lost=lost)
    shifted = data.assign(
        y=data["y"] + block_contrasts(data) @ np.arange(12.0), rep=data["rep"] + data["col"].astype(str)
    )
    fits = [fit("ammi", each, block="rep", starts=3) for each in (data, shifted)]
    assert_allclose(*(gollob_test(each, 1) for each in fits), rtol=1e-6)
    assert_allclose(*(bootstrap_test(each, 1, nsim=9, rng=1) for each in fits), rtol=1e-6)


def test_the_bootstrap_draws_means_with_the_covariance_that_blocks_give_them():
    data = in_blocks(3, (5, 3), lost=0.2)
    means = WeightedMeans.of(fit("ammi", data, 0, block="rep")._cells)
    observed = np.flatnonzero(means.weights)
    root = np.array([means.errors(unit.reshape(5, 3)).ravel()[observed] for unit in np.eye(15)[observed]])
    design = np.hstack([cell_columns(data), block_contrasts(data)])
    wanted = np.linalg.inv(design.T @ design)[: len(observed), : len(observed)]
    assert np.abs(np.triu(wanted, 1)).max() > 0.01
    assert_allclose(root.T @ root, wanted, atol=1e-12)


def test_predictions_are_for_the_block_if_it_is_given():
    data = in_blocks(1, lost=0.1)
    result = fit("gge", data, block="rep")
    assert_allclose(result.predict(data), result.fitted)
    assert_allclose(
        result.predict(data[["row", "col"]]), result.fitted_table.to_numpy()[data["row"], data["col"]]
    )


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (lambda d: d["row"] < 3, "share no row"),
        (lambda d: range(len(d)), "share no row"),
        (lambda d: d["col"], "only one rep"),
    ],
)
def test_blocks_that_cannot_be_fitted_are_refused(blocks, message):
    with pytest.raises(InputError, match=message):
        fit("ammi", in_blocks(0).assign(rep=blocks), block="rep")
    with pytest.raises(InputError, match="fourth column"):
        fit("ammi", in_blocks(0), block="col")


def test_scaled_gge_is_the_pca_of_the_standardised_table():
    table = simulated_table(0) * [1, 10, 100, 1, 2, 3]
    spreads = table.std(axis=0, ddof=1)
    left, singular, right = np.linalg.svd((table - table.mean(axis=0)) / spreads)
    result = fit("gge", stacked(table), 2, scale=True)
    assert_allclose(result.singular_values, singular[:2])
    assert_allclose(result.col_scales, spreads)
    assert_allclose(result.mu + result.col_effects, table.mean(axis=0))
    assert_allclose(
        result.fitted_table, table.mean(axis=0) + spreads * ((left[:, :2] * singular[:2]) @ right[:2])
    )
    assert result.rss == pytest.approx((singular[2:] ** 2).sum())
    sigmas = np.tile(spreads, 7) * np.sqrt(result.rss / 42)
    assert result.loglik == pytest.approx(stats.norm.logpdf(result.residuals, scale=sigmas).sum())
    assert result.biplot().get_xlabel() == f"PC1 ({singular[0] ** 2 / 36:.1%})"
    with pytest.raises(InputError, match="col '1' cannot be scaled"):
        fit("gge", stacked(table * [1, 0, 1, 1, 1, 1]), scale=True)


def test_scaled_gge_does_not_depend_on_any_columns_unit():
    data = in_blocks(4, lost=0.15)
    stretched = data.assign(y=data["y"] * 3.0 ** data["col"] - data["col"])
    fits = [fit("gge", each, 2, block="rep", scale=True) for each in (data, stretched)]
    assert_allclose(*(each.row_scores for each in fits), atol=1e-6)
    assert_allclose(*(each.anova() for each in fits), rtol=1e-6)
    assert_allclose(*(each.standard_errors()["row"] for each in fits), rtol=1e-5)


def test_the_bootstrap_of_a_scaled_table_scales_each_simulated_one():
    # Scaled noise has a smaller first term than raw noise, so the simple bootstrap would give large p-values.
    tables = np.random.default_rng(0).normal(size=(60, 5, 4))
    fits = [fit("gge", stacked(table), scale=True) for table in tables]
    p_values = [bootstrap_test(each, 1, nsim=19, rng=seed)["Pval"].item() for seed, each in enumerate(fits)]
    assert abs(np.mean(p_values) - 0.525) < 2.5 * 0.29 / np.sqrt(60)
    with pytest.raises(InputError, match="no scaling"):
        bootstrap_test(fits[0], method="simple")


@pytest.mark.parametrize("has_blocks", [False, True])
def test_the_prior_gives_the_mode_where_the_likelihood_has_no_maximum(has_blocks):
    data = in_blocks(5, (4, 5), lost=0.1) if has_blocks else stacked(simulated_table(0, (3, 8), (1.0,)))
    options = {"block": "rep"} if has_blocks else {}
    (rows, cols), blocks, equal = (
        indicators(data),
        block_contrasts(data),
        fit("finlay_wilkinson", data, **options),
    )
    pooled, cuts = equal.rss / len(data), np.cumsum([rows.shape[1]] * 3 + [cols.shape[1]])

    def parts(x):
        levels, log_sigmas, slopes, index, effects = np.split(x, cuts)
        means = rows @ levels + (rows @ slopes) * (cols @ index) + blocks @ effects
        loglik = stats.norm.logpdf(data["y"].to_numpy(), means, np.exp(rows @ log_sigmas)).sum()
        return loglik, 4 / 2 * (2 * log_sigmas + pooled * np.exp(-2 * log_sigmas)).sum(), means

    start = [equal.intercepts, np.log(pooled) / 2 + 0 * equal.slopes, equal.slopes, equal.col_index]
    mode = optimize.minimize(
        lambda x: np.subtract(*parts(x)[1::-1]), np.concatenate([*start, 0 * blocks[0]])
    ).x
    result = fit("assessor_model", data, prior_df=4, **options)
    assert_allclose(result.sigmas, np.exp(np.split(mode, cuts)[1]), rtol=1e-4)
    assert_allclose(result.fitted, parts(mode)[2], atol=1e-4)
    assert result.loglik == pytest.approx(parts(mode)[0], abs=1e-3)
    assert result.rss == pytest.approx(((data["y"] - parts(mode)[2]) ** 2).sum(), rel=1e-4)
    assert "prior of 4 df" in str(result)


def test_a_weak_prior_does_not_let_the_blocks_follow_one_row():
    """Every row has an error SD of 0.4. At the highest mode, one row has 0.06."""
    data = in_blocks(0, (5, 80), sizes=(0.0,))
    with_prior = fit("assessor_model", data, block="rep", prior_df=4)
    assert_allclose(with_prior.sigmas, 0.4, rtol=0.35)
    assert_allclose(with_prior.sigmas, fit("assessor_model", data, block="rep").sigmas, rtol=0.05)


def test_blocks_that_follow_one_row_at_every_mode_are_reported():
    with pytest.warns(MultanovaWarning, match="The blocks follow row") as caught:
        result = fit("assessor_model", in_blocks(0, (4, 30), sizes=(0.0,)), block="rep", prior_df=4)
    assert result.sigmas.min() < 0.4 / 3
    assert repr(result.sigmas.idxmin()) in str(caught[0].message)


@pytest.mark.parametrize("prior_df", [0, -1, np.inf, "4", True])
def test_a_prior_that_is_no_positive_number_is_refused(prior_df):
    with pytest.raises(InputError, match="prior_df must be"):
        fit("assessor_model", in_blocks(0), prior_df=prior_df)


def test_incomplete_blocks_are_fitted_exactly():
    data = in_blocks(1)
    # Each replicate falls into two blocks, in another way.
    halves = (data["row"] + data["rep"].str.len() * (data["row"] // 2)) % 3 == 0
    data = data.assign(rep=data["rep"] + halves.astype(str), y=data["y"] + 2.0 * halves)
    result = fit("ammi", data, block="rep")
    assert result.rss == pytest.approx(slow_least_squares("ammi", data, 1, near=result)[0], rel=1e-9)
    assert result.df_residual == 126 - 22 - 6 * 5
