"""How a fit prints."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gemanovapy._design.terms import CONSTANT
from gemanovapy._estimation.estimate import GemanovaEstimate, root_mean_square
from gemanovapy._inference.covariance import why_no_errors
from multanova._public import public
from multanova.results import (
    Report,
    Result,
    format_numbers,
    frame_table,
    matrix_table,
    vector_table,
)

if TYPE_CHECKING:
    from gemanovapy._result import Gemanova

DIGITS = 4
_MOST_ROWS = 60


def number(value: float) -> str:
    return format_numbers([value], DIGITS)[0]


def note_lines(estimate: GemanovaEstimate, context: str = "") -> Report:
    return [textwrap.fill(f"Warning: {context}{message}", 80) for message, _ in estimate.notes]


def _effect_lines(fit: Gemanova) -> Report:
    report: Report = []
    for term in fit._design.terms:
        report.append(f"Effects of {term.label}:")
        for mode, (name, vector) in zip(term.modes, fit.effects[term.label].items(), strict=True):
            table = fit._design.two_way_table(mode, vector.to_numpy())
            if table is not None:
                report += [f"{table.index.name} (rows) by {table.columns.name}", matrix_table(table, DIGITS)]
            else:
                report += [*([name] if term.is_product else []), vector_table(vector, DIGITS)]
        report.append("")
    return report


def _error_lines(fit: Gemanova) -> Report:
    """The effects with their standard errors, where these exist and the list is short enough to read."""
    if fit.n_parameters > _MOST_ROWS or why_no_errors(fit._estimate):
        return _effect_lines(fit)
    report: Report = []
    for label, rows in fit.tidy().groupby("effect", sort=False):
        names = (rows["factor"] + " " + rows["level"]).replace(f"{CONSTANT} {CONSTANT}", CONSTANT)
        table = pd.DataFrame(
            rows[["estimate", "std.error"]].to_numpy(), list(names), ["Estimate", "Std. Error"]
        )
        report += [f"Effects of {label}:", frame_table(table, DIGITS), ""]
    return report


def fit_report(fit: Gemanova, body: Report | None = None) -> Report:
    return [
        "Generalized multiplicative ANOVA",
        f"Formula: {fit.formula}",
        "",
        *(body or _effect_lines(fit)),
        f"{fit.nobs} observations in {fit._design.model.n_cells} cells; "
        f"{fit.n_parameters} parameters, {fit.rank} of them free",
        *fit._design.observations.dropped_lines(),
        f"RSS: {number(fit.rss)} on {fit.df_residual} degrees of freedom; RMSEC: {number(fit.rmsec)}",
        *note_lines(fit._estimate),
    ]


def r_squared(estimate: GemanovaEstimate) -> float:
    response = estimate.design.observations.response
    spread = root_mean_square(response - response.mean())
    return 1.0 - (estimate.rmsec / spread) ** 2 if spread else np.nan


@public
@dataclass(repr=False, eq=False)
class Summary(Result):
    """What `summary` adds to a printed fit.

    Attributes:
        terms: For each term, its number of parameters and the mean and standard deviation of what it
            adds to the observations.
        residual_quartiles: The least, the three quartiles and the largest.
        r_squared: The share of the sum of squares about the mean that the model explains.
        n_routes: How many starts the search made from its random draws.
        n_agreeing: How many of them ended at the best RSS. Few mean local minima: raise `starts`.
    """

    terms: pd.DataFrame
    residual_quartiles: pd.Series
    r_squared: float
    n_routes: int
    n_agreeing: int
    _fit: Gemanova

    def _report(self) -> Report:
        residuals: Report = ["Residuals:", vector_table(self.residual_quartiles, DIGITS), ""]
        terms: Report = ["Terms:", frame_table(self.terms, DIGITS), ""]
        return [
            *fit_report(self._fit, [*residuals, *terms, *_error_lines(self._fit)]),
            f"R-squared: {number(self.r_squared)}",
            f"{self.n_agreeing} of {self.n_routes} starts reached the best RSS.",
            *self._fit._design.observations.independence_lines(),
        ]


def summarise(fit: Gemanova) -> Summary:
    design, estimate = fit._design, fit._estimate
    values = design.model.term_values(estimate.parameters)[:, design.cell_of_row]
    terms = pd.DataFrame(
        {
            "n_parameters": [sum(map(design.size, term.modes)) for term in design.terms],
            "mean": values.mean(axis=1),
            "sd": [root_mean_square(own - own.mean()) for own in values],
        },
        index=[term.label for term in design.terms],
    )
    quartiles = np.quantile(estimate.residuals, [0, 0.25, 0.5, 0.75, 1])
    return Summary(
        terms,
        pd.Series(quartiles, index=["Min", "1Q", "Median", "3Q", "Max"]),
        r_squared(estimate),
        estimate.minimum.n_starts,
        estimate.minimum.n_agreeing,
        fit,
    )
