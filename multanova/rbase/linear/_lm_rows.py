"""The rows that a linear model uses: lm's `subset` and `weights`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula import ModelFrame, Numeric, Scope, column_frame, model_frame, warn_if_reordered
from multanova.rbase.data._vectors import as_floats, as_vector

# No variable of a formula can have this name, and it reads well in a message about missing values.
_WEIGHTS = "the weight"
_NO_ROWS = "No rows are left to fit. Check subset, weights and missing values."


def weighted_frame(
    formula: str, data: object, scope: Scope, subset: object, weights: object, na_action: str
) -> tuple[ModelFrame, np.ndarray | None]:
    """The frame and the weights of its rows. As in R, variables are evaluated before rows are chosen."""

    def select(frame: ModelFrame) -> ModelFrame:
        if weights is not None:
            frame = frame.with_variables({_WEIGHTS: _read_weights(weights, data, frame.row_labels)})
        return frame if subset is None else frame.take(_positions(subset, frame.row_labels))

    frame = model_frame(formula, data, scope, na_action=na_action, select=select)
    if weights is None:
        return frame, None
    values = frame.numeric(_WEIGHTS).values[:, 0]
    if np.any(values < 0) or np.isinf(values).any():
        raise InputError("weights must be finite and not negative.")
    if not values.any():
        raise InputError(_NO_ROWS)
    variables = {name: variable for name, variable in frame.variables.items() if name != _WEIGHTS}
    return replace(frame, variables=variables), values


def _read_weights(weights: object, data: object, rows: pd.Index) -> Numeric:
    if isinstance(weights, str):
        column = column_frame(data, numerics=[weights], na_action="pass").numeric(weights)
        weights = column.values[:, 0]
    values = as_floats(weights, "weights")
    if values.shape != (len(rows),):
        raise InputError(f"weights has {values.size} values for {len(rows)} rows. Give one for each row.")
    if isinstance(weights, pd.Series):
        warn_if_reordered("weights", weights.index, "data", rows)
    return Numeric(values[:, None])


def _positions(subset: object, rows: pd.Index) -> np.ndarray:
    chosen = pd.Series(as_vector(subset, "subset")).convert_dtypes()
    if chosen.dtype.kind == "b":
        if len(chosen) != len(rows):
            raise InputError(f"subset has {len(chosen)} flags for {len(rows)} rows. Give one for each row.")
        if isinstance(subset, pd.Series):
            warn_if_reordered("subset", subset.index, "data", rows)
        positions = np.flatnonzero(chosen.to_numpy(dtype=bool, na_value=False))
    else:
        # d.index[mask] holds labels, also where they are whole numbers.
        are_positions = chosen.dtype.kind in "iu" and not isinstance(subset, pd.Index)
        if are_positions:
            positions = chosen.to_numpy(dtype=np.int64, na_value=-1)
        else:
            positions = rows.get_indexer(chosen) if rows.is_unique else np.full(len(chosen), -1)
        if len(wrong := chosen[(positions < 0) | (positions >= len(rows))]):
            raise InputError(
                f"subset holds {wrong.tolist()[0]!r}, which names no row. Give a boolean mask, positions "
                f"from 0 to {len(rows) - 1}, or labels of a unique index."
            )
    if not len(positions):
        raise InputError(_NO_ROWS)
    return positions
