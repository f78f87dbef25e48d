"""One profile: walk out from the optimum with warm starts, and end in a root finder."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multanova.kernel.mumm.layout import MEAN, SLOPE
from mummpy._model import paths
from mummpy._model.search import Optimum
from mummpy._model.surface import Limits, Surface

_LIMITS = Limits(1e-9, 500, 1500)
# In the square root of the deviance; the last Newton step squares this error.
_ROOT_TOLERANCE = 1e-4
_MOST_STEPS = 100
_GROWTH = 3.0
# In standard errors: a profile that has not crossed by then is flat.
_FAR = 1e7
# Another branch is followed if it starts no further than this above the limit's objective.
_HOPELESS = 8.0
_BETTER = 1e-6
_SLIP = 1e-6
# With a slope SD above this, a fixed effect may change more cheaply by scaling all of them.
_STEEP = 1.5
_ENDLESS = 30.0


class _Knot(NamedTuple):
    """A point of the profile. `root` is the square root of the deviance, and `slope` the objective's."""

    t: float
    root: float
    slope: float
    value: float
    x: np.ndarray
    metric: np.ndarray


class Walk:
    """The profile along one path."""

    def __init__(
        self,
        optimum: Optimum,
        surface: Surface,
        path: paths.Path,
        metric: np.ndarray | None,
        elsewhere: Sequence[np.ndarray],
    ) -> None:
        self.optimum, self.surface, self.path, self.elsewhere = optimum, surface, path, elsewhere
        self.on_fixed_effects = not path.weights[optimum.design.n_fixed :].any()
        self.constraints = np.zeros((2 if optimum.design.multiplicative else 1, len(path.weights)))
        self.constraints[0], self.constraints[1:, MEAN] = path.weights, 1.0
        self.rates = np.array([1.0, -path.trades_mean])[: len(self.constraints)]
        x = self.enter(paths.with_some_effect(optimum) if self.on_fixed_effects else optimum.point)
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
        if other is not None and other is not self.first and near is not self.first and other.t != near.t:
            tangent = (other.x - near.x) / (other.t - near.t)
        x = near.x + tangent * (t - self.path.weights @ near.x)
        knot = self.descend(t, x + self.tangent * (t - self.path.weights @ x), near.metric)
        if self.on_fixed_effects and abs(near.x[SLOPE]) > _STEEP:
            point = self.rescaled(t, near.x)
            return _lowest(
                knot, [None if point is None else self.restart(t, self.enter(point), knot.value + _HOPELESS)]
            )
        return knot

    def restart(self, t: float, x: np.ndarray, ceiling: float = math.inf) -> _Knot | None:
        """The knot at t from elsewhere, unless the objective starts above `ceiling`."""
        if abs(gap := t - self.path.weights @ x) > 1e-12 * self.error:
            x = x + self.hold(self.surface.metric(x, self.path.links))[0] @ self.rates * gap
        if not self.surface.evaluate(x, self.path.links)[0] < ceiling:
            return None
        knot = self.descend(t, x, self.hold(self.surface.metric(x, self.path.links))[1])
        # From a start with next to no effect, rounding can let the constraints slip.
        slip = self.constraints @ (knot.x - self.first.x) - self.rates * (
            t - self.path.weights @ self.first.x
        )
        return knot if np.abs(slip).max() < _SLIP * (1 + abs(t)) else None

    def rescaled(self, t: float, point: np.ndarray) -> np.ndarray | None:
        """The point that reaches t by shrinking or reversing all effects; the slopes keep the pattern."""
        design, weights = self.optimum.design, self.path.weights
        pattern, plain = slice(design.basis.n_plain, design.n_fixed), slice(design.basis.n_plain)
        reach = weights[pattern] @ point[pattern]
        share = t - weights[plain] @ point[plain]
        if abs(reach) < 1e-8 * np.abs(point[pattern]).sum() + 1e-300 or abs(share) < 1e-12:
            return None
        point = point.copy()
        point[SLOPE] = math.copysign(math.hypot(point[SLOPE], point[MEAN] - share / reach), point[SLOPE])
        point[MEAN] = share / reach
        return point

    def past_no_effect(self, knot: _Knot) -> list[np.ndarray]:
        """With c held at 1, a descent cannot reverse the effects, and ends at an endless slope instead."""
        self.surface.evaluate(knot.x, self.path.links)
        point = self.surface.scratch.point.copy()
        if not (math.isfinite(knot.value) and abs(point[SLOPE]) > _ENDLESS * abs(point[MEAN])):
            return []
        point[MEAN] = -math.copysign(point[SLOPE] / _STEEP, point[MEAN])
        return [point]

    def lowest_branch(self, knot: _Knot, inner: _Knot) -> _Knot:
        """The constrained likelihood has local optima of its own: try the other places where one may lie."""
        optimum, t = self.optimum, knot.t
        points = [optimum.point, *self.elsewhere]
        if not self.on_fixed_effects:
            mirrored = optimum.point.copy()
            mirrored[MEAN] *= -0.1
            starts = [(point, math.inf) for point in [*points, mirrored, *self.past_no_effect(knot)]]
        else:
            shrunk = [point for point in (self.rescaled(t, point) for point in points) if point is not None]
            # With other fixed effects involved, or a steep slope, the value at the start says little.
            pure = np.abs(self.path.weights[: optimum.design.basis.n_plain]).sum() < 1e-8
            ceiling = knot.value + _HOPELESS if pure and abs(self.first.x[SLOPE]) < _STEEP else math.inf
            starts = [(point, ceiling) for point in shrunk + points[1:]]
        knots = [self.restart(t, self.enter(point), ceiling) for point, ceiling in starts]
        if inner is not self.first and knot.root > inner.root + 0.1 and abs(t - inner.t) < 1e-3 * self.error:
            knots.append(self.step(t, inner))
        return _lowest(knot, knots)

    def limit(self, side: int, critical: float) -> float:
        """The first t on this side, 0 or 1, at which the root of the deviance is `critical`.

        It is infinite if there is none, and NaN if the search fails.
        """
        path, sign = self.path, 2 * side - 1
        end = path.ends[side]
        if sign * (end - path.estimate) <= 0:
            return math.inf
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
            else:
                last, inner = inner, knot
            if knot is inner and outer is not None and not sign * (outer.t - _newton(knot, critical)) > 0:
                # The profile does not seem to rise so far: that knot may lie on a higher branch.
                outer = _lowest(outer, [self.step(outer.t, inner)])
                if outer.root < critical:
                    last, inner, knot, outer = inner, outer, outer, None
            if inner is not self.first and (
                inner.t == end or abs(inner.t - path.estimate) > _FAR * self.error
            ):
                return math.inf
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


def _lowest(knot: _Knot, others: Sequence[_Knot | None]) -> _Knot:
    best = min(filter(None, others), key=lambda other: other.value, default=knot)
    return best if best.value < knot.value - _BETTER else knot


def _newton(knot: _Knot, critical: float) -> float:
    return knot.t + (critical - knot.root) * knot.root / knot.slope if knot.slope else math.nan
