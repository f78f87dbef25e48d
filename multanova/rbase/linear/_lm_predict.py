"""Predictions from a linear model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import ModelFrame
from multanova.rbase.linear._lm_fit import LinearFit
from multanova.results import Result


@public
@dataclass(repr=False, eq=False)
class Prediction(Result):
    """Predictions with their standard errors.

    Attributes:
        fit: The predictions; with an interval, the columns fit, lwr and upr.
        se_fit: The standard errors of the predicted means.
        df: The residual degrees of freedom.
        residual_scale: The residual standard error.
    """

    fit: pd.Series | pd.DataFrame
    se_fit: pd.Series
    df: int
    residual_scale: float


def prediction(
    fit: LinearFit, new_frame: ModelFrame | None, with_errors: bool, interval: str, level: float
) -> pd.Series | pd.DataFrame | Prediction:
    frame, solution = new_frame or fit.frame, fit.solution
    matrix = frame.matrix().values
    if new_frame and fit.rank < matrix.shape[1] and (count := np.sum(~solution.is_estimable(matrix))):
        warn(
            f"The fit has aliased coefficients, and does not determine {count} of these predictions: they "
            "take those coefficients as 0. Drop the aliased terms, or predict within the design."
        )
    means = matrix @ np.nan_to_num(solution.coefficients)
    means[np.isnan(matrix).any(axis=1)] = np.nan
    values: Any = fit.labelled(means, frame.row_labels)
    if not with_errors and interval == "none":
        return frame.padded(values)
    if fit.n_responses > 1:
        raise InputError("Standard errors and intervals need a model with one response. Fit each alone.")
    sigma = float(np.sqrt(fit.variance[0]))
    leverage = np.where(np.isnan(means[:, 0]), np.nan, solution.unscaled_variances(matrix))
    if interval != "none":
        with np.errstate(divide="ignore"):
            noise = 1.0 if new_frame or fit.weights is None else 1 / fit.weights
        spread = np.sqrt(leverage + noise if interval == "prediction" else leverage)
        margin = t_quantile(level, fit.df_residual) * sigma * spread
        limits = {"fit": means[:, 0], "lwr": means[:, 0] - margin, "upr": means[:, 0] + margin}
        values = pd.DataFrame(limits, frame.row_labels)
    if not with_errors:
        return frame.padded(values)
    errors = pd.Series(sigma * np.sqrt(leverage), frame.row_labels)
    return Prediction(frame.padded(values), frame.padded(errors), fit.df_residual, sigma)


def t_quantile(level: float, df: int) -> float:
    """How many standard errors an interval of this level reaches to each side."""
    from scipy.special import stdtrit

    return -float(stdtrit(df, (1 - level) / 2))
