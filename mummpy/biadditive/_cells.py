"""From a long table to the checked two-way table of cell means that every fit works on."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula import Encoding, Factor, column_frame, label_of
from multanova.results import dropped_note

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
        response: The name of y.
        row_factor, col_factor: The observations' levels; `rows` and `cols` give them as an Index.
        labels: The data's labels of the kept observations.
        values: The observations.
        extremes: The lowest and the highest of them.
        means: Of each cell; 0 where `counts` is.
        row_within: Each row's sum of squares within its cells; `within` is their total.
        negligible: A sum of squares that rounding alone can produce.
    """

    response: str
    row_name: str
    col_name: str
    row_factor: Factor
    col_factor: Factor
    labels: pd.Index
    n_dropped: int
    encoding: Encoding
    centre: float
    scale: float
    values: np.ndarray
    extremes: tuple[float, float]
    counts: np.ndarray
    means: np.ndarray
    row_within: np.ndarray
    within: float
    negligible: float

    @property
    def rows(self) -> pd.Index:
        return pd.Index(self.row_factor.levels, dtype=object, name=self.row_name)

    @property
    def cols(self) -> pd.Index:
        return pd.Index(self.col_factor.levels, dtype=object, name=self.col_name)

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
    def origin(self) -> float:
        """Where y = 0 lies."""
        return -self.centre / self.scale

    def in_response_units(self, values: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * values

    def in_squared_units(self, squares: np.ndarray) -> np.ndarray:
        # The squares of a response near the ends of the floats' range are rightly 0 or infinite.
        with np.errstate(over="ignore"):
            return np.asarray(squares * self.scale * self.scale)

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
        if missing := rows * cols - self.n_cells:
            line += f"; {missing} of {rows * cols} cells missing"
        return line + "".join(f"\n({note})" for note in dropped_note(self.n_dropped))


def listed(levels: Iterable[object]) -> str:
    """Some levels for a message."""
    names = [repr(level) for level in levels]
    more = len(names) - _MOST_LEVELS_LISTED
    return ", ".join(names[:_MOST_LEVELS_LISTED]) + (f" and {more} more" if more > 0 else "")


def read_cells(y: Hashable, row: Hashable, col: Hashable, data: object) -> Cells:
    response, row_name, col_name = _column_names(y, row, col)
    frame = column_frame(data, factors=[row_name, col_name], numerics=[response])
    observed = frame.numeric(response).values
    row_factor, col_factor = frame.factor(row_name), frame.factor(col_name)
    shape = len(row_factor.levels), len(col_factor.levels)
    if shape[0] * shape[1] > _MOST_CELLS:
        raise InputError(
            f"{row_name} and {col_name} make a table of {shape[0]} x {shape[1]} cells; the limit is "
            f"{_MOST_CELLS:,}. Check that both columns are factors and not measurements or identifiers."
        )
    centre, scale, values, extremes = _standardise(observed[:, 0], response)
    positions = row_factor.codes * shape[1] + col_factor.codes
    counts = np.bincount(positions, minlength=shape[0] * shape[1]).astype(np.float64)
    means = np.bincount(positions, values, len(counts)) / np.maximum(counts, 1.0)
    squares = np.square(values - means[positions])
    rounding = _ROUNDING_OF_DATA * math.ulp(centre) / scale + _ROUNDING_OF_FIT
    cells = Cells(
        response=response,
        row_name=row_name,
        col_name=col_name,
        row_factor=row_factor,
        col_factor=col_factor,
        labels=frame.row_labels,
        n_dropped=frame.n_dropped,
        # New data need only the two factors.
        encoding=Encoding(frame.terms, {row_name: row_factor, col_name: col_factor}, frame.memory),
        centre=centre,
        scale=scale,
        values=values,
        extremes=extremes,
        counts=counts.reshape(shape),
        means=means.reshape(shape),
        row_within=np.bincount(row_factor.codes, squares),
        within=float(squares.sum()),
        negligible=len(values) * rounding**2,
    )
    _check_connected(cells)
    return cells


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


def _standardise(observed: np.ndarray, name: str) -> tuple[float, float, np.ndarray, tuple[float, float]]:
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
    extremes = (low - centre) / half / size, (high - centre) / half / size
    return centre, half * size, shares / size, extremes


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
