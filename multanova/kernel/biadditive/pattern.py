"""A quick sufficient condition for a pattern of observed cells to determine a low-rank table."""

import numpy as np

from multanova.kernel.jit import kernel


@kernel()
def spreads_from_core(counts: np.ndarray, per_row: int, per_col: int) -> bool:
    """Whether the fullest columns determine enough rows to determine every column, and those every row.

    A row has `per_row` parameters, which is also the number of columns in the core, and a column `per_col`.
    """
    rows, columns = counts.shape
    sizes, known = np.zeros(columns), np.zeros(rows)
    for i in range(rows):
        size = 0
        for j in range(columns):
            size += counts[i, j] > 0.0
            sizes[j] += counts[i, j] > 0.0
        if size < per_row:
            return False
        known[i] = 1.0
    for _ in range(per_row):
        fullest = 0
        for j in range(columns):
            if sizes[j] > sizes[fullest]:
                fullest = j
        sizes[fullest] = -1.0
        for i in range(rows):
            known[i] *= counts[i, fullest] > 0.0
    for j in range(columns):
        support = 0.0
        for i in range(rows):
            support += known[i] * (counts[i, j] > 0.0)
        if support < per_col:
            return False
    return True
