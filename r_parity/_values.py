"""One neutral form for R's values and ours: labelled arrays, in dicts and lists."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from multanova.formula import Factor, from_foreign

Labels: TypeAlias = list[str] | None

_SHORTEST_THINNED_AXIS = 500


@dataclass(frozen=True)
class Array:
    """Floats, or text as objects, with the labels of each axis."""

    values: np.ndarray
    labels: list[Labels]

    @property
    def is_text(self) -> bool:
        return bool(self.values.dtype == object)

    def thinned(self, step: int) -> "Array":
        cuts = tuple(slice(None, None, step if n >= _SHORTEST_THINNED_AXIS else 1) for n in self.values.shape)
        return Array(
            self.values[cuts], [names and names[cut] for names, cut in zip(self.labels, cuts, strict=True)]
        )


Value: TypeAlias = "Array | dict[str, Value] | list[Value] | None"


def _numbers_or_text(values: Any) -> np.ndarray:
    array = np.atleast_1d(np.asarray(values))
    if array.dtype.kind in "biuf":
        return array.astype(float)
    cells = [None if pd.isna(cell) else cell for cell in array.ravel().tolist()]
    dtype = object if any(isinstance(cell, str) for cell in cells) else float
    return np.array(cells, dtype=dtype).reshape(array.shape)


def as_array(value: Any) -> Array:
    """Our vector, matrix or scalar in the neutral form."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return Array(_numbers_or_text(value), [[str(label) for label in axis] for axis in value.axes])
    values = _numbers_or_text(value)
    return Array(values, [None] * values.ndim)


def member(container: Any, name: str) -> Any:
    """`container$name`, from a mapping, a frame or a result."""
    keyed = isinstance(container, Mapping | pd.DataFrame | pd.Series)
    for spelling in (name, name.replace(".", "_")):
        if keyed and spelling in container:
            return container[spelling]
        if not keyed and hasattr(container, spelling):
            return getattr(container, spelling)
    raise LookupError(f"our result has no {name!r}")


def as_value(ours: Any) -> Value:
    """Our parameters in the neutral form, without labels."""
    if isinstance(ours, Mapping):
        return {str(name): as_value(item) for name, item in ours.items()}
    if isinstance(ours, list | tuple) and not all(map(np.isscalar, ours)):
        return [as_value(item) for item in ours]
    return as_array(np.asarray(ours))


def plain(value: Value) -> Any:
    """Bare arrays, in dicts and lists."""
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    return value and value.values.copy()


def row_labels(table: pd.Series | pd.DataFrame) -> list[Any] | None:
    """Integer and repeated labels stand for R's automatic row names."""
    automatic = pd.api.types.is_integer_dtype(table.index) or not table.index.is_unique
    return None if automatic else list(table.index)


def without_polars(value: Any) -> Any:
    """A table or column of polars or pyarrow as the fits read it; anything else as it is."""
    value = from_foreign(value)
    return value.to_categorical() if isinstance(value, Factor) else value


def thinned(value: Value, step: int) -> Value:
    if isinstance(value, dict):
        return {name: thinned(item, step) for name, item in value.items()}
    if isinstance(value, list):
        return [thinned(item, step) for item in value]
    return value and value.thinned(step)


def to_json(value: Value) -> Any:
    if isinstance(value, dict):
        return {"list": {name: to_json(item) for name, item in value.items()}}
    if isinstance(value, list):
        return [to_json(item) for item in value]
    if value is None:
        return None
    cells = value.values.ravel().tolist()
    if value.is_text:
        stored: dict[str, Any] = {"text": cells}
    else:
        stored = {"numbers": [int(x) if x.is_integer() and abs(x) < 1e15 else x for x in cells]}
    if value.values.ndim > 1:
        stored["dim"] = value.values.shape
    if any(value.labels):
        stored["labels"] = value.labels
    return stored


def from_json(stored: Any) -> Value:
    if stored is None:
        return None
    if isinstance(stored, list):
        return [from_json(item) for item in stored]
    if "list" in stored:
        return {name: from_json(item) for name, item in stored["list"].items()}
    values = (
        np.array(stored["text"], dtype=object) if "text" in stored else np.array(stored["numbers"], float)
    )
    values = values.reshape(stored.get("dim", values.shape))
    return Array(values, stored.get("labels", [None] * values.ndim))
