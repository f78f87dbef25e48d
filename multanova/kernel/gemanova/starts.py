"""From random numbers to starting values for Newton's method."""

from collections.abc import Iterator

import numpy as np

from multanova.kernel.gemanova.alternating import alternate
from multanova.kernel.gemanova.model import ProductModel
from multanova.kernel.gemanova.newton import is_small

_FADING_RIDGE = 2.0 * 0.6 ** np.arange(8)
_TWO_SWEEPS = np.zeros(2)
_PENALTY_SHARES = np.linspace(0.0, 1.0, 6) ** 2
_PERTURBATION = 0.7
OFFSETS = (15.0, -15.0)
# (additive terms first, start of either sign)
_DIRECT_KINDS = ((True, False), (False, True), (False, False), (True, True))
# (offset, start of either sign); each draw takes two of these if the first starts disagree.
_OFFSET_KINDS = (
    ((40.0, False), (-40.0, True)),
    ((15.0, True), (-15.0, True)),
    ((40.0, True), (-40.0, True)),
    ((15.0, False), (-15.0, True)),
)


def all_starts(
    model: ProductModel, response: np.ndarray, weights: np.ndarray, draws: np.ndarray
) -> Iterator[np.ndarray]:
    """A direct start from each draw, two with an offset, the paper's from the best draw, then the rest."""
    data = (model, response, weights)

    def direct_starts(turn: int) -> Iterator[np.ndarray]:
        for number, draw in enumerate(draws):
            additive_first, signed = _DIRECT_KINDS[(number + turn) % len(_DIRECT_KINDS)]
            # With no additive term to fit first, a start would repeat; rolled draws are a new one.
            values = draw if turn < 2 or model.additive else rolled(draw, turn)
            yield direct(*data, spread(values, signed), additive_first)

    yield from direct_starts(0)
    for offset in OFFSETS if model.additive else ():
        yield with_offset(*data, spread(draws[0], signed=False), offset)
    # With no mode to hold at one, the direct starts have been the paper's.
    if model.fixed.any():
        rough = [unconstrained(*data, spread(draw, k % 2 == 1)) for k, draw in enumerate(draws)]
        for _, components in sorted(rough, key=lambda fit: fit[0]):
            yield constrained(*data, components)
    for turn in range(1, len(_DIRECT_KINDS)):
        yield from direct_starts(turn)
    for number, draw in enumerate(draws) if model.additive else ():
        for offset, signed in _OFFSET_KINDS[number % len(_OFFSET_KINDS)]:
            yield with_offset(*data, spread(draw, signed), offset)


def rolled(draws: np.ndarray, shift: int) -> np.ndarray:
    """As `np.roll` of the flat array, at a fifth of its cost."""
    values, cut = draws.ravel(), -shift % draws.size
    return np.concatenate([values[cut:], values[:cut]])


def run_sweeps(
    model: ProductModel,
    response: np.ndarray,
    weights: np.ndarray,
    parameters: np.ndarray,
    shrinkages: np.ndarray = _FADING_RIDGE,
    pulls: np.ndarray | None = None,
) -> float:
    """`alternate`, which for a large model returns to Python after each sweep."""
    pulls = np.zeros(len(model.vector_modes)) if pulls is None else pulls
    for part in [shrinkages] if is_small(model) else shrinkages[:, None]:
        rss = alternate(model.layout, response, weights, parameters, pulls, part)
    return rss


def spread(draws: np.ndarray, signed: bool) -> np.ndarray:
    """Standard normal draws as a start about zero, or about one, where effects of one sign lie."""
    return draws.flatten() if signed else 1.0 + 0.5 * draws.ravel()


def unconstrained(
    model: ProductModel, response: np.ndarray, weights: np.ndarray, start: np.ndarray
) -> tuple[float, np.ndarray]:
    """Step 2 of Bro and Jakobsen's algorithm: the RSS and the components of a rough PARAFAC fit."""
    components = start.reshape(model.start_shape).copy()
    # Components that start at zero enter one by one, each on what the earlier ones leave.
    components[:, : model.parafac.vector_edges[1]] = 0.0
    return run_sweeps(model.parafac, response, weights, components.ravel()), components


def _assign_components(model: ProductModel, components: np.ndarray) -> np.ndarray:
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
    model: ProductModel, response: np.ndarray, weights: np.ndarray, components: np.ndarray
) -> np.ndarray:
    """Step 3: raise the penalty on the fixed modes in equal steps, and return the PARAFAC parameters.

    The paper's weight w ends at SSY / 300, which depends on the response's unit. Here it is taken in the
    unit where SSY is 300², near that of the paper's data, so that the penalty w² ends at SSY.
    """
    parameters = _assign_components(model, components)
    final_pulls = model.fixed.ravel() * float(weights @ response**2)
    for pulls in _PENALTY_SHARES[:, None] * final_pulls:
        run_sweeps(model.parafac, response, weights, parameters, _TWO_SWEEPS, pulls)
    return parameters


def constrained(
    model: ProductModel, response: np.ndarray, weights: np.ndarray, components: np.ndarray
) -> np.ndarray:
    """Steps 3 and 4: the model's own parameters, from those of an unconstrained fit."""
    parameters = pull_to_one(model, response, weights, components)[model.free_places]
    run_sweeps(model, response, weights, parameters, _TWO_SWEEPS)
    return parameters


def direct(
    model: ProductModel, response: np.ndarray, weights: np.ndarray, start: np.ndarray, additive_first: bool
) -> np.ndarray:
    """The model's own parameters, from sweeps that hold the constraints from the outset."""
    parameters = start[model.free_places]
    parameters[model.leading] = 0.0
    if additive_first and model.additive:
        # A product whose vectors are all zero stays zero.
        additive_fit = np.zeros(model.size)
        run_sweeps(model, response, weights, additive_fit, _TWO_SWEEPS)
        parameters[model.leading] = additive_fit[model.leading]
    run_sweeps(model, response, weights, parameters)
    return parameters


def with_offset(
    model: ProductModel, response: np.ndarray, weights: np.ndarray, start: np.ndarray, offset: float
) -> np.ndarray:
    """A direct start on which a product sits at `offset`, and an additive term takes that back.

    Such a product is nearly a sum of main effects. Its minima lie beyond the reach of the other starts.
    """
    parameters = direct(model, response + offset, weights, start, additive_first=False)
    parameters[model.additive[0]] -= offset
    return parameters


def perturbed(model: ProductModel, parameters: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """A minimum with noise added to the vectors of its products, from which to reach its neighbours."""
    edges, term_edges = model.vector_edges, model.term_edges
    lengths, n_vectors = np.diff(edges), np.diff(term_edges)
    sizes = np.sqrt(np.add.reduceat(parameters**2, edges[:-1]) / lengths)
    spreads = _PERTURBATION * sizes * np.repeat(n_vectors > 1, n_vectors)
    return np.asarray(parameters + np.repeat(spreads, lengths) * draws.ravel()[model.free_places])
