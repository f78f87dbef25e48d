"""A smaller model as a special case of a larger one, on the same observations."""

import numpy as np

from gemanovapy._design.cells import CellDesign
from gemanovapy._design.terms import Mode, ModelTerm
from gemanovapy._estimation.identification import MOST_PARAMETERS_TESTED, arbitrary_values, null_space

_OTHER_KIND, _IMPOSSIBLE = 1e3, 1e9


def _cost(term: ModelTerm, host: ModelTerm) -> float:
    """How far `host` is from being `term` itself."""
    if not all(any(set(mode) <= set(wider) for wider in host.modes) for mode in term.modes):
        return _IMPOSSIBLE
    spare = len(host.variables - term.variables) + 0.5 * (term.label != host.label)
    return spare + _OTHER_KIND * (term.is_product != host.is_product)


def hosts(small: CellDesign, large: CellDesign) -> list[int] | None:
    """For each term of `small`, a term of `large` that can equal it; None if they are not nested."""
    costs = np.array([[_cost(term, host) for host in large.terms] for term in small.terms])
    places = costs.argmin(axis=1)
    # A product can hold one term, and an additive term any number.
    room = [1 if host.is_product else len(small.terms) for host in large.terms]
    if sum(room) < len(small.terms):
        return None
    if (np.bincount(places, minlength=len(room)) > room).any():
        from scipy.optimize import linear_sum_assignment

        slots = np.repeat(np.arange(len(room)), room)
        places = slots[linear_sum_assignment(costs[:, slots])[1]]
    return places.tolist() if costs[np.arange(len(places)), places].max() < _IMPOSSIBLE else None


def embedded(
    small: CellDesign, parameters: np.ndarray, large: CellDesign, places: list[int], spare: np.ndarray
) -> np.ndarray:
    """Parameters of `large` with the same fitted values.

    A product that holds none of the terms is zero in its first vector, and takes the others from `spare`.
    """

    def expanded(mode: Mode, vector: np.ndarray, wider: Mode) -> np.ndarray:
        return np.asarray(vector[small.locate(mode, large.mode_levels[wider], large.size(wider))])

    result = spare.copy()
    result[large.model.leading] = 0.0
    targets = large.model.split(result)
    for term, vectors, place in zip(small.terms, small.model.split(parameters), places, strict=True):
        host = large.terms[place]
        factors = [np.ones(len(vector)) for vector in targets[place]]
        for mode, vector in zip(term.modes, vectors, strict=True):
            position = next(k for k, wider in enumerate(host.modes) if set(mode) <= set(wider))
            factors[position] *= expanded(mode, vector, host.modes[position])
        for target, factor in zip(targets[place], factors, strict=True):
            target[:] = factor if host.is_product else target + factor
    return result


def is_regular(small: CellDesign, large: CellDesign, places: list[int], rank: int) -> bool:
    """Whether `large`, of this rank, keeps all its parameters identified where `small` holds.

    Only then does the F distribution apply. A product that is zero, for one, leaves its vectors free to fit
    the noise.
    """
    if any(term.is_product and t not in places for t, term in enumerate(large.terms)):
        return False
    size = large.model.size
    if size > MOST_PARAMETERS_TESTED:
        return True
    point = embedded(small, arbitrary_values(small.model.size), large, places, arbitrary_values(size))
    return bool(size - null_space(large.model, point).shape[1] >= rank)
