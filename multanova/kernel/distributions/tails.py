"""Upper tails of t and F, accurate in relative terms down to 1e-300.

Both are tails of `root` = sqrt(df1 * F), which is |t| for df1 = 1. A continued fraction gives any value;
where many values share their degrees of freedom, polynomials fitted to it give the central ones faster,
and with few whole degrees of freedom one polynomial gives them all.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from multanova.kernel.jit import inner_kernel, kernel
from multanova.kernel.lanes import WIDTH, load, spread, store

# In double precision this is the chi-squared limit.
_LARGEST_DF = 1e30
_MOST_FRACTION_TERMS = 100_000
_STIRLING_FROM = 30.0

# Pieces this short and of this degree follow even the normal tail to about 1e-14.
_PIECES_PER_UNIT = 16
_NODES = 10
_TABLE_REACH = 8.0
_FEWEST_VALUES_FOR_TABLE = 2000
_NO_TABLE = np.empty((0, _NODES))

_SMOOTH_TERMS, _MOST_SMOOTH_DF = 32, 128
_BLOCK, _TOGETHER = 512, 4 * WIDTH
_SMOOTH_ERROR = 2e-13


def t_two_sided(t: ArrayLike, df: ArrayLike, overwrite: bool = False) -> np.ndarray:
    """P(|T| > |t|). `df` is one number, or one for each entry of the last axis; it may be infinite."""
    return _tails((np.asarray if overwrite else np.array)(t, dtype=np.float64), 1.0, df)


def f_upper_tail(f: ArrayLike, df1: float, df2: ArrayLike, overwrite: bool = False) -> np.ndarray:
    """P(F > f), with `df2` as the `df` of `t_two_sided`."""
    roots = (np.asarray if overwrite else np.array)(f, dtype=np.float64)
    np.maximum(roots, 0.0, out=roots)
    np.sqrt(roots, out=roots)
    roots *= math.sqrt(df1)
    return _tails(roots, float(df1), df2)


def _tails(roots: np.ndarray, df1: float, df2: ArrayLike) -> np.ndarray:
    """NaN where the root is NaN or there are no degrees of freedom. `roots` may be overwritten."""
    if roots.size == 0:
        return roots
    rows = np.require(roots.reshape(-1, roots.shape[-1] if roots.ndim else 1), requirements=["C", "W"])
    df2 = np.ravel(np.minimum(df2, _LARGEST_DF, dtype=np.float64))
    # Sorting all the values only to find one would be a good part of the work.
    distinct = df2[:1] if (df2 == df2[0]).all() else np.unique(df2)
    is_uniform = len(distinct) == 1 and rows.size >= _FEWEST_VALUES_FOR_TABLE
    if is_uniform and (polynomial := _smooth_factor(df1, distinct.item())) is not None:
        _fill_by_polynomial(rows.ravel(), int(distinct.item()), polynomial, np.zeros((3, _BLOCK)))
        return rows.reshape(roots.shape)
    df2 = np.broadcast_to(df2, rows.shape[1])
    rows[:, np.flatnonzero(~(df2 > 0))] = np.nan
    for df in distinct[distinct > 0].tolist():
        columns = np.flatnonzero(df2 == df)
        # The tail is smooth at zero only for a whole df1, and only on a scale of sqrt(df2).
        tabulate = len(rows) * len(columns) >= _FEWEST_VALUES_FOR_TABLE and df1.is_integer() and df >= 1
        _fill_tails(rows, columns, df1, df, _table(df1, df) if tabulate else _NO_TABLE)
    return rows.reshape(roots.shape)


@functools.lru_cache(maxsize=128)
def _smooth_factor(df1: float, df2: float) -> np.ndarray | None:
    """With tan(angle) = root / sqrt(df2), the tail is cos(angle)^df2 times a smooth function of the sine.

    Returns that as a polynomial in 2 sine - 1, highest power first; None where none follows it closely.
    """
    if not (df1.is_integer() and df2.is_integer() and 1 <= df2 <= _MOST_SMOOTH_DF):
        return None
    # Every third of these is a Chebyshev node. The others test the fit.
    points = np.polynomial.chebyshev.chebpts1(3 * _SMOOTH_TERMS)
    sines = (points + 1) / 2
    cosines = np.sqrt((1 - sines) * (1 + sines))
    tails = math.sqrt(df2) * sines[None] / cosines
    _fill_tails(tails, np.arange(len(points)), df1, df2, _NO_TABLE)
    factors = tails[0] / cosines**df2
    polynomial = np.linalg.solve(np.vander(points[1::3]), factors[1::3])
    is_close = np.abs(np.polyval(polynomial, points) / factors - 1).max() < _SMOOTH_ERROR
    return polynomial if is_close else None


@kernel(allocates=False, fastmath={"contract"})
def _fill_by_polynomial(values: np.ndarray, df2: int, polynomial: np.ndarray, work: np.ndarray) -> None:
    """Replace the roots by their tails. Each short pass over a block runs in vector instructions."""
    unit, points, cosines, tails = 1.0 / math.sqrt(df2), work[0], work[1], work[2]
    for start in range(0, len(values), len(points)):
        block = values[start : start + len(points)]
        for i in range(len(block)):
            tangent = abs(block[i]) * unit
            is_huge = tangent > 1e150
            cosine = 1.0 / (tangent if is_huge else math.sqrt(1.0 + tangent * tangent))
            points[i], cosines[i] = 1.0 if is_huge else 2.0 * tangent * cosine - 1.0, cosine
        for i in range(0, len(block), _TOGETHER):
            point, tail = load(points, i, _TOGETHER), spread(0.0, _TOGETHER)
            for k in range(len(polynomial)):
                tail = tail * point + spread(polynomial[k], _TOGETHER)
            factor, power = load(cosines, i, _TOGETHER), df2
            while power:
                if power & 1:
                    tail = tail * factor
                factor, power = factor * factor, power >> 1
            store(tails, i, tail)
        for i in range(len(block)):
            block[i] = 1.0 if tails[i] > 1.0 or block[i] == 0.0 else tails[i]


@functools.lru_cache(maxsize=128)
def _table(df1: float, df2: float) -> np.ndarray:
    """For each piece, the coefficients of a polynomial in the distance from its middle, highest first."""
    pieces = int((_TABLE_REACH + math.sqrt(df1 - 1)) * _PIECES_PER_UNIT)
    nodes = np.polynomial.chebyshev.chebpts1(_NODES) / 2
    tails = (np.arange(pieces) + 0.5 + nodes[:, None]) / _PIECES_PER_UNIT
    _fill_tails(tails, np.arange(pieces), df1, df2, _NO_TABLE)
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes), tails).T)


@kernel(allocates=False, fastmath={"contract"})
def _fill_tails(values: np.ndarray, columns: np.ndarray, df1: float, df2: float, table: np.ndarray) -> None:
    """Replace the roots in these columns by their tails."""
    log_beta = _log_beta(max(df1, df2) / 2, min(df1, df2) / 2)
    reach = len(table) / _PIECES_PER_UNIT
    for row in range(len(values)):
        for column in columns:
            root = abs(values[row, column])
            if root < reach:
                piece = int(root * _PIECES_PER_UNIT)
                offset = root * _PIECES_PER_UNIT - piece - 0.5
                tail = 0.0
                for power in range(_NODES):
                    tail = tail * offset + table[piece, power]
                values[row, column] = min(tail, 1.0) if root > 0.0 else 1.0
            elif not math.isnan(root):
                values[row, column] = _beta_tail(root / math.sqrt(df2), df2 / 2, df1 / 2, log_beta)


@inner_kernel(allocates=False)
def _beta_tail(ratio: float, a: float, b: float, log_beta: float) -> float:
    """The incomplete beta function I_x(a, b) at x = 1 / (1 + ratio²)."""
    if ratio == 0.0:
        return 1.0
    # Neither x nor y = 1 - x is found by subtraction, and the square cannot overflow.
    if ratio > 1.0:
        odds = (1.0 / ratio) ** 2
        x, y = odds / (1.0 + odds), 1.0 / (1.0 + odds)
        log_powers = -2.0 * a * math.log(ratio) - (a + b) * math.log1p(odds)
    else:
        odds = ratio * ratio
        x, y = 1.0 / (1.0 + odds), odds / (1.0 + odds)
        log_powers = 2.0 * b * math.log(ratio) - (a + b) * math.log1p(odds)
    powers = math.exp(log_powers - log_beta)
    if a * y >= b * x:
        return powers / _beta_fraction(a, b, x, y)
    return 1.0 - powers / _beta_fraction(b, a, y, x)


@inner_kernel(allocates=False)
def _beta_fraction(a: float, b: float, x: float, y: float) -> float:
    """xᵃ yᵇ / (B(a, b) I_x(a, b)) for x below the mean, by DiDonato and Morris's continued fraction."""
    excess = a * y - b * x + 1.0
    value = a * excess / (a + 1.0)
    upper, lower = value, 0.0
    for n in range(1, _MOST_FRACTION_TERMS):
        step = x / (a + 2 * n - 1)
        shared = n * (b - n) * step
        numerator = (a + n - 1) * (a + b + n - 1) * step * shared
        denominator = n + shared + (a + n) / (a + 2 * n + 1) * (excess + n * (1.0 + y))
        lower = 1.0 / (denominator + numerator * lower)
        upper = denominator + numerator / upper
        value *= upper * lower
        if abs(upper * lower - 1.0) < 5e-16:
            break
    return value


@inner_kernel(allocates=False)
def _log_beta(large: float, small: float) -> float:
    if large < _STIRLING_FROM:
        return math.lgamma(large) + math.lgamma(small) - math.lgamma(large + small)
    # The two large log-gammas would cancel, so their difference comes from Stirling's series.
    rise = (large - 0.5) * math.log1p(small / large) + small * (math.log(large + small) - 1.0)
    return math.lgamma(small) - rise - _stirling_remainder(large + small) + _stirling_remainder(large)


@inner_kernel(allocates=False)
def _stirling_remainder(z: float) -> float:
    square = 1.0 / (z * z)
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / z
