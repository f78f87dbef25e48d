"""The search for the maximum of a mixed model's likelihood, in standard units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multanova.kernel.biadditive.factor_analytic import FactorModel, allocate, deviance
from multanova.kernel.biadditive.quasi_newton import CONVERGED, UNFINISHED, minimise
from multanova.kernel.biadditive.starts import fill
from mummpy.biadditive._design._cells import Cells
from mummpy.biadditive.optimiser._search import SearchEnd, distinct_optima, in_short_calls, start_generator

_STARTS_FOR_ONE_TERM, _STARTS_FOR_MORE = 8, 14
_START_TOLERANCE, _FINAL_TOLERANCE = 1e-6, 1e-13
_SAME_DEVIANCE = 1e-3
_MOST_STEPS = 3000
# Relative to σ. A start at zero would stay there, where every gradient vanishes.
_SMALLEST_START = 0.3


class CovarianceParts(NamedTuple):
    """The parts of a mixed model's covariance, beside the residual."""

    rank: int
    main_effect: bool
    interaction: bool


@dataclass(frozen=True, eq=False)
class MixedEstimates:
    """A random level's effects on the fixed levels are `loadings @ scores`, with scores of unit variance.

    Attributes:
        loadings: fixed levels x factors; the last column is constant if the model has a main effect.
        scores: random levels x factors; the BLUPs.
        cell_blups: fixed x random levels; the BLUPs of the unstructured interaction, whose SD is `cell_sd`.
        means, vcov: The fixed levels' means and their covariance.
    """

    deviance: float
    converged: bool
    n_optima: int
    loadings: np.ndarray
    scores: np.ndarray
    cell_sd: float
    cell_blups: np.ndarray
    sigma: float
    means: np.ndarray
    vcov: np.ndarray


def _starts(cells: Cells, covariance: CovarianceParts, sigma: float) -> Iterator[np.ndarray]:
    """Principal components first, then the same with a later component last, then random mixtures of all."""
    rank, generator = covariance.rank, start_generator()
    table = fill(cells.means, cells.counts, 0, 0)[0]
    table = (table - table.mean(axis=1, keepdims=True)) / (sigma * math.sqrt(table.shape[1]))
    main = table.mean(axis=0) * covariance.main_effect
    variances = [
        covariance.main_effect * max(math.hypot(*main), _SMALLEST_START),
        0.7 * covariance.interaction,
    ]
    left, singular, _ = np.linalg.svd(table - main, full_matrices=False)
    components = left * np.maximum(singular, _SMALLEST_START)
    for last in range(max(rank - 1, 0), min(rank + 2, len(singular))):
        yield np.append(components[:, [*range(rank - 1), last][:rank]], variances)
    while True:
        mixture = table @ np.linalg.qr(generator.standard_normal((table.shape[1], rank)))[0]
        yield np.append(mixture + _SMALLEST_START * generator.standard_normal(mixture.shape), variances)


def _rough_metric(cells: Cells, covariance: CovarianceParts, parameters: np.ndarray) -> np.ndarray:
    """The inverse Hessian of balanced data, roughly. A variance that the model lacks gets zero."""
    n_fixed, n_random = cells.shape
    loadings, (main, cell) = parameters[:-2].reshape(n_fixed, covariance.rank), parameters[-2:]
    block = np.diag(0.5 / cells.counts.sum(axis=1)) + (0.5 * loadings @ loadings.T + main**2) / (2 * n_random)
    metric = np.zeros((len(parameters), len(parameters)))
    metric[:-2, :-2] = np.kron(block, np.eye(covariance.rank))
    metric[-2, -2] = covariance.main_effect * (main**2 + 1.0 / n_fixed) / (4 * n_random)
    metric[-1, -1] = covariance.interaction * (cell**2 + 1.0) / (2 * cells.n_cells)
    return metric


def maximise(
    cells: Cells, covariance: CovarianceParts, REML: bool, sigma: float, starts: int | None
) -> MixedEstimates:
    """`sigma` is a rough residual standard deviation."""
    values, counts = np.array(cells.means.T, order="C"), np.array(cells.counts.T, order="C")
    df = float(cells.nobs - REML * cells.shape[0])
    problem = FactorModel(
        values, counts, cells.within, df, covariance.rank, int(covariance.main_effect), int(REML)
    )
    state = allocate(problem)
    size = covariance.rank + 1
    work = (
        cells.shape[0] ** 2 * (cells.shape[0] + size * (cells.shape[1] + 3 * size)) + 50 * size * values.size
    )

    def optimise(start: np.ndarray, tolerance: float = _START_TOLERANCE) -> SearchEnd:
        metric = _rough_metric(cells, covariance, start)
        for value, status in in_short_calls(  # noqa: B007
            lambda steps: minimise(problem, start, metric, state, tolerance, steps), _MOST_STEPS, work
        ):
            if status != UNFINISHED:
                break
        return SearchEnd(value, status == CONVERGED, start)

    ends = map(optimise, _starts(cells, covariance, sigma))
    fewest = _STARTS_FOR_MORE if covariance.rank > 1 else _STARTS_FOR_ONE_TERM
    optima = distinct_optima(ends, starts, fewest, (0.0, _SAME_DEVIANCE), work)
    # A fresh metric exposes a stop that a worn one caused.
    best = optimise(optima[0].parameters, _FINAL_TOLERANCE)
    deviance(problem, best.parameters, state)
    sigma, relative_cell_sd = math.sqrt(state.variance[0]), abs(float(best.parameters[-1]))
    inverse_factor = np.linalg.inv(np.tril(state.information))
    return MixedEstimates(
        deviance=best.value + 2.0 * df * math.log(cells.scale),
        converged=best.converged,
        n_optima=len(optima),
        loadings=sigma * state.loadings.T,
        scores=state.scores / sigma,
        cell_sd=sigma * relative_cell_sd,
        cell_blups=relative_cell_sd**2 * state.misfits.T,
        sigma=sigma,
        means=state.means,
        vcov=sigma**2 * inverse_factor.T @ inverse_factor,
    )
