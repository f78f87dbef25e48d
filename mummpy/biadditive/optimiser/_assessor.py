"""Maximum likelihood for regression lines with an error variance for each row."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multanova.errors import InputError
from mummpy.biadditive._design._cells import Cells, listed
from mummpy.biadditive._design._means import WeightedMeans
from mummpy.biadditive._design._models import ASSESSOR
from mummpy.biadditive.optimiser._least_squares import FittedTable, solve
from mummpy.biadditive.optimiser._projector import Projector
from mummpy.biadditive.optimiser._search import SearchEnd, distinct_optima

_MOST_ROUNDS = 2000
_SETTLED_VARIANCE = 1e-9
_SAME_DEVIANCE = 1e-6
# A variance this far below the typical one is on its way to zero.
_COLLAPSED = 1e-8
# A row whose residuals make up less than this share of its variance is fitted almost exactly.
_FOLLOWED = 0.25
_MOST_FAVOURED, _FAVOURED_WEIGHT = 30, 100.0


class AssessorEstimates(NamedTuple):
    """`deviance` is without the prior, less n (1 + log 2π). `unbounded` rows allow an exact fit.

    `is_followed` says that the blocks follow the row of least variance, which only the prior keeps from zero.
    """

    solution: FittedTable
    variances: np.ndarray
    deviance: float
    unbounded: np.ndarray
    is_followed: bool


@dataclass(frozen=True, eq=False)
class _RowVariances:
    """The prior adds to each row `prior_df` observations whose mean square is `prior_variance`."""

    cells: Cells
    rank: int
    prior_df: float
    prior_variance: float

    @property
    def sizes(self) -> np.ndarray:
        return np.asarray(self.cells.counts.sum(axis=1))

    @property
    def unbounded(self) -> np.ndarray:
        """Block effects can follow one row's replicates exactly."""
        cells = self.cells
        exact = (cells.cell_within.sum(axis=1) <= cells.negligible) | (cells.blocks is not None)
        return np.asarray(exact & (not self.prior_df))

    def less_blocks(self, table: np.ndarray, variances: np.ndarray) -> np.ndarray:
        cells = self.cells
        if cells.blocks is None:
            return cells.values
        weights = 1.0 / variances[cells.row_factor.codes]
        effects = cells.blocks.effects(cells.values - cells.at_observations(table), weights)
        return np.asarray(cells.values - effects[cells.blocks.codes])

    def squares(self, table: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.cells.row_factor.codes, (values - self.cells.at_observations(table)) ** 2)

    def variances(self, table: np.ndarray, values: np.ndarray) -> np.ndarray:
        squares = self.squares(table, values) + self.prior_df * self.prior_variance
        return np.asarray(squares / (self.sizes + self.prior_df))

    def collapsed(self, variances: np.ndarray) -> np.ndarray:
        floor = self.cells.negligible + _COLLAPSED * np.median(variances) * self.unbounded
        return np.asarray(variances <= floor)

    def alternate(self, table: np.ndarray, variances: np.ndarray) -> SearchEnd:
        """Weighted least squares and the variances in turn. The parameters are the table, then those."""
        cells, parameters, settled = self.cells, None, False
        for _ in range(_MOST_ROUNDS):
            values = self.less_blocks(table, variances)
            weights = cells.counts * (np.median(variances) / variances)[:, None]
            projector = Projector(ASSESSOR, self.rank, cells.cell_means(values), weights)
            if parameters is None:
                parameters = projector.decomposed_start(projector.turn(table), 0.0)
            converged = projector.descend(parameters).converged
            table = projector.fitted(parameters)
            previous, variances = variances, self.variances(table, values)
            if self.collapsed(variances).any():
                return SearchEnd(-np.inf, False, np.column_stack([table, variances]))
            if settled := bool(np.abs(variances / previous - 1.0).max() < _SETTLED_VARIANCE):
                break
        value = float((self.sizes + self.prior_df) @ np.log(variances))
        return SearchEnd(value, settled and converged, np.column_stack([table, variances]))

    def favouring_each_row(self, table: np.ndarray, variances: np.ndarray) -> Iterator[SearchEnd]:
        """The likelihood can have a maximum near each precise row, whose scores the columns then follow."""
        within = self.cells.cell_within.sum(axis=1) / self.sizes
        is_replicated = within > self.cells.negligible
        order = np.argsort(np.where(is_replicated, within, variances), kind="stable")[:_MOST_FAVOURED]
        for row in order[is_replicated[order] | bool(self.prior_df)]:
            favoured = variances.copy()
            favoured[row] = variances.min() / _FAVOURED_WEIGHT
            if np.isfinite((end := self.alternate(table, favoured)).value):
                yield end

    def rests_on_prior(self, end: SearchEnd) -> bool:
        """Whether a variance would run to zero from there without the prior."""
        bare = replace(self, prior_df=0.0).alternate(end.parameters[:, :-1], end.parameters[:, -1])
        return not np.isfinite(bare.value)

    def refuse_collapse(self, variances: np.ndarray) -> None:
        cells, collapsed = self.cells, self.collapsed(variances)
        if not collapsed.any():
            return
        prior = "a larger prior_df=" if self.prior_df else "prior_df=4 for a weak prior on the variances"
        fix = "Give" if self.prior_variance <= cells.negligible else f"Pass {prior}, give"
        raise InputError(
            f"The likelihood has no maximum: the model can fit {cells.row_name} "
            f"{listed(cells.rows[collapsed])} exactly, and that variance runs to zero. {fix} replicates that "
            "differ, drop that level, or use finlay_wilkinson, which has one variance."
        )


def maximise_assessor(cells: Cells, problem: WeightedMeans, rank: int, prior_df: float) -> AssessorEstimates:
    equal = solve(problem, ASSESSOR, rank)
    # Where fewer terms fit the means exactly, they do so under any weights.
    model = _RowVariances(cells, equal.rank, prior_df, (equal.misfit + cells.within) / cells.nobs)
    variances = model.variances(equal.table, model.less_blocks(equal.table, np.ones(cells.shape[0])))
    model.refuse_collapse(variances)
    first = model.alternate(equal.table, variances)
    model.refuse_collapse(first.parameters[:, -1])
    rivals = model.favouring_each_row(equal.table, variances)
    may_follow = bool(prior_df and cells.blocks)
    if is_proper := may_follow and not model.rests_on_prior(first):
        # Blocks can follow any row's replicates. The prior makes that a mode, which says nothing of the row.
        rivals = itertools.filterfalse(model.rests_on_prior, rivals)
    ends = itertools.chain([first], rivals)
    optima = distinct_optima(ends, problem.starts, 1 + _MOST_FAVOURED, (0.0, _SAME_DEVIANCE))
    table, variances = optima[0].parameters[:, :-1], optima[0].parameters[:, -1]
    squares = model.squares(table, model.less_blocks(table, variances))
    deviance = float(model.sizes @ (np.log(variances) - 1.0) + (squares / variances).sum())
    solution = replace(
        equal, table=table, misfit=problem.misfit(table), converged=optima[0].converged, n_optima=len(optima)
    )
    is_exact = bool((squares < _FOLLOWED * model.sizes * variances).any())
    is_followed = may_follow and is_exact and not is_proper and model.rests_on_prior(optima[0])
    return AssessorEstimates(solution, variances, deviance, model.unbounded, is_followed)
