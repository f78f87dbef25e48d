"""Predictions from fits that have not seen the predicted values.

A start taken from the full fit has seen them, and where the RSS has several minima it picks the one that
suits them. So folds are dealt into batches, and a fresh search leaves out a whole batch. A batch's folds
start from its minimum only if that is a clear one and every batch has found the same. Otherwise a single
row may decide which minimum is the lowest, and each fold is searched afresh.
"""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gemanovapy._design.cells import CellDesign
from gemanovapy._estimation.estimate import FitTask, GemanovaEstimate
from gemanovapy._estimation.identification import JacobianRank
from multanova.kernel.gemanova.model import ProductModel
from multanova.kernel.gemanova.search import Minimum, refine, same_minimum
from multanova.parallel import job_map, progress

_FEWEST_BATCHES, _MOST_FOLDS_IN_A_BATCH = 6, 64
_FEWEST_FOLDS_FOR_BATCHES = 30
# With fewer, leaving out one row can open a new minimum that no batch has shown.
_FEWEST_ROWS_FOR_A_PARAMETER = 5
_LARGEST_SHIFT = 0.2
# A minimum that takes longer to follow has moved too far to be trusted.
_MOST_STEPS_FROM_A_BATCH = 12


class _FoldBatch(NamedTuple):
    """Folds, whether the other rows are known to determine all of theirs, and a start that saw none."""

    folds: np.ndarray
    is_determined: bool
    start: Minimum | None


class FoldPredictions(NamedTuple):
    """Predictions for some rows, NaN where the other rows do not determine them."""

    rows: np.ndarray
    predicted: np.ndarray
    n_unconverged: int


def refit_all(
    fit: GemanovaEstimate, fold_of_row: np.ndarray, n_jobs: int | None, fresh: bool
) -> FoldPredictions:
    parts = []
    with progress(int(fold_of_row.max()) + 1, "Cross-validation") as advance:
        batches = _batches(fit, fold_of_row, n_jobs, fresh)
        outcomes = job_map(functools.partial(_refit_batch, fit.task, fold_of_row), batches, n_jobs)
        for outcome, batch in zip(outcomes, batches, strict=True):
            parts.append(outcome)
            advance(len(batch.folds))
    return joined(parts)


def optimistic_refits(fit: GemanovaEstimate, fold_of_row: np.ndarray) -> tuple[np.ndarray, list[Minimum]]:
    """Each row's error and each fold's refit, starting from the full fit. Cheap, and fit only to screen."""
    design, units = fit.design, fit.minimum.units
    minima = [
        refine(design.model, *design.cell_means(fold_of_row != fold), fit.minimum, _MOST_STEPS_FROM_A_BATCH)
        for fold in range(int(fold_of_row.max()) + 1)
    ]
    values = _values_at(
        design, np.array([each.parameters for each in minima]), fold_of_row, np.arange(len(fold_of_row))
    )
    return (units.standardise(design.observations.response) - values) * units.scale, minima


def _values_at(
    design: CellDesign, parameters: np.ndarray, fit_of_row: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """The model at some rows, each under its own row of `parameters`."""
    model = design.model
    places = model.codes[:, design.cell_of_row[rows]][model.vector_modes] + model.vector_edges[:-1, None]
    return np.asarray(np.multiply.reduceat(parameters[fit_of_row, places], model.term_edges[:-1]).sum(axis=0))


def joined(parts: list[FoldPredictions]) -> FoldPredictions:
    rows = np.concatenate([part.rows for part in parts])
    predicted, order = np.concatenate([part.predicted for part in parts]), np.argsort(rows)
    return FoldPredictions(rows[order], predicted[order], sum(part.n_unconverged for part in parts))


def _batches(
    fit: GemanovaEstimate, fold_of_row: np.ndarray, n_jobs: int | None, fresh: bool
) -> list[_FoldBatch]:
    n_folds = int(fold_of_row.max()) + 1
    n_batches = max(_FEWEST_BATCHES, math.ceil(n_folds / _MOST_FOLDS_IN_A_BATCH))
    if n_folds < _FEWEST_FOLDS_FOR_BATCHES:
        n_batches = n_folds
    # A fixed shuffle: every k-th cell of a factorial design would be a whole level.
    groups = np.array_split(np.random.default_rng(0).permutation(n_folds), n_batches)
    if n_batches == n_folds:
        return [_FoldBatch(folds, False, None) for folds in groups]
    fresh = fresh or len(fold_of_row) < _FEWEST_ROWS_FOR_A_PARAMETER * fit.rank
    prepare = functools.partial(_prepare, fit.task, fold_of_row, None if fresh else fit.minimum)
    batches, agreements = zip(*job_map(prepare, groups, n_jobs), strict=True)
    return list(batches) if all(agreements) else [batch._replace(start=None) for batch in batches]


def _prepare(
    task: FitTask, fold_of_row: np.ndarray, whole: Minimum | None, folds: np.ndarray
) -> tuple[_FoldBatch, bool]:
    """A batch, and whether the search without it leaves `whole` unchallenged as the one minimum."""
    design, in_batch = task.design, np.isin(fold_of_row, folds)
    is_determined = bool(_determined(task, in_batch).all())
    if whole is None or not is_determined:
        return _FoldBatch(folds, is_determined, None), True
    start = task.solve(~in_batch)
    followed = refine(design.model, *design.cell_means(), start, task.maxit)
    agrees = same_minimum(followed, whole) and _products_stay(design.model, start, followed)
    return _FoldBatch(folds, True, start if start.settled else None), agrees


def _products_stay(model: ProductModel, before: Minimum, after: Minimum) -> bool:
    """A product that shifts much when a batch is put back is fitting noise, and has rival minima."""
    old, new = (model.term_values(minimum.parameters) for minimum in (before, after))
    is_product = np.diff(model.term_edges) > 1
    return bool(((new - old).std(axis=1) <= _LARGEST_SHIFT * new.std(axis=1))[is_product].all())


def _determined(task: FitTask, left_out: np.ndarray) -> np.ndarray:
    """For each left-out row, whether the other rows determine the model in its cell."""
    design = task.design
    observed = design.cell_means(~left_out)[1] > 0
    cells = design.cell_of_row[left_out]
    return observed[cells] | JacobianRank(design, observed).determines(design.model.codes[:, cells])


def _refit_batch(task: FitTask, fold_of_row: np.ndarray, batch: _FoldBatch) -> FoldPredictions:
    minima = {fold: _refit(task, fold_of_row != fold, batch.start) for fold in batch.folds.tolist()}
    return predictions_of(task, fold_of_row, minima, batch.is_determined)


def predictions_of(
    task: FitTask, fold_of_row: np.ndarray, minima: Mapping[int, Minimum], is_determined: bool = False
) -> FoldPredictions:
    """The rows of some folds, each predicted by its own fold's refit."""
    rows = np.flatnonzero(np.isin(fold_of_row, list(minima)))
    folds, place = np.unique(fold_of_row[rows], return_inverse=True)
    values = _values_at(task.design, np.array([minima[fold].parameters for fold in folds]), place, rows)
    offsets, scales = np.array([minima[fold].units for fold in folds])[place].T
    predicted = offsets + scales * values
    for number, fold in enumerate(() if is_determined else folds):
        own = np.flatnonzero(place == number)
        predicted[own[~_determined(task, fold_of_row == fold)]] = np.nan
    return FoldPredictions(rows, predicted, sum(not each.converged for each in minima.values()))


def _refit(task: FitTask, kept: np.ndarray, start: Minimum | None) -> Minimum:
    if start is not None:
        design = task.design
        max_steps = min(task.maxit, _MOST_STEPS_FROM_A_BATCH)
        minimum = refine(design.model, *design.cell_means(kept), start, max_steps)
        if minimum.converged:
            return minimum
    return task.solve(kept)
