"""The embedded R: the only module that imports rpy2."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multanova import MultanovaError
from r_parity._values import Array, Value, row_labels, without_polars


class RUnavailableError(MultanovaError):
    """R, rpy2 or an R package is missing."""


class RFailedError(MultanovaError):
    """The R code stopped with an error."""


class RSession:
    def __init__(self) -> None:
        try:
            from rpy2 import rinterface

            rinterface.initr()
        except Exception as error:
            raise RUnavailableError(
                f"A live run needs R and rpy2 ({error}). Install R, then `pip install rpy2` "
                "(rpy2==3.5.17 for R 4.2)."
            ) from error
        self._r: Any = rinterface
        bridge = rinterface.evalr(Path(__file__).with_name("_bridge.R").read_text())
        self._bridge = dict(zip(bridge.names, bridge, strict=True))

    def version(self, package: str) -> str:
        """The installed version, or "" where there is none."""
        return str(self._call("version", package)[0])

    def prepare(self, packages: Sequence[str], variables: Mapping[str, Any]) -> None:
        """Start afresh with these packages attached and these variables set."""
        missing = [package for package in packages if not self.version(package)]
        if missing:
            raise RUnavailableError(
                f"R lacks {', '.join(missing)}. Install it, or name its library in R_LIBS."
            )
        self._call("prepare", self._r.StrSexpVector(packages))
        for name, value in variables.items():
            self._r.globalenv[name] = self._to_r(value)

    def evaluate(self, code: str) -> None:
        self._call("evaluate", code)

    def fields(self, code: str, names: Sequence[str]) -> dict[str, Value]:
        described = self._call("fields", code, self._r.StrSexpVector(names))
        return {name: self._from_r(item) for name, item in zip(names, described, strict=True)}

    def value(self, code: str, **variables: Any) -> Value:
        """The value of more code, which sees what earlier code has left and these variables."""
        local = self._list([self._to_r(value) for value in variables.values()], list(variables))
        return self._from_r(self._call("value", code, local))

    def _call(self, function: str, *arguments: Any) -> Any:
        outcome = self._bridge[function](*arguments)
        if len(outcome[1]):
            raise RFailedError(f"R stopped: {outcome[1][0].strip()}")
        return outcome[0]

    def _from_r(self, described: Any) -> Value:
        kind = described[0][0]
        if kind == "null":
            return None
        if kind == "list":
            items, names = [self._from_r(item) for item in described[1]], list(described[2])
            uniquely_named = all(names) and len(set(names)) == len(items) > 0
            return dict(zip(names, items, strict=True)) if uniquely_named else items
        if isinstance(described[1], self._r.StrSexpVector):
            values = np.array([None if x is self._r.NA_Character else x for x in described[1]], dtype=object)
        else:
            values = np.array(described[1].memoryview() if len(described[1]) else [], dtype=float)
        labels = [["NA" if x is self._r.NA_Character else x for x in axis] or None for axis in described[3]]
        return Array(values.reshape(tuple(described[2]), order="F"), labels)

    def _to_r(self, value: Any) -> Any:
        value = without_polars(value)
        if value is None:
            return self._r.NULL
        if isinstance(value, pd.DataFrame):
            return self._data_frame(value)
        if isinstance(value, Mapping):
            return self._list([self._variable(item) for item in value.values()], list(value))
        if isinstance(value, list | tuple) and not (value and all(np.isscalar(item) for item in value)):
            return self._list([self._to_r(item) for item in value])
        if isinstance(value, pd.Series | pd.api.extensions.ExtensionArray):
            return self._array(self._column(pd.Series(value)), (len(value),), [row_labels(pd.Series(value))])
        array = np.atleast_1d(np.asarray(value))
        return self._array(self._column(pd.Series(array.ravel("F"))), array.shape, [None] * array.ndim)

    def _variable(self, value: Any) -> Any:
        value = without_polars(value)
        if isinstance(value, pd.DataFrame) and all(map(pd.api.types.is_numeric_dtype, value.dtypes)):
            cells = self._column(pd.Series(value.to_numpy(float, na_value=np.nan).ravel("F")))
            return self._array(cells, value.shape, [row_labels(value), list(value.columns)])
        return self._to_r(value)

    def _data_frame(self, frame: pd.DataFrame) -> Any:
        names = list(frame.columns.get_level_values(0).unique())
        parts = [frame[name] for name in names]
        columns = [self._column(p) if isinstance(p, pd.Series) else self._variable(p) for p in parts]
        labels = row_labels(frame)
        automatic = self._r.IntSexpVector([self._r.NA_Integer, -len(frame)])
        return self._call("frame", self._list(columns, names), self._text(labels) if labels else automatic)

    def _column(self, column: pd.Series) -> Any:
        r = self._r
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes = self._column((column.cat.codes.astype("Int64") + 1).mask(column.isna()))
            return self._call("factor", codes, self._text(column.cat.categories), bool(column.cat.ordered))
        column = column.infer_objects()
        if pd.api.types.infer_dtype(column) == "boolean":
            return r.BoolSexpVector([r.NA_Logical if pd.isna(x) else bool(x) for x in column])
        if pd.api.types.is_integer_dtype(column) and not (column.abs() >= 2**31).any():
            integers = np.array(column.astype("Int32").to_numpy(np.int32, na_value=-(2**31)))
            return r.IntSexpVector.from_memoryview(integers.data)  # -2^31 is R's integer NA
        if pd.api.types.is_numeric_dtype(column):
            numbers = np.array(column.to_numpy(float, na_value=np.nan))
            numbers.view(np.uint64)[np.isnan(numbers)] = 0x7FF00000000007A2  # R's NA, not its NaN
            return r.FloatSexpVector.from_memoryview(numbers.data)
        return r.StrSexpVector([r.NA_Character if pd.isna(x) else str(x) for x in column])

    def _array(self, cells: Any, shape: Sequence[int], labels: Sequence[Any]) -> Any:
        names = self._list([self._text(axis) if axis else self._r.NULL for axis in labels])
        return self._call("array", cells, self._r.IntSexpVector(shape), names)

    def _list(self, items: Sequence[Any], names: Sequence[Any] = ()) -> Any:
        vector = self._r.ListSexpVector(items)
        if names:
            vector.names = self._text(names)
        return vector

    def _text(self, labels: Any) -> Any:
        return self._r.StrSexpVector([str(label) for label in labels])


@functools.cache
def r_session() -> RSession:
    return RSession()
