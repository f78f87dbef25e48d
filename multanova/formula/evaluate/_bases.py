"""The functions that learn a basis from the fitted data: scale, poly and bs."""

import itertools
import math
from dataclasses import replace

import numpy as np

from multanova.errors import warn
from multanova.formula._formulaic import b_splines, orthogonal_polynomials
from multanova.formula._limits import MAX_MATRIX_COLUMNS, MAX_POLY_DEGREE, check_cells
from multanova.formula.data._checks import check_finite
from multanova.formula.data._columns import as_numeric
from multanova.formula.data._variables import Factor, Numeric
from multanova.formula.evaluate._calls import CallSite, Function
from multanova.formula.evaluate._operators import (
    Operand,
    check_lengths,
    numbers_of,
    single_flag,
    single_number,
)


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
    highest = _degree(site, degree, 1)
    n_rows = check_lengths([x, *others])
    columns = []
    for operand in (x, *others):
        numeric = as_numeric(*operand)
        check_finite(numeric, operand[1], None)
        columns += [np.broadcast_to(column, n_rows) for column in numeric.values.T]
    powers = _powers(site, len(columns), highest)
    check_cells(n_rows, len(powers), site.call.text)
    if not recurrences:
        recurrences += [{} for _ in columns]
    _check_width(site, len(recurrences), len(columns))
    values = np.ones((n_rows, len(powers)))
    for column, recurrence, exponents in zip(columns, recurrences, np.array(powers).T, strict=True):
        if single_flag(raw, False):
            basis = column[:, None] ** np.arange(1.0, highest + 1)
        else:
            basis = _orthogonal_basis(site, column, highest, recurrence)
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


def _bs(
    site: CallSite,
    x: Operand,
    df: Operand | None = None,
    knots: Operand | None = None,
    degree: Operand | None = None,
    intercept: Operand | None = None,
    Boundary_knots: Operand | None = None,
) -> Numeric:
    check_finite(as_numeric(*x), x[1], None)
    values, highest, has_intercept = numbers_of(x), _degree(site, degree, 3), single_flag(intercept, False)

    def learn() -> tuple[np.ndarray, np.ndarray]:
        limits = values if Boundary_knots is None else numbers_of(Boundary_knots)
        bounds = np.array([np.fmin.reduce(limits, initial=np.inf), np.fmax.reduce(limits, initial=-np.inf)])
        inside = values[(values >= bounds[0]) & (values <= bounds[1])]
        if not (np.isfinite(bounds).all() and bounds[0] < bounds[1] and len(inside)):
            raise site.error(f"{x[1]} must vary, and have values between the boundary knots.")
        if knots is not None or df is None:
            inner = np.sort([] if knots is None else numbers_of(knots))
        elif 0 <= (count := int(single_number(df)) - highest - has_intercept) <= len(inside):
            inner = np.quantile(inside, np.linspace(0, 1, count + 2)[1:-1])
        else:
            raise site.error(f"df must lie between {highest + has_intercept} and the number of rows.")
        if not np.all((inner >= bounds[0]) & (inner <= bounds[1])):
            raise site.error(f"the knots must lie between {bounds[0]:g} and {bounds[1]:g}.")
        return inner, bounds

    inner, bounds = site.remember(learn)
    check_cells(len(values), len(inner) + highest + 1, site.call.text, copies=3)
    if np.any((values < bounds[0]) | (values > bounds[1])):
        warn(f"{site.call.text} is extrapolated beyond {bounds[0]:g} to {bounds[1]:g}, its boundary knots.")
    basis = b_splines(values, inner, bounds, highest)[:, 0 if has_intercept else 1 :]
    return Numeric(np.where(np.isnan(values)[:, None], np.nan, basis), is_matrix=True)


def _degree(site: CallSite, degree: Operand | None, default: int) -> int:
    number = default if degree is None else single_number(degree)
    if number not in range(1, MAX_POLY_DEGREE + 1):
        raise site.error(f"the degree must be a whole number from 1 to {MAX_POLY_DEGREE}.")
    return int(number)


BASES: dict[str, Function] = {"scale": _scale, "poly": _poly, "bs": _bs}
