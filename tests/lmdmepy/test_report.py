"""broom's tables, reports, and what a pickle holds."""

import pickle
import pickletools

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import lmdmepy
from lmdmepy import augment, components, decomposition, glance, leverage, lmdme, permutation, tidy, update
from multanova import rbase
from tests.lmdmepy.experiments import assert_same_numbers, indicators, two_way

MODEL = "~ time * oxygen"


def test_tidy_gives_the_tests_of_a_linear_model_of_the_centred_gene():
    M, design = two_way(3)
    fit, y = lmdme(MODEL, M, design), M.iloc[1] - M.iloc[1].mean()
    expected = rbase.lm("y ~ time - 1", design.assign(y=y.to_numpy())).summary()
    by_coefficient = tidy(fit, "time", by="coefficient").query("response == 'g1'")
    np.testing.assert_allclose(
        by_coefficient[["estimate", "std.error", "statistic", "p.value"]], expected.coefficients
    )
    table = tidy(fit)
    assert list(table["term"].unique()) == ["time", "oxygen", "time:oxygen"]
    f = np.ravel(expected.fstatistic)[0]
    assert list(table.iloc[1]) == ["g1", "time", 3, 15, pytest.approx(f), pytest.approx(stats.f.sf(f, 3, 15))]


def test_augment_adds_each_genes_cell_means_and_residuals_to_the_design():
    M, design = two_way(2)
    table, cells = augment(lmdme(MODEL, M, design)), indicators(design, "time", "oxygen")
    assert list(table) == [*design, ".fitted_g0", ".fitted_g1", ".resid_g0", ".resid_g1"]
    np.testing.assert_allclose(table[".fitted_g1"], cells @ cells.T @ M.iloc[1] / 2)
    np.testing.assert_allclose(table[".fitted_g1"] + table[".resid_g1"], M.iloc[1])


def test_update_and_glance():
    M, design = two_way()
    fit = update(lmdme(MODEL, M, design), "~ . - time:oxygen", Bayes=True, subset="time != 'late'")
    assert_same_numbers(fit, lmdme("~ time + oxygen", M.iloc[:, :12], design.iloc[:12], True), 0)
    assert glance(fit).iloc[0, :6].tolist() == [12, 0, 12, 2, "ls", True]


@pytest.mark.filterwarnings("ignore:time is missing in 6 of 18")
def test_every_table_says_that_samples_were_dropped():
    M, design = two_way()
    design.loc[:5, "time"] = None
    fit = decomposition(lmdme(MODEL, M, design), term="oxygen")
    pls = components(decomposition(fit.copy(), "plsr", "oxygen"))
    tables = [fit.coef("time"), fit.residuals(), fit.p_values, fit.p_adjust("time"), tidy(fit), augment(fit)]
    tables += [fit.summary(), leverage(fit, term="oxygen"), components(fit), components(fit).summary()]
    for table in [*tables, pls, pls.RMSEP()]:
        for shown in str(table), table._repr_html_():
            assert "(6 samples dropped for missing values in the design)" in shown


def test_values_by_term_show_as_html_and_print_shortened():
    M, design = two_way(3000)
    fit = lmdme("~ time", M.rename(index={"g0": "<b>"}), design)
    for value in fit.coefficients, fit.F_p_values, lmdmepy.p_values(fit):
        assert value._repr_html_().count("<table") == 2
        assert "&lt;b&gt;" in value._repr_html_()
        assert len(str(value).splitlines()) < 40


@pytest.mark.parametrize("method", ["pca", "plsr"])
def test_reports(tmp_path, method):
    M, design = two_way()
    fit = decomposition(lmdme(MODEL, M.rename(index={"g0": "=1+1"}), design), method, "time")
    fit.to_excel(tmp_path / "fit.xlsx")
    sheets = pd.read_excel(tmp_path / "fit.xlsx", None, index_col=0, nrows=12)
    expected = fit.F_p_values["time:oxygen"].sort_values()
    pd.testing.assert_series_equal(sheets["Term time_oxygen"]["p.value"], expected, check_names=False)
    assert f"{method.upper()} time scores" in [name.replace("Scores", "scores") for name in sheets]
    assert all(
        cell.data_type != "f" for cell in openpyxl.load_workbook(tmp_path / "fit.xlsx")["Term time"]["A"]
    )
    fit.to_html(tmp_path / "fit.html")
    assert (tmp_path / "fit.html").read_text("utf-8").count("<img") == 2


@pytest.mark.parametrize(
    "options", [{"method": "robust", "maxit": 99}, {"block": "copy", "correlation": 0.2}]
)
def test_a_pickle_names_no_private_module(options):
    fits = permutation(MODEL, *two_way(), Bayes=True, NPermutations=1, **options)
    decomposition(fits[0], "plsr", type="residual", validation="LOO")
    stored = pickle.dumps([fits, list(fits), fits[0].coef(), fits[0].design, fits[0].model])
    texts = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    assert [text for text in texts if text.startswith(("lmdmepy.", "multanova."))] == []
    again = pickle.loads(stored)[0]
    assert_same_numbers(again[1], fits[1], 0)
    assert components(again[0], "time").RMSEP().equals(components(fits[0], "time").RMSEP())
