"""The model's value in any cell, observed or not."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gemanovapy._estimate import Estimate
from gemanovapy._identification import Identification
from multanova.errors import InputError, warn
from multanova.formula import Scope
from multanova.kernel.gemanova.layout import make_layout, term_values

_CELLS_AT_ONCE = 65_536


class _Predictor:
    def __init__(self, estimate: Estimate) -> None:
        self.design, self.parameters = estimate.problem.design, estimate.parameters
        self.identification = None if estimate.identifiable else Identification(self.design.model)

    def __call__(self, factor_codes: Mapping[str, np.ndarray], n_rows: int) -> np.ndarray:
        """NaN where the data do not determine the value."""
        design, model = self.design, self.design.model
        codes = np.array([design.locate(mode, factor_codes, n_rows) for mode in design.modes])
        known = np.asarray((codes >= 0).all(axis=0))
        if self.identification is not None:
            known[known] = self.identification.determines(codes[:, known])
        layout = make_layout(codes[:, known], model.sizes, model.terms)
        values = np.full(n_rows, np.nan)
        values[known] = term_values(layout, self.parameters).sum(axis=0)
        return values


def predict_array(estimate: Estimate, shape: tuple[int, ...]) -> np.ndarray:
    predictor, values = _Predictor(estimate), np.empty(math.prod(shape))
    names = predictor.design.observations.factors
    for start in range(0, len(values), _CELLS_AT_ONCE):
        cells = np.arange(start, min(start + _CELLS_AT_ONCE, len(values)))
        values[cells] = predictor(dict(zip(names, np.unravel_index(cells, shape), strict=True)), len(cells))
    return values.reshape(shape)


def predict_rows(estimate: Estimate, newdata: object, scope: Scope) -> pd.Series:
    design = estimate.problem.design
    observations = design.observations
    is_plain_array = isinstance(newdata, np.ndarray) and not newdata.dtype.names
    if observations.shape is not None and (is_plain_array or isinstance(newdata, list | tuple)):
        positions = _checked_positions(newdata, observations.shape)
        codes = dict(zip(observations.factors, positions.T, strict=True))
        labels: pd.Index = pd.RangeIndex(len(positions))
    else:
        templates = {name: observations.encoding.templates[name] for name in design.factors}
        frame = replace(observations.encoding, templates=templates).frame(newdata, scope)
        codes, labels = {name: frame.factor(name).codes for name in templates}, frame.row_labels
    values = _Predictor(estimate)(codes, len(labels))
    is_complete = np.all([each >= 0 for each in codes.values()], axis=0)
    if count := int((np.isnan(values) & is_complete).sum()):
        warn(f"The fitted data do not determine the model in {count} of the rows of newdata, which get NaN.")
    return pd.Series(values, index=labels, name=observations.response_name)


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
