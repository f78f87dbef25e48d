"""The rows that a linear model uses: lm's `subset` and `weights`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula import Factor, ModelFrame, Scope, check_levels, column_frame, model_frame
from multanova.rbase._vectors import as_floats, as_vector


def weighted_frame(
    formula: str, data: object, scope: Scope, subset: object, weights: object, na_action: str
) -> tuple[ModelFrame, np.ndarray | None]:
    """The frame and the weights of its rows. As in R, variables are evaluated before rows are chosen."""
    if subset is None and weights is None:
        return model_frame(formula, data, scope, na_action=na_action), None
    frame = model_frame(formula, data, scope, na_action="omit" if subset is not None else na_action)
    n_rows = frame.n_rows + frame.n_dropped
    chosen = np.arange(n_rows) if subset is None else _positions(subset, data, n_rows)
    place = np.full(n_rows, -1)
    place[frame.kept] = np.arange(frame.n_rows)
    all_weights = None if weights is None else _checked_weights(weights, data, n_rows)
    if all_weights is not None:
        place[np.isnan(all_weights)] = -1
    usable = chosen[place[chosen] >= 0]
    n_dropped = len(chosen) - len(usable)
    if n_dropped and na_action.endswith("fail"):
        raise InputError(f"{n_dropped} of the rows have missing values. Fill them, or use na_action='omit'.")
    kept_weights = None if all_weights is None else all_weights[usable]
    if not len(usable) or (kept_weights is not None and not kept_weights.any()):
        raise InputError("No rows are left to fit. Check subset, weights and missing values.")
    return _without_unused_levels(replace(frame.take(place[usable]), n_dropped=n_dropped)), kept_weights


def _without_unused_levels(frame: ModelFrame) -> ModelFrame:
    factors = {}
    for name in {name for names in frame.terms.term_variables for name in names}:
        variable = frame.variables[name]
        if isinstance(variable, Factor) and variable.origin != "logical":
            factors[name] = variable.drop_unused_levels()
            if len(factors[name].levels) < len(variable.levels):
                check_levels(factors[name], name)
    return frame.with_variables(factors)


def _checked_weights(weights: object, data: object, n_rows: int) -> np.ndarray:
    if isinstance(weights, str):
        weights = column_frame(data, numerics=[weights], na_action="pass").numeric(weights)
    values = as_floats(weights, "weights")
    if values.shape != (n_rows,):
        raise InputError(f"weights has {values.size} values for {n_rows} rows. Give one for each row.")
    if np.any(values < 0) or np.isinf(values).any():
        raise InputError("weights must be finite and not negative.")
    return values


def _positions(subset: object, data: object, n_rows: int) -> np.ndarray:
    chosen = pd.Series(as_vector(subset, "subset")).convert_dtypes()
    if chosen.dtype.kind == "b":
        if len(chosen) != n_rows:
            raise InputError(f"subset has {len(chosen)} flags for {n_rows} rows. Give one for each row.")
        return np.flatnonzero(chosen.to_numpy(dtype=bool, na_value=False))
    if chosen.dtype.kind in "iu" or chosen.empty:
        positions = chosen.to_numpy(dtype=np.int64, na_value=-1)
    elif isinstance(data, pd.DataFrame) and data.index.is_unique:
        positions = data.index.get_indexer(chosen)
    else:
        positions = np.full(len(chosen), -1)
    if len(wrong := chosen[(positions < 0) | (positions >= n_rows)]):
        raise InputError(
            f"subset holds {wrong.tolist()[0]!r}, which names no row. Give a boolean mask, positions from 0 "
            f"to {n_rows - 1}, or labels of a unique index."
        )
    return positions
