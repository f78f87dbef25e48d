"""The kernel for sums of multiplicative terms, against slow NumPy twins."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multanova.kernel.gemanova import newton, steps
from multanova.kernel.gemanova.alternating import alternate
from multanova.kernel.gemanova.arrays.objective import ArrayObjective
from multanova.kernel.gemanova.arrays.packed import PackedMatrix
from multanova.kernel.gemanova.jacobian import cross_product
from multanova.kernel.gemanova.model import ProductModel
from multanova.kernel.gemanova.newton import minimise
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
    return np.array([values(model.codes, model.split(p)).imag * 1e30 for p in nudged]).T


def problem(seed, noise=0.05):
    generator = np.random.default_rng(seed)
    model = ProductModel(grid(SIZES)[:, generator.permutation(36)[:32]], SIZES, TERMS)
    truth = generator.uniform(0.5, 2, model.size) * generator.choice([-1, 1], model.size)
    response = values(model.codes, model.split(truth)) + noise * generator.normal(size=32)
    return model, response, generator.uniform(0.5, 3, 32), truth


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), pull=st.sampled_from([0.0, 0.3, 40.0]))
def test_a_sweep_is_one_penalised_regression_for_each_vector(seed, pull):
    model, response, weights, start = problem(seed, noise=1.0)
    pulls, twin = np.array([0.0, pull, 0.0, 0.0]), start.copy()
    for (low, high), own_pull in zip(itertools.pairwise(model.vector_edges), pulls, strict=True):
        twin[low:high] = 0.0
        rest = response - values(model.codes, model.split(twin))
        columns = jacobian(model, twin)[:, low:high]
        # The paper's appended rows: w times the vector should equal w.
        left = np.vstack([np.sqrt(weights)[:, None] * columns, np.sqrt(own_pull) * np.eye(high - low)])
        right = np.concatenate([np.sqrt(weights) * rest, np.full(high - low, np.sqrt(own_pull))])
        twin[low:high] = np.linalg.lstsq(left, right, rcond=None)[0]
    expected = values(model.codes, model.split(twin))
    rss = alternate(model.layout, response, weights, start, pulls, np.zeros(1))
    np.testing.assert_allclose(model.term_values(start).sum(axis=0), expected, atol=1e-9)
    assert rss == pytest.approx(weights @ (response - expected) ** 2)


@pytest.mark.parametrize("near", [False, True])
def test_one_step_is_gauss_newtons_or_newtons(near):
    model, response, weights, start = problem(1, noise=0.001)

    def descent(p):
        return jacobian(model, p).T @ (weights * (response - values(model.codes, model.split(p))))

    slopes = jacobian(model, start)
    hessian = slopes.T @ (weights[:, None] * slopes)
    if near:
        alternate(model.layout, response, weights, start, np.zeros(4), np.zeros(5))
        hessian = (
            np.array([descent(start - nudge) - descent(start + nudge) for nudge in 1e-5 * np.eye(13)]) / 2e-5
        )
    damped = hessian + (1e-5 if near else 1e-2) * np.diag(np.diag(hessian))
    expected, moved = np.linalg.solve(damped, descent(start)), start.copy()
    minimise(model, response, weights, moved, 1, near=near)
    np.testing.assert_allclose(moved - start, expected, atol=1e-5 * np.abs(expected).max())


def test_the_search_ends_where_the_gradient_vanishes_and_ignores_cells_without_weight():
    model, response, weights, truth = problem(2)
    weights[0], noise = 0.0, response - values(model.codes, model.split(truth))
    draws = np.random.default_rng(0).normal(size=(1, *model.start_shape))
    solution = search(model, np.where(weights > 0, response, np.nan), weights, draws)
    misfit = solution.units.standardise(response) - values(model.codes, model.split(solution.parameters))
    assert solution.converged
    assert solution.rss == pytest.approx(weights @ misfit**2)
    assert solution.rss * solution.units.scale**2 < weights @ noise**2
    np.testing.assert_allclose(jacobian(model, solution.parameters).T @ (weights * misfit), 0, atol=1e-8)


def test_the_papers_start_alone_pulls_fixed_modes_to_one_and_leads_to_the_minimum():
    model, response, weights, truth = problem(3)
    starts = np.random.default_rng(0).normal(size=(4, *model.start_shape))
    rough = [unconstrained(model, response, weights, spread(start, signed=True)) for start in starts]
    components = min(rough, key=lambda fit: fit[0])[1]
    main_effect = model.parafac.split(pull_to_one(model, response, weights, components))[1]
    np.testing.assert_allclose(np.concatenate([main_effect[0], main_effect[2]]), 1, atol=0.01)
    ends = [
        minimise(model, response, weights, start, 50).rss
        for start in (constrained(model, response, weights, components), truth)
    ]
    assert ends[0] == pytest.approx(ends[1])


def test_a_start_far_above_its_rival_is_given_up_sooner():
    # Additive data draw a product and a constant on for ever, and the three-way part is beyond them.
    codes = grid((4, 3, 2))
    model = ProductModel(np.vstack([codes, 0 * codes[0]]), (4, 3, 2, 1), [(0, 1), (3,)])
    response = codes[0] + codes[1] + (-1.0) ** codes.sum(axis=0)
    floor, start = 24.0, np.array([2.0, 2.5, 3.0, 3.5, 2.0, 2.5, 3.0, -4.0])
    near, far = (
        minimise(model, response, np.ones(24), start.copy(), 50, floor / ratio)[1:] for ratio in (2, 100)
    )
    assert far[0] < near[0] < 50
    assert not far[1]
    assert not near[1]


@pytest.mark.parametrize("most_factored", [0, 700], ids=["conjugate gradients", "LAPACK"])
def test_a_large_model_reaches_the_singular_vectors(most_factored, monkeypatch):
    monkeypatch.setattr(newton, "_ALWAYS_FACTORED", most_factored)
    monkeypatch.setattr(newton, "_MOST_FACTORED", most_factored)
    monkeypatch.setattr(steps, "_PAIRS_AT_ONCE", 1000)
    generator = np.random.default_rng(0)
    table = np.outer(generator.normal(size=250), [1, 2, -1]) + generator.normal(size=(250, 3))
    model = ProductModel(grid(table.shape), table.shape, [(0, 1)])
    start = np.concatenate([table[:, 0], [1.0, 1.0, 0.0]])
    rss, count, converged, _ = minimise(model, table.ravel(), np.ones(750), start, 50)
    assert converged
    assert count < 15
    assert rss == pytest.approx((np.linalg.svd(table, compute_uv=False)[1:] ** 2).sum(), rel=1e-11)


def test_the_cross_product_is_that_of_the_jacobian_also_where_a_parameter_is_zero():
    model, _, weights, point = problem(4)
    point[5] = 0.0
    slopes = jacobian(model, point)
    np.testing.assert_allclose(cross_product(model, point, weights), slopes.T @ (weights[:, None] * slopes))


@pytest.mark.parametrize("weighting", ["equal", "with gaps", "the same in each row"])
@pytest.mark.parametrize(
    ("shape", "free"),
    [
        ((5, 3, 4), [[1, 1, 1], [1, 1, 1]]),
        ((5, 2, 2, 3), [[1, 1, 1, 1], [0, 1, 0, 1], [1, 0, 0, 0]]),
        ((6, 1, 4), [[0, 1, 0], [1, 0, 1]]),
        ((5, 4), [[1, 1], [0, 1]]),
    ],
)
def test_an_arrays_rss_gradient_and_step_are_those_of_its_dense_jacobian(shape, free, weighting):
    generator, free = np.random.default_rng(0), np.array(free, dtype=bool)
    response, edges = generator.normal(size=shape), np.cumsum(shape)[:-1]

    def array(factors):
        return sum(math.prod(np.ix_(*np.split(term, edges))) for term in factors).ravel()

    weights = {
        "equal": np.full(shape, 2.0),
        "with gaps": (np.arange(response.size) % 7 > 0).reshape(shape) * 1.0,
        "the same in each row": np.ones(shape) * (np.arange(response[0].size) % 7 + 1).reshape(shape[1:]),
    }[weighting]
    moves = np.repeat(free, shape, axis=1)
    factors, is_first = (
        np.where(moves, generator.normal(size=moves.shape), 1.0),
        np.nonzero(moves)[1] < shape[0],
    )
    objective = ArrayObjective(response, weights, free)
    rss = objective.project(factors)
    descent, residuals = objective.descent(factors), response.ravel() - array(factors)
    nudges = 1e-30j * np.eye(moves.size)[moves.ravel()].reshape(-1, *moves.shape)
    slopes = np.array([array(factors + nudge).imag * 1e30 for nudge in nudges])
    assert rss == pytest.approx(weights.ravel() @ residuals**2)
    np.testing.assert_allclose(descent[moves], slopes @ (weights.ravel() * residuals), atol=1e-9)
    hessian = slopes @ (weights.ravel() * slopes).T
    damping = np.diag(0.3 * np.diag(hessian) * ~is_first)

    def gradient(at):
        jacobian = np.array([array(at + nudge).imag * 1e30 for nudge in nudges])
        return -jacobian @ (weights.ravel() * (response.ravel() - array(at)))

    newton = np.array([gradient(factors + h) - gradient(factors - h) for h in 1e25 * nudges.imag]) / 2e-5
    # Starts take turns, so the last one projected may be another.
    objective.project(factors + moves)
    cases = [
        (objective.exact_steps(factors, descent, False)(0.3), hessian + damping),
        (objective.exact_steps(factors, descent, True)(300.0), newton + 1000 * damping),
        *[(objective.step(factors, descent, 0.3), hessian + damping)] * (weighting == "equal"),
    ]
    for step, matrix in cases:
        expected = np.linalg.solve(matrix, descent[moves])[~is_first]
        np.testing.assert_allclose(step[moves][~is_first], expected, atol=1e-7 * np.abs(expected).max())
        assert not step[~moves].any()


@given(
    st.integers(1, 7),
    st.integers(1, 9),
    st.sampled_from([1, 7, 8, 16, 31, 32, 33, 70]),
    st.sampled_from("CF"),
)
def test_a_packed_matrix_multiplies_as_numpy_does(n_rows, length, n_columns, order):
    generator = np.random.default_rng(length)
    matrix = np.asarray(generator.normal(size=(length, n_columns)), order=order)
    rows = generator.normal(size=(n_rows, length + 2))
    np.testing.assert_allclose(PackedMatrix(matrix).times(rows), rows[:, :length] @ matrix, atol=1e-13)
