"""compare, step and by_group."""

import joblib
import numpy as np
import pandas as pd
import pytest

from gemanovapy import by_group, coef, compare, crossvalidate, gemanova, predict, simulate_beef, step
from gemanovapy._validation.refits import optimistic_refits
from multanova import InputError, MultanovaWarning
from multanova.rbase import model_matrix
from tests.gemanovapy.designs import (
    EQUATION_10,
    FULL_PRODUCT,
    ONE_PRODUCT,
    PRODUCT,
    TWO_PRODUCTS,
    long_table,
    noisy_parafac,
    outer,
    quietly,
)

START = "y ~ -1 + Mult(a, b, c)"


@pytest.fixture
def product_and_main_effect():
    return long_table(
        noisy_parafac((6, 5, 4), 1, 0.1, seed=1) + outer(np.ones(6), [3.0, -1, 0, 2, 5], np.ones(4))
    )


def test_compare_counts_parameters_as_table_iii(beef):
    added = [f"colour ~ {FULL_PRODUCT} + {name}" for name in ("oxygen", "light", "temp", "storage", "muscle")]
    formulas = [ONE_PRODUCT, *added[:2], EQUATION_10, *added[2:], TWO_PRODUCTS]
    table = compare(formulas, beef, folds=4, rng=1)
    assert table.index.tolist() == formulas
    assert table["n_parameters"].tolist() == [20, 23, 23, 20, 23, 25, 26, 40]
    assert table["rmsecv"].idxmax() == ONE_PRODUCT


def test_compare_gives_each_models_own_figures_on_common_rows(beef):
    beef.loc[:9, "muscle"] = np.nan
    formulas = {"ten": EQUATION_10, "eleven": f"colour ~ {PRODUCT}"}
    table = compare(formulas, beef, rng=1)
    for name, formula in formulas.items():
        own = crossvalidate(gemanova(formula, beef[10:], rng=2))
        assert table.loc[name, ["rmsec", "rmsecv", "r2"]].tolist() == pytest.approx(
            [own.rmsec, own.rmsecv, own.r2]
        )
    assert table["n_dropped"].tolist() == [10, 10]


def test_compare_uses_the_same_random_folds_for_all(beef):
    first, second = compare([EQUATION_10, f"colour ~ -1 + muscle + {PRODUCT}"], beef, 5, rng=1)["rmsecv"]
    assert first == pytest.approx(second)


def test_compare_shows_that_a_model_is_scored_on_fewer_rows():
    data = long_table(noisy_parafac((4, 3, 2), 1, 0.1))[1:]
    with pytest.warns(MultanovaWarning, match="1 of 23 observations cannot be predicted"):
        table = compare(["y ~ a + b", "y ~ a:b"], data, rng=1)
    assert table["n_unpredicted"].tolist() == [0, 1]


def test_the_errors_by_which_step_screens_are_press_in_a_linear_model(beef):
    data = pd.concat([beef[::9], beef[::18].assign(colour=30.0)], ignore_index=True)
    fit = gemanova("colour ~ temp + light", data, rng=1)
    basis = np.linalg.qr(model_matrix("~ factor(temp) + factor(light)", data).to_numpy())[0]
    errors, _ = optimistic_refits(fit._estimate, np.arange(len(data)))
    np.testing.assert_allclose(errors, fit.residuals / (1 - (basis**2).sum(axis=1)), rtol=1e-5)


def test_step_finds_the_missing_term_and_stops(product_and_main_effect):
    data = product_and_main_effect
    chosen = step(START, data, rng=1)
    assert chosen.path.index.tolist() == ["start", "+ b"]
    assert chosen.formula == "y ~ Mult(a, b, c) + b"
    pd.testing.assert_series_equal(coef(chosen), coef(gemanova(chosen.formula, data, rng=2)), atol=1e-6)
    tried = chosen.candidates.groupby("step")["term"].agg(set)
    assert tried[1] == {
        *"abc",
        "(Intercept)",
        "Mult(a, b)",
        "Mult(a, c)",
        "Mult(b, c)",
        "Mult(a, b, c, inst = 2)",
    }
    assert tried[2] == tried[1] - {"b", "(Intercept)"}
    assert "Forward search" in str(chosen)


def test_step_chooses_as_a_full_comparison_would(product_and_main_effect):
    data, folds = product_and_main_effect, np.random.default_rng(1).integers(8, size=120)
    chosen = step(START, data, folds=folds, steps=1, rng=1)
    terms = chosen.candidates["term"].replace("(Intercept)", "1")
    with quietly():
        table = compare([f"{START} + {term}" for term in terms], data, folds, rng=1)
    scored = chosen.candidates["rmsecv"].notna().to_numpy()
    np.testing.assert_allclose(chosen.candidates["rmsecv"][scored], table["rmsecv"][scored], rtol=1e-5)
    assert (~scored).any()
    assert chosen.path["rmsecv"].iloc[-1] <= 1.01 * table["rmsecv"].min()


def test_step_takes_further_factors_from_scope(beef):
    chosen = step(f"colour ~ {PRODUCT}", beef, scope=["muscle"], max_order=1, rng=1)
    assert chosen.formula == EQUATION_10
    unchanged = step(f"colour ~ {PRODUCT}", beef, scope="muscle", max_order=1, min_gain=0.5, rng=1)
    assert unchanged.path.index.tolist() == ["start"]
    np.testing.assert_allclose(predict(unchanged, beef.drop(columns="muscle")), unchanged.fitted)


def test_step_adds_nothing_to_an_exact_fit():
    assert len(step(START, long_table(noisy_parafac((4, 4, 4), 1, 0.0)), rng=1).path) == 1


def test_by_group_fits_equation_11_to_each_muscle(beef):
    beef.loc[:2, "muscle"] = np.nan
    groups = by_group(EQUATION_10, beef, "muscle", rng=1)
    assert groups.formula == f"colour ~ {PRODUCT}"
    assert list(groups.fits) == groups.table.index.tolist() == list("123456")
    for level, rows in beef.groupby("muscle", observed=True):
        own = gemanova(groups.formula, rows, rng=2)
        np.testing.assert_allclose(
            groups.effects[PRODUCT]["light"][str(level)], own.effects[PRODUCT]["light"]
        )
        assert groups.table.loc[str(level), "rss"] == pytest.approx(own.rss)
        pd.testing.assert_series_equal(groups.fits[str(level)].fitted, own.fitted)
    assert groups.n_dropped == 3
    assert "3 observations deleted" in str(groups)


@pytest.mark.parametrize(
    ("terms", "within"),
    [
        ("-1 + Mult(a, b, c)", "-1 + Mult(a, b)"),
        ("Mult(a, c) + a + b", "a + b"),
        ("-1 + Mult(a, b, c) + Mult(a, b)", "-1 + Mult(a, b, inst = 2) + Mult(a, b)"),
        ("b:c", "b"),
        ("a", "a"),
    ],
)
def test_by_group_takes_its_factor_out_of_the_terms(terms, within):
    data = long_table(noisy_parafac((5, 4, 2), 2, 0.1))
    assert by_group(f"y ~ {terms}", data, "c", rng=1).formula == f"y ~ {within}"


def test_by_group_names_the_group_in_a_warning(beef):
    with pytest.warns(MultanovaWarning, match="Where muscle is '2': light has no data at level '50'"):
        groups = by_group(EQUATION_10, beef[(beef["muscle"] != 2) | (beef["light"] != 50)], "muscle", rng=1)
    assert groups.effects[PRODUCT]["light"].isna().sum().tolist() == [0, 1, 0, 0, 0, 0]


def test_workers_do_not_change_the_results(beef, fit, product_and_main_effect):
    data = simulate_beef(200, rng=2)

    def tables(n_jobs):
        return [
            compare([EQUATION_10, ONE_PRODUCT], data, 5, rng=1, n_jobs=n_jobs),
            step(START, product_and_main_effect, steps=1, rng=1, n_jobs=n_jobs).candidates,
            by_group(EQUATION_10, beef, "muscle", rng=1, n_jobs=n_jobs).table,
            fit.drop1(n_jobs=n_jobs),
            fit.permutation_test(5, rng=1, n_jobs=n_jobs),
        ]

    with joblib.parallel_config(backend="threading"):
        shared = tables(2)
    for serial, parallel in zip(tables(None), shared, strict=True):
        pd.testing.assert_frame_equal(serial, parallel, check_exact=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: compare([], d), "list of formulas"),
        (lambda d: compare([EQUATION_10, 3], d), "list of formulas"),
        (lambda d: compare([EQUATION_10, "I(2 * colour) ~ temp"], d), "one response"),
        (lambda d: compare([EQUATION_10], d, n_jobs=0), "n_jobs"),
        (lambda d: step("colour ~ 1", d), "no factors"),
        (lambda d: step(EQUATION_10, d, min_gain=2), "min_gain"),
        (lambda d: step(EQUATION_10, d, scope=["Temp"]), "'temp'"),
        (lambda d: step("colour ~ .", d.assign(**dict.fromkeys("abcdef", d["temp"]))), "max_order"),
        (lambda d: by_group(EQUATION_10, d, "Muscle"), "'muscle'"),
        (lambda d: by_group(EQUATION_10, d, "colour"), "is the response"),
        (lambda d: by_group(EQUATION_10, d, ["muscle"]), "one column"),
        (lambda d: crossvalidate(d), "no method"),
    ],
)
def test_bad_arguments_are_refused(beef, call, message):
    with pytest.raises(InputError, match=message):
        call(beef)
