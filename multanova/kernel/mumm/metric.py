"""A first estimate of the inverse Hessian, from the formulas for balanced data."""

import math

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import inner_kernel
from multanova.kernel.mumm.layout import ABSENT, N_ROWS, POINT, BalancedSizes, Loadings, PointLayout
from multanova.kernel.mumm.vectors import add_scaled, clear, copy_into, dot


@inner_kernel(allocates=False)
def invert_information(metric: np.ndarray, n_plain: int, given: np.ndarray) -> None:
    """Invert α's information in the leading block, unless its inverse is `given`, and zero all else."""
    keep_loops_rolled()
    for i in range(len(metric)):
        clear(metric[i, n_plain if i < n_plain else 0 :])
    for i in range(len(given)):
        copy_into(metric[i], given[i])
    for k in range(len(given), n_plain):
        pivot, row = metric[k, k], metric[k, :n_plain]
        if not pivot > 0.0:
            for i in range(n_plain):
                clear(metric[i])
                metric[i, i] = 1.0
            return
        row[k] = 1.0
        for i in range(n_plain):
            row[i] /= pivot
        for i in range(n_plain):
            if i != k:
                multiple, metric[i, k] = metric[i, k], 0.0
                add_scaled(metric[i], -multiple, row)


@inner_kernel(allocates=False)
def _noise(sizes: BalancedSizes, sds: np.ndarray, variance: float, n_levels: float) -> float:
    """The variance, times the rows averaged, that terms with more than `n_levels` levels leave in a mean."""
    for term in range(len(sizes.term_levels)):
        if sizes.term_levels[term] > n_levels:
            variance += sds[term] * sds[term] * sizes.n_obs / sizes.term_levels[term]
    return variance


@inner_kernel(allocates=False)
def rough_variances(
    layout: PointLayout, loadings: Loadings, sizes: BalancedSizes, by_sigma: np.ndarray, metric: np.ndarray
) -> None:
    """Fill the diagonal after α, for the point last set. It stays zero for what the model lacks."""
    keep_loops_rolled()
    point, n_obs, n_groups, n_slopes = loadings.points[POINT], sizes.n_obs, sizes.n_groups, layout.n_slopes
    sds, shares = point[layout.n_fixed :], by_sigma[N_ROWS]
    variance, residual_df = np.exp(2.0 * dot(shares, point[layout.sigmas :]) / n_obs), 1.0 * n_obs
    for term in range(len(sizes.term_levels)):
        k, levels = layout.n_fixed + term, sizes.term_levels[term]
        metric[k, k] = 0.5 * point[k] * point[k] / levels + _noise(sizes, sds, variance, levels) / n_obs
        residual_df -= levels
    for k in range(layout.sigmas, layout.size):
        metric[k, k] = 0.5 / (max(residual_df / n_obs, 0.25) * shares[k - layout.sigmas])

    for slope in range(n_slopes):
        begin, end = loadings.pattern_start[slope], loadings.pattern_start[slope + 1]
        first, mean = layout.slopes + slope * n_slopes, layout.means + slope
        noise = _noise(sizes, sds, variance, sizes.slope_levels[slope, 1] - 0.5)
        per_level = n_obs / sizes.slope_levels[slope, 0]
        spread = dot(point[first : first + n_slopes], point[first:])
        for k in range(begin, end):
            norm = max(sizes.contrast_norms[k - layout.n_plain], 0.01 * per_level)
            metric[k, k] = noise / (point[mean] * point[mean] * norm + spread * per_level)
        blur = noise / (per_level * max(dot(point[begin:end], point[begin:]), metric[begin, begin]))
        metric[mean, mean] = spread / n_groups + blur
        for k in range(first, first + n_slopes):
            if loadings.diagonal[k] != ABSENT:
                metric[k, k] = (0.5 * point[k] * point[k] if loadings.diagonal[k] == k else spread) / n_groups
                metric[k, k] += blur
        if layout.paired != ABSENT:
            k, own = layout.shared + slope, point[layout.paired]
            whole = own * own + dot(point[layout.shared : layout.means], point[layout.shared :])
            metric[k, k] = metric[layout.paired, layout.paired] + 0.5 * whole / n_groups


@inner_kernel(allocates=False)
def set_sd_errors(diagonal: np.ndarray, metric: np.ndarray, sd_errors: np.ndarray) -> None:
    for k in range(len(sd_errors)):
        sd_errors[k] = math.sqrt(metric[k, k]) if diagonal[k] == k else 0.0
