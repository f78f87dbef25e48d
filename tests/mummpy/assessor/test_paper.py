"""Pødenphant, Truong, Kristensen and Brockhoff (2019), Food Quality and Preference 74, 38-48."""

import runpy
from pathlib import Path

import pytest
from scipy import stats

from multanova.rbase import set_seed
from mummpy import PanelModel, lmer, lrt, mam, power_study
from tests.mummpy.assessor.panels import SCENARIOS, fit_mumm, tvbo
from tests.mummpy.papers.figures import printed, row

EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "mam_studies.py"


def analysis(attribute, pictures):
    fit = mam(attribute, "Product", "Assessor", tvbo(pictures))
    return fit.anova[attribute], fit.product_tests[attribute]


def interaction_row(anova):
    """The paper's tables also show scaling and disagreement together."""
    squares, df = anova.loc[["Scaling", "Disagreement"], ["SS", "DF"]].sum()
    statistic = squares / df / anova.loc["Error", "MS"]
    return [squares, squares / df, df, statistic, stats.f.sf(statistic, df, anova.loc["Error", "DF"])]


def likelihood_ratio(attribute, pictures):
    null = lmer(f"{attribute} ~ (1|Assessor) + (1|Product:Assessor)", tvbo(pictures), REML=False)
    return lrt(fit_mumm(attribute, pictures), null)["Chisq"].max()


def test_table_1():
    anova, _ = analysis(*SCENARIOS[1])
    assert anova.loc["Assessor"].tolist() == row("92.52 13.22 7 5.38 0.0003")
    assert anova.loc["Product"].tolist()[:3] == row("32.66 6.53 5")
    assert interaction_row(anova) == row("86.00 2.46 35 3.76 0.0000")
    assert anova.loc["Scaling"].tolist() == row("69.68 9.95 7 17.08 0.0000")
    assert anova.loc["Disagreement"].tolist() == row("16.32 0.58 28 0.89 0.6205")
    assert anova.loc["Error"].tolist()[:3] == row("31.37 0.65 48")


def test_table_2():
    _, tests = analysis(*SCENARIOS[1])
    assert tests.loc["two-way"].tolist() == row("2.66 5 35 3.87e-2")
    assert tests.loc["MAM"].tolist() == row("11.21 5 28 5.32e-6")
    assert likelihood_ratio(*SCENARIOS[1]) == printed("59.93")


def test_table_3():
    model = PanelModel.from_fit(fit_mumm(*SCENARIOS[1]))
    by_picture = model.product_means.to_numpy().reshape(3, 2).T.ravel()
    assert by_picture.tolist() == row("2.2324 2.9687 3.5215 2.0347 2.0388 2.0665")
    sigmas = [model.sigma, model.sigma_assessor, model.sigma_scaling, model.sigma_disagreement, model.rho]
    assert sigmas == row("0.7299 0.9588 1.5193 0.0000 0.6924")
    assert (model.n_assessors, model.n_replicates) == (8, 2)


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (1, "0.0000 0.0000 0.6205 3.87e-2 5.32e-6 1.38e-9"),
        (2, "0.0016 0.0145 0.0413 0.0537 0.0145 0.0420"),
        # The paper's last figure is 4.11e-2, from R's statistic of 17.526: its fit stops short of 17.535.
        (3, "0.0049 0.5665 0.0051 6.96e-3 1.04e-2 4.1e-2"),
    ],
)
def test_table_4(scenario, expected):
    anova, tests = analysis(*SCENARIOS[scenario])
    interaction_tests = [interaction_row(anova)[-1], *anova["Pval"][["Scaling", "Disagreement"]]]
    likelihood_test = stats.chi2.sf(likelihood_ratio(*SCENARIOS[scenario]), 9)
    assert [*interaction_tests, *tests["Pval"][["two-way", "MAM"]], likelihood_test] == row(expected)


def test_table_6():
    anova, _ = analysis("Dimglasseffect", "1234")
    assert anova.loc["Assessor"].tolist() == row("277.11 39.59 7 9.05 0.0000")
    assert anova.loc["Product"].tolist()[:3] == row("295.76 26.89 11")
    assert interaction_row(anova) == row("337.00 4.38 77 1.96 0.0009")
    assert anova.loc["Scaling"].tolist() == row("215.09 30.73 7 17.64 0.0000")
    assert anova.loc["Disagreement"].tolist() == row("121.90 1.74 70 0.78 0.8656")
    assert anova.loc["Error"].tolist()[:3] == row("214.89 2.24 96")


def test_table_7():
    _, tests = analysis("Dimglasseffect", "1234")
    assert tests.loc["two-way"].tolist() == row("6.14 11 77 3.87e-7")
    assert tests.loc["MAM"].tolist()[:3] == row("15.44 11 70")
    # The paper's 1.02e-14 is R's 1 - pf(), which has lost digits; R's upper tail is this.
    assert tests.loc["MAM", "Pval"] == printed("1.01421e-14")
    assert likelihood_ratio("Dimglasseffect", "1234") == printed("128.16")


@pytest.mark.parametrize(("scenario", "expected"), [(1, "4.80e-9"), (2, "0.0048"), (3, "5.92e-2")])
def test_table_12_p_values(scenario, expected):
    """The paper's come from the ANOVA table as SensMixed rounds it, to two decimals."""
    anova, tests = analysis(*SCENARIOS[scenario])

    def joint_p_value(table):
        statistic = table["SS"][["Product", "Scaling"]].sum() / 12 / table["MS"]["Disagreement"]
        return stats.f.sf(statistic, 12, 28)

    assert joint_p_value(anova.round(2)) == printed(expected)
    assert tests.loc["joint", "Pval"] == pytest.approx(joint_p_value(anova), rel=1e-12)


@pytest.mark.parametrize(("pictures", "df"), [("12", 9), ("1234", 17)])
def test_calibration_finds_the_degrees_of_freedom_of_tables_2_and_7(pictures, df):
    study = power_study(fit_mumm("Dimglasseffect", pictures), 400, tests="mumm", rng=1)
    # Three standard errors of a 95% quantile from 400 draws, in degrees of freedom.
    assert study.lrt_df == pytest.approx(df, abs=0.55 * df**0.5)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_tables_5_and_12(scenario):
    set_seed(scenario)
    table, n_failed = runpy.run_path(str(EXAMPLE))["power_table"](scenario, 400, n_jobs=1)
    assert n_failed == 0
    assert table["z"].abs().max() < 3.5


@pytest.mark.parametrize(("methods", "nsim"), [(["MAM", "naive", "two-way"], 1000), (["mumm"], 30)])
def test_table_9(methods, nsim):
    set_seed(1)
    table, n_failed = runpy.run_path(str(EXAMPLE))["coverage_table"](nsim, 1, methods)
    assert n_failed == 0
    assert table["z"].abs().max() < 3.5
