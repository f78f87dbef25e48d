"""Observations and terms, reduced to the distinct cells that the kernel works on."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from gemanovapy._design.responses import ResponseValues
from gemanovapy._design.terms import CONSTANT, Mode, ModelTerm, mode_name, write_formula
from multanova.formula import distinct_numbers, unquote_name
from multanova.kernel.gemanova.model import ProductModel

_LARGEST_KEY = 2**62


def distinct_rows(columns: Sequence[np.ndarray], n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct combination of codes, in sorted order, and each row's combination."""
    keys, bound = np.zeros(n_rows, dtype=np.int64), 1
    for codes in columns:
        # The -1 of a missing code needs one more place.
        width = int(codes.max(initial=0)) + 1 - int(codes.min(initial=0))
        if bound * width > _LARGEST_KEY:
            keys, bound = distinct_numbers(keys)[0], n_rows
        keys *= width
        keys += codes
        bound *= width
    if (keys[1:] > keys[:-1]).all():
        return np.arange(n_rows), np.arange(n_rows)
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


class CellDesign:
    """A model on its observed cells. A mode has only those levels, or combinations, that have data."""

    def __init__(self, observations: ResponseValues, terms: tuple[ModelTerm, ...], formula: str = "") -> None:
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
        is_crossed = sum(map(len, self.modes)) == len(self.factors)
        positions = [list(map(self.modes.index, term.modes)) for term in terms]
        self.model = ProductModel(np.array(codes), sizes, positions, is_crossed)

    def stored(self) -> dict[str, Any]:
        terms = [(term.label, term.modes) for term in self.terms]
        return {"observations": self.observations.stored(), "terms": terms, "formula": self.formula}

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        terms = tuple(ModelTerm(*term) for term in state["terms"])
        return cls(ResponseValues.restored(state["observations"]), terms, state["formula"])

    @staticmethod
    def of_format_1(record: Any) -> dict[str, Any]:
        """The state that `restored` takes."""
        terms = [(term.label, term.modes) for term in record.terms]
        return {"observations": vars(record.observations), "terms": terms, "formula": record.formula}

    def size(self, mode: Mode) -> int:
        return self.model.sizes[self.modes.index(mode)]

    def cell_means(self, kept: np.ndarray | slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the kept rows in each cell (0 where there is none), and their number."""
        cells, n_cells = self.cell_of_row[kept], self.model.n_cells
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

    def coefficient_rows(self) -> pd.DataFrame:
        """Each effect's name in gnm, its term, factor and level, and its place (-1 without data)."""
        rows = []
        for term, places in zip(self.terms, self.model.split(np.arange(self.model.size)), strict=True):
            for mode, own in zip(term.modes, places, strict=True):
                name, prefix = mode_name(mode), term.coefficient_prefix(mode)
                for level, place in self.series(mode, own).fillna(-1).items():
                    rows.append(
                        (f"{prefix}{name}{level}" if mode else CONSTANT, term.label, name, level, int(place))
                    )
        return pd.DataFrame(rows, columns=["term", "effect", "factor", "level", "place"])

    def two_way_table(self, mode: Mode, vector: np.ndarray) -> pd.DataFrame | None:
        """The vector of a:b, with the factor of more levels in the rows. None unless half of it is filled."""
        if len(mode) != 2:
            return None
        names = sorted(mode, key=lambda name: -len(self.factors[name].levels))
        rows, columns = (pd.Index(self.factors[name].levels, name=unquote_name(name)) for name in names)
        if len(rows) * len(columns) > 2 * len(vector):
            return None
        table = np.full((len(rows), len(columns)), np.nan)
        table[tuple(self.mode_levels[mode][name] for name in names)] = vector
        return pd.DataFrame(table, rows, columns)
