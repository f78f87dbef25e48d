"""The contrasts of the fixed effects that test each term, by the three types of sums of squares.

A test's denominator depends a little on the basis of its contrasts. These are the bases that lmerTest uses.
"""

import math
from dataclasses import replace

import numpy as np

from multanova.formula import ModelFrame, Numeric

# Of a column's sum of squares, what rounding leaves of one that the earlier columns span.
_ALIASED = 1e-10
_ALL_INDICATORS = 2


def sequential_factor(products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Cholesky factor's rows for the columns that earlier ones do not span, and which those are."""
    factor = np.zeros(products.shape)
    for k, size in enumerate(products.diagonal().tolist()):
        row = products[k, k:] - factor[:k, k] @ factor[:k, k:]
        if row[0] > _ALIASED * size:
            factor[k, k:] = row / math.sqrt(row[0])
    kept = factor.diagonal() > 0
    return factor[kept], kept


def _sequential(columns: np.ndarray, order: np.ndarray) -> np.ndarray:
    """A row for each column: its coefficient when fitted with only those before it in `order`."""
    factor, place = np.asarray(np.linalg.qr(columns[:, order], mode="r")), np.argsort(order)
    return np.asarray((factor / factor.diagonal()[:, None])[np.ix_(place, place)])


def _numbers_in(frame: ModelFrame) -> list[set[str]]:
    variables = frame.variables
    return [{n for n in names if isinstance(variables[n], Numeric)} for names in frame.terms.term_variables]


def _containing(frame: ModelFrame) -> list[list[int]]:
    """For each term, those that add factors to it. Terms count from 1, as in `assign`."""
    terms = list(zip(map(set, frame.terms.term_variables), _numbers_in(frame), strict=True))
    return [
        [k for k, other in enumerate(terms, 1) if names < other[0] and numbers == other[1]]
        for names, numbers in terms
    ]


def _type_three(frame: ModelFrame, fitted: np.ndarray) -> list[np.ndarray]:
    """With an effect for every level of every term, each hypothesis is orthogonal to those containing it."""
    treatment = frame.with_contrasts("contr.treatment").matrix()
    values, assign = treatment.values, treatment.assign
    if values.shape[1] > fitted.shape[1]:
        kept = sequential_factor(values.T @ values)[1]
        values, assign = values[:, kept], assign[kept]
    codings = tuple((_ALL_INDICATORS,) * len(names) for names in frame.terms.term_variables)
    every_level = replace(frame, terms=replace(frame.terms, term_codings=codings)).matrix().values
    basis, factor = np.linalg.qr(values)
    functions, recoded = (np.linalg.solve(factor, basis.T @ matrix) for matrix in (every_level, fitted))
    containing = _containing(frame)
    of_factors = [k for k, numbers in enumerate(_numbers_in(frame), 1) if not numbers]
    if of_factors and not frame.terms.intercept:
        # The first factor holds the mean, which every term of factors contains.
        containing[of_factors[0] - 1] = of_factors[1:]
    hypotheses = []
    for term, larger in enumerate(containing, 1):
        own, others = assign == term, np.isin(assign, larger)
        overlap = np.linalg.lstsq(functions[others].T, functions[own].T, rcond=None)[0]
        hypotheses.append(recoded[own] - overlap.T @ recoded[others])
    return hypotheses


def term_hypotheses(frame: ModelFrame, counts: np.ndarray, kept: np.ndarray, kind: int) -> list[np.ndarray]:
    """For a frame of distinct rows that occur `counts` times, and the `kept` columns of its matrix."""
    matrix, terms = frame.matrix(), range(1, len(frame.terms.labels) + 1)
    values, assign = matrix.values[:, kept], matrix.assign[kept]
    weighted = np.sqrt(counts)[:, None] * values
    if kind == 1 or len(terms) < 2:
        rows = _sequential(weighted, np.arange(len(kept)))
        return [rows[assign == term] for term in terms]
    if kind == 3:
        return _type_three(frame, values)
    hypotheses = []
    for term, larger in zip(terms, _containing(frame), strict=True):
        order = np.argsort((assign == term) + 2 * np.isin(assign, larger), kind="stable")
        hypotheses.append((_sequential(weighted, order) if larger else np.eye(len(kept)))[assign == term])
    return hypotheses
