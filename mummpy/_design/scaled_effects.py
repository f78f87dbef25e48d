"""The effects that a multiplicative term scales, as weights on the columns of the model matrix."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multanova.formula import Factor, ModelFrame, ModelMatrix, Numeric
from mummpy._design.cells import partition


class Multiplicative(NamedTuple):
    """mp(group, factor), each given by the variables that are crossed in it."""

    group: tuple[str, ...]
    factor: tuple[str, ...]

    @property
    def label(self) -> str:
        return f"mp {':'.join(self.group + self.factor)}"


def own_columns(rows: ModelFrame, matrix: ModelMatrix, factor: tuple[str, ...]) -> np.ndarray:
    """A mask of the columns of the terms that hold nothing but the factor's variables."""
    variables = set(factor)
    return np.array([False, *map(variables.issuperset, rows.terms.term_variables)])[matrix.assign]


def _averaged_rows(
    rows: ModelFrame, counts: np.ndarray, level_rows: np.ndarray, others: Sequence[str]
) -> np.ndarray:
    """The model matrix at each level, averaged over all levels of the other factors, at covariates' means."""
    factors = {name: found for name in others if isinstance(found := rows.variables[name], Factor)}
    shape = (len(level_rows), *(len(factor.levels) for factor in factors.values()))
    level, *codes = np.indices(shape).reshape(len(shape), -1)
    grid: dict[str, Factor | Numeric] = {
        name: replace(factor, codes=own) for (name, factor), own in zip(factors.items(), codes, strict=True)
    }
    for name in set(others).difference(factors):
        covariate = rows.numeric(name)
        means = np.tile(np.average(covariate.values, axis=0, weights=counts), (len(level), 1))
        grid[name] = replace(covariate, values=means, row_labels=None)
    values = rows.take(level_rows[level]).with_variables(grid).matrix().values
    return np.asarray(values.reshape(shape[0], math.prod(shape[1:]), -1).mean(axis=1))


def effect_weights(
    rows: ModelFrame, matrix: ModelMatrix, counts: np.ndarray, factor: tuple[str, ...], marginal: bool
) -> np.ndarray:
    """A row for each level, less their mean. `matrix` is that of the distinct `rows`.

    R takes the factor's own columns. Marginal effects add its interactions, averaged with equal weights.
    """
    level_rows = partition(rows, factor).representatives()
    weights = matrix.values[level_rows] * own_columns(rows, matrix, factor)
    for term, names in enumerate(rows.terms.term_variables if marginal else (), start=1):
        others = [name for name in names if name not in factor]
        if 0 < len(others) < len(names):
            columns = matrix.assign == term
            weights[:, columns] = _averaged_rows(rows, counts, level_rows, others)[:, columns]
    return np.asarray(weights - weights.sum(axis=0) / len(weights))


def less_contained_terms(
    weights: np.ndarray, rows: ModelFrame, term: Multiplicative, mp_terms: Sequence[Multiplicative]
) -> np.ndarray:
    """Beside mp(g, a), the term mp(g, a:b) scales what the effects of a leave."""
    contained = [other.factor for other in mp_terms if set(other.factor) < set(term.factor)]
    if not contained:
        return weights
    levels = rows.take(partition(rows, term.factor).representatives())
    indicators = np.hstack([np.eye(size)[codes] for codes, size in (partition(levels, f) for f in contained)])
    return np.asarray(weights - indicators @ np.linalg.lstsq(indicators, weights, rcond=None)[0])
