"""A table and a formula, or an array and the paper's binary matrix, to observations and terms."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from gemanovapy._design.cells import CellDesign
from gemanovapy._design.responses import RESPONSE, ResponseValues, on_axes
from gemanovapy._design.terms import ModelTerm, terms_of_formula, with_term
from multanova._arguments import check_count
from multanova.errors import FormulaError, InputError
from multanova.formula import (
    Encoding,
    Factor,
    ModelFrame,
    Scope,
    Terms,
    as_factor,
    as_numeric_matrix,
    from_foreign,
    label_of,
    model_frame,
    parse_terms,
    quote_name,
    unique_labels,
    unquote_name,
)

MOST_TERMS = 200


def read_table(formula: str, data: object, scope: Scope, subset: object = None) -> CellDesign:
    stacked = _terms_with_response_mode(formula, data, scope)
    if stacked:
        others = [name for name in stacked.variables[1:] if name != RESPONSE]
        formula = f"{stacked.response} ~ {' + '.join(others) or 1}"
    n_given = []

    def count_rows(whole: ModelFrame) -> ModelFrame:
        n_given.append(whole.n_rows)
        return whole

    # Rows without a response are dropped here, so that a level which has only such rows is noticed.
    frame = model_frame(
        formula,
        data,
        scope,
        specials=("Mult",),
        na_action="pass",
        as_factors=True,
        select=count_rows,
        subset=subset,
    )
    parsed = stacked or frame.terms
    name = parsed.response
    if name is None:
        raise FormulaError(f"{formula!r} has no response. Write it on the left: y ~ Mult(a, b).")
    terms = terms_of_formula(parsed)
    _check_term_count(len(terms))
    if any(name in term.variables for term in terms):
        raise FormulaError(f"The response {name} is also on the right of the formula. Remove it there.")
    observations = _values_of(frame, name, n_given[0], is_matrix=stacked is not None)
    missing = np.isnan(observations.response)
    if missing.all():
        raise InputError(f"No rows are left after dropping those with missing values in {name}.")
    design = CellDesign(
        observations.where(~missing) if missing.any() else observations, terms, parsed.deparsed
    )
    for variable, factor in design.factors.items():
        if factor.codes.min() == factor.codes.max():
            raise InputError(
                f"{unquote_name(variable)} has only one level, {factor.levels[factor.codes[0]]!r}, in the "
                f"rows that have {name}. Remove it from the formula."
            )
    return design


def _terms_with_response_mode(formula: str, data: object, scope: Scope) -> Terms | None:
    """The formula's terms, if it has several responses and names them as the factor `response`."""
    # The data are not yet read, so any name stands in for the columns of a dot.
    parsed = parse_terms(formula, ["..."], ("Mult",))
    if parsed.response is None or RESPONSE not in parsed.variables[1:]:
        return None
    alone = model_frame(f"{parsed.response} ~ 1", data, scope, na_action="pass")
    columns = alone.numeric(parsed.response)
    if columns.values.shape[1] == 1:
        return None
    if parse_terms(formula, ["....."], ("Mult",)).variables != parsed.variables:
        raise FormulaError(f"A dot cannot stand beside the factor {RESPONSE}. Name the factors.")
    table = from_foreign(data)
    if (
        isinstance(table, pd.DataFrame | Mapping)
        and RESPONSE in table
        and RESPONSE not in (columns.column_labels or ())
    ):
        raise InputError(
            f"{RESPONSE} stands for the columns of {parsed.response}, but is in data too. Rename it there."
        )
    return parsed


def _values_of(frame: ModelFrame, name: str, n_given: int, is_matrix: bool) -> ResponseValues:
    response = frame.numeric(name)
    n_rows, width = response.values.shape
    factors = {variable: frame.factor(variable) for variable in frame.variables if variable != name}
    labels, rows = frame.row_labels, frame.kept
    if is_matrix:
        repeated = np.repeat(np.arange(n_rows), width)
        names = [label or f"Y{k}" for k, label in enumerate(response.column_labels or [""] * width, 1)]
        factors = {variable: factor.take(repeated) for variable, factor in factors.items()}
        factors[RESPONSE] = Factor(np.tile(np.arange(width), n_rows), tuple(unique_labels(names)))
        labels, rows = labels[repeated], rows[repeated]
    elif width != 1:
        raise InputError(
            f"{name} has {width} columns, but the formula is for one response. Name the columns as a factor "
            f"on the right: {name} ~ Mult(a, b, {RESPONSE})."
        )
    values, counts = response.values.ravel(), (n_given, frame.n_dropped * width)
    return ResponseValues(name, values, factors, frame.encoding, labels, rows, *counts, is_matrix=is_matrix)


def read_array(
    X: object, F: object, Fix: object, dimnames: Mapping[str, Iterable[object]] | None
) -> CellDesign:
    shape, values = _flattened(X)
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows):
        raise InputError("X has no observed cells: all are NaN.")
    templates = _axes(shape, dimnames)
    factors = on_axes(templates, rows, shape)
    terms: tuple[ModelTerm, ...] = ()
    for fixed in _fixed_modes(Fix, len(shape), check_count("F", F)).T:
        terms = with_term(
            terms, [(name,) for name, is_fixed in zip(factors, fixed, strict=True) if not is_fixed]
        )
    encoding = Encoding(parse_terms("~ " + " + ".join(factors)), templates, {})
    counts = len(values), len(values) - len(rows)
    observed = ResponseValues("X", values[rows], factors, encoding, pd.Index(rows), rows, *counts, shape)
    return CellDesign(observed, terms)


def _check_term_count(count: int) -> None:
    if count > MOST_TERMS:
        raise InputError(f"The model has {count} terms, and at most {MOST_TERMS} can be fitted. Use fewer.")


def _flattened(X: object) -> tuple[tuple[int, ...], np.ndarray]:
    try:
        shape = np.shape(cast(Any, X))
    except ValueError as error:
        raise InputError("X is not an array: its rows differ in length. Fill the gaps with NaN.") from error
    if len(shape) < 2:
        raise InputError(
            "X must be an array with an axis for each of two or more factors. For a table, use gemanova()."
        )
    if 0 in shape:
        raise InputError(f"X has no cells: its shape is {shape}.")
    matrix = X if len(shape) == 2 else np.asanyarray(X).reshape(shape[0], -1)
    return shape, as_numeric_matrix(matrix, "X", allow_nan=True).values.ravel()


def _axes(shape: tuple[int, ...], dimnames: Mapping[str, Iterable[object]] | None) -> dict[str, Factor]:
    """A factor without rows for each axis, under the name that a formula would give it."""
    no_rows = np.zeros(0, dtype=np.int64)
    if dimnames is None:
        return {
            f"axis{axis}": Factor(
                no_rows, tuple(map(str, range(size))), numeric_levels=np.arange(float(size))
            )
            for axis, size in enumerate(shape)
        }
    if not isinstance(dimnames, Mapping) or len(set(map(label_of, dimnames)) - {""}) != len(shape):
        raise InputError(
            f"dimnames must map a name to its levels for each of X's {len(shape)} axes, in order."
        )
    axes = {}
    for (name, levels), size in zip(dimnames.items(), shape, strict=True):
        given = as_factor(levels, f"dimnames[{name!r}]")
        if len(given) != size or len(set(given.codes) - {-1}) != size:
            raise InputError(f"dimnames[{name!r}] must hold {size} different levels, as that axis of X does.")
        axes[quote_name(label_of(name))] = Factor(
            no_rows,
            tuple(given.levels[code] for code in given.codes),
            numeric_levels=None if given.numeric_levels is None else given.numeric_levels[given.codes],
        )
    return axes


def _fixed_modes(Fix: object, n_modes: int, n_effects: int) -> np.ndarray:
    _check_term_count(n_effects)
    if Fix is None:
        return np.zeros((n_modes, n_effects), dtype=bool)
    fixed = as_numeric_matrix(Fix, "Fix").values
    if fixed.shape != (n_modes, n_effects):
        fix = " Transpose it." if fixed.shape == (n_effects, n_modes) else ""
        raise InputError(
            f"Fix must have a row for each of X's {n_modes} axes and a column for each of the F={n_effects} "
            f"effects, but is {fixed.shape[0]} x {fixed.shape[1]}.{fix}"
        )
    if not np.isin(fixed, (0, 1)).all():
        raise InputError("Fix may hold only 0 (estimate this mode) and 1 (hold it at one).")
    return fixed == 1
