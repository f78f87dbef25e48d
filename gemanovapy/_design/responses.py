"""The observed values of the response, with their factors and their places in what the user gave."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from multanova.formula import Encoding, Factor, restore_encoding, restore_variable, unquote_name
from multanova.results import dropped_note

# The factor whose levels are the columns of a response matrix.
RESPONSE = "response"
_MOST_NAMED = 20


@dataclass(frozen=True, eq=False)
class ResponseValues:
    """The values that are not missing. A factor may have levels that none of them has.

    Attributes:
        labels: of each value's row.
        rows: each value's position in the table, or in the flattened array.
        n_given: the rows of the table, before any subset, or the cells of the array.
        n_dropped: the values lost to missingness.
        shape: of the array; None for a table.
        is_matrix: whether the response has several columns. Its values then run row by row.
    """

    response_name: str
    response: np.ndarray
    factors: Mapping[str, Factor]
    encoding: Encoding
    labels: pd.Index
    rows: np.ndarray
    n_given: int
    n_dropped: int
    shape: tuple[int, ...] | None = None
    is_matrix: bool = False

    def where(self, kept: np.ndarray) -> Self:
        """Without the other values, which count as missing."""
        return replace(
            self,
            response=self.response[kept],
            factors={name: factor.take(kept) for name, factor in self.factors.items()},
            labels=self.labels[kept],
            rows=self.rows[kept],
            n_dropped=self.n_dropped + int((~kept).sum()),
        )

    def group(self, kept: np.ndarray, is_matrix: bool) -> Self:
        """Some values as a table of their own, from which none was dropped."""
        rows = np.unique(self.rows[kept], return_inverse=True)[1]
        return replace(
            self.where(kept), rows=rows, n_given=int(rows.max()) + 1, n_dropped=0, is_matrix=is_matrix
        )

    def starts_row(self) -> np.ndarray:
        """Which values are the first of their row. A subset may hold a row twice."""
        if not self.is_matrix:
            return np.ones(len(self.rows), dtype=bool)
        return (np.diff(self.rows, prepend=-1) != 0) | (np.diff(self.factors[RESPONSE].codes, prepend=0) <= 0)

    def labelled(self, values: np.ndarray) -> pd.Series | pd.DataFrame | np.ndarray:
        """A number for each value, in the form that the response was given in."""
        if self.shape is not None:
            array = np.full(self.shape, np.nan)
            array.flat[self.rows] = values
            return array
        if not self.is_matrix:
            return pd.Series(values, index=self.labels, name=self.response_name, copy=True)
        first, columns = self.starts_row(), self.factors[RESPONSE]
        table = np.full((first.sum(), len(columns.levels)), np.nan)
        table[np.cumsum(first) - 1, columns.codes] = values
        return pd.DataFrame(table, self.labels[first], list(columns.levels))

    def row_positions(self) -> np.ndarray:
        """In the data, of the rows that `labelled` gives."""
        return np.asarray(self.rows[self.starts_row()])

    def named(self, residuals: np.ndarray) -> pd.Series:
        """With a label for the largest: the row and, in a matrix, the column; in an array, the levels."""
        if self.shape is None and not self.is_matrix:
            return pd.Series(residuals, self.labels)
        labels = np.full(len(residuals), "", dtype=object)
        for k in np.argsort(-np.abs(residuals))[:_MOST_NAMED]:
            levels = {name: factor.levels[factor.codes[k]] for name, factor in self.factors.items()}
            labels[k] = (
                f"{self.labels[k]}, {levels[RESPONSE]}" if self.is_matrix else ", ".join(levels.values())
            )
        return pd.Series(residuals, pd.Index(labels, dtype=object))

    def long_table(self) -> pd.DataFrame:
        """A row for each value, with its factors."""
        levels = {
            unquote_name(name): pd.Categorical.from_codes(f.codes, pd.Index(f.levels))
            for name, f in self.factors.items()
        }
        table = pd.DataFrame(levels)
        table.insert(len(levels), self.response_name, self.response, allow_duplicates=True)
        return table

    def dropped_lines(self) -> list[str]:
        if self.shape is None:
            return [f"  ({note})" for note in dropped_note(self.n_dropped)]
        return [f"  ({self.n_dropped} of {self.n_given} cells missing)"] if self.n_dropped else []

    def independence_lines(self) -> list[str]:
        """What standard errors and F tests assume of a response matrix."""
        caveat = [
            "The responses of a row are taken as independent. If they are correlated,",
            "intervals and F tests mislead; permutation_test() allows for it.",
        ]
        return caveat if self.is_matrix else []

    def inference_lines(self) -> list[str]:
        return [*self.dropped_lines(), *self.independence_lines()]

    def stored(self) -> dict[str, Any]:
        """An array's codes and labels follow from `rows`, and are left out."""
        kept = slice(None if self.shape is None else 0)
        factors = {
            name: replace(each, codes=each.codes[kept]).stored() for name, each in self.factors.items()
        }
        return vars(self) | {
            "factors": factors,
            "encoding": self.encoding.stored(),
            "labels": self.labels[kept],
        }

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        """It also takes the attributes of format 1."""
        factors: dict[str, Any] = {name: restore_variable(each) for name, each in state["factors"].items()}
        rebuilt = {"factors": factors, "encoding": restore_encoding(state["encoding"])}
        if state["shape"] is not None:
            rebuilt |= {
                "factors": on_axes(factors, state["rows"], state["shape"]),
                "labels": pd.Index(state["rows"]),
            }
        return cls(**{"n_dropped": state["n_given"] - len(state["rows"]), **state, **rebuilt})


def on_axes(axes: Mapping[str, Factor], cells: np.ndarray, shape: tuple[int, ...]) -> dict[str, Factor]:
    """The factors of an array's axes, at these positions in the flattened array."""
    codes = map(np.ascontiguousarray, np.unravel_index(cells, shape))
    return {name: replace(axis, codes=own) for (name, axis), own in zip(axes.items(), codes, strict=True)}
