"""A design with its responses: what `xy_Obj` and `ffModelObj` return."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffmanovapy.matrices._arguments import Labelled, Matrix, MatrixLike, check_type
from ffmanovapy.matrices._regression import Centred, ErrorObs, Errors, read_responses
from ffmanovapy.model._observations import ModelObservations, observe, restored_observations
from ffmanovapy.model._terms import XObj
from multanova._arguments import check_flag
from multanova._factorisations import column_squares
from multanova._public import public
from multanova.results import Result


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
    _observations: ModelObservations

    @property
    def BetaU(self) -> Labelled:
        """The coefficients on `xObj.Umodel`."""
        return Matrix(self._observations.coefficients, None, self._observations.labels).labelled()

    @property
    def msError(self) -> np.ndarray | dict[str, np.ndarray]:
        """Each response's error mean square. With `Error()`, a dict of those by stratum."""
        observations = self._observations
        by_stratum = {stratum.name: stratum.errors.mean_squares() for stratum in observations.strata}
        return by_stratum or observations.errors.mean_squares()

    @property
    def errorObs(self) -> ErrorObs | dict[str, ErrorObs]:
        """The error observations, as `linregEst` gives them. With `Error()`, a dict of those by stratum."""
        observations = self._observations
        by_stratum = {stratum.name: stratum.errors.as_in_r() for stratum in observations.strata}
        return by_stratum or observations.errors.as_in_r()

    @property
    def hypObs(self) -> list[Labelled]:
        """For each term, the responses' coordinates on `xObj.D_test`, or with `Error()` in its stratum."""
        observations = self._observations
        return [Matrix(rows, None, observations.labels).labelled() for rows in observations.hypotheses]

    @property
    def ss(self) -> np.ndarray:
        """The sum of squares of each term and then of each error, summed over the responses."""
        return self._observations.sums_of_squares(self._observations.hypotheses)

    @property
    def ssTotFull(self) -> float:
        """The sum of the squared responses."""
        return float(column_squares(self._rotated_responses()).sum())

    @property
    def ssTot(self) -> float:
        """The sum of squares about each response's mean, summed over the responses."""
        return self._observations.total_ss

    def _stored(self) -> dict[str, Any]:
        fields = super()._stored()
        return {"observations": fields.pop("_observations").stored(), **fields}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return {"_observations": restored_observations(state.pop("observations")), **state}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        old = attributes.pop("_observations")
        observations = ModelObservations(*old._replace(errors=Errors(old.errors.rows, old.errors.df)))
        return {"observations": observations.stored(), **attributes}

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
        xlev: By variable, the levels of a factor or the least and greatest of numbers. A matrix of
            predictors has R's square: every row holds the greatest, but the diagonal the least.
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
    responses = read_responses(Y, "the design", xObj._model_basis.shape[0])
    observations = observe(xObj, Centred.of(responses.values), responses.columns)
    observations.warn_of_constants()
    fitted, errors = (responses._replace(values=v).labelled() for v in observations.evaluate(xObj.Umodel))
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


def read_model(xyObj: XYObj) -> ModelObservations:
    check_type("xyObj", xyObj, XYObj, "xy_Obj or ffModelObj, or a fit's ffModel")
    return xyObj._observations
