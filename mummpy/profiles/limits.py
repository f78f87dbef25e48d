"""Profile likelihood limits and curves."""

import functools
import math
from statistics import NormalDist

import numpy as np

from mummpy.likelihood.optimum import MixedOptimum
from mummpy.likelihood.parameters import ParScale, par_of
from mummpy.likelihood.search import SAME_PATTERN
from mummpy.likelihood.starts import moment_starts
from mummpy.profiles import constraints
from mummpy.profiles.constraints import Constraint
from mummpy.profiles.tracing import HOPELESS, ProfileTrace

# In rough standard errors, so that a flat direction does not send the first step far away.
_LEAST_CURVATURE = 0.01


class Profiles:
    """Confidence limits for one optimum of the likelihood. Each thread needs its own."""

    def __init__(self, optimum: MixedOptimum, level: float = 0.95) -> None:
        self.optimum, self.likelihood, self.level = optimum, optimum.likelihood(), level
        self.critical = NormalDist().inv_cdf(0.5 + level / 2)
        self._reordered: dict[int, Profiles] = {}

    @functools.cached_property
    def _par(self) -> tuple[ParScale, np.ndarray]:
        return ParScale(self.optimum.design, self.optimum.response), par_of(self.optimum)

    def of_coefficients(self, weights: np.ndarray) -> np.ndarray:
        """Lower and upper limits for each row of weights on the fixed effects."""
        padded = np.zeros((len(weights), self.optimum.design.n_parameters))
        padded[:, : weights.shape[1]] = weights
        return np.array([self.limits(self.combination(row)) for row in padded]).reshape(-1, 2)

    def combination(self, weights: np.ndarray) -> Constraint:
        """On a linear combination of R's `par`."""
        return constraints.on_combination(self.optimum, *self._par, weights)

    def parameter(self, position: int) -> Constraint:
        """On one entry of `par`, on its natural scale."""
        design = self.optimum.design
        if position < design.n_fixed:
            return self.combination(np.eye(1, design.n_parameters, position)[0])
        position -= design.n_fixed
        for constrain, count in (
            (constraints.on_intercept, len(design.random)),
            (constraints.on_slope, len(design.mp_terms)),
            (constraints.on_residual, design.noise_levels.size),
        ):
            if position < count:
                return constrain(self.optimum, position)
            position -= count
        return constraints.on_correlation(self.optimum, position)

    def limits(self, constraint: Constraint) -> tuple[float, float]:
        """The end of the range where the profile does not cross, and NaN where the search fails."""
        trace = self._trace(constraint)
        roots = trace.limit(0, self.critical), trace.limit(1, self.critical)
        lower, upper = (
            end if math.isinf(t) else constraint.quantity(t)
            for t, end in zip(roots, constraint.end_values, strict=True)
        )
        return float(lower), float(upper)

    def curve(self, constraint: Constraint, count: int = 20) -> np.ndarray:
        """Rows of the quantity and its deviance, with `count` on each side, to a little past the limits."""
        trace, estimate = self._trace(constraint), constraint.estimate
        knots = [(estimate, 0.0)]
        for side, end in enumerate(constraint.ends):
            last = trace.limit(side, self.critical + 0.3)
            if not math.isfinite(last):
                reach = np.clip(end - estimate, -10 * trace.error, 10 * trace.error)
                last = estimate + reach * (1.0 if math.isfinite(constraint.end_values[side]) else 0.9)
            grid = np.linspace(estimate, last, count + 1)[1 : count + 1 if last != estimate else 1]
            knots += zip(grid, trace.deviances(grid), strict=True)
        return np.array([(constraint.quantity(t), deviance) for t, deviance in sorted(knots)])

    def _trace(self, constraint: Constraint) -> ProfileTrace:
        own, first = self, constraint.first_slope
        if first:
            if first not in self._reordered:
                self._reordered[first] = Profiles(self.optimum.with_first_slope(first), self.level)
            own = self._reordered[first]
        on_fixed_effects = not constraint.weights[self.optimum.design.n_fixed :].any()
        metric = own._inverse_hessian if on_fixed_effects else None
        return ProfileTrace(own.optimum, own.likelihood, constraint, metric, own._elsewhere)

    @functools.cached_property
    def _elsewhere(self) -> list[np.ndarray]:
        """Points from which a held likelihood may rise higher than it does near the optimum."""
        optimum, design, likelihood, point = (
            self.optimum,
            self.optimum.design,
            self.likelihood,
            self.optimum.point,
        )
        points, errors = list(optimum.rivals), likelihood.sd_errors(likelihood.metric(point))
        if not design.mp_terms:
            return points
        starts, ceiling = moment_starts(likelihood), optimum.value + self.critical**2 / 2 + HOPELESS
        cosines = [
            np.abs(starts[:, own] @ point[own]) / np.linalg.norm(point[own]) for own in design.patterns
        ]
        hopeful = (np.min(cosines, axis=0) < SAME_PATTERN) & (
            likelihood.evaluate_rows(starts).values < ceiling
        )
        points += list(starts[hopeful])

        # Little slope or intercept is a saddle, with a branch for each sign of its correlations.
        lifted, undefined = (
            np.hypot(point, errors),
            not design.correlated_pairs or np.isnan(optimum.correlations).any(),
        )
        lifted[errors == 0] = point[errors == 0]
        for column, term in enumerate(design.slope_order):
            own = design.factor_rows[term][-1]
            if abs(point[own]) < 2 * errors[own] or undefined:
                below = [row for row in design.factor_rows if len(row) > column + 1]
                for sign in (1, -1) if below else (1,):
                    points.append(lifted.copy())
                    for row in below:
                        points[-1][row[column]] = sign * math.hypot(point[row[column]], errors[row[-1]])
        return points

    @functools.cached_property
    def _inverse_hessian(self) -> np.ndarray:
        """With each c held, but given a variance of its own so that a constraint can hold it again."""
        design, layout = self.optimum.design, self.optimum.design.layout
        x = constraints.coordinates(design, constraints.with_some_effect(self.optimum), self.likelihood.plain)
        metric = np.diag(self.likelihood.metric(x).diagonal())
        free = np.flatnonzero(metric.diagonal())
        free = free[(free < layout.means) | (free >= layout.sigmas)]
        errors = np.sqrt(metric.diagonal()[free])
        curvatures, axes = np.linalg.eigh(self.likelihood.hessian(x, free) * np.outer(errors, errors))
        steepness = 1 + np.square(x[layout.slopes : layout.shared]).sum()
        least = _LEAST_CURVATURE / steepness / design.joint_levels.size
        axes *= errors[:, None] / np.sqrt(np.maximum(np.abs(curvatures), least))
        metric[np.ix_(free, free)] = axes @ axes.T
        return metric
