"""The numbers of a fitted linear model, from which its result, summary and tables are made."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from multanova.errors import warn
from multanova.formula import ModelFrame, Numeric, unique_labels
from multanova.rbase.linear._least_squares import LeastSquares

_BREAKS = re.compile(r"(?<= [-+*~] )|(?<=, )")
_LINE_CUTOFF = 60
_PERFECT_FIT = 1e-30


@dataclass(frozen=True, eq=False)
class Call:
    """The call, as far as a printout shows it."""

    function: str
    response: str
    right_side: str
    arguments: tuple[str, ...]

    def text(self) -> str:
        """R starts a new line at the first operator or comma past a cutoff."""
        arguments = ", ".join([f"formula = {self.response} ~ {self.right_side}", *self.arguments])
        lines = [""]
        for piece in _BREAKS.split(f"{self.function}({arguments})"):
            if len(lines[-1]) > _LINE_CUTOFF:
                lines.append("    ")
            lines[-1] += piece
        return "\n".join(lines)


@dataclass(frozen=True, eq=False)
class LinearFit:
    """Arrays have a column for each response, also where there is only one."""

    call: Call
    frame: ModelFrame
    response: Numeric
    weights: np.ndarray | None
    column_names: tuple[str, ...]
    assign: np.ndarray
    solution: LeastSquares

    @property
    def n_responses(self) -> int:
        return self.response.values.shape[1]

    @property
    def rank(self) -> int:
        return len(self.solution.kept)

    @property
    def nobs(self) -> int:
        return self.frame.n_rows if self.weights is None else int(np.count_nonzero(self.weights))

    @property
    def df_residual(self) -> int:
        return self.nobs - self.rank

    def response_names(self, unnamed: str) -> tuple[str, ...]:
        """Distinct names. A response without a label gets `unnamed` and its number."""
        labels = self.response.column_labels or [""] * self.n_responses
        return unique_labels([label or f"{unnamed}{number + 1}" for number, label in enumerate(labels)])

    def weighted_residuals(self) -> np.ndarray:
        residuals = self.solution.residuals
        return residuals if self.weights is None else residuals * np.sqrt(self.weights)[:, None]

    @cached_property
    def rss(self) -> np.ndarray:
        return np.sum(self.weighted_residuals() ** 2, axis=0)

    @property
    def variance(self) -> np.ndarray:
        return self.rss / (self.df_residual or np.nan)

    def warn_if_perfect(self) -> None:
        if self.df_residual and np.any(self.rss <= _PERFECT_FIT * np.sum(self.solution.effects**2, axis=0)):
            warn("The fit is essentially perfect: its residuals are rounding noise, and so are its tests.")

    def term_effects(self, intercept: bool = False) -> dict[str, np.ndarray]:
        """The effects of each term that has a column left, by its label."""
        labels = ("(Intercept)", *self.frame.terms.labels)
        terms = self.assign[self.solution.kept]
        shown = (term for term in np.unique(terms) if term or intercept)
        return {labels[term]: self.solution.effects[terms == term] for term in shown}

    def labelled(self, values: np.ndarray, index: pd.Index) -> pd.Series | pd.DataFrame:
        """A copy: a Series for one response, else a DataFrame."""
        if self.n_responses == 1:
            return pd.Series(values[:, 0], index, copy=True)
        return pd.DataFrame(values, index, self.response.column_labels, copy=True)
