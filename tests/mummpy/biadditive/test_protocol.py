"""Choosing rows, comparing fits, reports, storage and Ctrl-C."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from multanova import InputError, MultanovaWarning
from mummpy.biadditive import AIC, anova, bootstrap_test, gollob_test
from mummpy.biadditive.optimiser import _search
from tests.mummpy.biadditive.tables import EVERY_MODEL, fit, in_blocks, tvbo, unbalanced


@pytest.mark.parametrize("model", EVERY_MODEL)
def test_subset_update_and_augment(model):
    data = tvbo().set_axis(range(500, 692))
    kept = data["row"] != "7"
    whole, wanted = fit(model, data), fit(model, data[kept])
    for subset in "row != 7", kept, data.index[kept], np.flatnonzero(kept):
        assert whole.update(subset=subset).loglik == wanted.loglik
    rows = fit(model, data.set_axis(["a"] * 192), subset="row != 7").augment()
    assert_allclose(rows[".fitted"] + rows[".resid"], data["y"][kept])
    assert_array_equal(rows["y"], data["y"][kept])
    assert whole.glance().loc[0, "AIC"] == whole.AIC()


def test_dropped_rows_show_under_every_table_and_can_be_excluded():
    data = tvbo()
    data.loc[[0, 50], "y"] = np.nan
    small, result = fit("ammi", data, 0), fit("finlay_wilkinson", data, na_action="exclude")
    tables = [result.summary(), anova(result), anova(small, result), gollob_test(result), result.confint()]
    for table in *tables, bootstrap_test(result, nsim=2), result.slope_test(), result.standard_errors():
        assert "2 observations deleted due to missingness" in str(table)
    assert_array_equal(result.residuals.isna(), data["y"].isna())
    assert len(result.augment()) == 192
    with pytest.raises(InputError, match="missing"):
        fit("ammi", data, na_action="fail")


def test_nested_least_squares_fits_get_f_tests():
    data = tvbo()
    fits = fit("ammi", data, 0), fit("finlay_wilkinson", data), fit("ammi", data, 2)
    rss = [(each.residuals**2).sum() for each in fits]
    table = anova(*fits)
    assert table["Df"].tolist()[1:] == [7, 25]
    assert_allclose(table["Pr(>F)"][1:], stats.f.sf(-np.diff(rss) / [7, 25] / (rss[2] / 141), [7, 25], 141))
    assert "finds too many" in str(table)
    assert "finds too many" not in str(anova(*fits[:2]))
    assert AIC(*fits)["AIC"].tolist() == [each.AIC() for each in fits]
    assert anova(fit("gge", in_blocks(0)), fit("gge", in_blocks(0), block="rep"))["Df"].iloc[1] == 12


def test_likelihood_ratio_tests_refit_by_maximum_likelihood():
    data = tvbo()
    table = anova(*(fit("mixed_ammi", data, rank, REML=True) for rank in (0, 1)))
    assert_allclose(table["logLik"], [fit("mixed_ammi", data, rank).loglik for rank in (0, 1)])
    equal, unequal = fit("finlay_wilkinson", data), fit("assessor_model", data)
    wanted = stats.chi2.sf(2 * (unequal.loglik - equal.loglik), 7)
    assert anova(equal, unequal).loc["unequal", "Pr(>Chisq)"] == pytest.approx(wanted)
    with pytest.warns(MultanovaWarning, match="prior_df"):
        anova(equal, unequal.update(prior_df=2))
    with pytest.warns(MultanovaWarning, match="REML"):
        AIC(equal, fit("mixed_ammi", data, REML=True))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda d: fit("finlay_wilkinson", d), "no special case"),
        (lambda d: fit("mixed_ammi", d), "no special case"),
        (lambda d: fit("gge", d, 2, scale=True), "no special case"),
        (lambda d: fit("gge", d[1:], 2), "different rows"),
        (lambda d: fit("gge", tvbo("Noise"), 2), "different rows or responses"),
        (lambda d: d, "only with others"),
    ],
)
def test_fits_that_are_not_nested_get_no_test(other, message):
    with pytest.raises(InputError, match=message):
        anova(fit("gge", tvbo()), other(tvbo()))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("gge", {"block": "rep", "scale": True}),
        ("assessor_model", {"block": "rep", "prior_df": 3}),
        ("mixed_ammi", {"interaction": True}),
    ],
)
def test_a_pickle_names_nothing_private_and_gives_the_same_report(model, options):
    result = fit(model, in_blocks(1, lost=0.1), **options)
    stored = pickle.dumps([result, result.summary()])
    names = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    assert not [name for name in names if name.startswith(("mummpy.", "multanova.")) and "._" in name]
    twin, summary = pickle.loads(stored)
    assert str(twin.summary()) == str(summary) == str(result.summary())
    for title, table in result._tables().items():
        assert pd.DataFrame(twin._tables()[title]).equals(pd.DataFrame(table))


def test_a_report_has_the_tests_and_the_plots(tmp_path):
    result = fit("finlay_wilkinson", in_blocks(1), block="rep")
    result.to_excel(tmp_path / "fit.xlsx")
    sheets = pd.read_excel(tmp_path / "fit.xlsx", sheet_name=None)
    assert_allclose(sheets["Slopes against 1"]["slope"], result.slopes)
    assert {"Analysis of variance", "Blocks", "Fitted table"} <= set(sheets)
    result.to_html(tmp_path / "fit.html")
    assert (tmp_path / "fit.html").read_text("utf-8").count("<img") == 2


@pytest.mark.parametrize("model", ["shmm", "mixed_ammi"])
def test_a_search_that_returns_to_python_after_every_step_takes_the_same_path(model, monkeypatch):
    usual = fit(model, unbalanced(3), starts=2)
    monkeypatch.setattr(_search, "_WORK_OF_A_CALL", 1)
    assert_allclose(fit(model, unbalanced(3), starts=2).fitted, usual.fitted, rtol=1e-12)
