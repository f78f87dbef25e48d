"""A fit on arrays, and its parameters on the scale of the response."""

import functools
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from multanova.kernel.mumm.layout import CONVERGED, EVALUATION_LIMIT, ITERATION_LIMIT, STALLED
from mummpy._design.design import MixedDesign
from mummpy.likelihood.function import MixedLikelihood
from mummpy.likelihood.response import CellResponse

_SMALL_LOG_SIGMA = -8.0
# A slope SD above this means that the factor has no effect on average, while the groups differ in it.
_INFINITE_SD = 1e5
_CHI_SQUARE_95 = 3.8415
# Relative to its row, a diagonal entry of a Cholesky factor below this is rounding.
_SINGULAR = 1e-7
_MESSAGES = {
    CONVERGED: "relative convergence (4)",
    STALLED: "false convergence (8)",
    EVALUATION_LIMIT: "function evaluation limit reached without convergence (9)",
    ITERATION_LIMIT: "iteration limit reached without convergence (10)",
}


def group_factor(design: MixedDesign, point: np.ndarray) -> np.ndarray:
    """[[S, 0], [κ, θ]]: its rows give a group's slopes, each times its c, and then its intercept."""
    layout, n_slopes = design.layout, design.layout.n_slopes
    factor = np.zeros((n_slopes + 1, n_slopes + 1))
    factor[:-1, :-1] = point[layout.slopes : layout.shared].reshape(n_slopes, n_slopes)
    if design.paired_term is not None:
        factor[-1] = point[design.factor_rows[-1]]
    return factor


def with_group_factor(design: MixedDesign, point: np.ndarray, factor: np.ndarray) -> np.ndarray:
    point = point.copy()
    point[design.layout.slopes : design.layout.shared] = factor[:-1, :-1].ravel()
    if design.paired_term is not None:
        point[design.factor_rows[-1]] = factor[-1]
    return point


def triangular(factor: np.ndarray) -> np.ndarray:
    """The lower triangle with the same product by its transpose. Below a diagonal entry of 0 it is 0."""
    rest, lower, lengths = factor.copy(), np.zeros(factor.shape), np.linalg.norm(factor, axis=1)
    for k, row in enumerate(rest):
        if length := math.hypot(*row):
            axis = row / length
            lower[k:, k] = rest[k:] @ axis
            rest[k:] -= np.outer(lower[k:, k], axis)
            rest[np.linalg.norm(rest, axis=1) <= _SINGULAR * lengths] = 0.0
    return lower


def partial_correlations(design: MixedDesign, factor: np.ndarray) -> np.ndarray:
    """Each correlation given the slopes before both; NaN where those leave one of the two no variance."""
    lower, pairs = triangular(factor), design.correlated_pairs
    rests = [math.hypot(*lower[i, j:]) if lower[j, j] else 0.0 for i, j in pairs]
    return np.array(
        [lower[pair] / rest if rest else math.nan for pair, rest in zip(pairs, rests, strict=True)]
    )


@dataclass(frozen=True, eq=False)
class MixedOptimum:
    """Attributes:
    value: The kernel's objective.
    point: In the kernel's coordinates, for the standardised response.
    rivals: The points at which the other descents ended, where they ended elsewhere.
    """

    design: MixedDesign
    response: CellResponse
    restricted: bool
    value: float
    status: int
    iterations: int
    evaluations: int
    point: np.ndarray
    rivals: tuple[np.ndarray, ...]

    def likelihood(self) -> MixedLikelihood:
        return MixedLikelihood(self.design, self.response, self.restricted)

    @property
    def converged(self) -> bool:
        return self.status == CONVERGED

    @property
    def message(self) -> str:
        """The status in the words of R's nlminb."""
        return _MESSAGES[self.status]

    @property
    def constant(self) -> float:
        """What the kernel leaves out of the objective."""
        design, response, combination = self.design, self.response, self.design.basis.combination
        constant = (design.n_obs - self.restricted * design.n_fixed) * math.log(
            math.tau**0.5 * response.scale
        )
        if self.restricted and combination is not None:
            constant -= np.log(np.abs(combination.diagonal())).sum()
        if design.prior_df:
            constant -= (
                design.prior_df / 2 * design.noise_levels.size * (math.log(response.prior_variance) + 1)
            )
        return float(constant)

    @property
    def objective(self) -> float:
        """The negative log-likelihood, restricted or not, plus the penalty of a prior on the variances."""
        return self.value + self.constant

    @property
    def log_likelihood(self) -> float:
        if not self.design.prior_df:
            return -self.objective
        ratios = self.response.prior_variance * np.exp(-2 * self.point[self.design.layout.sigmas :])
        return float(self.design.prior_df / 2 * np.sum(ratios - np.log(ratios) - 1) - self.objective)

    @functools.cached_property
    def mean_coordinates(self) -> np.ndarray:
        """(α, c η), for the standardised response."""
        coordinates = self.point[: self.design.n_fixed].copy()
        for position, pattern in enumerate(self.design.patterns, start=self.design.layout.means):
            coordinates[pattern] *= self.point[position]
        return coordinates

    @functools.cached_property
    def coefficients(self) -> np.ndarray:
        """The fixed effects, in the order of `design.basis.names`."""
        basis, response = self.design.basis, self.response
        standardised = basis.transform @ (self.mean_coordinates + response.shift)
        return np.asarray(response.offset * basis.constant + response.scale * standardised)

    @functools.cached_property
    def natural_factor(self) -> np.ndarray:
        """Its product with its transpose is the covariance of a group's slopes and intercept."""
        layout, factor = self.design.layout, group_factor(self.design, self.point)
        factor[:-1] /= self.point[layout.means : layout.sigmas, None]
        factor[-1] *= self.response.scale
        return factor

    @functools.cached_property
    def sds(self) -> np.ndarray:
        """The standard deviations, in the order of `design.sd_labels`."""
        design, layout, scale = self.design, self.design.layout, self.response.scale
        point = self.point.tolist()
        intercepts = [scale * abs(sd) for sd in point[layout.n_fixed : layout.slopes]]
        *slopes, paired = (math.hypot(*row) for row in self.natural_factor.tolist())
        if design.paired_term is not None:
            intercepts[design.paired_term] = paired
        return np.array([*intercepts, *slopes, *(scale * np.exp(point[layout.sigmas :]))])

    @property
    def intercept_sds(self) -> np.ndarray:
        return self.sds[: len(self.design.random)]

    @property
    def slope_sds(self) -> np.ndarray:
        return self.sds[len(self.design.random) : -self.design.noise_levels.size]

    @property
    def residual_sds(self) -> np.ndarray:
        return self.sds[-self.design.noise_levels.size :]

    @property
    def row_sds(self) -> np.ndarray:
        """The error SD of each row of the data."""
        return np.asarray(self.residual_sds[self.design.dispersion_codes][self.design.row_cell])

    @property
    def group_covariance(self) -> np.ndarray:
        """Of a group's paired intercept (zero if there is none) and its slopes."""
        factor = np.roll(self.natural_factor, 1, axis=0)
        return np.asarray(factor @ factor.T)

    @functools.cached_property
    def correlations(self) -> np.ndarray:
        """In the order of `design.correlation_labels`; NaN where one of the two SDs is zero."""
        rows, correlations = self.natural_factor.tolist(), []
        for i, j in self.design.correlated_pairs:
            first, second = math.hypot(*rows[i]), math.hypot(*rows[j])
            products = (a / first * (b / second) for a, b in zip(rows[i], rows[j], strict=True))
            correlations.append(min(max(sum(products), -1.0), 1.0) if first and second else math.nan)
        return np.array(correlations)

    @property
    def partial_correlations(self) -> np.ndarray:
        several = len(self.design.mp_terms) > 1
        return partial_correlations(self.design, self.natural_factor) if several else self.correlations

    @functools.cached_property
    def vanishing_residuals(self) -> list[bool]:
        """log σ never reaches its boundary. It is as good as there where a lower one fits as well."""
        logs = enumerate(self.point[self.design.layout.sigmas :].tolist(), self.design.layout.sigmas)
        return [log < _SMALL_LOG_SIGMA and self._fits_as_well_below(k) for k, log in logs]

    def _fits_as_well_below(self, position: int) -> bool:
        lowered = self.point.copy()
        lowered[position] -= 0.5
        return self.likelihood().evaluate(lowered)[0] < self.value + 1e-3

    @property
    def on_boundary(self) -> list[bool]:
        """For each SD, then for each correlation."""
        sds, n_intercepts = self.sds.tolist()[: -self.design.noise_levels.size], len(self.design.random)
        at_end = [sd == 0 or (sd > _INFINITE_SD and k >= n_intercepts) for k, sd in enumerate(sds)]
        singular = [not abs(partial) < 1 for partial in self.partial_correlations.tolist()]
        return at_end + self.vanishing_residuals + singular

    @property
    def boundary(self) -> tuple[str, ...]:
        """The labels of the parameters on the edge of their range."""
        labels = [*self.design.sd_labels, *self.design.correlation_labels]
        return tuple(itertools.compress(labels, self.on_boundary))

    @property
    def notes(self) -> list[str]:
        """What a printed fit must say of it."""
        design, notes = self.design, []
        if self.boundary:
            notes.append(f"Boundary (singular) fit: {', '.join(self.boundary)}")
        if len(design.mp_terms) > 1:
            if any(self.on_boundary[design.n_sds :]):
                notes.append(
                    f"The covariance of the intercept and slopes of {':'.join(design.mp_terms[0].group)} is "
                    "singular: one is a combination of the others. cor=False fits them as independent."
                )
            for term, sd in zip(design.mp_terms, self.slope_sds, strict=True):
                # With no effect on average, the slopes' mean square would be 1 + sd² in place of sd².
                if sd > 0 and design.n_groups * math.log1p(sd**-2) < _CHI_SQUARE_95:
                    notes.append(
                        f"The SD of {term.label} runs away: the effects of {':'.join(term.factor)} are near "
                        "zero on average, so only its product with them is determined."
                    )
        if design.prior_df:
            sd = self.response.scale * math.sqrt(self.response.prior_variance)
            notes.append(f"The error variances have a prior of {design.prior_df:g} df, at an SD of {sd:.4g}.")
        if not self.converged:
            notes.append(f"The fit did not converge: {self.message}")
        return notes

    def with_first_slope(self, term: int) -> "MixedOptimum":
        """The same fit, with that slope first in the Cholesky factor."""
        design = self.design.with_first_slope(term)
        order = [*design.slope_order, len(design.slope_order)]

        def moved(point: np.ndarray) -> np.ndarray:
            factor = group_factor(self.design, point)
            factor[order] = triangular(factor[order])
            return with_group_factor(design, point, factor)

        return replace(self, design=design, point=moved(self.point), rivals=tuple(map(moved, self.rivals)))
