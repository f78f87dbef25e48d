"""The protocol and the reports of mixed models and of the Mixed Assessor Model."""

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mummpy import anova, augment, confint, glance, lmer, lrt, mam, mumm, ranef, ranova, summary, tidy
from r_parity.cases._mumm import tvbo

DATA = tvbo("Cutting").set_axis(range(1000, 1192))
DATA = DATA.assign(y=DATA["y"].mask(DATA.index % 50 == 3))
DATA["TVset"] = DATA["TVset"].cat.rename_categories(["=1+1", "<b>", "$x$"])
ADDITIVE = "y ~ TVset + (1|Assessor) + (1|Assessor:TVset)"
FITS = {
    "lmer": lambda: lmer(ADDITIVE, DATA),
    "mumm": lambda: mumm(f"{ADDITIVE} + mp(Assessor, TVset)", DATA),
    "mam": lambda: mam(["y", "Noise"], "TVset", "Assessor", DATA),
}


def test_every_table_counts_the_dropped_rows():
    additive, scaled = FITS["lmer"](), FITS["mumm"]()
    tables = [anova(additive), ranova(additive), anova(additive, scaled), lrt(scaled, additive)]
    for fit in (additive, scaled):
        tables += [summary(fit), fit.pairwise(), fit.emmeans("TVset"), confint(fit, "TVset<b>")]
        tables += [fit.limits_of_agreement(method="Assessor")]
    assert all("4 observations deleted" in str(table) for table in tables)


def test_na_exclude_keeps_a_place_for_the_dropped_rows():
    omitted, excluded = FITS["lmer"](), lmer(ADDITIVE, DATA, na_action="exclude")
    for values in ("fitted", "residuals", "predict"):
        assert getattr(excluded, values)().equals(getattr(omitted, values)().reindex(DATA.index))
    assert excluded.simulate(seed=1).equals(omitted.simulate(seed=1).reindex(DATA.index))
    assert augment(excluded)[".resid"].isna().equals(DATA["y"].isna())
    assert str(summary(excluded)) == str(summary(omitted))


@pytest.mark.parametrize("kind", ["lmer", "mumm"])
def test_tidy_and_glance(kind):
    fit = FITS[kind]()
    table = tidy(fit).set_index(["effect", "term"])
    assert_allclose(table.loc["fixed", ["estimate", "std.error"]], summary(fit).coefficients.iloc[:, :2])
    assert_allclose(table.loc["ran_pars", "estimate"].filter(like="sd__"), fit.sigmas)
    assert_allclose(glance(fit)[["nobs", "sigma", "AIC"]], [[188, fit.sigmas["Residual"], fit.AIC()]])


def test_the_overview_of_mam_has_a_row_for_each_attribute():
    m = FITS["mam"]()
    overview, noise = glance(m), m.anova["Noise"]
    assert overview[["route", "nobs"]].to_dict("list") == {"route": ["mixed", "balanced"], "nobs": [188, 192]}
    assert_allclose(overview.loc["Noise"].filter(like="p.value").astype(float), noise["Pval"].iloc[1:4])
    assert overview.loc["y", "disagreement.p.value"] == m.ranova()["y"]["Pr(>Chisq)"].iloc[-1]
    assert list(summary(m).index) == ["y", "Noise"]
    assert_allclose(tidy(m).query("attribute == 'Noise'")["den.df"].iloc[:4], [14, 7, 7, 168])
    assert_allclose(m.fitted + m.residuals, DATA[["y", "Noise"]])


def test_dicts_of_tables_show_as_html():
    for shown in (ranef(FITS["lmer"]()), ranef(FITS["mumm"]()), FITS["mam"]().posthoc):
        page = shown._repr_html_()
        assert "<table" in page
        assert "&lt;b&gt;" in page
    page = FITS["mam"]().anova._repr_html_()
    assert "***" in page
    assert "NaN" not in page


@pytest.mark.parametrize("kind", FITS)
def test_reports(kind, tmp_path):
    fit = FITS[kind]()
    fit.to_excel(tmp_path / "fit.xlsx")
    fit.to_html(tmp_path / "fit.html")
    sheet = "Product means" if kind == "mam" else "Means TVset"
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "fit.xlsx")[sheet] for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    means = fit.emmeans(attr="y") if kind == "mam" else fit.emmeans("TVset")
    assert_allclose(pd.read_excel(tmp_path / "fit.xlsx", sheet)["emmean"][:3], means["emmean"])
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "<img" in page
    assert "<b>" not in page
