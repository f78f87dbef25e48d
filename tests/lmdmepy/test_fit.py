import copy
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmdmepy
from lmdmepy import coef, components, decomposition, fitted, lmdme, p_adjust, residuals, summary
from multanova import InputError, MultanovaWarning
from tests.lmdmepy.experiments import assert_gene_matches, assert_same_numbers, indicators, two_way

MODEL = "~ time * oxygen"
TERMS = ["(Intercept)", "time", "oxygen", "time:oxygen"]
seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.sampled_from([0, 0.1]))
def test_each_step_is_least_squares_on_the_last_residuals(seed, missing):
    M, design = two_way(1, seed, copies=3)
    M = M.mask(np.random.default_rng(seed).random(M.shape) < missing)
    matrices = [indicators(design, *term.split(":")) for term in TERMS[1:]]
    if all(matrix[M.iloc[0].notna()].any(axis=0).all() for matrix in matrices):
        assert_gene_matches(lmdme(MODEL, M, design), 0, M.iloc[0], matrices)


@given(seeds)
def test_the_terms_and_the_last_residuals_add_up_to_the_data(seed):
    M, design = two_way(5, seed)
    M = M.mask(np.random.default_rng(seed).random(M.shape) < 0.3)
    fit = lmdme(MODEL, M, design)
    np.testing.assert_allclose(sum(fitted(fit).values()) + residuals(fit, "time:oxygen").to_numpy(), M)


@given(seeds, st.integers(-100, 100))
def test_the_unit_does_not_matter(seed, power):
    M, design = two_way(5, seed)
    fit, rescaled = (lmdme(MODEL, data, design, Bayes=True) for data in (M, M * 10.0**power))
    np.testing.assert_allclose(rescaled.F_p_values["time:oxygen"], fit.F_p_values["time:oxygen"], rtol=1e-9)


def test_a_matrix_variable_is_one_step():
    M, design = two_way(3)
    M.iloc[1, 4] = np.nan
    with pytest.warns(MultanovaWarning, match="not centred|unbalanced"):
        fit = lmdme("~ time + cbind(x, x^2)", M, design)
    powers = np.column_stack([design["x"], design["x"] ** 2])
    for gene in range(3):
        assert_gene_matches(fit, gene, M.iloc[gene], [indicators(design, "time"), powers])
    assert list(fit.residuals["cbind(x, x^2)"].columns) == list(M.columns)


def test_the_intercept_alone_and_the_dot():
    M, design = two_way()
    np.testing.assert_allclose(coef(lmdme("~ 1", M, design))["(Intercept)"], M.mean(axis=1))
    assert list(lmdme("~ .^2", M, design[["time", "oxygen"]]).coefficients) == TERMS


def test_a_variable_may_come_from_the_caller():
    M, design = two_way()
    batch = ["a", "b"] * 9
    expected = M.iloc[:, ::2].mean(axis=1) - M.mean(axis=1)
    np.testing.assert_allclose(
        coef(lmdme("~ time + batch", M, design), "batch")["batch" + batch[0]], expected
    )


def test_a_saturated_step_has_no_tests():
    M, design = two_way(copies=1)
    for Bayes in False, True:
        fit = lmdme(MODEL, M, design, Bayes=Bayes)
        assert fit.F_p_values["time:oxygen"].isna().all()
        assert fit.p_values["time:oxygen"].isna().all(axis=None)
        assert fit.F_p_values["oxygen"].notna().all()


def test_an_exact_effect_is_certain_and_leaves_nothing_to_test():
    _, design = two_way()
    fit = lmdme(MODEL, [np.repeat([0.1, 0.2, 0.7], 6)], design)
    assert fit.F_p_values["time"].item() == 0
    assert np.isnan([fit.F_p_values["oxygen"].item(), fit.F_p_values["time:oxygen"].item()]).all()


@pytest.mark.parametrize(
    ("model", "rows", "warns"),
    [
        ("~ time + oxygen", slice(1, None), True),
        ("~ time + x", slice(None), True),
        ("~ time", slice(1, None), False),
        ("~ time / oxygen", slice(1, None), False),
        # One time has half the samples at every oxygen level: proportional, and so orthogonal.
        (MODEL, [0, 2, 4, *range(6, 18)], False),
    ],
)
def test_it_warns_just_where_the_order_of_terms_matters(model, rows, warns):
    M, design = two_way()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lmdme(model, M.iloc[:, rows], design.iloc[rows])
    assert [
        "in any order of terms. Use asca()" in str(w.message) and w.filename == __file__ for w in caught
    ] == [True] * warns


@pytest.mark.parametrize(
    "name",
    ["residuals", "resid", "coefficients", "coef", "fitted", "fitted_values", "p_values", "F_p_values"],
)
def test_slot_method_and_function_agree(name):
    fit = lmdme(MODEL, *two_way())
    function, slot = getattr(lmdmepy, name), getattr(fit, name)
    ways = [
        slot("time"),
        fit[name]["time"],
        function(fit, "time"),
        function(fit, term="time", drop=False)["time"],
    ]
    assert all(way.equals(slot["time"]) for way in ways)
    assert list(slot) == list(function(fit)) == TERMS
    assert isinstance(function(fit), dict)
    assert "time" in slot
    assert slot.get("dose") is None


def test_slots_without_terms_can_be_read_and_called():
    M, design = two_way()
    fit = decomposition(lmdme("~time*oxygen", M, design), scale="row")
    assert fit.model == fit.model() == "~time * oxygen"
    pd.testing.assert_frame_equal(fit.design, design)
    pd.testing.assert_frame_equal(fit.design(), design)
    assert fit.componentsType["scale"] == fit.componentsType()["scale"] == "row"
    assert fit.components["time"] is fit.components("time") is components(fit, "time")
    assert fit["F.p.values"]["time"].index.equals(M.index)


def test_a_wrong_term_names_the_right_one():
    fit = lmdme(MODEL, *two_way())
    with pytest.raises(InputError, match="Did you mean 'time:oxygen'"):
        coef(fit, "oxygen:time")
    with pytest.raises(KeyError, match="Did you mean 'time'"):
        fit.residuals["Time"]
    with pytest.raises(InputError, match="latest decomposition"):
        components(fit, "time")
    with pytest.raises(InputError, match="result of lmdme"):
        lmdmepy.p_values("fit")
    with pytest.raises(InputError, match="Did you mean 'bonferroni'"):
        p_adjust(fit, method="bonferoni")


def test_nothing_is_shared_with_the_caller():
    M, design = two_way()
    values, weights = M.to_numpy().T.copy().T, np.ones(18)
    fit, untouched = lmdme(MODEL, values, design, weights=weights), lmdme(MODEL, M, design)
    np.testing.assert_array_equal(values, M)
    values[:], weights[0], design["x"] = 0, 9, 0
    for slot in fit.coefficients, fit.residuals, fit.p_values, fit.F_p_values:
        table = slot["time"]
        table.iloc[:] = 0.0
    assert_same_numbers(fit, untouched)
    assert fit.design["x"].all()


@pytest.mark.parametrize("duplicate", [copy.copy, lambda fit: pickle.loads(pickle.dumps(fit))])
def test_a_copy_is_whole_and_independent(duplicate):
    fit = decomposition(lmdme(MODEL, *two_way(), Bayes=True), "plsr")
    other = duplicate(fit)
    assert_same_numbers(fit, other, 0)
    assert other.components["time"].scores.equals(fit.components["time"].scores)
    decomposition(other, "pca")  # without a warning, since the original keeps its PLS
    assert fit.componentsType["decomposition"] == "plsr"


def test_slots_and_summaries_pickle():
    fit = lmdme(MODEL, *two_way())
    slot, table = pickle.loads(pickle.dumps((fit.coefficients, summary(fit))))
    assert slot["time"].equals(fit.coefficients["time"])
    assert str(table) == str(fit)


def test_threads_get_the_serial_results():
    def job(seed):
        fit = decomposition(lmdme(MODEL, *two_way(800, seed), Bayes=True), term="time:oxygen")
        return np.append(fit.p_values["time"], components(fit).sdev)

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(job, range(8))), [job(seed) for seed in range(8)])


def test_html_escapes_labels():
    M, design = two_way()
    fit = lmdme("~ time", M, design.assign(note="<b>"))
    for shown in fit, summary(fit):
        assert "&lt;b&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()


def test_an_uncentred_covariate_keeps_rs_slope_and_names_the_remedy():
    ages = pd.DataFrame({"age": np.tile([40.0, 45, 50, 55, 60], 4), "sex": ["f", "m"] * 10})
    genes = np.outer([1, 2], ages["age"])
    with pytest.warns(MultanovaWarning, match=r"comes out as 0.0196. Write scale\(age, scale=FALSE\)"):
        fit = lmdme("~ age + sex", genes, ages)
    np.testing.assert_allclose(coef(fit, "age")["age"], np.array([1, 2]) * 50 / 2550)
    centred = lmdme("~ scale(age, scale=FALSE) + sex", genes, ages)
    np.testing.assert_allclose(list(coef(centred).values())[1], [[1], [2]])


@pytest.mark.parametrize("model", ["~ A * B", "~ B * A"])
def test_imbalance_leaks_a_main_effect_into_the_interaction_in_either_order(model):
    design = pd.DataFrame(
        np.repeat([list("au"), list("av"), list("bu"), list("bv")], [8, 2, 2, 8], 0), columns=["A", "B"]
    )
    with pytest.warns(MultanovaWarning, match="Use asca"):
        fit = lmdme(model, [(design["A"] == "a") + 2.0 * (design["B"] == "v")], design)
    assert list(coef(fit).values())[-1].abs().to_numpy().max() > 0.3


def test_a_fit_and_its_print_import_only_what_they_use():
    script = """
import sys, lmdmepy
print(lmdmepy.lmdme("~ A", [[1.0, 2, 3, 5]], {"A": list("aabb")}))
unused = "matplotlib formulaic scipy.stats joblib tqdm multanova.kernel.rng"
print([name for name in unused.split() if name in sys.modules])
"""
    found = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert found.stdout.splitlines()[-1] == "[]"
