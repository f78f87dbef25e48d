"""Profile likelihood limits: walk out from the optimum with warm starts, and end in a root finder."""

import functools
import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from multanova.kernel.mumm.layout import MEAN, SLOPE
from mummpy._model import paths
from mummpy._model.parameters import ParScale, par_of
from mummpy._model.search import Optimum
from mummpy._model.surface import Limits, Surface

_LIMITS = Limits(1e-9, 500, 1500)
# In the square root of the deviance; the last Newton step squares this error.
_ROOT_TOLERANCE = 1e-4
_MOST_STEPS = 100
_GROWTH = 3.0
# Another branch is followed if it starts no further than this above the limit's objective.
_HOPELESS = 8.0
_BETTER = 1e-6
# In rough standard errors, so that a flat direction does not send the first step far away.
_LEAST_CURVATURE = 0.01


class _Knot(NamedTuple):
    """A point of the profile. `root` is the square root of the deviance, and `slope` the objective's."""

    t: float
    root: float
    slope: float
    value: float
    x: np.ndarray
    metric: np.ndarray


class _Walk:
    """The profile along one path."""

    def __init__(
        self, optimum: Optimum, surface: Surface, path: paths.Path, metric: np.ndarray | None
    ) -> None:
        self.optimum, self.surface, self.path = optimum, surface, path
        self.constraints = np.zeros((2 if optimum.design.multiplicative else 1, len(path.weights)))
        self.constraints[0], self.constraints[1:, MEAN] = path.weights, 1.0
        self.rates = np.array([1.0, -path.trades_mean])[: len(self.constraints)]
        x = self.enter(optimum.point)
        metric = surface.metric(x, path.links) if metric is None else metric
        self.sd_errors = surface.sd_errors(metric) * (path.links == 0) * (path.weights == 0)
        gain, held = self.hold(metric)
        self.tangent = gain @ self.rates
        self.error = math.sqrt(path.weights @ metric @ path.weights)
        self.first = _Knot(path.estimate, 0.0, 0.0, optimum.value, x, held)

    def enter(self, point: np.ndarray) -> np.ndarray:
        return paths.coordinates(self.optimum, point, self.path.links, self.path.trades_mean)

    def hold(self, metric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cheapest moves that change each constraint by one, and the metric that changes none."""
        image = self.constraints @ metric
        gain = np.linalg.solve(image @ self.constraints.T, image).T
        return gain, metric - gain @ image

    def descend(self, t: float, x: np.ndarray, metric: np.ndarray) -> _Knot:
        descent = self.surface.descend(x, metric, self.sd_errors, _LIMITS, self.path.links)
        excess = descent.value - self.optimum.value
        root = math.sqrt(2 * max(excess, 0.0)) if math.isfinite(excess) else math.inf
        return _Knot(t, root, descent.gradient @ self.tangent, descent.value, descent.x, descent.metric)

    def step(self, t: float, near: _Knot, other: _Knot | None = None) -> _Knot:
        """The knot at t, started on the line through two known ones."""
        tangent = self.tangent
        if other is not None and other is not self.first and near is not self.first:
            tangent = (other.x - near.x) / (other.t - near.t)
        x = near.x + tangent * (t - self.path.weights @ near.x)
        return self.descend(t, x + self.tangent * (t - self.path.weights @ x), near.metric)

    def restart(self, t: float, x: np.ndarray, ceiling: float = math.inf) -> _Knot | None:
        """The knot at t from elsewhere, unless the objective starts above `ceiling`."""
        gain, _ = self.hold(self.surface.metric(x, self.path.links))
        x = x + gain @ self.rates * (t - self.path.weights @ x)
        if not self.surface.evaluate(x, self.path.links)[0] < ceiling:
            return None
        return self.descend(t, x, self.hold(self.surface.metric(x, self.path.links))[1])

    def rescaled(self, t: float, point: np.ndarray) -> np.ndarray | None:
        """The point that reaches t by shrinking or reversing all effects, while the slopes keep the pattern."""
        design, weights = self.optimum.design, self.path.weights
        pattern, plain = slice(design.basis.n_plain, design.n_fixed), slice(design.basis.n_plain)
        reach = weights[pattern] @ point[pattern]
        share = t - weights[plain] @ point[plain]
        if abs(reach) < 1e-8 or abs(share) < 1e-12:
            return None
        point = point.copy()
        point[SLOPE] = math.copysign(math.hypot(point[SLOPE], point[MEAN] - share / reach), point[SLOPE])
        point[MEAN] = share / reach
        return point

    def lowest_branch(self, knot: _Knot, inner: _Knot) -> _Knot:
        """The constrained likelihood has local optima of its own: try the other places where one may lie."""
        optimum, t = self.optimum, knot.t
        points = [optimum.point, *optimum.rivals]
        if self.path.weights[optimum.design.n_fixed :].any():
            mirrored = optimum.point.copy()
            mirrored[MEAN] *= -0.1
            starts = [(point, math.inf) for point in [*points, mirrored]]
        else:
            shrunk = [point for point in (self.rescaled(t, point) for point in points) if point is not None]
            starts = [(point, knot.value + _HOPELESS) for point in shrunk + points[1:]]
        knots = [self.restart(t, self.enter(point), ceiling) for point, ceiling in starts]
        if inner is not self.first and knot.root > inner.root + 0.1 and abs(t - inner.t) < 1e-3 * self.error:
            knots.append(self.step(t, inner))
        best = min(filter(None, knots), key=lambda other: other.value, default=knot)
        return best if best.value < knot.value - _BETTER else knot

    def limit(self, side: int, critical: float) -> float:
        """The first t on this side, 0 or 1, at which the root of the deviance is `critical`; or NaN."""
        path, sign = self.path, 2 * side - 1
        end = path.ends[side]
        if sign * (end - path.estimate) <= 0:
            return math.nan
        inner, outer, last = self.first, None, self.first
        t = path.weights @ inner.x + sign * critical * self.error
        for _ in range(_MOST_STEPS):
            t = end if sign * (t - end) > 0 else t
            if outer is not None and outer.root < 2 * critical and abs(outer.t - t) < abs(inner.t - t):
                knot = self.step(t, outer, inner if outer.root < inner.root + 1 else None)
            else:
                knot = self.step(t, inner, last if last is not inner and last.root < critical else None)
            collapsed = outer is not None and abs(outer.t - inner.t) < 1e-7 * abs(outer.t - path.estimate)
            if collapsed or abs(knot.root - critical) < _ROOT_TOLERANCE:
                lowest = self.lowest_branch(knot, inner)
                if lowest is knot or lowest.root > critical - _ROOT_TOLERANCE:
                    polished = _newton(lowest, critical)
                    return polished if abs(polished - t) < 1e-3 * abs(t - path.estimate) else t
                knot, outer, inner = lowest, None, self.first
            if knot.root > critical:
                outer = knot
            elif t == end:
                break
            else:
                last, inner = inner, knot
            t = self.next_t(knot, inner, outer, sign, critical)
        return math.nan

    def next_t(self, knot: _Knot, inner: _Knot, outer: _Knot | None, sign: int, critical: float) -> float:
        """Newton's step, kept within the bracket, or within reach while there is none."""
        t = _newton(knot, critical)
        if outer is None:
            reach = _GROWTH * max(abs(inner.t - self.path.weights @ self.first.x), self.error)
            return t if 0 < sign * (t - inner.t) < reach else inner.t + sign * reach
        share = (t - inner.t) / (outer.t - inner.t)
        trusted = 0 < share < 0.9 if knot is inner else 0.1 < share < 1
        return t if trusted else (inner.t + outer.t) / 2

    def deviances(self, grid: np.ndarray) -> list[float]:
        """Along values of t that lead away from the estimate."""
        knots = [self.first]
        for t in grid:
            knots.append(self.lowest_branch(self.step(t, knots[-1]), knots[-1]))
        return [knot.root**2 for knot in knots[1:]]


def _newton(knot: _Knot, critical: float) -> float:
    return knot.t + (critical - knot.root) * knot.root / knot.slope if knot.slope else math.nan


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
        walk = self._walk(path)
        roots = walk.limit(0, self.critical), walk.limit(1, self.critical)
        lower, upper = (
            end if math.isnan(t) else path.quantity(t) for t, end in zip(roots, path.end_values, strict=True)
        )
        return float(lower), float(upper)

    def curve(self, path: paths.Path, count: int = 20) -> np.ndarray:
        """Rows of the quantity and its deviance, with `count` on each side, to a little past the limits."""
        walk, knots = self._walk(path), [(path.estimate, 0.0)]
        for side, end in enumerate(path.ends):
            last = walk.limit(side, self.critical + 0.3)
            if math.isnan(last):
                reach = np.clip(end - path.estimate, -10 * walk.error, 10 * walk.error)
                last = path.estimate + reach * (1.0 if math.isfinite(path.end_values[side]) else 0.9)
            grid = np.linspace(path.estimate, last, count + 1)[1 : count + 1 if last != path.estimate else 1]
            knots += zip(grid, walk.deviances(grid), strict=True)
        return np.array([(path.quantity(t), deviance) for t, deviance in sorted(knots)])

    def _walk(self, path: paths.Path) -> _Walk:
        on_fixed_effects = not path.weights[self.optimum.design.n_fixed :].any()
        return _Walk(self.optimum, self.surface, path, self._inverse_hessian if on_fixed_effects else None)

    @functools.cached_property
    def _inverse_hessian(self) -> np.ndarray:
        """With c held, but given a variance of its own so that a constraint can hold it again."""
        x = paths.coordinates(self.optimum, self.optimum.point, self.surface.plain)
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
