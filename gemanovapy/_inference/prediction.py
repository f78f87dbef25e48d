"""The model's value in any cell, observed or not."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gemanovapy._design.responses import RESPONSE
from gemanovapy._estimation.estimate import GemanovaEstimate
from gemanovapy._estimation.identification import JacobianRank
from gemanovapy._inference.covariance import EffectCovariance, t_quantile
from multanova.errors import InputError, warn
from multanova.formula import Scope

_CELLS_AT_ONCE = 65_536


class CellPredictor:
    """Each method gives the values and their standard errors, which are NaN without a covariance."""

    def __init__(self, estimate: GemanovaEstimate, covariance: EffectCovariance | None = None) -> None:
        self._estimate, self._covariance = estimate, covariance
        self._identification = None if estimate.identifiable else JacobianRank(estimate.design)

    def _at(self, factor_codes: Mapping[str, np.ndarray], n_rows: int) -> np.ndarray:
        """NaN where the data do not determine the value."""
        design = self._estimate.design
        codes = np.array([design.locate(mode, factor_codes, n_rows) for mode in design.modes])
        known = np.asarray((codes >= 0).all(axis=0))
        if self._identification is not None:
            known[known] = self._identification.determines(codes[:, known])
        found, codes = np.full((2, n_rows), np.nan), codes[:, known]
        found[0, known] = design.model.on_cells(codes).term_values(self._estimate.parameters).sum(axis=0)
        if self._covariance is not None:
            found[1, known] = self._covariance.errors_in_cells(codes)
        return found

    def of_the_data(self) -> list[Any]:
        """In the form of the response; in an array, also in the missing cells."""
        design, observations = self._estimate.design, self._estimate.design.observations
        errors = np.full(len(observations.rows), np.nan)
        if self._covariance is not None:
            errors = self._covariance.errors_in_cells(design.model.codes)[design.cell_of_row]
        found: list[Any] = [observations.labelled(each) for each in (self._estimate.fitted, errors)]
        missing = np.flatnonzero(np.isnan(found[0])) if observations.shape else np.zeros(0, dtype=np.int64)
        for cells in (
            np.array_split(missing, math.ceil(len(missing) / _CELLS_AT_ONCE)) if len(missing) else ()
        ):
            codes = dict(zip(observations.factors, np.unravel_index(cells, found[0].shape), strict=True))
            found[0].flat[cells], found[1].flat[cells] = self._at(codes, len(cells))
        return found

    def of_new_rows(self, newdata: object, scope: Scope) -> list[Any]:
        """A Series, or a column for each response."""
        design, observations = self._estimate.design, self._estimate.design.observations
        columns = observations.factors[RESPONSE].levels if observations.is_matrix else ()
        is_plain_array = isinstance(newdata, np.ndarray) and not newdata.dtype.names
        if observations.shape is not None and (is_plain_array or isinstance(newdata, list | tuple)):
            positions = _checked_positions(newdata, observations.shape)
            codes = dict(zip(observations.factors, positions.T, strict=True))
            labels: pd.Index = pd.RangeIndex(len(positions))
        else:
            names = [name for name in design.factors if not (columns and name == RESPONSE)]
            templates = {name: observations.encoding.templates[name] for name in names}
            frame = replace(observations.encoding, templates=templates).frame(newdata, scope)
            codes, labels = {name: frame.factor(name).codes for name in names}, frame.row_labels
        is_complete = np.all([each >= 0 for each in codes.values()], axis=0)
        by_column = [codes | {RESPONSE: np.full(len(labels), k)} for k in range(len(columns))] or [codes]
        found = np.stack([self._at(each, len(labels)) for each in by_column], axis=-1)
        if count := int((np.isnan(found[0]).any(axis=1) & is_complete).sum()):
            warn(
                f"The fitted data do not determine the model in {count} of the rows of newdata, "
                "which get NaN."
            )
        if columns:
            return [pd.DataFrame(each, labels, list(columns)) for each in found]
        return [pd.Series(each[:, 0], labels, name=observations.response_name) for each in found]


def with_interval(
    estimate: GemanovaEstimate, values: Any, errors: Any, kind: str, level: float
) -> pd.DataFrame:
    """R's columns fit, lwr and upr."""
    if isinstance(values, np.ndarray):
        raise InputError("An interval for an array needs newdata, such as np.argwhere(np.isnan(X)).")
    spread = np.hypot(errors, estimate.sigma) if kind == "prediction" else errors
    half = spread * t_quantile(level, estimate.df_residual)
    return pd.concat({"fit": values, "lwr": values - half, "upr": values + half}, axis=1)


def _checked_positions(newdata: object, shape: tuple[int, ...]) -> np.ndarray:
    wanted = f"newdata must have a row for each cell, with its {len(shape)} whole positions in X, from 0"
    try:
        positions = np.atleast_2d(np.asarray(newdata))
    except ValueError as error:
        raise InputError(f"{wanted}.") from error
    if positions.dtype.kind not in "iu" or positions.shape[1:] != (len(shape),):
        raise InputError(f"{wanted}.")
    if ((positions < 0) | (positions >= shape)).any():
        raise InputError(f"{wanted}; some lie outside its shape, {shape}.")
    return positions.astype(np.int64)
