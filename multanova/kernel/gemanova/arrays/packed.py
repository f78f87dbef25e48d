"""A large matrix that a few rows multiply many times.

BLAS would repack it for each product, which takes five times as long as the product itself.
"""

import numpy as np

from multanova.kernel.jit import kernel
from multanova.kernel.lanes import WIDTH, load, panels_of, spread, store

_PANEL = 2 * WIDTH


class PackedMatrix:
    def __init__(self, matrix: np.ndarray) -> None:
        self._n_columns = matrix.shape[1]
        # With few columns, a panel would be mostly padding.
        self._is_packed = 2 * self._n_columns >= _PANEL
        self._values = panels_of(matrix, _PANEL) if self._is_packed else matrix

    def times(self, rows: np.ndarray) -> np.ndarray:
        """`rows[:, :n] @ matrix`, for a matrix of n rows."""
        if not self._is_packed:
            return np.asarray(rows[:, : len(self._values)] @ self._values)
        products = np.empty((len(rows), self._n_columns))
        _multiply(rows, self._values, products, np.empty((3, _PANEL)))
        return products


@kernel(allocates=False)
def _multiply(rows: np.ndarray, panels: np.ndarray, products: np.ndarray, work: np.ndarray) -> None:
    """Three rows at a time, the last one repeated where they run out."""
    (n_rows, n_columns), length = products.shape, panels.shape[1]
    for panel in range(len(panels)):
        for r in range(0, n_rows, 3):
            first, second, third = rows[r], rows[min(r + 1, n_rows - 1)], rows[min(r + 2, n_rows - 1)]
            a = b = c = spread(0.0, _PANEL)
            for k in range(length):
                values = load(panels, (panel * length + k) * _PANEL, _PANEL)
                a = a + spread(first[k], _PANEL) * values
                b = b + spread(second[k], _PANEL) * values
                c = c + spread(third[k], _PANEL) * values
            store(work, 0, a)
            store(work, _PANEL, b)
            store(work, 2 * _PANEL, c)
            start = panel * _PANEL
            for s in range(min(3, n_rows - r)):
                if start + _PANEL <= n_columns:
                    store(products, (r + s) * n_columns + start, load(work, s * _PANEL, _PANEL))
                else:
                    for j in range(n_columns - start):
                        products[r + s, start + j] = work[s, j]
