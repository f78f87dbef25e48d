"""The kernels of the mixed models against dense NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from multanova.formula import model_frame
from multanova.kernel.mumm.layout import ANGLE, CONVERGED, END, LOG, START, TANGENT
from multanova.kernel.mumm.reduction import cell_moments
from mummpy._design import pattern
from mummpy._design.ordering import minimum_degree
from mummpy.likelihood import MixedOptimum, Multiplicative, border, build_design, maximise
from mummpy.likelihood.effects import conditional_variances
from mummpy.likelihood.function import DEFAULT_RULE, MixedLikelihood
from mummpy.likelihood.response import standardise
from mummpy.likelihood.starts import moment_starts
from tests.mummpy.dense import Dense, differences
from tests.mummpy.designs import MODELS, panel

DATA = panel(1, (4, 3, 2), lost=0.1)
CROSSED = MODELS["crossed"]._replace(random=["Assessor:Product", "Assessor", "Day"])
SMALL = {**MODELS, "crossed": CROSSED}
LINEAR = "y ~ -1 + x + Product + (1|Assessor:Product) + (1|Assessor) + (1|Day)"
TWO_SLOPES = "y ~ Product + Day + (1|Assessor) + mp(Assessor, Product) + mp(Assessor, Day)"


def likelihood_of(formula, cor=True, restricted=False, profiled=False, **options):
    frame = model_frame(formula, DATA, {}, specials=("|", "mp"))
    terms = [Multiplicative(*special.arguments) for special in frame.terms.specials]
    design = build_design(frame, terms, cor, **options)
    return MixedLikelihood(design, standardise(design, DATA.y.to_numpy()), restricted, profiled)


def random_point(likelihood, seed):
    """With zeros in the coordinates that the model lacks."""
    point = np.random.default_rng(seed).normal(0, 0.7, likelihood.layout.size)
    return point * (likelihood.metric(point).diagonal() > 0)


def described(likelihood, restricted, point):
    """The point's natural parameters, and the constant that the kernel leaves out."""
    at = MixedOptimum(likelihood.design, likelihood.response, restricted, 0.0, CONVERGED, 0, 0, point, ())
    return np.array([*at.coefficients, *at.sds, *at.correlations]), at.constant


def assert_is_dense(likelihood, dense, restricted, seed):
    def slow(point):
        natural, constant = described(likelihood, restricted, point)
        return dense.objective(natural, restricted) - constant

    point = random_point(likelihood, seed)
    value, gradient = likelihood.evaluate(point)
    assert_allclose(value, slow(point), rtol=1e-9)
    assert np.count_nonzero(point) == likelihood.design.n_parameters + likelihood.layout.n_slopes
    assert_allclose(gradient[point != 0], differences(slow, point)[point != 0], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("model", SMALL.values(), ids=SMALL)
@settings(max_examples=4)
@given(seed=st.integers(0, 2**32), restricted=st.booleans())
def test_likelihood_and_gradient(model, seed, restricted):
    assert_is_dense(likelihood_of(model.formula, model.cor, restricted), model.dense(DATA), restricted, seed)


@pytest.mark.parametrize("cell_term", ["", "+ (1|Assessor:Product)"])
@pytest.mark.parametrize("options", [{}, {"cor": False}, {"dispersion": ("Assessor",)}], ids=str)
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_pairs_give_all_that_the_sparse_system_does(cell_term, options, seed):
    formula = f"y ~ Product + (1|Assessor) + mp(Assessor, Product) {cell_term}"
    paired, general = likelihood_of(formula, **options), likelihood_of(formula, **options)
    assert paired.model.n_systems == 0
    general.model, point = general.model._replace(n_systems=1), random_point(general, seed)

    def results(likelihood):
        metric, done = likelihood.metric(point), likelihood.evaluate_rows(point[None].copy(), snapshots=True)
        return metric, done.values, done.gradients, done.snapshots, conditional_variances(likelihood)

    for found, expected in zip(results(paired), results(general), strict=True):
        assert_allclose(found, expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ Product + (1|Day) + mp(Assessor, Product)",
        "y ~ Product + mp(Assessor, Product)",
        "y ~ Product + (1|Assessor) + (1|factor(Assessor))",
    ],
)
def test_other_systems_are_not_taken_for_pairs(formula):
    assert likelihood_of(formula).model.n_systems == 1


@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize("largest_block", [1000, 3])
def test_a_dense_border_changes_nothing(monkeypatch, restricted, largest_block):
    monkeypatch.setattr(pattern, "_DENSE_CALL", 0)
    monkeypatch.setattr(pattern, "_DENSE_SQUARE", 1.0)
    monkeypatch.setattr(pattern, "_CHEAP", -1e9)
    monkeypatch.setattr(border, "_LARGEST_BLOCK", largest_block)
    likelihood = likelihood_of(CROSSED.formula, restricted=restricted)
    system = likelihood.model.systems[1]
    assert 0 < system.n_sparse < system.vectors.shape[1] - 6
    assert_is_dense(likelihood, CROSSED.dense(DATA), restricted, 0)


@pytest.mark.parametrize("restricted", [False, True])
def test_profiling_out_the_fixed_effects_finds_their_minimum(restricted):
    profiled, whole = (likelihood_of(LINEAR, True, restricted, flag) for flag in (True, False))
    assert_is_dense(whole, Dense.of(DATA, ["x"], CROSSED.random, factor="Product"), restricted, 0)
    x = random_point(profiled, 0)
    (value, gradient), expected = profiled.evaluate(x), whole.evaluate(profiled.with_fixed_effects(x))
    assert_allclose(value, expected[0], rtol=1e-11)
    assert_allclose(np.append(np.zeros(4), gradient), expected[1], atol=1e-9)


def test_the_metric_of_the_fixed_effects_is_their_covariance():
    likelihood, dense = likelihood_of(LINEAR), Dense.of(DATA, ["x"], CROSSED.random, factor="Product")
    point, transform = (
        random_point(likelihood, 0),
        likelihood.response.scale * likelihood.design.basis.transform,
    )
    information = dense.X.T @ np.linalg.solve(
        dense.covariance(described(likelihood, False, point)[0]), dense.X
    )
    assert_allclose(transform @ likelihood.metric(point)[:4, :4] @ transform.T, np.linalg.inv(information))


@pytest.mark.parametrize("link", [ANGLE, TANGENT])
def test_polar_coordinates(link):
    likelihood = likelihood_of(TWO_SLOPES, restricted=True, dispersion=("Day",))
    x, links, rows = random_point(likelihood, 3), likelihood.plain.copy(), likelihood.design.factor_rows
    for *angles, last in rows:
        links[angles], links[last] = link, LOG

    def slow(x):
        point = x.copy()
        for *before, last in rows:
            angles = x[before] if link == ANGLE else np.arctan(x[before])
            point[[*before, last]] = np.exp(x[last]) * np.cumprod([1, *np.cos(angles)]) * [*np.sin(angles), 1]
        return likelihood.evaluate(point)[0]

    value, gradient = likelihood.evaluate(x, links)
    assert_allclose(value, slow(x), rtol=1e-12)
    assert_allclose(gradient, differences(slow, x), rtol=1e-6, atol=1e-6)


def filled_in(effects, n_effects):
    filled = np.eye(n_effects, dtype=bool)
    for cell in effects:
        filled[np.ix_(cell, cell)] = True
    for k in range(n_effects):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k:, k])
    return np.triu(filled)


@given(st.integers(0, 2**32), st.integers(1, 4))
def test_pattern_is_that_of_a_dense_factor(seed, n_slots):
    rng = np.random.default_rng(seed)
    codes = [np.unique(rng.integers(0, 7 - slot, 9), return_inverse=True)[1] for slot in range(n_slots)]
    starts = np.cumsum([0, *(slot.max() + 1 for slot in codes)])
    effects, cells = np.column_stack(codes) + starts[:-1], np.arange(9).repeat(n_slots)
    columns, rows = filled_in(effects, starts[-1]).nonzero()

    found = pattern.factor_pattern(cells, effects.ravel(), cells, 9, np.ones(starts[-1], dtype=bool))
    assert found.entry_row.tolist() == rows.tolist()
    assert (found.columns[END] - found.columns[START])[:-1].tolist() == np.bincount(columns).tolist()


@given(st.integers(0, 2**32))
def test_minimum_degree_leaves_a_tree_without_fill(seed):
    rng = np.random.default_rng(seed)
    edges = rng.permutation(30)[np.array([(rng.integers(k), k) for k in range(1, 30)])]
    position = np.argsort(minimum_degree(np.arange(29).repeat(2), edges.ravel(), 30))
    assert sorted(position) == list(range(30))
    assert filled_in(position[edges], 30).sum() == 30 + 29


@pytest.mark.parametrize("formula", [LINEAR, "y ~ x + I(x + 1e-5 * x^2) + (1|Assessor)"])
def test_the_standardised_response_is_the_least_squares_residual(formula):
    likelihood, X = likelihood_of(formula), model_frame(formula, DATA, {}, specials="|").matrix().values
    design, response, y = likelihood.design, likelihood.response, DATA.y.to_numpy()
    residuals = y - X @ np.linalg.lstsq(X, y)[0]
    assert_allclose(response.scale, np.sqrt(np.mean(residuals**2)))
    by_cell = np.bincount(design.row_cell, residuals) / design.cell_size
    assert_allclose(response.scale * response.means, by_cell, atol=1e-8)


def test_cell_moments():
    cells, y = DATA.Product.cat.codes.to_numpy().astype(np.uint32), DATA.y.to_numpy().copy()
    moments, by_product = np.zeros((2, 3)), DATA.groupby("Product", observed=True).y
    cell_moments(y, 2.0, cells, np.bincount(cells).astype(float), moments)
    assert_allclose(moments, [by_product.mean() - 2, by_product.var(ddof=0) * by_product.size()])


def test_first_start_has_the_pattern_of_the_means():
    likelihood = likelihood_of(MODELS["usual"].formula)
    design, start = likelihood.design, moment_starts(likelihood)[0]
    deviations = DATA.y - DATA.groupby("Assessor", observed=True).y.transform("mean")
    totals = deviations.groupby(DATA.Product, observed=True).sum().to_numpy()
    assert_allclose(design.basis.contrasts[0] @ start[design.patterns[0]], totals / np.linalg.norm(totals))


def test_search_ends_at_the_dense_minimum():
    likelihood = likelihood_of(MODELS["no disagreement"].formula)
    optimum = maximise(likelihood.design, DATA.y.to_numpy())
    starts = [described(likelihood, False, point)[0] for point in moment_starts(likelihood)]
    assert optimum.converged
    assert_allclose(optimum.objective, MODELS["no disagreement"].dense(DATA).minimum(starts), atol=1e-6)


def test_a_search_that_pauses_at_every_evaluation_ends_alike():
    paused, whole = likelihood_of(LINEAR, profiled=True), likelihood_of(LINEAR, profiled=True)
    paused._most_evaluations = 1
    (first,), (second,) = (own.search(moment_starts(own), DEFAULT_RULE) for own in (paused, whole))
    assert first[:4] == second[:4]
    assert first.evaluations > 5


def test_a_singular_metric_holds_coordinates():
    likelihood = likelihood_of(MODELS["usual"].formula)
    start = moment_starts(likelihood)[0]
    metric = likelihood.metric(start)
    metric[-2:] = 0.0
    descent = likelihood.descend(start, metric, likelihood.sd_errors(metric), DEFAULT_RULE)
    assert (descent.x[-2:] == start[-2:]).all()
    assert_allclose(differences(lambda x: likelihood.evaluate(x)[0], descent.x)[:-2], 0, atol=1e-4)
