"""The result of a fit."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gemanovapy._crossvalidation import CrossValidation, cross_validate
from gemanovapy._design import Design
from gemanovapy._estimate import Estimate
from gemanovapy._folds import assign_folds
from gemanovapy._plots import plot_effects, plot_predicted
from gemanovapy._prediction import predict_array, predict_rows
from gemanovapy._report import Summary, fit_report, summarise
from gemanovapy._structure import CONSTANT, mode_name
from multanova._public import public
from multanova.formula import caller_scope
from multanova.kernel.gemanova.layout import split_terms
from multanova.rbase.random import resolve_stream
from multanova.results import Report, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(repr=False, eq=False)
class Gemanova(Result):
    """A fitted GEMANOVA model.

    Attributes:
        formula: The model, in R's syntax.
        rss: The residual sum of squares over all observations, replicates included.
        rmsec: The root mean square error of calibration, `sqrt(rss / nobs)`.
        n_parameters: The number of reported values, as Bro and Jakobsen count them.
        rank: The number of parameters that are free and that the design identifies.
        df_residual: `nobs - rank`.
        nobs: The number of observations.
        n_dropped: The rows dropped for missing values, or the NaN cells of an array.
        converged: Whether the RSS had stopped falling.
        iterations: The Newton steps on the route that won.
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
    _estimate: Estimate

    @property
    def _design(self) -> Design:
        return self._estimate.problem.design

    @functools.cached_property
    def effects(self) -> dict[str, dict[str, pd.Series]]:
        """For each term, the vector of each of its factors: `effects["Mult(a, b)"]["a"]`.

        In a product the first vector carries the size, sign and unit; each other one has root mean
        square one and a positive mean. The first additive term holds the overall level.
        """
        design = self._design
        vectors = split_terms(design.model.layout, self._estimate.parameters)
        return {
            term.label: {mode_name(m): design.series(m, v) for m, v in zip(term.modes, own, strict=True)}
            for term, own in zip(design.terms, vectors, strict=True)
        }

    @functools.cached_property
    def fitted(self) -> pd.Series | np.ndarray:
        """The fitted values of the rows used; for an array, the model in every cell, missing ones too."""
        observations = self._design.observations
        values = observations.response - self._estimate.residuals
        if observations.shape is None:
            return observations.labelled(values)
        array = predict_array(self._estimate, observations.shape)
        array.flat[observations.rows] = values
        return array

    @functools.cached_property
    def residuals(self) -> pd.Series | np.ndarray:
        """The response less the fitted values; NaN in the missing cells of an array."""
        return self._design.observations.labelled(self._estimate.residuals)

    def coef(self) -> pd.Series:
        """All effects in one Series, named as gnm names them: "Mult(., b).a1", "c2"."""
        names: list[str] = []
        for term in self._design.terms:
            for mode in term.modes:
                name = mode_name(mode)
                arguments = ["." if other == mode else mode_name(other) for other in term.modes]
                instance = term.label.rpartition(", inst = ")
                ending = f", inst = {instance[2]}" if instance[1] else ")"
                prefix = f"Mult({', '.join(arguments)}{ending}." if term.is_product else ""
                levels = self.effects[term.label][name].index
                names += [f"{prefix}{name}{level}" for level in levels] if mode else [CONSTANT]
        values = np.concatenate([vector for term in self.effects.values() for vector in term.values()])
        return pd.Series(values, index=names)

    def predict(self, newdata: object = None) -> pd.Series | np.ndarray:
        """The model's value in any cells, whether they were run or not.

        Args:
            newdata: A frame or mapping with the model's factors. For a fit to an array, it may also be
                whole numbers with a row for each cell and a column for each axis, counting from 0.
                None gives `fitted`.

        Returns:
            One value for each row. It is NaN where a factor is missing and, with a warning, where the
            fitted data do not determine it.
        """
        if newdata is None:
            return self.fitted.copy()
        return predict_rows(self._estimate, newdata, caller_scope())

    def crossvalidate(
        self, folds: object = None, *, fresh: bool = False, rng: object = None, n_jobs: int | None = None
    ) -> CrossValidation:
        """Predict each observation from a fit that has not seen it. See `gemanovapy.crossvalidate`."""
        fold_of_row = assign_folds(folds, [self._design], resolve_stream(rng))
        result = cross_validate(self._estimate, fold_of_row, n_jobs, fresh)
        result._warn()
        return result

    def summary(self) -> Summary:
        """The residuals' quartiles, a table of the terms, and how the search went."""
        return summarise(self)

    def plot(self, ax: Any = None) -> np.ndarray:
        """Draw one panel of effects for each factor, and return the axes.

        Args:
            ax: One matplotlib axes for each factor, or None for a new figure.
        """
        return plot_effects(self._design, self.effects, ax)

    def predplot(self, ax: Axes | None = None) -> Axes:
        """Draw the fitted values against the observed ones, and return the axes."""
        observations = self._design.observations
        values = observations.response - self._estimate.residuals
        return plot_predicted(observations, values, "Fitted", f"RMSEC = {self.rmsec:.3g}", ax)

    def _report(self) -> Report:
        return fit_report(self)


def as_result(estimate: Estimate) -> Gemanova:
    design, rmsec = estimate.problem.design, estimate.rmsec
    nobs = len(estimate.residuals)
    return Gemanova(
        formula=design.formula,
        rss=rmsec * rmsec * nobs,
        rmsec=rmsec,
        n_parameters=design.model.size,
        rank=estimate.rank,
        df_residual=nobs - estimate.rank,
        nobs=nobs,
        n_dropped=design.observations.n_given - nobs,
        converged=estimate.solution.converged,
        iterations=estimate.solution.steps,
        degenerate=estimate.degenerate,
        identifiable=estimate.identifiable,
        _estimate=estimate,
    )
