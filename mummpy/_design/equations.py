"""The mixed model equations of a design, as the kernel's arrays."""

import functools
from collections.abc import Sequence

import numpy as np

from mummpy._design.cells import Partition
from mummpy._design.pattern import FactorPattern, factor_pattern


class Equations:
    """A slot is a random term in the sparse system, or one of a group's independent slope variables.

    Effects are numbered slot by slot, with the most levels first; the fixed effects follow.

    Attributes:
        slot_effects: Each slot's range of those numbers.
        row_start: With `column` and `value`, the distinct rows of X, stored sparsely.
    """

    def __init__(
        self, slots: Sequence[Partition], levels: Partition, cell_row: np.ndarray, rows: np.ndarray
    ) -> None:
        self._slots, self._levels, self._cell_row, self.n_fixed = slots, levels, cell_row, rows.shape[1]
        # A group's slopes and its intercept stay together, and go before another term of as many levels.
        self._order = sorted(range(len(slots)), key=lambda k: (-slots[k].size, slots[k] is not slots[-1]))
        self.slot_effects, self.n_random = [slice(0)] * len(slots), 0
        for k in self._order:
            self.slot_effects[k] = slice(self.n_random, self.n_random + slots[k].size)
            self.n_random += slots[k].size
        row, column = rows.nonzero()
        self.row_start = row.searchsorted(np.arange(len(rows) + 1)).astype(np.uint32)
        self.column, self.value = column.astype(np.uint32), rows[row, column]
        self.n_loadings = levels.size * len(slots)

    def _random_items(self) -> np.ndarray:
        """The cells, effects and sources."""
        n_cells, n_slots = len(self._cell_row), len(self._slots)
        items = np.empty((3, n_cells, n_slots), dtype=np.int64)
        items[0] = np.arange(n_cells)[:, None]
        for place, k in enumerate(self._order):
            items[1, :, place] = self._slots[k].codes + self.slot_effects[k].start
            items[2, :, place] = self._levels.codes * n_slots + k
        return items.reshape(3, -1)

    def _pattern(self, items: np.ndarray, n_effects: int) -> FactorPattern:
        slots = [self._slots[k] for k in self._order]
        # The largest term is best eliminated first where it has many more levels than any other.
        n_leading = slots[0].size if len(slots) > 1 and slots[0].size >= 2 * slots[1].size else 0
        is_random = np.arange(n_effects) < self.n_random
        return factor_pattern(items[0], items[1], items[2], len(self._cell_row), is_random, n_leading)

    @functools.cached_property
    def random(self) -> FactorPattern:
        """The system of the random effects."""
        return self._pattern(self._random_items(), self.n_random)

    @functools.cached_property
    def is_in_pairs(self) -> bool:
        """Whether the random effects are just two for each group, and a group's cells are adjacent."""
        if len(self._slots) != 2 or self.random.n_sparse < self.n_random:
            return False
        first, second = (slot.codes for slot in self._slots)
        return bool((first == second).all() and (first[1:] >= first[:-1]).all())

    @functools.cached_property
    def joint(self) -> FactorPattern:
        """Henderson's system, of the random and the fixed effects."""
        starts = self.row_start.astype(np.int64)
        first, counts = starts[self._cell_row], (starts[1:] - starts[:-1])[self._cell_row]
        cells = np.arange(len(counts)).repeat(counts)
        entries = np.arange(len(cells)) + (first + counts - counts.cumsum())[cells]
        fixed = np.array([cells, self.n_random + self.column[entries], self.n_loadings + entries])
        return self._pattern(
            np.concatenate([self._random_items(), fixed], axis=1), self.n_random + self.n_fixed
        )
