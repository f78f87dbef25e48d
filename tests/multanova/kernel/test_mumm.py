"""The kernels of the mixed models against dense NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from multanova.formula import model_frame
from multanova.kernel.mumm.chart import ANGLE, LOG, TANGENT
from multanova.kernel.mumm.layout import LOG_SIGMA, MEAN, SHARED, SLOPE
from multanova.kernel.mumm.optimiser import CONVERGED
from multanova.kernel.mumm.reduction import cell_means
from mummpy._model import Limits, Optimum, build_design, maximise
from mummpy._model.cells import factor_pattern
from mummpy._model.design import Multiplicative
from mummpy._model.surface import Surface, standardise
from tests.mummpy.dense import Dense, differences
from tests.mummpy.designs import MODELS, panel

DATA = panel(1, (4, 3, 2), lost=0.1)
CROSSED = MODELS["crossed"]._replace(random=["Assessor:Product", "Assessor", "Day"])
SMALL = {**MODELS, "crossed": CROSSED}


def surface_of(formula, cor=True, restricted=False):
    frame = model_frame(formula, DATA, {}, specials=("|", "mp"))
    term = Multiplicative(("Assessor",), ("Product",)) if "mp(" in formula else None
    design = build_design(frame, term, cor)
    response = standardise(design, DATA.y.to_numpy())
    return Surface(design, response, restricted), response


def random_point(design, seed):
    point = np.random.default_rng(seed).normal(0, 0.7, design.n_coordinates)
    point[SHARED] *= design.paired is not None
    return point


def described(design, response, restricted, point):
    """The point's natural parameters, and the constant that the kernel leaves out."""
    at = Optimum(design, response, restricted, 0.0, CONVERGED, 0, 0, point, ())
    return np.array([*at.coefficients, *at.sds, at.correlation][: design.n_parameters]), at.constant


@pytest.mark.parametrize("model", SMALL.values(), ids=SMALL)
@settings(max_examples=4)
@given(seed=st.integers(0, 2**32))
def test_likelihood_and_gradient(model, seed):
    surface, response = surface_of(model.formula, model.cor)
    design, dense = surface.design, model.dense(DATA)
    point = random_point(design, seed)

    def slow(point):
        natural, constant = described(design, response, False, point)
        return dense.objective(natural) - constant

    value, gradient = surface.evaluate(point)
    assert_allclose(value, slow(point), rtol=1e-9)
    used = np.flatnonzero(surface.metric(point).diagonal())
    assert len(used) == design.n_parameters + 1
    assert_allclose(gradient[used], differences(slow, point)[used], rtol=1e-5, atol=1e-5)


def test_restricted_likelihood_and_gradient():
    formula = "y ~ -1 + x + Product + (1|Assessor:Product) + (1|Assessor) + (1|Day)"
    surface, response = surface_of(formula, restricted=True)
    dense, point = Dense.of(DATA, ["x"], CROSSED.random, factor="Product"), random_point(surface.design, 0)

    def slow(point):
        natural, constant = described(surface.design, response, True, point)
        return dense.objective(natural, restricted=True) - constant

    value, gradient = surface.evaluate(point)
    assert_allclose(value, slow(point), rtol=1e-10)
    assert_allclose(gradient, differences(slow, point), atol=1e-6)


@pytest.mark.parametrize("link", [ANGLE, TANGENT])
def test_other_coordinates(link):
    surface, _ = surface_of(MODELS["usual"].formula)
    paired, x = surface.design.paired, random_point(surface.design, 3)
    links = surface.plain.copy()
    links[[paired, SLOPE, SHARED]] = LOG, LOG, link

    def slow(x):
        point, angle = x.copy(), x[SHARED] if link == ANGLE else np.arctan(x[SHARED])
        point[[paired, SHARED]] = np.exp(x[paired]) * np.array([np.cos(angle), np.sin(angle)])
        point[SLOPE] = np.exp(x[SLOPE])
        return surface.evaluate(point)[0]

    value, gradient = surface.evaluate(x, links)
    assert_allclose(value, slow(x), rtol=1e-12)
    assert_allclose(gradient, differences(slow, x), rtol=1e-6, atol=1e-6)


@given(st.integers(0, 2**32), st.integers(1, 4))
def test_pattern_is_that_of_a_dense_factor(seed, n_slots):
    rng = np.random.default_rng(seed)
    codes = [np.unique(rng.integers(0, 7 - slot, 9), return_inverse=True)[1] for slot in range(n_slots)]
    starts = np.cumsum([0, *(slot.max() + 1 for slot in codes)])
    effects = (np.column_stack(codes) + starts[:-1]).astype(np.uint32)
    filled = np.eye(starts[-1], dtype=bool)
    for cell in effects:
        filled[np.ix_(cell, cell)] = True
    for k in range(len(filled)):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k:, k])
    columns, rows = np.nonzero(np.triu(filled))

    pattern = factor_pattern(effects, starts[-1])
    assert pattern.entry_row.tolist() == rows.tolist()
    assert np.diff(pattern.column_start).tolist() == np.bincount(columns).tolist()
    later, earlier = np.tril_indices(n_slots)
    assert (rows[pattern.cell_entries] == effects[:, later]).all()
    assert (columns[pattern.cell_entries] == effects[:, earlier]).all()


def test_cell_means():
    cells, y = DATA.Product.cat.codes.to_numpy().astype(np.uint32), DATA.y.to_numpy().copy()
    means = np.zeros(3)
    within = cell_means(y, 2.0, cells, np.bincount(cells).astype(float), means)
    expected = DATA.groupby("Product", observed=True).y.mean().to_numpy()
    assert_allclose(means + 2, expected)
    assert_allclose(within, np.square(y - expected[cells]).sum())


def test_first_start_has_the_pattern_of_the_means():
    surface, _ = surface_of(MODELS["usual"].formula)
    design, start = surface.design, surface.moment_starts()[0]
    deviations = DATA.y - DATA.groupby("Assessor", observed=True).y.transform("mean")
    totals = deviations.groupby(DATA.Product, observed=True).sum().to_numpy()
    pattern = design.structure.contrasts @ start[design.basis.n_plain : design.n_fixed]
    assert_allclose(pattern, totals / np.linalg.norm(totals))


def test_search_ends_at_the_dense_minimum():
    surface, response = surface_of(MODELS["no disagreement"].formula)
    optimum = maximise(surface.design, DATA.y.to_numpy())
    starts = [described(surface.design, response, False, point)[0] for point in surface.moment_starts()]
    assert optimum.converged
    assert_allclose(optimum.objective, MODELS["no disagreement"].dense(DATA).minimum(starts), atol=1e-6)


def test_a_singular_metric_holds_coordinates():
    surface, _ = surface_of(MODELS["usual"].formula)
    start = surface.moment_starts()[0]
    metric = surface.metric(start)
    metric[LOG_SIGMA] = metric[MEAN] = 0.0
    descent = surface.descend(start, metric, surface.sd_errors(metric), Limits())
    assert (descent.x[[MEAN, LOG_SIGMA]] == start[[MEAN, LOG_SIGMA]]).all()
    assert_allclose(differences(lambda x: surface.evaluate(x)[0], descent.x)[:MEAN], 0, atol=1e-4)
