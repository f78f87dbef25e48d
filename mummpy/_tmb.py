"""The two objects that R's result takes from TMB: the objective function and the standard errors."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import lapack

from multanova._arguments import check_choice
from multanova._indexes import text_index, unshared
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import as_numeric_matrix
from multanova.parallel import blas_for
from multanova.results import Report, Result, format_number, matrix_table
from mummpy._design.design import MixedDesign, once_per_design
from mummpy.likelihood import MixedOptimum, par_names, par_of, restore_optimum, stored_optimum
from mummpy.likelihood.effects import conditional_modes, conditional_variances
from mummpy.likelihood.function import MixedLikelihood
from mummpy.likelihood.parameters import ParScale, correlations_of

# Scaled to a unit diagonal, a Hessian with a smaller eigenvalue is singular up to its differencing error.
_SINGULAR = 1e-6
_STEP = 1e-5


@public
@dataclass(repr=False, eq=False)
class Objective(Result):
    """The fit's objective as a function of `par`, on R's scale and in R's order.

    Attributes:
        par: The starting values that were given, or else zeros, which are R's.
    """

    par: pd.Series
    _optimum: MixedOptimum

    def fn(self, par: Any = None) -> float:
        """The objective at `par`; by default at the estimates."""
        scale, x = self._coordinates(par)
        return self._optimum.likelihood().evaluate(x, scale.links)[0] + self._optimum.constant

    def gr(self, par: Any = None) -> np.ndarray:
        """Its gradient."""
        scale, x = self._coordinates(par)
        return scale.par_gradient(self._optimum.likelihood().evaluate(x, scale.links)[1])

    def _coordinates(self, par: Any) -> tuple[ParScale, np.ndarray]:
        values = par_of(self._optimum) if par is None else as_numeric_matrix(par, "par").values.ravel()
        if len(values) != len(self.par):
            raise InputError(f"par has {len(values)} values, and the model has {len(self.par)} parameters.")
        scale = ParScale(self._optimum.design, self._optimum.response)
        return scale, scale.coordinates(values)

    def _stored(self) -> dict[str, Any]:
        return {"par": self.par, "_optimum": stored_optimum(self._optimum)}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return {"par": state["par"], "_optimum": restore_optimum(state["_optimum"])}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        return {"par": attributes["par"], "_optimum": stored_optimum(attributes["_optimum"])}


@public
@dataclass(repr=False, eq=False)
class SdReport(Result):
    """Standard errors from the Hessian of the objective.

    A parameter on the boundary has none (NaN); those of the others are for it held there.

    Attributes:
        value: The residual SDs, the random intercepts' and the slopes', and the correlations.
        sd: Their standard errors, by the delta method.
        cov: Their covariance matrix.
        par_fixed: The fit's `par`.
        cov_fixed: Its covariance matrix.
        pdHess: Whether the Hessian is positive definite. If it is not, the covariances are NaN.
        gradient_fixed: The gradient at `par_fixed`.
        par_random: The predicted random effects.
        diag_cov_random: Their mean squared errors, which include the uncertainty of the parameters.
    """

    value: pd.Series
    sd: np.ndarray
    cov: np.ndarray
    par_fixed: pd.Series
    cov_fixed: pd.DataFrame
    pdHess: bool
    gradient_fixed: np.ndarray
    par_random: pd.Series
    diag_cov_random: np.ndarray

    def summary(self, select: str = "all") -> pd.DataFrame:
        """Estimates with errors: the "fixed" parameters, the "random" ones, the "report", or "all"."""
        parts = {
            "fixed": (self.par_fixed, np.sqrt(np.diag(self.cov_fixed))),
            "random": (self.par_random, np.sqrt(self.diag_cov_random)),
            "report": (self.value, self.sd),
        }
        select = check_choice("select", select, ["all", *parts])
        chosen = parts.values() if select == "all" else [parts[select]]
        return pd.concat(
            pd.DataFrame({"Estimate": values, "Std. Error": errors}) for values, errors in chosen
        )

    def _report(self) -> Report:
        return [
            "sdreport(.) result",
            matrix_table(self.summary("fixed")),
            *([] if self.pdHess else ["Warning:\nHessian of fixed effects was not positive definite."]),
            f"Maximum gradient component: {format_number(np.abs(self.gradient_fixed).max())} ",
        ]


def _root_of_inverse(hessian: np.ndarray) -> np.ndarray:
    """R with RRᵀ = the inverse; NaN throughout where it is not positive definite."""
    root, failed = lapack.dpotrf(hessian)
    if not failed and math.isfinite(sum(root.diagonal().tolist())):
        root = lapack.dtrtri(root, overwrite_c=True)[0]
        units = np.sqrt(hessian.diagonal())[:, None]
        # The scaled inverse's trace bounds its largest eigenvalue, and costs far less.
        scaled = root * units
        trace = np.vdot(scaled, scaled)
        if trace < 1 / _SINGULAR or (
            math.isfinite(trace) and np.linalg.eigvalsh(hessian / units / units.T)[0] > _SINGULAR
        ):
            return np.asarray(root)
    return np.full_like(hessian, np.nan)


def _natural_errors(
    optimum: MixedOptimum, par: np.ndarray, errors: np.ndarray, held: list[bool]
) -> tuple[np.ndarray, np.ndarray]:
    """The SDs and correlations in R's order, and their covariance, from independent errors of `par`."""
    design, first = optimum.design, optimum.design.n_fixed
    last, n_sigmas, n_pairs = first + design.n_sds, design.noise_levels.size, len(design.correlated_pairs)
    if n_pairs > 1:
        changes = [
            correlations_of(design, par[last:] + s) - correlations_of(design, par[last:] - s)
            for s in _STEP * np.eye(n_pairs)
        ]
        of_correlations = np.transpose(changes) @ errors[last:] / (2 * _STEP)
        of_correlations[~(np.abs(optimum.correlations) < 1)] = np.nan
    elif n_pairs:
        of_correlations = errors[last:] * (np.nan if held[last] else (1 + par[last] ** 2) ** -1.5)
    else:
        # A model without a correlation reports it as zero, with no error, as in R.
        of_correlations = np.zeros((1, errors.shape[1]))
    sds, order = (
        optimum.sds.tolist(),
        [*range(design.n_sds - n_sigmas, design.n_sds), *range(design.n_sds - n_sigmas)],
    )
    rates = np.array([[math.nan if held[first + k] else sds[k]] for k in order])
    natural = np.concatenate([errors[first:].take(order, axis=0) * rates, of_correlations])
    values = np.array([*(sds[k] for k in order), *(optimum.correlations.tolist() or [0.0])])
    return values, natural @ natural.T


@once_per_design
def _labels(design: MixedDesign) -> tuple[pd.Index, pd.Index, pd.Index]:
    """Of `value`, `par` and the random effects. Results get copies."""
    n_slopes, n_pairs = len(design.mp_terms), len(design.correlated_pairs)
    natural = ["sigma"] * design.noise_levels.size + ["sigma_a"] * len(design.random) + ["sigma_b"] * n_slopes
    random = ("a",) * sum(term.size for term in design.terms) + ("b",) * (design.n_groups * n_slopes)
    return (
        text_index((*natural, *["rho"] * max(n_pairs, 1))),
        text_index(tuple(par_names(design))),
        text_index(random),
    )


def sd_report(optimum: MixedOptimum) -> SdReport:
    design, likelihood, par = optimum.design, optimum.likelihood(), par_of(optimum)
    scale, held = ParScale(design, optimum.response), [False] * design.n_fixed + optimum.on_boundary
    estimated = [k for k, is_held in enumerate(held) if not is_held]
    x, free = scale.coordinates(par, optimum.mean_coordinates), scale.positions.take(estimated)

    def modes(snapshots: np.ndarray) -> np.ndarray:
        return conditional_modes(design, snapshots, optimum.response.scale)

    at_optimum, changes = likelihood.differences(x, free, scale.links, modes)
    hessian = changes.take(free, axis=1)
    errors = np.zeros((len(par), len(free)))
    with blas_for(len(par)):
        errors[estimated] = root = _root_of_inverse((hessian + hessian.T) / 2)
        errors = scale.times(errors)
        covariance = errors @ errors.T
        passed_on = root.T @ changes[:, len(x) :]
    for k in itertools.compress(range(len(par)), held):
        covariance[k] = covariance[:, k] = np.nan

    # The modes' mean squared errors: their conditional variances, and what the parameters' errors add.
    if optimum.restricted:
        likelihood = MixedLikelihood(design, optimum.response)
        likelihood.evaluate(x, scale.links)
    variances = conditional_variances(likelihood) + np.square(passed_on, out=passed_on).sum(axis=0)

    value, natural_covariance = _natural_errors(optimum, par, errors, held)
    natural_names, names, random_names = map(unshared, _labels(design))
    return SdReport(
        value=pd.Series(value, natural_names, copy=False),
        sd=np.sqrt(natural_covariance.diagonal()),
        cov=natural_covariance,
        par_fixed=pd.Series(par, names, copy=False),
        cov_fixed=pd.DataFrame(covariance, names.view(), names.view(), copy=False),
        pdHess=not math.isnan(root[0, 0]),
        gradient_fixed=scale.par_gradient(at_optimum),
        par_random=pd.Series(at_optimum[len(x) :].copy(), random_names, copy=False),
        diag_cov_random=variances,
    )
