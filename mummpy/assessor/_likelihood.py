"""The multiplicative mixed model of balanced panels, for comparison with the Mixed Assessor Model."""

import functools

import numpy as np
import pandas as pd

from multanova.formula import model_frame
from mummpy._mixed import warn_unless_converged
from mummpy._model import Design, Optimum, Profiles, build_design, maximise
from mummpy._model.design import Multiplicative
from mummpy._model.search import optimise
from mummpy._model.surface import standardise
from mummpy.assessor._intervals import Intervals, pair_differences
from mummpy.assessor._squares import Floats
from mummpy.profiles import pairwise_table


@functools.lru_cache(maxsize=4)
def _design(shape: tuple[int, ...], has_products: bool) -> Design:
    assessors, products, _ = np.indices(shape).reshape(3, -1)
    data = {"A": pd.Categorical(assessors), "P": pd.Categorical(products)}
    # With one replicate, the residual stands for disagreement too.
    random = "(1|A) + (1|A:P)" if shape[-1] > 1 else "(1|A)"
    formula = f"~ P + {random} + mp(A, P)" if has_products else f"~ {random}"
    frame = model_frame(formula, data, {}, specials=("|", "mp"))
    return build_design(frame, Multiplicative(("A",), ("P",)) if has_products else None, cor=has_products)


def mumm_intervals(scores: Floats, level: float) -> Intervals:
    """For a real panel: the full search and the warnings of `pairwise(mumm(...))`."""
    design = _design(scores.shape, True)
    optimum = warn_unless_converged(optimise(design, standardise(design, scores.flatten())))
    return Intervals(*pairwise_table(optimum, level, None).to_numpy().T)


def fit_panel(scores: Floats, has_products: bool = True) -> Optimum:
    """For a simulated panel: a shorter search, with no warnings."""
    return maximise(_design(scores.shape, has_products), scores.flatten())


def likelihood_ratio(scores: Floats) -> float:
    """The statistic for equal products; NaN where a fit fails."""
    full, null = fit_panel(scores), fit_panel(scores, has_products=False)
    return max(2 * (null.objective - full.objective), 0.0) if full.converged and null.converged else np.nan


def profile_intervals(optimum: Optimum, level: float) -> Intervals:
    weights = pair_differences(optimum.design.basis.level_weights.T).T
    lower, upper = Profiles(optimum, level).of_coefficients(weights).T
    return Intervals(weights @ optimum.coefficients, lower, upper)
