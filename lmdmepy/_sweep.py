"""The stepwise decomposition of one arrangement of the samples, as arrays with a column for each gene."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from lmdmepy._experiment import Experiment
from lmdmepy._moderation import Variances, moderated_variances, plain_variances
from multanova.kernel.distributions.tails import f_upper_tail, t_two_sided
from multanova.kernel.lmdme.steps import Estimates, remove_term

_ALL = slice(None)
# A block of this many values stays in the cache through all steps.
_BLOCK_VALUES, _FEWEST_BLOCK_GENES = 2**17, 256


class Solved(NamedTuple):
    """A step's estimates, and the variances that its tests use."""

    estimates: Estimates
    variances: Variances


@dataclass(frozen=True, eq=False)
class Sweep:
    """Steps are numbered from 0, the intercept. Every method returns an array of its own.

    Attributes:
        order: The column of the data that stands at each row of the design.
        stored: All steps; None where they are worked out at each reading.
    """

    experiment: Experiment
    order: np.ndarray
    moderated: bool
    stored: tuple[Solved, ...] | None = None

    def solve(self) -> tuple[Solved, ...]:
        return tuple(self._with_variances(step, found) for step, (found, _) in enumerate(self._run()))

    def coefficients(self, step: int) -> np.ndarray:
        experiment = self.experiment
        if self.stored:
            coefficients = self.stored[step].estimates.coefficients.copy()
        else:
            coefficients = np.empty((len(experiment.steps[step].columns), len(experiment.genes)))
            width = max(_BLOCK_VALUES // len(self.order), _FEWEST_BLOCK_GENES)
            for start in range(0, len(experiment.genes), width):
                block = slice(start, start + width)
                coefficients[:, block] = self._run_to(step, block)[0].coefficients
        return coefficients if step else coefficients + experiment.origins

    def residuals(self, step: int) -> np.ndarray:
        return self._run_to(step)[1]

    def fitted(self, step: int) -> np.ndarray:
        """NaN for a sample none of whose coefficients has an estimate."""
        matrix, coefficients = self.experiment.steps[step].matrix, self.coefficients(step)
        unknown = np.isnan(coefficients)
        coefficients[unknown] = 0.0
        fitted = matrix @ coefficients
        genes, entries = np.flatnonzero(unknown.any(axis=0)), matrix != 0
        lost = entries.any(axis=1, keepdims=True) & ~(entries @ ~unknown[:, genes])
        fitted[:, genes] = np.where(lost, np.nan, fitted[:, genes])
        return fitted

    def t_p_values(self, step: int) -> np.ndarray:
        found, variances = self._solved(step)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            t = found.precisions / variances.values
            np.sqrt(t, out=t)
            t *= found.coefficients if step else self.coefficients(step)
        return t_two_sided(t, variances.t_df, overwrite=True)

    def f_p_values(self, step: int) -> np.ndarray:
        """As in limma, NaN for a gene whose missing values cost it a coefficient."""
        found, variances = self._solved(step)
        rank = int(self.experiment.steps[step].estimable.sum())
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            explained = found.explained if step else self.coefficients(step)[0] ** 2 * found.precisions[0]
            f = np.where(found.rank == rank, explained / (rank * variances.values), np.nan)
        return f_upper_tail(f, max(rank, 1), variances.f_df)

    def _solved(self, step: int) -> Solved:
        return self.stored[step] if self.stored else self._with_variances(step, self._run_to(step)[0])

    def _with_variances(self, step: int, found: Estimates) -> Solved:
        variances = (moderated_variances if self.moderated else plain_variances)(found.rss, found.df)
        if step == 0:
            # A constant gene tests nothing, not even its mean. Later steps give it 0 / 0 by themselves.
            variances.values[variances.values == 0] = np.nan
        return Solved(found, variances)

    def _run_to(self, step: int, genes: slice = _ALL) -> tuple[Estimates, np.ndarray]:
        return next(islice(self._run(genes), step, None))

    def _run(self, genes: slice = _ALL) -> Iterator[tuple[Estimates, np.ndarray]]:
        """Each step's estimates and residuals. The next step overwrites the residuals."""
        experiment = self.experiment
        residuals, noise = experiment.values[self.order, genes], experiment.noise[genes]
        weights = experiment.weights
        if weights.shape[1] > 1:
            weights = np.ascontiguousarray(weights[:, genes])
        for step in experiment.steps:
            yield remove_term(residuals, weights, noise, step.matrix), residuals
