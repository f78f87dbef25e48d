"""What a set of observed cells can determine. It depends on the design alone, not on the response."""

import functools

import numpy as np

from multanova.kernel.gemanova.layout import Layout, Model, make_layout, term_values

# The test factors a square matrix of this order.
MOST_PARAMETERS_TESTED = 4000
_SMALLEST_PIVOT = 1e-10
_LARGEST_DRIFT = 1e-6
_CELLS_AT_ONCE = 1024


@functools.lru_cache(maxsize=16)
def _arbitrary_values(count: int) -> np.ndarray:
    """Of either sign, and away from zero."""
    values = np.random.default_rng(0).uniform(-1.0, 1.0, count)
    return np.asarray(values + np.copysign(0.5, values))


def _slopes(layout: Layout, parameters: np.ndarray) -> np.ndarray:
    products = np.repeat(term_values(layout, parameters), np.diff(layout.term_edges), axis=0)
    return np.asarray(products / parameters[layout.positions])


class Identification:
    """The rank and null space of the Jacobian, at parameters that are arbitrary and so typical."""

    def __init__(self, model: Model, observed: np.ndarray | slice = slice(None)) -> None:
        self._model = model
        self._codes = model.codes[:, observed]
        self._null_space: np.ndarray | None = None
        if model.size <= MOST_PARAMETERS_TESTED:
            self._point = _arbitrary_values(model.size)
            self._null_space = _null_space(self._cross_product(observed))

    @functools.cached_property
    def shortfalls(self) -> list[np.ndarray]:
        """For each mode, how many cells each level lacks to have one for each of its parameters."""
        sizes = self._model.sizes
        needed = np.bincount(np.concatenate(self._model.terms), minlength=len(sizes))
        return [
            np.maximum(need - np.bincount(codes, minlength=size), 0)
            for codes, size, need in zip(self._codes, sizes, needed, strict=True)
        ]

    def rank(self, n_free: int) -> int:
        """How many of the free parameters are fixed. Past `MOST_PARAMETERS_TESTED`, cells are counted."""
        if self._null_space is None:
            return min(n_free - max(int(each.sum()) for each in self.shortfalls), self._codes.shape[1])
        return min(n_free, self._model.size - self._null_space.shape[1])

    def _cross_product(self, observed: np.ndarray | slice) -> np.ndarray:
        size, layout = self._model.size, self._model.layout
        slopes, positions = _slopes(layout, self._point)[:, observed], layout.positions[:, observed]
        product = np.zeros(size * size)
        for own_positions, own_slopes in zip(positions.astype(np.int64), slopes, strict=True):
            np.add.at(product, (own_positions * size + positions).ravel(), (own_slopes * slopes).ravel())
        return product.reshape(size, size)

    def determines(self, codes: np.ndarray) -> np.ndarray:
        """Whether the data fix the model's value in each of these cells (modes x cells)."""
        if self._null_space is None:
            return ~np.any([lack[own] for lack, own in zip(self.shortfalls, codes, strict=True)], axis=0)
        determined = np.empty(codes.shape[1], dtype=bool)
        for start in range(0, codes.shape[1], _CELLS_AT_ONCE):
            part = slice(start, start + _CELLS_AT_ONCE)
            layout = make_layout(codes[:, part], self._model.sizes, self._model.terms)
            slopes = _slopes(layout, self._point)
            drift = np.einsum("vi,vik->ik", slopes, self._null_space[layout.positions])
            determined[part] = np.abs(drift).max(axis=1, initial=0.0) < _LARGEST_DRIFT * np.abs(slopes).max(
                axis=0
            )
        return determined


def _null_space(product: np.ndarray) -> np.ndarray:
    """Columns of unit length, by Cholesky's method with pivoting. `product` is overwritten."""
    from scipy.linalg import lapack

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
