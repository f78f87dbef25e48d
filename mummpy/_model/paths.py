"""The ways out from the optimum along which a profile walks.

On each, the profiled quantity is held by linear constraints, `constraints @ x = level + t * rates`, and t
runs from `ends[0]` to `ends[1]`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from multanova.kernel.mumm.chart import ANGLE, LOG, PLAIN, TANGENT
from multanova.kernel.mumm.layout import LOG_SIGMA, MEAN, SHARED, SLOPE
from mummpy._model.parameters import ParScale
from mummpy._model.search import Optimum

# A logarithm this far from its estimate stands for zero or infinity.
_LOG_RANGE = 12.0
# Descents under a link start off the boundary, from which they could not return.
_LEAST_SD_SHARE = 0.02
_LARGEST_ANGLE = 1.4
# In standard errors of c.
_LEAST_EFFECT = 0.1
_NO_EFFECT = 1e-12


@dataclass(frozen=True, eq=False)
class Path:
    """`weights @ x = t`. Where the model has a slope, c = 1 too, or c = 1 - t if `trades_mean`.

    Attributes:
        quantity: What the user asked about, from t.
        end_values: The quantity's limits where the profile never crosses.
    """

    links: np.ndarray
    weights: np.ndarray
    estimate: float
    ends: tuple[float, float]
    end_values: tuple[float, float]
    quantity: Callable[[float], float]
    trades_mean: bool = False


def _unit(optimum: Optimum, position: int) -> np.ndarray:
    weights = np.zeros(len(optimum.point))
    weights[position] = 1.0
    return weights


def _plain(optimum: Optimum) -> np.ndarray:
    return np.full(len(optimum.point), PLAIN)


def with_some_effect(optimum: Optimum) -> np.ndarray:
    """The optimum, moved off c = 0: scaled to c = 1 there, the effects vanish and have no direction."""
    point = optimum.point.copy()
    if optimum.design.multiplicative:
        least = _LEAST_EFFECT * abs(point[SLOPE]) / math.sqrt(optimum.design.structure.n_groups)
        point[MEAN] = math.copysign(max(abs(point[MEAN]), least), point[MEAN])
    return point


def coordinates(
    optimum: Optimum, point: np.ndarray, links: np.ndarray, trades_mean: bool = False
) -> np.ndarray:
    """A point under `links`, with SDs that are not negative and c = 1, or s + c = 1 if `trades_mean`."""
    design, x = optimum.design, point.copy()
    x[design.n_fixed : SLOPE] = np.abs(x[design.n_fixed : SLOPE])
    if design.multiplicative:
        x[MEAN] = x[MEAN] or _NO_EFFECT
        gauge = math.copysign(abs(x[MEAN]) + trades_mean * abs(x[SLOPE]), x[MEAN])
        x[design.basis.n_plain : design.n_fixed] *= gauge
        x[[SLOPE, MEAN]] /= gauge
        if x[SLOPE] < 0:
            x[[SLOPE, SHARED]] *= -1
    if links[SHARED] != PLAIN:
        angle = np.clip(math.atan2(x[SHARED], x[design.paired]), -_LARGEST_ANGLE, _LARGEST_ANGLE)
        x[design.paired] = math.hypot(x[SHARED], x[design.paired])
        x[SHARED] = math.tan(angle) if links[SHARED] == TANGENT else angle
    logged = links == LOG
    x[logged] = np.log(np.maximum(x[logged], _LEAST_SD_SHARE * math.exp(x[LOG_SIGMA])))
    return x


def combination_path(optimum: Optimum, scale: ParScale, par: np.ndarray, weights: np.ndarray) -> Path:
    """A linear combination of R's `par`."""
    on_x, design = scale.coordinate_weights(weights), optimum.design
    links = np.where(on_x != 0, scale.links, PLAIN)
    if design.paired is not None and (on_x[SHARED] or on_x[design.paired]):
        links[[design.paired, SHARED]] = LOG, TANGENT
    if on_x[SHARED]:
        links[SLOPE] = LOG
    origin, size = weights @ scale.origin, np.linalg.norm(on_x)
    on_x /= size
    estimate = float(weights @ (par - scale.origin) / size)
    if not on_x[design.n_fixed :].any():
        estimate = float(on_x[: design.n_fixed] @ optimum.mean_coordinates)
    start = on_x @ coordinates(optimum, optimum.point, links)
    # t is a tangent, and needs a wider range than a logarithm to come as near to its boundary.
    reach = math.inf if not on_x[design.n_fixed :].any() else 1e4 if on_x[SHARED] else _LOG_RANGE
    ends = (start - reach, start + reach)
    return Path(links, on_x, estimate, ends, (-math.inf, math.inf), lambda t: origin + size * t)


def intercept_path(optimum: Optimum, term: int) -> Path:
    """The SD of a random intercept."""
    position, scale, links = optimum.design.n_fixed + term, optimum.response.scale, _plain(optimum)
    if position == optimum.design.paired:
        links[SHARED] = ANGLE
    whole_range = (0.0, math.inf)
    estimate = optimum.sds[term] / scale
    return Path(links, _unit(optimum, position), estimate, whole_range, whole_range, lambda t: scale * t)


def slope_path(optimum: Optimum) -> Path:
    """The slope's SD, s / c, which is infinite at the ordinary point t = 1."""
    estimate = optimum.sds[-2] / (1 + optimum.sds[-2])
    weights = _unit(optimum, SLOPE)
    return Path(_plain(optimum), weights, estimate, (0.0, 1.0), (0.0, math.inf), lambda t: t / (1 - t), True)


def residual_path(optimum: Optimum) -> Path:
    estimate, scale = optimum.point[LOG_SIGMA], optimum.response.scale
    # Below this, rounding swamps the likelihood; it has long been flat if it has not crossed.
    ends = (min(estimate - 3, 0.75 * -_LOG_RANGE), math.inf)
    weights = _unit(optimum, LOG_SIGMA)
    return Path(_plain(optimum), weights, estimate, ends, (0.0, math.inf), lambda t: scale * math.exp(t))


def correlation_path(optimum: Optimum) -> Path:
    """Both SDs are logged here: by changing its sign, either would change the correlation's."""
    links = _plain(optimum)
    links[optimum.design.paired], links[SLOPE], links[SHARED] = LOG, LOG, ANGLE
    estimate = math.asin(np.clip(np.nan_to_num(optimum.correlation), -1, 1))
    return Path(links, _unit(optimum, SHARED), estimate, (-math.pi / 2, math.pi / 2), (-1.0, 1.0), math.sin)
