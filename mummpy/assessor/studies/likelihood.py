"""The multiplicative mixed model of balanced panels, for comparison with the Mixed Assessor Model."""

import functools

import numpy as np
import pandas as pd

from multanova.formula import model_frame
from mummpy.assessor._intervals import Intervals, pair_differences
from mummpy.assessor.balanced.squares import Floats
from mummpy.likelihood import MixedDesign, MixedOptimum, Multiplicative, build_design, maximise
from mummpy.profiles import Profiles


@functools.lru_cache(maxsize=4)
def _design(shape: tuple[int, ...], has_products: bool) -> MixedDesign:
    assessors, products, _ = np.indices(shape).reshape(3, -1)
    data = {"A": pd.Categorical(assessors), "P": pd.Categorical(products)}
    # With one replicate, the residual stands for disagreement too.
    random = "(1|A) + (1|A:P)" if shape[-1] > 1 else "(1|A)"
    formula = f"~ P + {random} + mp(A, P)" if has_products else f"~ {random}"
    frame = model_frame(formula, data, {}, specials=("|", "mp"))
    return build_design(frame, [Multiplicative(("A",), ("P",))] * has_products, cor=has_products)


def fit_panel(scores: Floats, has_products: bool = True) -> MixedOptimum:
    """A shorter search, with no warnings."""
    return maximise(_design(scores.shape, has_products), scores.flatten())


def likelihood_ratio(scores: Floats) -> float:
    """The statistic for equal products; NaN where a fit fails."""
    full, null = fit_panel(scores), fit_panel(scores, has_products=False)
    return max(2 * (null.objective - full.objective), 0.0) if full.converged and null.converged else np.nan


def profile_intervals(optimum: MixedOptimum, level: float) -> Intervals:
    weights = pair_differences(optimum.design.level_weights(0).T).T
    lower, upper = Profiles(optimum, level).of_coefficients(weights).T
    return Intervals(weights @ optimum.coefficients, lower, upper)
