"""Pødenphant, Kristensen and Brockhoff (2018), paper A of the thesis: its listing and tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from multanova.datasets import load_TVbo
from multanova.rbase import factor, interaction, read_rdata
from mummpy import anova, limits_of_agreement, lmer, logLik, lrt, mam, mumm, ranef
from tests.mummpy.papers.figures import estimates, printed, row


@pytest.fixture(scope="module")
def BO():
    DATA = load_TVbo()
    DATA["Product"] = factor(interaction(DATA["TVset"], DATA["Picture"]))
    BO = pd.DataFrame(DATA["Product"])
    BO.columns = ["Product"]
    BO["Assessor"] = DATA["Assessor"]
    BO["Cutting"] = DATA["Cutting"]
    BO["Sharpmove"] = DATA["Sharpnessofmovement"]
    return BO


@pytest.fixture(scope="module")
def fit(BO):
    return mumm("Cutting ~ 1 + Product + (1|Assessor) + (1|Assessor:Product) + mp(Assessor,Product)", data=BO)


@pytest.fixture(scope="module")
def glucose(outside):
    data = read_rdata(outside("glucose.rda"))["glucose"]
    data = data[data["time"] == 120]
    return data.assign(item=factor(data["item"]))


@pytest.fixture(scope="module")
def glucose_fit(glucose):
    return mumm("y ~ item + (1|type) + mp(type, item)", glucose)


def likelihood_ratio_tests(fit, nulls, dfs):
    return pd.DataFrame([lrt(fit, null, df=df).loc["..1"] for null, df in zip(nulls, dfs, strict=True)])


def test_table_1(fit):
    a = ranef(fit)["Assessor"]
    b = ranef(fit)["mp Assessor:Product"]

    intercept, *differences = fit.par_fix
    assert (intercept + np.array([0, *differences])).tolist() == estimates(
        "7.1057 8.5980 7.6681 6.9428 6.5361 6.7693 5.6357 6.7778 4.3898 4.2358 4.0981 4.0615"
    )
    assert a.tolist() == estimates("-2.9305 -1.4115 1.2018 -2.4946 3.2196 1.1976 -0.0986 1.3161")
    assert b.tolist() == estimates("-0.2183 -0.4802 0.4141 -0.6071 -0.0742 0.0569 0.8508 0.0581")
    sigmas = fit.sigmas[["Residual", "Assessor", "mp Assessor:Product", "Assessor:Product"]]
    assert [*sigmas, *fit.est_cor] == estimates("1.2100 2.0096 0.4692 0.2428 0.4188")


def test_table_2(fit, BO):
    fit_no_d = mumm("Cutting ~ 1 + Product + (1|Assessor) + mp(Assessor,Product)", data=BO)
    fit_no_a = mumm("Cutting ~ 1 + Product + (1|Assessor:Product) + mp(Assessor,Product)", data=BO)
    fit_no_b = lmer("Cutting ~ 1 + Product + (1|Assessor) + (1|Assessor:Product)", data=BO, REML=False)
    fit_no_v = lmer("Cutting ~ 1 + (1|Assessor) + (1|Assessor:Product)", data=BO, REML=False)
    X2 = 2 * np.array(
        [
            -fit.objective - (-fit_no_d.objective),
            -fit.objective - logLik(fit_no_b),
            -fit.objective - (-fit_no_a.objective),
            -fit.objective - logLik(fit_no_v),
        ]
    )
    df = [1 / 2, 3 / 2, 3 / 2, 12.5]
    pvalues = 1 - stats.chi2.cdf(X2, df=df)

    assert X2.tolist() == row("0.13 28.23 133.77 120.29")
    assert pvalues.tolist() == [*row("4.49e-1 3.07e-7"), 0, 0]
    tests = likelihood_ratio_tests(fit, [fit_no_d, fit_no_b, fit_no_a, fit_no_v], df)
    assert_allclose(tests[["Chisq", "ChiDf", "pvalue"]].T, [X2, df, stats.chi2.sf(X2, df)], rtol=1e-8)


def test_table_3(BO):
    fit_2way = lmer("Sharpmove ~ 1 + Product + (1|Assessor) + (1|Assessor:Product)", data=BO, REML=True)
    two_way = anova(fit_2way)
    assert two_way.loc["Product", ["F value", "NumDF", "Pr(>F)"]].tolist() == row("3.74 11 2.67e-4")

    fit_MAM = mam(["Sharpmove", "Sharpmove"], ["Product"], ["Assessor"], data=BO, adjusted=False)
    assert fit_MAM.anova["Sharpmove"].loc["Product", ["F", "DF", "Pval"]].tolist() == row("3.86 11 2.28e-4")

    fit2 = mumm(
        "Sharpmove ~ 1 + Product + (1|Assessor) + (1|Assessor:Product) + mp(Assessor,Product)", data=BO
    )
    fit2_nov = lmer("Sharpmove ~ 1 + (1|Assessor) + (1|Assessor:Product)", data=BO, REML=False)
    X2 = 2 * (-fit2.objective - logLik(fit2_nov))
    assert [X2, 1 - stats.chi2.cdf(X2, df=12.5)] == row("38.60 1.70e-4")


def test_table_9(glucose_fit):
    assert (glucose_fit.nobs, len(glucose_fit.par_fix)) == (328, 74)
    sigmas = glucose_fit.sigmas[["Residual", "type", "mp type:item"]]
    assert [*sigmas, *glucose_fit.est_cor] == estimates("0.4363 0.4698 0.1156 0.7381")


def test_table_10(glucose_fit):
    a, b = ranef(glucose_fit).values()
    assert a.index.tolist() == b.index.tolist() == ["blood", "plasma", "serum", "capil"]
    assert a.tolist() == estimates("-0.7530 0.4742 0.2704 0.0084")
    assert b.tolist() == estimates("-0.1007 0.1335 0.0829 -0.1157")


def test_table_11(glucose_fit, glucose):
    nulls = [
        lmer("y ~ item + (1|type)", glucose, REML=False),
        mumm("y ~ item + mp(type, item)", glucose),
        lmer("y ~ 1 + (1|type)", glucose, REML=False),
    ]
    tests = likelihood_ratio_tests(glucose_fit, nulls, [3 / 2, 3 / 2, 74.5])
    assert tests["Chisq"].tolist() == row("29.02 113.49 951.91")
    scaling, *others = tests["pvalue"]
    assert scaling == printed("2.06e-7")
    # The paper's zeros are R's 1 - pchisq().
    assert all(0 < pvalue < 1e-16 for pvalue in others)


def test_the_limits_of_agreement_of_figure_6(glucose_fit, glucose):
    values = np.linspace(0.1, 12, 120)
    additive = limits_of_agreement(lmer("y ~ item + (1|type)", glucose, REML=False), values, method="type")[
        "upper"
    ]
    trumpet = limits_of_agreement(glucose_fit, values)["upper"]

    # Equation 8 at lme4's estimates, and equation 9 at those of Table 9.
    assert_allclose(additive, 1.96 * np.sqrt(2 * (0.5084729**2 + 0.4610551**2)), rtol=1e-4)
    nu = values - glucose_fit.predict({"item": glucose["item"].unique()}, re_form="~0").mean()
    variance = 0.4698**2 + nu**2 * 0.1156**2 + 2 * nu * 0.7381 * 0.4698 * 0.1156 + 0.4363**2
    assert_allclose(trumpet, 1.96 * np.sqrt(2 * variance), rtol=3e-4)
    # The additive limits are too narrow for large values, and a little too wide for some others.
    assert trumpet.iloc[-1] > additive.iloc[-1]
    assert trumpet.min() < additive.min()
