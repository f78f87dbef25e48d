"""Predictions for new rows."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from multanova.errors import InputError, warn
from multanova.formula import ModelFrame
from mummpy.likelihood import (
    MixedDesign,
    MixedOptimum,
    fixed_frame,
    level_effects,
    partition,
    predicted_effects,
)

_ESTIMABLE = 1e-6


def includes_random_effects(re_form: object) -> bool:
    if re_form is None:
        return True
    is_na = re_form is pd.NA or (isinstance(re_form, float) and math.isnan(re_form))
    if is_na or (isinstance(re_form, str) and re_form.replace(" ", "") in ("~0", "NA")):
        return False
    raise InputError(f"re_form must be None (all random effects) or NaN or '~0' (none), not {re_form!r}.")


def _look_up(values: np.ndarray, cells: ModelFrame, new: ModelFrame, names: tuple[str, ...]) -> np.ndarray:
    """`values` by combination of these factors: zero for one that was not observed, NaN for NA."""
    rows = partition(cells, names).representatives()
    known = pd.MultiIndex.from_arrays([cells.factor(name).codes[rows] for name in names])
    codes = np.array([new.factor(name).codes for name in names])
    found = np.append(values, 0.0)[known.get_indexer(pd.MultiIndex.from_arrays(codes))]
    return np.where((codes < 0).any(axis=0), np.nan, found)


def _subframe(cells: ModelFrame, names: set[str], newdata: object, scope: Mapping[str, object]) -> ModelFrame:
    encoding = cells.encoding
    templates = {name: template for name, template in encoding.templates.items() if name in names}
    return replace(encoding, templates=templates).frame(newdata, scope)


def _warn_if_not_estimable(design: MixedDesign, new: np.ndarray) -> None:
    """A row is estimable if its dropped columns follow from the others as they do in the data."""
    known, kept = fixed_frame(design.cells, design.mp_terms).matrix().values, design.basis.columns
    units = np.abs(known).max(axis=0)
    known, new = (values / np.where(units > 0, units, 1.0) for values in (known, new))
    aliases = np.linalg.lstsq(known[:, kept], np.delete(known, kept, axis=1), rcond=None)[0]
    gaps = np.abs(np.delete(new, kept, axis=1) - new[:, kept] @ aliases).max(axis=1)
    if count := np.count_nonzero(gaps > _ESTIMABLE * (1 + np.abs(new).max(axis=1))):
        warn(
            f"{count} row(s) of newdata cannot be estimated, as where a cell has no data. Their predictions "
            "take the dropped coefficients for zero, so they change with the order of the levels. Fit a "
            "model without the aliased term to predict there."
        )


def new_rows(
    optimum: MixedOptimum, newdata: object, scope: Mapping[str, object], with_random: bool
) -> pd.Series:
    design, basis = optimum.design, optimum.design.basis
    cells, terms = design.cells, design.cells.terms
    names = {name for variables in terms.term_variables for name in variables}
    fixed = _subframe(fixed_frame(cells, design.mp_terms), names, newdata, scope)
    matrix = fixed.matrix().values
    predicted = matrix[:, basis.columns] @ optimum.coefficients
    if basis.aliased:
        _warn_if_not_estimable(design, matrix)
    if with_random:
        new = _subframe(cells, set(terms.grouping_variables), newdata, scope)
        parts = [
            _look_up(values, cells, new, variables)
            for values, variables in zip(predicted_effects(optimum), design.effect_variables, strict=True)
        ]
        for k, term in enumerate(design.mp_terms):
            parts[len(design.random) + k] *= _look_up(level_effects(optimum, k), cells, new, term.factor)
        return pd.Series(predicted + sum(parts), new.row_labels)
    return pd.Series(predicted, fixed.row_labels)
