"""F and t tests of each response."""

from dataclasses import dataclass

import numpy as np

from ffmanovapy.matrices._arguments import Labelled, MatrixLike
from ffmanovapy.matrices._regression import ErrorObs, Errors
from ffmanovapy.model._responses import XYObj, read_model
from ffmanovapy.significance._arguments import read_test_data
from multanova._distributions import f_tail
from multanova._factorisations import column_squares
from multanova._public import public
from multanova.results import Result


@public
@dataclass(frozen=True, repr=False, eq=False)
class Unitest(Result):
    """The tests of one term.

    Attributes:
        pValues: Each response's p-value.
        stat: Its t statistic where the term has one degree of freedom, else its F statistic.
    """

    pValues: np.ndarray
    stat: np.ndarray


@public
@dataclass(frozen=True, repr=False, eq=False)
class Unitests(Result):
    """The tests of every term (rows) and response (columns).

    Attributes:
        pRaw: The p-values.
        stat: t statistics for terms of one degree of freedom, and F statistics for the others.
    """

    pRaw: Labelled
    stat: Labelled


def univariate_test(hypothesis: np.ndarray, errors: Errors) -> Unitest:
    df = len(hypothesis)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        f = column_squares(hypothesis) / df / errors.mean_squares()
    return Unitest(f_tail(f, df, errors.df), np.sign(hypothesis[0]) * np.sqrt(f) if df == 1 else f)


@public
def unitest(modelData: MatrixLike, errorData: MatrixLike | ErrorObs, dfError: int | None = None) -> Unitest:
    """Test one term in each response.

    Args:
        modelData: The term's hypothesis observations, one of `hypObs`.
        errorData: The error observations, `errorObs`.
        dfError: The error degrees of freedom, if rows of zeros were left out of `errorData`.

    Returns:
        The p-values and statistics. As in R they are matrices of one row where the term has one degree of
        freedom, and vectors otherwise.
    """
    hypothesis, errors = read_test_data(modelData, errorData, dfError, "dfError")
    test = univariate_test(hypothesis, errors)
    return Unitest(test.pValues[None], test.stat[None]) if len(hypothesis) == 1 and errors.df else test


@public
def unitests(xyObj: XYObj) -> Unitests:
    """Test every term in each response.

    Args:
        xyObj: The result of `xy_Obj`, or a fit's `ffModel`.

    Returns:
        The p-values and statistics, by term and response.
    """
    observations = read_model(xyObj)
    tests = list(map(univariate_test, observations.testable(), observations.term_errors()))
    return Unitests(
        xyObj._by_term([test.pValues for test in tests]), xyObj._by_term([test.stat for test in tests])
    )
