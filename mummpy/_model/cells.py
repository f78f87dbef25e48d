"""Rows to cells, and cells to the pattern of the sparse factor."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from multanova.errors import InputError
from multanova.formula import Factor, ModelFrame, distinct_numbers
from multanova.kernel.mumm.sparse import trace_pattern

_LARGEST_KEY = 2**62
# As much as a dense factor of 8,000 crossed levels takes: minutes for each evaluation.
_MOST_OPERATIONS = 8000**3 / 3


class Partition(NamedTuple):
    """Each row's class, counted from 0 in the order of R's a:b."""

    codes: np.ndarray
    size: int

    def representatives(self) -> np.ndarray:
        """One row of each class."""
        rows = np.empty(self.size, dtype=np.int64)
        rows[self.codes] = np.arange(len(self.codes))
        return rows


def _numbered(values: np.ndarray) -> Partition:
    codes, distinct = distinct_numbers(values)
    return Partition(codes, len(distinct))


def partition(frame: ModelFrame, names: Iterable[str]) -> Partition:
    """The classes of rows that agree in all these variables. Every level of a factor must occur."""
    parts: list[Partition] = []
    for name in dict.fromkeys(names):
        variable = frame.variables[name]
        if isinstance(variable, Factor):
            parts.append(Partition(variable.codes, len(variable.levels)))
        else:
            parts.extend(map(_numbered, variable.values.T))
    keys, size = parts[0] if parts else (np.zeros(frame.n_rows, dtype=np.int64), 1)
    for part in parts[1:]:
        if size * part.size > _LARGEST_KEY:
            keys, size = _numbered(keys)
        keys, size = keys * part.size, size * part.size
        keys += part.codes
    return _numbered(keys)


class Pattern(NamedTuple):
    cell_entries: np.ndarray
    column_start: np.ndarray
    entry_row: np.ndarray


def factor_pattern(cell_effects: np.ndarray, n_effects: int) -> Pattern:
    """Where the factor of the random effects' system has entries."""
    n_cells, n_slots = cell_effects.shape
    cell_entries = np.empty((n_cells, n_slots * (n_slots + 1) // 2), dtype=np.uint32)
    next_cell = np.empty(n_cells, dtype=np.int64)

    def trace(column_end: np.ndarray, entry_row: np.ndarray) -> None:
        lists = np.full((3, n_effects), -1, dtype=np.int64)
        trace_pattern(cell_effects, lists, next_cell, column_end, entry_row, cell_entries)

    counts = np.zeros(n_effects, dtype=np.int64)
    trace(counts, np.empty(0, dtype=np.uint32))
    if np.square(counts, dtype=np.float64).sum() > _MOST_OPERATIONS:
        raise InputError(
            f"The random terms cross in {counts.max():,} levels at once, which is too many to fit. "
            "Drop one of the crossed terms, or nest it."
        )
    column_start = np.concatenate(([0], np.cumsum(counts)))
    entry_row = np.empty(column_start[-1], dtype=np.uint32)
    trace(column_start[:-1].copy(), entry_row)
    return Pattern(cell_entries, column_start.astype(np.uint32), entry_row)
