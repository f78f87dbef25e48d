"""A sum of multiplicative terms, and where each observed cell finds its parameters in it."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from multanova.kernel.jit import kernel

_CELLS_IN_CACHE = 2048


class ParameterLayout(NamedTuple):
    """A term is a product of vectors, and all vectors lie end to end in one parameter array.

    Attributes:
        positions: vectors x cells; the parameter that each vector gives each cell.
        vector_edges: vector v owns the parameters from `vector_edges[v]` up to `vector_edges[v + 1]`.
        term_edges: term t owns the vectors from `term_edges[t]` up to `term_edges[t + 1]`.
    """

    positions: np.ndarray
    vector_edges: np.ndarray
    term_edges: np.ndarray


def _edges(lengths: Iterable[int]) -> np.ndarray:
    return np.array([0, *itertools.accumulate(lengths)], dtype=np.int64)


class ProductModel:
    """A sum of terms on a set of cells.

    Args:
        codes: modes x cells; each cell's level, from 0, in each mode. A constant is a mode of one level.
        sizes: the number of levels of each mode.
        terms: for each term, the modes whose vectors it multiplies. A main effect has one mode.
        is_crossed: whether every combination of the modes' levels could occur, as a and a:b cannot.
    """

    def __init__(
        self, codes: np.ndarray, sizes: Sequence[int], terms: Sequence[Sequence[int]], is_crossed: bool = True
    ) -> None:
        self.codes, self.sizes, self.terms = codes, tuple(sizes), tuple(map(tuple, terms))
        self.is_crossed, self.n_cells = is_crossed, codes.shape[1]
        self.vector_modes = [mode for term in terms for mode in term]
        self.vector_edges = _edges(sizes[mode] for mode in self.vector_modes)
        self.term_edges = _edges(map(len, terms))
        self.size = int(self.vector_edges[-1])
        # terms x modes: the vectors that PARAFAC would have, and that this model holds at one.
        self.fixed = np.array([[mode not in term for mode in range(len(sizes))] for term in terms])
        self.start_shape = (len(terms), sum(sizes))

        vectors = self.split(np.arange(self.size))
        self.leading = np.concatenate([term[0] for term in vectors])
        self.additive = [term[0] for term in vectors if len(term) == 1]

    def on_cells(self, codes: np.ndarray) -> "ProductModel":
        return ProductModel(codes, self.sizes, self.terms, self.is_crossed)

    @functools.cached_property
    def layout(self) -> ParameterLayout:
        # Unsigned positions spare the kernels a test for negative indices.
        positions = np.empty((len(self.vector_modes), self.n_cells), dtype=np.uint32)
        for own, mode, edge in zip(positions, self.vector_modes, self.vector_edges, strict=False):
            own[:] = self.codes[mode] + edge
        return ParameterLayout(positions, self.vector_edges, self.term_edges)

    @functools.cached_property
    def parafac(self) -> "ProductModel":
        """The model of which this is a constrained case."""
        return ProductModel(self.codes, self.sizes, [range(len(self.sizes))] * len(self.terms))

    @functools.cached_property
    def free_places(self) -> np.ndarray:
        """Where this model's parameters lie among those of `parafac`."""
        places = self.parafac.split(np.arange(self.parafac.size))
        return np.concatenate([places[t][mode] for t, term in enumerate(self.terms) for mode in term])

    def split(self, parameters: np.ndarray) -> list[list[np.ndarray]]:
        """For each term, views of its vectors."""
        vectors = [parameters[low:high] for low, high in itertools.pairwise(self.vector_edges.tolist())]
        return [vectors[low:high] for low, high in itertools.pairwise(self.term_edges.tolist())]

    def term_values(self, parameters: np.ndarray) -> np.ndarray:
        """What each term adds to each cell: terms x cells."""
        values = np.empty((len(self.terms), self.n_cells))
        codes, vectors = np.require(self.codes, np.int64, ["C", "W"]), np.array(parameters, np.float64)
        _fill_term_values(
            codes, np.array(self.vector_modes), self.vector_edges, self.term_edges, vectors, values
        )
        return values

    def slopes(self, parameters: np.ndarray) -> np.ndarray:
        """The Jacobian's entries: each cell's derivative by its parameter in each vector, vectors x cells."""
        factors = parameters[self.layout.positions]
        slopes = np.ones(factors.shape)
        for low, high in itertools.pairwise(self.term_edges.tolist()):
            np.cumprod(factors[low : high - 1], axis=0, out=slopes[low + 1 : high])
            slopes[low : high - 1] *= np.cumprod(factors[high - 1 : low : -1], axis=0)[::-1]
        return slopes


@kernel(allocates=False)
def _fill_term_values(
    codes: np.ndarray,
    vector_modes: np.ndarray,
    vector_edges: np.ndarray,
    term_edges: np.ndarray,
    parameters: np.ndarray,
    values: np.ndarray,
) -> None:
    for first in range(0, values.shape[1], _CELLS_IN_CACHE):
        for term in range(len(values)):
            own = values[term][first : first + _CELLS_IN_CACHE]
            for i in range(len(own)):
                own[i] = 1.0
            for v in range(term_edges[term], term_edges[term + 1]):
                levels, vector = codes[vector_modes[v]][first:], parameters[vector_edges[v] :]
                for i in range(len(own)):
                    own[i] *= vector[np.uint64(levels[i])]
