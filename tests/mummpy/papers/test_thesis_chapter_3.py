"""Chapter 3 of Jensen (2019), Biadditive Mixed Models, a PhD thesis."""

import numpy as np
import pytest
from scipy import stats

from mummpy import bootstrap_lrt, fixef, lmer, lrt, mumm, ranef
from r_parity.cases._mumm import MODEL, NULL_MODEL, tvbo
from tests.mummpy.papers.figures import estimates, printed, row


def variance_components(fit):
    """In the thesis's order: σ, σ_a, σ_b, σ_d and ρ."""
    return [*fit.sigmas[["Residual", "Assessor", "mp Assessor:Product", "Product:Assessor"]], *fit.est_cor]


@pytest.fixture(scope="module")
def dim_glass():
    return mumm(MODEL, tvbo("Dimglasseffect"))


@pytest.fixture(scope="module")
def flickering():
    data = tvbo("Flickeringmovement")
    return mumm(MODEL, data), lmer(NULL_MODEL, data, REML=False)


def test_the_optimum_of_the_tmb_template(dim_glass):
    """Section 3.1.1 writes the model with an overall mean, and leaves out the last product's effect."""
    mu = dim_glass.par_fix.mean()
    assert [mu, *(dim_glass.par_fix - mu)[:11]] == estimates(
        "3.01666309 -0.79078023 -1.03722107 0.79495350 -0.98933487 0.16065825 "
        "-1.01621601 2.43523930 -0.58116371 0.72948829 -0.96222086 2.18169250"
    )
    # log σ_a, log σ_b, log σ and the transformed correlation.
    assert dim_glass.par.tolist()[-4:] == estimates("0.15697293 -0.09249552 0.29012880 1.34500720")
    assert dim_glass.objective == printed("348.0131")
    assert dim_glass.convergence == 0


def test_table_3_1(dim_glass):
    assert dim_glass.par_fix.tolist() == estimates(
        "2.2259 1.9794 3.8116 2.0273 3.1773 2.0004 5.4519 2.4355 3.7462 2.0544 5.1984 2.0916"
    )
    assert variance_components(dim_glass) == estimates("1.3366 1.1700 0.9117 6.62e-5 0.8025")


def test_table_3_2(dim_glass):
    effects = ranef(dim_glass)
    assert effects["Assessor"].tolist() == estimates(
        "-1.1091 1.4139 0.3557 -0.8133 1.7436 0.7580 -1.0391 -1.3098"
    )
    assert effects["mp Assessor:Product"].tolist() == estimates(
        "-0.6847 -0.1275 0.8053 -0.6889 1.7586 0.5484 -0.8072 -0.8042"
    )


def test_table_3_3():
    fit = mumm(MODEL, tvbo("Colourbalance"))
    assert fit.par_fix.tolist() == estimates(
        "8.8967 7.6620 8.3710 8.2482 6.0336 7.1020 7.2425 5.9809 8.8400 9.7595 8.9727 9.2600"
    )
    assert variance_components(fit) == estimates("1.4454 0.9110 0.5503 0.9483 0.2548")


def test_table_3_5(flickering):
    _, null = flickering
    assert [*fixef(null), *null.sigmas[["Residual", "Assessor"]]] == row("9.8172 3.0533 1.8037")
    assert null.sigmas["Product:Assessor"] == 0


def test_table_3_6(flickering):
    fit, _ = flickering
    assert fit.par_fix.tolist() == estimates(
        "10.4476 10.5600 8.9988 10.2447 9.8624 10.4506 8.2857 9.7151 10.2484 10.3889 8.3039 10.3004"
    )
    # The thesis has σ_d = 0.0020, where R stops on its way to zero, at an objective of 485.072629.
    assert variance_components(fit) == estimates("2.8091 1.8202 1.0803 0.0000 0.0330")
    assert fit.objective < 485.07262


@pytest.mark.parametrize(("df", "expected"), [(12.5, "0.0566"), (15, "0.1288"), (16, "0.1688")])
def test_the_p_value_hangs_on_the_degrees_of_freedom(flickering, df, expected):
    assert lrt(*flickering, df=df).loc["..1", "pvalue"] == printed(expected)


def test_the_parametric_bootstrap(flickering):
    nsim = 2000
    test = bootstrap_lrt(*flickering, nsim, rng=1)
    assert test.n_failed == 0
    # The thesis draws 10,000 samples. As many give 0.16 here, since R stops short on a third of them.
    error = np.sqrt(0.1506 * (1 - 0.1506) * (1 / nsim + 1 / 10_000))
    assert test.pvalue == pytest.approx(0.1506, abs=3 * error)

    # Figures 3.8 and 3.9: of 12.5, 15 and 16 degrees of freedom, the last fits best and the first is far off.
    distances = [stats.kstest(test.null, stats.chi2(df).cdf).statistic for df in (12.5, 15, 16)]
    assert distances == sorted(distances, reverse=True)
    assert 15 < test.effective_df < 18
    assert np.mean(stats.chi2.sf(test.null, 12.5) < 0.05) > 0.10
    assert np.mean(stats.chi2.sf(test.null, 16) < 0.05) == pytest.approx(0.05, abs=0.025)
