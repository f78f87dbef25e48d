"""What the results of `mumm` and `lmer` have in common."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_count
from multanova._indexes import labelled
from multanova._public import not_offered
from multanova.errors import InputError
from multanova.formula import ModelFrame, caller_scope
from multanova.rbase import LogLik
from multanova.results import Fit, argument_texts, dropped_note, readable, titled
from mummpy import _report
from mummpy._design.design import MixedDesign, once_per_design
from mummpy._result import predictions
from mummpy.likelihood import (
    MixedOptimum,
    by_maximum_likelihood,
    fixed_frame,
    fixed_means,
    predicted_effects,
    random_part,
    restore_optimum,
    simulated_responses,
    stored_optimum,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from multanova.rbase.means import FixedEffects

_BROOM = {"Estimate": "estimate", "Std. Error": "std.error", "t value": "statistic", "z value": "statistic"}
_MOST_MEANS_REPORTED = 50


@dataclass(repr=False, eq=False)
class MixedModelFit(Fit):
    """A fitted mixed model.

    Attributes:
        formula: The formula, as R prints it.
        n_dropped: The number of rows left out for their missing values.
    """

    formula: str
    n_dropped: int
    _optimum: MixedOptimum
    _y: np.ndarray
    _row_labels: pd.Index
    _data_name: str
    _kept: np.ndarray | None
    # Under na_action="exclude": by label, each row's place among those fitted, or NaN.
    _places: pd.Series | None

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
        return labelled(self._optimum.sds, self._optimum.design.sd_labels)

    @property
    def convergence(self) -> int:
        """0 if the optimiser converged, else 1."""
        return int(not self._optimum.converged)

    @property
    def converged(self) -> bool:
        """Whether the optimiser converged."""
        return bool(self._optimum.converged)

    @property
    def boundary(self) -> tuple[str, ...]:
        """The parameters that are estimated on the edge of their range: an SD of 0, a correlation of ±1."""
        return self._optimum.boundary

    def fixef(self) -> pd.Series:
        """The fixed effects."""
        return labelled(self._optimum.coefficients, self._optimum.design.basis.names)

    def logLik(self) -> LogLik:
        """The log-likelihood, with `df` and `nobs`."""
        return LogLik(self._optimum.log_likelihood, self.df, self.nobs)

    def AIC(self, k: float = 2) -> float:
        """Akaike's information criterion, with a penalty of `k` for each parameter."""
        return self.logLik().AIC(k)

    def BIC(self) -> float:
        """The Bayesian information criterion."""
        return self.logLik().BIC()

    @readable
    def fitted(self) -> pd.Series:
        """The fitted values, random effects included, labelled as the rows of the data."""
        return self.predict()

    @readable
    def residuals(self) -> pd.Series:
        """The response less the fitted values."""
        return self._padded(self._y - self._predicted(with_random=True))

    @not_offered(allow_new_levels="For a new group, leave the random effects out with re_form='~0'.")
    def predict(self, newdata: Any = None, re_form: str | float | None = None) -> pd.Series:
        """Predicted values.

        Args:
            newdata: A frame or mapping with the predictors; None for the fitted rows. Rows with NA give NaN.
            re_form: None includes the predicted random effects. NaN (R's `NA`) or "~0" leaves them out,
                which predicts for an average or a new group; `newdata` then needs no grouping variable.
        """
        with_random = predictions.includes_random_effects(re_form)
        if newdata is not None:
            return predictions.new_rows(self._optimum, newdata, caller_scope(), with_random)
        return self._padded(self._predicted(with_random))

    def simulate(self, nsim: int = 1, seed: int | None = None, *, rng: Any = None) -> pd.DataFrame:
        """New responses from the fitted model, with new random effects: columns sim_1, sim_2, ...

        Args:
            nsim: How many.
            seed: R's name for `rng`. For an `lmer` fit, a seed gives lme4's numbers.
            rng: A seed or a NumPy Generator; by default, the stream that `set_seed` seeds.
        """
        from multanova.rbase.random import resolve_stream

        nsim = check_count("nsim", nsim)
        if seed is not None and rng is not None:
            raise InputError("Give seed or rng, not both.")
        stream = resolve_stream(rng if seed is None else seed)
        n_effects = sum(self._optimum.design.effect_counts)
        effect_draws = stream.rnorm(nsim * n_effects).reshape(nsim, n_effects)
        noise_draws = stream.rnorm(nsim * self.nobs).reshape(nsim, self.nobs)
        responses = simulated_responses(self._optimum, effect_draws, noise_draws)
        names = [f"sim_{k + 1}" for k in range(nsim)]
        return self._padded(pd.DataFrame(responses.T, self._row_labels, names))

    def summary(self) -> _report.MixedSummary:
        """The estimates with their standard errors and tests, and measures of fit."""
        return _report.summarise(self)

    def tidy(self) -> pd.DataFrame:
        """A row for each fixed effect (`effect` is "fixed"), then each SD and correlation ("ran_pars")."""
        optimum, design = self._optimum, self._optimum.design
        fixed = self._coefficient_table().rename(columns=_BROOM | {"Pr(>|t|)": "p.value"})
        names = [*(f"sd__{n}" for n in design.sd_labels), *(f"cor__{n}" for n in design.correlation_labels)]
        random = pd.DataFrame({"estimate": np.append(optimum.sds, optimum.correlations)}, names)
        return pd.concat({"fixed": fixed, "ran_pars": random}, names=["effect", "term"]).reset_index()

    def glance(self) -> pd.DataFrame:
        """One row: nobs, sigma, logLik, AIC, BIC, deviance or REMLcrit, df.residual and converged."""
        value, criterion = self.logLik(), "REMLcrit" if self._optimum.restricted else "deviance"
        row = {"nobs": self.nobs, "sigma": self._sigma, "logLik": float(value), "AIC": self.AIC()}
        row |= {"BIC": self.BIC(), criterion: -2 * value, "df.residual": self.nobs - self.df}
        return pd.DataFrame([row | {"converged": self.converged}])

    def anova(self, *others: Any) -> pd.DataFrame:
        """Likelihood ratio tests of this fit and further ones from `mumm`, `lmer` or `lm`, as in lme4.

        Fits by REML are refitted by maximum likelihood. `lrt` takes other degrees of freedom.
        """
        from mummpy.inference.likelihood_ratio import comparison_table

        if not others:
            raise InputError(
                "The terms of a mumm fit are tested against a fit without them: use anova(smaller, fit), "
                "or bootstrap_lrt(fit, smaller) for the factor in mp()."
            )
        return comparison_table((self, *others))

    def emmeans(
        self, term: Any = None, by: Any = None, level: float = 0.95, *, adjust: str = "tukey"
    ) -> pd.DataFrame:
        """Estimated marginal means, with Wald limits; see `emmeans`."""
        from multanova.rbase.means import marginal_means

        return marginal_means(self._fixed_effects(), term, by, level, adjust)

    def limits_of_agreement(
        self, at: Any = None, level: float = 0.95, *, method: str | None = None
    ) -> pd.DataFrame:
        """The range of the difference between two methods on one item; see `limits_of_agreement`."""
        from mummpy.inference import agreement

        methods = agreement.find_methods(self._optimum, method)
        if not isinstance(methods, str):
            return self._noted(agreement.random_limits(self._optimum, methods, at, level))
        if at is not None:
            raise InputError("The limits of fixed methods are the same for every item. Leave out at=.")
        from multanova.rbase.means import pairwise_differences

        bias = pairwise_differences(self._fixed_effects(), methods, level, "none")["estimate"]
        return self._noted(agreement.fixed_limits(self._optimum, self._y, methods, bias, level))

    def plot(self, ax: Any = None, *, which: Any = (1, 2), **graphics: Any) -> Any:
        """Residuals against fitted values (1), their normal Q-Q plot (2) or their spread (3)."""
        from multanova.plotting import Graphics, plot_diagnostics

        chosen, fitted = Graphics.read(MixedModelFit.plot, graphics), self._predicted(with_random=True)
        residuals = self._y - fitted
        return plot_diagnostics(fitted, residuals, chosen, which, ax, residuals / self._optimum.row_sds)

    def plot_limits_of_agreement(
        self, level: float = 0.95, *, method: str | None = None, ax: Axes | None = None, **graphics: Any
    ) -> Axes:
        """The limits of agreement over the range of the items; see `plot_limits_of_agreement`."""
        from multanova.plotting import Graphics
        from mummpy._plots.model import draw_fixed_methods, draw_random_methods
        from mummpy.inference.agreement import find_methods

        chosen = Graphics.read(MixedModelFit.plot_limits_of_agreement, graphics)
        methods = find_methods(self._optimum, method)
        if not isinstance(methods, str):
            return draw_random_methods(self._optimum, self._y, methods, level, ax, chosen)
        table = self.limits_of_agreement(level=level, method=methods)
        return draw_fixed_methods(self._optimum, self._y, methods, table, ax, chosen)

    def vcov(self) -> pd.DataFrame:
        raise NotImplementedError

    def _coefficient_table(self) -> pd.DataFrame:
        raise NotImplementedError

    def _contrast_df(self, contrasts: np.ndarray) -> np.ndarray:
        return np.full(len(contrasts), np.inf)

    @property
    def _sigma(self) -> float:
        """With several error variances, the root of their mean over the rows."""
        sds = self._optimum.residual_sds
        return float(sds[0] if len(sds) == 1 else np.sqrt(np.mean(self._optimum.row_sds**2)))

    @functools.cached_property
    def _ml_optimum(self) -> MixedOptimum:
        """Likelihood ratios need maximum likelihood, so a REML fit is refitted."""
        return by_maximum_likelihood(self._optimum)

    def _fixed_effects(self) -> FixedEffects:
        from multanova.rbase.means import FixedEffects

        design, kept = self._optimum.design, self._optimum.design.basis.columns
        size = len(kept) + len(design.basis.aliased)
        coefficients, covariance = np.full(size, np.nan), np.zeros((size, size))
        coefficients[kept], covariance[np.ix_(kept, kept)] = self._optimum.coefficients, self.vcov()
        frame = fixed_frame(design.cells, design.mp_terms).take(design.row_cell)
        frame = replace(frame, n_dropped=self.n_dropped)
        return FixedEffects(frame, coefficients, covariance, lambda rows: self._contrast_df(rows[:, kept]))

    def _mean_weights(self, term: Any) -> pd.DataFrame:
        """From the fixed effects to the marginal means."""
        from multanova.rbase.means import mean_weights

        return mean_weights(self._fixed_effects(), term).iloc[:, self._optimum.design.basis.columns]

    def _predicted(self, with_random: bool) -> pd.Series:
        cells = fixed_means(self._optimum)
        if with_random:
            cells = cells + random_part(self._optimum, predicted_effects(self._optimum))
        return pd.Series(cells[self._optimum.design.row_cell], self._row_labels)

    def _padded(self, values: Any) -> Any:
        if self._places is None:
            return values
        return values.reset_index(drop=True).reindex(self._places.to_numpy()).set_axis(self._places.index)

    def _effect_series(self) -> dict[str, pd.Series]:
        design = self._optimum.design
        terms = zip(design.sd_labels, effect_levels(design), predicted_effects(self._optimum), strict=False)
        return {label: labelled(values, levels) for label, levels, values in terms}

    def _dropped_note(self) -> list[str]:
        return [f"({note})" for note in dropped_note(self.n_dropped)]

    def _noted(self, table: pd.DataFrame) -> pd.DataFrame:
        return titled(table, footer=self._dropped_note(), digits=7)

    def _notes(self) -> list[str]:
        """Lines that R does not print."""
        return [*self._dropped_note(), *self._optimum.notes]

    def _restricted_to(self) -> tuple[str, ...] | None:
        return tuple(sorted(self._optimum.design.basis.names)) if self._optimum.restricted else None

    def _kept_rows(self) -> np.ndarray | None:
        return self._kept

    def _stored(self) -> dict[str, Any]:
        return {**super()._stored(), "_optimum": stored_optimum(self._optimum)}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return {**state, "_optimum": restore_optimum(state["_optimum"])}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        state = {name: attributes.get(name) for name in cls.__dataclass_fields__}
        return {**state, "_optimum": stored_optimum(attributes["_optimum"])}

    def _tables(self) -> dict[str, Any]:
        from mummpy.inference.agreement import fixed_factors

        design = self._optimum.design
        factors = [
            n for n in fixed_factors(design) if len(design.cells.factor(n).levels) <= _MOST_MEANS_REPORTED
        ]
        return {
            "Overview": titled(self.glance(), [self.formula], self._notes()),
            "Estimates": titled(self.tidy()),
            "Means": {name: self.emmeans(name) for name in factors},
            "Random effects": {name: s.to_frame("estimate") for name, s in self._effect_series().items()},
            "Data": self.augment(),
        }


@once_per_design
def effect_levels(design: MixedDesign) -> list[tuple[str, ...]]:
    """The labels of each term's random effects."""
    return [design.cells.interaction(variables).levels for variables in design.effect_variables]


def fit_fields(frame: ModelFrame, optimum: MixedOptimum, y: np.ndarray, data: object) -> dict[str, Any]:
    places = frame.exclusion and frame.padded(pd.Series(np.arange(frame.n_rows), frame.row_labels))
    return {
        "formula": frame.terms.deparsed,
        "n_dropped": frame.n_dropped,
        "_optimum": optimum,
        "_y": y,
        "_row_labels": frame.row_labels,
        "_data_name": "".join(argument_texts({"data": data})).removeprefix("data = "),
        "_kept": frame.padded_rows,
        "_places": places,
    }
