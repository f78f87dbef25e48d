"""A sparse LDLᵀ factorisation with the entries of the inverse that lie on its pattern.

Terms with the most levels come first. Nested terms then cause no fill, and crossed ones a dense border.
"""

import math

import numpy as np

from multanova.kernel.mumm.compilation import entry_kernel, inner_kernel


@entry_kernel
def trace_pattern(
    cell_effects: np.ndarray,
    lists: np.ndarray,
    next_cell: np.ndarray,
    column_end: np.ndarray,
    entry_row: np.ndarray,
    cell_entries: np.ndarray,
) -> None:
    """Append each row of the factor to its columns, advancing `column_end`.

    With an empty `entry_row` this only counts. `lists` (3 x effects) must be filled with -1.
    """
    first_cell, parent, last_row = lists[0], lists[1], lists[2]
    n_cells, n_slots = cell_effects.shape
    storing = len(entry_row) > 0
    row = 0
    for slot in range(n_slots):
        for cell in range(n_cells):
            next_cell[cell] = first_cell[cell_effects[cell, slot]]
            first_cell[cell_effects[cell, slot]] = cell
        while row < len(parent) and first_cell[row] >= 0:
            cell = first_cell[row]
            while cell >= 0:
                for earlier in range(slot, -1, -1):
                    column = np.int64(cell_effects[cell, earlier])
                    while column >= 0 and last_row[column] != row:
                        last_row[column] = row
                        if storing:
                            entry_row[column_end[column]] = row
                        column_end[column] += 1
                        if parent[column] < 0 and column != row:
                            parent[column] = row
                        column = parent[column]
                    if storing:
                        pair = slot * (slot + 1) // 2 + earlier
                        cell_entries[cell, pair] = column_end[cell_effects[cell, earlier]] - 1
                cell = next_cell[cell]
            row += 1


@inner_kernel
def factorise(start: np.ndarray, entry_row: np.ndarray, factor: np.ndarray) -> float:
    """Overwrite the matrix with its factor and return the log determinant; NaN if rounding broke it."""
    log_determinant = 0.0
    for column in range(len(start) - 1):
        diagonal, end = start[column], start[column + 1]
        log_determinant += math.log(factor[diagonal]) if factor[diagonal] > 0.0 else math.nan
        factor[diagonal] = 1.0 / factor[diagonal]
        for entry in range(diagonal + 1, end):
            multiplier = factor[entry] * factor[diagonal]
            target = np.int64(start[entry_row[entry]])
            for below in range(entry, end):
                while entry_row[target] != entry_row[below]:
                    target += 1
                factor[target] -= multiplier * factor[below]
                target += 1
            factor[entry] = multiplier
    return log_determinant


@inner_kernel
def solve(start: np.ndarray, entry_row: np.ndarray, factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with the inverse times it."""
    for column in range(len(vector)):
        for entry in range(start[column] + 1, start[column + 1]):
            vector[entry_row[entry]] -= factor[entry] * vector[column]
    for column in range(len(vector) - 1, -1, -1):
        solved = vector[column] * factor[start[column]]
        for entry in range(start[column] + 1, start[column + 1]):
            solved -= factor[entry] * vector[entry_row[entry]]
        vector[column] = solved


@inner_kernel
def invert(start: np.ndarray, entry_row: np.ndarray, factor: np.ndarray, inverse: np.ndarray) -> None:
    """Takahashi's recurrence, from the last column to the first."""
    for entry in range(len(inverse)):
        inverse[entry] = 0.0
    for column in range(len(start) - 2, -1, -1):
        diagonal, end = start[column], start[column + 1]
        inverse[diagonal] = factor[diagonal]
        for entry in range(diagonal + 1, end):
            source = np.int64(start[entry_row[entry]])
            total = inverse[entry] - inverse[source] * factor[entry]
            for below in range(entry + 1, end):
                source += 1
                while entry_row[source] != entry_row[below]:
                    source += 1
                total -= inverse[source] * factor[below]
                inverse[below] -= inverse[source] * factor[entry]
            inverse[entry] = total
            inverse[diagonal] -= total * factor[entry]
