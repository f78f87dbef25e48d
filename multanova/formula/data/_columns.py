"""One column or matrix, of any library and type, to a Factor or a Numeric."""

import datetime
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula.data._diagnosis import not_numeric
from multanova.formula.data._foreign import from_foreign
from multanova.formula.data._variables import (
    LOGICAL_LEVELS,
    Factor,
    Numeric,
    Variable,
    factor_from_labels,
    factor_from_numbers,
    label_of_number,
    logical,
    recode,
)

_DOUBLE = np.dtype(np.float64)
_NUMBERS = (numbers.Real, Decimal, np.bool_)
_SCALARS = (str, bytes, *_NUMBERS)
_FIX_FOR_LABELS = "leave it out, or if they name the rows, make it the index with .set_index()"
_DATES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def read_variable(value: object, name: str, as_factor: bool = False) -> Variable:
    """A copy of `value`. With `as_factor`, a numeric vector goes straight to a factor."""
    # The two usual columns first: the checks for all others take longer than reading them.
    if isinstance(value, pd.Series):
        if type(dtype := value.dtype) is pd.CategoricalDtype:
            return _read_categorical(value.values)
        if dtype is _DOUBLE and not as_factor:
            return Numeric(value.values.reshape(-1, 1).copy())
    value = from_foreign(value)
    if isinstance(value, Factor | Numeric):
        return value
    array = _as_array(value, name)
    if isinstance(array, pd.DataFrame):
        return _read_table(array, name)
    if array.ndim == 2:
        return _read_matrix(np.asarray(array), name)
    if isinstance(array, pd.Categorical):
        return _read_categorical(array)
    if not isinstance(array, np.ndarray):
        return _read_extension(array, name, as_factor)
    if array.dtype.kind in "iuf":
        return factor_from_numbers(array) if as_factor else Numeric(array.astype(np.float64).reshape(-1, 1))
    if array.dtype.kind == "b":
        return logical(array)
    if array.dtype.kind in "cV":
        raise InputError(f"{name} holds values of type {array.dtype}. Give real numbers or labels.")
    return _read_objects(array, name, as_factor)


def as_factor(value: object, name: str) -> Factor:
    """R's as.factor of any vector: categoricals keep their levels, other values are sorted as R sorts."""
    variable = read_variable(value, name, as_factor=True)
    if isinstance(variable, Factor):
        return variable.drop_unused_levels() if variable.origin == "logical" else variable
    if variable.values.shape[1] != 1:
        raise InputError(f"{name} is a matrix, where a factor is needed. Give one column of labels.")
    return factor_from_numbers(variable.values[:, 0])


def as_numeric(variable: Variable, name: str, fix: str = "use a numeric column") -> Numeric:
    """Numbers as they are, and logicals as 0 and 1. Text and factors are refused, with the likely cause."""
    if isinstance(variable, Numeric):
        return variable
    if variable.origin != "logical" and variable.codes.max(initial=-1) >= 0:
        raise not_numeric(variable, name, fix)
    return Numeric(np.where(variable.codes < 0, np.nan, variable.codes).reshape(-1, 1))


def label_of(value: object) -> str:
    """R's as.character of one value."""
    if type(value) is str:
        return value
    if isinstance(value, bool | np.bool_):
        return LOGICAL_LEVELS[int(value)]
    if isinstance(value, numbers.Integral):
        return label_of_number(int(value))
    if isinstance(value, numbers.Real | Decimal):
        return label_of_number(float(str(value)) if isinstance(value, np.floating) else float(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def to_list(values: pd.Index | np.ndarray | pd.api.extensions.ExtensionArray) -> list:
    """`values.tolist()`, by a short cut for Arrow's strings that saves a fifth of reading a small table."""
    array = values.array if isinstance(values, pd.Index) and not isinstance(values, pd.MultiIndex) else values
    if isinstance(array, pd.arrays.ArrowStringArray):
        return list(array.__arrow_array__().to_pylist())
    return list(values.tolist())


def _as_array(value: object, name: str) -> np.ndarray | pd.api.extensions.ExtensionArray | pd.DataFrame:
    if type(value) is pd.Categorical:
        return value
    if isinstance(value, pd.Series | pd.Index) and not isinstance(value, pd.MultiIndex):
        value = value.values if isinstance(value.dtype, np.dtype) else value.array
    if isinstance(value, pd.arrays.ArrowExtensionArray) and str(value.dtype).startswith("dictionary"):
        return value.__arrow_array__().to_pandas().array
    if isinstance(value, pd.DataFrame | pd.api.extensions.ExtensionArray):
        return value
    if isinstance(value, _SCALARS):
        value = [value]
    if isinstance(value, Mapping) or not (
        isinstance(value, list | tuple | range) or hasattr(value, "__array__")
    ):
        fix = " Call .toarray() on it." if hasattr(value, "toarray") else ""
        raise InputError(f"{name} must be a vector or a matrix, not {type(value).__name__}.{fix}")
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(np.ma.getmaskarray(value), np.nan, value.data.astype(object))
    try:
        array = np.asarray(value)
        # NumPy would turn the NaN in a list of labels into the text "nan".
        if array.dtype.kind in "US" and not isinstance(value, np.ndarray):
            array = np.array(value, dtype=object)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not a vector or a matrix: its rows differ in length.") from error
    if array.ndim > 2:
        raise InputError(f"{name} has {array.ndim} dimensions. Give a vector or a matrix.")
    return np.atleast_1d(array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("=")))


def _read_matrix(array: np.ndarray, name: str) -> Numeric:
    if array.dtype.kind in "iufb":
        return Numeric(np.array(array, dtype=np.float64, order="C"), is_matrix=True)
    return replace(_read_table(pd.DataFrame(array), name), column_labels=None, row_labels=None)


def _read_table(table: pd.DataFrame, name: str) -> Numeric:
    labels = tuple(
        ".".join(filter(None, map(label_of, label))) if isinstance(label, tuple) else label_of(label)
        for label in to_list(table.columns)
    )
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iufb" for dtype in set(table.dtypes)):
        values = np.array(table.to_numpy(), dtype=np.float64, order="C")
    else:
        values = np.empty(table.shape)
        for position, (_, column) in enumerate(table.items()):
            where = f"column {labels[position]!r} of {name}"
            values[:, position] = as_numeric(read_variable(column, where), where, _FIX_FOR_LABELS).values[
                :, 0
            ]
    return Numeric(values, labels, is_matrix=True, row_labels=table.index)


def _read_categorical(array: pd.Categorical) -> Factor:
    factor = factor_from_labels(array.codes, [*map(label_of, to_list(array.categories))])
    return replace(factor, ordered=True) if array.ordered else factor


def _read_extension(array: pd.api.extensions.ExtensionArray, name: str, as_factor: bool) -> Variable:
    if isinstance(array, pd.arrays.ArrowStringArray) and len(array):
        text = array.__arrow_array__()
        if text.num_chunks == 1 and not text.null_count:
            # The usual text column, without the fixed costs of pd.factorize.
            encoded = text.chunk(0).dictionary_encode()
            return factor_from_labels(encoded.indices.to_numpy(), encoded.dictionary.to_pylist(), "text")
    kind = array.dtype.kind
    if kind == "b":
        return logical(array.to_numpy(dtype=bool, na_value=False), np.asarray(array.isna()))
    if kind == "f" or (kind in "iu" and not as_factor):
        dtype = getattr(array.dtype, "numpy_dtype", np.float64) if kind == "f" else np.float64
        return read_variable(array.to_numpy(dtype=dtype, na_value=np.nan), name, as_factor)
    return _read_objects(array, name, as_factor)


def _read_objects(
    array: np.ndarray | pd.api.extensions.ExtensionArray, name: str, as_factor: bool
) -> Variable:
    """Text, dates and Python objects. Only the distinct values are looked at one by one."""
    try:
        codes, distinct = pd.factorize(array)
    except (TypeError, NotImplementedError) as error:
        raise InputError(
            f"{name} holds lists or other containers. Give one number or label a row, or a 2-D array."
        ) from error
    if array.dtype == object and (flags := _flags_among_others(array, distinct)) is not None:
        # To Python, True is 1. As labels they differ; among numbers TRUE counts as 1, as in R.
        is_numeric = not as_factor and all(isinstance(value, _NUMBERS) for value in distinct)
        array = np.array(array, dtype=object)
        array[flags] = [int(flag) if is_numeric else label_of(flag) for flag in array[flags]]
        codes, distinct = pd.factorize(array)
    values = to_list(pd.Index(distinct) if distinct.dtype.kind in "mM" else distinct)
    if values and all(isinstance(value, bool | np.bool_) for value in values):
        return Factor(recode(codes, [int(value) for value in values]), LOGICAL_LEVELS, origin="logical")
    if all(isinstance(value, numbers.Real | Decimal) for value in values):
        return _read_numbers(codes, values, as_factor)
    if all(isinstance(value, (*_DATES, pd.Period)) for value in values):
        return _read_dates(codes, values)
    return factor_from_labels(codes, [label_of(value) for value in values], "text")


def _flags_among_others(array: Iterable[object], distinct: Iterable[object]) -> np.ndarray | None:
    """Where True and False stand in a column that holds other values too."""
    if not any(isinstance(value, _NUMBERS) and value in (0, 1) for value in distinct):
        return None
    flags = np.array([isinstance(value, bool | np.bool_) for value in array])
    return flags if flags.any() and not pd.isna(np.asarray(array)[~flags]).all() else None


def _read_dates(codes: np.ndarray, values: list[datetime.date | datetime.timedelta]) -> Factor:
    labels = [label_of(value) for value in values]
    # Dates sort as their labels do; "10 days" and "2 days" do not.
    are_durations = all(isinstance(value, datetime.timedelta) for value in values)
    order = np.argsort(np.array(values if are_durations else labels, dtype=object))
    return factor_from_labels(recode(codes, np.argsort(order)), [labels[each] for each in order], "date")


def _read_numbers(codes: np.ndarray, values: list[float], as_factor: bool) -> Variable:
    if not as_factor:
        return Numeric(np.array([*map(_to_float, values), np.nan])[codes].reshape(-1, 1))
    distinct = np.array(values)
    if distinct.dtype.kind not in "iuf":
        # Identifiers too long for int64 stay apart, as they would not in doubles.
        are_whole = all(isinstance(value, int) and np.isfinite(_to_float(value)) for value in values)
        distinct = distinct if are_whole else np.array([*map(_to_float, values)])
    factor = factor_from_numbers(distinct)
    return replace(factor, codes=recode(codes, factor.codes))


def _to_float(number: float) -> float:
    """An integer too large for a double is infinite, and is reported as such."""
    return float(Decimal(number)) if isinstance(number, int) else float(number)
