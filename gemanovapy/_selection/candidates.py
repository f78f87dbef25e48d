"""One step of the forward search.

Every candidate gets a short search and an optimistic RMSECV. The one that would win on those figures gets the
full search, and then honest errors in place of the optimistic ones, fold by fold, for as long as it leads.
The step ends when the leader's errors are all honest.

An honest refit starts from random numbers alone. Its search is short, but goes on while the optimistic refit
shows that a lower minimum exists.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from gemanovapy._estimation.estimate import FitTask, GemanovaEstimate, assess, root_mean_square
from gemanovapy._estimation.nesting import embedded, hosts
from gemanovapy._validation.refits import FoldPredictions, joined, optimistic_refits, predictions_of
from gemanovapy._validation.result import CrossValidation, scored
from multanova.kernel.gemanova.search import (
    SHORT_PATIENCE,
    Minimum,
    choose_units,
    quick_search,
    refine,
    search,
)
from multanova.kernel.gemanova.starts import run_sweeps, spread
from multanova.parallel import job_map

_TIE = 0.01
_WARM_STARTS, _STEPS_BEFORE_JUDGING = 2, 60


@dataclass(eq=False)
class CandidateTerm:
    """`errors` is None for one that cannot win, and `done` holds the folds that are honest."""

    label: str
    fit: GemanovaEstimate
    errors: np.ndarray | None = None
    rmsecv: float = math.inf
    optimistic: list[Minimum] = field(default_factory=list)
    is_searched: bool = False
    done: list[FoldPredictions] = field(default_factory=list)
    validation: CrossValidation | None = None

    def screen(self, fold_of_row: np.ndarray, bar: float) -> None:
        fit = self.fit
        is_hopeful = fit.minimum.converged and fit.identifiable and not fit.degenerate and fit.rmsec < bar
        self.errors, self.optimistic = optimistic_refits(fit, fold_of_row) if is_hopeful else (None, [])
        self.rmsecv = math.inf if self.errors is None else root_mean_square(self.errors)

    def add(self, predictions: FoldPredictions) -> None:
        assert self.errors is not None
        self.done.append(predictions)
        response = self.fit.design.observations.response
        self.errors[predictions.rows] = response[predictions.rows] - predictions.predicted
        known = self.errors[~np.isnan(self.errors)]
        self.rmsecv = root_mean_square(known) if len(known) else math.inf


def ranked_candidates(
    current: GemanovaEstimate,
    validation: CrossValidation,
    bar: float,
    tasks: Mapping[str, FitTask],
    fold_of_row: np.ndarray,
    n_jobs: int | None,
    advance: Callable[[int], object],
) -> tuple[list[CandidateTerm], CandidateTerm | None]:
    """All candidates, the smallest first, and the best of those that bring RMSECV below `bar`."""
    candidates = []
    for each in job_map(functools.partial(_first_look, current, fold_of_row, bar), tasks.items(), n_jobs):
        candidates.append(each)
        advance(1)
    candidates.sort(key=lambda each: (each.fit.rank, each.fit.rmsec))
    while (leader := _leader(candidates, bar)) and leader.validation is None:
        if not leader.is_searched:
            _search_in_full(leader, fold_of_row, bar)
            continue
        _validate_while(lambda: _leader(candidates, bar) is leader, leader, fold_of_row, n_jobs)
        if len(leader.done) == len(leader.optimistic):
            leader.validation = scored(leader.fit, fold_of_row, joined(leader.done))
            if leader.validation.n_unpredicted > validation.n_unpredicted:
                leader.rmsecv = math.inf
        advance(0)
    return candidates, leader


def _leader(candidates: list[CandidateTerm], bar: float) -> CandidateTerm | None:
    leader = None
    for each in candidates:
        if leader is not None:
            bar = leader.rmsecv * (1.0 if each.fit.rank == leader.fit.rank else 1.0 - _TIE)
        leader = each if each.rmsecv < bar else leader
    return leader


def _first_look(
    current: GemanovaEstimate, fold_of_row: np.ndarray, bar: float, named: tuple[str, FitTask]
) -> CandidateTerm:
    label, task = named
    model, (means, counts) = task.design.model, task.design.cell_means()
    units, places, known = choose_units(model, means, counts), hosts(current.design, task.design), []
    for number, draw in enumerate(task.draws[:_WARM_STARTS] if places else ()):
        spare = spread(draw, signed=number == 1)[model.free_places]
        start = embedded(current.design, current.parameters, task.design, places or [], spare)
        for first in model.additive[:1]:
            start[first] -= units.offset
        start[model.leading] /= units.scale
        run_sweeps(model, units.standardise(means), counts, start, np.zeros(3))
        known.append(start)
    minimum = quick_search(model, means, counts, task.draws, task.maxit, known)
    candidate = CandidateTerm(label, assess(task, _finished(task, minimum, means, counts)))
    candidate.screen(fold_of_row, bar)
    return candidate


def _finished(task: FitTask, minimum: Minimum, means: np.ndarray, counts: np.ndarray) -> Minimum:
    """A degenerate fit is not worth finishing."""
    if minimum.converged or minimum.steps >= task.maxit or task.is_degenerate(minimum.parameters):
        return minimum
    return refine(task.design.model, means, counts, minimum, task.maxit - minimum.steps)


def _search_in_full(candidate: CandidateTerm, fold_of_row: np.ndarray, bar: float) -> None:
    task, cells = candidate.fit.task, candidate.fit.design.cell_means()
    minimum = search(
        task.design.model, *cells, task.draws, min(task.maxit, _STEPS_BEFORE_JUDGING), patience=SHORT_PATIENCE
    )
    full = assess(task, _finished(task, minimum, *cells))
    if full.rmsec <= candidate.fit.rmsec * (1 + 1e-9):
        candidate.fit = full
        candidate.screen(fold_of_row, bar)
    candidate.is_searched = True


def _validate_while(
    leads: Callable[[], bool], candidate: CandidateTerm, fold_of_row: np.ndarray, n_jobs: int | None
) -> None:
    is_leading, waiting = True, list(enumerate(candidate.optimistic))[len(candidate.done) :]
    folds = itertools.takewhile(lambda _: is_leading, waiting)
    for predictions in job_map(
        functools.partial(_honest_refit, candidate.fit.task, fold_of_row), folds, n_jobs
    ):
        # What workers did ahead is dropped, so that the result does not depend on their number.
        if is_leading:
            candidate.add(predictions)
            is_leading = leads()


def _honest_refit(task: FitTask, fold_of_row: np.ndarray, numbered: tuple[int, Minimum]) -> FoldPredictions:
    (fold, optimistic), model = numbered, task.design.model
    cells = task.design.cell_means(fold_of_row != fold)
    goal = optimistic.rss * (optimistic.units.scale / choose_units(model, *cells).scale) ** 2
    minimum = _finished(task, quick_search(model, *cells, task.draws, task.maxit, goal=goal), *cells)
    return predictions_of(task, fold_of_row, {fold: minimum})
