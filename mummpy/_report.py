"""How fits and their summaries print."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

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
    restored_report,
    stored_report,
    vector_table,
)

if TYPE_CHECKING:
    from mummpy._result.mixed import MixedModelFit

_DEPARSE_WIDTH = 60


@public
@dataclass(repr=False, eq=False)
class MixedSummary(Result):
    """The summary of a `mumm` or `lmer` fit.

    Attributes:
        coefficients: The fixed effects with their standard errors, and the ratio of the two. For `lmer`, also
            Satterthwaite's degrees of freedom and the p-value.
        vcov: Their covariance matrix.
        sigmas: The standard deviations of the random terms and of the residual.
        sigma: The residual's; with several, the root of their mean square.
        logLik: The log-likelihood.
        AICtab: AIC, BIC, logLik, deviance and df.resid; for a REML fit, its criterion.
        residuals: The residuals over their standard deviation.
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

    def _stored(self) -> dict[str, Any]:
        return self._from_format_1(super()._stored())

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return state | {"_blocks": restored_report(state["_blocks"])}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        return attributes | {"_blocks": stored_report(attributes["_blocks"])}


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


def _mumm_title(fit: MixedModelFit) -> str:
    return f"Multiplicative mixed model fit by {'REML' if fit._optimum.restricted else 'ML'}"


def _correlations(fit: MixedModelFit, digits: int) -> list[str]:
    values = zip(fit._optimum.design.correlation_labels, fit._optimum.correlations, strict=True)
    return [f"{label}: {format_number(value, digits)}" for label, value in values]


def mumm_report(fit: MixedModelFit) -> Report:
    optimum = fit._optimum
    return [
        f"{_mumm_title(fit)} ",
        f" Formula:{_wrapped(fit.formula)} ",
        f"Data: {fit._data_name} ",
        f"Log-likelihood at convergence: {format_number(optimum.log_likelihood)} ",
        "Random effects: ",
        _groups_table({"Groups": optimum.design.sd_labels, "Std.Dev.": format_numbers(optimum.sds)}),
        *(f"{line} " for line in _correlations(fit, 7) or ["Correlation: NA"]),
        f"Number of obs: {fit.nobs} ",
        "Fixed Effects: ",
        vector_table(fit.fixef()),
        *fit._notes(),
    ]


def _heading(fit: MixedModelFit, with_tests: bool = False) -> list[str]:
    method = "REML" if fit._optimum.restricted else "maximum likelihood "
    title = f"Linear mixed model fit by {method} ['lmerMod']"
    if fit._optimum.design.mp_terms:
        title = _mumm_title(fit)
    elif with_tests:
        title = f"Linear mixed model fit by {method.strip()}. t-tests use Satterthwaite's method"
    formula = textwrap.fill(f"Formula: {fit.formula}", 80, subsequent_indent="    ", break_long_words=False)
    return [title, formula, *([f"   Data: {fit._data_name}"] if fit._data_name else [])]


def _criteria(fit: MixedModelFit) -> pd.Series:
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


def _random_effects(fit: MixedModelFit, with_variances: bool) -> Report:
    optimum, design = fit._optimum, fit._optimum.design
    names = ["(Intercept)"] * len(design.random) + ["(Slope)"] * len(design.mp_terms)
    columns = {"Groups": design.sd_labels, "Name": names + [""] * len(optimum.residual_sds)}
    if with_variances:
        columns["Variance"] = format_numbers(optimum.sds**2, 4)
    columns["Std.Dev."] = format_numbers(optimum.sds, 4)
    counts = zip(design.sd_labels, design.effect_counts, strict=False)
    groups = "; ".join(f"{label}, {count}" for label, count in counts)
    return [
        "Random effects:",
        _groups_table(columns),
        *_correlations(fit, 4),
        f"Number of obs: {fit.nobs}, groups:  {groups}",
    ]


def lmer_report(fit: MixedModelFit) -> Report:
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


def summarise(fit: MixedModelFit) -> MixedSummary:
    coefficients, criteria = fit._coefficient_table(), _criteria(fit)
    residuals = (fit._y - fit._predicted(with_random=True)) / fit._optimum.row_sds
    quartiles = pd.Series(np.quantile(residuals, np.linspace(0, 1, 5)), ["Min", "1Q", "Median", "3Q", "Max"])
    fixed: Report = ["\nFixed effects:", coefficient_table(coefficients, 4)] if len(coefficients) else []
    blocks: Report = [
        *_heading(fit, with_tests=True),
        "",
        _criteria_block(criteria, 1),
        "\nScaled residuals: ",
        vector_table(quartiles.round(4), 5),
        "",
        *_random_effects(fit, with_variances=True),
        *fixed,
        *fit._notes(),
    ]
    return MixedSummary(
        coefficients, fit.vcov(), fit.sigmas, fit._sigma, fit.logLik(), criteria, residuals, blocks
    )
