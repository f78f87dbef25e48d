"""The least-squares fit of a fixed model to weighted cell means, in standard units."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from multanova._factorisations import interruptible
from multanova.kernel.biadditive.starts import fill
from mummpy.biadditive._design._means import WeightedMeans
from mummpy.biadditive._design._models import AMMI, PRODUCT, TwoWayModel
from mummpy.biadditive.optimiser._projector import Projector, shift_of
from mummpy.biadditive.optimiser._search import SearchEnd, distinct_optima
from mummpy.biadditive.optimiser._starts import profile_starts, scattered_starts

# A single term that leaves less than this share of the interaction seldom has a rival, and needs few starts.
# That holds only with cells to spare: in a nearly saturated model every minimum leaves little.
_DOMINANT_LEAVES, _CELLS_PER_PARAMETER = 0.1, 1.75
_FEW_STARTS, _USUAL_STARTS = 4, 12
_SAME_RSS = 1e-7
_MOST_STEPS = 5000
_MOST_REFITTED, _MOST_BLOCK_ROUNDS, _STEPS_OF_A_ROUND, _SETTLED_RSS = 4, 500, 12, 1e-14
# Beyond this shift, or below this RSS per unit of weight, a fit is compared with a simpler one.
_FAR_SHIFT, _NEARLY_EXACT = 1e3, 1e-14
_NO_BETTER = 1e-11


@dataclass(frozen=True, eq=False)
class FittedTable:
    """A fitted table.

    Attributes:
        misfit: The weighted sum of squares of the cell means about `table`.
        rank: The terms in use; fewer than were asked for where those already fit exactly.
        shift: Of a model with no main effect. Infinite where the fit is the limit, NaN where any will do.
        n_optima: The distinct minima that the search met.
    """

    table: np.ndarray
    misfit: float
    rank: int
    shift: float = 0.0
    converged: bool = True
    n_optima: int = 1


def _is_no_worse(problem: WeightedMeans, simpler: FittedTable, solution: FittedTable) -> bool:
    return simpler.misfit <= solution.misfit * (1.0 + _NO_BETTER) + problem.negligible


def _is_nearly_exact(problem: WeightedMeans, solution: FittedTable) -> bool:
    return solution.misfit <= problem.negligible + _NEARLY_EXACT * float(problem.weights.sum())


def solve(problem: WeightedMeans, model: TwoWayModel, rank: int) -> FittedTable:
    """The best fit with at most `rank` terms."""
    if rank == 0 and not (model.row_effects or model.col_effects):
        weights = problem.weighted(np.ones(problem.means.shape))
        shift = float(np.vdot(weights, problem.means) / weights.sum()) if model.constant else problem.origin
        table = np.full(problem.means.shape, shift)
        return FittedTable(table, problem.misfit(table), 0, shift)
    closed_form = problem.has_closed_form(model)
    solution = _decompose(problem, model, rank) if closed_form else _search(problem, model, rank)
    if rank and _is_nearly_exact(problem, solution):
        # A term that has nothing left to fit would put arbitrary values in the missing cells.
        simpler = solve(problem, model, rank - 1)
        if _is_no_worse(problem, simpler, solution):
            return simpler
    if model.is_shifted and (abs(solution.shift) > _FAR_SHIFT or _is_nearly_exact(problem, solution)):
        return _or_limit(problem, solution)
    return solution


def additive_part(
    model: TwoWayModel, table: np.ndarray, shift: float
) -> tuple[float, np.ndarray, np.ndarray]:
    """The constant and the row and column effects of a complete table; absent effects are zero."""
    rows, cols = table.shape
    constant = float(table.sum()) / table.size if model.row_effects or model.col_effects else shift
    row_effects = table.sum(axis=1) / cols - constant if model.row_effects else np.zeros(rows)
    col_effects = table.sum(axis=0) / rows - constant if model.col_effects else np.zeros(cols)
    return constant, row_effects, col_effects


def beyond_additive(model: TwoWayModel, table: np.ndarray, shift: float) -> np.ndarray:
    constant, row_effects, col_effects = additive_part(model, table, shift)
    return np.asarray(table - row_effects[:, None] - col_effects - constant)


def _decompose(problem: WeightedMeans, model: TwoWayModel, rank: int) -> FittedTable:
    rest = beyond_additive(model, problem.means, problem.origin)
    left, singular, right = interruptible(rest.shape, np.linalg.svd, rest, False)
    # Subtracting the minor terms keeps the digits that adding the leading ones to a far origin would lose.
    table = problem.means - (left[:, rank:] * singular[rank:]) @ right[rank:]
    return FittedTable(table, problem.misfit(table), rank, problem.origin)


def _search(problem: WeightedMeans, model: TwoWayModel, rank: int) -> FittedTable:
    projector = Projector(model, rank, problem.means, problem.weights)
    same = _SAME_RSS, problem.negligible + _NEARLY_EXACT
    if problem.is_balanced:
        starts = profile_starts(projector)
        optima = distinct_optima(map(projector.descend, starts), len(starts), 1, same)
    else:
        complete, interaction = fill(
            problem.means, problem.weights, int(model.row_effects), int(model.col_effects)
        )
        ends = projector.descents(scattered_starts(projector, projector.turn(complete), problem.origin))
        first = next(ends)
        cells_needed = _CELLS_PER_PARAMETER * model.n_parameters(complete.shape, rank)
        dominates = rank == 1 and first.value < _DOMINANT_LEAVES * interaction
        fewest = (
            _FEW_STARTS if dominates and np.count_nonzero(problem.weights) >= cells_needed else _USUAL_STARTS
        )
        optima = distinct_optima(
            itertools.chain([first], ends),
            problem.starts if rank else 1,
            fewest,
            same,
            projector.work_of_a_step,
            projector.diverges,
        )
    best = optima[0] if optima[0].converged else projector.descend(optima[0].parameters, _MOST_STEPS)
    if problem.overlap is None:
        table = projector.fitted(best.parameters)
    else:
        rivals = [optimum for optimum in optima[1:_MOST_REFITTED] if optimum.converged]
        refits = [_with_blocks(problem, model, projector, optimum) for optimum in (best, *rivals)]
        best, table = min(refits, key=lambda refit: refit[0].value)
    shift = shift_of(float(best.parameters[-1])) if model.is_shifted else problem.origin
    return FittedTable(table, problem.misfit(table), rank, shift, best.converged, len(optima))


def _with_blocks(
    problem: WeightedMeans, model: TwoWayModel, projector: Projector, optimum: SearchEnd
) -> tuple[SearchEnd, np.ndarray]:
    """The search took the adjusted means for independent. Fit the blocks and the table in turn from there."""
    parameters, table = optimum.parameters, projector.fitted(optimum.parameters)
    misfit = problem.misfit(table)
    for _ in range(_MOST_BLOCK_ROUNDS):
        less_blocks = table + problem.weighted(problem.means - table) / np.maximum(problem.weights, 1.0)
        projector = Projector(model, projector.form.rank, less_blocks, problem.weights)
        converged = projector.descend(parameters, _STEPS_OF_A_ROUND).converged
        table, previous = projector.fitted(parameters), misfit
        misfit = problem.misfit(table)
        if previous - misfit <= _SETTLED_RSS * previous + problem.negligible:
            return SearchEnd(misfit, converged, parameters), table
    return SearchEnd(misfit, False, parameters), table


def infinite_shift_limit(problem: WeightedMeans, rank: int) -> FittedTable:
    """As the shift grows, the first product turns into the two main effects."""
    return replace(solve(problem, AMMI, rank - 1), rank=rank, shift=math.inf)


def at_shift(problem: WeightedMeans, rank: int, shift: float) -> FittedTable:
    """The shifted model's best fit with the shift held."""
    return solve(replace(problem, origin=shift), PRODUCT, rank)


def _or_limit(problem: WeightedMeans, solution: FittedTable) -> FittedTable:
    limit = infinite_shift_limit(problem, solution.rank)
    if not _is_no_worse(problem, limit, solution):
        return solution
    central = at_shift(problem, solution.rank, 0.0)
    return replace(central, shift=math.nan) if _is_no_worse(problem, central, limit) else limit
