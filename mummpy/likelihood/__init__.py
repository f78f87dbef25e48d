"""The model behind `mumm` and `lmer`, on arrays: a design, its optimum and the random effects."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multanova.errors import ConvergenceWarning, InputError, warn
from multanova.formula import ModelFrame
from multanova.kernel.mumm.layout import LOG_SIGMA, SLOPE
from mummpy._model import Optimum, maximise
from mummpy._model import design as _design
from mummpy._model.cells import partition
from mummpy._model.design import Design, Multiplicative
from mummpy._model.effects import (
    fixed_means,
    level_effects,
    predicted_effects,
    random_part,
    simulated_responses,
)
from mummpy._model.parameters import par_names, par_of
from mummpy._model.search import optimise
from mummpy._model.surface import standardise

__all__ = [
    "Design",
    "Multiplicative",
    "Optimum",
    "build_design",
    "by_maximum_likelihood",
    "check_fixed_effects",
    "covariance_changes",
    "fit_design",
    "fixed_covariance",
    "fixed_frame",
    "fixed_means",
    "level_effects",
    "maximise",
    "par_names",
    "par_of",
    "partition",
    "predicted_effects",
    "random_part",
    "simulated_responses",
]


def build_design(frame: ModelFrame, mp_terms: Sequence[Multiplicative] = (), cor: bool = False) -> Design:
    return _design.build_design(frame, mp_terms[0] if mp_terms else None, cor)


def fixed_frame(frame: ModelFrame, mp_terms: Sequence[Multiplicative] = ()) -> ModelFrame:
    return _design.fixed_frame(frame, mp_terms[0] if mp_terms else None)


def check_fixed_effects(design: Design) -> None:
    if design.n_obs <= design.n_fixed:
        raise InputError(f"{design.n_fixed} fixed effects leave nothing of {design.n_obs} rows.")
    if aliased := design.basis.aliased:
        warn(f"The fixed effects are rank deficient, so these are dropped: {', '.join(aliased)}.")


def fit_design(design: Design, y: np.ndarray, restricted: bool = False) -> Optimum:
    optimum = optimise(design, standardise(design, y), restricted)
    if not optimum.converged:
        warn(f"The fit did not converge: {optimum.message}.", ConvergenceWarning)
    if design.mp_terms:
        return optimum
    surface, point, fixed = optimum.surface(), optimum.point.copy(), slice(design.n_fixed)
    point[fixed] -= surface.metric(point)[fixed, fixed] @ surface.evaluate(point)[1][fixed]
    return replace(optimum, point=point)


def by_maximum_likelihood(optimum: Optimum) -> Optimum:
    return optimise(optimum.design, optimum.response) if optimum.restricted else optimum


def fixed_covariance(optimum: Optimum) -> np.ndarray:
    transform, fixed = optimum.response.scale * optimum.design.basis.transform, slice(optimum.design.n_fixed)
    return np.asarray(transform @ optimum.surface().metric(optimum.point)[fixed, fixed] @ transform.T)


def covariance_changes(optimum: Optimum) -> np.ndarray:
    design, point = optimum.design, optimum.point

    def covariance_at(step: np.ndarray) -> np.ndarray:
        moved = point.copy()
        moved[free] += step
        return fixed_covariance(replace(optimum, point=moved))

    free = np.append(design.n_fixed + np.flatnonzero(point[design.n_fixed : SLOPE]), len(point) + LOG_SIGMA)
    hessian = optimum.surface().hessian(point, np.append(np.arange(design.n_fixed), free))
    variances, axes = np.linalg.eigh(np.linalg.pinv(hessian, hermitian=True)[-len(free) :, -len(free) :])
    steps = (1e-4 * axes * np.sqrt(np.maximum(variances, 0.0))).T
    return np.array([(covariance_at(step) - covariance_at(-step)) / 2e-4 for step in steps])
