"""Arguments that R would take as vectors."""

from typing import Any

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula import as_numeric, read_variable


def as_floats(value: object, name: str) -> np.ndarray:
    """A float64 copy of a number, vector or matrix, with one or two dimensions. NaN and infinities stay."""
    if isinstance(value, int | float):
        return np.array([value], dtype=np.float64)
    numeric = as_numeric(read_variable(value, name), name)
    return numeric.values if numeric.is_matrix else numeric.values[:, 0]


def as_vector(value: Any, name: str) -> Any:
    """A flat array of any type, perhaps the caller's own. A matrix is read by column, as in R."""
    if isinstance(value, pd.MultiIndex):
        return value.to_numpy()
    if isinstance(value, pd.Series | pd.Index):
        value = value.array
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return value
    if isinstance(value, range):
        return np.arange(value.start, value.stop, value.step)
    if isinstance(value, pd.DataFrame):
        raise InputError(f"{name} must be a vector, not a DataFrame. Give one column, or .to_numpy().")
    if not (isinstance(value, list | tuple | str) or hasattr(value, "__array__")):
        raise InputError(f"{name} must be a vector, not {type(value).__name__}. Give a list or an array.")
    if isinstance(value, list | tuple) and not (
        all(isinstance(element, str) for element in value)
        or all(isinstance(element, int | float | np.number | np.bool_) for element in value)
    ):
        # NumPy would turn mixed elements into text, and nested ones into a matrix.
        return np.fromiter(value, dtype=object, count=len(value))
    return np.asarray(value).ravel(order="F")
