"""A first estimate of the inverse Hessian, from the formulas for balanced data."""

import numpy as np

from multanova.kernel.dense import cholesky_solve, leading_dot
from multanova.kernel.mumm.compilation import inner_kernel
from multanova.kernel.mumm.layout import (
    ABSENT,
    LOG_SIGMA,
    MEAN,
    SHARED,
    SLOPE,
    Problem,
    Structure,
)
from multanova.kernel.mumm.likelihood import factor_information


@inner_kernel
def _noise(structure: Structure, point: np.ndarray, n_levels: float) -> float:
    """The variance, times the rows averaged, that terms with more than `n_levels` levels leave in a mean."""
    variance = np.exp(2.0 * point[LOG_SIGMA])
    for term, levels in enumerate(structure.term_levels):
        if levels > n_levels:
            variance += point[structure.rows.shape[1] + term] ** 2 * structure.n_obs / levels
    return variance


@inner_kernel
def rough_metric(problem: Problem, metric: np.ndarray) -> None:
    """Fill `metric` for the point last evaluated. It is zero for the coordinates that the model lacks."""
    structure, scratch = problem.structure, problem.scratch
    point, n_obs, n_groups = scratch.point, structure.n_obs, structure.n_groups
    n_fixed, n_plain = len(scratch.coefficients), len(scratch.information)

    for i in range(len(point)):
        for k in range(len(point)):
            metric[i, k] = 0.0
    definite = factor_information(structure, scratch, problem.means)
    for k in range(n_plain):
        metric[k, k] = 1.0
        if definite:
            cholesky_solve(scratch.information, metric[k], n_plain)

    residual_df = float(n_obs)
    for term, levels in enumerate(structure.term_levels):
        k = n_fixed + term
        metric[k, k] = 0.5 * point[k] ** 2 / levels + _noise(structure, point, levels) / n_obs
        residual_df -= levels
    metric[LOG_SIGMA, LOG_SIGMA] = 0.5 / max(residual_df, 0.25 * n_obs)
    if structure.slope_slot == ABSENT:
        return

    noise, per_level = _noise(structure, point, structure.n_pairs - 0.5), n_obs / len(structure.contrasts)
    for k, norm in enumerate(structure.contrast_norms):
        spread = point[MEAN] ** 2 * max(norm, 0.01 * per_level) + point[SLOPE] ** 2 * per_level
        metric[n_plain + k, n_plain + k] = noise / spread
    size = leading_dot(point[n_plain:], point[n_plain:], n_fixed - n_plain) * per_level
    blur = noise / max(size, metric[n_plain, n_plain] * per_level)
    metric[MEAN, MEAN] = point[SLOPE] ** 2 / n_groups + blur
    metric[SLOPE, SLOPE] = 0.5 * point[SLOPE] ** 2 / n_groups + blur
    if structure.paired_term != ABSENT:
        k = n_fixed + structure.paired_term
        metric[SHARED, SHARED] = metric[k, k] + 0.5 * (point[k] ** 2 + point[SHARED] ** 2) / n_groups
