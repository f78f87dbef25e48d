"""Observations and terms, reduced to the distinct cells that the kernel works on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gemanovapy._structure import CONSTANT, Mode, Term, factor_name, mode_name, write_formula
from multanova.formula import Encoding, Factor, distinct_numbers
from multanova.kernel.gemanova.layout import Model

_LARGEST_KEY = 2**62


def distinct_rows(columns: Sequence[np.ndarray], n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct combination of codes, in sorted order, and each row's combination."""
    keys, bound = np.zeros(n_rows, dtype=np.int64), 1
    for codes in columns:
        # One more place, for the -1 of a missing code.
        width = int(codes.max(initial=0)) + 2
        if bound * width > _LARGEST_KEY:
            keys, bound = distinct_numbers(keys)[0], n_rows
        keys, bound = keys * width + codes, bound * width
    combination, distinct = distinct_numbers(keys)
    first = np.full(len(distinct), n_rows)
    np.minimum.at(first, combination, np.arange(n_rows))
    return first, combination


def _levels_of_mode(
    columns: dict[str, np.ndarray], n_cells: int
) -> tuple[dict[str, np.ndarray], np.ndarray, int]:
    """Each factor's code at each level that occurs, each cell's level, and the number of levels."""
    if len(columns) == 1:
        ((name, column),) = columns.items()
        if (counts := np.bincount(column)).all():
            return {name: np.arange(len(counts))}, column, len(counts)
    first, level_of_cell = distinct_rows(list(columns.values()), n_cells)
    return {name: column[first] for name, column in columns.items()}, level_of_cell, len(first)


@dataclass(frozen=True, eq=False)
class Observations:
    """The rows that have a response. A factor may have levels that none of them has.

    Attributes:
        rows: their positions in the table, or in the flattened array.
        n_given: the rows of the table, or the cells of the array.
        shape: of the array; None for a table.
    """

    response_name: str
    response: np.ndarray
    factors: Mapping[str, Factor]
    encoding: Encoding
    labels: pd.Index
    rows: np.ndarray
    n_given: int
    shape: tuple[int, ...] | None = None

    def where(self, kept: np.ndarray) -> "Observations":
        return replace(
            self,
            response=self.response[kept],
            factors={name: factor.take(kept) for name, factor in self.factors.items()},
            labels=self.labels[kept],
            rows=self.rows[kept],
        )

    def group(self, kept: np.ndarray) -> "Observations":
        """Some rows as a table of their own, from which none was dropped."""
        count = int(kept.sum())
        return replace(self.where(kept), rows=np.arange(count), n_given=count)

    def labelled(self, values: np.ndarray) -> pd.Series | np.ndarray:
        """One value for each observation, in the form that the response was given in."""
        if self.shape is None:
            return pd.Series(values, index=self.labels, name=self.response_name, copy=True)
        array = np.full(self.shape, np.nan)
        array.flat[self.rows] = values
        return array


class Design:
    """A model on its observed cells. A mode has only those levels, or combinations, that have data."""

    def __init__(self, observations: Observations, terms: tuple[Term, ...], formula: str = "") -> None:
        self.observations, self.terms = observations, terms
        self.formula = formula or write_formula(observations.response_name, terms)
        self.modes = list(dict.fromkeys(mode for term in terms for mode in term.modes))
        self.factors = {name: observations.factors[name] for mode in self.modes for name in mode}

        first, self.cell_of_row = distinct_rows(
            [factor.codes for factor in self.factors.values()], len(observations.response)
        )
        # For each mode and each of its factors, the factor's code at each level of the mode.
        self.mode_levels: dict[Mode, dict[str, np.ndarray]] = {}
        codes, sizes = [], []
        for mode in self.modes:
            columns = {name: self.factors[name].codes[first] for name in mode}
            self.mode_levels[mode], level_of_cell, size = _levels_of_mode(columns, len(first))
            codes.append(level_of_cell)
            sizes.append(size)
        self.model = Model(np.array(codes), sizes, [list(map(self.modes.index, t.modes)) for t in terms])

    def size(self, mode: Mode) -> int:
        return self.model.sizes[self.modes.index(mode)]

    def cell_means(self, kept: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the kept rows in each cell (0 where there is none), and their number."""
        cells, n_cells = self.cell_of_row[kept], self.model.codes.shape[1]
        counts = np.bincount(cells, minlength=n_cells).astype(np.float64)
        return np.bincount(cells, self.observations.response[kept], n_cells) / np.maximum(counts, 1.0), counts

    def locate(self, mode: Mode, codes: Mapping[str, np.ndarray], n_rows: int) -> np.ndarray:
        """The level of `mode` for each row of factor codes; -1 where the data lack it."""
        size = self.size(mode)
        stacked = [np.concatenate([own, codes[name]]) for name, own in self.mode_levels[mode].items()]
        first, combination = distinct_rows(stacked, size + n_rows)
        level = first[combination[size:]]
        return np.where(level < size, level, -1)

    def level_labels(self, mode: Mode) -> list[str]:
        columns = [
            [self.factors[name].levels[code] for code in codes]
            for name, codes in self.mode_levels[mode].items()
        ]
        return list(map(":".join, zip(*columns, strict=True))) or [CONSTANT]

    def series(self, mode: Mode, vector: np.ndarray) -> pd.Series:
        """A labelled copy of a vector, with NaN for a factor's levels that have no data."""
        name = mode_name(mode)
        series = pd.Series(vector, index=pd.Index(self.level_labels(mode), name=name), name=name, copy=True)
        return series.reindex(list(self.factors[mode[0]].levels)) if len(mode) == 1 else series

    def two_way_table(self, mode: Mode, vector: np.ndarray) -> pd.DataFrame | None:
        """The vector of a:b, with the factor of more levels in the rows. None unless half of it is filled."""
        if len(mode) != 2:
            return None
        names = sorted(mode, key=lambda name: -len(self.factors[name].levels))
        rows, columns = (pd.Index(self.factors[name].levels, name=factor_name(name)) for name in names)
        if len(rows) * len(columns) > 2 * len(vector):
            return None
        table = np.full((len(rows), len(columns)), np.nan)
        table[tuple(self.mode_levels[mode][name] for name in names)] = vector
        return pd.DataFrame(table, rows, columns)
