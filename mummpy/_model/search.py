"""The search for the maximum of the likelihood, from every start that has a chance."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from multanova.kernel.mumm.layout import LOG_SIGMA, MEAN, SHARED, SLOPE
from multanova.kernel.mumm.optimiser import CONVERGED, EVALUATION_LIMIT, ITERATION_LIMIT, STALLED
from mummpy._model.design import Design
from mummpy._model.surface import Descent, Limits, Response, Surface, standardise

# A start is tried unless its objective is this far above the best start's,
_HOPELESS = 15.0
# or its pattern has this cosine with that of an optimum already found.
_SAME_PATTERN = 0.95
# Starts are compared at this tolerance, and those within _CLOSE of the best are then finished.
_ROUGH_TOLERANCE = 1e-4
_CLOSE = 0.05
_MOST_RESTARTS = 3
# An SD within this many standard errors of zero is zero.
_ON_BOUNDARY = 1e-3
_DEFAULT_LIMITS = Limits()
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
    point: np.ndarray
    value: float
    status: int
    iterations: int
    evaluations: int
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
    def correlation(self) -> float:
        """NaN where the model has none, or where one of its two SDs is zero."""
        point, paired = self.point, self.design.paired
        if paired is None or point[SLOPE] == 0 or point[paired] == point[SHARED] == 0:
            return math.nan
        return float(
            np.sign(point[SLOPE] * point[MEAN]) * point[SHARED] / math.hypot(*point[[paired, SHARED]])
        )


class _Search:
    def __init__(self, surface: Surface, limits: Limits) -> None:
        self.surface, self.limits = surface, limits
        self.pattern = slice(surface.design.basis.n_plain, surface.design.n_fixed)

    def descend(self, start: np.ndarray, tolerance: float) -> Descent:
        metric = self.surface.metric(start)
        limits = Limits(tolerance, *self.limits[1:])
        return self.surface.descend(start, metric, self.surface.sd_errors(metric), limits)

    def alike(self, first: np.ndarray, second: np.ndarray) -> bool:
        one, other = first[self.pattern], second[self.pattern]
        return bool((one @ other) ** 2 > _SAME_PATTERN**2 * (one @ one) * (other @ other))

    def explore(self, given: np.ndarray | None) -> list[Descent]:
        """Rough optima, the best first."""
        tolerance = max(_ROUGH_TOLERANCE, self.limits.tolerance)
        if given is not None and self.limits.iterations == 0:
            return [self.descend(given, tolerance)]
        starts = self.surface.moment_starts()
        values = [self.surface.evaluate(start)[0] for start in starts]
        found: list[Descent] = []
        for k in np.argsort(values):
            if not found or (
                values[k] < min(values) + _HOPELESS and not any(self.alike(starts[k], d.x) for d in found)
            ):
                found.append(self.descend(starts[k], tolerance))
        if given is not None:
            found.append(self.descend(given, tolerance))
        return sorted(found, key=lambda descent: descent.value if math.isfinite(descent.value) else math.inf)

    def finish(self, descent: Descent) -> Descent:
        """Go on to the full tolerance, until a fresh metric too sees nothing to gain."""
        metric = descent.metric
        for _ in range(_MOST_RESTARTS + 1):
            if descent.status not in (CONVERGED, STALLED):
                break
            fresh = self.surface.metric(descent.x)
            remaining = Limits(
                self.limits.tolerance,
                self.limits.iterations - descent.iterations,
                self.limits.evaluations - descent.evaluations,
            )
            start = metric if descent.status == CONVERGED else fresh
            further = self.surface.descend(descent.x, start, self.surface.sd_errors(fresh), remaining)
            descent = further._replace(
                iterations=descent.iterations + further.iterations,
                evaluations=descent.evaluations + further.evaluations,
            )
            expected = descent.gradient @ fresh @ descent.gradient
            if descent.status == CONVERGED and expected <= 100 * self.limits.tolerance:
                break
            metric = fresh
        return descent

    def settle(self, descent: Descent) -> Descent:
        """Make exactly zero the SDs that the descent has brought next to it."""
        point, design = descent.x.copy(), self.surface.design
        errors = np.sqrt(self.surface.metric(point).diagonal())
        near = np.abs(point) < _ON_BOUNDARY * errors
        near[: design.n_fixed] = near[MEAN:] = False
        if design.paired is not None:
            near[SHARED] &= near[design.paired]
        if near.any():
            point[near] = 0.0
            value = self.surface.evaluate(point)[0]
            if value <= descent.value + 1e-9 + 1e-14 * abs(value):
                descent = descent._replace(value=value, x=point)
        # The mean's share c is never exactly zero, so that the slope's SD stays a finite number.
        descent.x[MEAN] = descent.x[MEAN] or 1e-12 * (descent.x[SLOPE] or 1.0)
        return descent


def optimise(
    design: Design,
    response: Response,
    restricted: bool = False,
    limits: Limits = _DEFAULT_LIMITS,
    start: np.ndarray | None = None,
) -> Optimum:
    """`start`, a point, is tried beside the built-in starts."""
    search = _Search(Surface(design, response, restricted), limits)
    found = search.explore(start)
    finished = [search.finish(rough) for rough in found if not rough.value > found[0].value + _CLOSE]
    best = search.settle(min(finished, key=lambda descent: descent.value))
    rivals = tuple(descent.x for descent in found if not search.alike(descent.x, best.x))
    rivals = rivals if design.multiplicative else ()
    return Optimum(
        design,
        response,
        restricted,
        best.x,
        best.value,
        best.status,
        best.iterations,
        best.evaluations,
        rivals,
    )


def maximise(design: Design, y: np.ndarray, restricted: bool = False) -> Optimum:
    """Fit the design to a response with one finite value for each of its rows. It never warns."""
    return optimise(design, standardise(design, y), restricted)
