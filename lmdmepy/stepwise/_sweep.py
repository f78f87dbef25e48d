"""The estimates and tests of one arrangement of the samples, as arrays with a column for each gene."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from lmdmepy._design import listing
from lmdmepy.stepwise._moderation import ErrorVariances, moderated_variances, plain_variances
from lmdmepy.stepwise._solver import StepEstimates, StepSolver
from lmdmepy.stepwise._steps import orthonormalised
from multanova.errors import ConvergenceWarning, warn
from multanova.kernel.distributions.tails import f_upper_tail, t_two_sided
from multanova.kernel.lmdme.complete import TILE
from multanova.kernel.lmdme.genewise import UNSETTLED, ZERO_SCALE
from multanova.kernel.lmdme.memory import empty_matrix
from multanova.kernel.lmdme.statistics import fill_t_statistics

# With fewer samples for each coefficient, p-values under 0.001 come 7 to 16 times too often.
_FEWEST_FOR_A_ROBUST_SCALE = 5


class FTests(NamedTuple):
    """Each gene's F test of one step. `den_df` is one value where all genes agree."""

    statistics: np.ndarray
    num_df: int
    den_df: np.ndarray

    def p_values(self, overwrite: bool = False) -> np.ndarray:
        return f_upper_tail(self.statistics, max(self.num_df, 1), self.den_df, overwrite)


@dataclass(eq=False)
class Sweep:
    """Every method returns an array of its own.

    Attributes:
        order: The column of the data that stands at each row of the design.
        keeps: Whether the estimates are kept once found. Otherwise they last until another is read.
    """

    solver: StepSolver
    order: np.ndarray
    keeps: bool
    kept: StepEstimates | None = None
    _variances: dict[int, ErrorVariances] = field(default_factory=dict)

    def __deepcopy__(self, memo: object) -> Self:
        """Its answers never change, so copies of a fit share it."""
        return self

    def estimates(self, last_step: int | None = None) -> StepEstimates:
        """Those of all steps up to `last_step`, at least."""
        n_steps = len(self.solver.steps)
        if not self.keeps:
            return self.solver.recall(self.order, n_steps if last_step is None else last_step + 1)
        self.kept = self.kept or self.solver.solve(self.order, n_steps)
        return self.kept

    def coefficients(self, step: int) -> np.ndarray:
        found = self._coefficients(self.estimates(step), step)
        return np.positive(found, out=empty_matrix(*found.shape)) if step else found

    def residuals(self, step: int) -> np.ndarray:
        return self.solver.residuals(self.order, self.estimates(step).coefficients, step + 1)

    def fitted(self, step: int) -> np.ndarray:
        """NaN for a sample none of whose coefficients has an estimate."""
        matrix, coefficients = self.solver.steps[step].matrix, self.coefficients(step)
        unknown = np.isnan(coefficients)
        coefficients[unknown] = 0.0
        fitted = matrix @ coefficients
        genes, entries = np.flatnonzero(unknown.any(axis=0)), matrix != 0
        lost = entries.any(axis=1, keepdims=True) & ~(entries @ ~unknown[:, genes])
        fitted[:, genes] = np.where(lost, np.nan, fitted[:, genes])
        return fitted

    def standard_errors(self, step: int) -> np.ndarray:
        found = self.estimates(step)
        precisions = found.precisions[self._columns(step)]
        return np.asarray(
            np.sqrt(self._error_variances(found, step).values / np.where(precisions, precisions, np.nan))
        )

    def t_statistics(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Columns x genes, and each gene's degrees of freedom."""
        found = self.estimates(step)
        variances = self._error_variances(found, step)
        coefficients = self._coefficients(found, step)
        # The intercept's are a copy already.
        t = empty_matrix(*coefficients.shape) if step else coefficients
        precisions = found.precisions[self._columns(step)]
        fill_t_statistics(coefficients, precisions, variances.values, np.empty(TILE), t)
        return t, variances.t_df

    def t_p_values(self, step: int) -> np.ndarray:
        return t_two_sided(*self.t_statistics(step), overwrite=True)

    def f_tests(self, step: int) -> FTests:
        """As in limma, NaN for a gene whose missing values cost it a coefficient."""
        found, solver = self.estimates(step), self.solver
        variances, rank = self._error_variances(found, step), int(solver.steps[step].estimable.sum())
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if step == 0:
                explained = self._standardised(found, 0)[0]
                explained *= explained
            elif solver.estimator.blocks is not None and len(solver.genewise):
                explained = self._explained_as_if_complete(found, step)
            else:
                explained = found.explained[step]
            ranks = np.count_nonzero(found.precisions[self._columns(step)], axis=0)
            statistics = np.divide(explained, variances.values, out=empty_matrix(1, len(explained))[0])
            statistics /= np.where(ranks == rank, rank, np.nan)
        return FTests(statistics, rank, variances.f_df)

    def converged(self) -> bool:
        return not (self.solver.estimator.huber and (self.estimates().status == UNSETTLED).any())

    def warn_about_robust_fit(self) -> None:
        if (huber := self.solver.estimator.huber) is None:
            return
        widest = max(self.solver.steps, key=lambda step: step.estimable.sum())
        per_coefficient = len(self.order) / widest.estimable.sum()
        if 1 < per_coefficient < _FEWEST_FOR_A_ROBUST_SCALE and not self.solver.estimator.moderated:
            warn(
                f"The term {widest.name} has {per_coefficient:.2g} samples for each coefficient. A gene's "
                "robust scale is then often far too small, and so are its p-values, as in R. Add Bayes=True, "
                "which lessens that, and use them only to rank genes."
            )
        genes, status = self.solver.experiment.genes, self.estimates().status
        if len(unsettled := genes[(status == UNSETTLED).any(axis=0)]):
            warn(
                f"The robust fit had not converged after {huber[1]} reweightings for {len(unsettled)} of "
                f"{len(genes)} genes: {listing(unsettled)}. As in R, the last one counts. Raise maxit.",
                ConvergenceWarning,
            )
        if len(flat := genes[(status == ZERO_SCALE).any(axis=0)]):
            warn(
                f"Most residuals are zero for {len(flat)} of {len(genes)} genes: {listing(flat)}. "
                'As in R their robust scale is 0, so their p-values mean nothing. Use method="ls" for them.'
            )

    def _columns(self, step: int) -> slice:
        return slice(*self.solver.bounds[step : step + 2])

    def _coefficients(self, found: StepEstimates, step: int) -> np.ndarray:
        """A view, but for the intercept."""
        coefficients, origins = found.coefficients[self._columns(step)], self.solver.experiment.origins
        return coefficients if step else np.add(coefficients, origins, out=empty_matrix(1, len(origins)))

    def _standardised(self, found: StepEstimates, step: int) -> np.ndarray:
        """The t statistics times the error's standard deviation."""
        coefficients, roots = self._coefficients(found, step), np.sqrt(found.precisions[self._columns(step)])
        return np.multiply(coefficients, roots, out=None if step else coefficients)

    def _explained_as_if_complete(self, found: StepEstimates, step: int) -> np.ndarray:
        """limma's F combines a gene's t statistics by their correlations in the whole, unweighted design."""
        term = self.solver.steps[step]
        whitened = self.solver.estimator.decorrelated(term.matrix[:, term.estimable])
        deviations = np.linalg.norm(orthonormalised(whitened)[1], axis=1)
        root = np.linalg.qr(whitened * deviations, mode="r")
        return np.asarray(((root @ self._standardised(found, step)[term.estimable]) ** 2).sum(axis=0))

    def _error_variances(self, found: StepEstimates, step: int) -> ErrorVariances:
        if step in self._variances:
            return self._variances[step]
        estimate = moderated_variances if self.solver.estimator.moderated else plain_variances
        variances = estimate(found.rss[step], found.df[step])
        if step == 0:
            # A constant gene tests nothing, not even its mean. Later steps give it 0 / 0 by themselves.
            variances.values[variances.values == 0] = np.nan
        if self.keeps:
            self._variances[step] = variances
        return variances
