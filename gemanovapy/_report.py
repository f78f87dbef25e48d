"""How a fit prints."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gemanovapy._design import Observations
from gemanovapy._estimate import root_mean_square
from multanova._public import public
from multanova.kernel.gemanova.layout import term_values
from multanova.results import (
    Report,
    Result,
    dropped_note,
    format_numbers,
    frame_table,
    matrix_table,
    vector_table,
)

if TYPE_CHECKING:
    from gemanovapy._result import Gemanova

DIGITS = 4


def number(value: float) -> str:
    return format_numbers([value], DIGITS)[0]


def dropped_line(observations: Observations) -> Report:
    count = observations.n_given - len(observations.rows)
    if not count:
        return []
    if observations.shape is not None:
        return [f"  ({count} of {observations.n_given} cells missing)"]
    return [f"  ({note})" for note in dropped_note(count)]


def note_lines(fit: Gemanova, context: str = "") -> Report:
    return [textwrap.fill(f"Warning: {context}{message}", 80) for message, _ in fit._estimate.notes]


def fit_report(fit: Gemanova, details: Report | None = None) -> Report:
    report: Report = ["Generalized multiplicative ANOVA", f"Formula: {fit.formula}", "", *(details or [])]
    for term in fit._design.terms:
        report.append(f"Effects of {term.label}:")
        for mode, (name, vector) in zip(term.modes, fit.effects[term.label].items(), strict=True):
            table = fit._design.two_way_table(mode, vector.to_numpy())
            if table is not None:
                report += [f"{table.index.name} (rows) by {table.columns.name}", matrix_table(table, DIGITS)]
            else:
                report += [*([name] if term.is_product else []), vector_table(vector, DIGITS)]
        report.append("")
    return [
        *report,
        f"{fit.nobs} observations in {fit._design.model.codes.shape[1]} cells; "
        f"{fit.n_parameters} parameters, {fit.rank} of them free",
        *dropped_line(fit._design.observations),
        f"RSS: {number(fit.rss)} on {fit.df_residual} degrees of freedom; RMSEC: {number(fit.rmsec)}",
        *note_lines(fit),
    ]


@public
@dataclass(repr=False, eq=False)
class Summary(Result):
    """What `summary` adds to a printed fit.

    Attributes:
        terms: For each term, its number of parameters and the mean and standard deviation of what it
            adds to the observations.
        residual_quartiles: The least, the three quartiles and the largest.
        r_squared: The share of the sum of squares about the mean that the model explains.
        n_routes: How many routes the search followed from its random starts.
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
        return [
            *fit_report(self._fit, [*residuals, "Terms:", frame_table(self.terms, DIGITS), ""]),
            f"R-squared: {number(self.r_squared)}",
            f"{self.n_agreeing} of {self.n_routes} routes from the random starts reached the best RSS.",
        ]


def summarise(fit: Gemanova) -> Summary:
    design, estimate = fit._design, fit._estimate
    values = term_values(design.model.layout, estimate.parameters)[:, design.cell_of_row]
    terms = pd.DataFrame(
        {
            "n_parameters": [sum(map(design.size, term.modes)) for term in design.terms],
            "mean": values.mean(axis=1),
            "sd": [root_mean_square(own - own.mean()) for own in values],
        },
        index=[term.label for term in design.terms],
    )
    quartiles = np.quantile(estimate.residuals, [0, 0.25, 0.5, 0.75, 1])
    spread = root_mean_square(design.observations.response - design.observations.response.mean())
    return Summary(
        terms,
        pd.Series(quartiles, index=["Min", "1Q", "Median", "3Q", "Max"]),
        1.0 - (fit.rmsec / spread) ** 2 if spread else np.nan,
        estimate.solution.n_routes,
        estimate.solution.n_agreeing,
        fit,
    )
