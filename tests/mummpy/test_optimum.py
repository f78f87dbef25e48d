"""On real data, no start on a likelihood with one dense covariance matrix a group beats the fit."""

import numpy as np
import pytest
from scipy import optimize

from multanova.datasets import load_TVbo
from mummpy import mumm
from r_parity.cases import _mumm as real
from tests.mummpy.dense import indicators


def dense_minimum(data, group, factor, disagreement, n_starts=8):
    """The parameters are the effects, the Cholesky factor (slope, shared, own), a cell SD and log σ."""
    unit, members = data.y.std(), indicators(data, group).T.astype(bool)
    levels, standardised = indicators(data, factor), ((data.y - data.y.mean()) / unit).to_numpy()
    # Groups are padded to one size with rows of zeros, which get a variance of one.
    X = np.zeros((len(members), members.sum(axis=1).max(), levels.shape[1]))
    y = np.zeros(X.shape[:2])
    for k, rows in enumerate(members):
        X[k, : rows.sum()], y[k, : rows.sum()] = levels[rows], standardised[rows]
    seen, identity = X.sum(axis=2, keepdims=True), np.eye(X.shape[1])
    centred = X - seen / X.shape[2]
    parts = np.array([seen * seen.swapaxes(1, 2), disagreement * X @ X.swapaxes(1, 2), seen * identity])

    def objective(p):
        (slope, shared, own, cell, log_sigma), effects = p[-5:], centred @ p[:-5, None]
        loading, variance = shared * seen + slope * effects, np.exp(2 * log_sigma)
        V = np.tensordot([own**2, cell**2, variance], parts, 1) + (1 - seen) * identity
        V += loading * loading.swapaxes(1, 2)
        inverse, residuals = np.linalg.inv(V), (y - X @ p[:-5])[..., None]
        z = inverse @ residuals
        G = inverse - z * z.swapaxes(1, 2)
        by_loading = G @ loading
        gradient = [
            *(slope * centred * by_loading - X * z).sum(axis=(0, 1)),
            (by_loading * effects).sum(),
            (by_loading * seen).sum(),
            *np.tensordot(parts, G, 3) * [own, cell, variance],
        ]
        return (np.linalg.slogdet(V)[1].sum() + (residuals * z).sum()) / 2, np.array(gradient)

    rng, means, ends = np.random.default_rng(0), standardised @ levels / levels.sum(axis=0), []
    bounds = [(None, None)] * (len(means) + 4) + [(-6, 1)]
    for k in range(n_starts):
        effects = rng.normal(0, 0.2, len(means)) if k % 2 else means
        start = [*effects, *rng.normal(0, [1, 0.5]), *rng.uniform(0.1, 0.7, 2), -1]
        options = {"ftol": 1e-13, "gtol": 1e-6, "maxiter": 600, "maxcor": 30}
        ends.append(optimize.minimize(objective, start, jac=True, bounds=bounds, options=options).fun)
    return min(ends) + len(data) * (np.log(2 * np.pi) / 2 + np.log(unit))


def assert_optimal(data, group, factor, disagreement=False):
    cells = f" + (1|{group}:{factor})" * disagreement
    fit = mumm(f"y ~ {factor} + (1|{group}){cells} + mp({group}, {factor})", data)
    assert -1e-3 < fit.objective - dense_minimum(data, group, factor, disagreement) < 1e-6


@pytest.mark.parametrize("attribute", load_TVbo().columns[4:])
def test_tvbo(attribute):
    assert_optimal(real.tvbo(attribute), "Assessor", "Product", disagreement=True)


def test_glucose(outside):
    outside("glucose.rda")
    assert_optimal(real.glucose(), "type", "item")


@pytest.mark.parametrize(
    ("name", "group", "factor"),
    [("piepho.cocksfoot.txt", "year", "gen"), ("digby.jointregression.txt", "gen", "env")],
)
def test_trials(outside, name, group, factor):
    assert_optimal(real.trial(outside(name).name), group, factor)
