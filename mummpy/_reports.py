"""How fits and their summaries print."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.rbase import LogLik
from multanova.results import (
    Report,
    Result,
    Table,
    coefficient_table,
    format_number,
    format_numbers,
    matrix_table,
    vector_table,
)
from mummpy._model.effects import effect_counts

if TYPE_CHECKING:
    from mummpy._mixed import MixedFit

_DEPARSE_WIDTH = 60


@public
@dataclass(repr=False, eq=False)
class MixedSummary(Result):
    """The summary of a `mumm` or `lmer` fit.

    Attributes:
        coefficients: The fixed effects with their standard errors, and the ratio of the two.
        vcov: Their covariance matrix.
        sigmas: The standard deviations of the random terms and of the residual.
        sigma: The residual's.
        logLik: The log-likelihood.
        AICtab: AIC, BIC, logLik, deviance and df.resid; for a REML fit, its criterion.
        residuals: The residuals over `sigma`.
    """

    coefficients: pd.DataFrame
    vcov: pd.DataFrame
    sigmas: pd.Series
    sigma: float
    logLik: LogLik
    AICtab: pd.Series
    residuals: pd.Series
    _blocks: Report

    def coef(self) -> pd.DataFrame:
        """The table of the fixed effects."""
        return self.coefficients

    def _report(self) -> Report:
        return self._blocks


def _groups_table(columns: Mapping[str, Sequence[str]]) -> Table:
    table = matrix_table(pd.DataFrame(columns, [""] * len(columns["Groups"])))
    return Table(table.frame.set_index("Groups"), table.text)


def _wrapped(formula: str) -> str:
    """R's deparse breaks the call after the first + past 60 characters."""
    opening = "mumm(formula = "
    lines = [opening]
    for piece in formula.split(" + "):
        if len(lines[-1]) > _DEPARSE_WIDTH:
            lines.append("")
        lines[-1] += f"{piece} + "
    return " \n          ".join(lines).removeprefix(opening).removesuffix(" + ")


def mumm_report(fit: MixedFit) -> Report:
    optimum = fit._optimum
    return [
        "Multiplicative mixed model fit by ML ",
        f" Formula:{_wrapped(fit.formula)} ",
        f"Data: {fit._data_name} ",
        f"Log-likelihood at convergence: {format_number(-optimum.objective)} ",
        "Random effects: ",
        _groups_table({"Groups": optimum.design.sd_labels, "Std.Dev.": format_numbers(optimum.sds)}),
        f"Correlation: {'NA' if np.isnan(optimum.correlation) else format_number(optimum.correlation)} ",
        f"Number of obs: {fit.nobs} ",
        "Fixed Effects: ",
        vector_table(fit.fixef()),
        *fit._notes(),
    ]


def _heading(fit: MixedFit) -> list[str]:
    method = "REML" if fit._optimum.restricted else "maximum likelihood "
    title = f"Linear mixed model fit by {method} ['lmerMod']"
    if fit._optimum.design.multiplicative:
        title = "Multiplicative mixed model fit by ML"
    formula = textwrap.fill(f"Formula: {fit.formula}", 80, subsequent_indent="    ", break_long_words=False)
    return [title, formula, *([f"   Data: {fit._data_name}"] if fit._data_name else [])]


def _criteria(fit: MixedFit) -> pd.Series:
    value = fit.logLik()
    if fit._optimum.restricted:
        return pd.Series({"REML": -2 * value})
    names = ["AIC", "BIC", "logLik", "deviance", "df.resid"]
    return pd.Series([value.AIC(), value.BIC(), value, -2 * value, fit.nobs - fit.df], names)


def _criteria_block(criteria: pd.Series, decimals: int) -> str | Table:
    if len(criteria) == 1:
        return f"REML criterion at convergence: {format_number(round(criteria['REML'], decimals))}"
    cells = [*format_numbers(criteria.round(decimals).to_numpy()[:-1]), f"{criteria['df.resid']:.0f}"]
    return vector_table(pd.Series(cells, criteria.index))


def _random_effects(fit: MixedFit, with_variances: bool) -> Report:
    optimum, design = fit._optimum, fit._optimum.design
    names = ["(Intercept)"] * len(design.random) + ["(Slope)"] * bool(design.multiplicative)
    columns = {"Groups": design.sd_labels, "Name": [*names, ""]}
    if with_variances:
        columns["Variance"] = format_numbers(optimum.sds**2, 4)
    columns["Std.Dev."] = format_numbers(optimum.sds, 4)
    counts = zip(design.sd_labels, effect_counts(optimum), strict=False)
    groups = "; ".join(f"{label}, {count}" for label, count in counts)
    correlation = [] if design.paired is None else [f"Correlation: {format_number(optimum.correlation, 4)}"]
    return [
        "Random effects:",
        _groups_table(columns),
        *correlation,
        f"Number of obs: {fit.nobs}, groups:  {groups}",
    ]


def lmer_report(fit: MixedFit) -> Report:
    fixed = fit.fixef()
    return [
        *_heading(fit),
        _criteria_block(_criteria(fit), 4),
        *_random_effects(fit, with_variances=False),
        *(
            ["Fixed Effects:", vector_table(fixed, 4, gap=2)]
            if len(fixed)
            else ["No fixed effect coefficients"]
        ),
        *fit._notes(),
    ]


def summarise(fit: MixedFit, vcov: pd.DataFrame, ratio_name: str) -> MixedSummary:
    estimates, errors, sigma = fit.fixef(), np.sqrt(np.diag(vcov)), float(fit._optimum.sds[-1])
    coefficients = pd.DataFrame({"Estimate": estimates, "Std. Error": errors, ratio_name: estimates / errors})
    residuals, criteria = fit.residuals() / sigma, _criteria(fit)
    quartiles = pd.Series(np.quantile(residuals, np.linspace(0, 1, 5)), ["Min", "1Q", "Median", "3Q", "Max"])
    fixed: Report = ["\nFixed effects:", coefficient_table(coefficients, 4)] if len(estimates) else []
    blocks: Report = [
        *_heading(fit),
        "",
        _criteria_block(criteria, 1),
        "\nScaled residuals: ",
        vector_table(quartiles.round(4), 5),
        "",
        *_random_effects(fit, with_variances=True),
        *fixed,
        *fit._notes(),
    ]
    return MixedSummary(coefficients, vcov, fit.sigmas, sigma, fit.logLik(), criteria, residuals, blocks)
