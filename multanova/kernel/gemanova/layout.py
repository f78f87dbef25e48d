"""Where each observed cell finds its parameters in a sum of multiplicative terms."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np


class Layout(NamedTuple):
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


def make_layout(codes: np.ndarray, sizes: Sequence[int], terms: Sequence[Sequence[int]]) -> Layout:
    """Lay out `terms`, each a list of modes. `codes` is modes x cells, with levels below `sizes`."""
    modes = [mode for term in terms for mode in term]
    vector_edges, term_edges = _edges(sizes[mode] for mode in modes), _edges(map(len, terms))
    # Unsigned positions spare the kernels a test for negative indices.
    positions = np.ascontiguousarray(codes[modes] + vector_edges[:-1, None], dtype=np.uint32)
    return Layout(positions, vector_edges, term_edges)


def split_terms(layout: Layout, parameters: np.ndarray) -> list[list[np.ndarray]]:
    """For each term, views of its vectors."""
    edges, terms = layout.vector_edges.tolist(), layout.term_edges.tolist()
    vectors = [parameters[edges[v] : edges[v + 1]] for v in range(len(edges) - 1)]
    return [vectors[terms[t] : terms[t + 1]] for t in range(len(terms) - 1)]


def term_values(
    layout: Layout, parameters: np.ndarray, cells: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """What each term adds to each of `cells`: terms x cells."""
    return np.multiply.reduceat(parameters[layout.positions[:, cells]], layout.term_edges[:-1], axis=0)


class Model:
    """A sum of terms on a set of cells, and the PARAFAC model of which it is a constrained case.

    Args:
        codes: modes x cells; each cell's level, from 0, in each mode. A constant is a mode of one level.
        sizes: the number of levels of each mode.
        terms: for each term, the modes whose vectors it multiplies. A main effect has one mode.
    """

    def __init__(self, codes: np.ndarray, sizes: Sequence[int], terms: Sequence[Sequence[int]]) -> None:
        self.codes, self.sizes, self.terms = codes, tuple(sizes), tuple(map(tuple, terms))
        self.layout = make_layout(codes, sizes, terms)
        self.size = int(self.layout.vector_edges[-1])

        modes = sorted({mode for term in terms for mode in term})
        self.parafac = make_layout(codes, sizes, [modes] * len(terms))
        self.fixed = np.array([[mode not in term for mode in modes] for term in terms])
        self.start_shape = (len(terms), sum(sizes[mode] for mode in modes))
        places = split_terms(self.parafac, np.arange(self.parafac.vector_edges[-1]))
        # Where this model's parameters lie among those of the PARAFAC model.
        self.free_places = np.concatenate(
            [places[t][modes.index(mode)] for t, term in enumerate(terms) for mode in term]
        )

        vectors = split_terms(self.layout, np.arange(self.size))
        self.leading = np.concatenate([term[0] for term in vectors])
        self.additive = [term[0] for term in vectors if len(term) == 1]
