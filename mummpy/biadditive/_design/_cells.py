"""From a long table to the checked two-way table of cell means that every fit works on."""

import functools
import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multanova._arguments import check_choice
from multanova.errors import InputError
from multanova.formula import Factor, ModelFrame, column_frame, label_of, restore_encoding, restore_frame
from multanova.results import dropped_note
from mummpy.biadditive._design._blocks import Blocks

_MOST_CELLS = 20_000_000
_MOST_LEVELS_LISTED = 6
# In units of the last place of the largest observation, and then of the spread, which covers the solvers.
_ROUNDING_OF_DATA, _ROUNDING_OF_FIT = 2.0, 1e-12


class Lines(NamedTuple):
    """The regressions of a table's rows on `regressor`, its centred column means."""

    intercepts: np.ndarray
    slopes: np.ndarray
    regressor: np.ndarray


@dataclass(frozen=True, eq=False)
class Cells:
    """A two-way table in standard units: (y - centre) / scale has mean 0 and mean square 1.

    Attributes:
        observations: The kept rows of the data; `rows` and `cols` give the factors' levels as an Index.
        names: Of y, the two factors, and the blocks if there are any.
        values: The observations.
        means: Of each cell, adjusted for blocks; 0 where `counts` is.
        overlap: Of the blocks with the cells, as in `Blocks.beside_cells`.
        cell_within: Each cell's sum of squares about its mean and the blocks; `within` is their total.
        negligible: A sum of squares that rounding alone can produce.
    """

    observations: ModelFrame
    names: tuple[str, ...]
    centre: float
    scale: float
    values: np.ndarray
    counts: np.ndarray
    means: np.ndarray
    blocks: Blocks | None
    overlap: np.ndarray | None
    cell_within: np.ndarray
    within: float
    negligible: float

    def stored(self) -> dict[str, Any]:
        """The arguments of `restored_cells`."""
        plain = {name: getattr(self, name) for name in ("names", "centre", "scale", "values")}
        return {"observations": self.observations.stored(), **plain}

    @property
    def response(self) -> str:
        return self.names[0]

    @property
    def row_name(self) -> str:
        return self.names[1]

    @property
    def col_name(self) -> str:
        return self.names[2]

    @property
    def block_term(self) -> str:
        return ":".join(self.names[2:])

    @property
    def row_factor(self) -> Factor:
        return self.observations.factor(self.row_name)

    @property
    def col_factor(self) -> Factor:
        return self.observations.factor(self.col_name)

    @functools.cached_property
    def _levels(self) -> list[pd.Index]:
        return [
            pd.Index(self.observations.factor(name).levels, dtype=object, name=name)
            for name in self.names[1:3]
        ]

    # Views, since the caller may rename the index of a result.
    @property
    def rows(self) -> pd.Index:
        return self._levels[0].view()

    @property
    def cols(self) -> pd.Index:
        return self._levels[1].view()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.shape

    @property
    def nobs(self) -> int:
        return len(self.values)

    @property
    def n_cells(self) -> int:
        """The cells with at least one observation."""
        return int(np.count_nonzero(self.counts))

    @property
    def block_df(self) -> int:
        return self.blocks.df if self.blocks else 0

    @property
    def error_df(self) -> int:
        """Those of `within`."""
        return self.nobs - self.n_cells - self.block_df

    @property
    def footer(self) -> list[str]:
        """What every printed table ends with."""
        return dropped_note(self.observations.n_dropped)

    @property
    def origin(self) -> float:
        """Where y = 0 lies."""
        return -self.centre / self.scale

    def in_response_units(self, values: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * values

    def at_observations(self, table: np.ndarray) -> np.ndarray:
        return np.asarray(table[self.row_factor.codes, self.col_factor.codes])

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        return _cell_sums(self.row_factor, self.col_factor, values) / np.maximum(self.counts, 1.0)

    def lines(self, table: np.ndarray) -> Lines:
        """The slopes are NaN where the columns' means do not differ."""
        intercepts = table.sum(axis=1) / table.shape[1]
        index = (table - intercepts[:, None]).sum(axis=0) / len(table)
        spread = float(index @ index)
        return Lines(intercepts, table @ index / (spread if spread > self.negligible else math.nan), index)

    def frame(self, table: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(table, index=self.rows, columns=self.cols, copy=True)

    def by_cell(self, table: np.ndarray, chosen: np.ndarray) -> pd.Series:
        """The chosen cells of a table, indexed by their two levels."""
        rows, cols = np.nonzero(chosen)
        return pd.Series(table[rows, cols], pd.MultiIndex.from_arrays([self.rows[rows], self.cols[cols]]))

    def size_line(self) -> str:
        """The table's size for a report, with what is missing from it."""
        rows, cols = self.shape
        line = f"{self.nobs} observations of {self.response}"
        line += f" in {rows} {self.row_name} x {cols} {self.col_name}"
        if self.blocks:
            line += f", in {len(self.blocks.cols)} blocks"
        if missing := rows * cols - self.n_cells:
            line += f"; {missing} of {rows * cols} cells missing"
        return line + "".join(f"\n({note})" for note in self.footer)


def in_squared_units(squares: Any, unit: float) -> np.ndarray:
    # The squares of a response near the ends of the floats' range are rightly 0 or infinite.
    with np.errstate(over="ignore"):
        return np.asarray(np.asarray(squares) * unit * unit)


def listed(levels: Iterable[object]) -> str:
    """Some levels for a message."""
    names = [repr(level) for level in levels]
    more = len(names) - _MOST_LEVELS_LISTED
    return ", ".join(names[:_MOST_LEVELS_LISTED]) + (f" and {more} more" if more > 0 else "")


def read_cells(
    y: Hashable, row: Hashable, col: Hashable, data: object, block: object, subset: object, na_action: str
) -> Cells:
    names = _column_names(y, row, col)
    if block is not None:
        if not np.isscalar(block) or label_of(block) in names:
            raise InputError("block must be the name of a fourth column of data, which holds the blocks.")
        names.append(label_of(block))
    na_action = check_choice(
        "na_action", na_action, ("omit", "exclude", "fail", "na.omit", "na.exclude", "na.fail")
    )
    frame = column_frame(data, names[1:], names[:1], na_action.removeprefix("na."), subset=subset)
    n_rows, n_cols = (len(frame.factor(name).levels) for name in names[1:3])
    if n_rows * n_cols > _MOST_CELLS:
        raise InputError(
            f"{names[1]} and {names[2]} make a table of {n_rows} x {n_cols} cells; the limit is "
            f"{_MOST_CELLS:,}. Check that both columns are factors and not measurements or identifiers."
        )
    cells = _tabulate(frame, tuple(names), *_standardise(frame.numeric(names[0]).values[:, 0], names[0]))
    _check_connected(cells)
    return cells


def restored_cells(observations: Any, **plain: Any) -> Cells:
    return _tabulate(restore_frame(observations), **plain)


def cells_of_format_1(record: Any) -> dict[str, Any]:
    """What `Cells.stored` would give. The encoding held the two factors with all their rows."""
    terms, factors, memory = vars(restore_encoding(record.encoding)).values()
    frame = ModelFrame(terms, factors, record.labels, record.n_dropped, None, memory)
    plain = {name: getattr(record, name) for name in ("centre", "scale", "values")}
    return {
        "observations": frame.stored(),
        "names": (record.response, record.row_name, record.col_name),
        **plain,
    }


def _cell_sums(row: Factor, col: Factor, values: np.ndarray | None = None) -> np.ndarray:
    shape = len(row.levels), len(col.levels)
    return np.bincount(row.codes * shape[1] + col.codes, values, shape[0] * shape[1]).reshape(shape)


def _tabulate(
    frame: ModelFrame, names: tuple[str, ...], centre: float, scale: float, values: np.ndarray
) -> Cells:
    row, col = frame.factor(names[1]), frame.factor(names[2])
    counts = _cell_sums(row, col).astype(np.float64)
    divisors = np.maximum(counts, 1.0)
    means = _cell_sums(row, col, values) / divisors
    errors, blocks, overlap = values - means[row.codes, col.codes], None, None
    if len(names) > 3:
        blocks = Blocks.of(frame.factor(names[3]), col)
        effects, overlap = blocks.beside_cells(row.codes, errors)
        _check_blocks(names, [col.levels[code] for code in np.unique(blocks.cols[np.isnan(effects)])], blocks)
        means -= _cell_sums(row, col, effects[blocks.codes]) / divisors
        errors = values - effects[blocks.codes] - means[row.codes, col.codes]
    squares = _cell_sums(row, col, errors * errors)
    negligible = len(values) * (_ROUNDING_OF_DATA * math.ulp(centre) / scale + _ROUNDING_OF_FIT) ** 2
    return Cells(
        frame,
        names,
        centre,
        scale,
        values,
        counts,
        means,
        blocks,
        overlap,
        squares,
        float(squares.sum()),
        negligible,
    )


def _check_blocks(names: tuple[str, ...], confounded: list[str], blocks: Blocks) -> None:
    _, row_name, col_name, block_name = names
    if confounded:
        raise InputError(
            f"In {col_name} {listed(confounded)}, the levels of {block_name} fall into groups that share no "
            f"{row_name}, so blocks cannot be told from {row_name}. Name the column of the replicates as the "
            f"block, drop that {col_name} with subset=, or leave block= out."
        )
    if not blocks.df:
        raise InputError(
            f"Each {col_name} has only one {block_name}, so there are no blocks within {col_name}. Name the "
            "column of the replicates as the block, or leave block= out."
        )


def _column_names(*columns: object) -> list[str]:
    for column in columns:
        if not np.isscalar(column):
            raise InputError(
                f"The response and the two factors are given by their names in data, not as a "
                f"{type(column).__name__}. Stack a two-way table into three columns first (DataFrame.melt)."
            )
    names = [label_of(column) for column in columns]
    if len(set(names)) < len(names):
        raise InputError(f"The response and the two factors must be three different columns, not {names}.")
    return names


def _standardise(observed: np.ndarray, name: str) -> tuple[float, float, np.ndarray]:
    low, high = observed.item(observed.argmin()), observed.item(observed.argmax())
    if low == high:
        raise InputError(
            f"{name} is {low:g} in every row, so there is nothing to fit. Choose another response."
        )
    # Working in shares of the range keeps sums and squares from overflowing.
    middle, half = low / 2 + high / 2, high / 2 - low / 2
    centre = middle + half * float(((observed - middle) / half).sum()) / len(observed)
    shares = (observed - centre) / half
    size = math.sqrt(shares @ shares / len(shares))
    return centre, half * size, shares / size


def _check_connected(cells: Cells) -> None:
    """Every level must be linked to every other by a chain of observed cells."""
    rows, reached = cells.counts[:, 0] > 0, 0
    while reached < (reached := int(np.count_nonzero(rows))) < len(rows):
        rows = cells.counts @ (rows @ cells.counts > 0) > 0
    if reached < len(rows):
        cols = rows @ cells.counts > 0
        raise InputError(
            f"The table is disconnected, so the model is not identified: {cells.row_name} "
            f"{listed(cells.rows[rows])} and {cells.col_name} {listed(cells.cols[cols])} meet only each "
            "other, and cannot be compared with the remaining levels. Fit each connected group apart."
        )
