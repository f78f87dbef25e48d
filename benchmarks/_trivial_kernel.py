"""The least that a process pays for using numba at all."""

import numba


@numba.njit(cache=True)
def twice(x: float) -> float:
    return 2 * x
