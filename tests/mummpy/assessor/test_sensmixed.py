"""Against the tables of the R package SensMixed 2.1-0 (Kuznetsova, Brockhoff and Christensen) on TVbo."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mummpy import mam
from tests.mummpy.assessor.panels import tvbo

RECORDED = json.loads(Path(__file__).with_name("sensmixed_tvbo.json").read_text())
ATTRIBUTES = list(RECORDED["performance"])
MEASURES = {"Product": "discrimination"} | {
    name: name.lower() for name in ("Scaling", "Disagreement", "Repeatability", "Level", "Correlation")
}

each_attribute = pytest.mark.parametrize("attribute", ATTRIBUTES)
each_variant = pytest.mark.parametrize("variant", ["plain", "adjusted_conditional"])


def fit(variant):
    options = {name: RECORDED[variant][name] for name in ("adjusted", "alpha_conditional")}
    return mam(ATTRIBUTES, "Product", "Assessor", tvbo(), **options)


def recorded(variant, table, attribute):
    return pd.DataFrame(RECORDED[variant][table][attribute]).set_index("row").astype(float)


def assert_rounds_to(ours, theirs, decimals, slack=1e-9):
    assert list(ours.index) == list(theirs.index)
    assert_allclose(ours, theirs, rtol=0, atol=0.5 * 10**-decimals + slack)


@each_variant
@each_attribute
def test_anova(variant, attribute):
    ours, theirs = fit(variant).anova[attribute], recorded(variant, "anova", attribute)
    assert list(ours.columns) == list(theirs.columns)
    if (variant, attribute) == ("adjusted_conditional", "Sharpnessofmovement"):
        # SensMixed shows 0.0000 beside an F of 3.74 on 11 and 77 degrees of freedom.
        assert theirs.loc["Product", "Pval"] == 0
        theirs.loc["Product", "Pval"] = stats.f.sf(theirs.loc["Product", "F"], 11, 77)
    assert_rounds_to(ours.drop(columns="Pval"), theirs.drop(columns="Pval"), 2)
    assert_rounds_to(ours["Pval"], theirs["Pval"], 4)


@each_variant
@each_attribute
def test_posthoc(variant, attribute):
    ours, theirs = fit(variant).posthoc[attribute], recorded(variant, "posthoc", attribute)
    assert list(ours.columns) == list(theirs.columns)
    assert_rounds_to(ours.drop(columns="Pval"), theirs.drop(columns="Pval"), 3)
    assert_rounds_to(ours["Pval"], theirs["Pval"], 4)


@each_variant
@each_attribute
def test_confint(variant, attribute):
    ours = fit(variant).confint(attribute)
    assert list(ours.columns) == ["estimate", "lower", "upper"]
    # SensMixed's limits miss the roots by up to 3e-5, as R's uniroot does at its default tolerance of 2^-13.
    # The parity suite compares the same limits with roots that R finds to 1e-13.
    assert_rounds_to(ours[["lower", "upper"]], recorded(variant, "confint", attribute), 4, slack=2**-13 / 4)


@each_attribute
def test_performance(attribute):
    ours = fit("plain").performance[attribute]
    rows = RECORDED["performance"][attribute]
    for values, stars in zip(rows[::2], rows[1::2], strict=True):
        measure = MEASURES[values["row"]]
        theirs = pd.Series({name: float(values[name]) for name in ours.index})
        assert_rounds_to(ours[measure], theirs, 2)
        assert ours[measure].mean() == pytest.approx(float(values["AVE"]), abs=0.005)
        bands = np.searchsorted([0.001, 0.01, 0.05, 0.1], ours[f"{measure}_p"])
        assert [("***", "**", "*", ".", "")[band] for band in bands] == [stars[n].strip() for n in ours.index]


def test_adjusted_post_hoc_tests_have_their_own_attributes_degrees_of_freedom():
    """SensMixed gives Depth the 72 of Flickeringmovement, where two assessors reverse the scale."""
    m = mam(["Flickeringmovement", "Depth"], "Product", "Assessor", tvbo(), adjusted=True)
    for attribute, df in {"Flickeringmovement": 72, "Depth": 70}.items():
        estimate, error, p_value = m.posthoc[attribute].to_numpy().T
        assert_allclose(p_value, 2 * stats.t.sf(abs(estimate / error), df))


def test_an_assessor_with_no_slope_does_not_reverse_the_scale():
    """SensMixed finds a negative slope in rounding error, and leaves scaling 5 degrees of freedom."""
    m = mam("Dimglasseffect", "Product", "Assessor", tvbo("1"), adjusted=True)
    assert (m.performance["Dimglasseffect"]["scaling"] == 0).any()
    assert m.anova["Dimglasseffect"].loc["Scaling", "DF"] == 6
