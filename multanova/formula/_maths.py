"""The numeric functions that a formula may call."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from multanova.errors import warn
from multanova.formula._calls import CallSite, Function
from multanova.formula._checks import check_finite
from multanova.formula._columns import as_numeric
from multanova.formula._limits import MAX_MATRIX_COLUMNS, MAX_POLY_DEGREE, check_cells
from multanova.formula._operators import Operand, aligned, check_lengths, single_flag, single_number
from multanova.formula._variables import Factor, Numeric, vector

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


def _scale(
    site: CallSite, x: Operand, center: Operand | None = None, scale: Operand | None = None
) -> Numeric:
    numeric = as_numeric(*x)
    check_finite(numeric, x[1], None)
    values = numeric.values

    def given(option: Operand | None, computed: np.ndarray, neutral: float) -> np.ndarray:
        if option is None or (isinstance(option[0], Factor) and option[0].origin == "logical"):
            return computed if single_flag(option, True) else np.full_like(computed, neutral)
        numbers = as_numeric(*option).values.ravel()
        if len(numbers) != values.shape[1]:
            raise site.error(f"{option[1]} must be TRUE, FALSE or one number for each column.")
        return numbers

    def learn() -> tuple[np.ndarray, np.ndarray]:
        counts = np.count_nonzero(~np.isnan(values), axis=0)
        means = np.nansum(values, axis=0) / counts
        # A second pass makes the mean of a constant exact, so that it is seen to have no spread.
        means += np.nansum(values - means, axis=0) / counts
        shifts = given(center, means, 0.0)
        spreads = np.sqrt(np.nansum((values - shifts) ** 2, axis=0) / np.maximum(counts - 1, 1))
        return shifts, given(scale, spreads, 1.0)

    shifts, divisors = site.remember(learn)
    _check_width(site, len(shifts), values.shape[1])
    if len(values) and not divisors.all():
        raise site.error(f"a constant column cannot be scaled. Drop it from {x[1]}, or write scale=FALSE.")
    return replace(numeric, values=(values - shifts) / divisors, is_matrix=True)


def _poly(
    site: CallSite, x: Operand, *others: Operand, degree: Operand | None = None, raw: Operand | None = None
) -> Numeric:
    # As in R, a lone number after x is the degree. One row of new data must not be taken for it.
    has_degree = degree is None and len(others) == 1 and len(others[0][0]) == 1
    takes_degree, recurrences = site.remember(lambda: (has_degree, list[dict[str, object]]()))
    if takes_degree:
        degree, others = others[0], ()
    highest = 1.0 if degree is None else single_number(degree)
    if not (highest.is_integer() and 1 <= highest <= MAX_POLY_DEGREE):
        raise site.error(f"the degree must be a whole number from 1 to {MAX_POLY_DEGREE}.")
    n_rows = check_lengths([x, *others])
    columns = []
    for operand in (x, *others):
        numeric = as_numeric(*operand)
        check_finite(numeric, operand[1], None)
        columns += [np.broadcast_to(column, n_rows) for column in numeric.values.T]
    powers = _powers(site, len(columns), int(highest))
    check_cells(n_rows, len(powers), site.call.text)
    if not recurrences:
        recurrences += [{} for _ in columns]
    _check_width(site, len(recurrences), len(columns))
    values = np.ones((n_rows, len(powers)))
    for column, recurrence, exponents in zip(columns, recurrences, np.array(powers).T, strict=True):
        if single_flag(raw, False):
            basis = column[:, None] ** np.arange(1.0, highest + 1)
        else:
            basis = _orthogonal_basis(site, column, int(highest), recurrence)
        values[:, exponents > 0] *= basis[:, exponents[exponents > 0] - 1]
    return Numeric(values, tuple(".".join(map(str, power)) for power in powers), is_matrix=True)


def _powers(site: CallSite, n_variables: int, degree: int) -> list[tuple[int, ...]]:
    """Exponents that sum to between 1 and `degree`; the first variable's varies fastest."""
    if not 0 < (math.comb(n_variables + degree, degree) - 1) * n_variables <= MAX_MATRIX_COLUMNS:
        raise site.error(f"{n_variables} variables to degree {degree} cannot be expanded. Use fewer.")
    choices = itertools.combinations_with_replacement(range(n_variables + 1), degree)
    powers = [tuple(map(choice.count, range(n_variables))) for choice in choices]
    return sorted(powers, key=lambda power: power[::-1])[1:]


def _orthogonal_basis(
    site: CallSite, x: np.ndarray, degree: int, recurrence: dict[str, object]
) -> np.ndarray:
    from multanova.formula._formulaic import orthogonal_polynomials

    if not recurrence:
        distinct = np.unique(x[~np.isnan(x)])
        if len(distinct) <= degree:
            raise site.error(f"the degree must be less than the number of distinct values, {len(distinct)}.")
        # On a unit range, high powers neither overflow nor lose a large offset's digits.
        recurrence.update(middle=distinct[len(distinct) // 2], range=distinct[-1] - distinct[0])
    return orthogonal_polynomials((x - recurrence["middle"]) / recurrence["range"], degree, recurrence)


def _check_width(site: CallSite, fitted: int, found: int) -> None:
    if fitted != found:
        raise site.error(f"newdata gives {found} columns, where the fit had {fitted}. Give the same columns.")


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
    "scale": _scale,
    "poly": _poly,
}
