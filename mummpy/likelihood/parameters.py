"""Between a point and R's `par`: fixed effects, log SDs, and t with a correlation of t / sqrt(1 + t²).

With several slopes, each t gives the partial correlation of its pair given the slopes before both, so that
every `par` is a valid model.
"""

import functools
import math

import numpy as np
from scipy.linalg import lapack

from multanova.kernel.mumm.layout import LOG, PLAIN, TANGENT
from mummpy._design.design import MixedDesign, once_per_design
from mummpy.likelihood.optimum import MixedOptimum, partial_correlations
from mummpy.likelihood.response import CellResponse

# `par` stays finite on the boundary, so that sums with it work. These change no digit of the likelihood.
_LEAST_SD_SHARE = 1e-10
_LARGEST_TANGENT = 1e8
_ROUNDING = 1e-9


@once_per_design
def _positions_and_links(design: MixedDesign) -> tuple[np.ndarray, np.ndarray]:
    layout, rows, n_fixed = design.layout, design.factor_rows, design.n_fixed
    logged = [*range(n_fixed, layout.slopes), *(row[-1] for row in rows[: layout.n_slopes])]
    tangents = [rows[i][j] for i, j in design.correlated_pairs]
    positions = np.array([*range(n_fixed), *logged, *range(layout.sigmas, layout.size), *tangents])
    links = dict.fromkeys(logged, LOG) | dict.fromkeys(tangents, TANGENT)
    return positions, np.array([links.get(k, PLAIN) for k in range(layout.size)])


class ParScale:
    """`par = origin + matrix @ x[positions]`, for coordinates x under `links` with each c = 1."""

    def __init__(self, design: MixedDesign, response: CellResponse) -> None:
        self._layout, self._transform = design.layout, response.scale * design.basis.transform
        self.positions, self.links = (values.copy() for values in _positions_and_links(design))
        self._design, self._response = design, response
        log_scale = [math.log(response.scale)]
        self._log_units = log_scale * len(design.random) + [0.0] * len(design.mp_terms)
        self._log_units += log_scale * design.noise_levels.size + [0.0] * len(design.correlated_pairs)

    @functools.cached_property
    def origin(self) -> np.ndarray:
        constant, response = self._design.basis.constant, self._response
        return np.append(response.offset * constant + self._transform @ response.shift, self._log_units)

    def times(self, changes: np.ndarray) -> np.ndarray:
        """`matrix @ changes`, in place: it transforms the fixed effects and leaves the rest."""
        changes[: len(self._transform)] = self._transform @ changes[: len(self._transform)]
        return changes

    def coordinates(self, par: np.ndarray, mean_coordinates: np.ndarray | None = None) -> np.ndarray:
        """Known `mean_coordinates` avoid the rounding that a large offset puts into the coefficients."""
        layout, n_fixed = self._layout, self._layout.n_fixed
        if mean_coordinates is None:
            mean_coordinates = np.linalg.solve(self._transform, (par - self.origin)[:n_fixed])
        x = np.zeros(layout.size)
        x[self.positions[n_fixed:]] = par[n_fixed:] - self._log_units
        x[:n_fixed], x[layout.means : layout.sigmas] = mean_coordinates, 1.0
        return x

    def par_gradient(self, gradient: np.ndarray) -> np.ndarray:
        by_par, n_fixed = gradient[self.positions], self._layout.n_fixed
        by_par[:n_fixed] = lapack.dgesv(self._transform.T, by_par[:n_fixed])[2]
        return np.asarray(by_par)

    def coordinate_weights(self, weights: np.ndarray) -> np.ndarray:
        """The weights on x that give `weights @ (par - origin)`."""
        on_x = np.zeros(len(self.links))
        on_x[self.positions] = weights
        on_x[: len(self._transform)] = weights[: len(self._transform)] @ self._transform
        return on_x


def par_of(optimum: MixedOptimum) -> np.ndarray:
    design, sds = optimum.design, optimum.sds.tolist()
    least = [_LEAST_SD_SHARE * min(sds[-design.noise_levels.size :])] * len(design.random)
    least += [_LEAST_SD_SHARE] * len(design.mp_terms) + [0.0] * design.noise_levels.size
    tangents = map(tangent_of, optimum.partial_correlations.tolist())
    return np.array([*optimum.coefficients.tolist(), *map(math.log, map(max, sds, least)), *tangents])


def tangent_of(correlation: float) -> float:
    """Zero for a correlation that is not defined."""
    if math.isnan(correlation):
        return 0.0
    return correlation / max(math.sqrt(max(1 - correlation**2, 0.0)), 1 / _LARGEST_TANGENT)


def correlations_of(design: MixedDesign, tangents: np.ndarray) -> np.ndarray:
    """From the last entries of `par`."""
    lower = np.eye(len(design.mp_terms) + 1)
    for (i, j), tangent in zip(design.correlated_pairs, tangents, strict=True):
        lower[i, [j, i]] = lower[i, i] * np.array([tangent, 1.0]) / math.hypot(1.0, tangent)
    return np.array([lower[i] @ lower[j] for i, j in design.correlated_pairs])


def tangents_of(design: MixedDesign, correlations: np.ndarray) -> np.ndarray | None:
    """The reverse; None if no covariance matrix has these correlations."""
    matrix = np.eye(len(design.mp_terms) + 1)
    for (i, j), correlation in zip(design.correlated_pairs, correlations, strict=True):
        matrix[i, j] = matrix[j, i] = correlation
    variances, axes = np.linalg.eigh(matrix)
    if variances[0] < -_ROUNDING:
        return None
    partial = partial_correlations(design, axes * np.sqrt(np.maximum(variances, 0.0)))
    return np.array([*map(tangent_of, partial if len(correlations) > 1 else correlations)])


def par_names(design: MixedDesign) -> list[str]:
    counts = {
        "beta": design.n_fixed - design.basis.n_effects,
        "nu": design.basis.n_effects,
        "log_sigma_a": len(design.random),
        "log_sigma_b": len(design.mp_terms),
        "log_sigma": design.noise_levels.size,
        "transf_rho": len(design.correlated_pairs),
    }
    return [name for name, count in counts.items() for _ in range(count)]
