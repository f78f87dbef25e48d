"""Predictions from fits that have not seen the predicted values.

A start taken from the full fit has seen them, and where the RSS has several minima it picks the one that
suits them. So folds are dealt into batches, and a fresh search leaves out a whole batch. Only if that
search finds one clear minimum do the batch's folds start from it; otherwise each is searched afresh.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gemanovapy._estimate import Estimate, Problem, root_mean_square
from gemanovapy._identification import Identification
from multanova.kernel.gemanova.layout import term_values
from multanova.kernel.gemanova.search import Solution, refine
from multanova.parallel import job_map, progress

_FEWEST_BATCHES, _MOST_FOLDS_IN_A_BATCH = 6, 64
_FEWEST_FOLDS_FOR_BATCHES = 30
# A minimum that takes longer to follow has moved too far to be trusted.
_MOST_STEPS_FROM_A_BATCH = 12


class Refits(NamedTuple):
    """Predictions for some rows, NaN where the other rows do not determine them."""

    rows: np.ndarray
    predicted: np.ndarray
    n_unconverged: int


def refit_all(fit: Estimate, fold_of_row: np.ndarray, n_jobs: int | None, fresh: bool) -> Refits:
    return _joined(list(_refit_batches(fit.problem, fold_of_row, n_jobs, fresh, go_on=lambda: True)))


def refit_unless_worse(
    fit: Estimate, fold_of_row: np.ndarray, n_jobs: int | None, rmsecv: float
) -> Refits | None:
    """As `refit_all`, but None as soon as the error is sure to reach `rmsecv`.

    A fold's errors are never smaller than its residuals in the full fit, so those stand in until it is done.
    """
    response, errors = fit.problem.design.observations.response, fit.residuals.copy()
    done: list[Refits] = []
    hopeful = root_mean_square(errors) < rmsecv
    batches = _refit_batches(fit.problem, fold_of_row, n_jobs, fresh=False, go_on=lambda: hopeful)
    for refits in batches:
        done.append(refits)
        errors[refits.rows] = response[refits.rows] - refits.predicted
        known = errors[~np.isnan(errors)]
        hopeful = hopeful and len(known) > 0 and root_mean_square(known) < rmsecv
    return _joined(done) if hopeful else None


def _joined(parts: list[Refits]) -> Refits:
    rows = np.concatenate([part.rows for part in parts])
    predicted, order = np.concatenate([part.predicted for part in parts]), np.argsort(rows)
    return Refits(rows[order], predicted[order], sum(part.n_unconverged for part in parts))


def _refit_batches(
    problem: Problem, fold_of_row: np.ndarray, n_jobs: int | None, fresh: bool, go_on: Callable[[], bool]
) -> Iterator[Refits]:
    n_folds = int(fold_of_row.max()) + 1
    n_batches = max(_FEWEST_BATCHES, math.ceil(n_folds / _MOST_FOLDS_IN_A_BATCH))
    if n_folds < _FEWEST_FOLDS_FOR_BATCHES:
        n_batches = n_folds
    # A fixed shuffle: every k-th cell of a factorial design would be a whole level.
    batches = np.array_split(np.random.default_rng(0).permutation(n_folds), n_batches)
    tasks = itertools.takewhile(lambda _: go_on(), batches)
    outcomes = job_map(functools.partial(_refit_batch, problem, fold_of_row, fresh), tasks, n_jobs)
    with progress(n_folds, "Cross-validation") as advance:
        for outcome, batch in zip(outcomes, batches, strict=False):
            advance(len(batch))
            yield outcome


def _determined(problem: Problem, left_out: np.ndarray) -> np.ndarray:
    """For each left-out row, whether the other rows determine the model in its cell."""
    design = problem.design
    observed = design.cell_means(~left_out)[1] > 0
    cells = design.cell_of_row[left_out]
    return observed[cells] | Identification(design.model, observed).determines(design.model.codes[:, cells])


def _refit_batch(problem: Problem, fold_of_row: np.ndarray, fresh: bool, folds: np.ndarray) -> Refits:
    design, in_batch = problem.design, np.isin(fold_of_row, folds)
    all_determined = bool(_determined(problem, in_batch).all())
    start = problem.solve(~in_batch) if all_determined and len(folds) > 1 and not fresh else None
    predicted, n_unconverged = np.empty(len(fold_of_row)), 0
    for fold in folds:
        left_out = fold_of_row == fold
        solution = _fit_without(problem, left_out, start)
        values = term_values(design.model.layout, solution.parameters, design.cell_of_row[left_out]).sum(
            axis=0
        )
        if not all_determined:
            values[~_determined(problem, left_out)] = np.nan
        predicted[left_out] = solution.units.offset + solution.units.scale * values
        n_unconverged += not solution.converged
    return Refits(np.flatnonzero(in_batch), predicted[in_batch], n_unconverged)


def _fit_without(problem: Problem, left_out: np.ndarray, start: Solution | None) -> Solution:
    if start is not None and start.settled:
        design = problem.design
        solution = refine(design.model, *design.cell_means(~left_out), start, _MOST_STEPS_FROM_A_BATCH)
        if solution.converged:
            return solution
    return problem.solve(~left_out)
