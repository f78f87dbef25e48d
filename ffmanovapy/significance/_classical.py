"""The four classical MANOVA statistics and their F approximations."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ffmanovapy.matrices._arguments import read_matrix
from multanova._arguments import check_count, check_number
from multanova._distributions import f_tail
from multanova._public import public
from multanova.errors import InputError
from multanova.results import Result

_ROUNDING = 1e-10


@public
@dataclass(frozen=True, repr=False, eq=False)
class MultiStatistics(Result):
    """The four MANOVA statistics.

    Attributes:
        D: Wilks' lambda.
        E: Roy's largest root.
        A: The Hotelling-Lawley trace.
        M: The Pillai-Bartlett trace.
    """

    D: float
    E: float
    A: float
    M: float


@public
@dataclass(frozen=True, repr=False, eq=False)
class MultiPvalues(Result):
    """The p-values of the four MANOVA statistics.

    Attributes:
        pD: Of Wilks' lambda.
        pE: A lower bound for that of Roy's largest root.
        pA: Of the Hotelling-Lawley trace.
        pM: Of the Pillai-Bartlett trace.
    """

    pD: float
    pE: float
    pA: float
    pM: float


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else math.inf


def statistics(explained: list[float], unexplained: list[float]) -> MultiStatistics:
    """From squared canonical correlations and their complements, which keep their digits near 1."""
    roots = list(map(_ratio, explained, unexplained))
    return MultiStatistics(math.prod(unexplained), max(roots), sum(roots), sum(explained))


def p_values(found: MultiStatistics, dim: int, dim_x: int, dim_y: int) -> MultiPvalues:
    smaller, larger = sorted((dim_x, dim_y))
    product, spare = dim_x * dim_y, dim - dim_x - dim_y
    # Wilks' lambda is taken to a root, in Rao's approximation.
    root = math.sqrt((product**2 - 4) / (dim_x**2 + dim_y**2 - 5)) if smaller > 1 else 1.0
    wilks = min(found.D, 1.0) ** (1 / root)
    odds, df1, df2 = np.transpose(
        [
            (_ratio(1 - wilks, wilks), product, (dim - (dim_x + dim_y + 1) / 2) * root - product / 2 + 1),
            (found.E, larger, dim - larger),
            (found.A / smaller, product, smaller * (spare - 1) + 2),
            (_ratio(found.M, smaller - found.M), product, smaller * (spare + smaller)),
        ]
    )
    with np.errstate(invalid="ignore", over="ignore"):
        return MultiPvalues(*f_tail(odds * df2 / df1, df1, df2).tolist())


@public
def multiStatistics(ss: ArrayLike) -> MultiStatistics:
    """The four classical MANOVA statistics.

    Args:
        ss: The squared canonical correlations.

    Returns:
        Wilks' lambda `D`, Roy's largest root `E`, and the traces of Hotelling-Lawley `A` and Pillai `M`.
    """
    explained = read_matrix(ss, "ss").values.ravel()
    if len(explained) == 0 or explained.min() < -_ROUNDING or explained.max() > 1 + _ROUNDING:
        raise InputError("ss must hold squared canonical correlations: one or more numbers from 0 to 1.")
    explained = explained.clip(0, 1)
    return statistics(explained.tolist(), (1 - explained).tolist())


@public
def multiPvalues(D: float, E: float, A: float, M: float, dim: int, dimX: int, dimY: int) -> MultiPvalues:
    """P-values of the four MANOVA statistics, by their usual F approximations.

    All four are exact, and equal, when `dimX` or `dimY` is 1.

    Args:
        D: Wilks' lambda.
        E: Roy's largest root.
        A: The Hotelling-Lawley trace.
        M: The Pillai-Bartlett trace.
        dim: The number of observations of mean zero: hypothesis and error degrees of freedom together.
        dimX: The number of x-variables: the hypothesis degrees of freedom.
        dimY: The number of responses.

    Returns:
        The p-values; NaN where an approximation has no degrees of freedom left.
    """
    dim_x, dim_y = check_count("dimX", dimX), check_count("dimY", dimY)
    found = MultiStatistics(
        check_number("D", D, 0, 1 + _ROUNDING),
        check_number("E", E, 0),
        check_number("A", A, 0),
        check_number("M", M, 0, min(dim_x, dim_y) + _ROUNDING),
    )
    return p_values(found, check_count("dim", dim), dim_x, dim_y)
