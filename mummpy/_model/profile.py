"""Profile likelihood limits and curves."""

import functools
import math
from statistics import NormalDist

import numpy as np

from multanova.kernel.mumm.layout import MEAN, SHARED, SLOPE
from mummpy._model import paths
from mummpy._model.parameters import ParScale, par_of
from mummpy._model.search import Optimum
from mummpy._model.walk import Walk

# In rough standard errors, so that a flat direction does not send the first step far away.
_LEAST_CURVATURE = 0.01
# Another pattern is kept in mind if it starts no further than this above the limits' objective.
_HOPELESS = 8.0
_SAME_PATTERN = 0.97


class Profiles:
    """Confidence limits for one optimum of the likelihood. Each thread needs its own."""

    def __init__(self, optimum: Optimum, level: float = 0.95) -> None:
        self.optimum, self.surface = optimum, optimum.surface()
        self.critical = NormalDist().inv_cdf(0.5 + level / 2)
        self.scale, self.par = ParScale(optimum.design, optimum.response), par_of(optimum)

    def of_coefficients(self, weights: np.ndarray) -> np.ndarray:
        """Lower and upper limits for each row of weights on the fixed effects."""
        padded = np.zeros((len(weights), len(self.par)))
        padded[:, : weights.shape[1]] = weights
        return np.array([self.limits(self.combination(row)) for row in padded]).reshape(-1, 2)

    def combination(self, weights: np.ndarray) -> paths.Path:
        """The path of a linear combination of R's `par`."""
        return paths.combination_path(self.optimum, self.scale, self.par, weights)

    def parameter(self, position: int) -> paths.Path:
        """The path of one entry of `par`, on its natural scale."""
        optimum, design = self.optimum, self.optimum.design
        term = position - design.n_fixed
        if term < 0:
            return self.combination(np.eye(1, len(self.par), position)[0])
        if term < len(design.random):
            return paths.intercept_path(optimum, term)
        if term == len(design.sd_labels):
            return paths.correlation_path(optimum)
        return (
            paths.residual_path(optimum) if term == len(design.sd_labels) - 1 else paths.slope_path(optimum)
        )

    def limits(self, path: paths.Path) -> tuple[float, float]:
        """The end of the range where the profile does not cross, and NaN where the search fails."""
        walk = self._walk(path)
        roots = walk.limit(0, self.critical), walk.limit(1, self.critical)
        lower, upper = (
            end if math.isinf(t) else path.quantity(t) for t, end in zip(roots, path.end_values, strict=True)
        )
        return float(lower), float(upper)

    def curve(self, path: paths.Path, count: int = 20) -> np.ndarray:
        """Rows of the quantity and its deviance, with `count` on each side, to a little past the limits."""
        walk, knots = self._walk(path), [(path.estimate, 0.0)]
        for side, end in enumerate(path.ends):
            last = walk.limit(side, self.critical + 0.3)
            if not math.isfinite(last):
                reach = np.clip(end - path.estimate, -10 * walk.error, 10 * walk.error)
                last = path.estimate + reach * (1.0 if math.isfinite(path.end_values[side]) else 0.9)
            grid = np.linspace(path.estimate, last, count + 1)[1 : count + 1 if last != path.estimate else 1]
            knots += zip(grid, walk.deviances(grid), strict=True)
        return np.array([(path.quantity(t), deviance) for t, deviance in sorted(knots)])

    def _walk(self, path: paths.Path) -> Walk:
        on_fixed_effects = not path.weights[self.optimum.design.n_fixed :].any()
        metric = self._inverse_hessian if on_fixed_effects else None
        return Walk(self.optimum, self.surface, path, metric, self._elsewhere)

    @functools.cached_property
    def _elsewhere(self) -> list[np.ndarray]:
        """Points from which a held likelihood may rise higher than it does near the optimum."""
        optimum, design, surface = self.optimum, self.optimum.design, self.surface
        points, errors = list(optimum.rivals), surface.sd_errors(surface.metric(optimum.point))
        if not design.multiplicative:
            return points
        pattern = slice(design.basis.n_plain, design.n_fixed)
        own = optimum.point[pattern] / np.linalg.norm(optimum.point[pattern])
        ceiling = optimum.value + self.critical**2 / 2 + _HOPELESS
        for start in surface.moment_starts():
            if abs(start[pattern] @ own) < _SAME_PATTERN and surface.evaluate(start)[0] < ceiling:
                points.append(start)
        if abs(optimum.point[SLOPE]) < 2 * errors[SLOPE] or math.isnan(optimum.correlation):
            # Little slope or intercept is a saddle, with a branch for each sign of the correlation.
            for sign in (1, -1) if design.paired is not None else (0,):
                lifted = np.where(errors > 0, np.hypot(optimum.point, errors), optimum.point)
                lifted[SHARED] = sign * math.hypot(optimum.point[SHARED], errors[design.paired or 0])
                points.append(lifted)
        return points

    @functools.cached_property
    def _inverse_hessian(self) -> np.ndarray:
        """With c held, but given a variance of its own so that a constraint can hold it again."""
        x = paths.coordinates(self.optimum, paths.with_some_effect(self.optimum), self.surface.plain)
        metric = np.diag(self.surface.metric(x).diagonal())
        free = np.flatnonzero(metric.diagonal())
        free = free[free != len(x) + MEAN]
        errors = np.sqrt(metric.diagonal()[free])
        curvatures, axes = np.linalg.eigh(self.surface.hessian(x, free) * np.outer(errors, errors))
        least = (
            _LEAST_CURVATURE
            * min(1.0, 1 / (1 + x[SLOPE] ** 2))
            / len(self.optimum.design.structure.contrasts)
        )
        axes *= errors[:, None] / np.sqrt(np.maximum(np.abs(curvatures), least))
        metric[np.ix_(free, free)] = axes @ axes.T
        return metric
