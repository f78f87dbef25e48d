"""The covariance of the fixed effects given the variances, and how it changes with them."""

import numpy as np

from mummpy.likelihood.function import MixedLikelihood
from mummpy.likelihood.optimum import MixedOptimum

# In standard errors.
_STEP = 1e-4


def _covariance_at(likelihood: MixedLikelihood, x: np.ndarray) -> np.ndarray:
    likelihood.evaluate(x)
    covariance, combination = likelihood.fixed_covariance(), likelihood.design.basis.combination
    if combination is not None:
        covariance = combination @ covariance @ combination.T
    return np.asarray(likelihood.response.scale**2 * covariance)


def fixed_covariance(optimum: MixedOptimum) -> np.ndarray:
    """(XᵀV⁻¹X)⁻¹, for `optimum.coefficients`."""
    profiled = not optimum.design.mp_terms
    likelihood = MixedLikelihood(optimum.design, optimum.response, True, profiled)
    return _covariance_at(likelihood, optimum.point[-likelihood.layout.size :])


def covariance_changes(optimum: MixedOptimum) -> np.ndarray:
    """Its derivatives along independent standard errors of the variances, for a model without slopes."""
    likelihood = MixedLikelihood(optimum.design, optimum.response, optimum.restricted, profiled=True)
    x, layout = optimum.point[optimum.design.n_fixed :], likelihood.layout
    free = np.flatnonzero((x != 0) | (np.arange(len(x)) >= layout.sigmas))
    curvatures, axes = np.linalg.eigh(likelihood.hessian(x, free))
    curved = curvatures > 1e-15 * curvatures[-1]
    steps = np.zeros((np.count_nonzero(curved), len(x)))
    steps[:, free] = (_STEP * axes[:, curved] / np.sqrt(curvatures[curved])).T
    changes = np.empty((len(steps), optimum.design.n_fixed, optimum.design.n_fixed))
    for change, step in zip(changes, steps, strict=True):
        change[:] = (_covariance_at(likelihood, x + step) - _covariance_at(likelihood, x - step)) / (
            2 * _STEP
        )
    return changes
