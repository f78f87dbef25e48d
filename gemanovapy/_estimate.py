"""From a design and its random starts to normalised, diagnosed parameters. Nothing here warns."""

import math
from dataclasses import dataclass

import numpy as np

from gemanovapy._design import Design
from gemanovapy._diagnosis import covariates, degeneracy, empty_levels, unidentified
from gemanovapy._identification import Identification
from gemanovapy._normal_form import additive_terms, normalise
from multanova._arguments import check_count
from multanova.errors import ConvergenceWarning, InputError, MultanovaWarning, warn
from multanova.kernel.gemanova.layout import split_terms, term_values
from multanova.kernel.gemanova.search import Solution, search
from multanova.rbase.random import resolve_stream

_MOST_START_VALUES = 10**8
_MOST_STEPS = 10**9


class Settings:
    """The checked arguments that every fitting function has."""

    def __init__(self, starts: object, maxit: object, rng: object) -> None:
        self.starts, self.maxit = check_count("starts", starts), min(check_count("maxit", maxit), _MOST_STEPS)
        self.stream = resolve_stream(rng)

    def problem(self, design: Design) -> "Problem":
        """Draw the starts for `design`."""
        shape = (self.starts, *design.model.start_shape)
        if math.prod(shape) > _MOST_START_VALUES:
            raise InputError(
                f"starts={self.starts} needs more than {_MOST_START_VALUES:,} random values for this model. "
                "Use fewer starts or terms."
            )
        return Problem(design, self.stream.rnorm(math.prod(shape)).reshape(shape), self.maxit)


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a worker needs to make a fit."""

    design: Design
    draws: np.ndarray
    maxit: int

    def solve(self, kept: np.ndarray | slice = slice(None)) -> Solution:
        """Search afresh, on the kept rows alone."""
        return search(self.design.model, *self.design.cell_means(kept), self.draws, self.maxit)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A finished fit. `parameters` follow the stated rule and are in the response's unit."""

    problem: Problem
    solution: Solution
    parameters: np.ndarray
    residuals: np.ndarray
    rmsec: float
    rank: int
    identifiable: bool
    degenerate: bool
    design_notes: tuple[str, ...]
    notes: tuple[tuple[str, type[MultanovaWarning]], ...]

    def warn(self, context: str = "") -> None:
        for message, category in self.notes:
            warn(context + message, category)


def root_mean_square(values: np.ndarray) -> float:
    """Safe where the squares themselves would overflow or vanish."""
    largest = float(np.abs(values).max())
    return largest * math.sqrt(np.mean((values / largest) ** 2)) if largest else 0.0


def estimate(problem: Problem) -> Estimate:
    design, solution = problem.design, problem.solve()
    model, units = design.model, solution.units
    parameters = solution.parameters.copy()
    fitted = term_values(model.layout, parameters).sum(axis=0)[design.cell_of_row]
    residuals = (units.standardise(design.observations.response) - fitted) * units.scale

    n_free = model.size - normalise(design, parameters)
    identification = Identification(model)
    rank = identification.rank(n_free)
    identifiable = rank == n_free
    design_notes = [*covariates(design), *empty_levels(design)]
    if not identifiable:
        design_notes.append(unidentified(design, identification, n_free - rank))
    notes = [(note, MultanovaWarning) for note in design_notes]
    if degenerate := degeneracy(design, parameters):
        notes.append((degenerate, MultanovaWarning))
    if not solution.converged:
        advice = "as is usual when terms are degenerate" if degenerate else "so raise maxit or remove a term"
        notes.append(
            (f"The RSS was still falling after {solution.steps} steps, {advice}.", ConvergenceWarning)
        )

    parameters[model.leading] *= units.scale
    for first in additive_terms(design)[:1]:
        split_terms(model.layout, parameters)[first][0] += units.offset
    return Estimate(
        problem,
        solution,
        parameters,
        residuals,
        root_mean_square(residuals),
        rank,
        identifiable,
        degenerate is not None,
        tuple(design_notes),
        tuple(notes),
    )
