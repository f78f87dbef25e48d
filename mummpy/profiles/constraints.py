"""What a profile holds fixed, in coordinates that make it linear."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from multanova.kernel.mumm.layout import ANGLE, LOG, PLAIN, TANGENT
from mummpy._design.design import MixedDesign
from mummpy.likelihood.optimum import MixedOptimum
from mummpy.likelihood.parameters import ParScale

# A logarithm this far from its estimate stands for zero or infinity.
_LOG_RANGE = 12.0
# Descents under a link start off the boundary, from which they could not return.
_LEAST_SD_SHARE = 0.02
_LARGEST_ANGLE = 1.4
# In standard errors of c.
_LEAST_EFFECT = 0.1
_NO_EFFECT = 1e-12


@dataclass(frozen=True, eq=False)
class Constraint:
    """`weights @ x = t`, for coordinates x under `links`, with t between the `ends`.

    Attributes:
        quantity: What the user asked about, from t.
        end_values: The quantity's limits where the profile never crosses.
        held: The slopes whose c is held at 1, since the quantity depends on the scale of their η.
        traded: The one among them that has c = 1 - t instead.
        first_slope: The slope that must come first in the Cholesky factor.
    """

    links: np.ndarray
    weights: np.ndarray
    estimate: float
    ends: tuple[float, float]
    end_values: tuple[float, float]
    quantity: Callable[[float], float]
    held: tuple[int, ...] = ()
    traded: int | None = None
    first_slope: int = 0


def _unit(design: MixedDesign, position: int) -> np.ndarray:
    weights = np.zeros(design.layout.size)
    weights[position] = 1.0
    return weights


def _plain(design: MixedDesign) -> np.ndarray:
    return np.full(design.layout.size, PLAIN)


def slope_size(design: MixedDesign, point: np.ndarray, term: int) -> float:
    """The length of its row of S."""
    return math.hypot(*[point[k] for k in design.factor_rows[term]])


def with_some_effect(optimum: MixedOptimum) -> np.ndarray:
    """The optimum, moved off c = 0: scaled to c = 1 there, the effects vanish and have no direction."""
    design, point = optimum.design, optimum.point.copy()
    for term, mean in enumerate(range(design.layout.means, design.layout.sigmas)):
        least = _LEAST_EFFECT * slope_size(design, point, term) / math.sqrt(design.n_groups)
        point[mean] = math.copysign(max(abs(point[mean]), least), point[mean])
    return point


def coordinates(
    design: MixedDesign, point: np.ndarray, links: np.ndarray, traded: int | None = None
) -> np.ndarray:
    """A point under `links`, with no negative SD and each c = 1, but s + c = 1 for the `traded`."""
    layout, rows, x = design.layout, design.factor_rows, point.copy()
    x[layout.n_fixed : layout.slopes] = np.abs(x[layout.n_fixed : layout.slopes])
    for term, pattern in enumerate(design.patterns):
        mean = x[layout.means + term] or _NO_EFFECT
        gauge = math.copysign(abs(mean) + (slope_size(design, x, term) if term == traded else 0.0), mean)
        x[pattern] *= gauge
        x[rows[term][0] : rows[term][-1] + 1] /= gauge
        x[layout.means + term] = mean / gauge
    for column, term in enumerate(design.slope_order):
        if x[rows[term][-1]] < 0:
            x[layout.slopes + column : layout.means : layout.n_slopes] *= -1
    if not links.any():
        return x
    for *before, last in rows:
        for k in reversed(before):
            if links[k] != PLAIN:
                angle = min(max(math.atan2(x[k], x[last]), -_LARGEST_ANGLE), _LARGEST_ANGLE)
                x[last], x[k] = math.hypot(x[k], x[last]), math.tan(angle) if links[k] == TANGENT else angle
    logged = links == LOG
    x[logged] = np.log(np.maximum(x[logged], _LEAST_SD_SHARE * math.exp(x[layout.sigmas :].mean())))
    return x


def on_combination(
    optimum: MixedOptimum, scale: ParScale, par: np.ndarray, weights: np.ndarray
) -> Constraint:
    """A linear combination of R's `par`."""
    on_x, design, n_fixed = scale.coordinate_weights(weights), optimum.design, optimum.design.n_fixed
    origin, size = weights @ scale.origin, math.hypot(*on_x.tolist())
    on_x /= size
    links, held = _plain(design), tuple(range(len(design.mp_terms)))
    if not on_x[n_fixed:].any():
        estimate, ends = float(on_x[:n_fixed] @ optimum.mean_coordinates), (-math.inf, math.inf)
        held = tuple(k for k in held if np.abs(on_x[design.patterns[k]]).max() > _NO_EFFECT)
    else:
        links, on_tangent = np.where(on_x != 0, scale.links, PLAIN), on_x[scale.links == TANGENT].any()
        for row in design.factor_rows:
            if on_tangent or on_x[row[-1]]:
                links[row] = scale.links[row]
        estimate = float(weights @ (par - scale.origin) / size)
        start = on_x @ coordinates(design, optimum.point, links)
        # A tangent needs a wider range than a logarithm to come as near to its boundary.
        reach = 1e4 if on_tangent else _LOG_RANGE
        ends = (start - reach, start + reach)
    return Constraint(links, on_x, estimate, ends, (-math.inf, math.inf), lambda t: origin + size * t, held)


def on_intercept(optimum: MixedOptimum, term: int) -> Constraint:
    """The SD of a random intercept."""
    design, scale, whole_range = optimum.design, optimum.response.scale, (0.0, math.inf)
    links, weights = _plain(design), _unit(design, design.n_fixed + term)
    if term == design.paired_term:
        links[design.layout.shared : design.layout.means] = ANGLE
    return Constraint(
        links, weights, optimum.sds[term] / scale, whole_range, whole_range, lambda t: scale * t
    )


def on_slope(optimum: MixedOptimum, term: int) -> Constraint:
    """A slope's SD, s / c, which is infinite at the ordinary point t = 1."""
    design, sd = optimum.design.with_first_slope(term), optimum.slope_sds[term]
    weights, ranges = _unit(design, design.factor_rows[term][-1]), ((0.0, 1.0), (0.0, math.inf))
    return Constraint(
        _plain(design), weights, sd / (1 + sd), *ranges, lambda t: t / (1 - t), (term,), term, term
    )


def on_residual(optimum: MixedOptimum, level: int) -> Constraint:
    design, scale, position = optimum.design, optimum.response.scale, optimum.design.layout.sigmas + level
    estimate, weights = optimum.point[position], _unit(design, position)
    # Below this, rounding swamps the likelihood; it has long been flat if it has not crossed.
    ends = (min(estimate - 3, 0.75 * -_LOG_RANGE), math.inf)
    return Constraint(_plain(design), weights, estimate, ends, (0.0, math.inf), lambda t: scale * math.exp(t))


def on_correlation(optimum: MixedOptimum, pair: int) -> Constraint:
    """Both SDs are logged here: by changing its sign, either would change the correlation's."""
    row, first = optimum.design.correlated_pairs[pair]
    design = optimum.design.with_first_slope(first)
    links, rows = _plain(design), design.factor_rows
    links[rows[row][:-1]], links[[rows[row][-1], rows[first][-1]]] = ANGLE, LOG
    estimate, ranges = (
        math.asin(np.nan_to_num(optimum.correlations[pair])),
        ((-math.pi / 2, math.pi / 2), (-1.0, 1.0)),
    )
    held = tuple(term for term in (first, row) if term < len(design.mp_terms))
    return Constraint(
        links, _unit(design, rows[row][0]), estimate, *ranges, math.sin, held, first_slope=first
    )
