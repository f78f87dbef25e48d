"""R's operators on variables, with its rules for NA. Only single values are recycled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multanova.errors import FormulaError, InputError
from multanova.formula._labels import collation_key
from multanova.formula._limits import MAX_MATRIX_COLUMNS, MAX_SEQUENCE_LENGTH, check_cells
from multanova.formula.data._columns import as_factor, as_numeric
from multanova.formula.data._variables import (
    Factor,
    Numeric,
    Variable,
    as_double,
    logical,
    unique_labels,
    vector,
)

ARITHMETIC = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_COMPARISONS = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
}
# R's allowance for rounding at the end of a:b.
SEQUENCE_FUZZ = 1e-10

# A value with the text that it came from, for messages.
Operand = tuple[Variable, str]


def unary(operator: str, operand: Operand) -> Variable:
    numeric = as_numeric(*operand)
    if operator == "!":
        return _truth(numeric.values == 0, np.isnan(numeric.values), numeric)
    return replace(numeric, values=-numeric.values) if operator == "-" else numeric


def binary(operator: str, left: Operand, right: Operand) -> Variable:
    if operator in ARITHMETIC:
        shape, (first, second) = aligned([left, right])
        return replace(shape, values=ARITHMETIC[operator](first, second))
    if operator in _COMPARISONS:
        return _compare(_COMPARISONS[operator], left, right)
    if operator in ("&", "|"):
        return _connect(operator == "|", left, right)
    if operator == ":":
        return _colon(left, right)
    if operator == "%in%":
        return _among(left, right)
    if operator == "%*%":
        return _matrix_product(left, right)
    fix = f" Write {operator[0]} to combine row by row." if operator in ("&&", "||") else ""
    raise FormulaError(f"The operator {operator} is not offered in formulas.{fix}")


def aligned(operands: Sequence[Operand]) -> tuple[Numeric, list[np.ndarray]]:
    """The operand whose shape and labels the result takes, and all values, ready to broadcast."""
    numerics = [as_numeric(*operand) for operand in operands]
    check_lengths(operands)
    shape = max(numerics, key=lambda numeric: (numeric.values.shape[1], len(numeric) != 1, numeric.is_matrix))
    for numeric, (_, text) in zip(numerics, operands, strict=True):
        if numeric.values.shape[1] not in (1, shape.values.shape[1]):
            raise InputError(f"{text} has {numeric.values.shape[1]} columns, unlike the matrix beside it.")
    return replace(shape, row_labels=None), [numeric.values for numeric in numerics]


def check_lengths(operands: Sequence[Operand]) -> int:
    """The common length of operands, among which single values stand for every row."""
    long = [(len(value), text) for value, text in operands if len(value) != 1]
    for length, text in long:
        if length != long[0][0]:
            raise InputError(
                f"Lengths differ: {long[0][1]} has {long[0][0]} values, but {text} has {length}. "
                "Give one value for each row, or a single one."
            )
    return long[0][0] if long else 1


def is_labelled(value: Variable) -> bool:
    """Whether `value` is text or a factor, which R compares by label."""
    return isinstance(value, Factor) and value.origin != "logical"


def all_combinations(factors: Sequence[Operand], separator: str, first_fastest: bool) -> Factor:
    """A factor with a level for every combination, whether it occurs or not."""
    codes, labels = np.zeros(check_lengths(factors), dtype=np.int64), [""]
    for number, operand in enumerate(factors):
        factor, glue = as_factor(*operand), separator if number else ""
        if len(labels) * len(factor.levels) > MAX_MATRIX_COLUMNS:
            raise InputError(f"Crossing with {operand[1]} passes the limit of {MAX_MATRIX_COLUMNS:,} levels.")
        missing = (codes < 0) | (factor.codes < 0)
        if first_fastest:
            codes = codes + len(labels) * factor.codes
            labels = [label + glue + level for level in factor.levels for label in labels]
        else:
            codes = codes * len(factor.levels) + factor.codes
            labels = [label + glue + level for label in labels for level in factor.levels]
        codes[missing] = -1
    return Factor(codes, unique_labels(labels))


def _truth(truth: np.ndarray, missing: np.ndarray, shape: Numeric) -> Variable:
    if shape.values.shape[1] == 1:
        return logical(truth, missing)
    return replace(shape, values=np.where(missing, np.nan, truth))


def _compare(compare: np.ufunc, left: Operand, right: Operand) -> Variable:
    if is_labelled(left[0]) or is_labelled(right[0]):
        left, right = _ranks(left, right, needs_order=compare not in (np.equal, np.not_equal))
    shape, (first, second) = aligned([left, right])
    return _truth(compare(first, second), np.isnan(first) | np.isnan(second), shape)


def _ranks(left: Operand, right: Operand, needs_order: bool) -> list[Operand]:
    """Both sides as positions in one list of labels."""
    factors = [as_factor(*left), as_factor(*right)]
    labels = {*factors[0].levels, *factors[1].levels}
    if not needs_order:
        labels = set(map(as_double, labels))
    levels: Sequence[str] = sorted(labels, key=collation_key)
    if needs_order and not all(factor.origin in ("text", "date") for factor in factors):
        levels = next((factor.levels for factor in factors if factor.ordered), ())
        if not labels.issubset(levels):
            raise InputError(
                f"{left[1]} and {right[1]} have no common order. Compare numbers with numbers, or an ordered "
                "factor with one of its levels; as.numeric(as.character(x)) turns labels into numbers."
            )
    positions = [factor.codes_among(levels) for factor in factors]
    ranks = [vector(np.where(codes < 0, np.nan, codes)) for codes in positions]
    return [(ranks[0], left[1]), (ranks[1], right[1])]


def _connect(is_or: bool, left: Operand, right: Operand) -> Variable:
    """TRUE decides an 'or', and FALSE an 'and', even beside NA."""
    shape, (first, second) = aligned([left, right])
    decided = (abs(first) > 0) | (abs(second) > 0) if is_or else (first == 0) | (second == 0)
    return _truth(decided == is_or, ~decided & (np.isnan(first) | np.isnan(second)), shape)


def _colon(left: Operand, right: Operand) -> Variable:
    if is_labelled(left[0]) or is_labelled(right[0]) or (len(left[0]) > 1 and len(right[0]) > 1):
        return all_combinations([left, right], ":", first_fastest=False)
    start, stop = single_number(left), single_number(right)
    if not abs(stop - start) < MAX_SEQUENCE_LENGTH:
        raise FormulaError(f"{left[1]}:{right[1]} passes the limit of {MAX_SEQUENCE_LENGTH:,} numbers.")
    steps = np.arange(int(abs(stop - start) + SEQUENCE_FUZZ) + 1)
    return vector(start + steps if stop >= start else start - steps)


def _among(left: Operand, right: Operand) -> Factor:
    values, wanted = as_factor(*left), as_factor(*right)
    is_missing_too = (values.codes < 0) & (wanted.missing() is not None)
    if is_labelled(left[0]) or is_labelled(right[0]):
        return logical((values.codes_among(wanted.drop_unused_levels().levels) >= 0) | is_missing_too)
    return logical(np.isin(as_numeric(*left).values, as_numeric(*right).values).ravel() | is_missing_too)


def _matrix_product(left: Operand, right: Operand) -> Numeric:
    first, second = as_numeric(*left), as_numeric(*right)
    if first.values.shape[1] != len(second):
        raise InputError(
            f"{left[1]} has {first.values.shape[1]} columns, but {right[1]} has {len(second)} rows."
        )
    check_cells(len(first), second.values.shape[1], f"{left[1]} %*% {right[1]}")
    return Numeric(first.values @ second.values, second.column_labels, is_matrix=True)


def numbers_of(operand: Operand) -> np.ndarray:
    """All its numbers, column by column."""
    return as_numeric(*operand).values.T.ravel()


def labels_of(operand: Operand) -> list[str]:
    """R's as.character, less the missing values."""
    factor = as_factor(*operand)
    return [factor.levels[code] for code in factor.codes.tolist() if code >= 0]


def single_number(operand: Operand) -> float:
    values = as_numeric(*operand).values
    if values.size != 1 or not np.isfinite(values).all():
        raise FormulaError(f"{operand[1]} must be a single finite number.")
    return float(values[0, 0])


def single_flag(operand: Operand | None, default: bool) -> bool:
    return default if operand is None else single_number(operand) != 0
