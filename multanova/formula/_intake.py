"""The doors through which every fit reads its data."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula._checks import check_finite, check_levels, common_length
from multanova.formula._columns import as_factor, as_numeric, label_of, read_variable
from multanova.formula._evaluate import Evaluator
from multanova.formula._frame import ModelFrame
from multanova.formula._syntax import Name
from multanova.formula._tables import Scope, Table
from multanova.formula._terms import Terms, parse_terms
from multanova.formula._variables import Factor, Numeric, Variable


def model_frame(
    formula: str,
    data: object,
    scope: Scope,
    *,
    specials: Iterable[str] = (),
    na_action: str = "omit",
    drop_unused_levels: bool = True,
    as_factors: bool = False,
) -> ModelFrame:
    """Evaluate and check every variable of a formula, and drop and count the rows with NA.

    Args:
        formula: In R's syntax.
        data: A pandas, polars or pyarrow frame, a mapping, or None.
        scope: Where names that `data` lacks are looked up.
        specials: What the model accepts beside fixed terms. Their variables become factors.
        na_action: "omit", "fail", or "pass" to drop only the rows in which a factor is NA.
        drop_unused_levels: As lm does, and model.matrix does not.
        as_factors: Make every predictor a factor.
    """
    table = Table(data)
    terms = parse_terms(formula, table.variable_names(), specials)
    memory: dict[str, object] = {}
    evaluator = Evaluator(terms.text, table, scope, memory)
    grouping = terms.grouping_variables
    variables: dict[str, Variable] = {}
    for name, node in zip(terms.variables, terms.expressions, strict=True):
        if name == terms.response:
            variables[name] = as_numeric(evaluator.variable(node), name)
        elif as_factors or name in grouping:
            variables[name] = as_factor(evaluator.variable(node, as_factor=True), name)
        else:
            variables[name] = evaluator.variable(node)
    used = grouping.union(*terms.term_variables, [terms.response or ""])
    frame = _complete_rows(terms, variables, evaluator.row_labels, na_action, memory)
    return _checked(frame, used, drop_unused_levels)


def column_frame(
    data: object, factors: Iterable[object] = (), numerics: Iterable[object] = (), na_action: str = "omit"
) -> ModelFrame:
    """The same checks for a fit that names its columns. Names are never parsed, and key `variables`."""
    table = Table(data)
    factor_names, numeric_names = list(map(label_of, factors)), list(map(label_of, numerics))
    nodes = tuple(Name(name, 0, name) for name in dict.fromkeys(factor_names + numeric_names))
    evaluator = Evaluator("", table, {}, {})
    variables: dict[str, Variable] = {}
    for node in nodes:
        is_factor = node.name in factor_names
        variable = evaluator.variable(node, is_factor)
        variables[node.name] = (as_factor if is_factor else as_numeric)(variable, node.name)
    terms = Terms("", "", None, True, tuple(variables), expressions=nodes)
    return _checked(_complete_rows(terms, variables, evaluator.row_labels, na_action, {}), variables, True)


def as_numeric_matrix(value: object, name: str, allow_nan: bool = False) -> Numeric:
    """A float64 copy of an array, a frame or nested lists. A vector becomes one column."""
    numeric = as_numeric(read_variable(value, name), name)
    if isinstance(value, pd.Series):
        numeric = replace(numeric, row_labels=value.index)
    if numeric.values.size == 0:
        raise InputError(f"{name} has no {'columns' if len(numeric) else 'rows'}.")
    check_finite(numeric, name, numeric.row_labels)
    if not allow_nan and (missing := numeric.missing()) is not None:
        raise InputError(f"{name} has missing values in {missing.sum()} rows. Drop or fill them.")
    return numeric


def _complete_rows(
    terms: Terms,
    variables: Mapping[str, Variable],
    labels: pd.Index | None,
    na_action: str,
    memory: Mapping[str, object],
) -> ModelFrame:
    n_rows = common_length(variables, None if labels is None else len(labels))
    if n_rows == 0:
        raise InputError("The data have no rows.")
    frame = ModelFrame(terms, variables, pd.RangeIndex(n_rows) if labels is None else labels, 0, None, memory)
    missing = {
        name: mask
        for name, variable in variables.items()
        if (na_action != "pass" or isinstance(variable, Factor)) and (mask := variable.missing()) is not None
    }
    if not missing:
        return frame
    if na_action == "fail":
        raise InputError(f"{', '.join(missing)} has missing values, and na_action is 'fail'.")
    kept = np.flatnonzero(~np.logical_or.reduce(list(missing.values())))
    if len(kept) == 0:
        raise InputError(
            f"No rows are left after dropping those with missing values in {', '.join(missing)}."
        )
    return replace(frame.take(kept), n_dropped=n_rows - len(kept))


def _checked(frame: ModelFrame, used: Collection[str], drop_unused_levels: bool) -> ModelFrame:
    variables = dict(frame.variables)
    for name, variable in frame.variables.items():
        if name not in used:
            continue
        if isinstance(variable, Numeric):
            check_finite(variable, name, frame.row_labels)
            continue
        if variable.origin != "logical" and (drop_unused_levels or variable.origin != "factor"):
            variables[name] = variable = variable.drop_unused_levels()
        check_levels(variable, name)
    return replace(frame, variables=variables)
