"""The two objects that R's result takes from TMB: the objective function and the standard errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multanova._arguments import check_choice
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import as_numeric_matrix
from multanova.results import Report, Result, format_number, matrix_table
from mummpy._model import Optimum, effects
from mummpy._model.parameters import ParScale, par_names, par_of
from mummpy._model.surface import Surface

# Scaled to a unit diagonal, a Hessian with a smaller eigenvalue is singular up to its differencing error.
_SINGULAR = 1e-6


@public
@dataclass(repr=False, eq=False)
class Objective(Result):
    """The negative log-likelihood as a function of `par`, on R's scale and in R's order.

    Attributes:
        par: The starting values that were given, or else zeros, which are R's.
    """

    par: pd.Series
    _optimum: Optimum

    def fn(self, par: Any = None) -> float:
        """The negative log-likelihood at `par`; by default at the estimates."""
        scale, x = self._coordinates(par)
        return self._optimum.surface().evaluate(x, scale.links)[0] + self._optimum.constant

    def gr(self, par: Any = None) -> np.ndarray:
        """Its gradient."""
        scale, x = self._coordinates(par)
        return scale.par_gradient(self._optimum.surface().evaluate(x, scale.links)[1])

    def _coordinates(self, par: Any) -> tuple[ParScale, np.ndarray]:
        values = par_of(self._optimum) if par is None else as_numeric_matrix(par, "par").values.ravel()
        if len(values) != len(self.par):
            raise InputError(f"par has {len(values)} values, and the model has {len(self.par)} parameters.")
        scale = ParScale(self._optimum.design, self._optimum.response)
        return scale, scale.coordinates(values)


@public
@dataclass(repr=False, eq=False)
class SdReport(Result):
    """Standard errors from the Hessian of the objective.

    A parameter on the boundary has none (NaN); those of the others are for it held there.

    Attributes:
        value: The residual SD, the random intercepts' and the slope's, and the correlation.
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


def inverse_if_definite(hessian: np.ndarray) -> np.ndarray:
    """NaN throughout where it is not positive definite."""
    if np.isfinite(hessian).all() and (hessian.diagonal() > 0).all():
        units = np.outer(*[np.sqrt(hessian.diagonal())] * 2)
        curvatures, axes = np.linalg.eigh(hessian / units)
        if curvatures[0] > _SINGULAR:
            return np.asarray((axes / curvatures) @ axes.T / units)
    return np.full_like(hessian, np.nan)


def _effect_errors(
    surface: Surface, x: np.ndarray, links: np.ndarray, free: np.ndarray, covariance: np.ndarray, scale: float
) -> np.ndarray:
    """The conditional variances, plus what the parameters' errors pass on to the modes."""

    def modes_at(step: np.ndarray) -> np.ndarray:
        moved = x.copy()
        moved[free] += step
        surface.evaluate(moved, links)
        return np.concatenate(effects.conditional_modes(surface, scale))

    surface.evaluate(x, links)
    errors = np.concatenate(effects.conditional_variances(surface, scale))
    if np.isnan(covariance).any():
        return errors * np.nan
    share = 1e-5
    for step in share * np.linalg.cholesky(covariance).T:
        errors += np.square((modes_at(step) - modes_at(-step)) / (2 * share))
    return errors


def sd_report(optimum: Optimum, on_boundary: np.ndarray) -> SdReport:
    """`on_boundary` marks entries of `par`."""
    design, surface, par = optimum.design, optimum.surface(), par_of(optimum)
    scale = ParScale(design, optimum.response)
    x, free = scale.coordinates_of(optimum), scale.positions[~on_boundary]
    inner = inverse_if_definite(surface.hessian(x, free, scale.links))
    covariance = scale.matrix[:, ~on_boundary] @ inner @ scale.matrix[:, ~on_boundary].T
    covariance[on_boundary] = covariance[:, on_boundary] = np.nan

    # A model without a correlation reports it as zero, with no error, as in R.
    n_terms, n_sds, correlated = len(design.random), len(optimum.sds), design.paired is not None
    natural = np.append(optimum.sds, optimum.correlation if correlated else 0.0)
    derivatives = np.append(optimum.sds, (1 + par[-1] ** 2) ** -1.5)
    order = np.array([n_sds - 1, *range(n_sds - 1), n_sds])
    natural_covariance = np.pad(covariance[design.n_fixed :, design.n_fixed :], (0, int(not correlated)))
    natural_covariance = (natural_covariance * np.outer(derivatives, derivatives))[np.ix_(order, order)]
    names, modes = par_names(design), effects.predicted_effects(optimum)
    n_slopes, n_modes = len(modes[-1]), sum(map(len, modes))
    return SdReport(
        value=pd.Series(natural[order], ["sigma", *["sigma_a"] * n_terms, "sigma_b", "rho"]),
        sd=np.sqrt(natural_covariance.diagonal()),
        cov=natural_covariance,
        par_fixed=pd.Series(par, names),
        cov_fixed=pd.DataFrame(covariance, names, names),
        pdHess=not np.isnan(inner).any(),
        gradient_fixed=scale.par_gradient(surface.evaluate(x, scale.links)[1]),
        par_random=pd.Series(np.concatenate(modes), ["a"] * (n_modes - n_slopes) + ["b"] * n_slopes),
        diag_cov_random=_effect_errors(surface, x, scale.links, free, inner, optimum.response.scale),
    )
