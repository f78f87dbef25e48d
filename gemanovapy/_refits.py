"""Predictions from fits that have not seen the predicted values.

A start taken from the full fit has seen them, and where the RSS has several minima it picks the one that
suits them. So folds are dealt into batches, and a fresh search leaves out a whole batch. A batch's folds
start from its minimum only if that is a clear one and every batch has found the same. Otherwise a single
row may decide which minimum is the lowest, and each fold is searched afresh.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gemanovapy._estimate import Estimate, Problem, root_mean_square
from gemanovapy._identification import Identification
from multanova.kernel.gemanova.layout import Model, term_values
from multanova.kernel.gemanova.search import Solution, refine, same_minimum
from multanova.parallel import job_map, progress

_FEWEST_BATCHES, _MOST_FOLDS_IN_A_BATCH = 6, 64
_FEWEST_FOLDS_FOR_BATCHES = 30
# With fewer, leaving out one row can open a new minimum that no batch has shown.
_FEWEST_ROWS_FOR_A_PARAMETER = 5
_LARGEST_SHIFT = 0.2
# A minimum that takes longer to follow has moved too far to be trusted.
_MOST_STEPS_FROM_A_BATCH = 12


class _Batch(NamedTuple):
    """Folds, whether the other rows are known to determine all of theirs, and a start that saw none."""

    folds: np.ndarray
    is_determined: bool
    start: Solution | None


class Refits(NamedTuple):
    """Predictions for some rows, NaN where the other rows do not determine them."""

    rows: np.ndarray
    predicted: np.ndarray
    n_unconverged: int


def refit_all(fit: Estimate, fold_of_row: np.ndarray, n_jobs: int | None, fresh: bool) -> Refits:
    return _joined(list(_refit_batches(fit, fold_of_row, n_jobs, fresh, go_on=lambda: True)))


def refit_unless_worse(
    fit: Estimate, fold_of_row: np.ndarray, n_jobs: int | None, rmsecv: float
) -> Refits | None:
    """As `refit_all`, but None as soon as the error is sure to reach `rmsecv`."""
    if not fit.rmsec < rmsecv:
        return None
    response, errors = fit.problem.design.observations.response, least_errors(fit, fold_of_row)
    done: list[Refits] = []
    hopeful = root_mean_square(errors) < rmsecv
    if not hopeful:
        return None
    batches = _refit_batches(fit, fold_of_row, n_jobs, fresh=False, go_on=lambda: hopeful)
    for refits in batches:
        done.append(refits)
        errors[refits.rows] = response[refits.rows] - refits.predicted
        known = errors[~np.isnan(errors)]
        hopeful = hopeful and len(known) > 0 and root_mean_square(known) < rmsecv
    return _joined(done) if hopeful else None


def least_errors(fit: Estimate, fold_of_row: np.ndarray) -> np.ndarray:
    """For each row, a floor under the root mean square error of its fold.

    A refit's RSS on all rows is at least the full fit's, and on the kept rows at most that of any other
    parameters. The difference falls on the fold. Those others predict nothing, so they may start from the
    full fit.
    """
    design, units = fit.problem.design, fit.solution.units
    response = units.standardise(design.observations.response)
    rss, sizes = np.sum((fit.residuals / units.scale) ** 2), np.bincount(fold_of_row)
    floors = np.empty(len(sizes))
    for fold in range(len(sizes)):
        kept = fold_of_row != fold
        moved = refine(design.model, *design.cell_means(kept), fit.solution, _MOST_STEPS_FROM_A_BATCH)
        fitted = term_values(design.model.layout, moved.parameters).sum(axis=0)[design.cell_of_row]
        floors[fold] = rss - np.sum((response - fitted)[kept] ** 2)
    return np.asarray(units.scale * np.sqrt(np.maximum(floors, 0.0) / sizes)[fold_of_row])


def _joined(parts: list[Refits]) -> Refits:
    rows = np.concatenate([part.rows for part in parts])
    predicted, order = np.concatenate([part.predicted for part in parts]), np.argsort(rows)
    return Refits(rows[order], predicted[order], sum(part.n_unconverged for part in parts))


def _refit_batches(
    fit: Estimate, fold_of_row: np.ndarray, n_jobs: int | None, fresh: bool, go_on: Callable[[], bool]
) -> Iterator[Refits]:
    n_folds = int(fold_of_row.max()) + 1
    with progress(n_folds, "Cross-validation") as advance:
        batches = _batches(fit, fold_of_row, n_jobs, fresh)
        tasks = itertools.takewhile(lambda _: go_on(), batches)
        outcomes = job_map(functools.partial(_refit_batch, fit.problem, fold_of_row), tasks, n_jobs)
        for outcome, batch in zip(outcomes, batches, strict=False):
            advance(len(batch.folds))
            yield outcome


def _batches(fit: Estimate, fold_of_row: np.ndarray, n_jobs: int | None, fresh: bool) -> list[_Batch]:
    n_folds = int(fold_of_row.max()) + 1
    n_batches = max(_FEWEST_BATCHES, math.ceil(n_folds / _MOST_FOLDS_IN_A_BATCH))
    if n_folds < _FEWEST_FOLDS_FOR_BATCHES:
        n_batches = n_folds
    # A fixed shuffle: every k-th cell of a factorial design would be a whole level.
    groups = np.array_split(np.random.default_rng(0).permutation(n_folds), n_batches)
    if n_batches == n_folds:
        return [_Batch(folds, False, None) for folds in groups]
    fresh = fresh or len(fold_of_row) < _FEWEST_ROWS_FOR_A_PARAMETER * fit.rank
    prepare = functools.partial(_prepare, fit.problem, fold_of_row, None if fresh else fit.solution)
    batches, agreements = zip(*job_map(prepare, groups, n_jobs), strict=True)
    return list(batches) if all(agreements) else [batch._replace(start=None) for batch in batches]


def _prepare(
    problem: Problem, fold_of_row: np.ndarray, whole: Solution | None, folds: np.ndarray
) -> tuple[_Batch, bool]:
    """A batch, and whether the search without it leaves `whole` unchallenged as the one minimum."""
    design, in_batch = problem.design, np.isin(fold_of_row, folds)
    is_determined = bool(_determined(problem, in_batch).all())
    if whole is None or not is_determined:
        return _Batch(folds, is_determined, None), True
    start = problem.solve(~in_batch)
    followed = refine(design.model, *design.cell_means(), start, problem.maxit)
    agrees = same_minimum(followed, whole) and _products_hold(design.model, start, followed)
    return _Batch(folds, True, start if start.settled else None), agrees


def _products_hold(model: Model, before: Solution, after: Solution) -> bool:
    """A product that shifts much when a batch is put back is fitting noise, and has rival minima."""
    old, new = (term_values(model.layout, solution.parameters) for solution in (before, after))
    is_product = np.diff(model.layout.term_edges) > 1
    return bool(((new - old).std(axis=1) <= _LARGEST_SHIFT * new.std(axis=1))[is_product].all())


def _determined(problem: Problem, left_out: np.ndarray) -> np.ndarray:
    """For each left-out row, whether the other rows determine the model in its cell."""
    design = problem.design
    observed = design.cell_means(~left_out)[1] > 0
    cells = design.cell_of_row[left_out]
    return observed[cells] | Identification(design.model, observed).determines(design.model.codes[:, cells])


def _refit_batch(problem: Problem, fold_of_row: np.ndarray, batch: _Batch) -> Refits:
    design, rows = problem.design, np.flatnonzero(np.isin(fold_of_row, batch.folds))
    folds, place = np.unique(fold_of_row[rows], return_inverse=True)
    solutions = [_refit(problem, fold_of_row != fold, batch.start) for fold in folds]

    # Each row takes its parameters and units from its own fold's fit.
    layout = design.model.layout
    factors = np.array([each.parameters for each in solutions])[
        place, layout.positions[:, design.cell_of_row[rows]]
    ]
    offsets, scales = np.array([each.units for each in solutions])[place].T
    predicted = offsets + scales * np.multiply.reduceat(factors, layout.term_edges[:-1]).sum(axis=0)
    for number, fold in enumerate(() if batch.is_determined else folds):
        own = np.flatnonzero(place == number)
        predicted[own[~_determined(problem, fold_of_row == fold)]] = np.nan
    return Refits(rows, predicted, sum(not each.converged for each in solutions))


def _refit(problem: Problem, kept: np.ndarray, start: Solution | None) -> Solution:
    if start is not None:
        design = problem.design
        max_steps = min(problem.maxit, _MOST_STEPS_FROM_A_BATCH)
        solution = refine(design.model, *design.cell_means(kept), start, max_steps)
        if solution.converged:
            return solution
    return problem.solve(kept)
