"""From a design and its random starts to normalised, diagnosed parameters. Nothing here warns unasked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gemanovapy._design.cells import CellDesign
from gemanovapy._estimation.diagnosis import (
    covariates,
    degeneracy,
    empty_levels,
    nearly_additive,
    unidentified,
)
from gemanovapy._estimation.identification import JacobianRank
from gemanovapy._estimation.normal_form import additive_terms, normalise
from multanova._arguments import check_count
from multanova.errors import ConvergenceWarning, InputError, MultanovaWarning, warn
from multanova.kernel.gemanova.newton import is_small
from multanova.kernel.gemanova.search import Minimum, ResponseUnits, search, search_length
from multanova.parallel import progress, single_threaded_blas
from multanova.rbase.random import resolve_stream

_MOST_START_VALUES = 10**8
_MOST_STEPS = 10**9


class SearchSettings:
    """The checked arguments that every fitting function has."""

    def __init__(self, starts: object, maxit: object, rng: object) -> None:
        self.starts, self.maxit = check_count("starts", starts), min(check_count("maxit", maxit), _MOST_STEPS)
        self.stream = resolve_stream(rng)

    def task(self, design: CellDesign) -> "FitTask":
        """Draw the starts for `design`."""
        shape = (self.starts, *design.model.start_shape)
        if math.prod(shape) > _MOST_START_VALUES:
            raise InputError(
                f"starts={self.starts} needs more than {_MOST_START_VALUES:,} random values for this model. "
                "Use fewer starts or terms."
            )
        return FitTask(design, self.stream.rnorm(math.prod(shape)).reshape(shape), self.maxit)


@dataclass(frozen=True, eq=False)
class FitTask:
    """All that a worker needs to make a fit."""

    design: CellDesign
    draws: np.ndarray
    maxit: int

    def solve(self, kept: np.ndarray | slice = slice(None)) -> Minimum:
        """Search afresh, on the kept rows alone."""
        model = self.design.model
        arguments = (model, *self.design.cell_means(kept), self.draws, self.maxit)
        if is_small(model):
            return search(*arguments)
        with single_threaded_blas, progress(search_length(model, len(self.draws)), "Fitting") as advance:
            return search(*arguments, self.is_degenerate, advance)

    def is_degenerate(self, parameters: np.ndarray) -> bool:
        normalise(self.design, parameters := parameters.copy())
        return degeneracy(self.design, parameters, self.design.model.term_values(parameters)) is not None

    def of_smaller(self, design: CellDesign) -> "FitTask":
        """A task for a smaller model, from the same random numbers."""
        shape = (len(self.draws), *design.model.start_shape)
        return FitTask(design, np.resize(self.draws, shape), self.maxit)


@dataclass(frozen=True, eq=False)
class GemanovaEstimate:
    """A finished fit. `parameters` follow the stated rule and are in the response's unit."""

    task: FitTask
    minimum: Minimum
    parameters: np.ndarray
    residuals: np.ndarray
    rmsec: float
    rank: int
    identifiable: bool
    degenerate: bool
    nearly_additive: bool
    design_notes: tuple[str, ...]
    notes: tuple[tuple[str, type[MultanovaWarning]], ...]

    @property
    def design(self) -> CellDesign:
        return self.task.design

    @property
    def df_residual(self) -> int:
        return len(self.residuals) - self.rank

    @property
    def sigma(self) -> float:
        """The residual standard error."""
        return (
            self.rmsec * math.sqrt(len(self.residuals) / self.df_residual) if self.df_residual else math.nan
        )

    @property
    def fitted(self) -> np.ndarray:
        return np.asarray(self.design.observations.response - self.residuals)

    def warn(self, context: str = "") -> None:
        for message, category in self.notes:
            warn(context + message, category)

    def stored(self) -> dict[str, Any]:
        minimum = vars(self.minimum) | {"units": tuple(self.minimum.units)}
        return vars(self.task) | {"design": self.design.stored(), "minimum": minimum}


def restored_estimate(state: Mapping[str, Any]) -> GemanovaEstimate:
    minimum = Minimum(**state["minimum"] | {"units": ResponseUnits(*state["minimum"]["units"])})
    return assess(FitTask(CellDesign.restored(state["design"]), state["draws"], state["maxit"]), minimum)


def estimate_of_format_1(record: Any) -> dict[str, Any]:
    """The state that `restored_estimate` takes."""
    minimum = dict(vars(record.solution))
    minimum["n_starts"] = minimum.pop("n_routes")
    design = CellDesign.of_format_1(record.problem.design)
    return vars(record.problem) | {"design": design, "minimum": minimum}


def root_mean_square(values: np.ndarray) -> float:
    """Safe where the squares themselves would overflow or vanish."""
    largest = float(np.abs(values).max())
    return largest * math.sqrt(np.mean((values / largest) ** 2)) if largest else 0.0


def estimate(task: FitTask) -> GemanovaEstimate:
    return assess(task, task.solve())


def assess(task: FitTask, minimum: Minimum) -> GemanovaEstimate:
    """Normalise and diagnose what a search has found."""
    design, model, units = task.design, task.design.model, minimum.units
    parameters = minimum.parameters.copy()
    n_free = model.size - normalise(design, parameters)
    values = model.term_values(parameters)
    residuals = units.standardise(design.observations.response) - values.sum(axis=0)[design.cell_of_row]

    identification = JacobianRank(design, n_free=n_free)
    rank = identification.rank()
    design_notes = [*covariates(design), *empty_levels(design)]
    if rank < n_free:
        design_notes.append(unidentified(design, identification, n_free - rank))
    degenerate = degeneracy(design, parameters, values)
    is_readable = rank == n_free and not degenerate
    additive = list(nearly_additive(design, parameters, values, residuals, rank)) if is_readable else []
    notes = [(note, MultanovaWarning) for note in (*design_notes, degenerate, *additive) if note]
    if not minimum.converged:
        advice = "as is usual when terms are degenerate" if degenerate else "so raise maxit or remove a term"
        notes.append(
            (f"The RSS was still falling after {minimum.steps} steps, {advice}.", ConvergenceWarning)
        )

    parameters[model.leading] *= units.scale
    for first in additive_terms(design)[:1]:
        model.split(parameters)[first][0] += units.offset
    residuals *= units.scale
    return GemanovaEstimate(
        task,
        minimum,
        parameters,
        residuals,
        root_mean_square(residuals),
        rank,
        identifiable=rank == n_free,
        degenerate=degenerate is not None,
        nearly_additive=bool(additive),
        design_notes=tuple(design_notes),
        notes=tuple(notes),
    )
