"""Routes from random numbers to parameters that are worth finishing."""

import numpy as np

from multanova.kernel.gemanova.alternating import alternate
from multanova.kernel.gemanova.layout import Model

_FADING_RIDGE = 2.0 * 0.6 ** np.arange(8)
_TWO_SWEEPS = np.zeros(2)
_PENALTY_SHARES = np.linspace(0.0, 1.0, 6) ** 2
_SHAKE = 0.7


def spread(draws: np.ndarray, signed: bool) -> np.ndarray:
    """Standard normal draws as a start about zero, or about one, where effects of one sign lie."""
    return draws.flatten() if signed else 1.0 + 0.5 * draws.ravel()


def unconstrained(
    model: Model, response: np.ndarray, weights: np.ndarray, start: np.ndarray
) -> tuple[float, np.ndarray]:
    """Step 2 of Bro and Jakobsen's algorithm: the RSS and the components of a rough PARAFAC fit."""
    components = start.reshape(model.start_shape).copy()
    # Components that start at zero enter one by one, each on what the earlier ones leave.
    components[:, : model.parafac.vector_edges[1]] = 0.0
    no_pulls = np.zeros(model.fixed.size)
    return alternate(
        model.parafac, response, weights, components.ravel(), no_pulls, _FADING_RIDGE
    ), components


def _assign_components(model: Model, components: np.ndarray) -> np.ndarray:
    """Give each term the component that is flattest in its fixed modes, with those scaled to about one."""
    edges = model.parafac.vector_edges[: model.fixed.shape[1] + 1]
    sizes = np.diff(edges)
    means = np.add.reduceat(components, edges[:-1], axis=1) / sizes
    norms = np.sqrt(np.add.reduceat(components**2, edges[:-1], axis=1) / sizes)
    norms[norms == 0.0] = 1.0
    flatness, signed_norms = np.abs(means) / norms, np.copysign(norms, means)

    assigned, unused = np.empty_like(components), list(range(len(components)))
    for term in np.argsort(-model.fixed.sum(axis=1), kind="stable"):
        fixed = model.fixed[term]
        chosen = unused.pop(int(flatness[unused][:, fixed].prod(axis=1).argmax()))
        divisors = np.where(fixed, signed_norms[chosen], 1.0)
        divisors[fixed.argmin()] = 1.0 / divisors.prod()
        assigned[term] = components[chosen] / np.repeat(divisors, sizes)
    return assigned.ravel()


def pull_to_one(
    model: Model, response: np.ndarray, weights: np.ndarray, components: np.ndarray
) -> np.ndarray:
    """Step 3: raise the penalty on the fixed modes in equal steps, and return the PARAFAC parameters.

    The paper's weight w ends at SSY / 300, which depends on the response's unit. Here it is taken in the
    unit where SSY is 300², near that of the paper's data, so that the penalty w² ends at SSY.
    """
    parameters = _assign_components(model, components)
    final_pulls = model.fixed.ravel() * float(weights @ response**2)
    for pulls in _PENALTY_SHARES[:, None] * final_pulls:
        alternate(model.parafac, response, weights, parameters, pulls, _TWO_SWEEPS)
    return parameters


def constrained(
    model: Model, response: np.ndarray, weights: np.ndarray, components: np.ndarray
) -> np.ndarray:
    """Steps 3 and 4: the model's own parameters, from those of an unconstrained fit."""
    parameters = pull_to_one(model, response, weights, components)[model.free_places]
    alternate(model.layout, response, weights, parameters, np.zeros(len(model.layout.positions)), _TWO_SWEEPS)
    return parameters


def direct(
    model: Model, response: np.ndarray, weights: np.ndarray, start: np.ndarray, additive_first: bool
) -> np.ndarray:
    """The model's own parameters, from sweeps that hold the constraints from the outset."""
    no_pulls = np.zeros(len(model.layout.positions))
    parameters = start[model.free_places]
    parameters[model.leading] = 0.0
    if additive_first and model.additive:
        # A product whose vectors are all zero stays zero.
        additive_fit = np.zeros(model.size)
        alternate(model.layout, response, weights, additive_fit, no_pulls, _TWO_SWEEPS)
        parameters[model.leading] = additive_fit[model.leading]
    alternate(model.layout, response, weights, parameters, no_pulls, _FADING_RIDGE)
    return parameters


def raised(
    model: Model, response: np.ndarray, weights: np.ndarray, start: np.ndarray, height: float
) -> np.ndarray:
    """A direct route on which a product sits at `height`, and an additive term takes that back.

    Such a product is nearly a sum of main effects. Its minima lie beyond the reach of the other routes.
    """
    parameters = direct(model, response + height, weights, start, additive_first=False)
    parameters[model.additive[0]] -= height
    return parameters


def shaken(model: Model, parameters: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """A minimum with noise added to the vectors of its products, from which to reach its neighbours."""
    _, edges, term_edges = model.layout
    lengths, n_vectors = np.diff(edges), np.diff(term_edges)
    sizes = np.sqrt(np.add.reduceat(parameters**2, edges[:-1]) / lengths)
    spreads = _SHAKE * sizes * np.repeat(n_vectors > 1, n_vectors)
    return np.asarray(parameters + np.repeat(spreads, lengths) * draws.ravel()[model.free_places])
