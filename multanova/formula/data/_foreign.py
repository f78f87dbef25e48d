"""Frames and columns of polars and pyarrow, to pandas and NumPy. Neither library needs the other."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from multanova.formula.data._variables import Factor, Origin, factor_from_labels

if TYPE_CHECKING:
    import narwhals

_LIBRARIES = ("polars", "pyarrow")


def foreign_frame(value: object) -> "narwhals.DataFrame | None":
    """`value` as a narwhals frame, if it is a table of one of these libraries."""
    if _library(value) not in _LIBRARIES:
        return None
    import narwhals

    frame = narwhals.from_native(_chunked(value), pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        return frame.collect()
    return frame if isinstance(frame, narwhals.DataFrame) else None


def from_foreign(value: object) -> object:
    """A DataFrame for a table of these libraries, an array or Factor for a column, anything else as it is."""
    if _library(value) not in (*_LIBRARIES, "narwhals"):
        return value
    import narwhals

    if (frame := foreign_frame(value)) is not None:
        columns = {column.name: _column(column) for column in frame.iter_columns()}
        return pd.DataFrame(
            {
                name: each.to_categorical() if isinstance(each, Factor) else each
                for name, each in columns.items()
            }
        )
    column = narwhals.from_native(_chunked(value), series_only=True, pass_through=True)
    return _column(column) if isinstance(column, narwhals.Series) else value


def take_rows(table: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """`table.take`, which on pandas 2 refuses numbers in another byte order, as from a FITS file."""
    swapped = [
        k for k, dtype in enumerate(table.dtypes) if isinstance(dtype, np.dtype) and not dtype.isnative
    ]
    if swapped:
        table = table.copy()
        for k in swapped:
            values = table.iloc[:, k].to_numpy()
            table.isetitem(k, values.astype(values.dtype.newbyteorder("=")))
    return table.take(rows)


def _library(value: object) -> str:
    return str(type(value).__module__).partition(".")[0]


def _chunked(value: object) -> object:
    """narwhals knows only pyarrow's chunked containers."""
    if _library(value) != "pyarrow":
        return value
    import pyarrow

    if isinstance(value, pyarrow.RecordBatch):
        return pyarrow.Table.from_batches([value])
    return pyarrow.chunked_array([value]) if isinstance(value, pyarrow.Array) else value


def _column(column: "narwhals.Series") -> object:
    import narwhals

    if column.implementation.is_pyarrow():
        return pd.arrays.ArrowExtensionArray(column.to_native())
    if column.dtype == narwhals.Enum:
        return _enumerated(column, "factor")
    if column.dtype in (narwhals.String, narwhals.Categorical):
        # A polars Categorical has no order of its own, so it is text. An Enum spares a Python string a row.
        labels = column.unique().drop_nulls().cast(narwhals.String).to_list()
        return _enumerated(column.cast(narwhals.Enum(labels)), "text")
    if column.dtype.is_integer() and column.null_count():
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    return column.to_numpy()


def _enumerated(column: "narwhals.Series", origin: Origin) -> Factor:
    native = column.to_native()
    codes = native.to_physical().cast(int).fill_null(-1).to_numpy(writable=True)
    return factor_from_labels(codes, native.dtype.categories.to_list(), origin)
