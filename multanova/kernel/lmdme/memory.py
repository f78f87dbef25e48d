"""Large results, for which fetching fresh memory costs more than the arithmetic."""

import math

import numpy as np

_HUGE_PAGE = 2**21
_ITEM = 8
# Small pages cost about eight times as much for each byte, so a huge one pays long before it is full.
_LEAST_SHARE = 0.25


def empty_matrix(n_rows: int, n_columns: int) -> np.ndarray:
    """`np.empty`, on whole huge pages where it is large. NumPy asks for them, but gets them only inside."""
    size, page = n_rows * n_columns, _HUGE_PAGE // _ITEM
    if size < _LEAST_SHARE * page:
        return np.empty((n_rows, n_columns))
    room = np.empty((math.ceil(size / page) + 1) * page)
    start = -room.ctypes.data % _HUGE_PAGE // _ITEM
    return room[start : start + size].reshape(n_rows, n_columns)
