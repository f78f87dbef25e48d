"""Large designs: the work that they take, counted rather than timed, and Ctrl-C."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.jobs.mumm import CROSSED, crossed
from multanova.errors import InputError
from mummpy import lmer, mumm
from mummpy._design import pattern
from mummpy.likelihood import function
from tests.mummpy.designs import MODEL, panel


def border_of(system):
    return len(system.position) - system.n_sparse


@pytest.fixture
def evaluations(monkeypatch):
    """A list that grows with each evaluation of the likelihood."""
    calls, run = [], function.run

    def one_at_a_time(model, request, _):
        reached = run(model, request, 1)
        calls.extend([reached] * (reached != function.AT_BORDER))
        return reached

    monkeypatch.setattr(function, "run", one_at_a_time)
    return calls


@pytest.mark.parametrize("session_sd", [0.0, 0.5])
def test_rounding_does_not_stall_a_large_fit(evaluations, session_sd):
    assert mumm(CROSSED, crossed(2000, 10, session_sd)["d"]).converged
    assert len(evaluations) < 80


@pytest.mark.parametrize("n_sessions", [200, 230])
def test_the_border_is_the_smaller_crossed_term_and_changes_no_estimate(monkeypatch, n_sessions):
    data = crossed(200, n_sessions)["d"]
    fit = mumm(CROSSED, data)
    assert 100 < border_of(fit._optimum.design.equations.random) <= n_sessions
    monkeypatch.setattr(pattern, "_DENSE_CALL", np.inf)
    sparse = mumm(
        CROSSED,
        data,
        start=[*fit.par_fix, *fit.sigmas, *fit.est_cor],
        control={"iter.max": 0, "rel.tol": 1e-9},
    )
    assert border_of(sparse._optimum.design.equations.random) == 0
    assert_allclose(sparse.objective, fit.objective, rtol=1e-12)


def test_shuffled_labels_of_a_banded_design_cause_no_fill():
    """Each rater scores a run of five items, so the factor can be a narrow band."""
    rng, (rater, step) = np.random.default_rng(0), np.indices((1000, 5)).reshape(2, -1)
    items, raters = rng.permutation(1004)[rater + step], rng.permutation(1000)[rater]
    y = rng.normal(size=1004)[items] + rng.normal(size=1000)[raters] + rng.normal(size=len(rater))
    fit = lmer("y ~ 1 + (1|item) + (1|rater)", {"y": y, "item": items, "rater": raters})
    assert len(fit._optimum.design.equations.joint.entry_row) < 20_000
    assert_allclose(fit.sigmas, 1, atol=0.1)


def test_many_fixed_levels_give_the_mean_squares_of_a_balanced_trial():
    rng, (variety, site) = np.random.default_rng(0), np.indices((400, 4)).reshape(2, -1)
    y = rng.normal(size=(400, 1)) + rng.normal(size=4) + rng.normal(size=(400, 4))
    fit = lmer("y ~ V + (1|S)", pd.DataFrame({"y": y.ravel(), "V": pd.Categorical(variety), "S": site}))
    error = np.square(y - y.mean(0) - y.mean(1)[:, None] + y.mean()).sum() / (399 * 3)
    assert border_of(fit._optimum.design.equations.joint) == 0
    assert_allclose(fit.sigmas**2, [y.mean(0).var(ddof=1) - error / 400, error], rtol=1e-5)
    assert_allclose(fit.fixef()[1:], y.mean(1)[1:] - y[0].mean(), atol=1e-9)
    assert_allclose(np.diag(fit.vcov())[1:], error / 2, rtol=1e-5)


def test_many_other_fixed_effects_beside_the_slopes(monkeypatch):
    formula = "y ~ Assessor + x + Product + (1|Assessor:Product) + mp(Assessor, Product)"
    data = panel(0, (50, 4, 2), lost=0.1)
    fit = mumm(formula, data)
    monkeypatch.setattr(function, "_MOST_PLAIN", 100)
    assert_allclose(fit.objective, mumm(formula, data).objective, rtol=1e-10)
    assert fit.iterations < 40


def test_errors_of_the_random_effects_are_the_same_in_batches(monkeypatch):
    data = panel(3, (10, 4, 2), lost=0.1)
    whole = mumm(MODEL, data).sdreport
    monkeypatch.setattr(function, "_MOST_SNAPSHOT_VALUES", 200)
    batched = mumm(MODEL, data).sdreport
    assert_allclose(batched.diag_cov_random, whole.diag_cov_random, rtol=1e-5)
    assert_allclose(batched.par_random, whole.par_random)


def test_too_many_crossed_levels_are_refused(monkeypatch):
    monkeypatch.setattr(pattern, "_MOST_COST", 1e5)
    with pytest.raises(InputError, match=r"cross in 2\d\d levels"):
        mumm(CROSSED, crossed(300, 200)["d"])


@pytest.mark.parametrize(("fit", "formula"), [(mumm, CROSSED), (lmer, CROSSED.removesuffix("+ mp(A, P)"))])
@pytest.mark.parametrize("sizes", [(4000, 30), (300, 300)])
def test_a_large_fit_returns_to_python_often_enough_for_ctrl_c(monkeypatch, fit, formula, sizes):
    """Python notices Ctrl-C between calls of the kernel. The fifth is interrupted here."""
    allowed, run = [], function.run

    def interrupted(model, request, most_evaluations):
        has_border = model.systems[0].n_sparse < model.systems[0].vectors.shape[1]
        allowed.append(1 if has_border else most_evaluations)
        if len(allowed) == 5:
            raise KeyboardInterrupt
        return run(model, request, most_evaluations)

    monkeypatch.setattr(function, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit(formula, crossed(*sizes)["d"])
    assert max(allowed) <= 4
