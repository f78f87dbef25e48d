"""Profile likelihood intervals for all differences of two means."""

import itertools
import math

import numpy as np
import pandas as pd

from multanova._arguments import check_level
from mummpy.likelihood import MixedOptimum
from mummpy.profiles import profile_limits


def all_pairs(weights: pd.DataFrame) -> pd.DataFrame:
    """`weights` has a row for each mean, NaN where it cannot be estimated."""
    first, second = np.triu_indices(len(weights), 1)
    labels = [f"{one} - {other}" for one, other in itertools.combinations(weights.index, 2)]
    return pd.DataFrame(weights.to_numpy()[first] - weights.to_numpy()[second], labels)


def profile_pairs(
    optimum: MixedOptimum, pairs: pd.DataFrame, level: float, adjust: str, n_jobs: int | None
) -> pd.DataFrame:
    """`pairs` holds all differences of some means, within the groups that its index may go on to name."""
    if pairs.index.nlevels == 1:
        return _family(optimum, pairs, level, adjust, n_jobs)
    families = pairs.groupby(pairs.index.droplevel(0).factorize()[0])
    return pd.concat(_family(optimum, family, level, adjust, n_jobs) for _, family in families)


def _family(
    optimum: MixedOptimum, pairs: pd.DataFrame, level: float, adjust: str, n_jobs: int | None
) -> pd.DataFrame:
    level, design, contrasts = check_level("level", level), optimum.design, pairs.to_numpy()
    is_estimable, limits = ~np.isnan(contrasts).any(axis=1), np.full((len(contrasts), 2), np.nan)
    if adjust != "none" and is_estimable.any():
        from multanova.rbase.means import adjusted_tests

        # The root of the profile deviance is held against the quantile that a z statistic would be.
        zeros = np.where(is_estimable, 0.0, np.nan)
        n_means = math.isqrt(2 * len(pairs)) + 1
        upper = adjusted_tests(zeros, zeros + 1, zeros + np.inf, n_means, level, adjust)[1]
        level = math.erf(np.nanmax(upper) / math.sqrt(2))
    targets = np.pad(contrasts[is_estimable], ((0, 0), (0, design.n_parameters - design.n_fixed)))
    limits[is_estimable] = profile_limits(optimum, list(targets), level, n_jobs)
    return pd.DataFrame(
        {"estimate": contrasts @ optimum.coefficients, "lower": limits[:, 0], "upper": limits[:, 1]},
        pairs.index,
    )
