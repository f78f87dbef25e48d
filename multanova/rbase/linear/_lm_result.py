"""The result of lm."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from multanova._arguments import check_choice, check_flag, check_level, suggestion
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import caller_scope, restore_frame
from multanova.rbase.data._vectors import as_vector
from multanova.rbase.linear._common_result import LeastSquaresFit
from multanova.rbase.linear._lm_anova import (
    comparison_table,
    deletion_table,
    has_classical_tests,
    multivariate_table,
    sequential_table,
)
from multanova.rbase.linear._lm_fit import LinearFit
from multanova.rbase.linear._lm_predict import Prediction, prediction, t_quantile
from multanova.rbase.linear._lm_summary import DIGITS, ResponseSummaries, summaries
from multanova.rbase.linear._lm_tables import coefficient_rows, overview
from multanova.rbase.linear._loglik import LogLik
from multanova.results import (
    AnovaTable,
    Report,
    Table,
    format_numbers,
    matrix_table,
    readable,
    vector_table,
)


@public
@dataclass(repr=False, eq=False)
class LinearModel(LeastSquaresFit):
    """A linear model. Its vectors are Series, or DataFrames with a column for each of several responses.

    Attributes:
        coefficients: NaN where a column of the model matrix is aliased with earlier ones.
        weights: The weights, or None.
        rank: The number of coefficients that are not aliased.
        assign: For each coefficient, the number of its term; the intercept's is 0.
        df_residual: The residual degrees of freedom.
        nobs: The number of rows used, less those of weight zero.
        n_dropped: How many rows were dropped for missing values.
        call: The call, as R prints it.
        converged: True, as least squares does not iterate.
    """

    coefficients: pd.Series | pd.DataFrame
    weights: np.ndarray | None
    rank: int
    assign: np.ndarray
    df_residual: int
    nobs: int
    n_dropped: int
    call: str
    _fit: LinearFit
    converged: bool = True

    # As R's coef and vcov do for lm, but not for aov.
    _lists_aliased = True

    @classmethod
    def _of(cls, fit: LinearFit) -> Self:
        return cls(
            coefficients=fit.labelled(fit.solution.coefficients, pd.Index(fit.column_names)),
            weights=None if fit.weights is None else fit.weights.copy(),
            rank=fit.rank,
            assign=fit.assign.copy(),
            df_residual=fit.df_residual,
            nobs=fit.nobs,
            n_dropped=fit.frame.n_dropped,
            call=fit.call.text(),
            _fit=fit,
        )

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        fit = attributes["_fit"]
        return {"call": vars(fit.call), "frame": restore_frame(fit.frame).stored(), "weights": fit.weights}

    def coef(self, complete: bool | None = None) -> pd.Series | pd.DataFrame:
        """The coefficients. `complete` says whether to list aliased ones; by default lm does and aov not."""
        return self.coefficients.iloc[self._listed(complete)].copy()

    @cached_property
    def fitted_values(self) -> pd.Series | pd.DataFrame:
        """The fitted values of the rows that were used."""
        return self._fit.fitted()

    @cached_property
    def _residuals(self) -> Any:
        return self._frame.padded(self._fit.labelled(self._fit.solution.residuals, self._frame.row_labels))

    @readable
    def fitted(self) -> Any:
        """The fitted values. With `na_action="exclude"`, a dropped row has NaN."""
        return self._frame.padded(self._fit.fitted())

    @readable
    def residuals(self) -> Any:
        """The response less the fitted values, not weighted, in the rows of `fitted`."""
        return self._residuals

    def deviance(self) -> float | pd.Series:
        """The weighted residual sum of squares of each response."""
        rss = self._fit.rss
        return float(rss[0]) if len(rss) == 1 else pd.Series(rss, self.coefficients.columns, copy=True)

    def vcov(self, complete: bool | None = None) -> pd.DataFrame:
        """The covariance of the coefficients, response by response. `complete` is as in `coef`."""
        fit, listed = self._fit, self._listed(complete)
        unscaled = np.full((len(fit.column_names),) * 2, np.nan)
        unscaled[np.ix_(fit.solution.kept, fit.solution.kept)] = fit.solution.unscaled_covariance()
        residuals = fit.weighted_residuals()
        errors = residuals.T @ residuals / (fit.df_residual or np.nan)
        names = self._stacked_names(listed)
        return pd.DataFrame(np.kron(errors, unscaled[np.ix_(listed, listed)]), names, names)

    def confint(self, parm: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Confidence limits from the t distribution, for the coefficients named in `parm` or for all."""
        fit, listed = self._fit, self._listed(None)
        level = check_level("level", level)
        unscaled = np.full(len(fit.column_names), np.nan)
        unscaled[fit.solution.kept] = np.diag(fit.solution.unscaled_covariance())
        margins = t_quantile(level, fit.df_residual) * np.sqrt(np.outer(fit.variance, unscaled[listed]))
        estimates = fit.solution.coefficients[listed].T
        percents = format_numbers([50 - 50 * level, 50 + 50 * level], 3, scientific=False)
        limits = pd.DataFrame(
            np.column_stack([(estimates - margins).ravel(), (estimates + margins).ravel()]),
            self._stacked_names(listed),
            [f"{percent.strip()} %" for percent in percents],
        )
        if parm is None:
            return limits
        names = list(as_vector(parm, "parm").tolist())
        for name in names:
            if not isinstance(name, str) or name not in limits.index:
                raise InputError(
                    f"parm holds {name!r}, which is no coefficient. {suggestion(name, limits.index)}"
                )
        return limits.loc[names]

    def logLik(self, REML: bool = False) -> LogLik:
        """The Gaussian log-likelihood at its maximum, or the restricted one."""
        fit, is_restricted = self._fit, check_flag("REML", REML)
        if fit.n_responses > 1:
            raise InputError("logLik needs a model with one response. Fit each response alone.")
        n = fit.df_residual if is_restricted else fit.nobs
        with np.errstate(divide="ignore", invalid="ignore"):
            value = -n / 2 * (1 + np.log(2 * math.pi * fit.rss[0] / n))
        if fit.weights is not None:
            value += np.sum(np.log(fit.weights[fit.weights > 0])) / 2
        if is_restricted:
            value += np.sum(np.log(np.abs(np.diag(fit.solution.inverse_triangle))))
        return LogLik(value, fit.rank + 1, n)

    def AIC(self, k: float = 2) -> float:
        """Akaike's information criterion, with a penalty of `k` for each parameter."""
        return self.logLik().AIC(k)

    def BIC(self) -> float:
        """The Bayesian information criterion."""
        return self.logLik().BIC()

    def summary(self) -> Any:
        """A `LinearModelSummary`, or `ResponseSummaries` of them where there are several responses."""
        self._fit.warn_if_perfect()
        by_response = dict(summaries(self._fit))
        return (
            by_response.popitem()[1]
            if len(by_response) == 1
            else ResponseSummaries(by_response, "Response", [])
        )

    def anova(self, *others: "LinearModel", test: str | None = None) -> AnovaTable:
        """Test each term after those before it, or compare this model with `others` in turn.

        Args:
            *others: Models of the same response and rows, each nested in the next or the one before.
            test: "F" for one response. For several, "Pillai" (the default), "Wilks", "Hotelling-Lawley"
                or "Roy".
        """
        for other in others:
            if not isinstance(other, LinearModel):
                fix = " To compare by likelihood, put that fit first." * hasattr(other, "_restricted_to")
                raise InputError(f"anova compares fits from lm or aov, not a {type(other).__name__}.{fix}")
        if others:
            return comparison_table([model._fit for model in (self, *others)], test)
        if self._fit.n_responses > 1:
            return multivariate_table(self._fit, test)
        check_choice("test", "F" if test is None else test, ["F"])
        self._fit.warn_if_perfect()
        return sequential_table(self._fit)

    def drop1(self, *, test: str = "none") -> AnovaTable:
        """The fit without each term that no other term contains.

        Args:
            test: "F" adds each term's F test.
        """
        return deletion_table(self._fit, check_choice("test", test, ("none", "F")))

    def predict(
        self, newdata: Any = None, se_fit: bool = False, *, interval: str = "none", level: float = 0.95
    ) -> pd.Series | pd.DataFrame | Prediction:
        """Predict the response. A row with a missing predictor gives NaN.

        Args:
            newdata: A frame or mapping with the predictors; by default the fitted rows.
            se_fit: Whether to return a `Prediction`, which also has standard errors.
            interval: "confidence" (for the mean) or "prediction" (for an observation, of weight 1 in
                `newdata`) gives the columns fit, lwr and upr.
            level: The intervals' level.
        """
        return prediction(
            self._fit,
            None if newdata is None else self._frame.encoding.frame(newdata, caller_scope()),
            check_flag("se_fit", se_fit),
            check_choice("interval", interval, ("none", "confidence", "prediction")),
            check_level("level", level),
        )

    def tidy(self) -> pd.DataFrame:
        """A row for each coefficient and response: term, estimate, std.error, statistic and p.value."""
        return coefficient_rows(self._fit)

    def glance(self) -> pd.DataFrame:
        """One row, with broom's columns. Several responses have only a pooled r.squared and the counts."""
        table = overview(self._fit)
        if self._fit.n_responses == 1:
            for name, value in ("logLik", float(self.logLik())), ("AIC", self.AIC()), ("BIC", self.BIC()):
                table.insert(list(table).index("deviance"), name, value)
        return table

    def plot(self, ax: Any = None, *, which: Any = (1, 2), **graphics: Any) -> Any:
        """Residual diagnostics, with R's standardised residuals. Several responses are pooled.

        Args:
            ax: Axes, one for each panel; by default those of a new figure.
            which: 1 for residuals against fitted values, 2 for the normal Q-Q plot, 3 for scale-location.
            graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`.

        Returns:
            The axes.
        """
        from multanova.plotting import Graphics, plot_diagnostics

        fit, choices = self._fit, Graphics.read(LinearModel.plot, graphics)
        residuals = fit.labelled(fit.solution.residuals, fit.frame.row_labels)
        return plot_diagnostics(fit.fitted(), residuals, choices, which, ax, fit.standardised_residuals())

    def _tables(self) -> dict[str, Any]:
        tables = {"Overview": self.glance(), "Coefficients": coefficient_rows(self._fit)}
        if self._fit.n_responses == 1 or has_classical_tests(self._fit):
            tables["Analysis of variance"] = self.anova()
        return tables | {"Data": self.augment()}

    def _listed(self, complete: bool | None) -> np.ndarray:
        lists_all = self._lists_aliased if complete is None else check_flag("complete", complete)
        return np.arange(len(self._fit.column_names)) if lists_all else self._fit.solution.kept

    def _stacked_names(self, listed: np.ndarray) -> list[str]:
        fit = self._fit
        names = [fit.column_names[position] for position in listed]
        if fit.n_responses == 1:
            return names
        responses = fit.response.column_labels or [""] * fit.n_responses
        return [f"{response}:{name}" for response in responses for name in names]

    def _report(self) -> Report:
        body = (
            ["No coefficients"] if self.coefficients.empty else ["Coefficients:", self._coefficient_table()]
        )
        return [f"\nCall:\n{self.call}\n", *body, *self._fit.dropped_lines(), ""]

    def _coefficient_table(self) -> Table:
        coefficients = self.coefficients
        texts = np.reshape(format_numbers(coefficients, DIGITS), coefficients.shape)
        if isinstance(coefficients, pd.Series):
            return vector_table(pd.Series(texts, coefficients.index), gap=2)
        return matrix_table(pd.DataFrame(texts, coefficients.index, coefficients.columns), gap=2)
