"""R's `x[i]` and `x[i, j]`: positions count from 1, and negative ones leave out."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import FormulaError
from multanova.formula._limits import check_cells
from multanova.formula.data._columns import label_of
from multanova.formula.data._tables import NamedColumns
from multanova.formula.data._variables import Factor, Numeric, Variable
from multanova.formula.evaluate._operators import Operand

# None is an index left out, which takes everything.
Index = Operand | None


def subset_frame(frame: pd.DataFrame, indices: Sequence[Index], text: str) -> object:
    """Columns are picked before they are read, so the others may hold anything."""
    if len(indices) > 2:
        raise FormulaError(f"{text} has too many subscripts. Write d[rows, columns].")
    rows = _positions(indices[0] if len(indices) == 2 else None, len(frame), frame.index, text)
    table = NamedColumns(frame, text)
    columns = _positions(indices[-1], len(table.names), table.names, text)
    check_cells(len(rows), len(columns), text)
    is_vector = len(indices) == 2 and len(columns) == 1
    if not isinstance(frame.columns, pd.MultiIndex):
        return frame.iloc[rows, columns[0] if is_vector else columns]
    # Under two-level columns, a "column" is a first-level label, as R's matrix column is one.
    owners = pd.factorize(frame.columns.get_level_values(0))[0]
    picked = frame.iloc[rows, [each for column in columns for each in np.flatnonzero(owners == column)]]
    return NamedColumns(picked, text)[table.names[columns[0]]] if is_vector else picked


def subset_variable(variable: Variable, indices: Sequence[Index], text: str) -> Variable:
    if len(indices) != 1 + (isinstance(variable, Numeric) and variable.is_matrix):
        raise FormulaError(f"{text} has the wrong number of subscripts. Write x[rows] or Y[rows, columns].")
    rows = _positions(indices[0], len(variable), (), text)
    if isinstance(variable, Factor) or not variable.is_matrix:
        return variable.take(rows)
    labels = variable.column_labels
    columns = _positions(indices[1], variable.values.shape[1], labels or (), text)
    check_cells(len(rows), len(columns), text)
    values = variable.values[np.ix_(rows, columns)]
    if len(columns) == 1:
        return Numeric(values)
    return Numeric(values, tuple(labels[column] for column in columns) if labels else None, is_matrix=True)


def _positions(index: Index, size: int, labels: Sequence[object] | pd.Index, text: str) -> np.ndarray:
    if index is None:
        return np.arange(size)
    value = index[0]
    if value.missing() is not None:
        raise FormulaError(f"In {text}: the subscript {index[1]} holds NA.")
    if isinstance(value, Numeric):
        return positions_by_number(np.trunc(value.values.T.ravel()), size, text)
    if value.origin == "factor":
        return positions_by_number(value.codes + 1, size, text)
    if value.origin != "logical":
        return _by_name(value.drop_unused_levels(), [label_of(label) for label in labels], text)
    if len(value) not in (1, size):
        raise FormulaError(f"In {text}: {index[1]} has {len(value)} values, where {size} are needed.")
    return np.flatnonzero(np.broadcast_to(value.codes, size))


def positions_by_number(numbers: np.ndarray, size: int, text: str) -> np.ndarray:
    if np.any((numbers == 0) | ~(np.abs(numbers) <= size)) or len(np.unique(np.sign(numbers))) > 1:
        raise FormulaError(
            f"In {text}: positions in a formula count from 1, as in R, here up to {size}; "
            "negative ones leave out, and cannot be mixed with positive ones."
        )
    positions = np.abs(numbers).astype(np.int64) - 1
    return np.delete(np.arange(size), positions) if np.any(numbers < 0) else positions


def _by_name(names: Factor, labels: list[str], text: str) -> np.ndarray:
    counts = Counter(labels)
    for name in names.levels:
        if counts[name] != 1:
            fix = "Rename one, or pick by position." if counts[name] else suggestion(name, labels)
            raise FormulaError(f"In {text}: {name!r} is found {counts[name]} times among the names. {fix}")
    return names.codes_among(labels)
