"""From a model frame to the fitted model that the tests, predictions and plots share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ffmanovapy._design import XObj, build_design, column_terms
from ffmanovapy._hierarchy import TermPowers, term_powers
from ffmanovapy._intake import responses_of
from ffmanovapy._matrices import Matrix, check_magnitude
from ffmanovapy._model import FFModel, XYObj, observe
from ffmanovapy._partition import split_columns
from ffmanovapy._regression import Centred
from ffmanovapy._standardise import moments
from multanova.errors import warn
from multanova.formula import Factor, ModelFrame, ModelMatrix, Numeric

# Columns that are truly dependent miss being so by less than this, relative to the model matrix.
_ROUNDING = 1e-12
_LEAST_WEIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class FormulaModel:
    """`core` is fitted to `(matrix - centre) / scale` and to the responses divided by `response_scale`."""

    frame: ModelFrame
    matrix: ModelMatrix
    powers: TermPowers
    centre: np.ndarray
    scale: np.ndarray
    response_scale: np.ndarray
    core: XYObj

    def as_in_r(self, stand: bool) -> FFModel:
        """Labelling all this takes longer than a small fit, so it waits until it is asked for."""
        terms, observations = self.frame.terms, self.core._observations
        columns, rows = pd.Index(self.matrix.column_names), self.frame.row_labels
        return FFModel(
            xObj=self.core.xObj.copy(),
            _observations=observations,
            modelMatrix=pd.DataFrame(self.matrix.values, rows, columns, copy=True),
            modelTerms=terms.deparsed,
            model=pd.DataFrame(*self.powers, copy=True),
            xlev={name: _extent(variable) for name, variable in self.frame.variables.items()},
            scaleY=pd.Series(self.response_scale, observations.labels, copy=True) if stand else None,
            scaleX=pd.Series(self.scale, columns, copy=True),
            centerX=pd.Series(self.centre, columns, copy=True),
            isIntercept=terms.intercept,
        )


def _extent(variable: Factor | Numeric) -> pd.Categorical | np.ndarray:
    if isinstance(variable, Factor):
        return variable.take(np.unique(variable.codes, return_index=True)[1]).to_categorical()
    ends = np.array([variable.values.min(axis=0), variable.values.max(axis=0)])
    return ends if variable.is_matrix else ends[:, 0]


def _warn_of_near_aliases(design: XObj, values: np.ndarray, terms: list[str]) -> None:
    """Powers and products of a variable far from zero are told apart only by their last digits."""
    null_space = design._raw.null_space
    faint = null_space[:, np.linalg.norm(values @ null_space, axis=0) > _ROUNDING * design._raw.norm]
    if faint.size:
        term_of_column = column_terms([block.values for block in design._blocks])
        involved = np.unique(term_of_column[np.abs(faint).max(axis=1) > _LEAST_WEIGHT])
        warn(
            f"{', '.join(terms[term] for term in involved)} are so nearly collinear that they count as "
            "aliased, and lose degrees of freedom. If a variable lies far from zero, subtract its mean."
        )


def build_model(frame: ModelFrame, stand: bool) -> FormulaModel:
    """Standardise the model matrix, and the responses if asked, and fit them."""
    terms, responses, matrix = frame.terms, responses_of(frame), frame.matrix()
    check_magnitude(responses.values, str(terms.response))
    check_magnitude(matrix.values, "the model matrix")
    powers = term_powers(terms)

    means, deviations = moments(Centred.of(matrix.values))
    centre = np.where((deviations > 0) & terms.intercept, means, 0.0)
    scale = np.where(deviations > 0, deviations, 1.0)
    widths = np.bincount(matrix.assign, minlength=len(terms.labels) + 1)[-len(powers.terms) :].tolist()
    standardised = Matrix((matrix.values - centre) / scale, frame.row_labels, pd.Index(matrix.column_names))
    design = build_design(split_columns(standardised, widths), powers.values, pd.Index(powers.terms))
    _warn_of_near_aliases(design, standardised.values, powers.terms)

    centred = Centred.of(responses.values)
    spread = np.ones(len(centred.means))
    if stand:
        deviations = moments(centred).deviations
        spread = np.where(deviations > 0, deviations, 1.0)
        centred = Centred(centred.means / spread, centred.deviations / spread)
    core = XYObj(xObj=design, _observations=observe(design, centred, responses.columns))
    return FormulaModel(frame, matrix, powers, centre, scale, spread, core)
