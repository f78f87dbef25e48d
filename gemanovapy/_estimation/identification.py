"""What a set of observed cells can determine. It depends on the design alone, not on the response."""

import functools
import math

import numpy as np

from gemanovapy._design.cells import CellDesign
from gemanovapy._estimation.normal_form import normalise
from multanova.kernel.gemanova.jacobian import cross_product, in_parts
from multanova.kernel.gemanova.model import ProductModel

# The test factors a square matrix of this order.
MOST_PARAMETERS_TESTED = 4000
_MOST_PAIRS_TESTED_AT_ONCE = 300_000
_SMALLEST_PIVOT = 1e-10
_LARGEST_DRIFT = 1e-6
_CELLS_AT_ONCE = 1024


@functools.lru_cache(maxsize=16)
def arbitrary_values(count: int) -> np.ndarray:
    """Of either sign, and away from zero."""
    values = np.random.default_rng(0).uniform(-1.0, 1.0, count)
    return np.asarray(values + np.copysign(0.5, values))


class JacobianRank:
    """The rank and null space of the Jacobian, at parameters that are arbitrary and so typical.

    Args:
        observed: a mask of the design's cells that count.
        n_free: the parameters that the normalisation leaves, if they are known.
    """

    def __init__(
        self, design: CellDesign, observed: np.ndarray | None = None, n_free: int | None = None
    ) -> None:
        model = design.model if observed is None else design.model.on_cells(design.model.codes[:, observed])
        self._model, self._design, self._n_free = model, design, n_free
        self._null_space: np.ndarray | None = None
        is_large = model.n_cells * len(model.vector_modes) ** 2 + model.size**2 > _MOST_PAIRS_TESTED_AT_ONCE
        self._is_full = is_large and model.is_crossed and _follows_from_a_corner(model, self.n_free)
        if not self._is_full and model.size <= MOST_PARAMETERS_TESTED:
            self._null_space = null_space(model, arbitrary_values(model.size))

    @property
    def n_free(self) -> int:
        size = self._model.size
        return self._n_free or size - normalise(self._design, arbitrary_values(size).copy())

    @functools.cached_property
    def shortfalls(self) -> list[np.ndarray]:
        """For each mode, how many cells each level lacks to have one for each of its parameters."""
        model = self._model
        return [
            np.maximum(need - np.bincount(codes, minlength=size), 0)
            for codes, size, need in zip(model.codes, model.sizes, (~model.fixed).sum(axis=0), strict=True)
        ]

    def rank(self) -> int:
        """How many of the free parameters are fixed. Past `MOST_PARAMETERS_TESTED`, cells may be counted."""
        if self._is_full:
            return self.n_free
        if self._null_space is None:
            return min(self.n_free - max(int(each.sum()) for each in self.shortfalls), self._model.n_cells)
        return min(self.n_free, self._model.size - self._null_space.shape[1])

    def determines(self, codes: np.ndarray) -> np.ndarray:
        """Whether the data fix the model's value in each of these cells (modes x cells)."""
        determined = np.ones(codes.shape[1], dtype=bool)
        if self._is_full:
            return determined
        if self._null_space is None:
            return ~np.any([lack[own] for lack, own in zip(self.shortfalls, codes, strict=True)], axis=0)
        for cells, part in in_parts(self._model.on_cells(codes), _CELLS_AT_ONCE):
            slopes = part.slopes(arbitrary_values(part.size))
            drift = np.einsum("vi,vik->ik", slopes, self._null_space[part.layout.positions])
            largest = np.abs(drift).max(axis=1, initial=0.0)
            determined[cells] = largest < _LARGEST_DRIFT * np.abs(slopes).max(axis=0)
        return determined


def _follows_from_a_corner(model: ProductModel, n_free: int) -> bool:
    """A cheap proof of full rank: a few levels of each mode are identified, and fix the others."""
    n_terms, n_modes = len(model.terms), sum(size > 1 for size in model.sizes)
    width = max(n_terms + 3, math.ceil((20 + 5 * n_terms) ** (1 / max(n_modes - 1, 1))))
    is_complete = model.n_cells == math.prod(model.sizes)
    known = []
    for codes, size in zip(model.codes, model.sizes, strict=True):
        counts = np.ones(size) if is_complete else np.bincount(codes, minlength=size)
        known.append(np.argsort(np.argsort(-counts, kind="stable")) < width)
    inside = np.array([levels[codes] for levels, codes in zip(known, model.codes, strict=True)])
    cells = model.codes[:, inside.all(axis=0)]
    codes = np.array([np.cumsum(levels)[own] - 1 for levels, own in zip(known, cells, strict=True)])
    corner = ProductModel(codes, [int(levels.sum()) for levels in known], model.terms)
    if corner.size > MOST_PARAMETERS_TESTED:
        return False
    if null_space(corner, arbitrary_values(corner.size)).shape[1] != model.size - n_free:
        return False
    # First against the corner alone, which is cheap and nearly always enough.
    for _ in range(0 if is_complete else 2):
        for mode in (mode for mode, levels in enumerate(known) if not levels.all()):
            usable = np.delete(inside, mode, axis=0).all(axis=0) & ~inside[mode]
            known[mode] |= _has_full_rank(model.on_cells(model.codes[:, usable]), mode)
        if all(levels.all() for levels in known):
            return True
        inside = np.array([levels[codes] for levels, codes in zip(known, model.codes, strict=True)])
    return is_complete


def _has_full_rank(model: ProductModel, mode: int) -> np.ndarray:
    """For each level, whether these cells fix its parameters once those of the other modes are known."""
    point, size = arbitrary_values(model.size).copy(), model.sizes[mode]
    for modes, vectors in zip(model.terms, model.split(point), strict=True):
        if mode in modes:
            vectors[modes.index(mode)][:] = 1.0
    slopes = model.term_values(point)[~model.fixed[:, mode]]
    grams = np.zeros((size, len(slopes), len(slopes)))
    for r, s in zip(*np.tril_indices(len(slopes)), strict=True):
        grams[:, r, s] = np.bincount(model.codes[mode], slopes[r] * slopes[s], size)
    values = np.linalg.eigvalsh(grams)
    return np.asarray(values[:, 0] > _SMALLEST_PIVOT * values[:, -1])


def null_space(model: ProductModel, parameters: np.ndarray) -> np.ndarray:
    """Of the Jacobian there, as columns of unit length, by Cholesky's method with pivoting."""
    from scipy.linalg import lapack

    product = cross_product(model, parameters)
    scales = np.sqrt(np.diag(product))
    scales[scales == 0.0] = 1.0
    product /= scales
    product /= scales[:, None]
    upper, pivots, rank, _ = lapack.dpstrf(product.T, tol=_SMALLEST_PIVOT, overwrite_a=True)
    basis = np.zeros((len(product), len(product) - rank))
    basis[pivots[rank:] - 1] = np.eye(basis.shape[1])
    if 0 < rank < len(product):
        basis[pivots[:rank] - 1] = -lapack.dtrtrs(upper[:rank, :rank], upper[:rank, rank:])[0]
    basis /= scales[:, None]
    return np.asarray(basis / np.linalg.norm(basis, axis=0))
