"""What the results of `mumm` and `lmer` have in common."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_count
from multanova.errors import ConvergenceWarning, FormulaError, InputError, warn
from multanova.formula import ModelFrame, caller_scope
from multanova.rbase import LogLik
from multanova.rbase.random import resolve_stream
from multanova.results import Result, argument_texts, dropped_note
from mummpy import _agreement, _plots, _predict
from mummpy._model import Design, Optimum, effects
from mummpy._model.search import optimise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A slope SD above this means that the factor has no effect on average, while the groups differ in it.
_INFINITE_SD = 1e5


@dataclass(repr=False, eq=False)
class MixedFit(Result):
    """A fitted mixed model.

    Attributes:
        formula: The formula, as R prints it.
        n_dropped: The number of rows left out for their missing values.
    """

    formula: str
    n_dropped: int
    _optimum: Optimum
    _y: np.ndarray
    _row_labels: pd.Index
    _data_name: str

    @property
    def nobs(self) -> int:
        """The number of rows fitted."""
        return len(self._y)

    @property
    def df(self) -> int:
        """The number of parameters."""
        return self._optimum.design.n_parameters

    @property
    def sigmas(self) -> pd.Series:
        """The standard deviations of the random terms and of the residual."""
        return pd.Series(self._optimum.sds, self._optimum.design.sd_labels, copy=True)

    @property
    def convergence(self) -> int:
        """0 if the optimiser converged, else 1."""
        return int(not self._optimum.converged)

    @property
    def boundary(self) -> tuple[str, ...]:
        """The parameters that are estimated on the edge of their range: an SD of 0, a correlation of ±1."""
        labels = [*self._optimum.design.sd_labels, "Correlation"]
        return tuple(labels[k] for k in np.flatnonzero(self._on_boundary()))

    def fixef(self) -> pd.Series:
        """The fixed effects."""
        return pd.Series(self._optimum.coefficients, list(self._optimum.design.basis.names), copy=True)

    def logLik(self) -> LogLik:
        """The log-likelihood, with `df` and `nobs`."""
        return LogLik(-self._optimum.objective, self.df, self.nobs)

    def AIC(self, k: float = 2) -> float:
        """Akaike's information criterion, with a penalty of `k` for each parameter."""
        return self.logLik().AIC(k)

    def BIC(self) -> float:
        """The Bayesian information criterion."""
        return self.logLik().BIC()

    def fitted(self) -> pd.Series:
        """The fitted values, random effects included, labelled as the rows of the data."""
        return self.predict()

    def residuals(self) -> pd.Series:
        """The response less the fitted values."""
        return self._y - self.fitted()

    def predict(self, newdata: Any = None, re_form: str | float | None = None) -> pd.Series:
        """Predicted values.

        Args:
            newdata: A frame or mapping with the predictors; None for the fitted rows. Rows with NA give NaN.
            re_form: None includes the predicted random effects. NaN (R's `NA`) or "~0" leaves them out,
                which predicts for an average or a new group; `newdata` then needs no grouping variable.
        """
        with_random = _predict.includes_random_effects(re_form)
        if newdata is not None:
            return _predict.new_rows(self._optimum, newdata, caller_scope(), with_random)
        cells = effects.fixed_means(self._optimum)
        if with_random:
            cells = cells + effects.random_part(self._optimum, effects.predicted_effects(self._optimum))
        return pd.Series(cells[self._optimum.design.row_cell], self._row_labels)

    def simulate(self, nsim: int = 1, seed: int | None = None, *, rng: Any = None) -> pd.DataFrame:
        """New responses from the fitted model, with new random effects: columns sim_1, sim_2, ...

        Args:
            nsim: How many.
            seed: R's name for `rng`. For an `lmer` fit, a seed gives lme4's numbers.
            rng: A seed or a NumPy Generator; by default, the stream that `set_seed` seeds.
        """
        nsim = check_count("nsim", nsim)
        if seed is not None and rng is not None:
            raise InputError("Give seed or rng, not both.")
        stream = resolve_stream(rng if seed is None else seed)
        n_effects = sum(effects.effect_counts(self._optimum))
        effect_draws = stream.rnorm(nsim * n_effects).reshape(nsim, n_effects)
        noise_draws = stream.rnorm(nsim * self.nobs).reshape(nsim, self.nobs)
        responses = effects.simulated_responses(self._optimum, effect_draws, noise_draws)
        return pd.DataFrame(responses.T, self._row_labels, [f"sim_{k + 1}" for k in range(nsim)])

    def limits_of_agreement(
        self, at: Any = None, level: float = 0.95, *, method: str | None = None
    ) -> pd.DataFrame:
        """The range of the difference between two random methods on one item; see `limits_of_agreement`."""
        return _agreement.limits_table(self._optimum, at, level, method)

    def plot_limits_of_agreement(
        self, level: float = 0.95, *, method: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """The limits of agreement over the range of the items; see `plot_limits_of_agreement`."""
        return _plots.agreement(self._optimum, self._y, level, method, ax)

    def _on_boundary(self) -> np.ndarray:
        """For each SD, then for the correlation if there is one."""
        optimum = self._optimum
        on_edge = optimum.sds == 0
        on_edge[-1] = optimum.residual_vanishes
        if optimum.design.multiplicative:
            on_edge[-2] |= optimum.sds[-2] > _INFINITE_SD
        return (
            on_edge if optimum.design.paired is None else np.append(on_edge, not abs(optimum.correlation) < 1)
        )

    def _effect_series(self) -> dict[str, pd.Series]:
        design = self._optimum.design
        return {
            label: pd.Series(values, list(design.cells.interaction(variables).levels))
            for label, variables, values in zip(
                design.sd_labels,
                design.effect_variables,
                effects.predicted_effects(self._optimum),
                strict=False,
            )
        }

    @functools.cached_property
    def _ml_optimum(self) -> Optimum:
        """Likelihood ratios and profiles need maximum likelihood, so a REML fit is refitted."""
        optimum = self._optimum
        return (
            warn_unless_converged(optimise(optimum.design, optimum.response))
            if optimum.restricted
            else optimum
        )

    def _notes(self) -> list[str]:
        """Lines that R does not print."""
        notes = [f"({note})" for note in dropped_note(self.n_dropped)]
        if self.boundary:
            notes.append(f"Boundary (singular) fit: {', '.join(self.boundary)}")
        if self.convergence:
            notes.append(f"The fit did not converge: {self._optimum.message}")
        return notes


def response_of(frame: ModelFrame) -> np.ndarray:
    response = frame.response
    if response is None:
        raise FormulaError(f"The formula {frame.terms.text!r} has no response: write y ~ ...")
    if response.values.shape[1] != 1:
        raise InputError(
            f"The response {frame.terms.response} has {response.values.shape[1]} columns. Fit one at a time."
        )
    return response.values[:, 0]


def name_in_scope(data: object, scope: Mapping[str, object]) -> str:
    """What the caller calls the data, for the heading."""
    return "".join(argument_texts({"data": data})).removeprefix("data = ")


def check_fixed_effects(design: Design) -> None:
    n_obs, aliased = design.structure.n_obs, design.basis.aliased
    if n_obs <= design.n_fixed:
        raise InputError(f"{design.n_fixed} fixed effects leave nothing of {n_obs} rows for the variances.")
    if aliased:
        warn(f"The fixed effects are rank deficient, so these are dropped: {', '.join(aliased)}.")


def warn_unless_converged(optimum: Optimum) -> Optimum:
    if not optimum.converged:
        advice = (
            "The residual SD is next to zero beside the other variation. If the model fits these data "
            "exactly, simplify it; if one random term has a huge SD, make that term fixed."
            if optimum.sds[-1] < 1e-4 * optimum.response.scale
            else "Raise the limits in control, or simplify the model."
        )
        warn(f"The fit did not converge: {optimum.message}. {advice}", ConvergenceWarning)
    return optimum
