"""The doors through which every fit reads its data."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from multanova._arguments import check_choice
from multanova.errors import FormulaError, InputError, warn
from multanova.formula.data._checks import (
    check_finite,
    check_levels,
    check_not_identifier,
    common_length,
    warn_of_missing_levels,
)
from multanova.formula.data._columns import as_factor, as_numeric, label_of, read_variable
from multanova.formula.data._diagnosis import check_text_predictor, warn_of_doubtful_levels
from multanova.formula.data._misreading import warn_if_misread, warn_of_unnamed_columns
from multanova.formula.data._tables import NamedColumns
from multanova.formula.data._variables import Factor, Numeric, Variable
from multanova.formula.evaluate._evaluator import Evaluator
from multanova.formula.evaluate._scope import Scope, caller_scope
from multanova.formula.evaluate._selection import select_positions
from multanova.formula.matrix._frame import Exclusion, ModelFrame
from multanova.formula.syntax._terms import Terms, expressions_of, parse_terms
from multanova.formula.syntax._tree import FunctionCall, sources_in


def model_frame(
    formula: object,
    data: object,
    scope: Scope,
    *,
    specials: Iterable[str] = (),
    na_action: str = "omit",
    drop_unused_levels: bool = True,
    as_factors: bool = False,
    data_name: str = "data",
    select: Callable[[ModelFrame], ModelFrame] | None = None,
    subset: object = None,
    contrasts: object = None,
) -> ModelFrame:
    """Evaluate and check every variable of a formula, and drop and count the rows with NA.

    Args:
        formula: Text in R's syntax, or a Formula of formulaic.
        data: A pandas, polars or pyarrow frame, a mapping, or None.
        scope: Where names that `data` lacks are looked up.
        specials: What the model accepts beside fixed terms. Their variables become factors.
        na_action: "omit", "exclude" (see `padded`), "fail", or "pass" to drop only rows with an NA factor.
        drop_unused_levels: As lm does, and model.matrix does not.
        as_factors: Make every predictor a factor.
        data_name: The argument that holds `data`, for messages.
        select: Changes the frame of all rows, before `subset` is taken and rows with NA are dropped.
        subset: The rows to use; see `select_positions`. As in R, variables are evaluated on all rows.
        contrasts: See `ModelFrame.with_contrasts`.
    """
    table = NamedColumns(data, data_name)
    terms = parse_terms(formula, table.variable_names(), specials)
    _check_response_is_apart(terms)
    fixed = {name for names in terms.term_variables for name in names} - {terms.response}
    factors = terms.grouping_variables | (fixed if as_factors else set())
    evaluator = Evaluator(terms.text, table, scope)
    frame = _read(terms, evaluator, factors, [terms.response] if terms.response else [])
    for node, (name, variable) in zip(terms.expressions, frame.variables.items(), strict=True):
        # What as.character() or paste() gives is meant as text.
        is_meant = isinstance(node, FunctionCall) and node.function != "I"
        if isinstance(variable, Factor) and name in fixed and name not in factors and not is_meant:
            check_text_predictor(variable, name)
    warn_of_unnamed_columns(terms.text, fixed)
    if select is not None:
        frame = select(frame)
    if subset is not None:
        frame = frame.take(select_positions(subset, frame.row_labels, data=data, scope=scope))
    strata = terms.strata.variables if terms.strata else ()
    frame = _usable_rows(frame, {*fixed, *factors, *strata, terms.response}, na_action, drop_unused_levels)
    for name, variable in frame.variables.items():
        if isinstance(variable, Factor) and name in fixed and drop_unused_levels:
            check_not_identifier(variable, name)
    warn_if_misread(data, frame.kept_rows)
    return frame if contrasts is None else frame.with_contrasts(contrasts)


def column_frame(
    data: object,
    factors: Iterable[object] = (),
    numerics: Iterable[object] = (),
    na_action: str = "omit",
    *,
    subset: object = None,
    scope: Scope | None = None,
) -> ModelFrame:
    """The same checks for a fit that names its columns. Names are never parsed, and key `variables`."""
    table = NamedColumns(data)
    factor_names, numeric_names = list(map(label_of, factors)), list(map(label_of, numerics))
    names = tuple(dict.fromkeys(factor_names + numeric_names))
    for name in names:
        if name not in table:
            raise table.unknown(name)
        if name in factor_names and name in numeric_names:
            raise InputError(
                f"{name} is given both as a factor and as a measurement. Name different columns."
            )
    terms = Terms("", "", None, True, names, expressions=expressions_of("", names))
    frame = _read(terms, Evaluator("", table, {}), factor_names, numeric_names)
    for name in numeric_names:
        if frame.numeric(name).values.shape[1] != 1:
            raise InputError(f"{name} is a matrix, where one column of numbers is needed.")
    if subset is not None:
        scope = caller_scope() if scope is None else scope
        frame = frame.take(select_positions(subset, frame.row_labels, data=data, scope=scope))
    frame = _usable_rows(frame, names, na_action, drop_unused_levels=True)
    warn_if_misread(data, frame.kept_rows)
    return frame


def as_numeric_matrix(value: object, name: str, allow_nan: bool = False) -> Numeric:
    """A float64 copy of an array, a frame or nested lists. A vector becomes one column."""
    numeric = as_numeric(read_variable(value, name), name)
    if isinstance(value, pd.Series):
        numeric = replace(numeric, row_labels=value.index)
    if numeric.values.size == 0:
        raise InputError(f"{name} has no {'columns' if len(numeric) else 'rows'}.")
    check_finite(numeric, name, numeric.row_labels)
    if not allow_nan and (missing := numeric.missing()) is not None:
        raise InputError(f"{_missing_rows(name, missing, numeric.row_labels)}. Drop or fill them.")
    return numeric


def _check_response_is_apart(terms: Terms) -> None:
    if terms.response in terms.grouping_variables:
        raise FormulaError(f"The response {terms.response} cannot also be a factor on the right side.")
    if terms.response in terms.labels:
        warn(f"The response {terms.response} is also a term on the right side; that term gets no column.")


def _read(
    terms: Terms, evaluator: Evaluator, factors: Collection[str], numerics: Collection[str]
) -> ModelFrame:
    """All rows of all variables."""
    variables = {
        name: evaluator.variable(node, as_factor=name in factors)
        for name, node in zip(terms.variables, terms.expressions, strict=True)
    }
    n_rows = common_length(variables, evaluator.table.n_rows())
    if n_rows == 0:
        raise InputError("The data have no rows. Check the filter or the file that they came from.")
    for name, variable in variables.items():
        if isinstance(variable, Numeric) and variable.values.size == 0:
            raise InputError(f"{name} has no columns.")
        if name in factors:
            variables[name] = as_factor(variable, name)
        elif name in numerics:
            variables[name] = as_numeric(variable, name)
    inner = {text for node in terms.expressions[terms.response is not None :] for text in sources_in(node)}
    sources = {
        text: source
        for text, source in evaluator.sources.items()
        if text in inner and text not in variables and len(source) == n_rows
    }
    labels, memory = evaluator.row_labels(n_rows), evaluator.memory(n_rows)
    return ModelFrame(terms, variables, labels, 0, None, memory, sources=sources)


def _usable_rows(
    frame: ModelFrame, used: Collection[str | None], na_action: str, drop_unused_levels: bool
) -> ModelFrame:
    """As in R, a variable that was taken out with a minus still loses its NA rows; it is not checked."""
    frame = _without_missing(frame, na_action)
    variables = dict(frame.variables)
    for name, variable in frame.variables.items():
        if name not in used:
            continue
        if isinstance(variable, Numeric):
            check_finite(variable, name, frame.row_labels)
            continue
        if variable.origin != "logical" and (drop_unused_levels or variable.origin != "factor"):
            had_contrasts = variable.contrasts is not None
            variables[name] = variable = variable.drop_unused_levels()
            if had_contrasts and variable.contrasts is None:
                warn(
                    f"The contrasts of {name} are dropped, as in R, since some of its levels have no rows. "
                    "To code the levels that are left, pass contrasts=."
                )
        check_levels(variable, name)
        warn_of_doubtful_levels(variable, name)
    return frame if variables == frame.variables else replace(frame, variables=variables)


def _without_missing(frame: ModelFrame, na_action: str) -> ModelFrame:
    if isinstance(na_action, str):
        na_action = na_action.removeprefix("na.").removeprefix("na_")
    na_action = check_choice("na_action", na_action, ("omit", "exclude", "fail", "pass"))
    missing = {
        name: mask
        for name, variable in frame.variables.items()
        if (na_action != "pass" or isinstance(variable, Factor)) and (mask := variable.missing()) is not None
    }
    if not missing:
        return frame
    if na_action == "fail":
        name, mask = next(iter(missing.items()))
        raise InputError(
            f"{_missing_rows(name, mask, frame.row_labels)}. Fill them, or use na_action='omit'."
        )
    is_used = ~np.logical_or.reduce(list(missing.values()))
    kept = np.flatnonzero(is_used)
    if len(kept) == 0:
        raise _nothing_left(frame.variables, missing)
    warn_of_missing_levels(frame.variables, missing)
    exclusion = Exclusion(frame.row_labels, frame.kept, is_used) if na_action == "exclude" else None
    return replace(frame.take(kept), n_dropped=frame.n_rows - len(kept), exclusion=exclusion)


def _missing_rows(name: str, missing: np.ndarray, labels: pd.Index | None) -> str:
    first = int(missing.argmax())
    row = first if labels is None else labels[first]
    return f"{name} has missing values in {missing.sum()} of {len(missing)} rows (the first is row {row})"


def _nothing_left(variables: Mapping[str, Variable], missing: Mapping[str, np.ndarray]) -> InputError:
    worst = max(missing, key=lambda name: missing[name].sum())
    variable, cause = variables[worst], _missing_rows(worst, missing[worst], None)
    if isinstance(variable, Numeric) and variable.is_matrix:
        for column in np.flatnonzero(np.isnan(variable.values).all(axis=0))[:1]:
            label = variable.column_labels[column] if variable.column_labels else str(column)
            cause = f"column {label!r} of {worst} is empty"
    return InputError(f"No rows are left once those with missing values are dropped: {cause}. Leave it out.")
