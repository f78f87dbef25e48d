"""The result of cross-validation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gemanovapy._design.responses import ResponseValues
from gemanovapy._estimation.estimate import GemanovaEstimate, root_mean_square
from gemanovapy._plots import plot_predicted
from gemanovapy._report import number
from gemanovapy._validation.refits import FoldPredictions, refit_all
from multanova._arguments import check_flag
from multanova._public import public
from multanova.errors import ConvergenceWarning, warn
from multanova.plotting import Graphics
from multanova.results import Report, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(repr=False, eq=False)
class CrossValidation(Result):
    """How well a model predicts observations that it has not seen.

    Attributes:
        formula: The model.
        rmsec: The root mean square residual of the fit to all observations.
        rmsecv: The root mean square error of the predictions.
        r2: The squared correlation of predicted and observed values.
        predicted: Each observation's prediction, in the form of the fit's `residuals`.
        folds: Each observation's fold, from 0, in the same form.
        n_folds: The number of refits.
        n_unpredicted: The observations that the others do not determine, such as the only one at a
            level. They are NaN in `predicted`, and count in neither `rmsecv` nor `r2`.
        n_unconverged: The refits whose RSS was still falling when they stopped.
        n_dropped: As in the fit.
    """

    formula: str
    rmsec: float
    rmsecv: float
    r2: float
    predicted: pd.Series | pd.DataFrame | np.ndarray
    folds: pd.Series | pd.DataFrame | np.ndarray
    n_folds: int
    n_unpredicted: int
    n_unconverged: int
    n_dropped: int
    _observations: ResponseValues
    _values: np.ndarray

    def predplot(self, ax: Axes | None = None, **graphics: Any) -> Axes:
        """Draw the predictions against the observed values, and return the axes."""
        title = f"RMSECV = {self.rmsecv:.3g}, r² = {self.r2:.3f}"
        style = Graphics.read(self.predplot, graphics)
        return plot_predicted(self._observations, self._values, "Predicted", title, ax, style)

    plot = predplot

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"_observations": self._observations.stored()}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return state | {"_observations": ResponseValues.restored(state["_observations"])}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        return attributes | {"_observations": vars(attributes["_observations"])}

    def _unpredicted_note(self) -> str:
        return (
            f"{self.n_unpredicted} of {len(self._values)} observations cannot be predicted from the others "
            f"by {self.formula}, and are left out of RMSECV. Use more folds or a smaller model."
        )

    def _warn(self) -> None:
        if self.n_unpredicted:
            warn(self._unpredicted_note())
        if self.n_unconverged:
            warn(
                f"{self.n_unconverged} of {self.n_folds} refits had not converged, as is usual when a model "
                "has too many terms.",
                ConvergenceWarning,
            )

    def _report(self) -> Report:
        kind = "Leave-one-out" if self.n_folds == len(self._values) else f"{self.n_folds}-fold"
        return [
            f"{kind} cross-validation of {len(self._values)} observations",
            *self._observations.dropped_lines(),
            f"Formula: {self.formula}",
            f"RMSEC: {number(self.rmsec)}; RMSECV: {number(self.rmsecv)}; r2: {number(self.r2)}",
            *([self._unpredicted_note()] if self.n_unpredicted else []),
            *([f"{self.n_unconverged} refits had not converged."] if self.n_unconverged else []),
        ]


def _squared_correlation(first: np.ndarray, second: np.ndarray) -> float:
    centred = [values - values.mean() for values in (first, second)]
    sizes = [root_mean_square(values) for values in centred]
    return float(np.mean(centred[0] / sizes[0] * (centred[1] / sizes[1])) ** 2) if all(sizes) else math.nan


def cross_validate(
    estimate: GemanovaEstimate, fold_of_row: np.ndarray, n_jobs: int | None, fresh: bool = False
) -> CrossValidation:
    return scored(estimate, fold_of_row, refit_all(estimate, fold_of_row, n_jobs, check_flag("fresh", fresh)))


def scored(estimate: GemanovaEstimate, fold_of_row: np.ndarray, refits: FoldPredictions) -> CrossValidation:
    design = estimate.design
    observations = design.observations
    _, values, n_unconverged = refits
    known = ~np.isnan(values)
    observed, predicted = observations.response[known], values[known]
    return CrossValidation(
        formula=design.formula,
        rmsec=estimate.rmsec,
        rmsecv=root_mean_square(observed - predicted) if known.any() else math.nan,
        r2=_squared_correlation(observed, predicted) if known.any() else math.nan,
        predicted=observations.labelled(values),
        folds=observations.labelled(fold_of_row),
        n_folds=int(fold_of_row.max()) + 1,
        n_unpredicted=int((~known).sum()),
        n_unconverged=n_unconverged,
        n_dropped=observations.n_dropped,
        _observations=observations,
        _values=values,
    )
