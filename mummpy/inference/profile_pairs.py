"""Profile likelihood intervals for all differences of two means."""

import itertools
import math

import numpy as np
import pandas as pd

from multanova._arguments import check_level
from mummpy.likelihood import MixedOptimum
from mummpy.profiles import profile_limits


def profile_pairs(
    optimum: MixedOptimum, weights: pd.DataFrame, level: float, adjust: str, n_jobs: int | None
) -> pd.DataFrame:
    """`weights` has a row for each mean, NaN where it cannot be estimated."""
    level, design, (first, second) = (
        check_level("level", level),
        optimum.design,
        np.triu_indices(len(weights), 1),
    )
    contrasts = weights.to_numpy()[first] - weights.to_numpy()[second]
    is_estimable, limits = ~np.isnan(contrasts).any(axis=1), np.full((len(contrasts), 2), np.nan)
    if adjust != "none":
        from multanova.rbase.means import adjusted_tests

        # The root of the profile deviance is held against the quantile that a z statistic would be.
        zeros = np.where(is_estimable, 0.0, np.nan)
        upper = adjusted_tests(zeros, zeros + 1, zeros + np.inf, len(weights), level, adjust)[1]
        level = math.erf(np.nanmax(upper) / math.sqrt(2))
    targets = np.pad(contrasts[is_estimable], ((0, 0), (0, design.n_parameters - design.n_fixed)))
    limits[is_estimable] = profile_limits(optimum, list(targets), level, n_jobs)
    return pd.DataFrame(
        {"estimate": contrasts @ optimum.coefficients, "lower": limits[:, 0], "upper": limits[:, 1]},
        [f"{one} - {other}" for one, other in itertools.combinations(weights.index, 2)],
    )
