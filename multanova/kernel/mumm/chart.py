"""Other coordinates for a point, so that whatever a profile holds fixed is linear in them.

`links` has one entry for each coordinate. With ANGLE or TANGENT at SHARED, the paired term's coordinate is
the whole SD of the intercept, and that at SHARED is the arcsine of the correlation, or the tangent of that.
"""

import math

import numpy as np

from multanova.kernel.mumm.compilation import inner_kernel
from multanova.kernel.mumm.layout import SHARED, Problem
from multanova.kernel.mumm.likelihood import negative_log_likelihood

PLAIN, LOG, ANGLE, TANGENT = 0, 1, 2, 3


@inner_kernel
def objective(problem: Problem, links: np.ndarray, x: np.ndarray, gradient: np.ndarray) -> float:
    """The value and gradient at coordinates `x`. Leaves the point itself in `scratch.point`."""
    point = problem.scratch.point
    for k in range(len(x)):
        point[k] = np.exp(x[k]) if links[k] == LOG else x[k]
    paired = problem.structure.rows.shape[1] + problem.structure.paired_term
    polar = links[SHARED] != PLAIN
    sine, cosine, radius = 0.0, 1.0, point[paired]
    if polar:
        angle = math.atan(x[SHARED]) if links[SHARED] == TANGENT else x[SHARED]
        sine, cosine = math.sin(angle), math.cos(angle)
        point[SHARED], point[paired] = radius * sine, radius * cosine

    value = negative_log_likelihood(problem, gradient)

    if polar:
        by_angle = radius * (gradient[SHARED] * cosine - gradient[paired] * sine)
        gradient[paired] = gradient[SHARED] * sine + gradient[paired] * cosine
        gradient[SHARED] = by_angle * cosine * cosine if links[SHARED] == TANGENT else by_angle
    for k in range(len(x)):
        if links[k] == LOG:
            gradient[k] *= np.exp(x[k])
    return value
