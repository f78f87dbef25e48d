"""R's model.matrix."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from multanova.errors import InputError
from multanova.formula._contrasts import coding_of, contrast_name
from multanova.formula._limits import MAX_MATRIX_CELLS, MAX_MATRIX_COLUMNS, check_cells
from multanova.formula._terms import Terms
from multanova.formula._variables import Coding, Factor, Numeric, Variable

_CONTRASTS, _INDICATORS = 1, 2


class ModelMatrix(NamedTuple):
    """`assign` gives each column's term, counted from 1; the intercept's is 0."""

    values: np.ndarray
    column_names: tuple[str, ...]
    assign: np.ndarray

    def stored(self) -> tuple[object, ...]:
        return tuple(self)


class _Coded(NamedTuple):
    """A variable as it enters one term."""

    name: str
    variable: Variable
    by_contrasts: bool

    @property
    def is_indicator(self) -> bool:
        if not isinstance(self.variable, Factor):
            return False
        return not self.by_contrasts or contrast_name(self.variable) == "contr.treatment"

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
        elif not self.is_indicator:
            suffixes = coding_of(variable, self.name).columns
        else:
            suffixes = variable.levels[self.by_contrasts :]
        return [self.name + suffix for suffix in suffixes]


def build_matrix(terms: Terms, variables: Mapping[str, Variable], n_rows: int) -> ModelMatrix:
    coded = _coded_terms(terms, variables)
    widths = [math.prod(part.width for part in term) if term else 0 for term in coded]
    _check_size(terms, widths, n_rows)
    names = ["(Intercept)"] * terms.intercept + [
        name for term in coded if term for name in _column_names(term)
    ]
    values = np.zeros((n_rows, len(names)))
    first = int(terms.intercept)
    values[:, :first] = 1.0
    for term, width in zip(coded, widths, strict=True):
        if width:
            _fill(values, first, width, term)
            first += width
    return ModelMatrix(values, tuple(names), np.repeat(np.arange(len(coded) + 1), [terms.intercept, *widths]))


def term_columns(terms: Terms, variables: Mapping[str, Variable], n_rows: int, number: int) -> np.ndarray:
    term = _coded_terms(terms, variables)[number]
    width = math.prod(part.width for part in term) if term else 0
    check_cells(n_rows, width, terms.labels[number])
    values = np.zeros((n_rows, width))
    if width:
        _fill(values, 0, width, term)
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
            variable = variables[name]
            if isinstance(variable, Factor) and not spans_constant:
                coding, spans_constant = _INDICATORS, True
            term.append(_Coded(name, variable, coding == _CONTRASTS))
    return coded


def _check_size(terms: Terms, widths: list[int], n_rows: int) -> None:
    n_columns = terms.intercept + sum(widths)
    if n_columns > MAX_MATRIX_COLUMNS or n_rows * n_columns > MAX_MATRIX_CELLS:
        widest = max(widths, default=0)
        cause = f" {terms.labels[widths.index(widest)]} alone has {widest:,} columns." if widths else ""
        raise InputError(
            f"The model matrix would have {n_rows:,} rows and {n_columns:,} columns; the limits are "
            f"{MAX_MATRIX_COLUMNS:,} columns and {MAX_MATRIX_CELLS:,} cells.{cause} Drop terms, and check "
            "that no measurement or row identifier is used as a factor."
        )


def _column_names(term: list[_Coded]) -> list[str]:
    names = term[0].column_names
    for part in term[1:]:
        names = [f"{earlier}:{name}" for name in part.column_names for earlier in names]
    return names


def _fill(values: np.ndarray, first: int, width: int, term: list[_Coded]) -> None:
    """Write one term into its zeroed columns from `first` on, in which the first variable varies fastest.

    Indicator columns are never formed: they only choose, for each row, where the product of the other
    variables goes.
    """
    block = values[:, first : first + width]
    product, offsets = _dense_product(term)
    if not any(part.is_indicator for part in term):
        block[:] = product
    else:
        starts = np.arange(first, first + values.size, values.shape[1])
        has_column, stride = np.ones(len(values), dtype=bool), 1
        for part in term:
            if part.is_indicator and isinstance(part.variable, Factor):
                has_column &= part.variable.codes >= part.by_contrasts
                starts += stride * np.maximum(part.variable.codes - part.by_contrasts, 0)
            stride *= part.width
        values.reshape(-1)[starts[:, None] + offsets] = np.where(has_column[:, None], product, 0.0)
    for part in term:
        if (missing := part.variable.missing()) is not None:
            block[missing] = np.nan


def _dense_product(term: list[_Coded]) -> tuple[np.ndarray | float, np.ndarray]:
    """The products of a term's numbers and dense contrasts, and where each goes among its columns."""
    product, offsets, stride = None, np.zeros(1, dtype=np.int64), 1
    for part in term:
        variable = part.variable
        if not part.is_indicator:
            if isinstance(variable, Numeric):
                dense = variable.values
            else:
                dense = coding_of(variable, part.name).values[variable.codes]
            offsets = (stride * np.arange(part.width)[:, None] + offsets).ravel()
            product = dense if product is None else _row_products(dense, product, term)
        stride *= part.width
    return 1.0 if product is None else product, offsets


def _row_products(slow: np.ndarray, fast: np.ndarray, term: list[_Coded]) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        product = (slow[:, :, None] * fast[:, None, :]).reshape(len(slow), slow.shape[1] * fast.shape[1])
    if np.isinf(product).any():
        label = ":".join(part.name for part in term)
        raise InputError(f"The product {label} overflows. Rescale its variables.")
    return product
