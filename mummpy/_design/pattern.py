"""Where the sparse factor of a system of effects has entries."""

from typing import NamedTuple

import numpy as np

from multanova.errors import InputError
from multanova.kernel.mumm.layout import (
    BY_EFFECT,
    CELL,
    EFFECT,
    END,
    FIRST_ITEM,
    IS_RANDOM,
    SOURCE,
    START,
    SparseSystem,
)
from multanova.kernel.mumm.sparse import trace_pattern
from mummpy._design.ordering import minimum_degree

# Costs are in units of the square of a sparse column's length.
_DENSE_CUBE, _DENSE_SQUARE, _DENSE_CALL = 0.04, 4.0, 4e4
# Below these costs, in all and for each item, no order is worth the search for it.
_CHEAP, _CHEAP_BY_ITEM = 3e5, 30
# As much as a dense factor of 8,000 crossed levels takes: minutes for a fit.
_MOST_COST = _DENSE_CUBE * 8000**3 + _DENSE_SQUARE * 8000**2
_NO_ROWS = np.empty(0, dtype=np.uint32)


class FactorPattern(NamedTuple):
    """The constant part of a `SparseSystem`.

    Attributes:
        position: The place of each effect in the order of elimination.
        cost: Roughly the nanoseconds of one evaluation.
    """

    cell_start: np.ndarray
    items: np.ndarray
    columns: np.ndarray
    entry_row: np.ndarray
    n_sparse: int
    position: np.ndarray
    cost: float

    def system(self) -> SparseSystem:
        """With working memory of its own."""
        return SparseSystem(*self[:5], np.zeros((2, len(self.entry_row))), np.empty((2, len(self.position))))


def _counted(
    cell_start: np.ndarray, cells: np.ndarray, effects: np.ndarray, sources: np.ndarray, position: np.ndarray
) -> FactorPattern:
    """With the columns' lengths in END, and the size of the dense border chosen."""
    n_effects, places = len(position), position[effects]
    order = (cells * n_effects + places).argsort(kind="stable")
    items = np.empty((4, len(order)), dtype=np.uint32)
    items[EFFECT], items[SOURCE], items[CELL] = places[order], sources[order], cells[order]
    items[BY_EFFECT] = items[EFFECT].argsort(kind="stable")
    columns = np.zeros((4, n_effects + 1), dtype=np.uint32)
    columns[FIRST_ITEM, 1:], columns[END] = np.bincount(places, minlength=n_effects).cumsum(), 1
    trace_pattern(cell_start, items, columns, _NO_ROWS, np.full((2, n_effects), -1))

    costs = np.square(columns[END], dtype=np.float64).cumsum()
    n_sparse, cost = n_effects, costs[-1]
    if cost > _DENSE_CALL:
        border = np.arange(n_effects, 0, -1.0)
        dense = np.append(0, costs[:-2]) + (_DENSE_CUBE * border + _DENSE_SQUARE) * border**2 + _DENSE_CALL
        if dense.min() < cost:
            n_sparse, cost = int(dense.argmin()), dense.min()
    return FactorPattern(cell_start, items, columns, _NO_ROWS, n_sparse, position, float(cost))


def _reordered(cells: np.ndarray, effects: np.ndarray, n_leading: int, n_effects: int) -> np.ndarray:
    """The leading effects, of which a cell has one, stay first. Each joins its cells into one clique."""
    leading = effects < n_leading
    cliques = np.arange(cells.max() + 1) + n_leading
    cliques[cells[leading]] = effects[leading]
    order = minimum_degree(cliques[cells[~leading]], effects[~leading] - n_leading, n_effects - n_leading)
    return np.concatenate([np.arange(n_leading), n_leading + np.argsort(order)])


def factor_pattern(
    cells: np.ndarray,
    effects: np.ndarray,
    sources: np.ndarray,
    n_cells: int,
    is_random: np.ndarray,
    n_leading: int = 0,
) -> FactorPattern:
    """From the items of Z, in any order.

    The effects' own order is kept where it is cheap: with the terms of most levels first, nested terms cause
    no fill. `n_leading` effects, of a term that is nested in another, come first in any case.
    """
    n_effects = len(is_random)
    cell_start = np.zeros(n_cells + 1, dtype=np.uint32)
    cell_start[1:] = np.bincount(cells, minlength=n_cells).cumsum()
    pattern = _counted(cell_start, cells, effects, sources, np.arange(n_effects))
    if pattern.cost > _CHEAP + _CHEAP_BY_ITEM * len(cells):
        other = _counted(
            cell_start, cells, effects, sources, _reordered(cells, effects, n_leading, n_effects)
        )
        pattern = other if other.cost < pattern.cost else pattern
    columns, n_sparse, border = pattern.columns, pattern.n_sparse, n_effects - pattern.n_sparse
    if pattern.cost > _MOST_COST:
        raise InputError(
            f"The terms cross in {max(border, columns[END].max()):,} levels at once, which is too many to "
            "fit. Drop one of the crossed terms, or nest it."
        )

    columns[IS_RANDOM, pattern.position] = is_random
    columns[START, 1 : n_sparse + 1] = columns[END, :n_sparse].cumsum()
    offset = int(columns[START, n_sparse])
    entry_row = np.empty(offset + border**2, dtype=np.uint32)
    entry_row[columns[START, :n_sparse]] = np.arange(n_sparse)
    columns[END] = columns[START] + 1
    trace_pattern(cell_start, pattern.items, columns, entry_row, np.full((2, n_sparse), -1))
    if border:
        entry_row[offset:].reshape(border, border)[:] = np.arange(n_sparse, n_effects)
        columns[START, n_sparse:-1] = offset + (border + 1) * np.arange(border)
        columns[END, n_sparse:-1] = offset + border * np.arange(1, border + 1)
    return pattern._replace(entry_row=entry_row, cost=pattern.cost + 10.0 * len(cells) ** 2 / n_cells)
