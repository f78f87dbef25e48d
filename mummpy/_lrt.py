"""The likelihood ratio test of two nested fits."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.errors import InputError, warn
from multanova.rbase import LinearModel
from mummpy._mixed import MixedFit, response_of
from mummpy._model import Optimum, build_design, maximise

# Two fits of one optimum differ by less than this in their deviance.
ROUNDING = 1e-5


class Compared(NamedTuple):
    """A fit of any kind, by maximum likelihood."""

    optimum: Optimum
    y: np.ndarray


def _by_maximum_likelihood(fit: Any, argument: str) -> Compared:
    if isinstance(fit, MixedFit):
        return Compared(fit._ml_optimum, fit._y)
    if not isinstance(fit, LinearModel):
        raise InputError(f"{argument} must be a fit from mumm, lmer or lm, not a {type(fit).__name__}.")
    if fit.weights is not None:
        raise InputError(f"{argument} has weights, which mixed models here do not. Fit it without them.")
    y = response_of(fit._frame)
    return Compared(maximise(build_design(fit._frame), y), y)


def nested_fits(fit1: Any, fit2: Any) -> tuple[Compared, Compared, float]:
    """The larger model, the smaller one and the statistic."""
    full, null = _by_maximum_likelihood(fit1, "fit1"), _by_maximum_likelihood(fit2, "fit2")
    if len(full.y) != len(null.y):
        raise InputError(
            f"fit1 has {len(full.y)} rows and fit2 has {len(null.y)}. Fit both to the same rows; "
            "drop those with missing values first."
        )
    if not np.array_equal(full.y, null.y) and not np.allclose(np.sort(full.y), np.sort(null.y), 1e-12, 0):
        raise InputError("fit1 and fit2 have different responses, so their likelihoods cannot be compared.")
    sizes = full.optimum.design.n_parameters, null.optimum.design.n_parameters
    if sizes[0] <= sizes[1]:
        raise InputError(
            f"fit2 must be nested in fit1, but it has {sizes[1]} parameters and fit1 has {sizes[0]}. "
            "Pass the larger model first."
        )
    statistic = 2 * (null.optimum.objective - full.optimum.objective)
    if statistic < -ROUNDING:
        warn("fit2 has the higher likelihood, so it is not nested in fit1, or fit1 did not converge.")
    return full, null, 0.0 if abs(statistic) <= ROUNDING else statistic


@public
def lrt(fit1: Any, fit2: Any, df: float | None = None) -> pd.DataFrame:
    """The likelihood ratio test of `fit2` against the larger model `fit1`.

    Args:
        fit1: A fit from `mumm` or `lmer`.
        fit2: A fit of the same rows from `mumm`, `lmer` or `lm`. A REML fit is refitted by maximum
            likelihood.
        df: The degrees of freedom of the χ² distribution; by default the difference in parameters. A variance
            is tested on its boundary, for which 1/2 is usual, or 3/2 when a correlation goes with it.

    Returns:
        The columns Df, logLik, Chisq, ChiDf and pvalue, with R's rows "Object" and "..1".
    """
    from scipy.special import chdtrc

    is_number = isinstance(df, numbers.Real) and not isinstance(df, bool)
    if df is not None and not (is_number and 0 < df < math.inf):
        raise InputError(f"df must be a positive number, such as 0.5 or 1.5, not {df!r}.")
    full, null, statistic = nested_fits(fit1, fit2)
    sizes = [fit.optimum.design.n_parameters for fit in (full, null)]
    df = float(sizes[0] - sizes[1] if df is None else df)
    columns = {
        "Df": sizes,
        "logLik": [-full.optimum.objective, -null.optimum.objective],
        "Chisq": [math.nan, statistic],
        "ChiDf": [math.nan, df],
        "pvalue": [math.nan, chdtrc(df, max(statistic, 0.0))],
    }
    return pd.DataFrame(columns, ["Object", "..1"])
