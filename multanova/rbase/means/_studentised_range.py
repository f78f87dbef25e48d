"""The upper tail of the studentised range, and its inverse.

The tail is the mean of R(q s) over the distribution of s, the ratio of the estimated to the true standard
deviation, where R is the upper tail of the range of normal variables. Both integrals are smooth and die out
fast, so the trapezoidal rule converges geometrically.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

_TABLE_STEP, _NORMAL_STEP = 1 / 64, 1 / 8
# Beyond the first, one pair alone exceeds the range; beyond the second, the tail underflows.
_ONE_PAIR_FROM, _TABLE_END = 20, 56
_NEGLECTED_MASS = 1e-13
_AS_GOOD_AS_INFINITE = 1e12
_BLOCK = 1024


def range_tail(q: ArrayLike, n_means: int, df: ArrayLike) -> np.ndarray:
    """R's `ptukey(q, n_means, df, lower.tail=FALSE)`, with relative accuracy far into the tail."""
    q, df = np.broadcast_arrays(np.asarray(q, dtype=float), np.asarray(df, dtype=float))
    tail = np.where((df > 0) & (q == np.inf), 0.0, np.nan)
    is_defined = np.isfinite(q) & (df > 0)
    q, df = np.maximum(q[is_defined], 0), np.minimum(df[is_defined], _AS_GOOD_AS_INFINITE)
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(q), _BLOCK)]
    tail[is_defined] = np.concatenate([[], *(_mean_tail(q[b], n_means, df[b]) for b in blocks)])
    return np.minimum(tail, 1.0)


def range_quantile(level: float, n_means: int, df: ArrayLike) -> np.ndarray:
    """R's `qtukey`: the secant method on logarithms, between the quantiles of one pair and of Bonferroni."""
    distinct, inverse = np.unique(df, return_inverse=True)
    alpha, n_pairs = 1 - level, math.comb(n_means, 2)
    low, high = (np.log(-math.sqrt(2) * special.stdtrit(distinct, alpha / 2 / n)) for n in (1, n_pairs))

    def excess(log_q: np.ndarray) -> np.ndarray:
        # On the normal scale the tail is nearly linear in q, also where it is close to 1.
        tail = np.clip(range_tail(np.exp(log_q), n_means, distinct), 1e-300, 1 - 1e-15)
        return special.ndtri(tail) - special.ndtri(alpha)

    previous, current, before = (low + high) / 2, high, excess((low + high) / 2)
    for _ in range(50):
        now = excess(current)
        step = np.divide(now * (current - previous), now - before, out=0 * now, where=now != before)
        previous, current, before = current, np.clip(current - step, low, high), now
        if not np.any(np.abs(current - previous) > 1e-11):
            break
    return np.exp(current)[inverse].reshape(np.shape(df))


def _mean_tail(q: np.ndarray, n_means: int, df: np.ndarray) -> np.ndarray:
    # R(w) < n^2 exp(-w^2 / 4), so the integrand lies under a gamma density in s^2, which gives the limits.
    distinct, inverse = np.unique(df / 2, return_inverse=True)
    shape, mass = df / 2, _NEGLECTED_MASS / n_means**2
    log_rate = 2 * np.log(np.hypot(np.sqrt(shape), q / 2))
    low, high = (
        (np.log(np.maximum(quantile(distinct, mass), 1e-300))[inverse] - log_rate) / 2
        for quantile in (special.gammaincinv, special.gammainccinv)
    )
    sharpness = np.sqrt(2 * df + (2 * math.log(n_means)) ** 2 + 10)
    n_steps = math.ceil(np.max((high - low) * sharpness) / 0.6)
    log_s = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, n_steps + 1)
    log_density = shape[:, None] * (2 * log_s - np.expm1(2 * log_s))
    integrand = np.exp(log_density + _log_range_tail(q[:, None] * np.exp(log_s), n_means))
    exact = shape * np.log(shape) - shape - special.gammaln(shape)
    log_constant = np.where(shape < 1e3, exact, np.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape))
    return 2 * np.exp(log_constant) * integrand.sum(axis=1) * (high - low) / n_steps


def _log_range_tail(w: np.ndarray, n_means: int) -> np.ndarray:
    cubics = _cubics(n_means)
    steps = np.minimum(w / _TABLE_STEP, cubics.shape[1] - 1)
    piece = steps.astype(np.intp)
    within = steps - piece
    value = cubics[3][piece]
    for coefficients in cubics[2::-1]:
        value *= within
        value += coefficients[piece]
    return value


@lru_cache(maxsize=16)
def _cubics(n_means: int) -> np.ndarray:
    """log R, as a cubic on each step of w through the four nearest values."""
    w = np.arange(0, _TABLE_END, _TABLE_STEP)
    table = math.log(n_means * (n_means - 1)) + special.log_ndtr(-w / math.sqrt(2))
    near = w[(w > 0) & (w < _ONE_PAIR_FROM), None]
    # Given the largest value z, the range exceeds w unless all others lie above z - w.
    z = np.arange(-9, _ONE_PAIR_FROM / 2 + 9, _NORMAL_STEP)
    below = special.ndtr(z)
    largest = n_means * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) * below ** (n_means - 1)
    with np.errstate(divide="ignore"):
        exceeds = -np.expm1((n_means - 1) * np.log1p(-np.minimum(special.ndtr(z - near) / below, 1)))
    table[: len(near) + 1] = 0, *np.log(exceeds @ largest * _NORMAL_STEP)
    table = np.concatenate([[table[:5] @ [5, -10, 10, -5, 1]], table])
    to_powers = np.linalg.inv(np.vander([-1.0, 0, 1, 2], increasing=True))
    return to_powers @ np.lib.stride_tricks.sliding_window_view(table, 4).T
