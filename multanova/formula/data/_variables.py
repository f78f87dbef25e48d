"""The two kinds of variable in a model frame, and the making of factors from codes and numbers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import InputError
from multanova.formula._labels import collation_key, number_label

Origin = Literal["factor", "text", "logical", "number", "date"]
Rows = np.ndarray | Sequence[int] | slice
LOGICAL_LEVELS = ("FALSE", "TRUE")
# Up to this many possible values beyond the number of rows, a look-up table beats hashing.
_TABLE_SLACK = 4096


class Coding(NamedTuple):
    """A contrast matrix: a row for each level, and what each column adds to the factor's name."""

    values: np.ndarray
    columns: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Factor:
    """A categorical variable.

    Attributes:
        codes: int64 positions in `levels`; -1 is NA.
        numeric_levels: The levels as floats, where a numeric column was turned into a factor because the
            model needs one. None for a categorical column and for factor(x).
        origin: What the user gave. R's text and logical vectors are held as factors too.
        contrasts: A name such as "contr.sum", a matrix, or None for R's default.
    """

    codes: np.ndarray
    levels: tuple[str, ...]
    ordered: bool = False
    numeric_levels: np.ndarray | None = None
    origin: Origin = "factor"
    contrasts: str | Coding | None = None

    def stored(self) -> dict[str, Any]:
        contrasts = tuple(self.contrasts) if isinstance(self.contrasts, Coding) else self.contrasts
        return vars(self) | {"contrasts": contrasts}

    def __len__(self) -> int:
        return len(self.codes)

    def missing(self) -> np.ndarray | None:
        """A mask of the NA rows, or None where there is none."""
        return self.codes < 0 if len(self.codes) and self.codes.item(self.codes.argmin()) < 0 else None

    def take(self, rows: Rows) -> "Factor":
        return replace(self, codes=self.codes[rows])

    def drop_unused_levels(self) -> "Factor":
        # The extra slot takes the code of NA.
        used = np.zeros(len(self.levels) + 1, dtype=bool)
        used[self.codes] = True
        if np.count_nonzero(used[:-1]) == len(self.levels):
            return self
        kept = np.flatnonzero(used[:-1])
        return replace(
            self,
            codes=recode(self.codes, np.cumsum(used[:-1]) - 1),
            levels=tuple(self.levels[position] for position in kept),
            numeric_levels=None if self.numeric_levels is None else self.numeric_levels[kept],
            contrasts=None,
        )

    def codes_among(self, levels: Sequence[str]) -> np.ndarray:
        """Each row's position in other `levels`, or -1."""
        return recode(self.codes, _positions_among(self.levels, levels))

    def with_levels(self, levels: Sequence[str], name: str) -> "Factor":
        """New data in the `levels` of a fit."""
        used = self.drop_unused_levels()
        new_codes = _positions_among(used.levels, levels)
        if -1 in new_codes:
            level = used.levels[new_codes.index(-1)]
            raise InputError(
                f"{name} has the level {level!r} in newdata, which the fitted data lack. "
                f"{suggestion(level, levels)}"
            )
        return Factor(recode(used.codes, new_codes), tuple(levels), self.ordered)

    def to_categorical(self) -> pd.Categorical:
        return pd.Categorical.from_codes(self.codes, categories=list(self.levels), ordered=self.ordered)


@dataclass(frozen=True, eq=False)
class Numeric:
    """A numeric vector or matrix. `values` is n x k, C-contiguous float64, and never the caller's array."""

    values: np.ndarray
    column_labels: tuple[str, ...] | None = None
    is_matrix: bool = False
    row_labels: pd.Index | None = None

    def stored(self) -> dict[str, Any]:
        return dict(vars(self))

    def __len__(self) -> int:
        return len(self.values)

    def missing(self) -> np.ndarray | None:
        """A mask of the rows that hold an NA, or None where there is none."""
        if self.values.size == 0 or not math.isnan(self.values.item(self.values.argmin())):
            return None
        return np.isnan(self.values).any(axis=1)

    def take(self, rows: Rows) -> "Numeric":
        labels = None if self.row_labels is None else self.row_labels[rows]
        return replace(self, values=self.values[rows], row_labels=labels)


Variable = Factor | Numeric


def vector(values: object) -> Numeric:
    return Numeric(np.array(values, dtype=np.float64).reshape(-1, 1))


def logical(truth: np.ndarray, missing: np.ndarray | None = None) -> Factor:
    codes = truth.astype(np.int64).ravel()
    if missing is not None:
        codes[missing.ravel()] = -1
    return Factor(codes, LOGICAL_LEVELS, origin="logical")


def recode(codes: np.ndarray, new_codes: np.ndarray | Sequence[int]) -> np.ndarray:
    """`new_codes[codes]`, with NA kept."""
    table = np.empty(len(new_codes) + 1, dtype=np.int64)
    table[:-1], table[-1] = new_codes, -1
    return table[codes]


def factor_from_labels(codes: np.ndarray, labels: Sequence[str], origin: Origin = "factor") -> Factor:
    """A factor in which equal labels are one level. Text is sorted; other levels keep their order."""
    levels = sorted(set(labels), key=collation_key) if origin == "text" else list(dict.fromkeys(labels))
    if levels != list(labels):
        position = {level: code for code, level in enumerate(levels)}
        codes = recode(codes, [position[label] for label in labels])
    return Factor(codes.astype(np.int64, copy=False), tuple(levels), origin=origin)


def factor_from_numbers(numbers: np.ndarray) -> Factor:
    """R's factor() of a vector of integers or floats."""
    if numbers.dtype.kind == "f" and numbers.dtype != np.float32:
        numbers = numbers.astype(np.float64, copy=False)
    codes, distinct = distinct_numbers(numbers)
    # A float32 0.1 is labelled 0.1, not 0.100000001490116.
    values = distinct.astype(str).astype(np.float64) if numbers.dtype == np.float32 else distinct
    labels = [label_of_number(value) for value in values.tolist()]
    factor = factor_from_labels(codes, labels, "number")
    by_label = dict(zip(labels, values.tolist(), strict=True))
    return replace(factor, numeric_levels=np.array([by_label[level] for level in factor.levels], dtype=float))


def _positions_among(labels: Sequence[str], levels: Sequence[str]) -> list[int]:
    """Each label's position in `levels`, or -1."""
    position = {level: code for code, level in enumerate(levels)}
    if all(label in position for label in labels):
        return [position[label] for label in labels]
    by_double = {as_double(level): code for level, code in position.items()}
    return [position.get(label, by_double.get(as_double(label), -1)) for label in labels]


def as_double(label: str) -> str:
    """The integer 100000 and the double 1e+05 are one level."""
    return number_label(float(label)) if re.fullmatch("-?[1-9][0-9]{5,14}", label) else label


def label_of_number(number: int | float) -> str:
    return str(number) if isinstance(number, int) else number_label(number)


def distinct_numbers(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each number's position (int64; -1 for NaN) among the sorted distinct ones, and those."""
    if numbers.dtype.kind == "i" and len(numbers):
        low, high = int(numbers.min()), int(numbers.max())
        if high - low < len(numbers) + _TABLE_SLACK:
            offsets = np.subtract(numbers, low, dtype=np.int64)
            seen = np.zeros(high - low + 1, dtype=bool)
            seen[offsets] = True
            codes = offsets if seen.all() else (np.cumsum(seen) - 1)[offsets]
            return codes, np.flatnonzero(seen) + low
    codes, distinct = pd.factorize(numbers)
    order = np.argsort(distinct)
    return recode(codes, np.argsort(order)), distinct[order]


def cross(factors: Sequence[Factor]) -> Factor:
    """R's a:b on factors, with only the combinations that occur. The last factor varies fastest."""
    codes, labels = factors[0].codes, list(factors[0].levels)
    for factor in factors[1:]:
        width = len(factor.levels)
        keys = codes * width
        keys += factor.codes
        has_na = len(keys) > 0 and min(codes.min(), factor.codes.min()) < 0
        if has_na:
            keys[(codes < 0) | (factor.codes < 0)] = -1
        codes, cells = distinct_numbers(keys)
        if has_na:
            codes -= 1
            cells = cells[1:]
        labels = [f"{labels[cell // width]}:{factor.levels[cell % width]}" for cell in cells.tolist()]
    return Factor(codes, unique_labels(labels)) if len(factors) > 1 else factors[0].drop_unused_levels()


def unique_labels(labels: list[str]) -> tuple[str, ...]:
    """("a:b", "c") and ("a", "b:c") are different cells, so the later one's label gets a number."""
    taken = set(labels)
    if len(taken) == len(labels):
        return tuple(labels)
    unique: dict[str, None] = {}
    for label in labels:
        candidate, count = label, 0
        while candidate in unique or (count and candidate in taken):
            count += 1
            candidate = f"{label}.{count}"
        unique[candidate] = None
    return tuple(unique)
