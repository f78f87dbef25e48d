"""The numeric functions that a formula may call."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from multanova.errors import warn
from multanova.formula.data._columns import as_numeric
from multanova.formula.data._variables import Numeric, vector
from multanova.formula.evaluate._calls import CallSite, Function
from multanova.formula.evaluate._operators import Operand, aligned, single_flag, single_number

_Transform = Callable[[np.ndarray], np.ndarray]
_DOUBLE_DIGITS = 15
_LARGEST_EXPONENT = 308


def _applied(site: CallSite, transform: _Transform, x: Operand) -> Numeric:
    numeric = as_numeric(*x)
    values = transform(numeric.values)
    n_undefined = np.count_nonzero(np.isnan(values) > np.isnan(numeric.values))
    if n_undefined:
        warn(f"{site.call.text} is not defined for {n_undefined} of the values, which count as missing.")
    return replace(numeric, values=values)


def _elementwise(transform: _Transform) -> Function:
    def function(site: CallSite, x: Operand) -> Numeric:
        return _applied(site, transform, x)

    return function


def _special(name: str) -> Function:
    def function(site: CallSite, x: Operand) -> Numeric:
        import scipy.special

        return _applied(site, getattr(scipy.special, name), x)

    return function


def _log(site: CallSite, x: Operand, base: Operand | None = None) -> Numeric:
    if base is None:
        return _applied(site, np.log, x)
    number = single_number(base)
    exact = {2.0: np.log2, 10.0: np.log10}.get(number)
    return _applied(site, exact or (lambda values: np.log(values) / np.log(number)), x)


def _digits(digits: Operand | None, default: int) -> int:
    number = default if digits is None else round(single_number(digits))
    return max(-_LARGEST_EXPONENT, min(number, _LARGEST_EXPONENT))


def _round(site: CallSite, x: Operand, digits: Operand | None = None) -> Numeric:
    """The nearer of the two candidates, as doubles; so 0.15 gives 0.1, where np.round gives 0.2."""
    power = 10.0 ** _digits(digits, 0)

    def nearest(values: np.ndarray) -> np.ndarray:
        size = np.abs(values)
        steps = np.floor(size * power)
        below, above = steps / power, np.ceil(size * power) / power
        goes_down = (size - below < above - size) | ((size - below == above - size) & (steps % 2 == 0))
        rounded = np.copysign(np.where(goes_down, below, above), values)
        return np.where(steps < 10.0**_DOUBLE_DIGITS, rounded, values)

    return _applied(site, nearest, x)


def _signif(site: CallSite, x: Operand, digits: Operand | None = None) -> Numeric:
    def significant(values: np.ndarray) -> np.ndarray:
        shift = max(1, _digits(digits, 6)) - 1 - np.floor(np.log10(np.abs(values)))
        up, down = 10.0 ** np.maximum(shift, 0), 10.0 ** np.maximum(-shift, 0)
        rounded = np.rint(values * up / down) / up * down
        return np.where(np.isfinite(rounded), rounded, values)

    return _applied(site, significant, x)


def _parallel(extreme: np.ufunc, skipping_na: np.ufunc) -> Function:
    def function(_: CallSite, x: Operand, *others: Operand, na_rm: Operand | None = None) -> Numeric:
        shape, values = aligned([x, *others])
        return replace(shape, values=reduce(skipping_na if single_flag(na_rm, False) else extreme, values))

    return function


def _summary(statistic: Callable[[np.ndarray], float], least: int = 1) -> Function:
    def function(site: CallSite, x: Operand, *, na_rm: Operand | None = None) -> Numeric:
        def learn() -> float:
            values = as_numeric(*x).values
            present = values[~np.isnan(values)]
            if len(present) < values.size and not single_flag(na_rm, False):
                raise site.error(f"{x[1]} has missing values, so the result is NA. Add na.rm=TRUE.")
            return float(statistic(present)) if len(present) >= least else math.nan

        return vector(site.remember(learn))

    return function


_PLAIN = "abs sign sqrt exp expm1 log2 log10 log1p floor trunc sin cos tan sinh cosh tanh"
_INVERSE = "sin cos tan sinh cosh tanh"
MATHS: dict[str, Function] = {
    **{name: _elementwise(getattr(np, name)) for name in _PLAIN.split()},
    **{f"a{name}": _elementwise(getattr(np, f"arc{name}")) for name in _INVERSE.split()},
    "ceiling": _elementwise(np.ceil),
    "gamma": _special("gamma"),
    "lgamma": _special("gammaln"),
    "log": _log,
    "round": _round,
    "signif": _signif,
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "sd": _summary(lambda values: values.std(ddof=1), least=2),
    "sum": _summary(np.sum, least=0),
    "min": _summary(np.min),
    "max": _summary(np.max),
}
