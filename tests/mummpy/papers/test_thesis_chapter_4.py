"""The R session of chapter 4 of Jensen's thesis (2019), line by line, with its printed output."""

import numpy as np
import pytest
from scipy import stats

from multanova.datasets import load_TVbo
from multanova.rbase import factor, interaction
from mummpy import confint, lmer, logLik, lrt, mumm, ranef
from r_parity.tolerances import PROFILE_LIMIT
from tests.mummpy.papers.figures import estimates, printed

PRODUCTS = [f"TV{tv}:{picture}" for tv in "123" for picture in "1234"]
GROUPS = ["Product:Assessor", "Assessor", "mp Assessor:Product", "Residual"]


@pytest.fixture(scope="module")
def data():
    data = load_TVbo()
    data["Product"] = factor(interaction(data["TVset"], data["Picture"]))
    data["y"] = data["Dimglasseffect"]
    return data


@pytest.fixture(scope="module")
def fit(data):
    return mumm("y ~ 1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor,Product)", data=data)


@pytest.fixture(scope="module")
def fit2(data):
    return mumm("y ~ -1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor,Product)", data=data)


def interval(lower, upper):
    return pytest.approx([lower, upper], rel=0, abs=PROFILE_LIMIT.limit * (upper - lower))


def test_the_fit_with_an_intercept(fit):
    assert fit.sigmas.index.tolist() == GROUPS
    assert [*fit.sigmas, *fit.est_cor] == estimates("5.035067e-05 1.169963 0.9116466 1.336599 0.8025014")
    assert fit.par_fix.index.tolist() == ["(Intercept)", *(f"Product{name}" for name in PRODUCTS[1:])]
    assert fit.par_fix.tolist() == estimates(
        "2.2258870 -0.2464437 1.5857506 -0.1985680 0.9514391 -0.2254456 "
        "3.2260412 0.2096170 1.5202755 -0.1714423 2.9724735 -0.1343194"
    )


def test_print(fit):
    text = " ".join(str(fit).split())
    assert text.startswith(
        "Multiplicative mixed model fit by ML "
        "Formula:y ~ 1 + Product + (1 | Assessor) + (1 | Product:Assessor) + mp(Assessor, Product) "
        "Data: data Log-likelihood at convergence: -348.0131 Random effects: Groups Std.Dev. Product:Assessor"
    )
    assert "Correlation: 0.8025" in text
    assert "Number of obs: 192 Fixed Effects: (Intercept) ProductTV1:2 ProductTV1:3" in text


def test_the_fit_without_an_intercept(fit2):
    assert logLik(fit2) == printed("-348.0131")
    assert [*fit2.sigmas, *fit2.est_cor] == estimates("6.619757e-05 1.169974 0.9116508 1.336599 0.8025012")
    assert fit2.par_fix.index.tolist() == [f"Product{name}" for name in PRODUCTS]
    assert fit2.par_fix.tolist() == estimates(
        "2.225889 1.979446 3.811649 2.027323 3.177331 2.000432 "
        "5.451930 2.435518 3.746183 2.054428 5.198354 2.091577"
    )


def test_ranef(fit):
    effects = ranef(fit)
    assert list(effects) == GROUPS[:3]
    cells = effects["Product:Assessor"]
    assert cells.index.tolist() == [
        f"{product}:{assessor}" for product in PRODUCTS for assessor in "12345678"
    ]
    assert cells.abs().max() < 1e-8
    assert effects["Assessor"].tolist() == estimates(
        "-1.1091233 1.4139454 0.3556883 -0.8133025 1.7436472 0.7579927 -1.0390939 -1.3097716"
    )
    assert effects["mp Assessor:Product"].tolist() == estimates(
        "-0.6846758 -0.1275042 0.8052836 -0.6888492 1.7586094 0.5484491 -0.8071797 -0.8041680"
    )


def test_confint_of_all_parameters(fit2):
    expected = {
        "ProductTV1:1": interval(1.4854856, 3.03973153),
        "ProductTV1:2": interval(1.2104200, 2.73796655),
        "ProductTV1:3": interval(2.3653676, 5.39677224),
        "ProductTV1:4": interval(1.2682576, 2.79466899),
        "ProductTV2:1": interval(2.1265989, 4.40074286),
        "ProductTV2:2": interval(1.2354320, 2.76251981),
        "ProductTV2:3": interval(2.8657047, 8.09581074),
        "ProductTV2:4": interval(1.6819457, 3.31501645),
        "ProductTV3:1": interval(2.3439964, 5.29582349),
        "ProductTV3:2": interval(1.2981953, 2.82414595),
        "ProductTV3:3": interval(2.7871934, 7.68060812),
        "ProductTV3:4": interval(1.3389080, 2.86893614),
        # R has NA to 0.0615; test_mam_paper.py finds this limit on a dense likelihood.
        "Product:Assessor": interval(0, 0.3642),
        "Assessor": interval(0.7393064, 2.13878777),
        "mp Assessor:Product": interval(0.4852908, 4.63969500),
        "Residual": interval(1.2082256, 1.48943116),
        # R has 0.259 to 1.652, which is no correlation; test_mam_paper.py finds these too.
        "Correlation": interval(0.2829, 0.9617),
    }
    limits = confint(fit2)
    assert limits.columns.tolist() == ["lower", "upper"]
    assert limits.index.tolist() == list(expected)
    assert limits.to_numpy().tolist() == list(expected.values())


def test_confint_by_name(fit2):
    limits = confint(fit2, parm=["ProductTV1:1", "Assessor"], level=0.90)
    assert limits.index.tolist() == ["ProductTV1:1", "Assessor"]
    assert limits.to_numpy().tolist() == [interval(1.615029, 2.888415), interval(0.790864, 1.914699)]


def test_confint_of_a_contrast(fit2):
    limits = confint(fit2, parm=np.r_[1, -1, np.repeat(0, 15)])
    assert limits.loc["parameter"].tolist() == interval(-0.4903666, 1.118951)


def test_lrt(fit, data):
    fit3 = lmer("y ~ 1 + Product + (1|Assessor) + (1|Product:Assessor)", data=data)
    test = lrt(fit, fit3)
    assert test.columns.tolist() == ["Df", "logLik", "Chisq", "ChiDf", "pvalue"]
    assert test["Df"].to_dict() == {"Object": 17, "..1": 15}
    # The thesis has -384.6 and 73.15, from the REML estimates. This is lme4's maximum likelihood.
    assert test["logLik"].tolist() == [printed("-348.0"), printed("-384.374")]
    chisq, df, pvalue = test.loc["..1", "Chisq":]
    assert (chisq, df) == (printed("72.72"), 2)
    assert pvalue == pytest.approx(stats.chi2.sf(chisq, 2), rel=1e-10, abs=0)


def test_the_model_with_a_replicate_effect(data):
    fit4 = mumm(
        "y ~ 1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor,Product) + (1|Repeat)", data=data
    )
    assert logLik(fit4) == printed("-347.96")
    assert fit4.sigmas.index.tolist() == [*GROUPS[:2], "Repeat", *GROUPS[2:]]
    assert [*fit4.sigmas, *fit4.est_cor] == estimates(
        "6.868756e-05 1.171830 0.09314227 0.9117640 1.334326 0.8011325"
    )
    assert fit4.par_fix.tolist() == estimates(
        "2.2259968 -0.2465157 1.5857504 -0.1985807 0.9511817 -0.2255015 "
        "3.2261046 0.2094075 1.5202397 -0.1715767 2.9721848 -0.1344515"
    )
