"""The parametric bootstrap of the likelihood ratio."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from multanova._arguments import check_count
from multanova._public import public
from multanova.errors import ConvergenceWarning, InputError, warn
from multanova.parallel import job_map, progress
from multanova.rbase.random import resolve_stream
from multanova.results import Report, Result, format_number
from mummpy.inference.likelihood_ratio import ROUNDING, nested_fits, ratio_statistic
from mummpy.likelihood import MixedDesign, MixedOptimum, maximise, simulated_responses

_LARGEST_BATCH = 100
_MOST_DRAWS_IN_BATCH = 2_000_000


@public
@dataclass(repr=False, eq=False)
class BootstrapLrt(Result):
    """A likelihood ratio test whose null distribution is simulated.

    Attributes:
        statistic: The observed statistic, twice the difference of the log-likelihoods.
        pvalue: (1 + the number of simulated statistics that reach it) / (1 + their number).
        null: The simulated statistics, without those of the failed samples.
        effective_df: Their mean: the degrees of freedom of the χ² distribution that has the same mean.
        n_failed: The number of samples in which a fit did not converge.
    """

    statistic: float
    pvalue: float
    null: np.ndarray
    effective_df: float
    n_failed: int

    def _report(self) -> Report:
        return [
            "Parametric bootstrap of the likelihood ratio test",
            f"Statistic: {format_number(self.statistic, 5)}",
            f"p-value: {format_number(self.pvalue, 4)}",
            f"Effective degrees of freedom: {format_number(self.effective_df, 4)}",
            f"Samples: {len(self.null)} ({self.n_failed} more failed to converge)",
        ]


def _statistics(full: MixedDesign, null: MixedOptimum, draws: np.ndarray) -> np.ndarray:
    """One for each row of standard normals; NaN where a fit fails."""
    n_effects = draws.shape[1] - full.n_obs
    statistics = np.full(len(draws), np.nan)
    for sample, y in enumerate(simulated_responses(null, draws[:, :n_effects], draws[:, n_effects:])):
        try:
            larger, smaller = maximise(full, y), maximise(null.design, y)
        # One of several error variances ran to zero.
        except InputError:
            continue
        if larger.converged and smaller.converged:
            statistics[sample] = ratio_statistic(larger, smaller)
    return np.where(statistics <= ROUNDING, 0.0, statistics)


@public
def bootstrap_lrt(
    fit1: Any, fit2: Any, nsim: int = 1000, *, rng: Any = None, n_jobs: int | None = None
) -> BootstrapLrt:
    """The likelihood ratio test of `fit2` against `fit1`, by refitting both to samples from `fit2`.

    Use it where no χ² distribution holds. That is so for the test of the `mp()` factor, since the slope's
    variance and correlation vanish with it.

    Args:
        fit1: A fit from `mumm` or `lmer`.
        fit2: A smaller model from `mumm`, `lmer` or `lm`, of the same rows in the same order. A REML fit is
            refitted by maximum likelihood.
        nsim: The number of samples. Each is what `simulate` would draw next from `fit2` by ML.
        rng: A seed or a NumPy Generator; by default, the stream that `set_seed` seeds.
        n_jobs: The number of joblib workers. The result does not depend on it.
    """
    nsim, stream = check_count("nsim", nsim), resolve_stream(rng)
    full, null, statistic = nested_fits(fit1, fit2)
    if not np.allclose(full.y, null.y, 1e-12, 0):
        raise InputError("fit1 and fit2 have their rows in different orders. Fit both to the same data.")
    width = sum(null.optimum.design.effect_counts) + len(null.y)
    batch = min(_LARGEST_BATCH, math.ceil(_MOST_DRAWS_IN_BATCH / width))
    tasks = (
        stream.rnorm(min(batch, nsim - done) * width).reshape(-1, width) for done in range(0, nsim, batch)
    )
    parts = []
    with progress(nsim, "Bootstrap") as advance:
        for part in job_map(functools.partial(_statistics, full.optimum.design, null.optimum), tasks, n_jobs):
            parts.append(part)
            advance(len(part))
    simulated = np.concatenate(parts)
    simulated = simulated[~np.isnan(simulated)]
    n_failed = nsim - len(simulated)
    if n_failed > 0.01 * nsim:
        warn(
            f"A fit did not converge in {n_failed} of {nsim} samples, which are left out.", ConvergenceWarning
        )
    if not len(simulated):
        return BootstrapLrt(statistic, math.nan, simulated, math.nan, n_failed)
    pvalue = (1 + np.count_nonzero(simulated >= statistic)) / (1 + len(simulated))
    return BootstrapLrt(statistic, float(pvalue), simulated, float(simulated.mean()), n_failed)
