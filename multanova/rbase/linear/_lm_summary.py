"""R's summary of a linear model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multanova._distributions import f_tail
from multanova._public import public
from multanova.rbase.linear._lm_fit import LinearFit
from multanova.results import (
    AnovaTable,
    Report,
    Result,
    coefficient_table,
    dropped_note,
    format_number,
    format_pval,
    vector_table,
)
from multanova.results._numbers import zapsmall

DIGITS = 4
# With no more residual degrees of freedom than this, the residuals are listed in full.
_FEW = 5


@public
@dataclass(repr=False, eq=False)
class LinearModelSummary(Result):
    """The tests of a linear model's coefficients, and how well it fits.

    Attributes:
        call: The call, as R prints it.
        residuals: The residuals, times the square roots of any weights.
        coefficients: Estimate, Std. Error, t value and Pr(>|t|) of the coefficients that are not aliased.
        aliased: For every coefficient, whether it is aliased.
        sigma: The residual standard error.
        df: The rank, the residual degrees of freedom, and the number of coefficients.
        r_squared: The share of the variation explained: about the mean, or about 0 without an intercept.
        adj_r_squared: The same, adjusted for the rank.
        fstatistic: value, numdf and dendf of the test of all terms; None where there is no term.
        cov_unscaled: The coefficients' covariance, divided by the error variance.
        n_dropped: How many rows were dropped for missing values.
    """

    call: str
    residuals: pd.Series
    coefficients: pd.DataFrame
    aliased: pd.Series
    sigma: float
    df: tuple[int, int, int]
    r_squared: float
    adj_r_squared: float
    fstatistic: pd.Series | None
    cov_unscaled: pd.DataFrame
    n_dropped: int
    _is_weighted: bool

    def coef(self) -> pd.DataFrame:
        """The table of coefficients."""
        return self.coefficients.copy()

    def _report(self) -> Report:
        sigma = format_number(float(f"{self.sigma:.{DIGITS}g}")) if self.df[1] else "NaN"
        return [
            f"\nCall:\n{self.call}\n",
            "Weighted " * self._is_weighted + "Residuals:",
            *self._residual_report(),
            *self._coefficient_report(),
            f"\nResidual standard error: {sigma} on {self.df[1]} degrees of freedom",
            *(f"  ({note})" for note in dropped_note(self.n_dropped)),
            *self._fit_report(),
            "",
        ]

    def _residual_report(self) -> Report:
        if not self.df[1]:
            return [f"ALL {self.df[0]} residuals are 0: no residual degrees of freedom!"]
        if self.df[1] <= _FEW:
            return [vector_table(self.residuals, DIGITS)]
        quartiles = zapsmall(np.quantile(self.residuals, [0, 0.25, 0.5, 0.75, 1]), DIGITS + 1)
        return [vector_table(pd.Series(quartiles, ["Min", "1Q", "Median", "3Q", "Max"]), DIGITS)]

    def _coefficient_report(self) -> Report:
        if self.aliased.empty:
            return ["\nNo Coefficients"]
        is_aliased = self.aliased.to_numpy()
        table = pd.DataFrame(np.nan, self.aliased.index, self.coefficients.columns)
        table.iloc[~is_aliased] = self.coefficients.to_numpy()
        note = f" ({is_aliased.sum()} not defined because of singularities)" if is_aliased.any() else ""
        return [f"\nCoefficients:{note}", coefficient_table(table, DIGITS, undefined=~is_aliased[:, None])]

    def _fit_report(self) -> Report:
        if self.fstatistic is None:
            return []
        f, df1, df2 = self.fstatistic
        shown, adjusted, statistic = map(_significant, (self.r_squared, self.adj_r_squared, f))
        return [
            f"Multiple R-squared:  {shown},\tAdjusted R-squared:  {adjusted} ",
            f"F-statistic: {statistic} on {df1:.0f} and {df2:.0f} DF,  "
            f"p-value: {format_pval(f_tail(f, df1, df2), DIGITS)[0]}",
        ]


@public
@dataclass(repr=False, eq=False)
class ResponseSummaries(Result):
    """One summary for each response. Subscript it with a response's name, or its position from 0.

    Attributes:
        responses: The summaries, by the names of the responses.
    """

    responses: Mapping[str, LinearModelSummary | AnovaTable]
    _heading: str
    _footer: list[str]

    def __getitem__(self, name: str | int) -> Any:
        if isinstance(name, int):
            return list(self.responses.values())[name]
        return self.responses[name] if name in self.responses else super().__getitem__(name)

    def _report(self) -> Report:
        report: Report = []
        for name, summary in self.responses.items():
            report += [f"{self._heading} {name} :", *summary._report(), ""]
        return report + self._footer


def summaries(fit: LinearFit) -> Iterator[tuple[str, LinearModelSummary]]:
    """Each response's name and summary."""
    from scipy.special import stdtr

    solution, df = fit.solution, fit.df_residual
    names = pd.Index(fit.column_names)
    kept_names, covariance = names[solution.kept], solution.unscaled_covariance()
    residuals, intercept = fit.weighted_residuals(), int(fit.frame.terms.intercept)
    model_df = fit.rank - intercept
    for j, name in enumerate(fit.response_names("Y")):
        estimates = solution.coefficients[solution.kept, j]
        errors = np.sqrt(np.diag(covariance) * fit.variance[j])
        explained = np.sum(solution.effects[intercept:, j] ** 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = estimates / errors
            r_squared = explained / (explained + fit.rss[j]) if model_df else 0.0
            adjusted = 1 - (1 - r_squared) * (fit.nobs - intercept) / (df or np.nan) if model_df else 0.0
            f = explained / np.float64(model_df) / fit.variance[j]
        tests = {
            "Estimate": estimates,
            "Std. Error": errors,
            "t value": t,
            "Pr(>|t|)": 2 * stdtr(df, -abs(t)),
        }
        summary = LinearModelSummary(
            call=(replace(fit.call, response=name) if fit.n_responses > 1 else fit.call).text(),
            residuals=pd.Series(residuals[:, j], fit.frame.row_labels, copy=True),
            coefficients=pd.DataFrame(tests, kept_names),
            aliased=pd.Series(np.isnan(solution.coefficients[:, j]), names),
            sigma=float(np.sqrt(fit.variance[j])),
            df=(fit.rank, df, len(names)),
            r_squared=float(r_squared),
            adj_r_squared=float(adjusted),
            fstatistic=pd.Series([f, model_df, df], ["value", "numdf", "dendf"]) if model_df else None,
            cov_unscaled=pd.DataFrame(covariance, kept_names, kept_names, copy=True),
            n_dropped=fit.frame.n_dropped,
            _is_weighted=fit.weights is not None and bool(np.ptp(fit.weights)),
        )
        yield name, summary


def _significant(number: float) -> str:
    """R's formatC(number, digits = 4)."""
    return f"{number:.{DIGITS}g}".replace("nan", "NaN").replace("inf", "Inf").rjust(DIGITS + 1)
