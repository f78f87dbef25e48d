"""A sparse LDLᵀ factorisation with the entries of the inverse that lie on its pattern."""

import math

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import inner_kernel, kernel
from multanova.kernel.mumm.layout import (
    BY_EFFECT,
    CELL,
    EFFECT,
    END,
    FACTOR,
    FIRST_ITEM,
    INVERSE,
    IS_RANDOM,
    SCATTERED,
    SOURCE,
    START,
    SparseSystem,
)
from multanova.kernel.mumm.vectors import LARGE_PRODUCT, clear


@kernel(allocates=False)
def trace_pattern(
    cell_start: np.ndarray, items: np.ndarray, columns: np.ndarray, entry_row: np.ndarray, tree: np.ndarray
) -> None:
    """Append each row of the factor to its columns, advancing their END.

    With an empty `entry_row` this only counts. `tree` is filled with -1, and has two rows and a column for
    each column to be traced.
    """
    keep_loops_rolled()
    parent, last_row = tree[0], tree[1]
    for row in range(columns.shape[1] - 1):
        for place in range(columns[FIRST_ITEM, row], columns[FIRST_ITEM, row + 1]):
            # A cell's later effects are ancestors of its first in the elimination tree.
            column = np.int64(items[EFFECT, cell_start[items[CELL, items[BY_EFFECT, place]]]])
            while 0 <= column < len(parent) and last_row[column] != row:
                last_row[column] = row
                if column != row:
                    if len(entry_row):
                        entry_row[columns[END, column]] = row
                    columns[END, column] += 1
                    if parent[column] < 0:
                        parent[column] = row
                column = parent[column]


@inner_kernel(allocates=False)
def assemble(system: SparseSystem, loading: np.ndarray, weight: np.ndarray) -> None:
    """Write I + ZᵀΩZ where its factor will be."""
    keep_loops_rolled()
    cell_start, items, columns, entry_row = system.cell_start, system.items, system.columns, system.entry_row
    factor, scattered = system.entries[FACTOR], system.vectors[SCATTERED]
    clear(scattered)
    for column in range(len(scattered)):
        diagonal = 1.0 * columns[IS_RANDOM, column]
        for place in range(columns[FIRST_ITEM, column], columns[FIRST_ITEM, column + 1]):
            item = items[BY_EFFECT, place]
            cell, own = items[CELL, item], loading[items[SOURCE, item]]
            weighted = weight[cell] * own
            diagonal += weighted * own
            for later in range(item + 1, cell_start[cell + 1]):
                scattered[items[EFFECT, later]] += weighted * loading[items[SOURCE, later]]
        scattered[column] = diagonal
        for entry in range(columns[START, column], columns[END, column]):
            factor[entry] = scattered[entry_row[entry]]
            scattered[entry_row[entry]] = 0.0


@inner_kernel(allocates=False)
def eliminate(system: SparseSystem) -> None:
    """Factorise the sparse columns, which leaves their Schur complement in the border."""
    keep_loops_rolled()
    start, entry_row, factor = system.columns[START], system.entry_row, system.entries[FACTOR]
    for column in range(system.n_sparse):
        diagonal, end = start[column], system.columns[END, column]
        factor[diagonal] = 1.0 / factor[diagonal]
        for entry in range(diagonal + 1, end):
            multiplier, row = factor[entry] * factor[diagonal], np.int64(entry_row[entry])
            target = np.int64(start[row])
            for below in range(entry, end):
                if row >= system.n_sparse:
                    target = np.int64(start[row]) + entry_row[below] - row
                while entry_row[target] != entry_row[below]:
                    target += 1
                factor[target] -= multiplier * factor[below]
            factor[entry] = multiplier


@inner_kernel(allocates=False)
def solve(system: SparseSystem, vector: np.ndarray) -> None:
    """Overwrite `vector` with the inverse times it."""
    keep_loops_rolled()
    columns, entry_row, factor = system.columns, system.entry_row, system.entries[FACTOR]
    for column in range(len(vector)):
        solved = vector[column]
        for entry in range(columns[START, column] + 1, columns[END, column]):
            vector[entry_row[entry]] -= factor[entry] * solved
    for column in range(len(vector) - 1, -1, -1):
        solved = vector[column] * factor[columns[START, column]]
        for entry in range(columns[START, column] + 1, columns[END, column]):
            solved -= factor[entry] * vector[entry_row[entry]]
        vector[column] = solved


@kernel(allocates=False)
def invert_columns(system: SparseSystem, wanted: np.ndarray, rows: np.ndarray, block: np.ndarray) -> None:
    """Fill `block` with the inverse's entries in the `wanted` columns and these `rows`."""
    keep_loops_rolled()
    vector = system.vectors[SCATTERED]
    for k in range(len(wanted)):
        clear(vector)
        vector[wanted[k]] = 1.0
        solve(system, vector)
        for other in range(len(rows)):
            block[k, other] = vector[rows[other]]


@inner_kernel(allocates=False)
def invert(system: SparseSystem) -> float:
    """Takahashi's recurrence, back from the border. Returns the log determinant; NaN if rounding broke it."""
    keep_loops_rolled()
    start, entry_row = system.columns[START], system.entry_row
    factor, inverse = system.entries[FACTOR], system.entries[INVERSE]
    log_determinant, product = 0.0, 1.0
    for column in range(len(start) - 2, -1, -1):
        diagonal, end = start[column], system.columns[END, column]
        product *= factor[diagonal]
        if not 1 / LARGE_PRODUCT < product < LARGE_PRODUCT:
            log_determinant, product = (
                log_determinant - (math.log(product) if product > 0.0 else math.nan),
                1.0,
            )
        if column >= system.n_sparse:
            continue
        for entry in range(diagonal + 1, end):
            inverse[entry] = 0.0
        inverse[diagonal] = factor[diagonal]
        for entry in range(diagonal + 1, end):
            row, own = np.int64(entry_row[entry]), factor[entry]
            source = np.int64(start[row])
            total = inverse[entry] - inverse[source] * own
            for below in range(entry + 1, end):
                if row >= system.n_sparse:
                    source = np.int64(start[row]) + entry_row[below] - row
                while entry_row[source] != entry_row[below]:
                    source += 1
                total -= inverse[source] * factor[below]
                inverse[below] -= inverse[source] * own
            inverse[entry] = total
            inverse[diagonal] -= total * own
    return log_determinant - math.log(product)
