"""The kernels for two-way tables, against slow NumPy twins."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from multanova.kernel.biadditive import factor_analytic
from multanova.kernel.biadditive.newton import descend, differentiate, first_pace
from multanova.kernel.biadditive.pattern import spreads_from_core
from multanova.kernel.biadditive.projection import (
    FREE_SHIFT,
    HELD_SHIFT,
    UNSHIFTED,
    TermForm,
    allocate,
    regress,
)
from multanova.kernel.biadditive.quasi_newton import CONVERGED, minimise
from multanova.kernel.biadditive.starts import decomposed_start, fill

ROWS, COLUMNS = 7, 5
FORMS = [
    TermForm(1, 1, 1, UNSHIFTED),
    TermForm(2, 0, 1, UNSHIFTED),
    TermForm(2, 1, 0, UNSHIFTED),
    TermForm(2, 0, 0, HELD_SHIFT),
    TermForm(2, 0, 0, FREE_SHIFT),
]
seeds = st.integers(0, 10**6)


def simulated(seed):
    generator = np.random.default_rng(seed)
    counts = generator.integers(1, 4, (ROWS, COLUMNS)).astype(float)
    counts[[0, 3], [1, 4]] = 0.0
    return generator, generator.normal(size=counts.shape) * (counts > 0), counts


def slow_residuals(form, values, roots, parameters):
    by_column, tilt = parameters[:-1].reshape(COLUMNS, -1), parameters[-1]
    scores, offsets = by_column[:, : form.rank].copy(), by_column[:, -1] * form.offsets
    if form.shift != UNSHIFTED:
        scores[:, 0], offsets = 1.0 + tilt * by_column[:, 0], tilt - 1.0 / tilt
    design = np.column_stack([np.ones((COLUMNS, form.intercepts)), scores])
    targets, designs = roots * (values - offsets), roots[:, :, None] * design
    return targets - (designs @ np.linalg.pinv(designs) @ targets[:, :, None])[:, :, 0]


def slopes(function, point, step):
    moves = step * np.eye(len(point))
    return np.array([function(point + move) - function(point - move) for move in moves]) / (2 * step)


def random_parameters(form, generator):
    return np.append(generator.normal(size=COLUMNS * (form.rank + form.offsets)), 0.6)


@pytest.mark.parametrize("form", FORMS)
@given(seeds)
@settings(max_examples=5)
def test_the_rows_regressions(form, seed):
    generator, values, counts = simulated(seed)
    roots, parameters, fit = (
        np.sqrt(counts),
        random_parameters(form, generator),
        allocate(form, ROWS, COLUMNS),
    )
    expected = slow_residuals(form, values, roots, parameters)
    assert regress(form, values, roots, parameters, fit) == pytest.approx((expected**2).sum())
    assert_allclose(roots * (values - fit.offsets - fit.coefficients @ fit.regressors), expected, atol=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_the_derivatives_are_those_of_the_rss(form):
    generator, values, counts = simulated(0)
    roots, parameters, fit = (
        np.sqrt(counts),
        random_parameters(form, generator),
        allocate(form, ROWS, COLUMNS),
    )
    count = len(parameters)
    free = slice(None if form.shift == FREE_SHIFT else -1)

    def derivatives(point):
        descent, hessian = np.empty(count), np.empty((count, count))
        regress(form, values, roots, point, fit)
        differentiate(form, roots, point, fit, 1.0, descent, hessian)
        return -descent, hessian

    gradient, hessian = derivatives(parameters)
    expected = slopes(lambda x: (slow_residuals(form, values, roots, x) ** 2).sum() / 2, parameters, 1e-5)
    assert_allclose(gradient[free], expected[free], atol=1e-6)
    expected = np.tril(slopes(lambda x: derivatives(x)[0], parameters, 1e-5))
    assert_allclose(np.tril(hessian)[free, free], expected[free, free], atol=1e-5)


@pytest.mark.parametrize("form", FORMS[:4])
def test_the_start_and_the_descent_both_reach_the_svd_of_a_complete_table(form):
    generator, values, _ = simulated(1)
    roots, fit = np.ones_like(values), allocate(form, ROWS, COLUMNS)
    rest = values - form.offsets * values.mean(axis=0) - (form.shift == HELD_SHIFT) * (0.6 - 1 / 0.6)
    rest -= form.intercepts * rest.mean(axis=1, keepdims=True)
    expected = pytest.approx((np.linalg.svd(rest, compute_uv=False)[form.rank :] ** 2).sum(), rel=1e-7)
    assert (slow_residuals(form, values, roots, decomposed_start(form, values, 0.6)) ** 2).sum() == expected
    assert descend(
        form, values, roots, random_parameters(form, generator), fit, first_pace(), 100, np.inf
    ) == (
        expected,
        True,
    )


def test_a_free_shift_passes_through_infinity():
    left, right = np.random.default_rng(0).normal(size=(2, ROWS))
    values = np.outer(3.0 + left / 3, 3.0 + right[:COLUMNS] / 3) - 9.0
    form = TermForm(1, 0, 0, FREE_SHIFT)
    parameters = decomposed_start(form, values, -0.1)  # a shift of +9.9
    assert descend(
        form,
        values,
        np.ones_like(values),
        parameters,
        allocate(form, ROWS, COLUMNS),
        first_pace(),
        100,
        np.inf,
    )[1]
    assert parameters[-1] - 1.0 / parameters[-1] == pytest.approx(-9.0)


def test_filling():
    _, values, counts = simulated(2)
    holed = np.where(counts > 0, values, np.nan)
    row_means = np.nanmean(holed, axis=1, keepdims=True)
    expected = np.where(counts > 0, values, row_means + np.nanmean(holed - row_means, axis=0))
    table, squares = fill(values, counts, 0, 1)
    assert_allclose(table, expected)
    assert squares == pytest.approx((counts * (expected - expected.mean(axis=0)) ** 2).sum())


def mixed_problem(values, counts, rank, constant, restricted):
    return factor_analytic.FactorModel(
        values, counts, 20.0, float(counts.sum() - restricted * COLUMNS), rank, constant, restricted
    )


def slow_deviance(problem, parameters):
    rows, cols = np.nonzero(problem.counts)
    loadings, counts = parameters[:-2].reshape(COLUMNS, problem.rank), problem.counts[rows, cols]
    among = loadings @ loadings.T + problem.constant * parameters[-2] ** 2
    covariance = among[np.ix_(cols, cols)] * (rows[:, None] == rows) + np.diag(
        parameters[-1] ** 2 + 1 / counts
    )
    design, inverse, y = np.eye(COLUMNS)[cols], np.linalg.inv(covariance), problem.values[rows, cols]
    information = design.T @ inverse @ design
    deviations = y - design @ np.linalg.solve(information, design.T @ inverse @ y)
    variance = (problem.within + deviations @ inverse @ deviations) / problem.df
    logs = np.linalg.slogdet(covariance)[1] + problem.restricted * np.linalg.slogdet(information)[1]
    return logs + np.log(counts).sum() + problem.df * (1 + np.log(2 * np.pi * variance))


@given(seeds, st.integers(1, 2), st.integers(0, 1), st.integers(0, 1))
@settings(max_examples=12)
def test_the_deviance_and_its_gradient(seed, rank, constant, restricted):
    generator, values, counts = simulated(seed)
    problem = mixed_problem(values, counts, rank, constant, restricted)
    state, parameters = factor_analytic.allocate(problem), generator.normal(size=COLUMNS * rank + 2)
    assert factor_analytic.deviance(problem, parameters, state) == pytest.approx(
        slow_deviance(problem, parameters)
    )
    gradient = np.empty_like(parameters)
    factor_analytic.fill_gradient(problem, parameters, state, gradient)
    assert_allclose(gradient, slopes(lambda x: slow_deviance(problem, x), parameters, 1e-5), atol=1e-6)


def test_bfgs_ends_at_a_stationary_point_and_holds_what_it_is_told_to():
    generator, values, counts = simulated(3)
    problem, start = mixed_problem(values, counts, 1, 1, 1), generator.normal(size=COLUMNS + 2)
    parameters, metric = start.copy(), np.diag([0.05] * (COLUMNS + 1) + [0.0])
    value, status = minimise(problem, parameters, metric, factor_analytic.allocate(problem), 1e-12, 999)
    assert status == CONVERGED
    assert parameters[-1] == start[-1]
    assert value == pytest.approx(slow_deviance(problem, parameters))
    assert value < slow_deviance(problem, start)
    assert_allclose(slopes(lambda x: slow_deviance(problem, x), parameters, 1e-5)[:-1], 0.0, atol=1e-4)


@given(seeds, st.integers(1, 3), st.integers(1, 3), st.sampled_from([0.1, 0.25, 0.5]))
@settings(max_examples=60)
def test_the_spread_from_the_fullest_columns(seed, per_row, per_col, share_missing):
    generator = np.random.default_rng(seed)
    observed = generator.random((ROWS, COLUMNS)) > share_missing
    core = np.argsort(-observed.sum(axis=0), kind="stable")[:per_row]
    known_rows = observed[observed[:, core].all(axis=1)]
    expected = known_rows.sum(axis=0).min() >= per_col and observed.sum(axis=1).min() >= per_row
    counts = observed * generator.integers(1, 4, observed.shape).astype(float)
    assert spreads_from_core(counts, per_row, per_col) == expected


def test_a_descent_stops_early_at_a_known_minimum_and_passes_a_higher_one():
    generator, values, _ = simulated(1)
    form, roots = FORMS[0], np.ones_like(values)
    start, fit = random_parameters(form, generator), allocate(form, ROWS, COLUMNS)
    rest = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    least = (np.linalg.svd(rest, compute_uv=False)[1:] ** 2).sum()

    def steps_needed(known):
        return next(
            n for n in range(99) if descend(form, values, roots, start.copy(), fit, first_pace(), n, known)[1]
        )

    assert steps_needed(least) < steps_needed(np.inf)
    assert descend(form, values, roots, start, fit, first_pace(), 100, 1.001 * least) == (
        pytest.approx(least),
        True,
    )
