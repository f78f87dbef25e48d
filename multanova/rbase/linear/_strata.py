"""Error strata: the orthogonal parts into which `Error()` splits the rows, and their variances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from multanova._factorisations import column_squares, interruptible, thin_qr, triangle
from multanova.formula import Factor, ModelFrame, check_memory, cross
from multanova.rbase.linear._least_squares import ALIAS_TOLERANCE, independent_columns

GRAND_MEAN, WITHIN = "(Intercept)", "Within"
# A mean square whose weight is a smaller share than this has no part in a variance.
_NO_WEIGHT = 1e-9
_CROSSED_COPIES = 3


@dataclass(frozen=True, eq=False)
class ErrorStratum:
    """What one term of `Error()` adds to those before it. The matrices have a row for each observation.

    Attributes:
        above: An orthonormal basis of the earlier terms, dense or sparse.
        through: The same with this term. None stands for all that there is.
        units: The term's indicators, which its random effects multiply. None stands for the rows.
    """

    name: str
    above: Any
    through: Any
    units: Any

    @property
    def df(self) -> int:
        rows, earlier = self.above.shape
        return int((rows if self.through is None else self.through.shape[1]) - earlier)

    def project(self, values: np.ndarray) -> np.ndarray:
        """The part of each column that lies in this stratum."""
        part = values.copy() if self.through is None else self.through @ (self.through.T @ values)
        part -= self.above @ (self.above.T @ values)
        return np.asarray(part)

    def basis_of(self, basis: np.ndarray) -> np.ndarray:
        """An orthonormal basis of the part that an orthonormal `basis` has in this stratum."""
        vectors, cosines, _ = interruptible(basis.shape, np.linalg.svd, self.project(basis), False)
        return np.asarray(vectors[:, cosines > ALIAS_TOLERANCE])

    def squares_of(self, units: Any) -> float:
        """The sum of the squares of `project(units)`, which is never formed."""
        through = units if self.through is None else self.through.T @ units
        return _squares(through) - _squares(self.above.T @ units)


def _squares(matrix: Any) -> float:
    return float((matrix * matrix).sum())


def error_strata(frame: ModelFrame, as_factors: bool) -> list[ErrorStratum]:
    """The strata of R's `aov` that have degrees of freedom, with the grand mean's first if there is one."""
    terms = frame.terms.strata
    assert terms is not None
    names = {name for variables in terms.term_variables for name in variables}
    if as_factors or all(isinstance(frame.variables[name], Factor) for name in names):
        spans = _spans_of_factors([frame.interaction(variables) for variables in terms.term_variables])
    else:
        spans = _spans_of_columns(frame, len(terms.labels))
    above: Any = np.zeros((frame.n_rows, 0))
    if frame.terms.intercept:
        ones = np.ones((frame.n_rows, 1))
        spans.insert(0, (ones / np.sqrt(frame.n_rows), ones))
    strata = []
    labels = [GRAND_MEAN] * frame.terms.intercept + [*terms.labels, WITHIN]
    for name, (through, units) in zip(labels, [*spans, (None, None)], strict=True):
        strata.append(ErrorStratum(name, above, through, units))
        above = through
    return [stratum for stratum in strata if stratum.df]


def _spans_of_columns(frame: ModelFrame, n_terms: int) -> list[tuple[Any, Any]]:
    """For a numeric variable in `Error()`, which `aov` takes as a slope."""
    values, _, assign = frame.strata_matrix()
    kept = independent_columns(thin_qr(values.copy())[1])
    basis = thin_qr(values[:, kept])[0]
    return [(basis[:, assign[kept] <= term], values[:, assign == term]) for term in range(1, n_terms + 1)]


def _spans_of_factors(factors: Sequence[Factor]) -> list[tuple[Any, Any]]:
    """For each factor, a basis of it and the earlier ones, and its indicators. Both are sparse."""
    from scipy.sparse import csr_array

    spans = []
    for position, factor in enumerate(factors):
        places = (np.arange(len(factor)), factor.codes)
        if all(is_nested(factor, earlier) for earlier in factors[:position]):
            basis = csr_array((np.bincount(factor.codes)[factor.codes] ** -0.5, places))
        else:
            basis = _crossed_basis(factors[: position + 1])
        spans.append((basis, csr_array((np.ones(len(factor)), places))))
    return spans


def is_nested(inner: Factor, outer: Factor) -> bool:
    return len(cross([inner, outer]).levels) == len(inner.levels)


def _crossed_basis(factors: Sequence[Factor]) -> Any:
    """It is found group by group where the factors are nested in one of them, as in subject/(A*B)."""
    from scipy.sparse import block_diag, csr_array

    shared = [outer for outer in factors if all(is_nested(inner, outer) for inner in factors)]
    groups = shared[0].codes if shared else np.zeros(len(factors[0]), np.int64)
    order = np.argsort(groups, kind="stable")
    blocks, by_layout = [], {}
    for rows in np.split(order, np.cumsum(np.bincount(groups))[:-1]):
        codes = np.array([np.unique(factor.codes[rows], return_inverse=True)[1] for factor in factors])
        if (layout := codes.tobytes()) not in by_layout:
            shape = (len(rows), int(np.sum(codes.max(axis=1) + 1)))
            check_memory(
                _CROSSED_COPIES * 8 * shape[0] * shape[1],
                f"Error() crosses {shape[1]:,} levels in {shape[0]:,} rows.",
            )
            by_layout[layout] = interruptible(shape, _basis_of_levels, codes)
        blocks.append(by_layout[layout])
    if len(blocks) == 1:
        return blocks[0]
    return csr_array(block_diag(blocks, format="csr"))[np.argsort(order)]


def _basis_of_levels(codes: np.ndarray) -> np.ndarray:
    indicators = np.hstack([each[:, None] == np.arange(each.max() + 1) for each in codes], dtype=float)
    basis, upper = thin_qr(indicators)
    return np.asarray(basis @ thin_qr(upper[:, independent_columns(upper)])[0])


class VarianceComponents(NamedTuple):
    """The variances of least squares estimates, when each stratum has a random effect for each of its units.

    A stratum's mean square is what its units add to the model and the earlier strata, and is equated to its
    expectation (Henderson's method III). That is unbiased in any design; in a balanced one it is the
    stratum's residual mean square. Estimates come as `scores`: coordinates on an orthonormal basis.
    """

    covariances: np.ndarray  # of the coordinates, for a unit variance of each stratum's effects
    from_mean_squares: np.ndarray  # turns the mean squares into those variances
    rows: list[np.ndarray]  # for each stratum, rows with the responses' sums of squares and products
    df: np.ndarray

    def mean_squares(self, weights: np.ndarray | None = None) -> np.ndarray:
        """By stratum, and by response or by column of `weights` on those. Zero where there is no df."""
        squares = np.array(
            [column_squares(rows if weights is None else rows @ weights) for rows in self.rows]
        )
        return squares / np.where(self.df > 0, self.df, np.inf)[:, None]

    def loads(self, scores: np.ndarray) -> np.ndarray:
        """For each estimate, its variance under a unit variance of each stratum's effects."""
        return np.column_stack([np.sum(scores @ each * scores, axis=1) for each in self.covariances])

    def variances(self, scores: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """A row for each estimate. It is NaN where the estimate draws on a stratum without df."""
        loads, mean_squares = self.loads(scores), self.mean_squares(weights)
        parts = loads @ self.from_mean_squares
        variances = parts @ mean_squares
        # With crossed strata a mean square is subtracted, and may outweigh the others.
        variances = np.where(
            variances < 0, loads @ (self.from_mean_squares @ mean_squares).clip(0), variances
        )
        is_needed = np.abs(parts) > _NO_WEIGHT * np.abs(parts).sum(axis=1, keepdims=True)
        variances[is_needed @ (self.df == 0)] = np.nan
        return variances


def variance_components(
    strata: Sequence[ErrorStratum], model: np.ndarray, residuals: np.ndarray
) -> VarianceComponents:
    """From an orthonormal basis of the model, and its residuals. `strata` lacks that of the grand mean."""
    count = len(strata)
    expectations, df, rows = np.ones((count, count)), np.zeros(count, np.int64), []
    # What the model and the earlier strata leave: its residuals, df and part of each stratum's units.
    left, left_df, left_units = np.zeros_like(residuals), 0, np.zeros(count)
    for row in reversed(range(count)):
        rest = replace(strata[row], through=None)
        basis = rest.basis_of(model)
        more = rest.project(residuals) - basis @ (basis.T @ residuals)
        more_units = np.zeros(count)
        df[row] = rest.df - basis.shape[1] - left_df
        for column, units in enumerate(each.units for each in strata):
            if units is not None and column < row:
                expectations[row, column] = 0.0
            elif units is not None:
                more_units[column] = rest.squares_of(units) - _squares(units.T @ basis)
                # The mean square of a stratum that the terms use up is unknown, but has an expectation.
                expectations[row, column] = (
                    (more_units[column] - left_units[column]) / df[row]
                    if df[row]
                    else strata[row].squares_of(units) / strata[row].df
                )
        rows.append(triangle(more - left))
        left, left_df, left_units = more, left_df + df[row], more_units
    totals = [model if each.units is None else each.units.T @ model for each in strata]
    return VarianceComponents(
        np.array([total.T @ total for total in totals]), np.linalg.inv(expectations), rows[::-1], df
    )
