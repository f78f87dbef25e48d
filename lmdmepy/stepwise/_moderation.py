"""Empirical Bayes moderation of the genes' variances (Smyth 2004, section 6.2), with limma's numbers."""

import math
from typing import NamedTuple

import numpy as np

from multanova.kernel.lmdme.memory import empty_matrix

# A variance of zero has no logarithm; limma raises it to this share of the median.
_SMALLEST_SHARE = 1e-5
_MOST_NEWTON_STEPS = 50


class ErrorVariances(NamedTuple):
    """Each gene's error variance, and its degrees of freedom in the t and in the F test."""

    values: np.ndarray
    t_df: np.ndarray
    f_df: np.ndarray


def plain_variances(rss: np.ndarray, df: np.ndarray) -> ErrorVariances:
    values = np.divide(rss, np.where(df > 0, df, np.nan), out=empty_matrix(1, len(rss))[0])
    return ErrorVariances(values, df, df)


def moderated_variances(rss: np.ndarray, df: np.ndarray) -> ErrorVariances:
    """The posterior variances. limma caps the degrees of freedom at those of all genes, but not for F."""
    df = np.broadcast_to(df, rss.shape)
    informative = df > 0
    if np.count_nonzero(informative) < 2:
        return plain_variances(rss, df)
    prior, prior_df = _fit_prior(rss[informative] / df[informative], df[informative])
    total_df = df + prior_df
    posterior = np.full(len(df), prior) if math.isinf(prior_df) else (prior_df * prior + rss) / total_df
    return ErrorVariances(posterior, np.minimum(total_df, df.sum()), total_df)


def _fit_prior(variances: np.ndarray, df: np.ndarray) -> tuple[float, float]:
    """The prior variance and its degrees of freedom, from the mean and variance of the log variances."""
    from scipy.special import digamma, zeta

    variances = np.maximum(variances, _SMALLEST_SHARE * (np.median(variances) or 1.0))
    places = df.astype(np.int64) - 1
    halves = np.arange(1, places.max() + 2) / 2
    logs = np.log(variances) + (np.log(halves) - digamma(halves))[places]
    excess = logs.var(ddof=1) - zeta(2, halves)[places].mean()
    if excess <= 0:
        return float(variances.mean()), math.inf
    half_df = _inverse_trigamma(excess)
    return math.exp(logs.mean() + digamma(half_df) - math.log(half_df)), 2 * half_df


def _inverse_trigamma(target: float) -> float:
    """Newton's method on 1 / trigamma, which is nearly linear. Trigamma is Hurwitz's zeta(2, x)."""
    from scipy.special import zeta

    root = 0.5 + 1 / target
    for _ in range(_MOST_NEWTON_STEPS):
        trigamma = zeta(2, root)
        step = trigamma * (1 - trigamma / target) / (-2 * zeta(3, root))
        root += step
        if abs(step) < 1e-10 * root:
            break
    return float(root)
