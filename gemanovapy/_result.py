"""The result of a fit."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gemanovapy._design.cells import CellDesign
from gemanovapy._design.terms import mode_name
from gemanovapy._estimation.estimate import GemanovaEstimate, estimate_of_format_1, restored_estimate
from gemanovapy._inference.covariance import (
    EffectCovariance,
    chosen_effects,
    effect_table,
    t_quantile,
    why_no_errors,
)
from gemanovapy._inference.f_tests import comparison_table, deletion_table
from gemanovapy._inference.permutation import permutation_table
from gemanovapy._inference.prediction import CellPredictor, with_interval
from gemanovapy._plots import plot_effects, plot_predicted
from gemanovapy._report import Summary, fit_report, r_squared, summarise
from gemanovapy._validation.folds import assign_folds
from gemanovapy._validation.result import CrossValidation, cross_validate
from multanova import rbase
from multanova._arguments import check_choice, check_count, check_flag, check_level
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import caller_scope
from multanova.plotting import Graphics, plot_diagnostics
from multanova.rbase.random import resolve_stream
from multanova.results import Fit, Report, readable, titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(repr=False, eq=False)
class Gemanova(Fit):
    """A fitted GEMANOVA model.

    Attributes:
        formula: The model, in R's syntax.
        rss: The residual sum of squares over all observations, replicates included.
        rmsec: The root mean square error of calibration, `sqrt(rss / nobs)`.
        n_parameters: The number of reported values, as Bro and Jakobsen count them.
        rank: The number of parameters that are free and that the design identifies.
        df_residual: `nobs - rank`.
        nobs: The number of observations.
        n_dropped: The rows dropped for missing values; of a response matrix or an array, the values.
        converged: Whether the RSS had stopped falling.
        iterations: The Newton steps from the start that won.
        degenerate: Whether terms grow large and cancel, so that their effects mean nothing.
        identifiable: Whether the design determines the effects.
    """

    formula: str
    rss: float
    rmsec: float
    n_parameters: int
    rank: int
    df_residual: int
    nobs: int
    n_dropped: int
    converged: bool
    iterations: int
    degenerate: bool
    identifiable: bool
    _estimate: GemanovaEstimate

    @property
    def _design(self) -> CellDesign:
        return self._estimate.design

    @functools.cached_property
    def effects(self) -> dict[str, dict[str, pd.Series]]:
        """For each term, the vector of each of its factors: `effects["Mult(a, b)"]["a"]`.

        In a product the first vector carries the size, sign and unit; each other one has root mean
        square one and a positive mean. The first additive term holds the overall level.
        """
        design = self._design
        vectors = design.model.split(self._estimate.parameters)
        return {
            term.label: {mode_name(m): design.series(m, v) for m, v in zip(term.modes, own, strict=True)}
            for term, own in zip(design.terms, vectors, strict=True)
        }

    @property
    def nearly_additive(self) -> bool:
        """Whether a product barely beats the main effects of its factors."""
        return self._estimate.nearly_additive

    @readable
    def fitted(self) -> Any:
        """The fitted values, in the form of the response. For an array, also in the missing cells."""
        return CellPredictor(self._estimate).of_the_data()[0]

    @readable
    def residuals(self) -> Any:
        """The response less the fitted values; NaN where it is missing in a matrix or an array."""
        return self._design.observations.labelled(self._estimate.residuals)

    def coef(self) -> pd.Series:
        """All effects in one Series, named as gnm names them: "Mult(., b).a1", "c2"."""
        rows = self._design.coefficient_rows()
        return pd.Series(
            np.append(self._estimate.parameters, np.nan)[rows["place"]], index=list(rows["term"])
        )

    def vcov(self) -> pd.DataFrame:
        """The covariance of `coef`: s²(J'J)⁻¹ under the rule that fixes the effects' scale and sign.

        It is NaN for effects that the design does not determine and, with a warning, for a degenerate fit.
        """
        rows, covariance = self._design.coefficient_rows(), self._covariance_or_warn()
        names, places = list(rows["term"]), rows["place"].to_numpy()
        if covariance is None:
            return pd.DataFrame(np.nan, names, names)
        padded = np.pad(covariance.matrix(), (0, 1), constant_values=np.nan)
        return pd.DataFrame(padded[np.ix_(places, places)], names, names)

    def confint(self, parm: object = None, level: float = 0.95) -> pd.DataFrame:
        """Intervals from `vcov` and the t distribution: the columns estimate, lower and upper.

        Args:
            parm: Names of factors, terms or coefficients, or positions in `coef`; by default all.
            level: The confidence level.
        """
        level = check_level("level", level)
        rows = chosen_effects(effect_table(self._estimate, self._covariance_or_warn(), level), parm)
        limits = rows[["estimate", "conf.low", "conf.high"]].to_numpy()
        table = pd.DataFrame(limits, list(rows["term"]), ["estimate", "lower", "upper"])
        return titled(table, footer=self._design.observations.inference_lines())

    def predict(
        self, newdata: object = None, *, se_fit: bool = False, interval: str = "none", level: float = 0.95
    ) -> Any:
        """The model's value in any cells, whether they were run or not.

        Args:
            newdata: A frame or mapping with the model's factors. For a fit to an array, it may also be
                whole numbers with a row for each cell and a column for each axis, counting from 0.
                None gives `fitted`.
            se_fit: Whether to return a `Prediction`, which also has standard errors, as for `lm`.
            interval: "confidence" (for the mean) or "prediction" gives the columns fit, lwr and upr.
            level: The intervals' level.

        Returns:
            One value for each row, and for each column of a response matrix. It is NaN where a factor is
            missing and, with a warning, where the fitted data do not determine it.
        """
        se_fit, level = check_flag("se_fit", se_fit), check_level("level", level)
        interval = check_choice("interval", interval, ("none", "confidence", "prediction"))
        covariance = self._covariance_or_warn() if se_fit or interval != "none" else None
        cells = CellPredictor(self._estimate, covariance)
        values, errors = (
            cells.of_the_data() if newdata is None else cells.of_new_rows(newdata, caller_scope())
        )
        if interval != "none":
            values = with_interval(self._estimate, values, errors, interval, level)
        return rbase.Prediction(values, errors, self.df_residual, self._estimate.sigma) if se_fit else values

    def logLik(self) -> rbase.LogLik:
        """The normal log-likelihood. Its `df` counts the free parameters and the error variance."""
        log_rmsec = math.log(self.rmsec) if self.rmsec else -math.inf
        return rbase.LogLik(
            -self.nobs * (log_rmsec + (math.log(2 * math.pi) + 1) / 2), self.rank + 1, self.nobs
        )

    def AIC(self, k: float = 2) -> float:
        """Akaike's information criterion. It is too kind to a product that only fits noise."""
        return self.logLik().AIC(k)

    def BIC(self) -> float:
        """The Bayesian information criterion."""
        return self.logLik().BIC()

    def anova(self, *others: Gemanova, test: str = "F") -> pd.DataFrame:
        """F tests between nested fits of the same rows, each against the one before, as for `lm`.

        It warns where the F distribution does not apply: a degenerate fit, or a whole product under test.
        """
        check_choice("test", test, ["F"])
        if not others or not all(isinstance(other, Gemanova) for other in others):
            raise InputError(
                "anova() compares GEMANOVA fits, as in anova(small, big). For one fit, use drop1()."
            )
        return comparison_table([fit._estimate for fit in (self, *others)])

    def drop1(self, *, test: str = "F", n_jobs: int | None = None) -> pd.DataFrame:
        """The F test of each term, and of each factor of each product, against a refit without it.

        A term that others hold has no row. The table's last lines name the rows that test a whole product,
        whose p-values are too small.

        Args:
            test: Only "F".
            n_jobs: The number of joblib workers. The result does not depend on it.
        """
        check_choice("test", test, ["F"])
        return deletion_table(self._estimate, n_jobs)

    def permutation_test(
        self, nsim: int = 1000, *, rng: object = None, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Test whether each factor has any effect, by shuffling it within the cells of the others.

        It needs neither normal errors nor a true model, and holds for a degenerate fit too. The rows of
        a response matrix move whole, and `response` is shuffled within each row.

        Args:
            nsim: The number of shuffles of each factor.
            rng: A seed or a NumPy Generator; by default the stream that `set_seed` seeds.
            n_jobs: The number of joblib workers. The result does not depend on it.

        Returns:
            A row for each factor: the observations that could be `Shuffled`, the `RSS` of the data, the
            `Mean RSS` of the shuffles, and the `p.value`.
        """
        return permutation_table(self._estimate, check_count("nsim", nsim), resolve_stream(rng), n_jobs)

    def crossvalidate(
        self, folds: object = None, *, fresh: bool = False, rng: object = None, n_jobs: int | None = None
    ) -> CrossValidation:
        """Predict each observation from a fit that has not seen it. See `gemanovapy.crossvalidate`."""
        fold_of_row = assign_folds(folds, [self._design], resolve_stream(rng))
        result = cross_validate(self._estimate, fold_of_row, n_jobs, fresh)
        result._warn()
        return result

    def summary(self) -> Summary:
        """The residuals' quartiles, a table of the terms, standard errors, and how the search went."""
        return summarise(self)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """By coefficient: term, effect, factor, level, estimate, std.error, conf.low and conf.high."""
        return effect_table(self._estimate, self._covariance, check_level("level", level))

    def glance(self) -> pd.DataFrame:
        """One row, with broom's columns and the fit's flags."""
        figures = {"r.squared": r_squared(self._estimate), "sigma": self._estimate.sigma, "rmsec": self.rmsec}
        figures |= {
            "logLik": float(self.logLik()),
            "AIC": self.AIC(),
            "BIC": self.BIC(),
            "deviance": self.rss,
        }
        fields = ("df.residual", "nobs", "n_dropped", "converged", "degenerate", "nearly_additive")
        return pd.DataFrame([figures | {name: self[name] for name in fields}])

    def augment(self) -> pd.DataFrame:
        """The rows that were fitted, with .fitted and .resid. An array gives a row for each observed cell."""
        if self._design.observations.shape is None:
            return super().augment()
        added = {".fitted": self._estimate.fitted, ".resid": self._estimate.residuals}
        return self._design.observations.long_table().assign(**added)

    def plot(
        self,
        ax: Any = None,
        *,
        scale: str = "response",
        level: float | None = 0.95,
        which: object = None,
        **graphics: Any,
    ) -> Any:
        """Draw one panel of effects for each factor, or the residuals, and return the axes.

        Args:
            ax: One matplotlib axes for each panel, or None for a new figure.
            scale: "response" shows how far each level moves the response from its mean, where the rest of
                its product has its typical size. All panels share that scale, and the printed effects are
                on the right. "effects" shows the effects as they are printed.
            level: The confidence level of the bars; None for no bars.
            which: Residual plots in place of the effects: 1 against fitted values, 2 normal Q-Q, 3
                scale-location, or several, as in `(1, 2)`.
            graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`.
        """
        style, estimate = Graphics.read(self.plot, graphics), self._estimate
        if which is not None:
            residuals = self._design.observations.named(estimate.residuals)
            return plot_diagnostics(estimate.fitted, residuals, style, which, ax)
        quantile = 0.0 if level is None else t_quantile(check_level("level", level), self.df_residual)
        covariance = None if level is None else self._covariance
        return plot_effects(self._design, self.effects, covariance, quantile, scale, ax, style)

    def predplot(self, ax: Axes | None = None, **graphics: Any) -> Axes:
        """Draw the fitted values against the observed ones, and return the axes."""
        style, title = Graphics.read(self.predplot, graphics), f"RMSEC = {self.rmsec:.3g}"
        return plot_predicted(self._design.observations, self._estimate.fitted, "Fitted", title, ax, style)

    @functools.cached_property
    def _covariance(self) -> EffectCovariance | None:
        return None if why_no_errors(self._estimate) else EffectCovariance(self._estimate)

    def _covariance_or_warn(self) -> EffectCovariance | None:
        if reason := why_no_errors(self._estimate):
            warn(reason)
        return self._covariance

    def _report(self) -> Report:
        return fit_report(self)

    def _plots(self) -> list[Callable[[], Any]]:
        return [self.plot, functools.partial(self.plot, which=(1, 2))]

    def _kept_rows(self) -> np.ndarray:
        return self._design.observations.row_positions()

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"_estimate": self._estimate.stored()}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return state | {"_estimate": restored_estimate(state["_estimate"])}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        fields = {name: attributes[name] for name in cls.__dataclass_fields__}
        return fields | {"_estimate": estimate_of_format_1(attributes["_estimate"])}


def as_result(estimate: GemanovaEstimate) -> Gemanova:
    design, rmsec = estimate.design, estimate.rmsec
    nobs = len(estimate.residuals)
    return Gemanova(
        formula=design.formula,
        rss=rmsec * rmsec * nobs,
        rmsec=rmsec,
        n_parameters=design.model.size,
        rank=estimate.rank,
        df_residual=estimate.df_residual,
        nobs=nobs,
        n_dropped=design.observations.n_dropped,
        converged=estimate.minimum.converged,
        iterations=estimate.minimum.steps,
        degenerate=estimate.degenerate,
        identifiable=estimate.identifiable,
        _estimate=estimate,
    )
