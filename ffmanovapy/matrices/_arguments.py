"""Checks of matrix arguments, and labels for the matrices that are returned."""

from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multanova.errors import InputError
from multanova.formula import as_numeric_matrix

MatrixLike: TypeAlias = ArrayLike | pd.DataFrame
Labelled: TypeAlias = np.ndarray | pd.DataFrame

# Sums of squares of numbers within these bounds neither overflow nor vanish.
_SMALLEST, _LARGEST = 1e-140, 1e140


class Matrix(NamedTuple):
    """Our own float64 copy of a matrix, and the labels that it came with."""

    values: np.ndarray
    rows: pd.Index | None = None
    columns: pd.Index | None = None

    def labelled(self) -> Labelled:
        """A DataFrame where there is any label, as R's matrix with dimnames; else an array."""
        if self.rows is None and self.columns is None:
            return self.values.copy()
        return pd.DataFrame(self.values, index=self.rows, columns=self.columns, copy=True)


def read_matrix(value: object, name: str, allow_nan: bool = False, vector_is_row: bool = False) -> Matrix:
    """Check and copy a matrix. It may lack rows or columns, as the matrices of an aliased term do."""
    shape = getattr(value, "shape", ())
    if len(shape) == 2 and 0 in shape:
        values, rows, columns = np.zeros(shape), None, None
    else:
        numeric = as_numeric_matrix(value, name, allow_nan)
        values, rows = numeric.values, numeric.row_labels
        columns = None if numeric.column_labels is None else pd.Index(numeric.column_labels)
        check_magnitude(values, name)
        if vector_is_row and not numeric.is_matrix:
            return Matrix(np.ascontiguousarray(values.T), None, rows)
    if isinstance(value, pd.DataFrame):
        rows, columns = value.index, value.columns
    return Matrix(values, rows, columns)


def check_magnitude(values: np.ndarray, name: str) -> None:
    sizes = np.fmax(np.fmax.reduce(values, axis=0), -np.fmin.reduce(values, axis=0))
    extreme = np.flatnonzero((sizes > _LARGEST) | ((sizes > 0) & (sizes < _SMALLEST)))
    if len(extreme):
        raise InputError(
            f"Column {extreme[0] + 1} of {name} is of size {sizes[extreme[0]]:.0e}, so its squares cannot be "
            "represented. Rescale it."
        )


def check_rows(name: str, rows: int, other: str, expected: int) -> None:
    if rows != expected:
        raise InputError(
            f"{name} has {rows} rows and {other} has {expected}. Both need one row for each observation; "
            "transpose a matrix that has them in its columns."
        )


def check_type(name: str, value: object, expected: type, maker: str) -> None:
    if not isinstance(value, expected):
        raise InputError(f"{name} must be the result of {maker}, not a {type(value).__name__}.")


def as_list(value: object) -> list[object]:
    """The entries of a vector, or a scalar alone."""
    return list(np.ravel(np.asarray(value, dtype=object)).tolist())
