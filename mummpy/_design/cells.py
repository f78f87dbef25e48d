"""The classes of rows that agree in some variables."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from multanova.formula import Factor, ModelFrame, distinct_numbers

_LARGEST_KEY = 2**62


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
    return Partition(keys, size) if len(parts) < 2 else _numbered(keys)
