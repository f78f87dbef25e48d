"""Centring and scaling of columns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ffmanovapy.matrices._arguments import Labelled, MatrixLike, read_matrix
from ffmanovapy.matrices._regression import Centred
from multanova._arguments import check_flag
from multanova._factorisations import column_squares
from multanova._public import public
from multanova.errors import InputError
from multanova.results import Result


class ColumnMoments(NamedTuple):
    means: np.ndarray
    deviations: np.ndarray  # standard deviations; exactly 0 for a column that varies only by rounding


def moments(columns: Centred) -> ColumnMoments:
    with np.errstate(invalid="ignore", divide="ignore"):
        deviations = np.sqrt(column_squares(columns.deviations) / (len(columns.deviations) - 1))
    return ColumnMoments(columns.means, np.where(columns.constant(), 0.0, deviations))


@public
@dataclass(frozen=True, repr=False, eq=False)
class Standardised(Result):
    """A centred and scaled matrix.

    Attributes:
        x: The matrix.
        center: What was subtracted from each column.
        scale: What each column was then divided by.
    """

    x: Labelled
    center: np.ndarray | pd.Series
    scale: np.ndarray | pd.Series


def _by_column(argument: str, value: object, computed: np.ndarray, neutral: float) -> np.ndarray:
    """The vector that True, False or the caller's numbers stand for."""
    if isinstance(value, bool | np.bool_):
        return computed if value else np.full(len(computed), neutral)
    given = read_matrix([value] if np.isscalar(value) else value, argument).values.ravel()
    if len(given) not in (1, len(computed)):
        raise InputError(
            f"{argument} has {len(given)} numbers and x has {len(computed)} columns. Give True, False or a "
            "number for each column."
        )
    return np.resize(given, len(computed))


def _standardise(x: object, center: object, scale: object, avoid_zero: object, spare: bool) -> Standardised:
    """`spare`: leave a column that cannot be scaled uncentred too."""
    matrix = read_matrix(x, "x", allow_nan=True)
    if len(matrix.values) == 0:
        raise InputError("x has no rows.")
    found = moments(Centred.of(matrix.values))
    centres = _by_column("center", center, found.means, 0.0)
    scales = _by_column("scale", scale, found.deviations, 1.0)
    if check_flag("avoid_zero_divisor", avoid_zero):
        centres = np.where((scales == 0) & spare, 0.0, centres)
        scales = np.where(scales == 0, 1.0, scales)
    with np.errstate(invalid="ignore", divide="ignore"):
        scaled = matrix._replace(values=(matrix.values - centres) / scales).labelled()
    if matrix.columns is None:
        return Standardised(scaled, centres, scales)
    return Standardised(scaled, pd.Series(centres, matrix.columns), pd.Series(scales, matrix.columns))


@public
def stdize(
    x: MatrixLike,
    center: bool | ArrayLike = True,
    scale: bool | ArrayLike = True,
    avoid_zero_divisor: bool = False,
) -> Labelled:
    """Centre and scale the columns of a matrix.

    Unlike R's `scale`, it divides by the standard deviations also where it does not centre.

    Args:
        x: The matrix. A column with NaN has no mean and no standard deviation.
        center: True for the means, False for nothing, or a number for each column.
        scale: True for the standard deviations, False for nothing, or a number for each column.
        avoid_zero_divisor: Divide by 1 in place of 0.

    Returns:
        The matrix, with the labels of `x`.
    """
    return _standardise(x, center, scale, avoid_zero_divisor, spare=False).x


@public
def stdize3(
    x: MatrixLike,
    center: bool | ArrayLike = True,
    scale: bool | ArrayLike = True,
    avoid_zero_divisor: bool = False,
) -> Standardised:
    """`stdize`, which also returns the centres and scales.

    Args:
        x: The matrix.
        center: True for the means, False for nothing, or a number for each column.
        scale: True for the standard deviations, False for nothing, or a number for each column.
        avoid_zero_divisor: Leave a column whose scale is 0, such as an intercept, as it is.

    Returns:
        The matrix `x`, and the `center` and `scale` that were used.
    """
    return _standardise(x, center, scale, avoid_zero_divisor, spare=True)
