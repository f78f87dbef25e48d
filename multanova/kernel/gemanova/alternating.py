"""Alternating least squares on the observed cells, one vector at a time."""

import math

import numpy as np

from multanova.kernel.gemanova.model import ParameterLayout
from multanova.kernel.jit import inner_kernel, kernel


@kernel(fastmath={"reassoc", "contract"})
def weighted_squares(values: np.ndarray, weights: np.ndarray) -> float:
    """The weighted sum of squares."""
    total = 0.0
    for i in range(len(values)):
        total += weights[i] * values[i] * values[i]
    return total


@inner_kernel(allocates=False)
def fill_tails(layout: ParameterLayout, parameters: np.ndarray, tails: np.ndarray) -> None:
    """Set `tails[v]` to the product, cell by cell, of vector v and the later vectors of its term."""
    positions, _, term_edges = layout
    for term in range(len(term_edges) - 1):
        last = term_edges[term + 1] - 1
        for i in range(positions.shape[1]):
            tails[last, i] = parameters[positions[last, i]]
        for v in range(last - 1, term_edges[term] - 1, -1):
            for i in range(positions.shape[1]):
                tails[v, i] = tails[v + 1, i] * parameters[positions[v, i]]


@kernel(allocates=False)
def fill_residuals(
    layout: ParameterLayout,
    response: np.ndarray,
    parameters: np.ndarray,
    tails: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """Set `tails` and `residuals` for these parameters."""
    fill_tails(layout, parameters, tails)
    for i in range(len(response)):
        residuals[i] = response[i]
    for term in range(len(layout.term_edges) - 1):
        first = layout.term_edges[term]
        for i in range(len(response)):
            residuals[i] -= tails[first, i]


@kernel()
def balance(layout: ParameterLayout, parameters: np.ndarray, pulls: np.ndarray) -> None:
    """Give the free vectors of each term equal norms. No product changes."""
    _, edges, term_edges = layout
    norms = np.zeros(len(pulls))
    for term in range(len(term_edges) - 1):
        log_total, n_free = 0.0, 0
        for v in range(term_edges[term], term_edges[term + 1]):
            if pulls[v] == 0.0:
                for j in range(edges[v], edges[v + 1]):
                    norms[v] += parameters[j] * parameters[j]
                log_total += np.log(norms[v]) if norms[v] > 0.0 else math.inf
                n_free += 1
        if n_free < 2 or not math.isfinite(log_total):
            continue
        for v in range(term_edges[term], term_edges[term + 1]):
            if pulls[v] == 0.0:
                stretch = math.sqrt(math.exp(log_total / n_free) / norms[v])
                for j in range(edges[v], edges[v + 1]):
                    parameters[j] *= stretch


@inner_kernel(allocates=False)
def add_regression_sums(
    positions: np.ndarray,
    partial: np.ndarray,
    weights: np.ndarray,
    others: np.ndarray,
    crosses: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Add up, for each level, the two sides of the regression of `partial` on `others`."""
    # Cells are sorted, so levels come in runs. A run's sums stay in registers, which halves the time.
    level = positions[0]
    cross, square = crosses[level], squares[level]
    for i in range(len(partial)):
        if positions[i] != level:
            crosses[level], squares[level] = cross, square
            level = positions[i]
            cross, square = crosses[level], squares[level]
        weighted = weights[i] * others[i]
        cross += weighted * partial[i]
        square += weighted * others[i]
    crosses[level], squares[level] = cross, square


@kernel()
def sweep(
    layout: ParameterLayout,
    weights: np.ndarray,
    parameters: np.ndarray,
    pulls: np.ndarray,
    shrinkage: float,
    tails: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """Update every vector once. `tails` and `residuals` must be current; only `residuals` stays so."""
    positions, edges, term_edges = layout
    n_cells = len(weights)
    head, others = np.empty(n_cells), np.empty(n_cells)
    crosses, squares = np.zeros(len(parameters)), np.zeros(len(parameters))
    for term in range(len(term_edges) - 1):
        first, end = term_edges[term], term_edges[term + 1]
        for i in range(n_cells):
            residuals[i] += tails[first, i]
            head[i] = 1.0
        for v in range(first, end):
            if v + 1 < end:
                for i in range(n_cells):
                    others[i] = head[i] * tails[v + 1, i]
            add_regression_sums(
                positions[v], residuals, weights, others if v + 1 < end else head, crosses, squares
            )
            ridge = 0.0
            if end - first > 1:
                for j in range(edges[v], edges[v + 1]):
                    ridge += shrinkage * squares[j] / (edges[v + 1] - edges[v])
            for j in range(edges[v], edges[v + 1]):
                information = squares[j] + pulls[v] + ridge
                if information > 0.0:
                    parameters[j] = (crosses[j] + pulls[v]) / information
            for i in range(n_cells):
                head[i] *= parameters[positions[v, i]]
        for i in range(n_cells):
            residuals[i] -= head[i]


@kernel()
def alternate(
    layout: ParameterLayout,
    response: np.ndarray,
    weights: np.ndarray,
    parameters: np.ndarray,
    pulls: np.ndarray,
    shrinkages: np.ndarray,
) -> float:
    """Improve `parameters` in place by one sweep for each of `shrinkages`, and return the RSS.

    Args:
        pulls: for each vector, the weight of a penalty on its squared distance from one.
        shrinkages: a ridge on the vectors of products, as a share of their levels' mean information.
            In early sweeps it keeps a thinly observed level from running away.
    """
    tails, residuals = np.empty(layout.positions.shape), np.empty(len(response))
    for shrinkage in shrinkages:
        balance(layout, parameters, pulls)
        fill_residuals(layout, response, parameters, tails, residuals)
        sweep(layout, weights, parameters, pulls, shrinkage, tails, residuals)
    return weighted_squares(residuals, weights)
