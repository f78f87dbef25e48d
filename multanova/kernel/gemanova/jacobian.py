"""J'WJ, for the rank of a design and the covariance of its effects."""

from collections.abc import Iterator

import numpy as np

from multanova.kernel.gemanova.model import ProductModel

_PAIRS_AT_ONCE = 1 << 20


def in_parts(model: ProductModel, n_cells: int) -> Iterator[tuple[slice, ProductModel]]:
    """The model on this many of its cells at a time."""
    for start in range(0, model.n_cells, n_cells):
        cells = slice(start, start + n_cells)
        yield cells, model if model.n_cells <= n_cells else model.on_cells(model.codes[:, cells])


def cross_product(
    model: ProductModel, parameters: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """J'WJ at these parameters."""
    size, product = model.size, np.zeros(model.size**2)
    for cells, part in in_parts(model, 1 + _PAIRS_AT_ONCE // len(model.vector_modes)):
        slopes, positions = part.slopes(parameters), part.layout.positions.astype(np.int64)
        if weights is not None:
            slopes *= np.sqrt(weights[cells])
        for v in range(len(positions)):
            places = positions[v] * size + positions[: v + 1]
            np.add.at(product, places.ravel(), (slopes[v] * slopes[: v + 1]).ravel())
    lower = product.reshape(size, size)
    return np.asarray(lower + np.tril(lower, -1).T)
