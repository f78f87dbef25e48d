"""Every fit with every generic."""

import functools
import inspect
import pickle
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ffmanovapy
import gemanovapy
import lmdmepy
import mummpy
from multanova import ArgumentError, InputError, rbase
from multanova.results import Fit, generics
from mummpy import biadditive
from tests.release.public import public_objects
from tests.release.results import TV, assert_holds, plain

DATA = TV.assign(Noise=TV.Noise.mask(TV.index == 5)).rename(index=lambda row: f"r{row}")
SCORES = TV.select_dtypes("number").set_axis(DATA.index).T
TWO = "cbind(Noise, Depth) ~ TVset"
TWO_WAY = ("Noise", "Picture", "Assessor", DATA)
KEPT = (DATA.Assessor != "7").to_numpy()

FITS = {
    "lm": lambda: rbase.lm("Noise ~ TVset + Depth", DATA),
    "lm, two responses": lambda: rbase.lm(TWO, DATA),
    "aov": lambda: rbase.aov("Noise ~ TVset * Picture", DATA),
    "aov, strata": lambda: rbase.aov("Depth ~ TVset + Error(Assessor)", DATA),
    "manova": lambda: rbase.manova(TWO, DATA),
    "mumm": lambda: mummpy.mumm("Noise ~ Picture + (1|Assessor) + mp(Assessor, Picture)", DATA),
    "lmer": lambda: mummpy.lmer("Noise ~ Picture + (1|Assessor)", DATA, REML=False),
    "mam": lambda: mummpy.mam(["Depth", "Cutting"], "Picture", "Assessor", DATA),
    "mam, lost score": lambda: mummpy.mam("Noise", "Picture", "Assessor", DATA),
    **{
        name: functools.partial(getattr(biadditive, name), *TWO_WAY)
        for name in (
            "ammi",
            "gge",
            "multiplicative",
            "shmm",
            "finlay_wilkinson",
            "mixed_ammi",
            "mixed_finlay_wilkinson",
        )
    },
    "assessor_model": lambda: biadditive.assessor_model("Noise", "Assessor", "Picture", DATA),
    "ffmanova": lambda: ffmanovapy.ffmanova(TWO, DATA),
    "ffmanova, strata": lambda: ffmanovapy.ffmanova("cbind(Cutting, Depth) ~ TVset + Error(Assessor)", DATA),
    "lmdme": lambda: lmdmepy.lmdme("~ TVset * Picture", SCORES, DATA),
    "asca": lambda: lmdmepy.asca("~ TVset + (1|Assessor)", SCORES, DATA),
    "gemanova": lambda: gemanovapy.gemanova("Noise ~ Mult(Assessor, Picture, TVset)", DATA, rng=1),
    "by_group": lambda: gemanovapy.by_group("Noise ~ Mult(Assessor, Picture)", DATA, "TVset", rng=1),
}
WITH_LIKELIHOOD = [
    name
    for name in FITS
    if not name.startswith(
        ("lm, two", "aov, strata", "manova", "mam", "ffmanova", "lmdme", "asca", "by_group")
    )
]


@functools.cache
def fit_of(name):
    return FITS[name]()


def rows(fit):
    """A mam fit counts them by attribute."""
    count = generics.nobs(fit)
    return min(count.values()) if isinstance(count, dict) else count


def summary(fit, _):
    shown = generics.summary(fit)
    assert len(str(shown).splitlines()) > 1
    assert "<table" in shown._repr_html_()
    assert fit._repr_html_()


def coef(fit, _):
    assert len(generics.coef(fit))
    assert_holds(plain(generics.coefficients(fit)), plain(fit.coef()))


def fitted(fit, _):
    for generic, name in (generics.fitted, "fitted"), (generics.resid, "residuals"):
        assert len(generic(fit))
        assert_holds(plain([getattr(fit, name), getattr(fit, name)(), fit[name]]), plain([generic(fit)] * 3))


def plot(fit, _):
    panels = np.ravel(np.asarray(generics.plot(fit), dtype=object))
    assert all(axes.has_data() for axes in panels)
    panels[0].figure.draw_without_rendering()


def tidy(fit, _):
    assert isinstance(table := generics.tidy(fit), pd.DataFrame)
    assert table.select_dtypes("number").notna().any(axis=None)


def glance(fit, _):
    expected = len(fit.anova) if isinstance(fit, mummpy.MamFit) else 1
    assert len(generics.glance(fit)) == (3 if isinstance(fit, gemanovapy.GroupFits) else expected)


def augment(fit, _):
    table = generics.augment(fit)
    assert "TVset" in table
    assert len(table) % rows(fit) == 0
    if {".fitted", ".resid"} <= set(table) and len(table) == rows(fit):
        response = "Noise" if rows(fit) < len(DATA) else "Depth"
        np.testing.assert_allclose(table[".fitted"] + table[".resid"], table[response], atol=1e-9)
    else:
        assert [name for name in table if str(name).startswith(".resid")]


def update(fit, _):
    for original in fit, pickle.loads(pickle.dumps(fit)):
        for subset in "Assessor != 7", KEPT, DATA.index[KEPT], np.flatnonzero(KEPT):
            assert rows(generics.update(original, subset=subset)) == rows(fit) - 24


def nobs(fit, _):
    assert rows(fit) in (191, 192)
    assert fit.converged is True
    assert rows(fit) == 192 or re.search("1 (observation|row) (deleted|dropped)", f"{fit}{fit.summary()}")


def export(fit, folder):
    fit.to_excel(folder / "fit.xlsx")
    assert all(sheet.max_row > 1 for sheet in openpyxl.load_workbook(folder / "fit.xlsx", read_only=True))
    fit.to_html(folder / "fit.html")
    page = (folder / "fit.html").read_text("utf-8")
    assert "<table" in page
    assert "data:image/png" in page


def unknown_argument(fit, _):
    for generic in (
        generics.summary,
        generics.coef,
        generics.fitted,
        generics.plot,
        generics.tidy,
        generics.update,
    ):
        with pytest.raises(ArgumentError):
            generic(fit, no_such=1)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize(
    "check", [summary, coef, fitted, plot, tidy, glance, augment, update, nobs, export, unknown_argument]
)
def test_every_fit_answers_every_generic(name, check, tmp_path):
    check(fit_of(name), tmp_path)


def test_every_kind_of_fit_is_tried():
    tried = {kind for name in FITS for kind in type(fit_of(name)).__mro__}
    kinds = {x for _, x in public_objects() if inspect.isclass(x) and issubclass(x, Fit)}
    # A stepwise search ends in a GEMANOVA fit, and principal components fit no model.
    assert kinds - tried <= {gemanovapy.Stepwise, rbase.PrincipalComponents, lmdmepy.TermComponents}


@pytest.mark.parametrize("name", WITH_LIKELIHOOD)
def test_likelihood_fits_compare(name):
    first, second = fit_of(name), fit_of("lm").copy()
    table = generics.AIC(first, second)
    assert list(table.index) == ["first", "second"]
    np.testing.assert_allclose(table.AIC, [2 * fit.logLik().df - 2 * fit.logLik() for fit in (first, second)])
    assert list(generics.BIC(first, second)) == ["df", "BIC"]


@pytest.mark.parametrize(
    ("name", "smaller"),
    [
        ("lm", lambda: fit_of("lm").update(". ~ . - Depth")),
        ("aov", lambda: fit_of("aov").update(". ~ . - TVset:Picture")),
        ("lmer", lambda: fit_of("lmer").update(". ~ . - Picture")),
        ("mumm", lambda: fit_of("lmer")),
        ("ammi", lambda: fit_of("ammi").update(rank=0)),
        ("mixed_ammi", lambda: fit_of("mixed_finlay_wilkinson")),
        ("gemanova", lambda: fit_of("gemanova").update(". ~ Mult(Assessor, Picture)")),
    ],
)
def test_anova_tests_a_smaller_fit(name, smaller):
    table = generics.anova(smaller(), fit_of(name))
    assert len(table) == 2
    assert 0 <= table.iloc[1, -1] <= 1


def test_a_generic_that_does_not_apply_lists_what_the_fit_offers():
    with pytest.raises(InputError, match=r"no method for a MummFit. It offers .*confint.*pairwise"):
        generics.biplot(fit_of("mumm"))
    assert generics.biplot(fit_of("ammi")).has_data()


def test_aic_warns_of_fits_that_do_not_compare():
    restricted = fit_of("lmer").update(REML=True)
    generics.AIC(restricted, restricted.update(". ~ . + (1|TVset)"))
    with pytest.warns(UserWarning, match="REML=False"):
        generics.AIC(restricted, restricted.update(". ~ . + TVset"))
    with pytest.warns(UserWarning, match="different numbers of rows"):
        generics.AIC(fit_of("lm"), fit_of("lm").update(subset=KEPT))


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_augment_holds_the_data_as_they_were_fitted():
    table = DATA.reset_index(drop=True).set_axis([0, 1] * 96)
    fit = rbase.lm("Noise ~ TVset", table)
    table.sort_values("Depth", inplace=True)
    table["Noise"] = 0.0
    found = fit.augment()
    np.testing.assert_allclose(found[".fitted"] + found[".resid"], found.Noise, atol=1e-9)


def test_rows_can_be_taken_from_numbers_in_another_byte_order():
    table = pd.DataFrame({"y": np.array([1, 2, np.nan, 5, 9], ">f8"), "g": [*"aaabb"]})
    assert rbase.lm("y ~ g", table).augment().y.tolist() == [1, 2, 5, 9]
    assert rbase.subset(table, "y > 2", select="y").y.tolist() == [5, 9]


def test_taking_rows_keeps_every_kind_of_column():
    days = pd.date_range("2020-01-01", periods=5, tz="UTC")
    table = pd.DataFrame(
        {
            "y": [1, 2, np.nan, 5, 9],
            "g": pd.Categorical([*"aaabb"], ["b", "a"], ordered=True),
            "day": days,
            "month": days.tz_localize(None).to_period("M"),
            "band": pd.interval_range(0, 5),
            "count": pd.array([1, None, 3, 4, 5], "Int64"),
        }
    )
    kept = table.dropna(subset="y")
    pd.testing.assert_frame_equal(rbase.subset(table, "!is.na(y)"), kept)
    assert rbase.lm("y ~ g", table).augment().dtypes[table.columns].equals(kept.dtypes)
