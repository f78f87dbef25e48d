"""The least-squares fit of a fixed model to weighted cell means, in standard units."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from multanova.kernel.biadditive.starts import fill
from mummpy.biadditive._cells import Cells
from mummpy.biadditive._models import AMMI, PRODUCT, Model
from mummpy.biadditive._projector import Projector, shift_of
from mummpy.biadditive._search import best_trial
from mummpy.biadditive._starts import scattered_starts, valley_starts

# A single term that leaves less than this share of the interaction seldom has a rival, and needs few starts.
# That holds only with cells to spare: in a nearly saturated model every minimum leaves little.
_DOMINANT_LEAVES, _CELLS_PER_PARAMETER = 0.1, 1.75
_FEW_STARTS, _USUAL_STARTS = 4, 12
_SAME_RSS = 1e-7
_MOST_STEPS = 5000
# Beyond this shift, or below this RSS per unit of weight, a fit is compared with a simpler one.
_FAR_SHIFT, _NEARLY_EXACT = 1e3, 1e-14
_NO_BETTER = 1e-11


@dataclass(frozen=True, eq=False)
class Solution:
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


@dataclass(frozen=True, eq=False)
class Problem:
    """Cell means with their weights. `origin` and `negligible` are as in `Cells`."""

    means: np.ndarray
    weights: np.ndarray
    origin: float
    negligible: float
    starts: int | None = None

    @classmethod
    def of(cls, cells: Cells, starts: int | None = None) -> "Problem":
        return cls(cells.means, cells.counts, cells.origin, cells.negligible, starts)

    @property
    def is_balanced(self) -> bool:
        return not np.count_nonzero(self.weights != self.weights.item(0))

    def has_closed_form(self, model: Model) -> bool:
        return self.is_balanced and not model.is_shifted

    def misfit(self, table: np.ndarray) -> float:
        gaps = self.means - table
        return float(np.vdot(self.weights * gaps, gaps))

    def is_no_worse(self, simpler: Solution, solution: Solution) -> bool:
        return simpler.misfit <= solution.misfit * (1.0 + _NO_BETTER) + self.negligible

    def is_nearly_exact(self, solution: Solution) -> bool:
        return solution.misfit <= self.negligible + _NEARLY_EXACT * float(self.weights.sum())


def solve(problem: Problem, model: Model, rank: int) -> Solution:
    """The best fit with at most `rank` terms."""
    if rank == 0 and not (model.row_effects or model.col_effects):
        shift = (
            float(np.average(problem.means, weights=problem.weights)) if model.constant else problem.origin
        )
        table = np.full(problem.means.shape, shift)
        return Solution(table, problem.misfit(table), 0, shift)
    closed_form = problem.has_closed_form(model)
    solution = _decompose(problem, model, rank) if closed_form else _search(problem, model, rank)
    if rank and problem.is_nearly_exact(solution):
        # A term that has nothing left to fit would put arbitrary values in the missing cells.
        simpler = solve(problem, model, rank - 1)
        if problem.is_no_worse(simpler, solution):
            return simpler
    if model.is_shifted and (abs(solution.shift) > _FAR_SHIFT or problem.is_nearly_exact(solution)):
        return _or_limit(problem, solution)
    return solution


def additive_part(model: Model, table: np.ndarray, shift: float) -> tuple[float, np.ndarray, np.ndarray]:
    """The constant and the row and column effects of a complete table; absent effects are zero."""
    rows, cols = table.shape
    constant = float(table.sum()) / table.size if model.row_effects or model.col_effects else shift
    row_effects = table.sum(axis=1) / cols - constant if model.row_effects else np.zeros(rows)
    col_effects = table.sum(axis=0) / rows - constant if model.col_effects else np.zeros(cols)
    return constant, row_effects, col_effects


def beyond_additive(model: Model, table: np.ndarray, shift: float) -> np.ndarray:
    constant, row_effects, col_effects = additive_part(model, table, shift)
    return np.asarray(table - row_effects[:, None] - col_effects - constant)


def _decompose(problem: Problem, model: Model, rank: int) -> Solution:
    rest = beyond_additive(model, problem.means, problem.origin)
    left, singular, right = np.linalg.svd(rest, full_matrices=False)
    # Subtracting the minor terms keeps the digits that adding the leading ones to a far origin would lose.
    table = problem.means - (left[:, rank:] * singular[rank:]) @ right[rank:]
    return Solution(table, problem.misfit(table), rank, problem.origin)


def _search(problem: Problem, model: Model, rank: int) -> Solution:
    projector = Projector(model, rank, problem.means, problem.weights)
    same = _SAME_RSS, problem.negligible + _NEARLY_EXACT
    if problem.is_balanced:
        valleys = valley_starts(projector)
        best, n_optima = best_trial(map(projector.descend, valleys), len(valleys), 1, same)
    else:
        complete, interaction = fill(
            problem.means, problem.weights, int(model.row_effects), int(model.col_effects)
        )
        trials = projector.descents(scattered_starts(projector, projector.turn(complete), problem.origin))
        first = next(trials)
        cells_needed = _CELLS_PER_PARAMETER * model.n_parameters(complete.shape, rank)
        dominates = rank == 1 and first.value < _DOMINANT_LEAVES * interaction
        fewest = (
            _FEW_STARTS if dominates and np.count_nonzero(problem.weights) >= cells_needed else _USUAL_STARTS
        )
        best, n_optima = best_trial(
            itertools.chain([first], trials), problem.starts if rank else 1, fewest, same
        )
    if not best.converged:
        best = projector.descend(best.parameters, _MOST_STEPS)
    table = projector.fitted(best.parameters)
    shift = shift_of(float(best.parameters[-1])) if model.is_shifted else problem.origin
    return Solution(table, problem.misfit(table), rank, shift, best.converged, n_optima)


def infinite_shift_limit(problem: Problem, rank: int) -> Solution:
    """As the shift grows, the first product turns into the two main effects."""
    return replace(solve(problem, AMMI, rank - 1), rank=rank, shift=math.inf)


def at_shift(problem: Problem, rank: int, shift: float) -> Solution:
    """The shifted model's best fit with the shift held."""
    return solve(replace(problem, origin=shift), PRODUCT, rank)


def _or_limit(problem: Problem, solution: Solution) -> Solution:
    limit = infinite_shift_limit(problem, solution.rank)
    if not problem.is_no_worse(limit, solution):
        return solution
    central = at_shift(problem, solution.rank, 0.0)
    return replace(central, shift=math.nan) if problem.is_no_worse(central, limit) else limit
