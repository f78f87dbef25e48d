"""Rows, the protocol of fits, large designs and what a small fit loads."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ffmanovapy import ffAnova, ffmanova, residuals
from multanova import ArgumentError, InputError, MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.rbase import lm
from tests.ffmanovapy.examples import assert_same_tests, simulated

TV = load_TVbo().set_axis(range(1, 193))
MODEL = "cbind(Noise, Depth) ~ TVset * Picture"
GAPPY = TV.assign(Depth=TV.Depth.mask(TV.index % 50 == 0))


@pytest.mark.parametrize("subset", ["Assessor != 7", TV.Assessor != "7", TV.index[TV.Assessor != "7"]])
def test_subset(subset):
    rows = TV[TV.Assessor != "7"]
    assert_same_tests(ffmanova(MODEL, TV, subset=subset), ffmanova(MODEL, rows))
    assert ffAnova("Noise ~ TVset", TV, subset=subset).equals(ffAnova("Noise ~ TVset", rows))


def test_plain_integers_are_positions_and_a_fit_needs_its_data_for_a_subset():
    with pytest.warns(MultanovaWarning, match="positions"):
        assert ffmanova(MODEL, TV, subset=list(range(1, 99))).fitted.index[0] == 2
    with pytest.raises(InputError, match="Pass data= too"):
        ffmanova(lm(MODEL, TV), subset="Assessor != 7")


def test_contrasts_do_not_matter_and_the_error_says_so():
    assert_same_tests(ffmanova(lm(MODEL, TV, contrasts="contr.sum")), ffmanova(MODEL, TV), first=1)
    with pytest.raises(ArgumentError, match="do not depend on how factors are coded"):
        ffmanova(MODEL, TV, contrasts="contr.sum")


@pytest.mark.parametrize("na_action", ["omit", "na.exclude"])
def test_coefficients_fitted_values_and_residuals_are_those_of_lm(na_action):
    fit, expected = (function(MODEL, GAPPY, na_action=na_action) for function in (ffmanova, lm))
    for name in ("coef", "fitted", "residuals", "augment"):
        pd.testing.assert_frame_equal(getattr(fit, name)(), getattr(expected, name)())
    assert len(residuals(fit)) == (189 if na_action == "omit" else 192)
    unscaled = ffmanova(MODEL, GAPPY, stand=False)
    assert_allclose(unscaled.glance()["r.squared"], expected.glance()["r.squared"])


def test_a_fit_without_its_model_lists_only_what_it_has(tmp_path):
    fit = pickle.loads(pickle.dumps(ffmanova(MODEL, TV, returnModel=False)))
    assert {name: fit[name] for name in fit.keys()}["nobs"] == 192  # noqa: SIM118
    fit.to_html(tmp_path / "report.html")
    with pytest.raises(InputError, match="returnModel=True"):
        residuals(fit)


def test_every_table_counts_the_dropped_rows():
    fit = ffmanova(MODEL, GAPPY, nSim=9, rng=1)
    single = ffAnova("Depth ~ TVset", GAPPY)
    for table in fit, fit.summary(), fit.adjusted_means("TVset"), fit.ranked_pvalues("TVset"), single:
        assert "3 observations deleted" in str(table)


def test_a_saturated_model_keeps_its_sums_of_squares_and_names_the_remedy():
    with pytest.warns(MultanovaWarning, match="saturated.*Leave out the highest interaction"):
        fit = ffmanova("cbind(Noise, Depth) ~ TVset * Picture", TV, subset="Assessor == 1 & Repeat == 0")
    assert fit.pValues.isna().all()
    assert_allclose(fit.exVarSS.iloc[1:-1].sum(), 1)


def test_ffanova_of_a_fit():
    assert ffAnova(ffmanova("Cutting ~ TVset", TV)).equals(ffAnova("Cutting ~ TVset", TV))


@pytest.mark.filterwarnings("ignore::multanova.MultanovaWarning")
@pytest.mark.parametrize(
    ("term", "dose"), [("as.character(dose)", [0.3, 0.4, 0.5]), ("dose", ["0.3", "0.4", "0.5"])]
)
def test_numbers_as_text_are_levels(term, dose):
    table = ffAnova(f"y ~ {term}", {"dose": dose * 3, "y": [1, 3, 6, 2, 4, 5, 1, 5, 7]})
    assert_allclose(table.iloc[0, 3:], [21.14286, 0.0019187], rtol=3e-5)  # R's


def test_the_summary_counts_significant_responses():
    fit = ffmanova("Y ~ A + z", simulated(), nSim={"A": 99}, rng=1)
    row = next(line for line in reversed(str(fit.summary()).splitlines()) if line.startswith("A "))
    counts = [str((fit[name].loc["A"] <= 0.05).sum()) for name in ("pRaw", "pAdjusted", "pAdjFDR")]
    assert row.split() == ["A", *counts, fit.pRaw.loc["A"].idxmin()]


def test_the_workbook_holds_tests_and_means_by_response(tmp_path):
    fit = ffmanova(MODEL, TV, nSim={"TVset": 9}, rng=1)
    fit.to_excel(tmp_path / "report.xlsx")
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    rows = list(book["By response"].values)
    assert rows[2][:2] == ("TVset", "Depth")
    assert_allclose(rows[2][3], fit.pRaw.loc["TVset", "Depth"])
    assert rows[3][4:] == (None, None)
    last = list(book["Means Picture"].values)[-1]
    assert last[:2] == ("Depth", "4")
    assert_allclose(last[2], TV.Depth[TV.Picture == "4"].mean())


def test_large_designs_give_what_small_ones_do(monkeypatch):
    data, new = simulated(rows=200, responses=3), {"A": ["a", "c"], "x": [0.5, np.nan]}
    formulas = [
        "Y ~ A * x + I(x^2) + I(2 * z) + z",
        "Y ~ 0 + B + x",
        "cbind(Y, W) ~ A + x",
        "Y ~ x + Error(A)",
    ]
    data["W"] = np.random.default_rng(1).normal(size=(200, 400))
    with pytest.warns(MultanovaWarning, match="several strata"):
        small = [ffmanova(formula, data) for formula in formulas]
    for module in (
        "ffmanovapy._design",
        "ffmanovapy.matrices._regression",
        "multanova._factorisations",
    ):
        monkeypatch.setattr(sys.modules[module], "BLOCK_CELLS", 64)
    for formula, expected in zip(formulas, small, strict=True):
        with pytest.warns(MultanovaWarning) if "Error" in formula else np.errstate():
            fit = pickle.loads(pickle.dumps(ffmanova(formula, data)))
        assert_same_tests(fit, expected)
        assert_allclose(fit.stat, expected.stat, rtol=1e-7)
        assert_allclose(fit.residuals, expected.residuals, atol=1e-10)
        for name in ("YnewPred", "YnewStd"):
            assert_allclose(fit.predict(new)[name], expected.predict(new)[name], rtol=1e-7)
        assert_allclose(*(np.hstack(each.ffModel.xObj.D) for each in (fit, expected)), atol=1e-12)


@pytest.mark.parametrize(
    ("rows", "levels", "responses", "most"),
    [(100_000, 40, 1, 1.8), (100_000, 2, 30, 4), (24, 2, 60_000, 4.5)],
)
def test_peak_memory_in_copies_of_the_larger_matrix(rows, levels, responses, most):
    data = {
        "g": pd.Categorical(np.arange(rows) % levels),
        "Y": np.random.default_rng(0).random((rows, responses)),
    }
    tracemalloc.start()
    try:
        ffmanova("Y ~ g", data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < most * 8 * rows * max(levels, responses)


def test_a_small_fit_loads_only_what_it_uses():
    script = """
import sys, ffmanovapy, multanova.datasets
tv = multanova.datasets.load_TVbo()
print(ffmanovapy.ffmanova("cbind(Noise, Depth) ~ TVset * Picture + I(Cutting^2)", tv))
unused = "numba matplotlib formulaic scipy.stats scipy.sparse joblib tqdm multanova.kernel multanova.plotting"
print([name for name in unused.split() if name in sys.modules])
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert printed.splitlines()[-1] == b"[]"


def test_a_fit_made_from_lm_is_updated_and_augmented_through_it():
    fit = ffmanova(lm(MODEL, TV))
    changed = fit.update(". ~ . - TVset:Picture", subset="Assessor != 7", stand=False)
    expected = ffmanova("cbind(Noise, Depth) ~ TVset + Picture", TV[TV.Assessor != "7"], stand=False)
    assert_same_tests(changed, expected)
    assert changed.augment().equals(expected.augment())
