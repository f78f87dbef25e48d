"""A hash of a case's data that is the same on every machine and in every version of pandas.

Names, shapes, labels and the places of missing values are hashed exactly. Simulated numbers differ in
their last digit from one machine to the next, and rounding them would only move the edge, so numbers
enter through weighted sums that are compared within a tolerance.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from r_parity._values import row_labels, without_polars

# As a share of a column's largest value: far above rounding, and far below any change of a measurement.
_SAME_SUM = 1e-9
_FREQUENCIES = np.sqrt([2.0, 3.0])


def data_hash(data: Mapping[str, Any]) -> dict[str, Any]:
    numbers: list[np.ndarray] = [np.zeros(0)]
    outline = json.dumps({name: _outline(data[name], numbers) for name in sorted(data)})
    flat = np.concatenate(numbers)
    positions = np.arange(1.0, len(flat) + 1)
    # Weights between 1 and 2 with no pattern, so that no change and no exchange of values cancels.
    sums = [np.sum(flat * (1 + (positions * frequency % 1 * positions) % 1)) for frequency in _FREQUENCIES]
    return {"labels": hashlib.sha256(outline.encode()).hexdigest()[:12], "sums": list(map(float, sums))}


def same_data(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return first["labels"] == second["labels"] and np.allclose(
        first["sums"], second["sums"], rtol=1e-13, atol=_SAME_SUM
    )


def _outline(value: Any, numbers: list[np.ndarray]) -> Any:
    """All but the numbers, which are appended to `numbers`."""
    value = without_polars(value)
    if value is None:
        return None
    if isinstance(value, str | Path) and os.path.isabs(value) and os.path.isfile(value):
        return hashlib.sha256(Path(value).read_bytes()).hexdigest()
    if isinstance(value, Mapping):
        return [[str(name), _outline(item, numbers)] for name, item in value.items()]
    if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
        return [_outline(item, numbers) for item in value]
    if isinstance(value, pd.DataFrame):
        return [
            _texts(row_labels(value)),
            [[str(n), _column(column, numbers)] for n, column in value.items()],
        ]
    if isinstance(value, pd.Series | pd.api.extensions.ExtensionArray):
        return [_texts(row_labels(pd.Series(value))), _column(pd.Series(value), numbers)]
    array = np.atleast_1d(np.asarray(value))
    return [array.shape, _column(pd.Series(array.ravel()), numbers)]


def _column(column: pd.Series, numbers: list[np.ndarray]) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return [_texts(column.cat.categories), bool(column.cat.ordered), column.cat.codes.tolist()]
    column = column.infer_objects()
    if not pd.api.types.is_numeric_dtype(column):
        return [None if pd.isna(cell) else str(cell) for cell in column.tolist()]
    values = column.to_numpy(float, na_value=np.nan)
    finite = np.isfinite(values)
    size = np.abs(values[finite]).max(initial=0.0) or 1.0
    numbers += [values[finite] / size, np.log([size])]
    return [len(values), np.flatnonzero(~finite).tolist(), _texts(values[~finite])]


def _texts(labels: Any) -> list[str] | None:
    return None if labels is None else [str(label) for label in labels]
