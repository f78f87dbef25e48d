"""One profile: step out from the optimum with warm starts, and end in a root finder."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mummpy.likelihood.function import MixedLikelihood, StoppingRule
from mummpy.likelihood.optimum import MixedOptimum
from mummpy.profiles.constraints import Constraint, coordinates, slope_size, with_some_effect

_RULE = StoppingRule(1e-9, 500, 1500)
# In the square root of the deviance; the last Newton step squares this error.
_ROOT_TOLERANCE = 1e-4
_MOST_STEPS = 100
_GROWTH = 3.0
# In standard errors: a profile that has not crossed by then is flat.
_FAR = 1e7
# Another branch is followed if it starts no further than this above the limit's objective.
HOPELESS = 8.0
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


class ProfileTrace:
    """The profile under one constraint. `equations @ x` changes with t at the `rates`."""

    def __init__(
        self,
        optimum: MixedOptimum,
        likelihood: MixedLikelihood,
        constraint: Constraint,
        metric: np.ndarray | None,
        elsewhere: Sequence[np.ndarray],
    ) -> None:
        self.optimum, self.design, self.likelihood, self.elsewhere = (
            optimum,
            optimum.design,
            likelihood,
            elsewhere,
        )
        self.constraint, self.weights, self.links = constraint, constraint.weights, constraint.links
        self.on_fixed_effects = not self.weights[optimum.design.n_fixed :].any()
        # The c of a single slope is always held, which costs fewer steps than leaving it free.
        self.held = (0,) if likelihood.layout.n_slopes == 1 else constraint.held
        self.equations = np.zeros((1 + len(self.held), len(self.weights)))
        self.equations[0] = self.weights
        for row, term in enumerate(self.held, start=1):
            self.equations[row, likelihood.layout.means + term] = 1.0
        self.rates = np.array([1.0, *(-(term == constraint.traded) for term in self.held)])
        x = self.enter(with_some_effect(optimum) if self.on_fixed_effects else optimum.point)
        metric = likelihood.metric(x, self.links) if metric is None else metric
        self.sd_errors = likelihood.sd_errors(metric) * (self.links == 0) * (self.weights == 0)
        gain, held = self.hold(metric)
        self.tangent = gain @ self.rates
        self.error = math.sqrt(self.weights @ metric @ self.weights)
        self.first = _Knot(constraint.estimate, 0.0, 0.0, optimum.value, x, held)
        self.first_t = self.weights @ x

    def enter(self, point: np.ndarray) -> np.ndarray:
        return coordinates(self.design, point, self.links, self.constraint.traded)

    def hold(self, metric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cheapest moves that change each equation by one, and the metric that changes none."""
        image = self.equations.dot(metric)
        *_, moves, singular = lapack.dgesv(image.dot(self.equations.T), image)
        if singular:
            raise np.linalg.LinAlgError("Singular matrix")
        return moves.T, metric - moves.T.dot(image)

    def is_steep(self, x: np.ndarray) -> bool:
        return any(slope_size(self.design, x, term) > _STEEP for term in self.held)

    def descend(self, t: float, x: np.ndarray, metric: np.ndarray) -> _Knot:
        descent = self.likelihood.descend(x, metric, self.sd_errors, _RULE, self.links)
        excess = descent.value - self.optimum.value
        root = math.sqrt(2 * max(excess, 0.0)) if math.isfinite(excess) else math.inf
        return _Knot(
            t, root, float(descent.gradient.dot(self.tangent)), descent.value, descent.x, descent.metric
        )

    def step(self, t: float, near: _Knot, other: _Knot | None = None) -> _Knot:
        """The knot at t, started on the line through two known ones."""
        tangent = self.tangent
        if other is not None and other is not self.first and near is not self.first and other.t != near.t:
            tangent = (other.x - near.x) / (other.t - near.t)
        x = near.x + tangent * (t - self.weights.dot(near.x))
        knot = self.descend(t, x + self.tangent * (t - self.weights.dot(x)), near.metric)
        if self.on_fixed_effects and self.is_steep(near.x):
            ceiling = knot.value + HOPELESS
            return _lowest(
                knot, [self.restart(t, self.enter(own), ceiling) for own in self.rescaled(t, near.x)]
            )
        return knot

    def restart(self, t: float, x: np.ndarray, ceiling: float = math.inf) -> _Knot | None:
        """The knot at t from elsewhere, unless the objective starts above `ceiling`."""
        if abs(gap := t - self.weights.dot(x)) > 1e-12 * self.error:
            x = x + self.hold(self.likelihood.metric(x, self.links))[0] @ self.rates * gap
        value, metric = self.likelihood.measure(x, self.links)
        if not value < ceiling:
            return None
        knot = self.descend(t, x, self.hold(metric)[1])
        # From a start with next to no effect, rounding can let the equations slip.
        slip = self.equations.dot(knot.x - self.first.x) - self.rates * (t - self.first_t)
        return knot if np.abs(slip).max() < _SLIP * (1 + abs(t)) else None

    def rescaled(self, t: float, point: np.ndarray) -> list[np.ndarray]:
        """Points that reach t by shrinking or reversing a factor's effects; the slopes keep the pattern."""
        design, weights, means, points = self.design, self.weights, self.design.layout.means, []
        reaches = [weights[pattern].dot(point[pattern]) for pattern in design.patterns]
        gap = t - weights[: design.layout.n_plain].dot(point[: design.layout.n_plain])
        for term, (reach, pattern) in enumerate(zip(reaches, design.patterns, strict=True)):
            share = gap - sum(own * point[means + k] for k, own in enumerate(reaches) if k != term)
            if abs(reach) >= 1e-8 * np.abs(point[pattern]).sum() + 1e-300 and abs(share) >= 1e-12:
                moved, last = point.copy(), design.factor_rows[term][-1]
                moved[last] = math.copysign(
                    math.hypot(point[last], point[means + term] - share / reach), point[last]
                )
                moved[means + term] = share / reach
                points.append(moved)
        return points

    def reversed_effects(self, knot: _Knot) -> list[np.ndarray]:
        """With c held at 1, a descent cannot reverse the effects, and ends at an endless slope instead."""
        self.likelihood.evaluate(knot.x, self.links)
        point, points = self.likelihood.point, []
        for term in self.held:
            mean, size = self.design.layout.means + term, slope_size(self.design, point, term)
            points.append(self.optimum.point.copy())
            points[-1][mean] *= -0.1
            if math.isfinite(knot.value) and size > _ENDLESS * abs(point[mean]):
                points.append(point.copy())
                points[-1][mean] = -math.copysign(size / _STEEP, point[mean])
        return points

    def lowest_branch(self, knot: _Knot, inner: _Knot) -> _Knot:
        """The constrained likelihood has local optima of its own: try the other places where one may lie."""
        t, points, ceiling = knot.t, [self.optimum.point, *self.elsewhere], math.inf
        if not self.on_fixed_effects:
            points += self.reversed_effects(knot)
        else:
            points = [moved for point in points for moved in self.rescaled(t, point)] + points[1:]
            # With other fixed effects involved, or a steep slope, the value at the start says little.
            pure = np.abs(self.weights[: self.design.layout.n_plain]).sum() < 1e-8
            if pure and not self.is_steep(self.first.x):
                ceiling = knot.value + HOPELESS
        knots = [self.restart(t, self.enter(point), ceiling) for point in points]
        if inner is not self.first and knot.root > inner.root + 0.1 and abs(t - inner.t) < 1e-3 * self.error:
            knots.append(self.step(t, inner))
        return _lowest(knot, knots)

    def limit(self, side: int, critical: float) -> float:
        """The first t on this side, 0 or 1, at which the root of the deviance is `critical`.

        It is infinite if there is none, and NaN if the search fails.
        """
        estimate, end, sign = self.constraint.estimate, self.constraint.ends[side], 2 * side - 1
        if sign * (end - estimate) <= 0:
            return math.inf
        inner, outer, last = self.first, None, self.first
        t = self.first_t + sign * critical * self.error
        for _ in range(_MOST_STEPS):
            t = end if sign * (t - end) > 0 else t
            if outer is not None and outer.root < 2 * critical and abs(outer.t - t) < abs(inner.t - t):
                knot = self.step(t, outer, inner if outer.root < inner.root + 1 else None)
            else:
                knot = self.step(t, inner, last if last is not inner and last.root < critical else None)
            collapsed = outer is not None and abs(outer.t - inner.t) < 1e-7 * abs(outer.t - estimate)
            if collapsed or abs(knot.root - critical) < _ROOT_TOLERANCE:
                lowest = self.lowest_branch(knot, inner)
                if lowest is knot or lowest.root > critical - _ROOT_TOLERANCE:
                    polished = _newton(lowest, critical)
                    return polished if abs(polished - t) < 1e-3 * abs(t - estimate) else t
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
            if inner is not self.first and (inner.t == end or abs(inner.t - estimate) > _FAR * self.error):
                return math.inf
            t = self.next_t(knot, inner, outer, sign, critical)
        return math.nan

    def next_t(self, knot: _Knot, inner: _Knot, outer: _Knot | None, sign: int, critical: float) -> float:
        """Newton's step, kept within the bracket, or within reach while there is none."""
        t = _newton(knot, critical)
        if outer is None:
            reach = _GROWTH * max(abs(inner.t - self.first_t), self.error)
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
