"""Between a point and R's `par`: fixed effects, log SDs, and t with a correlation of t / sqrt(1 + t²)."""

import math

import numpy as np

from multanova.kernel.mumm.chart import LOG, PLAIN, TANGENT
from multanova.kernel.mumm.layout import LOG_SIGMA, MEAN, SHARED, SLOPE
from mummpy._model.design import Design
from mummpy._model.search import Optimum
from mummpy._model.surface import Response

# `par` stays finite on the boundary, so that sums with it work. These change no digit of the likelihood.
_LEAST_SD_SHARE = 1e-10
_LARGEST_TANGENT = 1e8


class ParScale:
    """`par = origin + matrix @ x[positions]`, for coordinates x under `links` with c = 1."""

    def __init__(self, design: Design, response: Response) -> None:
        n_fixed, size, basis = design.n_fixed, design.n_coordinates, design.basis
        slope = [SLOPE] if design.multiplicative else []
        shared = [] if design.paired is None else [SHARED]
        self.n_fixed, n_leading = n_fixed, n_fixed + len(design.random)
        self.positions = np.array([*range(n_leading), *slope, LOG_SIGMA, *shared]) % size
        self.links = np.full(size, PLAIN)
        self.links[[*range(n_fixed, n_leading), *slope]] = LOG
        self.links[shared] = TANGENT

        self.matrix = np.eye(len(self.positions))
        self.matrix[:n_fixed, :n_fixed] = response.scale * basis.transform
        self.origin = np.zeros(len(self.positions))
        self.origin[:n_fixed] = response.offset * basis.constant
        self.origin[:n_fixed] += self.matrix[:n_fixed, :n_fixed] @ response.shift
        self.origin[[*range(n_fixed, n_leading), n_leading + len(slope)]] = math.log(response.scale)

    def coordinates(self, par: np.ndarray) -> np.ndarray:
        n_fixed = self.n_fixed
        values = par - self.origin
        values[:n_fixed] = np.linalg.solve(self.matrix[:n_fixed, :n_fixed], values[:n_fixed])
        x = np.zeros(len(self.links))
        x[self.positions], x[MEAN] = values, 1.0
        return x

    def coordinates_of(self, optimum: Optimum) -> np.ndarray:
        """Those of its `par`, without the rounding that a large offset puts into the coefficients."""
        x = self.coordinates(par_of(optimum))
        x[: self.n_fixed] = optimum.mean_coordinates
        return x

    def par_gradient(self, gradient: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.matrix.T, gradient[self.positions])

    def coordinate_weights(self, weights: np.ndarray) -> np.ndarray:
        """The weights on x that give `weights @ (par - origin)`."""
        on_x = np.zeros(len(self.links))
        on_x[self.positions] = weights @ self.matrix
        return on_x


def par_of(optimum: Optimum) -> np.ndarray:
    design, sds = optimum.design, optimum.sds
    least = np.full(len(sds), _LEAST_SD_SHARE * sds[-1])
    if design.multiplicative:
        least[-2] = _LEAST_SD_SHARE
    tangent = [] if design.paired is None else [tangent_of(np.nan_to_num(optimum.correlation))]
    return np.concatenate([optimum.coefficients, np.log(np.maximum(sds, least)), tangent])


def tangent_of(correlation: float) -> float:
    return correlation / max(math.sqrt(max(1 - correlation**2, 0.0)), 1 / _LARGEST_TANGENT)


def par_names(design: Design) -> list[str]:
    n_effects = design.basis.n_effects
    names = (
        ["beta"] * (design.n_fixed - n_effects) + ["nu"] * n_effects + ["log_sigma_a"] * len(design.random)
    )
    return [*names, "log_sigma_b", "log_sigma", *["transf_rho"] * (design.paired is not None)]
