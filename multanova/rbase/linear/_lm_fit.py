"""The numbers of a fitted linear model, from which its result, summary and tables are made."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from multanova._factorisations import check_peak, column_squares
from multanova.errors import warn
from multanova.formula import ModelFrame, Numeric, restore_frame, unique_labels
from multanova.rbase.linear._least_squares import LeastSquares, least_squares
from multanova.results import dropped_note

_BREAKS = re.compile(r"(?<= [-+*~<>&|] )|(?<= [=!<>]= )|(?<=, )")
_LINE_CUTOFF = 60
_PERFECT_FIT = 1e-30
_FULL_LEVERAGE = 1e-10


@dataclass(frozen=True, eq=False)
class PrintedCall:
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
    """Arrays have a column for each response, also where there is only one.

    In an error stratum, `nobs` is the stratum's dimension, and the columns are those that have a part in it.
    """

    call: PrintedCall
    frame: ModelFrame
    nobs: int
    weights: np.ndarray | None
    column_names: tuple[str, ...]
    assign: np.ndarray
    solution: LeastSquares

    @classmethod
    def of(cls, call: PrintedCall, frame: ModelFrame, weights: np.ndarray | None) -> Self:
        assert frame.response is not None
        values, names, assign = frame.matrix(copies=2 if frame.terms.strata is None else 5)
        check_peak(values.shape, frame.response.values.size, triangles=5)
        solution = least_squares(values, frame.response.values, weights, frame.terms.intercept)
        nobs = frame.n_rows if weights is None else int(np.count_nonzero(weights))
        return cls(call, frame, nobs, weights, names, assign, solution)

    def stored(self) -> dict[str, Any]:
        return {"call": dict(vars(self.call)), "frame": self.frame.stored(), "weights": self.weights}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        return cls.of(PrintedCall(**state["call"]), restore_frame(state["frame"]), state["weights"])

    @property
    def response(self) -> Numeric:
        assert self.frame.response is not None
        return self.frame.response

    @property
    def n_responses(self) -> int:
        return self.response.values.shape[1]

    @property
    def rank(self) -> int:
        return len(self.solution.kept)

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

    def standardised_residuals(self) -> np.ndarray:
        """R's rstandard: NaN for a row that has no weight or alone determines its fitted value."""
        weights = 1.0 if self.weights is None else np.where(self.weights > 0, self.weights, np.nan)
        room = 1 - weights * self.solution.unscaled_variances(self.frame.matrix().values)
        variances = np.outer(np.where(room > _FULL_LEVERAGE, room, np.nan), self.variance)
        return np.asarray(self.weighted_residuals() / np.sqrt(np.where(variances > 0, variances, np.nan)))

    @cached_property
    def rss(self) -> np.ndarray:
        return column_squares(self.weighted_residuals())

    @property
    def variance(self) -> np.ndarray:
        return self.rss / (self.df_residual or np.nan)

    def dropped_lines(self) -> list[str]:
        return [f"  ({note})" for note in dropped_note(self.frame.n_dropped)]

    def warn_if_perfect(self) -> None:
        if self.df_residual and np.any(self.rss <= _PERFECT_FIT * np.sum(self.solution.effects**2, axis=0)):
            warn("The fit is essentially perfect: its residuals are rounding noise, and so are its tests.")

    def term_effects(self, intercept: bool = False) -> dict[str, np.ndarray]:
        """The effects of each term that has a column left, by its label."""
        labels = ("(Intercept)", *self.frame.terms.labels)
        terms = self.assign[self.solution.kept]
        shown = (term for term in np.unique(terms) if term or intercept)
        return {labels[term]: self.solution.effects[terms == term] for term in shown}

    def fitted(self) -> pd.Series | pd.DataFrame:
        return self.labelled(self.response.values - self.solution.residuals, self.frame.row_labels)

    def labelled(self, values: np.ndarray, index: pd.Index) -> pd.Series | pd.DataFrame:
        """A copy: a Series for one response, else a DataFrame."""
        if self.n_responses == 1:
            return pd.Series(values[:, 0], index, copy=True)
        return pd.DataFrame(values, index, self.response.column_labels, copy=True)
