"""The search for the maximum of the likelihood, from every start that has a chance."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from multanova.kernel.mumm.layout import LOG_SIGMA, MEAN, SHARED, SLOPE
from multanova.kernel.mumm.optimiser import CONVERGED, EVALUATION_LIMIT, ITERATION_LIMIT, STALLED
from mummpy._model.design import Design
from mummpy._model.surface import Limits, LocalOptimum, Response, Surface, standardise

_DEFAULT_LIMITS = Limits()
_SAME_PATTERN = 0.97
_SAME_VALUE = 1e-7
# An error of this size in the objective moves an estimate by about 1% of its standard error.
_SLIGHT_ROUNDING = 1e-4
# In standard errors.
_PROBE = 0.05
_SMALL_LOG_SIGMA = -8.0
_MESSAGES = {
    CONVERGED: "relative convergence (4)",
    STALLED: "false convergence (8)",
    EVALUATION_LIMIT: "function evaluation limit reached without convergence (9)",
    ITERATION_LIMIT: "iteration limit reached without convergence (10)",
}


@dataclass(frozen=True, eq=False)
class Optimum:
    """A fit on arrays.

    Attributes:
        point: In the kernel's coordinates, for the standardised response.
        value: The kernel's objective there.
        rivals: The points at which the other descents ended, where they ended elsewhere.
    """

    design: Design
    response: Response
    restricted: bool
    value: float
    status: int
    iterations: int
    evaluations: int
    point: np.ndarray
    rivals: tuple[np.ndarray, ...]

    def surface(self) -> Surface:
        return Surface(self.design, self.response, self.restricted)

    @property
    def converged(self) -> bool:
        return self.status == CONVERGED

    @property
    def message(self) -> str:
        """The status in the words of R's nlminb."""
        return _MESSAGES[self.status]

    @property
    def constant(self) -> float:
        """What the kernel leaves out of the negative log-likelihood."""
        design = self.design
        n_terms, jacobian = design.structure.n_obs, 0.0
        if self.restricted:
            n_terms, jacobian = n_terms - design.n_fixed, np.linalg.slogdet(design.basis.transform)[1]
        return n_terms * (0.5 * math.log(2 * math.pi) + math.log(self.response.scale)) - float(jacobian)

    @property
    def objective(self) -> float:
        """The negative log-likelihood."""
        return self.value + self.constant

    @property
    def mean_coordinates(self) -> np.ndarray:
        """(α, c η), for the standardised response."""
        coordinates = self.point[: self.design.n_fixed].copy()
        coordinates[self.design.basis.n_plain :] *= self.point[MEAN]
        return coordinates

    @functools.cached_property
    def coefficients(self) -> np.ndarray:
        """The fixed effects, in the order of `design.basis.names`."""
        basis, response = self.design.basis, self.response
        standardised = basis.transform @ (self.mean_coordinates + response.shift)
        return np.asarray(response.offset * basis.constant + response.scale * standardised)

    @functools.cached_property
    def sds(self) -> np.ndarray:
        """The standard deviations, in the order of `design.sd_labels`."""
        design, point, scale = self.design, self.point, self.response.scale
        intercepts = np.abs(point[design.n_fixed : SLOPE])
        if design.paired is not None:
            intercepts[design.structure.paired_term] = math.hypot(point[design.paired], point[SHARED])
        slope = [abs(point[SLOPE] / point[MEAN])] if design.multiplicative else []
        return np.array([*scale * intercepts, *slope, scale * math.exp(point[LOG_SIGMA])])

    @property
    def intercept_sds(self) -> np.ndarray:
        return self.sds[: len(self.design.random)]

    @property
    def slope_sds(self) -> np.ndarray:
        return self.sds[len(self.design.random) : -1]

    @property
    def residual_sds(self) -> np.ndarray:
        return self.sds[-1:]

    @property
    def row_sds(self) -> np.ndarray:
        return np.full(self.design.n_obs, self.sds[-1])

    @property
    def correlations(self) -> np.ndarray:
        return np.array([self.correlation] * (self.design.paired is not None))

    @property
    def group_covariance(self) -> np.ndarray:
        paired = self.design.paired_term
        sds = np.append(0.0 if paired is None else self.sds[paired], self.slope_sds)
        return np.outer(sds, sds) * np.where(np.eye(len(sds)), 1.0, np.nan_to_num(self.correlation))

    @property
    def log_likelihood(self) -> float:
        return -self.objective

    @property
    def on_boundary(self) -> np.ndarray:
        on_edge = self.sds == 0
        on_edge[-1] = self.residual_vanishes
        if self.design.multiplicative:
            on_edge[-2] |= self.sds[-2] > 1e5
        return np.append(on_edge, ~(np.abs(self.correlations) < 1))

    @property
    def boundary(self) -> tuple[str, ...]:
        labels = [*self.design.sd_labels, *self.design.correlation_labels]
        return tuple(labels[k] for k in np.flatnonzero(self.on_boundary))

    @property
    def notes(self) -> list[str]:
        notes = [f"Boundary (singular) fit: {', '.join(self.boundary)}"] if self.boundary else []
        return notes if self.converged else [*notes, f"The fit did not converge: {self.message}"]

    @property
    def residual_vanishes(self) -> bool:
        """log σ never reaches its boundary. It is as good as there where a lower one fits as well."""
        if self.point[LOG_SIGMA] > _SMALL_LOG_SIGMA:
            return False
        lowered = self.point.copy()
        lowered[LOG_SIGMA] -= 0.5
        return self.surface().evaluate(lowered)[0] < self.value + 1e-3

    @property
    def correlation(self) -> float:
        """NaN where the model has none, or where one of its two SDs is zero."""
        point, paired = self.point, self.design.paired
        if paired is None or point[SLOPE] == 0 or point[paired] == point[SHARED] == 0:
            return math.nan
        return float(
            np.sign(point[SLOPE] * point[MEAN]) * point[SHARED] / math.hypot(*point[[paired, SHARED]])
        )


def _variations(design: Design, point: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The point, and the same pattern with the variance shared out otherwise among the terms.

    In a small panel, terms that can explain the same variation each have a local optimum.
    """
    sds = np.flatnonzero(errors)
    varied = np.tile(point, (2 + len(sds), 1))
    for variation, k in zip(varied[1:], sds, strict=False):
        variation[sds] = np.hypot(point[sds], errors[sds])
        variation[k] = 0.0 if abs(point[k]) > 0.1 * errors[k] else 4 * errors[k]
    if design.paired is None:
        return varied[:-1]
    varied[-1, design.paired] = math.hypot(point[design.paired], errors[design.paired])
    varied[-1, SHARED] *= -1
    if abs(point[SLOPE]) > errors[SLOPE]:
        return varied
    # Near a slope of zero, a part of it that is independent of the intercept lies along no coordinate.
    loosened = point.copy()
    loosened[SLOPE] = math.hypot(point[SLOPE], _PROBE * errors[SLOPE])
    loosened[SHARED] *= point[SLOPE] / loosened[SLOPE]
    loosened[design.paired] = math.sqrt(
        point[design.paired] ** 2 + point[SHARED] ** 2 - loosened[SHARED] ** 2
    )
    return np.vstack([varied, loosened])


def _is_confirmed(surface: Surface, stalled: LocalOptimum, others: list[LocalOptimum]) -> bool:
    """Where one SD dwarfs the residual's, rounding stops the line search at the optimum.

    That is so if the rounding is slight, and a descent from elsewhere ends at the same value.
    """
    nearby = [surface.evaluate(stalled.point * (1 + 1e-13 * k))[0] for k in range(8)]
    agrees = any(end.value < stalled.value + _SLIGHT_ROUNDING for end in others)
    return agrees and bool(np.ptp(nearby) < _SLIGHT_ROUNDING)


def _best_of(design: Design, response: Response, restricted: bool, found: list[LocalOptimum]) -> Optimum:
    best, *others = sorted(found, key=lambda end: end.value)
    rivals = tuple(end.point for end in others if end.value > best.value + _SAME_VALUE)
    return Optimum(design, response, restricted, *best[:-1], rivals)


def optimise(
    design: Design,
    response: Response,
    restricted: bool = False,
    limits: Limits = _DEFAULT_LIMITS,
    start: np.ndarray | None = None,
) -> Optimum:
    """The full search. The point `start` is tried beside the others, or alone if no step is allowed."""
    surface = Surface(design, response, restricted)
    found = [] if start is None else surface.search(start[None].copy(), limits)
    if start is None or limits.iterations:
        found += surface.search(surface.moment_starts(), limits, _SAME_PATTERN)
    best = min(found, key=lambda end: end.value)
    if best.status in (CONVERGED, STALLED) and math.isfinite(best.value):
        varied = surface.search(_variations(design, best.point, best.sd_errors), limits)
        found += [end for end in varied if abs(end.value - best.value) > _SAME_VALUE]
        best = min(found, key=lambda end: end.value)
        if best.status == STALLED and _is_confirmed(surface, best, varied[1:]):
            found = [best._replace(status=CONVERGED), *found]
    return _best_of(design, response, restricted, found)


def maximise(design: Design, y: np.ndarray) -> Optimum:
    """Refit by maximum likelihood, for simulations. `y` is finite and in the order of the rows.

    It never warns. It tries every pattern that `optimise` does, but not the variations of the best.
    """
    response = standardise(design, y)
    surface = Surface(design, response)
    return _best_of(
        design, response, False, surface.search(surface.moment_starts(), _DEFAULT_LIMITS, _SAME_PATTERN)
    )
