"""The one rule by which rows, genes and responses are chosen."""

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import InputError, warn
from multanova.formula.data._checks import warn_if_reordered
from multanova.formula.data._columns import label_of, read_variable
from multanova.formula.data._tables import NamedColumns
from multanova.formula.data._variables import Factor, Numeric
from multanova.formula.evaluate._evaluator import Evaluator
from multanova.formula.evaluate._scope import Scope
from multanova.formula.evaluate._subscripts import positions_by_number
from multanova.formula.syntax._parser import parse_expression

_LABELS_SEARCHED = 5_000


def select_positions(
    selection: object,
    labels: pd.Index,
    name: str = "subset",
    unit: str = "row",
    *,
    data: object = None,
    scope: Scope | None = None,
    allow_empty: bool = False,
) -> np.ndarray:
    """The positions among `labels` that `selection` chooses, in its order.

    A pandas Index holds labels, and so does text. A mask is a mask, with NA as False. Plain integers and
    slices are positions from 0.

    Args:
        selection: What the user gave.
        labels: The labels of all that can be chosen.
        name: The argument, for messages.
        unit: What is chosen, for messages.
        data: The columns that an expression may name.
        scope: The caller's variables. With it, a single text is an R expression.
        allow_empty: Whether choosing nothing is no error.
    """
    if isinstance(selection, str) and scope is not None and not _is_label(selection, labels, data):
        positions = _by_expression(selection, NamedColumns(data), scope, len(labels), name)
    elif isinstance(selection, slice):
        positions = _by_slice(selection, len(labels), name)
    else:
        positions = _by_values(selection, labels, name, unit)
    if not (len(positions) or allow_empty):
        raise InputError(f"No {unit}s are left: {name} chooses none. Check its condition or its values.")
    return positions.astype(np.int64, copy=False)


def select_columns(selection: object, names: pd.Index, scope: Scope) -> np.ndarray:
    """As `select_positions`. In an R expression, each name stands for its column's position from 1."""
    if not isinstance(selection, str) or selection in names:
        return select_positions(selection, names, "select", "column")
    table = NamedColumns({name: number for number, name in enumerate(names, start=1)})
    value = Evaluator(selection, table, scope).value(parse_expression(selection))
    if isinstance(value, Numeric):
        return positions_by_number(np.trunc(value.values.ravel()), len(names), f"select={selection!r}")
    chosen = value.codes == 1 if value.origin == "logical" else value.to_categorical()
    return select_positions(chosen, names, "select", "column")


def _is_label(text: str, labels: pd.Index, data: object) -> bool:
    return labels.dtype.kind == "O" and text in labels and text not in NamedColumns(data)


def _by_expression(text: str, table: NamedColumns, scope: Scope, size: int, name: str) -> np.ndarray:
    evaluator = Evaluator(text, table, scope)
    value = evaluator.value(parse_expression(text))
    evaluator.row_labels(size)
    if isinstance(value, Factor) and value.origin == "logical" and len(value) in (1, size):
        return np.flatnonzero(np.broadcast_to(value.codes == 1, size))
    # A column of 0 and 1, or of codes, is no list of positions.
    if isinstance(value, Numeric) and not value.is_matrix and text.strip("` ") not in table:
        return positions_by_number(np.trunc(value.values[:, 0]), size, f"{name}={text!r}")
    raise InputError(
        f"{name}={text!r} must give TRUE or FALSE for each of the {size} rows. Write a comparison, as in "
        '"Assessor != 7" or "group == \'a\'".'
    )


def _by_slice(selection: slice, size: int, name: str) -> np.ndarray:
    try:
        return np.arange(size)[selection]
    except (TypeError, ValueError):
        raise InputError(f"{name} is a slice, which must hold positions. Give labels as a list.") from None


def _by_values(selection: object, labels: pd.Index, name: str, unit: str) -> np.ndarray:
    values = _as_index(selection, name)
    if not len(values):
        return np.zeros(0, dtype=np.int64)
    if pd.api.types.infer_dtype(values, skipna=True) == "boolean" or _has_only_flags(values):
        if len(values) != len(labels):
            raise InputError(
                f"{name} has {len(values)} flags for {len(labels)} {unit}s. Give one for each {unit}."
            )
        if isinstance(selection, pd.Series):
            warn_if_reordered(name, selection.index, "data", labels)
        return np.flatnonzero(values.to_numpy(dtype=bool, na_value=False))
    if isinstance(selection, pd.Index) or values.dtype.kind not in "iuf":
        return _by_label(values, labels, name, unit)
    return _by_position(values.to_numpy(dtype=float, na_value=np.nan), labels, name, unit)


def _has_only_flags(values: pd.Index) -> bool:
    return values.dtype == object and pd.api.types.infer_dtype(values.dropna()) == "boolean"


def _as_index(selection: object, name: str) -> pd.Index:
    if isinstance(selection, pd.Index):
        return selection
    if type(selection).__module__.startswith(("polars", "pyarrow")):
        column = read_variable(selection, name)
        if isinstance(column, Numeric):
            selection = column.values.squeeze(axis=1) if column.values.shape[1] == 1 else column.values
        else:
            selection = column.codes == 1 if column.origin == "logical" else column.to_categorical()
    if np.isscalar(selection):
        selection = [selection]
    is_vector = isinstance(selection, list | tuple | range) or getattr(selection, "ndim", 0) == 1
    if isinstance(selection, np.ndarray) and selection.size == max(selection.shape, default=1):
        selection, is_vector = selection.ravel(), True
    if not is_vector or (isinstance(selection, list) and not all(map(pd.api.types.is_hashable, selection))):
        raise InputError(
            f"{name} must be a vector (a mask, positions or labels), not {type(selection).__name__}. "
            "Give a flat list, an array or a pandas Index."
        )
    return pd.Index(selection, tupleize_cols=False).infer_objects()


def _by_position(numbers: np.ndarray, labels: pd.Index, name: str, unit: str) -> np.ndarray:
    size = len(labels)
    is_whole = numbers == np.trunc(numbers)
    are_labels = labels.dtype.kind in "iuf" and bool(pd.Index(numbers).isin(labels).all())
    if are_labels and not is_whole.all():
        return _by_label(pd.Index(numbers), labels, name, unit)
    if len(wrong := numbers[~(is_whole & (numbers >= 0) & (numbers < size))]):
        fix = " If these are labels, wrap them in pandas.Index([...])." if are_labels else ""
        fix = fix or (" To leave some out, as R's minus does, give a mask." if wrong[0] < 0 else "")
        raise InputError(
            f"{name} holds {label_of(wrong[0])}, which names no {unit}. Give a boolean mask, positions "
            f"from 0 to {size - 1}, or labels in a pandas Index.{fix}"
        )
    positions = numbers.astype(np.int64)
    if are_labels and not np.array_equal(np.flatnonzero(labels.isin(numbers)), np.unique(positions)):
        first = positions[np.argmax(labels[positions] != positions)]
        warn(
            f"{name} holds plain integers, which are positions from 0, but they are also labels of other "
            f"{unit}s: position {first} is the {unit} labelled {labels[first]}. For labels write "
            "pandas.Index([...]); a mask gives these positions without this warning."
        )
    return positions


def _by_label(wanted: pd.Index, labels: pd.Index, name: str, unit: str) -> np.ndarray:
    if not wanted.isin(labels).all():
        # As in R, the label 7 is the label "7".
        wanted, labels = (pd.Index(list(map(label_of, each)), dtype=object) for each in (wanted, labels))
    is_single = ~labels.duplicated(keep=False)
    found = labels[is_single].get_indexer(wanted)
    if (found < 0).any():
        label = wanted[found < 0].tolist()[0]
        if label in labels:
            raise InputError(
                f"{name} holds {label!r}, which labels more than one {unit}. Give a boolean mask or "
                "positions, or make the labels unique."
            )
        raise InputError(
            f"{name} holds {label!r}, which names no {unit}. {suggestion(label, labels[:_LABELS_SEARCHED])}"
        )
    return np.flatnonzero(is_single)[found]
