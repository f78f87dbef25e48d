"""A design with its responses: the hypothesis and error observations that every test starts from."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ffmanovapy._design import XObj
from ffmanovapy._matrices import Labelled, Matrix, MatrixLike, check_type, column_squares
from ffmanovapy._regression import Centred, ErrorObs, Errors, read_responses, regress
from multanova._arguments import check_flag
from multanova._public import public
from multanova.errors import warn
from multanova.results import Result

_MOST_NAMES_LISTED = 5


class Observations(NamedTuple):
    """The responses in the coordinates of a design; a column for each response throughout."""

    hypotheses: list[np.ndarray]  # for each term, a row for each degree of freedom
    errors: Errors
    coefficients: np.ndarray
    constant: np.ndarray  # a mask of the responses in which there is nothing to test
    total_ss: float
    labels: pd.Index | None

    def testable(self) -> list[np.ndarray]:
        """The hypotheses with zeros for the constant responses, which every test passes over."""
        if not self.constant.any():
            return self.hypotheses
        return [np.where(self.constant, 0.0, rows) for rows in self.hypotheses]

    def sums_of_squares(self, hypotheses: list[np.ndarray]) -> np.ndarray:
        """Of each term and of the error, summed over the responses."""
        error = self.errors.mean_squares().sum() * self.errors.df
        return np.array([*(np.vdot(rows, rows) for rows in hypotheses), error])


def observe(design: XObj, responses: Centred, labels: pd.Index | None) -> Observations:
    fit = regress(design._om.scores, responses)
    stacked = responses.along(np.hstack(design.D_test))
    hypotheses = np.split(stacked, np.cumsum(design.df_D_test)[:-1])
    if fit.exact.any():
        noise = responses.noise()
        for rows in hypotheses:
            rows[:, fit.exact & (column_squares(rows) <= noise)] = 0.0
    constant = fit.exact & responses.constant()
    if constant.any():
        _warn_of_constants(np.flatnonzero(constant), labels)
    total_ss = float(np.vdot(responses.deviations, responses.deviations))
    return Observations(hypotheses, fit.errors, fit.coefficients, constant, total_ss, labels)


def _warn_of_constants(positions: np.ndarray, labels: pd.Index | None) -> None:
    listed = positions[:_MOST_NAMES_LISTED]
    names = [f"column {j + 1}" if labels is None else repr(str(labels[j])) for j in listed]
    more = f" and {len(positions) - len(listed)} more" if len(positions) > len(listed) else ""
    warn(f"Constant responses cannot be tested, and their p-values are NaN: {', '.join(names)}{more}.")


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class XYObj(Result):
    """A design with its responses.

    Attributes:
        xObj: The design.
        Y: The responses.
        Yhat: Their fitted values.
        YhatStd: The standard errors of those.
    """

    xObj: XObj
    Y: Labelled | None = None
    Yhat: Labelled | None = None
    YhatStd: Labelled | None = None
    _observations: Observations

    @property
    def BetaU(self) -> Labelled:
        """The coefficients on `xObj.Umodel`."""
        return Matrix(self._observations.coefficients, None, self._observations.labels).labelled()

    @property
    def msError(self) -> np.ndarray:
        """Each response's error mean square."""
        return self._observations.errors.mean_squares()

    @property
    def errorObs(self) -> ErrorObs:
        """The error observations, as `linregEst` gives them."""
        return self._observations.errors.as_in_r()

    @property
    def hypObs(self) -> list[Labelled]:
        """For each term, the hypothesis observations: the responses' coordinates on `xObj.D_test`."""
        observations = self._observations
        return [Matrix(rows, None, observations.labels).labelled() for rows in observations.hypotheses]

    @property
    def ss(self) -> np.ndarray:
        """The sum of squares of each term and then of the error, summed over the responses."""
        return self._observations.sums_of_squares(self._observations.hypotheses)

    @property
    def ssTotFull(self) -> float:
        """The sum of the squared responses."""
        return float(column_squares(self._rotated_responses()).sum())

    @property
    def ssTot(self) -> float:
        """The sum of squares about each response's mean, summed over the responses."""
        return self._observations.total_ss

    def _rotated_responses(self) -> np.ndarray:
        return np.vstack([self._observations.coefficients, self._observations.errors.rows])

    def _by_term(self, rows: list[np.ndarray]) -> Labelled:
        """One row for each term and one column for each response."""
        return Matrix(np.array(rows), self.xObj._terms, self._observations.labels).labelled()


@public
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FFModel(XYObj):
    """A design with its responses, and how both were made from the data.

    `Y`, `Yhat` and `YhatStd` are None unless they were asked for.

    Attributes:
        modelMatrix: The model matrix before centring and scaling.
        modelTerms: The formula.
        model: The power of each variable (columns) in each term (rows).
        xlev: By variable, the levels of a factor or the least and greatest of numbers.
        scaleY: What each response was divided by, or None.
        scaleX: What each column of the model matrix was divided by.
        centerX: What was first subtracted from it.
        isIntercept: Whether the model has an intercept.
    """

    modelMatrix: pd.DataFrame
    modelTerms: str
    model: pd.DataFrame
    xlev: dict[str, pd.Categorical | np.ndarray]
    scaleY: pd.Series | None
    scaleX: pd.Series
    centerX: pd.Series
    isIntercept: bool

    @property
    def colnamesY(self) -> list[str] | None:
        """The names of the responses."""
        labels = self._observations.labels
        return None if labels is None else [str(label) for label in labels]

    @property
    def normY(self) -> float:
        """The largest singular value of the responses."""
        return float(np.linalg.norm(self._rotated_responses(), 2))


def evaluate(scores: np.ndarray, observations: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Predictions and their standard errors, at rows given in the coordinates of `Umodel`."""
    variances = np.outer(column_squares(scores.T), observations.errors.mean_squares())
    return scores @ observations.coefficients, np.sqrt(variances)


@public
def xy_Obj(xObj: XObj, Y: MatrixLike) -> XYObj:
    """Add responses to a design.

    Args:
        xObj: The result of `x_Obj`.
        Y: The responses, one in each column.

    Returns:
        What `manova5050`, `unitests` and `rotationtests` take.
    """
    check_type("xObj", xObj, XObj, "x_Obj")
    responses = read_responses(Y, "the design", len(xObj._om.scores))
    observations = observe(xObj, Centred.of(responses.values), responses.columns)
    fitted, errors = (
        responses._replace(values=v).labelled() for v in evaluate(xObj._om.scores, observations)
    )
    return XYObj(xObj=xObj, Y=responses.labelled(), Yhat=fitted, YhatStd=errors, _observations=observations)


@public
def ffModelObj(
    xObj: XObj,
    Y: MatrixLike,
    modelMatrix: Any,
    modelTerms: Any,
    model: Any,
    xlev: Any,
    scaleY: Any,
    scaleX: Any,
    centerX: Any,
    isIntercept: bool,
    returnY: bool = False,
    returnYhat: bool = False,
    returnYhatStd: bool = False,
) -> FFModel:
    """`xy_Obj`, with a record of how the design and the responses were made.

    Args:
        xObj: The result of `x_Obj`.
        Y: The responses, one in each column, already scaled.
        modelMatrix: Stored as given.
        modelTerms: Stored as given.
        model: Stored as given.
        xlev: Stored as given.
        scaleY: Stored as given.
        scaleX: Stored as given.
        centerX: Stored as given.
        isIntercept: Whether the model has an intercept.
        returnY: Keep `Y`.
        returnYhat: Keep the fitted values.
        returnYhatStd: Keep their standard errors.

    Returns:
        What `ffmanova` keeps as `ffModel`.
    """
    core = xy_Obj(xObj, Y)
    return FFModel(
        xObj=xObj,
        Y=core.Y if check_flag("returnY", returnY) else None,
        Yhat=core.Yhat if check_flag("returnYhat", returnYhat) else None,
        YhatStd=core.YhatStd if check_flag("returnYhatStd", returnYhatStd) else None,
        _observations=core._observations,
        modelMatrix=modelMatrix,
        modelTerms=modelTerms,
        model=model,
        xlev=xlev,
        scaleY=scaleY,
        scaleX=scaleX,
        centerX=centerX,
        isIntercept=check_flag("isIntercept", isIntercept),
    ).copy()


def read_model(xyObj: XYObj) -> Observations:
    check_type("xyObj", xyObj, XYObj, "xy_Obj or ffModelObj, or a fit's ffModel")
    return xyObj._observations
