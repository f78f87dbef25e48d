"""Descents from several starts, each given up once it is seen to lead to an optimum already found."""

import math
from typing import NamedTuple

import numpy as np

from multanova.kernel.dense import leading_dot
from multanova.kernel.mumm.chart import objective
from multanova.kernel.mumm.compilation import entry_kernel, inner_kernel
from multanova.kernel.mumm.layout import ABSENT, MEAN, SHARED, SLOPE, Problem, Workspace
from multanova.kernel.mumm.metric import rough_metric
from multanova.kernel.mumm.optimiser import CONVERGED, GRADIENT, STALLED, TRIAL, minimise

SKIPPED = -1
_WAITING = -2
_STATUS, _ITERATIONS, _EVALUATIONS = 0, 1, 2

# A start is tried unless its objective is this far above the best start's.
_HOPELESS = 15.0
# Where a descent pauses to be compared with the others.
_ROUGH_TOLERANCE = 1e-2
_MOST_ROUNDS = 7
# An SD within this many standard errors of zero is zero.
_ON_BOUNDARY = 1e-3
# c is never exactly zero, so that the slope's SD stays a finite number.
_LEAST_MEAN = 1e-12


class Starts(NamedTuple):
    """One row for each start."""

    points: np.ndarray
    values: np.ndarray
    sd_errors: np.ndarray  # as in the workspace, where the descent ended
    records: np.ndarray  # a status, which may be SKIPPED, the iterations and the evaluations
    # A point above an optimum is taken to lead to it if their η have a larger cosine than this.
    same_pattern: float


@inner_kernel
def _leads_to_known(starts: Starts, row: int, first: int, count: int) -> bool:
    """η is the `count` coordinates from `first`."""
    own = starts.points[row, first:]
    least = starts.same_pattern * starts.same_pattern * leading_dot(own, own, count)
    for other in range(len(starts.points)):
        if starts.records[other, _STATUS] == CONVERGED and starts.values[other] <= starts.values[row]:
            known = starts.points[other, first:]
            overlap = leading_dot(own, known, count)
            if overlap * overlap > least * leading_dot(known, known, count):
                return True
    return False


@inner_kernel
def _next_start(values: np.ndarray, records: np.ndarray) -> int:
    best = ABSENT
    for row in range(len(values)):
        if records[row, _STATUS] == _WAITING and (best == ABSENT or values[row] < values[best]):
            best = row
    return best


@inner_kernel
def _toward_boundary(
    x: np.ndarray, sd_errors: np.ndarray, paired: int, finished: bool, trial: np.ndarray
) -> bool:
    """Write a point on the boundary that may be better than `x`. False if there is none."""
    changed = False
    for k in range(len(x)):
        near = finished and 0.0 < abs(x[k]) < _ON_BOUNDARY * sd_errors[k]
        trial[k] = 0.0 if near else x[k]
        changed |= near
    if paired == ABSENT:
        return changed
    if finished and trial[paired] == 0.0 and 0.0 < abs(x[SHARED]) < _ON_BOUNDARY * sd_errors[paired]:
        trial[SHARED], changed = 0.0, True
    if not finished and x[paired] != 0.0 and abs(x[SLOPE]) < 2.0 * sd_errors[SLOPE]:
        # With little slope, a long curved valley leads to a correlation of ±1. Jump to its end.
        intercept = math.sqrt(x[paired] * x[paired] + x[SHARED] * x[SHARED])
        trial[paired], trial[SHARED], trial[SLOPE] = 0.0, intercept, x[SLOPE] * x[SHARED] / intercept
        return True
    return changed


@inner_kernel
def _descend(
    problem: Problem, work: Workspace, starts: Starts, row: int, limits: tuple[float, int, int]
) -> int:
    """Rounds of BFGS, until one with a fresh metric finds nothing to gain. Returns the status."""
    structure, x, record = problem.structure, starts.points[row], starts.records[row]
    n_fixed, n_plain = structure.rows.shape[1], len(problem.scratch.information)
    paired = ABSENT if structure.paired_term == ABSENT else n_fixed + structure.paired_term
    gradient, trial = work.vectors[GRADIENT], work.vectors[TRIAL]
    status, fresh, before = STALLED, True, math.inf
    for round_number in range(_MOST_ROUNDS):
        if round_number < 2 and _leads_to_known(starts, row, n_plain, n_fixed - n_plain):
            return SKIPPED
        if fresh:
            before = objective(problem, work.links, x, gradient)
            rough_metric(problem, work.metric)
            for k in range(n_fixed, len(x) + SHARED):
                work.sd_errors[k] = starts.sd_errors[row, k] = math.sqrt(work.metric[k, k])
        tolerance = limits[0] if round_number else max(limits[0], _ROUGH_TOLERANCE)
        remaining = (tolerance, limits[1] - record[_ITERATIONS], limits[2] - record[_EVALUATIONS])
        value, status, iterations, evaluations = minimise(problem, work, x, remaining)
        starts.values[row] = value
        record[_ITERATIONS] += iterations
        record[_EVALUATIONS] += evaluations
        if status != CONVERGED and status != STALLED:
            break
        rounding = 1e-9 + 1e-14 * abs(value)
        finished = fresh and round_number > 0 and before - value <= rounding + 100.0 * tolerance
        fresh = round_number > 0
        if _toward_boundary(x, work.sd_errors, paired, finished, trial):
            trial_value = objective(problem, work.links, trial, gradient)
            if trial_value <= value + rounding:
                starts.values[row], fresh = trial_value, True
                for k in range(len(x)):
                    x[k] = trial[k]
        if finished:
            return status
    return STALLED if status == CONVERGED else status


@entry_kernel
def search(problem: Problem, work: Workspace, starts: Starts, limits: tuple[float, int, int]) -> None:
    """Move each point to a local optimum, the most promising first. The records must be zeroed."""
    points, values, records = starts.points, starts.values, starts.records
    for row in range(len(points)):
        values[row] = objective(problem, work.links, points[row], work.vectors[GRADIENT])
        records[row, _STATUS] = _WAITING
    ceiling = values[_next_start(values, records)] + _HOPELESS
    for _ in range(len(points)):
        row = _next_start(values, records)
        status = SKIPPED
        if not values[row] > ceiling:
            status = _descend(problem, work, starts, row, limits)
        records[row, _STATUS] = status
        if points[row, MEAN] == 0.0:
            points[row, MEAN] = _LEAST_MEAN
