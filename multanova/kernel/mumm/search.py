"""What to evaluate or descend from next.

A search descends from several starts, each in rounds of BFGS until one with a fresh metric finds nothing to
gain. A start is given up once it is seen to lead to an optimum already found.
"""

import math

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import inner_kernel
from multanova.kernel.mumm.bfgs import FIRST_POINT, ROUNDING_PER_ROW
from multanova.kernel.mumm.layout import (
    ABSENT,
    CONVERGED,
    DESCEND,
    EVALUATIONS,
    ITERATIONS,
    MEASURE,
    SEARCH,
    SKIPPED,
    STALLED,
    STATUS,
    TRIAL,
    TRIAL_GRADIENT,
    PointLayout,
    Request,
)
from multanova.kernel.mumm.vectors import copy_into, dot

_NEW, _RANKING, _CHOOSING, _BEFORE_ROUND, _IN_ROUND, _AT_BOUNDARY, _AFTER_ROUND = range(7)
_WAITING = -2

# A start is tried unless its objective is this far above the best start's.
_HOPELESS = 15.0
# Where a descent pauses to be compared with the others.
_ROUGH_TOLERANCE = 1e-2
_MOST_ROUNDS = 7
# An SD within this many standard errors of zero is zero.
_ON_BOUNDARY = 1e-3


@inner_kernel(allocates=False)
def _leads_to_known(request: Request, row: int, pattern_start: np.ndarray, diagonal: np.ndarray) -> bool:
    keep_loops_rolled()
    points, least = request.points, request.same_pattern * request.same_pattern
    for other in range(len(points)):
        if request.records[other, STATUS] != CONVERGED or not request.values[other] <= request.values[row]:
            continue
        same = least <= 1.0
        for k in range(len(pattern_start) - 1):
            own = points[row, pattern_start[k] : pattern_start[k + 1]]
            known = points[other, pattern_start[k] : pattern_start[k + 1]]
            overlap = dot(own, known)
            same &= overlap * overlap > least * dot(own, own) * dot(known, known)
        for k in range(len(diagonal)):
            if diagonal[k] != ABSENT:
                reach = request.same_place * request.sd_errors[other, diagonal[k]]
                same &= not abs(points[row, k] - points[other, k]) > reach
        if same:
            return True
    return False


@inner_kernel(allocates=False)
def _next_start(values: np.ndarray, records: np.ndarray) -> int:
    best = ABSENT
    for row in range(len(values)):
        if records[row, STATUS] == _WAITING and (best == ABSENT or values[row] < values[best]):
            best = row
    return best


@inner_kernel(allocates=False)
def _toward_boundary(
    layout: PointLayout, x: np.ndarray, sd_errors: np.ndarray, finished: bool, trial: np.ndarray
) -> bool:
    """Write a point on the boundary that may be better than `x`. False if there is none."""
    keep_loops_rolled()
    changed, paired = False, layout.paired
    for k in range(len(x)):
        near = finished and 0.0 < abs(x[k]) < _ON_BOUNDARY * sd_errors[k]
        trial[k] = 0.0 if near else x[k]
        changed |= near
    if paired == ABSENT:
        return changed
    for k in range(layout.shared, layout.means):
        if finished and trial[paired] == 0.0 and 0.0 < abs(x[k]) < _ON_BOUNDARY * sd_errors[paired]:
            trial[k], changed = 0.0, True
    slope, shared = layout.shared - 1, layout.means - 1
    if not finished and x[paired] != 0.0 and abs(x[slope]) < 2.0 * sd_errors[slope]:
        # With little slope, a long curved ridge leads to a correlation of ±1. Jump to its end.
        intercept = math.sqrt(x[paired] * x[paired] + x[shared] * x[shared])
        trial[paired], trial[shared], trial[slope] = 0.0, intercept, x[slope] * x[shared] / intercept
        return True
    return changed


@inner_kernel(allocates=False)
def plan(request: Request, layout: PointLayout, pattern_start: np.ndarray, diagonal: np.ndarray) -> bool:
    """Set TRIAL, to be evaluated or to begin a descent. False once the request is met."""
    keep_loops_rolled()
    state, points, values, records = request.state[0], request.points, request.values, request.records
    trial = request.vectors[TRIAL]
    while True:
        row = state.row
        rounding = 1e-9 + ROUNDING_PER_ROW * abs(state.value)
        if state.phase == _NEW:
            state.phase = _BEFORE_ROUND if request.task == DESCEND else _RANKING
            if request.task != DESCEND:
                state.wants_metric = request.task == MEASURE
                copy_into(trial, points[row])
                return True

        elif state.phase == _RANKING:
            values[row], records[row, STATUS] = state.trial_value, _WAITING
            copy_into(request.gradients[row], request.vectors[TRIAL_GRADIENT])
            if row + 1 < len(points):
                state.row, state.phase = row + 1, _NEW
            elif request.task != SEARCH:
                return False
            else:
                state.ceiling, state.phase = values[_next_start(values, records)] + _HOPELESS, _CHOOSING

        elif state.phase == _CHOOSING:
            state.row = _next_start(values, records)
            if state.row == ABSENT:
                return False
            records[state.row, STATUS] = SKIPPED
            if not values[state.row] > state.ceiling:
                state.rounds = state.iterations = state.evaluations = 0
                state.fresh, state.phase = True, _BEFORE_ROUND

        elif state.phase == _BEFORE_ROUND:
            state.phase = _CHOOSING
            if state.rounds >= 2 or not _leads_to_known(request, row, pattern_start, diagonal):
                rough = state.rounds == 0 and request.task == SEARCH
                state.tolerance = max(request.tolerance, _ROUGH_TOLERANCE if rough else 0.0)
                state.wants_metric, state.descending = state.fresh, True
                state.stage, state.phase = FIRST_POINT, _IN_ROUND
                copy_into(trial, points[row])
                return True

        elif state.phase == _IN_ROUND:
            values[row], state.phase = state.value, _AFTER_ROUND
            records[row, ITERATIONS], records[row, EVALUATIONS] = state.iterations, state.evaluations
            if request.task == DESCEND:
                records[row, STATUS] = state.status
                return False
            state.finished = state.status != CONVERGED and state.status != STALLED
            if not state.finished:
                no_gain = state.first_value - state.value <= rounding + 100.0 * state.tolerance
                state.finished, state.fresh = state.fresh and state.rounds > 0 and no_gain, state.rounds > 0
                if _toward_boundary(layout, points[row], request.sd_errors[row], state.finished, trial):
                    state.phase = _AT_BOUNDARY
                    return True

        elif state.phase == _AT_BOUNDARY:
            state.phase = _AFTER_ROUND
            if state.trial_value <= state.value + rounding:
                values[row], state.fresh = state.trial_value, True
                copy_into(points[row], trial)

        else:
            state.rounds, state.phase = state.rounds + 1, _BEFORE_ROUND
            if state.finished or state.rounds == _MOST_ROUNDS:
                records[row, STATUS] = state.status if state.finished else STALLED
                state.phase = _CHOOSING
