"""R's model.matrix."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multanova.errors import InputError
from multanova.formula._limits import MAX_MATRIX_CELLS, MAX_MATRIX_COLUMNS, check_cells, check_memory
from multanova.formula.data._contrasts import coding_of, contrast_name
from multanova.formula.data._variables import Coding, Factor, Numeric, Variable
from multanova.formula.syntax._terms import Terms

_CONTRASTS = 1
# Rows are filled in blocks, so that building the matrix takes little more than the matrix.
_CELLS_AT_ONCE = 1 << 18


class ModelMatrix(NamedTuple):
    """`assign` gives each column's term, counted from 1; the intercept's is 0."""

    values: np.ndarray
    column_names: tuple[str, ...]
    assign: np.ndarray


@dataclass(frozen=True, eq=False)
class _Coded:
    """A variable as it enters one term."""

    name: str
    variable: Variable
    by_contrasts: bool

    @cached_property
    def coding(self) -> Coding | None:
        """The matrix that codes a factor; None for numbers and for indicators."""
        factor = self.variable
        if isinstance(factor, Factor) and self.by_contrasts and contrast_name(factor) != "contr.treatment":
            return coding_of(factor, self.name)
        return None

    @property
    def width(self) -> int:
        if isinstance(self.variable, Numeric):
            return self.variable.values.shape[1]
        if self.by_contrasts and isinstance(self.variable.contrasts, Coding):
            return len(self.variable.contrasts.columns)
        return len(self.variable.levels) - self.by_contrasts

    @property
    def column_names(self) -> list[str]:
        variable, width = self.variable, self.width
        suffixes: Iterable[str]
        if isinstance(variable, Numeric):
            suffixes = ("",) if width == 1 else variable.column_labels or map(str, range(1, width + 1))
        else:
            suffixes = self.coding.columns if self.coding else variable.levels[self.by_contrasts :]
        return [self.name + suffix for suffix in suffixes]


def build_matrix(terms: Terms, variables: Mapping[str, Variable], n_rows: int, copies: float) -> ModelMatrix:
    """`copies` is the caller's peak of memory, in matrices of this size."""
    coded = _coded_terms(terms, variables)
    widths = list(map(_width, coded))
    _check_size(terms, widths, n_rows, copies)
    names = ["(Intercept)"] * terms.intercept + [name for term in coded for name in _column_names(term)]
    values = np.zeros((n_rows, len(names)))
    first = int(terms.intercept)
    values[:, :first] = 1.0
    for term, width in zip(coded, widths, strict=True):
        _fill(values, first, term)
        first += width
    return ModelMatrix(values, tuple(names), np.repeat(np.arange(len(coded) + 1), [terms.intercept, *widths]))


def term_columns(terms: Terms, variables: Mapping[str, Variable], n_rows: int, number: int) -> np.ndarray:
    term = _coded_terms(terms, variables)[number]
    check_cells(n_rows, _width(term), terms.labels[number], copies=2)
    values = np.zeros((n_rows, _width(term)))
    _fill(values, 0, term)
    return values


def _coded_terms(terms: Terms, variables: Mapping[str, Variable]) -> list[list[_Coded]]:
    # Without an intercept, the first factor takes its place by keeping all its levels.
    spans_constant = terms.intercept
    coded = []
    for names, codings in zip(terms.term_variables, terms.term_codings, strict=True):
        term: list[_Coded] = []
        coded.append(term)
        if names == (terms.response,):
            continue
        for name, coding in zip(names, codings, strict=True):
            term.append(_Coded(name, variables[name], coding == _CONTRASTS and spans_constant))
            spans_constant |= isinstance(variables[name], Factor)
    return coded


def _width(term: list[_Coded]) -> int:
    return math.prod(part.width for part in term) if term else 0


def _check_size(terms: Terms, widths: list[int], n_rows: int, copies: float) -> None:
    n_columns, widest = terms.intercept + sum(widths), max(widths, default=0)
    size = f"The model matrix would have {n_rows:,} rows and {n_columns:,} columns"
    cause = f" {terms.labels[widths.index(widest)]} alone has {widest:,} columns." if widths else ""
    if n_columns > MAX_MATRIX_COLUMNS or n_rows * n_columns > MAX_MATRIX_CELLS:
        raise InputError(
            f"{size}; the limits are {MAX_MATRIX_COLUMNS:,} columns and {MAX_MATRIX_CELLS:,} cells.{cause} "
            "Drop terms, and check that no measurement or row identifier is used as a factor."
        )
    check_memory(8.0 * copies * n_rows * n_columns, f"{size}.{cause}")


def _column_names(term: list[_Coded]) -> list[str]:
    names = term[0].column_names if term else []
    for part in term[1:]:
        names = [f"{earlier}:{name}" for name in part.column_names for earlier in names]
    return names


def _fill(values: np.ndarray, first: int, term: list[_Coded]) -> None:
    """Write one term into its zeroed columns from `first` on, in which the first variable varies fastest."""
    if not (width := _width(term)):
        return
    dense_width = math.prod(part.width for part in term if part.coding or isinstance(part.variable, Numeric))
    step = max(1, _CELLS_AT_ONCE // dense_width)
    for start in range(0, len(values), step):
        _fill_rows(values[start : start + step], slice(start, start + step), first, term)
    for part in term:
        if (missing := part.variable.missing()) is not None:
            values[missing, first : first + width] = np.nan


def _fill_rows(block: np.ndarray, rows: slice, first: int, term: list[_Coded]) -> None:
    """Indicator columns are never formed: they only choose where the product of the other variables goes."""
    product, offsets, stride = None, np.zeros(1, dtype=np.int64), 1
    indicators = []
    for part in term:
        variable, dense = part.variable, None
        if isinstance(variable, Numeric):
            dense = variable.values[rows]
        elif part.coding:
            dense = part.coding.values[variable.codes[rows]]
        else:
            indicators.append((variable.codes[rows] - part.by_contrasts, stride))
        if dense is not None:
            offsets = (stride * np.arange(part.width)[:, None] + offsets).ravel()
            product = dense if product is None else _row_products(dense, product, term)
        stride *= part.width
    if not indicators:
        block[:, first : first + stride] = product
        return
    starts, has_column = np.arange(first, first + block.size, block.shape[1]), np.ones(len(block), dtype=bool)
    for columns, stride in indicators:
        has_column &= columns >= 0
        starts += stride * np.maximum(columns, 0)
    entries = np.where(has_column[:, None], 1.0 if product is None else product, 0.0)
    block.reshape(-1)[starts[:, None] + offsets] = entries


def _row_products(slow: np.ndarray, fast: np.ndarray, term: list[_Coded]) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        product = (slow[:, :, None] * fast[:, None, :]).reshape(len(slow), slow.shape[1] * fast.shape[1])
    if np.isinf(product).any():
        label = ":".join(part.name for part in term)
        raise InputError(f"The product {label} overflows. Rescale its variables.")
    return product
