"""The fit is the least-squares one, for every kind of term."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from tensorly import cp_to_tensor
from tensorly.decomposition import parafac

from gemanovapy import coef, fitted, gemanova, gemanova_array, predict, residuals, summary
from multanova.datasets import load_TVbo
from multanova.rbase import lm, rnorm, runif, set_seed
from tests.gemanovapy.designs import (
    EQUATION_10,
    FACTORS,
    FIX_10,
    PRODUCT,
    beef_array,
    long_table,
    noisy_parafac,
    outer,
    quietly,
    unit,
)


def test_equation_10_agrees_with_a_general_optimiser(beef, fit):
    a, b, c, d, e = (pd.factorize(beef[name], sort=True)[0] for name in FACTORS)

    def misfit(p):
        return beef["colour"].to_numpy() - p[a] * p[5 + b] * p[8 + c] * p[11 + d] - p[14 + e]

    best = least_squares(misfit, np.repeat([-5.0, 1.0, 30.0], [5, 9, 6]), ftol=1e-14, xtol=1e-14)
    assert fit.rss == pytest.approx(2 * best.cost, rel=1e-10)
    assert fit.rmsec == pytest.approx(np.sqrt(2 * best.cost / 324), rel=1e-10)
    np.testing.assert_allclose(residuals(fit), best.fun, atol=1e-5)
    np.testing.assert_allclose(misfit(coef(fit).to_numpy()), fit.residuals, atol=1e-10)
    np.testing.assert_allclose(fitted(fit) + fit.residuals, beef["colour"])
    assert (fit.n_parameters, fit.rank, fit.df_residual, fit.nobs, fit.n_dropped) == (20, 17, 307, 324, 0)
    assert (fit.converged, fit.degenerate, fit.identifiable) == (True, False, True)


@pytest.mark.parametrize(
    "terms", ["1", "a", "a + b + c", "a * b + c", "a:b + b:c", "-1 + a + b", "(a + b + c)^2"]
)
def test_additive_models_are_lm(terms):
    data = long_table(noisy_parafac((4, 3, 5), 2, 1.0, missing=0.1))
    fit, linear = gemanova(f"y ~ {terms}", data), lm(f"y ~ {terms}", data.astype(dict.fromkeys("abc", str)))
    np.testing.assert_allclose(fit.fitted, linear.fitted_values, atol=1e-7)
    np.testing.assert_allclose(predict(fit, data), linear.fitted_values, atol=1e-7)
    assert fit.rank == linear.rank


def test_two_way_products_are_the_svd_of_the_interaction():
    table = noisy_parafac((9, 7), 4, 0.3) + 10
    rows, columns = table.mean(axis=1), table.mean(axis=0) - table.mean()
    u, s, vt = np.linalg.svd(table - rows[:, None] - columns)
    fit = gemanova("y ~ a + b + Mult(a, b) + Mult(b, a, inst = 2)", long_table(table), rng=1)
    assert fit.rss == pytest.approx((s[2:] ** 2).sum())
    np.testing.assert_allclose(fit.effects["a"]["a"], rows, atol=1e-7)
    np.testing.assert_allclose(fit.effects["b"]["b"], columns, atol=1e-7)
    for k, vectors in enumerate(list(fit.effects.values())[:2]):
        np.testing.assert_allclose(
            np.outer(vectors["a"], vectors["b"]), s[k] * np.outer(u[:, k], vt[k]), atol=1e-6
        )
        last = list(vectors.values())[-1]
        assert last.max() == last.abs().max()


def test_scale_and_sign_follow_the_rule():
    a, b, c = np.array([1.0, 2, 4]), np.array([-1.0, -3, 1]), np.array([2.0, 5])
    effects = gemanova_array(outer(a, b, c), 1).effects["Mult(axis0, axis1, axis2)"]
    np.testing.assert_allclose(effects["axis0"], -a * np.sqrt(np.mean(b**2) * np.mean(c**2)))
    np.testing.assert_allclose(effects["axis1"], unit(-b))
    np.testing.assert_allclose(effects["axis2"], unit(c))


@pytest.mark.parametrize(
    "terms",
    [
        "-1 + instances(Mult(a, b, c), 2)",
        "Mult(a, b, c) + a * b + c",
        "Mult(a, b:c) + a + b * c",
        "instances(Mult(a, b), 2) + b + c",
    ],
)
def test_the_effects_do_not_depend_on_the_start(terms):
    data = long_table(noisy_parafac((6, 5, 4), 2, 0.1, missing=0.1, seed=4))
    first, second = (gemanova(f"y ~ {terms}", data, rng=seed) for seed in (1, 2))
    np.testing.assert_allclose(coef(first), coef(second), atol=1e-6)
    np.testing.assert_allclose(predict(first, data), first.fitted, atol=1e-9)


def test_replicates_weigh_their_cells():
    table = noisy_parafac((6, 5), 2, 0.5)
    counts = np.array([1, 4, 1, 9, 2, 1])
    data = long_table(table)
    data = data.loc[data.index.repeat(counts[data["a"]])].reset_index(drop=True)
    scatter = pd.Series(np.random.default_rng(1).normal(size=len(data)))
    scatter -= scatter.groupby([data["a"], data["b"]]).transform("mean")
    fit = gemanova("y ~ -1 + Mult(a, b)", data.assign(y=data["y"] + scatter), rng=1)
    sizes = np.linalg.svd(np.sqrt(counts)[:, None] * table, compute_uv=False)
    assert fit.rss == pytest.approx((sizes[1:] ** 2).sum() + (scatter**2).sum())


def test_the_array_and_the_formula_give_one_fit(beef, fit):
    X = beef_array(beef)
    dimnames = {name: sorted(beef[name].unique()) for name in FACTORS}
    other = gemanova_array(X, 2, FIX_10, dimnames=dimnames, rng=2)
    pd.testing.assert_series_equal(coef(other), coef(fit), atol=1e-7)
    assert (other.n_parameters, other.n_dropped) == (20, 486)
    assert np.nansum((X - other.fitted) ** 2) == pytest.approx(fit.rss)
    assert not np.isnan(other.fitted).any()
    np.testing.assert_array_equal(np.isnan(other.residuals), np.isnan(X))


def test_a_column_of_ones_in_fix_is_a_constant():
    X = outer([1.0, 2, 4], [1.0, 3, 4], [2.0, 5]) + 7
    fit = gemanova_array(X, 2, [[1, 0], [1, 0], [1, 0]], rng=1)
    assert coef(fit)["(Intercept)"] == pytest.approx(7)


def tvbo_array():
    means = load_TVbo().drop(columns="Repeat").groupby(["Assessor", "TVset", "Picture"], observed=True).mean()
    return means.to_numpy().reshape(8, 12, 15)


@pytest.mark.parametrize(
    ("X", "rank"),
    [
        (tvbo_array(), 2),
        (np.where(np.random.default_rng(1).random((8, 12, 15)) < 0.3, np.nan, tvbo_array()), 1),
        (noisy_parafac((8, 7, 6), 3, 0.1), 3),
        (noisy_parafac((8, 7, 6), 2, 0.1, missing=0.3), 2),
    ],
    ids=["TVbo", "TVbo with missing cells", "simulated", "simulated with missing cells"],
)
def test_pure_parafac_agrees_with_tensorly(X, rank):
    observed = ~np.isnan(X)
    mask = None if observed.all() else observed.astype(float)
    theirs = parafac(np.nan_to_num(X), rank, n_iter_max=1500, tol=0, mask=mask)
    fit = gemanova_array(X, rank, rng=1)
    assert fit.rss == pytest.approx(np.nansum((X - cp_to_tensor(theirs)) ** 2), rel=1e-8)
    components = [
        outer(*(factor[:, k] for factor in theirs.factors)) * theirs.weights[k] for k in range(rank)
    ]
    for vectors, component in zip(
        fit.effects.values(), sorted(components, key=np.linalg.norm)[::-1], strict=True
    ):
        np.testing.assert_allclose(outer(*vectors.values()), component, atol=1e-3)


def test_a_minimum_where_a_product_is_nearly_additive_is_found(outside):
    data = pd.read_csv(outside("digby.jointregression.txt"), sep="\t").rename(columns={"yield": "y"})
    # 4.409284 is from mummpy's variable projection; the minimum that most starts reach is 4.600926.
    for seed in range(20):
        fit = gemanova("y ~ instances(Mult(gen, env), 2)", data, rng=seed)
        assert fit.rss == pytest.approx(4.409284, abs=1e-6)


def test_a_product_far_from_zero_is_found_from_any_start(outside):
    data = pd.read_csv(outside("digby.jointregression.txt"), sep="\t").rename(columns={"yield": "y"})
    data = data[np.random.default_rng(4).random(len(data)) >= 0.28]
    # Starts near zero end 4% higher.
    best, *defaults = (
        gemanova("y ~ instances(Mult(gen, env), 2)", data, starts, rng=seed).rss
        for seed, starts in enumerate([40] + [4] * 10)
    )
    assert max(defaults) <= best * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(2, 6))
def test_a_minimum_that_one_start_in_ten_reaches_is_found(seed):
    factors = ["Assessor", "TVset", "Picture"]
    means = load_TVbo().drop(columns="Repeat").groupby(factors, observed=True).mean().reset_index()
    data = means.melt(factors, var_name="attribute", value_name="y")[runif(1440, rng=1) >= 0.6]
    fit = gemanova("y ~ -1 + instances(Mult(Assessor, TVset, Picture, attribute), 2)", data, rng=seed)
    # The best of 20 starts of gnm. Most starts end at 2156.84.
    assert fit.rss == pytest.approx(2149.749945)


def test_an_array_too_large_to_hold_costs_only_its_observed_cells():
    generator = np.random.default_rng(1)
    codes, vectors = generator.integers(60, size=(12, 6000)), generator.uniform(0.8, 1.2, (12, 60))
    data = pd.DataFrame({f"x{k}": own for k, own in enumerate(codes)})
    formula = f"y ~ -1 + Mult({', '.join(data)})"
    fit = gemanova(
        formula, data.assign(y=np.take_along_axis(vectors, codes, 1).prod(axis=0)), starts=1, rng=1
    )
    np.testing.assert_allclose(next(iter(fit.effects.values()))["x11"], unit(vectors[11]), atol=1e-8)


@given(
    seed=st.integers(0, 1000),
    fixed=st.lists(st.lists(st.booleans(), min_size=3, max_size=3), min_size=1, max_size=2),
)
def test_any_model_fits_its_own_data_at_least_as_well_as_the_truth(seed, fixed):
    generator, shape = np.random.default_rng(seed), (6, 5, 4)
    truth = sum(
        outer(
            *(
                np.ones(n) if is_fixed else generator.normal(size=n)
                for n, is_fixed in zip(shape, term, strict=True)
            )
        )
        for term in fixed
    )
    X = np.where(generator.random(shape) < 0.2, np.nan, truth + 0.05 * generator.normal(size=shape))
    with quietly():
        fit = gemanova_array(X, len(fixed), np.transpose(fixed), rng=seed)
    assert fit.rss <= np.nansum((X - truth) ** 2)
    np.testing.assert_allclose(predict(fit, np.argwhere(~np.isnan(X))), fit.fitted[~np.isnan(X)], atol=1e-6)


def test_starts_come_from_rs_stream_or_from_rng(beef):
    set_seed(5)
    first, after = gemanova(EQUATION_10, beef), rnorm(1)
    set_seed(5)
    assert coef(gemanova(EQUATION_10, beef, rng=5)).equals(coef(first))
    # Four starts of two components, each with a value for the 20 levels; rng= took none.
    assert rnorm(4 * 2 * 20 + 1)[-1] == after[0]
    assert gemanova(EQUATION_10, beef, rng=np.random.default_rng(1)).rss == pytest.approx(first.rss)


def test_more_draws_give_more_starts(beef, fit):
    assert summary(gemanova(EQUATION_10, beef, starts=20, rng=1)).n_routes >= summary(fit).n_routes + 16


def test_a_constant_response_is_fitted_exactly(beef):
    fit = gemanova(EQUATION_10, beef.assign(colour=3.0), rng=1)
    assert fit.rss == 0
    assert (fit.effects["muscle"]["muscle"] == 3).all()
    assert (fit.effects[PRODUCT]["storage"] == 0).all()
