"""The examples of mumm's four help pages, line by line, with the values of mumm 0.2.1 in R 4.2.2."""

import numpy as np
import pandas as pd
import pytest

from multanova.rbase import factor, interaction, rnorm, set_seed
from mummpy import confint, lrt, mumm, ranef
from r_parity.tolerances import PROFILE_LIMIT
from tests.mummpy.papers.figures import estimates, row


@pytest.fixture(scope="module")
def sim_data():
    set_seed(100)
    sigma_e = 1.5
    sigma_a = 0.8
    sigma_b = 0.5
    sigma_d = 0.7
    nu = np.array([8.2, 6.2, 2.3, 10.4, 7.5, 1.9])

    nA = 15
    nP = 6
    nR = 5

    a = rnorm(nA, mean=0, sd=sigma_a)
    b = rnorm(nA, mean=0, sd=sigma_b)
    d = rnorm(nA * nP, mean=0, sd=sigma_d)
    e = rnorm(nA * nP * nR, mean=0, sd=sigma_e)

    Assessor = factor(np.repeat(range(1, nA + 1), nP * nR))
    Product = factor(np.tile(np.repeat(range(1, nP + 1), nR), nA))
    AssessorProduct = interaction(Assessor, Product)

    # R indexes by a factor's codes without being told to.
    i, j, ij = Assessor.codes, Product.codes, AssessorProduct.codes
    y = nu[j] + a[i] + b[i] * (nu[j] - np.mean(nu)) + d[ij] + e

    return pd.DataFrame({"y": y, "Assessor": Assessor, "Product": Product})


@pytest.fixture(scope="module")
def fit(sim_data):
    return mumm("y ~ 1 + Product + (1|Assessor) + (1|Assessor:Product) + mp(Assessor,Product)", data=sim_data)


def test_the_seed_gives_the_data_of_r(sim_data):
    assert sim_data["y"][[0, 1, 449]].tolist() == row("6.542869744122 8.339443378287 3.151719222131")


def test_mumm(fit):
    assert fit.objective == pytest.approx(887.715401864, abs=1e-6)
    assert fit.par_fix.tolist() == estimates("7.932442 -1.660151 -5.650644 2.513910 -0.419163 -5.876958")
    assert [*fit.sigmas, *fit.est_cor] == estimates("0.752624 0.410891 0.465535 1.523893 -0.336202")


def test_ranef(fit):
    effects = ranef(fit)
    assert list(effects) == ["Assessor:Product", "Assessor", "mp Assessor:Product"]
    cells = effects["Assessor:Product"][["1:1", "1:2", "2:1", "10:1", "15:6"]]
    assert cells.tolist() == estimates("-0.337493 0.569214 0.554120 0.039202 0.070673")
    assert effects["Assessor"][["1", "2", "15"]].tolist() == estimates("-0.274493 0.420146 0.224546")
    assert effects["mp Assessor:Product"][["1", "2", "15"]].tolist() == estimates(
        "0.021929 -0.254455 0.125956"
    )


def test_confint(fit):
    limits = confint(fit, parm=["Product3", "mp Assessor:Product"], level=0.90)
    expected = np.array([[-6.982015832, -4.375157694], [0.329506741, 0.732722642]])
    assert (abs(limits.to_numpy() - expected) < PROFILE_LIMIT.limit * np.diff(expected)).all()


def test_lrt(fit, sim_data):
    fit2 = mumm("y ~ 1 + Product + (1|Assessor) + mp(Assessor,Product)", data=sim_data)
    test = lrt(fit, fit2)
    assert test.loc["Object", :"logLik"].tolist() == row("11 -887.7154")
    assert test.loc["..1"].tolist() == row("10 -897.5226 19.6143 1 9.4756e-6")
