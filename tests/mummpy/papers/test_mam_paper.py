"""The 66 contrasts of Appendix A in Pødenphant, Truong, Kristensen and Brockhoff (2019).

The paper prints few of them. The parity case "the 66 contrasts of TVbo" holds all against R, and here the
limits are checked on a dense likelihood. The paper's tables are in tests/mummpy/assessor/test_paper.py.
"""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

from multanova.datasets import load_TVbo
from multanova.rbase import factor, interaction
from mummpy import confint, mam, mumm, pairwise
from r_parity.cases._mumm import MODEL, tvbo
from tests.mummpy.papers.figures import estimates, row

PAIRS = list(combinations(range(1, 13), 2))
CUT_OFF = stats.chi2.ppf(0.95, 1)


@pytest.fixture(scope="module")
def listing():
    data = load_TVbo()
    data["Product"] = factor(interaction(data["TVset"], data["Picture"]))
    data["y"] = data["Dimglasseffect"]

    fit_MAM = mam(["y", "y"], ["Product"], ["Assessor"], data=data, adjusted=False)
    MAM_contrasts = fit_MAM.posthoc["y"]["Estimate"]
    fit_MAM_posth = fit_MAM.confint("y")
    MAM_conf_lower = fit_MAM_posth["lower"]
    MAM_conf_upper = fit_MAM_posth["upper"]

    fit_mumm = mumm(
        "y ~ -1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor,Product)", data=data
    )
    c1, c2 = np.transpose(list(combinations(range(12), 2)))
    matrix_contrasts = np.zeros((len(c1), data["Product"].nunique()))
    matrix_contrasts[range(len(c1)), c1] = 1
    matrix_contrasts[range(len(c2)), c2] = -1
    matrix_contrasts_full = np.hstack([matrix_contrasts, np.zeros((66, 5))])

    mumm_contrasts = matrix_contrasts @ fit_mumm.par_fix
    mumm_conf = confint(fit_mumm, parm=matrix_contrasts_full, level=0.95)
    return SimpleNamespace(**locals())


def dense_deviance(listing, weights, value):
    """Of the best model in which these weights on the means, σ_d, σ_a, σ_b, σ and ρ give this value."""
    scores = listing.data.sort_values(["Assessor", "Product"])["y"].to_numpy().reshape(8, 24)
    same_product = np.kron(np.eye(12), np.ones((2, 2)))

    def objective(parameters):
        means, (sd_d, sd_a, sd_b, sd_e, rho) = np.repeat(parameters[:12], 2), parameters[12:]
        scaled = sd_b * (means - means.mean())
        covariance = np.outer(scaled, scaled) + rho * sd_a * np.add.outer(scaled, scaled) + sd_a**2
        lower = np.linalg.cholesky(covariance + sd_d**2 * same_product + sd_e**2 * np.eye(24))
        whitened = linalg.solve_triangular(lower, (scores - means).T, lower=True, check_finite=False)
        return 8 * np.log(np.diag(lower)).sum() + (whitened**2).sum() / 2 + 96 * np.log(2 * np.pi)

    fit = listing.fit_mumm
    best = optimize.minimize(
        objective,
        np.r_[fit.par_fix, 0.1, fit.sigmas[1:], fit.est_cor],
        method="SLSQP",
        bounds=[(None, None)] * 15 + [(0.5, None), (-1, 1)],
        constraints=optimize.LinearConstraint(weights, value, value),
        options={"ftol": 1e-9, "maxiter": 500},
    )
    return 2 * (best.fun - fit.objective)


def test_the_mam_intervals(listing):
    """The figures are SensMixed's."""
    columns = listing.MAM_contrasts, listing.MAM_conf_lower, listing.MAM_conf_upper
    assert [column["TV1:1 - TV1:3"] for column in columns] == row("-1.531 -4.3072 -0.5395")


def test_the_contrasts_of_table_9(listing):
    by_size = np.argsort(abs(listing.mumm_contrasts))
    shown = [*by_size[:5], *by_size[-5:]]
    assert [PAIRS[k] for k in shown[:5]] == [(2, 6), (4, 6), (4, 10), (10, 12), (2, 4)]
    assert [PAIRS[k] for k in shown[5:]] == [(7, 12), (7, 10), (4, 7), (6, 7), (2, 7)]
    assert listing.mumm_contrasts[shown].tolist() == estimates(
        "-0.0210 0.0269 -0.0271 -0.0371 -0.0479 3.3604 3.3975 -3.4246 -3.4515 -3.4725"
    )


def test_the_contrasts_of_table_10():
    differences = pairwise(mumm(MODEL, tvbo("Colourbalance")))["estimate"].sort_values(key=abs).tolist()
    assert differences[:5] + differences[-5:] == estimates(
        "0.0526 0.0567 -0.0760 0.1229 -0.1327 -2.9918 -3.2264 -3.2790 -3.7259 -3.7785"
    )


def test_one_call_gives_what_the_listing_builds(listing):
    by_hand = np.column_stack([listing.mumm_contrasts, listing.mumm_conf])
    assert_allclose(pairwise(listing.fit_mumm), by_hand, atol=1e-8)
    assert_allclose(confint(listing.fit_MAM, method="mumm"), by_hand, atol=1e-4)


def test_all_intervals_are_wider_away_from_zero(listing):
    """Section 3.1."""
    for estimate, lower, upper in [
        (listing.MAM_contrasts, listing.MAM_conf_lower, listing.MAM_conf_upper),
        (listing.mumm_contrasts, *listing.mumm_conf.to_numpy().T),
    ]:
        assert (np.sign(estimate) * (lower + upper - 2 * estimate) > 0).all()


@pytest.mark.parametrize("pair", [(2, 6), (4, 6), (4, 10), (4, 7), (6, 7), (2, 7)], ids=str)
def test_the_limits_of_figure_4_are_roots_of_a_dense_profile(listing, pair):
    position = PAIRS.index(pair)
    for limit in listing.mumm_conf.iloc[position]:
        deviance = dense_deviance(listing, listing.matrix_contrasts_full[position], limit)
        assert deviance == pytest.approx(CUT_OFF, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "position", "side"),
    [("Product:Assessor", 12, "upper"), ("Correlation", 16, "lower"), ("Correlation", 16, "upper")],
)
def test_the_limits_that_r_gets_wrong_are_roots_too(listing, name, position, side):
    limit = confint(listing.fit_mumm, name).loc[name, side]
    assert dense_deviance(listing, np.eye(17)[position], limit) == pytest.approx(CUT_OFF, abs=1e-3)
