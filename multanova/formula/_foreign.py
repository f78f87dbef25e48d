"""Frames and columns of polars and pyarrow, to pandas and NumPy. Neither library needs the other."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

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
    """A DataFrame for a table of these libraries and an array for a column; anything else as it is."""
    if _library(value) not in (*_LIBRARIES, "narwhals"):
        return value
    import narwhals

    if (frame := foreign_frame(value)) is not None:
        return pd.DataFrame({column.name: _column(column) for column in frame.iter_columns()})
    column = narwhals.from_native(_chunked(value), series_only=True, pass_through=True)
    return _column(column) if isinstance(column, narwhals.Series) else value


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
        native = column.to_native()
        if column.dtype == narwhals.Categorical:
            return native.to_pandas().array
        return pd.arrays.ArrowExtensionArray(native)
    if column.dtype == narwhals.Enum:
        return _coded(column, column.cat.get_categories().to_list())
    if column.dtype in (narwhals.String, narwhals.Categorical):
        # A polars Categorical has no order of its own, so it is text.
        text = column.cast(narwhals.String)
        return text.to_numpy()
    if column.dtype.is_integer() and column.null_count():
        missing = column.is_null().to_numpy()
        return pd.arrays.IntegerArray(np.array(column.fill_null(0).to_numpy()), np.array(missing))
    return column.to_numpy()


def _coded(column: "narwhals.Series", levels: list[str]) -> pd.Categorical:
    import narwhals

    codes = column.to_native().to_physical()
    return pd.Categorical.from_codes(
        narwhals.from_native(codes, series_only=True).cast(narwhals.Int64).fill_null(-1).to_numpy(), levels
    )
