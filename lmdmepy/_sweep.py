"""The stepwise decomposition of one arrangement of the samples, as arrays with a column for each gene."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lmdmepy._experiment import Experiment
from lmdmepy._moderation import Variances, moderated_variances, plain_variances
from multanova.kernel.distributions.tails import f_upper_tail, t_two_sided
from multanova.kernel.lmdme.steps import Estimates, remove_term


@dataclass(frozen=True, eq=False)
class Sweep:
    """Steps are numbered from 0, the intercept. Every method returns an array of its own.

    Attributes:
        order: The column of the data that stands at each row of the design.
        stored: The estimates of all steps; None where they are worked out at each reading.
    """

    experiment: Experiment
    order: np.ndarray
    moderated: bool
    stored: tuple[Estimates, ...] | None = None

    def solve(self) -> tuple[Estimates, ...]:
        return tuple(found for found, _ in self._run())

    def coefficients(self, step: int) -> np.ndarray:
        return self._estimates(step).coefficients + (0.0 if step else self.experiment.origins)

    def residuals(self, step: int) -> np.ndarray:
        return next(islice(self._run(), step, None))[1]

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
        found = self._estimates(step)
        variances = self._variances(step, found)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            t = np.sqrt(found.precisions / variances.values)
            t *= found.coefficients if step else self.coefficients(step)
        return t_two_sided(t, variances.t_df)

    def f_p_values(self, step: int) -> np.ndarray:
        """As in limma, NaN for a gene whose missing values cost it a coefficient."""
        found = self._estimates(step)
        variances = self._variances(step, found)
        rank = np.count_nonzero(self.experiment.steps[step].estimable)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            explained = found.explained if step else self.coefficients(step)[0] ** 2 * found.precisions[0]
            f = np.where(found.rank == rank, explained / (rank * variances.values), np.nan)
        return f_upper_tail(f, max(rank, 1), variances.f_df)

    def _variances(self, step: int, found: Estimates) -> Variances:
        variances = (moderated_variances if self.moderated else plain_variances)(found.rss, found.df)
        if step == 0:
            # A constant gene tests nothing, not even its mean. Later steps give it 0 / 0 by themselves.
            variances.values[variances.values == 0] = np.nan
        return variances

    def _estimates(self, step: int) -> Estimates:
        return self.stored[step] if self.stored else next(islice(self._run(), step, None))[0]

    def _run(self) -> Iterator[tuple[Estimates, np.ndarray]]:
        """Each step's estimates and residuals. The next step overwrites the residuals."""
        experiment = self.experiment
        residuals = experiment.values[self.order]
        for step in experiment.steps:
            yield remove_term(residuals, experiment.weights, experiment.noise, step.matrix), residuals
