"""The weights of a linear model, which go with their rows through `subset` and missing values."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula import ModelFrame, Numeric, caller_scope, column_frame, model_frame, warn_if_reordered
from multanova.rbase.data._vectors import as_floats

# No variable of a formula can have this name, and it reads well in a message about missing values.
_WEIGHTS = "the weight"


def weighted_frame(
    formula: str, data: object, weights: object, **options: Any
) -> tuple[ModelFrame, np.ndarray | None]:
    """The frame and the weights of its rows. `options` are those of `model_frame`."""

    def add_weights(frame: ModelFrame) -> ModelFrame:
        return frame.with_variables({_WEIGHTS: _read_weights(weights, data, frame.row_labels)})

    frame = model_frame(
        formula, data, caller_scope(), select=None if weights is None else add_weights, **options
    )
    if weights is None:
        return frame, None
    values = frame.numeric(_WEIGHTS).values[:, 0]
    if np.any(values < 0) or np.isinf(values).any():
        raise InputError("weights must be finite and not negative.")
    if not values.any():
        raise InputError("No rows are left to fit. Check subset, weights and missing values.")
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
