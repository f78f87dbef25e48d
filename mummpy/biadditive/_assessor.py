"""Maximum likelihood for regression lines with an error variance for each row."""

import itertools
from collections.abc import Iterator

import numpy as np

from multanova.errors import InputError
from mummpy.biadditive._cells import Cells, listed
from mummpy.biadditive._fitting import Design, assemble
from mummpy.biadditive._least_squares import Solution, solve
from mummpy.biadditive._projector import Projector
from mummpy.biadditive._regression_fit import AssessorFit, row_variances
from mummpy.biadditive._search import Trial, best_trial

_MOST_ROUNDS = 2000
_SETTLED_VARIANCE = 1e-9
_SAME_DEVIANCE = 1e-6
# A variance this far below the typical one is on its way to zero.
_COLLAPSED = 1e-8
_MOST_LEADERS, _LEADER_WEIGHT = 30, 100.0


def _alternate(design: Design, table: np.ndarray, variances: np.ndarray) -> Trial:
    """Alternate weighted least squares and the variances. The trial's parameters are the fitted table."""
    cells, parameters, settled = design.cells, None, False
    for _ in range(_MOST_ROUNDS):
        weights = cells.counts * (np.median(variances) / variances)[:, None]
        projector = Projector(design.model, design.rank, cells.means, weights)
        if parameters is None:
            parameters = projector.decomposed_start(projector.turn(table), 0.0)
        converged = projector.descend(parameters).converged
        table = projector.fitted(parameters)
        previous, variances = variances, row_variances(cells, table)
        if _collapsed(cells, variances).any():
            return Trial(-np.inf, False, table)
        if settled := bool(np.abs(variances / previous - 1.0).max() < _SETTLED_VARIANCE):
            break
    return Trial(float(cells.counts.sum(axis=1) @ np.log(variances)), settled and converged, table)


def _collapsed(cells: Cells, variances: np.ndarray) -> np.ndarray:
    floor = _COLLAPSED * np.median(variances) + cells.negligible
    return np.asarray((cells.row_within <= cells.negligible) & (variances <= floor))


def _led_by_one_row(design: Design, table: np.ndarray) -> Iterator[Trial]:
    """The likelihood can have a maximum near each precise row, whose scores the columns then follow."""
    cells = design.cells
    variances = row_variances(cells, table)
    for leader in np.argsort(cells.row_within / cells.counts.sum(axis=1), kind="stable")[:_MOST_LEADERS]:
        if cells.row_within[leader] > cells.negligible:
            trusted = variances.copy()
            trusted[leader] = variances.min() / _LEADER_WEIGHT
            trial = _alternate(design, table, trusted)
            if np.isfinite(trial.value):
                yield trial


def _refuse_collapse(cells: Cells, table: np.ndarray) -> None:
    collapsed = _collapsed(cells, row_variances(cells, table))
    if collapsed.any():
        raise InputError(
            f"The likelihood has no maximum: the model can fit {cells.row_name} "
            f"{listed(cells.rows[collapsed])} exactly, and that variance runs to zero. Give replicates that "
            "differ, drop that level, or use finlay_wilkinson, which has one variance."
        )


def assessor_fit(design: Design) -> AssessorFit:
    cells = design.cells
    equal = solve(design.problem, design.model, design.rank)
    _refuse_collapse(cells, equal.table)
    # Where fewer terms fit the means exactly, they do so under any weights.
    design_in_use = design._replace(rank=equal.rank)
    first = _alternate(design_in_use, equal.table, row_variances(cells, equal.table))
    _refuse_collapse(cells, first.parameters)
    trials = itertools.chain([first], _led_by_one_row(design_in_use, equal.table))
    best, n_optima = best_trial(trials, design.problem.starts, 1 + _MOST_LEADERS, (0.0, _SAME_DEVIANCE))
    table = best.parameters
    solution = Solution(table, design.problem.misfit(table), equal.rank, 0.0, best.converged, n_optima)
    notes = []
    if (unreplicated := cells.row_within <= cells.negligible).any():
        notes.append(
            f"{cells.row_name} {listed(cells.rows[unreplicated])}: no replicates that differ, so the "
            "likelihood is unbounded. The fit is a local maximum at which every variance is positive."
        )
    return assemble(AssessorFit, design, solution, best.value, len(cells.rows), *notes)
