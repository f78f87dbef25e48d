"""The functions with which a formula makes factors, numbers and matrices."""

from dataclasses import replace
from typing import TypeGuard

import numpy as np

from multanova._arguments import suggestion
from multanova.errors import InputError, warn
from multanova.formula._limits import check_cells
from multanova.formula.data._columns import as_factor, as_numeric
from multanova.formula.data._diagnosis import NUMBER, not_numeric
from multanova.formula.data._variables import (
    Factor,
    Numeric,
    Variable,
    factor_from_labels,
    logical,
    recode,
    vector,
)
from multanova.formula.evaluate._calls import CallSite, Function
from multanova.formula.evaluate._operators import (
    Operand,
    aligned,
    all_combinations,
    check_lengths,
    is_labelled,
    labels_of,
    numbers_of,
    single_flag,
)
from multanova.formula.syntax._tree import Name

# Their first argument is read straight to a factor, so that integers keep the labels of integers.
READS_LABELS = frozenset(
    {"factor", "as.factor", "ordered", "as.ordered", "relevel", "interaction", "as.character", "C"}
)


def _identity(_: CallSite, x: Operand) -> Variable:
    return x[0]


def _declared(x: Operand) -> Factor:
    factor = as_factor(*x)
    return Factor(factor.codes, factor.levels, factor.ordered)


def _factor(
    site: CallSite,
    x: Operand,
    levels: Operand | None = None,
    labels: Operand | None = None,
    *,
    ordered: Operand | None = None,
) -> Factor:
    factor = _declared(x).drop_unused_levels()
    is_ordered = single_flag(ordered, factor.ordered)
    if levels is not None:
        wanted = labels_of(levels)
        if len(set(wanted)) < len(wanted):
            raise site.error("a level is repeated. List each once.")
        factor = Factor(factor.codes_among(wanted), tuple(wanted))
    if labels is not None:
        factor = in_fitted_levels(site, factor)
        names = labels_of(labels)
        if len(names) == 1 and len(factor.levels) != 1:
            names = [f"{names[0]}{number}" for number in range(1, len(factor.levels) + 1)]
        if len(names) != len(factor.levels):
            raise site.error(f"there are {len(factor.levels)} levels, but {len(names)} labels.")
        factor = factor_from_labels(factor.codes, names)
    return replace(factor, ordered=is_ordered)


def in_fitted_levels(site: CallSite, factor: Factor) -> Factor:
    """For a call that goes by the position of a level, which new data must not change."""
    levels = site.remember(lambda: factor.levels)
    return factor if levels == factor.levels else factor.with_levels(levels, site.call.text)


def _ordered(
    site: CallSite, x: Operand, levels: Operand | None = None, labels: Operand | None = None
) -> Factor:
    return replace(_factor(site, x, levels, labels), ordered=True)


def _as_factor(_: CallSite, x: Operand) -> Factor:
    return x[0] if _is_declared(x[0]) else _declared(x)


def _droplevels(_: CallSite, x: Operand) -> Factor:
    return _declared(x).drop_unused_levels()


def _as_ordered(site: CallSite, x: Operand) -> Factor:
    factor = _declared(x)
    return factor if factor.ordered else _ordered(site, x)


def _relevel(site: CallSite, x: Operand, ref: Operand) -> Factor:
    factor = in_fitted_levels(site, _declared(x))
    wanted = labels_of(ref)
    if factor.ordered or len(wanted) != 1:
        raise site.error("relevel() takes an unordered factor and one level.")
    by_position = {str(number): level for number, level in enumerate(factor.levels, start=1)}
    first = by_position.get(wanted[0]) if isinstance(ref[0], Numeric) else wanted[0]
    if first is None or first not in factor.levels:
        fix = f"A number is a position; write a label in quotes. {suggestion(wanted[0], factor.levels)}"
        raise site.error(f"{ref[1]} is not a level. {fix}")
    if first != wanted[0] and wanted[0] in factor.levels:
        warn(f"In {site.call.text}, {ref[1]} is a position, as in R: the level {first!r}. Quote a label.")
    levels = (first, *(level for level in factor.levels if level != first))
    return Factor(factor.codes_among(levels), levels)


def _interaction(
    _: CallSite, x: Operand, *others: Operand, drop: Operand | None = None, sep: Operand | None = None
) -> Factor:
    separator = "." if sep is None else "".join(labels_of(sep))
    factor = all_combinations([x, *others], separator, first_fastest=True)
    return factor.drop_unused_levels() if single_flag(drop, False) else factor


def _as_character(_: CallSite, x: Operand) -> Factor:
    factor = as_factor(*x)
    return factor_from_labels(factor.codes, factor.levels, "text")


def _as_number(site: CallSite, x: Operand) -> Numeric:
    """A factor gives its codes, as in R; text gives the numbers that it spells."""
    value = x[0]
    # What was a factor in the fit gives its codes in new data too, however they hold its labels.
    if site.remember(lambda: value.levels if _is_declared(value) else ()):
        return _codes(in_fitted_levels(site, as_factor(*x)))
    if isinstance(value, Numeric) or value.origin in ("logical", "date"):
        return vector(as_numeric(*x).values.T)
    value = value.drop_unused_levels()
    spelt = ["nan" if level.strip() in ("", "NA") else level for level in value.levels]
    if not all(level == "nan" or NUMBER.fullmatch(level) for level in spelt):
        raise not_numeric(value, x[1])
    return vector(np.array([*(float(level.strip()) for level in spelt), np.nan])[value.codes])


def _is_declared(value: Variable) -> TypeGuard[Factor]:
    """Whether `value` is a factor in R's sense, and not text or a logical."""
    return isinstance(value, Factor) and value.origin == "factor"


def _codes(factor: Factor) -> Numeric:
    return vector(np.where(factor.codes < 0, np.nan, factor.codes + 1))


def _as_integer(site: CallSite, x: Operand) -> Numeric:
    return vector(np.trunc(_as_number(site, x).values))


def _as_matrix(_: CallSite, x: Operand) -> Numeric:
    return replace(as_numeric(*x), is_matrix=True)


def _cbind(site: CallSite, x: Operand, *others: Operand) -> Numeric:
    operands = (x, *others)
    n_rows = check_lengths(operands)
    blocks, labels = [], []
    for argument, operand in zip(site.call.arguments, operands, strict=True):
        value = operand[0]
        if _is_declared(value):
            warn(
                f"{operand[1]} is a factor (categorical), so cbind takes its codes 1, 2, ..., as in R. "
                f"For its values use .astype(float); for the codes write as.numeric({operand[1]})."
            )
            value = _codes(value)
        numeric = as_numeric(value, operand[1])
        width = numeric.values.shape[1]
        blocks.append(np.broadcast_to(numeric.values, (n_rows, width)))
        if numeric.is_matrix:
            labels += list(numeric.column_labels or [""] * width)
        else:
            labels.append(argument.name or (argument.value.name if isinstance(argument.value, Name) else ""))
    check_cells(n_rows, len(labels), site.call.text)
    values = np.concatenate(blocks, axis=1, out=np.empty((n_rows, len(labels))))
    return Numeric(values, tuple(labels) if any(labels) else None, is_matrix=True)


def _combine(site: CallSite, x: Operand, *others: Operand) -> Variable:
    operands = (x, *others)
    sizes = [value.values.size if isinstance(value, Numeric) else len(value) for value, _ in operands]
    check_cells(sum(sizes), 1, site.call.text)
    if any(is_labelled(value) for value, _ in operands):
        codes, labels = _on_one_list(operands)
        return factor_from_labels(np.concatenate(codes), labels, "text")
    numbers = np.concatenate([numbers_of(operand) for operand in operands])
    is_logical = all(isinstance(value, Factor) for value, _ in operands)
    return logical(numbers == 1, np.isnan(numbers)) if is_logical else vector(numbers)


def _on_one_list(operands: tuple[Operand, ...]) -> tuple[list[np.ndarray], list[str]]:
    """Each operand's codes into the labels of them all."""
    codes, labels = [], list[str]()
    for operand in operands:
        factor = as_factor(*operand)
        codes.append(recode(factor.codes, len(labels) + np.arange(len(factor.levels))))
        labels += factor.levels
    return codes, labels


def _ifelse(_: CallSite, test: Operand, yes: Operand, no: Operand) -> Variable:
    for value, text in (yes, no):
        if _is_declared(value) and not (is_labelled(yes[0]) and is_labelled(no[0])):
            raise InputError(
                f"ifelse() would mix the factor {text} with numbers. Write as.numeric({text}) for its codes, "
                f"which R takes, or as.character({text}) for its labels."
            )
    if is_labelled(yes[0]) or is_labelled(no[0]):
        check_lengths([test, yes, no])
        flags = as_factor(as_numeric(*test), test[1])
        truth = recode(flags.codes, [level != "0" for level in flags.levels])
        (if_true, if_false), labels = _on_one_list((yes, no))
        return factor_from_labels(np.where(truth < 0, -1, np.where(truth, if_true, if_false)), labels, "text")
    shape, (truth, if_true, if_false) = aligned([test, yes, no])
    values = np.where(np.isnan(truth), np.nan, np.where(truth != 0, if_true, if_false))
    if isinstance(yes[0], Factor) and isinstance(no[0], Factor) and not shape.is_matrix:
        return logical(values == 1, np.isnan(values))
    return replace(shape, values=values)


def _is_na(_: CallSite, x: Operand) -> Factor:
    return logical(as_factor(*x).codes < 0)


CONVERSIONS: dict[str, Function] = {
    "I": _identity,
    "factor": _factor,
    "as.factor": _as_factor,
    "ordered": _ordered,
    "as.ordered": _as_ordered,
    "relevel": _relevel,
    "droplevels": _droplevels,
    "interaction": _interaction,
    "as.character": _as_character,
    "as.numeric": _as_number,
    "as.double": _as_number,
    "as.integer": _as_integer,
    "as.matrix": _as_matrix,
    "cbind": _cbind,
    "c": _combine,
    "ifelse": _ifelse,
    "is.na": _is_na,
}
