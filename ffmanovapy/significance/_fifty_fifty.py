"""The 50-50 MANOVA test: classical MANOVA on the first principal components, past a buffer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ffmanovapy.matrices._arguments import MatrixLike, as_list
from ffmanovapy.matrices._regression import ErrorObs, Errors
from ffmanovapy.matrices._subspaces import RANK_TOLERANCE, count_above, left_vectors
from ffmanovapy.model._responses import XYObj, read_model
from ffmanovapy.significance._arguments import read_test_data
from ffmanovapy.significance._classical import MultiStatistics, p_values, statistics
from multanova._arguments import check_count, check_flag, check_number
from multanova._factorisations import column_squares, interruptible, triangle
from multanova._public import public
from multanova.errors import InputError
from multanova.results import Result


@public
@dataclass(frozen=True, repr=False, eq=False)
class FFManovaTest(Result):
    """The 50-50 MANOVA test of one term.

    Attributes:
        exVar1: The share of the variance in the `dimY` tested components.
        exVar2: The share in those and the buffer components.
        dim: The dimension of the space in which the final MANOVA is made.
        dimX: The term's degrees of freedom.
        dimY: The number of components tested.
        bufferDim: The number of buffer components, which count neither as hypothesis nor as error.
        D: Wilks' lambda.
        E: Roy's largest root.
        A: The Hotelling-Lawley trace.
        M: The Pillai-Bartlett trace.
        pD: The p-value of `D`.
        pE: A lower bound for that of `E`.
        pA: The p-value of `A`, which `ffmanova` reports.
        pM: The p-value of `M`.
    """

    exVar1: float = 0.0
    exVar2: float = 0.0
    dim: int = 0
    dimX: int = 0
    dimY: int = 0
    bufferDim: int = 0
    D: float = 0.0
    E: float = 0.0
    A: float = 0.0
    M: float = 0.0
    pD: float = math.nan
    pE: float = math.nan
    pA: float = math.nan
    pM: float = math.nan


@public
@dataclass(frozen=True, repr=False, eq=False)
class Manova5050(Result):
    """The 50-50 MANOVA tests of every term. `exVarSS`, `df` and `df_om` end with the residuals.

    Attributes:
        termNames: The terms.
        exVarSS: Each term's sum of squares as a share of the total, both summed over the responses.
        df: Its degrees of freedom, adjusted for the terms that do not contain it.
        df_om: Its degrees of freedom, adjusted for the terms that it contains.
        nPC: The number of principal components tested.
        nBU: The number of buffer components.
        exVarPC: The share of the variance in `nPC` components.
        exVarBU: The share in `nPC + nBU` components.
        pValues: The p-values.
        stand: Whether the responses were standardised.
    """

    termNames: pd.Series
    exVarSS: pd.Series
    df: pd.Series
    df_om: pd.Series
    nPC: pd.Series
    nBU: pd.Series
    exVarPC: pd.Series
    exVarBU: pd.Series
    pValues: pd.Series
    stand: bool


@dataclass(frozen=True)
class _Rule:
    """How many components to test and to buffer: Appendix C of Langsrud et al. (2007)."""

    required_shares: tuple[float, ...] = (0.9, 0.5)
    buffer_share: float = 0.5
    fewest_buffers: int = 0
    most_buffers: float = math.inf
    free_dimensions: int = 3
    decay: float = -1.0

    def components(self, variances: list[float], rank: int, dimensions: int, df_error: int) -> int:
        most = max(1, min(rank, df_error - self.free_dimensions))
        for count in range(1, most):
            taken, rest = sum(variances[:count]), sum(variances[count:])
            if len(variances) < dimensions:
                # With few responses, the rest is inflated to what many responses would have left.
                weights = np.arange(count + 1.0, dimensions + 1) ** self.decay
                rest *= weights.sum() / weights[: len(variances) - count].sum()
            if taken / (taken + rest) >= self.required_shares[:count][-1]:
                return count
        return most

    def buffers(self, components: int, rank: int, df_error: int) -> int:
        room = df_error - components - self.free_dimensions
        wanted = max(min(self.buffer_share * room, self.most_buffers), min(self.fewest_buffers, room))
        return max(0, min(int(wanted), rank - components))


def _left_components(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All left singular vectors and the singular values, with nothing of responses by responses."""
    if data.shape[1] > len(data):
        data = triangle(data.T).T
    vectors, singular_values, _ = np.linalg.svd(data)
    return vectors, singular_values


def _canonical_statistics(tested: np.ndarray, rest: np.ndarray) -> MultiStatistics | None:
    """From the hypothesis's coordinates on the tested components and on those past the buffer.

    None if the buffer takes up the whole hypothesis.
    """
    basis, lengths = left_vectors(np.vstack([tested, rest]))
    basis = basis[:, lengths > RANK_TOLERANCE]
    if basis.size == 0:
        return None
    if basis.shape[1] > 1:
        basis = basis @ np.linalg.svd(basis[: len(tested)], full_matrices=False).Vh.T
    squares = basis**2
    return statistics(
        squares[: len(tested)].sum(axis=0).tolist(), squares[len(tested) :].sum(axis=0).tolist()
    )


def fifty_fifty_test(
    hypothesis: np.ndarray, errors: Errors, stand: bool, rule: _Rule | None = None
) -> FFManovaTest:
    shape = (len(hypothesis) + len(errors.rows), hypothesis.shape[1])
    return interruptible(shape, _test, hypothesis, errors, stand, rule or _Rule())


def _test(hypothesis: np.ndarray, errors: Errors, stand: bool, rule: _Rule) -> FFManovaTest:
    df = len(hypothesis)
    tall = len(errors.rows) > errors.rows.shape[1]
    data = np.concatenate([hypothesis, triangle(errors.rows) if tall else errors.rows])
    lengths = np.sqrt(column_squares(hypothesis) + errors.squares)
    if df == 0 or errors.df == 0 or not lengths.any():
        return FFManovaTest(dimX=df)
    if stand:
        data = data if lengths.all() else data[:, lengths > 0]
        data /= lengths[lengths > 0]
    vectors, singular_values = _left_components(data)
    variances = (singular_values**2).tolist()
    rank = count_above(singular_values, max(df + len(errors.rows), data.shape[1]) * RANK_TOLERANCE)
    tested = rule.components(variances, rank, df + errors.df, errors.df)
    buffered = rule.buffers(tested, rank, errors.df)
    dim = df + errors.df - buffered
    found = _canonical_statistics(vectors[:df, :tested].T, vectors[:df, tested + buffered :].T)
    outcome = {} if found is None else vars(found) | vars(p_values(found, dim, df, tested))
    in_test, with_buffer = (sum(variances[:count]) / sum(variances) for count in (tested, tested + buffered))
    return FFManovaTest(in_test, with_buffer, dim, df, tested, buffered, **outcome)


@public
def ffmanovatest(
    modelData: MatrixLike,
    errorData: MatrixLike | ErrorObs,
    stand: bool | int = 0,
    part: float | Sequence[float] = (0.9, 0.5),
    partBufDim: float = 0.5,
    minBufDim: int = 0,
    maxBufDim: float = 1e8,
    minErrDf: int = 3,
    cp: float = -1,
) -> FFManovaTest:
    """The 50-50 MANOVA test of one term.

    Args:
        modelData: The term's hypothesis observations, one of `hypObs`.
        errorData: The error observations, `errorObs`: a matrix, or a matrix with its degrees of freedom.
        stand: Scale each response to the same sum of squares first.
        part: The share of the variance that 1, 2, ... components must reach; the last goes for all more.
        partBufDim: The share of the spare dimensions that go to the buffer.
        minBufDim: The fewest buffer components, where there is room for them.
        maxBufDim: The most buffer components.
        minErrDf: How many dimensions are kept out of both the test and the buffer.
        cp: With few responses, the variance of component i is expected to fall as `i ** cp`.

    Returns:
        The dimensions, the four MANOVA statistics and their p-values. Where the term or the error has no
        degrees of freedom, the p-values are NaN.
    """
    shares = tuple(check_number("part", share, 0, 1) for share in as_list(part))
    if not shares:
        raise InputError("part must hold at least one share of the variance, such as (0.9, 0.5).")
    rule = _Rule(
        shares,
        check_number("partBufDim", partBufDim, 0, 1),
        check_count("minBufDim", minBufDim, 0),
        check_number("maxBufDim", maxBufDim, 0),
        check_count("minErrDf", minErrDf, 0),
        check_number("cp", cp, -20, 20),
    )
    return fifty_fifty_test(*read_test_data(modelData, errorData), check_flag("stand", stand), rule)


@public
def manova5050(xyObj: XYObj, stand: bool | int) -> Manova5050:
    """The 50-50 MANOVA test of every term, with the default rules and the Hotelling-Lawley trace.

    Args:
        xyObj: The result of `xy_Obj`, or a fit's `ffModel`.
        stand: Scale each response to the same sum of squares within each test.

    Returns:
        The columns of the MANOVA table.
    """
    observations, design = read_model(xyObj), xyObj.xObj
    stand = check_flag("stand", stand)
    hypotheses = observations.testable() if stand else observations.hypotheses
    tests = [
        fifty_fifty_test(*each, stand) for each in zip(hypotheses, observations.term_errors(), strict=True)
    ]
    terms = design._term_labels()
    residuals = observations.residual_rows()
    rows, residual_df = pd.Index([*terms.tolist(), *residuals]), [errors.df for errors in residuals.values()]
    return Manova5050(
        termNames=pd.Series(terms, terms),
        exVarSS=pd.Series(observations.shares(observations.sums_of_squares(hypotheses)), rows),
        df=pd.Series(np.array([*map(len, hypotheses), *residual_df]), rows),
        df_om=pd.Series(np.append(design.df_D_om, residual_df), rows),
        nPC=pd.Series(np.array([test.dimY for test in tests]), terms),
        nBU=pd.Series(np.array([test.bufferDim for test in tests]), terms),
        exVarPC=pd.Series(np.array([test.exVar1 for test in tests]), terms),
        exVarBU=pd.Series(np.array([test.exVar2 for test in tests]), terms),
        pValues=pd.Series(np.array([test.pA for test in tests]), terms),
        stand=stand,
    )
