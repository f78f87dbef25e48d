"""The kernel for sums of multiplicative terms, against slow NumPy twins."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multanova.kernel.gemanova.alternating import alternate
from multanova.kernel.gemanova.layout import Model, split_terms, term_values
from multanova.kernel.gemanova.newton import finish
from multanova.kernel.gemanova.search import search
from multanova.kernel.gemanova.starts import constrained, pull_to_one, spread, unconstrained

SIZES, TERMS = (4, 3, 3), [(0, 1, 2), (1,)]


def grid(sizes):
    return np.array(list(itertools.product(*map(range, sizes)))).T


def values(codes, vectors):
    return np.array(
        [
            sum(
                math.prod(v[cell[m]] for m, v in zip(term, own, strict=True))
                for term, own in zip(TERMS, vectors, strict=True)
            )
            for cell in codes.T
        ]
    )


def jacobian(model, parameters):
    nudged = parameters + 1e-30j * np.eye(len(parameters))
    return np.array([values(model.codes, split_terms(model.layout, p)).imag * 1e30 for p in nudged]).T


def problem(seed, noise=0.05):
    generator = np.random.default_rng(seed)
    model = Model(grid(SIZES)[:, generator.permutation(36)[:32]], SIZES, TERMS)
    truth = generator.uniform(0.5, 2, model.size) * generator.choice([-1, 1], model.size)
    response = values(model.codes, split_terms(model.layout, truth)) + noise * generator.normal(size=32)
    return model, response, generator.uniform(0.5, 3, 32), truth


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), pull=st.sampled_from([0.0, 0.3, 40.0]))
def test_a_sweep_is_one_penalised_regression_for_each_vector(seed, pull):
    model, response, weights, start = problem(seed, noise=1.0)
    pulls, twin = np.array([0.0, pull, 0.0, 0.0]), start.copy()
    for (low, high), own_pull in zip(itertools.pairwise(model.layout.vector_edges), pulls, strict=True):
        twin[low:high] = 0.0
        rest = response - values(model.codes, split_terms(model.layout, twin))
        columns = jacobian(model, twin)[:, low:high]
        # The paper's appended rows: w times the vector should equal w.
        left = np.vstack([np.sqrt(weights)[:, None] * columns, np.sqrt(own_pull) * np.eye(high - low)])
        right = np.concatenate([np.sqrt(weights) * rest, np.full(high - low, np.sqrt(own_pull))])
        twin[low:high] = np.linalg.lstsq(left, right, rcond=None)[0]
    expected = values(model.codes, split_terms(model.layout, twin))
    rss = alternate(model.layout, response, weights, start, pulls, np.zeros(1))
    np.testing.assert_allclose(term_values(model.layout, start).sum(axis=0), expected, atol=1e-9)
    assert rss == pytest.approx(weights @ (response - expected) ** 2)


@pytest.mark.parametrize("near", [False, True])
def test_one_step_is_gauss_newtons_or_newtons(near):
    model, response, weights, start = problem(1, noise=0.001)

    def descent(p):
        return jacobian(model, p).T @ (
            weights * (response - values(model.codes, split_terms(model.layout, p)))
        )

    slopes = jacobian(model, start)
    hessian = slopes.T @ (weights[:, None] * slopes)
    if near:
        alternate(model.layout, response, weights, start, np.zeros(4), np.zeros(5))
        hessian = (
            np.array([descent(start - nudge) - descent(start + nudge) for nudge in 1e-5 * np.eye(13)]) / 2e-5
        )
    damped = hessian + (1e-5 if near else 1e-2) * np.diag(np.diag(hessian))
    expected, moved = np.linalg.solve(damped, descent(start)), start.copy()
    finish(model.layout, response, weights, moved, near, 1, math.inf)
    np.testing.assert_allclose(moved - start, expected, atol=1e-5 * np.abs(expected).max())


def test_the_search_ends_where_the_gradient_vanishes_and_ignores_cells_without_weight():
    model, response, weights, truth = problem(2)
    weights[0], noise = 0.0, response - values(model.codes, split_terms(model.layout, truth))
    draws = np.random.default_rng(0).normal(size=(1, *model.start_shape))
    solution = search(model, np.where(weights > 0, response, np.nan), weights, draws)
    misfit = solution.units.standardise(response) - values(
        model.codes, split_terms(model.layout, solution.parameters)
    )
    assert solution.converged
    assert solution.rss == pytest.approx(weights @ misfit**2)
    assert solution.rss * solution.units.scale**2 < weights @ noise**2
    np.testing.assert_allclose(jacobian(model, solution.parameters).T @ (weights * misfit), 0, atol=1e-8)


def test_the_papers_route_alone_pulls_fixed_modes_to_one_and_leads_to_the_minimum():
    model, response, weights, truth = problem(3)
    starts = np.random.default_rng(0).normal(size=(4, *model.start_shape))
    rough = [unconstrained(model, response, weights, spread(start, signed=True)) for start in starts]
    components = min(rough, key=lambda fit: fit[0])[1]
    main_effect = split_terms(model.parafac, pull_to_one(model, response, weights, components))[1]
    np.testing.assert_allclose(np.concatenate([main_effect[0], main_effect[2]]), 1, atol=0.01)
    ends = [
        finish(model.layout, response, weights, start, False, 50, math.inf)[0]
        for start in (constrained(model, response, weights, components), truth)
    ]
    assert ends[0] == pytest.approx(ends[1])


def test_a_route_far_above_its_rival_is_given_up_sooner():
    # Additive data draw a product and a constant on for ever, and the three-way part is beyond them.
    codes = grid((4, 3, 2))
    model = Model(np.vstack([codes, 0 * codes[0]]), (4, 3, 2, 1), [(0, 1), (3,)])
    response = codes[0] + codes[1] + (-1.0) ** codes.sum(axis=0)
    floor, start = 24.0, np.array([2.0, 2.5, 3.0, 3.5, 2.0, 2.5, 3.0, -4.0])
    near, far = (
        finish(model.layout, response, np.ones(24), start.copy(), False, 50, floor / ratio)[1:]
        for ratio in (2, 100)
    )
    assert far[0] < near[0] < 50
    assert not far[1]
    assert not near[1]


def test_conjugate_gradients_reach_the_singular_vectors():
    generator = np.random.default_rng(0)
    table = np.outer(generator.normal(size=250), [1, 2, -1]) + generator.normal(size=(250, 3))
    model = Model(grid(table.shape), table.shape, [(0, 1)])
    start = np.concatenate([table[:, 0], [1.0, 1.0, 0.0]])
    rss, steps, converged = finish(model.layout, table.ravel(), np.ones(750), start, False, 50, math.inf)
    assert converged
    assert steps < 15
    assert rss == pytest.approx((np.linalg.svd(table, compute_uv=False)[1:] ** 2).sum(), rel=1e-11)
