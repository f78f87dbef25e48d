"""Central differences along some coordinates of a point."""

import numpy as np

from multanova.kernel.jit import kernel

# In rough standard errors.
_STEP = 1e-3


@kernel(allocates=False)
def fill_neighbours(x: np.ndarray, free: np.ndarray, metric: np.ndarray, points: np.ndarray) -> None:
    """For each free coordinate a step up and a step down from x. Any further row is x."""
    for row in range(len(points)):
        for k in range(len(x)):
            points[row, k] = x[k]
    for row in range(len(free)):
        k = free[row]
        step = _STEP * np.sqrt(metric[k, k])
        points[2 * row, k] += step
        points[2 * row + 1, k] -= step


@kernel(allocates=False)
def fill_slopes(free: np.ndarray, metric: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> None:
    """A row for each free coordinate, from the `values` at its neighbours."""
    for row in range(len(free)):
        rate = 0.5 / (_STEP * np.sqrt(metric[free[row], free[row]]))
        for k in range(values.shape[1]):
            slopes[row, k] = (values[2 * row, k] - values[2 * row + 1, k]) * rate
