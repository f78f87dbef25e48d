"""Where gnm and glmmTMB end at a worse optimum, ours is checked without them."""

import numpy as np
import pytest

from multanova import MultanovaWarning
from tests.mummpy.biadditive.tables import Dense, agridat, fit, in_blocks, slow_least_squares

FILES = {"digby": ("digby.jointregression.txt",), "cocksfoot": ("piepho.cocksfoot.txt", "date", "year")}


def trial(outside, name):
    file, *columns = FILES[name]
    return agridat(outside(file), *columns)


def test_the_shift_is_found_where_gnm_can_run_to_the_wrong_infinity(outside):
    data = trial(outside, "cocksfoot")
    result = fit("shmm", data)
    assert result.rss == pytest.approx(slow_least_squares("shmm", data, 1, near=result)[0], rel=1e-8)
    # gnm 1.1-2 stops at 104.353 after set.seed(2), still above the asymptote that it creeps towards.
    assert result.rss < result.rss_at_infinity < 104.353


def test_the_lowest_of_two_minima_comes_with_a_warning(outside):
    with pytest.warns(MultanovaWarning, match="degenerate"):
        result = fit("shmm", trial(outside, "digby"), 2)
    # gnm 1.1-2 converges to 4.6009 after set.seed(1), and to this after set.seed(5).
    assert (result.residuals**2).sum() == pytest.approx(4.4093, abs=5e-5)
    assert result.n_optima > 1


@pytest.mark.parametrize(("name", "glmmtmb"), [("digby", -36.7035), ("cocksfoot", -87.5847)])
def test_two_mixed_terms_reach_a_higher_likelihood(outside, name, glmmtmb):
    data = trial(outside, name)
    result = fit("mixed_ammi", data, 2)
    residual = result.sigmas["Residual"] ** 2
    among_cells = result.covariance.to_numpy() - residual * np.eye(len(result.covariance))
    assert Dense(data, among_cells, residual).loglik[False] == pytest.approx(result.loglik)
    assert result.loglik > glmmtmb + 2


def test_block_contrasts_that_sum_to_zero_stay_in_the_model():
    data = in_blocks(0)
    result = fit("finlay_wilkinson", data, block="rep")
    assert result.rss == pytest.approx(slow_least_squares("finlay_wilkinson", data, 1, near=result)[0])
    assert result.rss < 0.5 * fit("finlay_wilkinson", data).rss
