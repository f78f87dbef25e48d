"""Predictions, adjusted means and their linear combinations: Appendix B of Langsrud et al. (2007)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ffmanovapy._design import FormulaModel
from ffmanovapy.matrices._arguments import Matrix, read_matrix
from ffmanovapy.model._terms import XObj, column_terms
from multanova._arguments import check_flag
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import caller_scope
from multanova.results import Report, Result

# A row is estimable if this share of it, at most, lies outside the rows of the design.
_ESTIMABILITY_TOLERANCE = 1e-7


@public
@dataclass(frozen=True, repr=False, eq=False)
class FFPrediction(Result):
    """Predictions, with a row for each row of `newdata` or `linComb` and a column for each response.

    Attributes:
        YnewPred: The predictions, adjusted means or linear combinations.
        YnewStd: Their standard errors.
        estimable: Which rows the design determines. None unless `nonEstimableAsNA=False` let others through.
    """

    YnewPred: pd.DataFrame
    YnewStd: pd.DataFrame
    estimable: pd.Series | None = None

    def _report(self) -> Report:
        report = super()._report()
        return report[: report.index("$estimable")] if self.estimable is None else report


class _Rows(NamedTuple):
    """New rows in the design's terms. Both matrices are linear in the rows."""

    scores: np.ndarray  # coordinates on Umodel
    outside: np.ndarray  # the part that the design does not determine
    sizes: np.ndarray  # what that part is measured against


def _locate(design: XObj, values: np.ndarray) -> _Rows:
    """A term with NaN is set to its mean, in the parameterisation that is orthogonal along the hierarchy."""
    raw_terms = column_terms([block.values for block in design._blocks])
    missing = np.zeros((len(values), len(design._own)), bool)
    rows, columns = np.nonzero(np.isnan(values))
    missing[rows, raw_terms[columns]] = True
    raw = _completed(values, missing[:, raw_terms], design._raw.null_space)
    own = design._basis(np.hstack(design._own))
    orthogonal = np.where(
        missing[:, column_terms(design._own)],
        own.sums() / own.shape[0],
        raw @ (design._raw.to_scores @ design.Beta_D),
    )
    # The columns of D_om have length 1, and those of D about the root of the number of rows.
    rescaled = orthogonal * np.sqrt(own.shape[0])
    outside = np.hstack([raw @ design._raw.null_space, rescaled @ design._om.null_space])
    sizes = np.linalg.norm(raw, axis=1) + np.linalg.norm(rescaled, axis=1)
    return _Rows(orthogonal @ design._om.to_scores, outside, sizes)


def _completed(values: np.ndarray, missing: np.ndarray, null_space: np.ndarray) -> np.ndarray:
    """Fill the gaps so that each row is estimable if it can be; the given terms then do not depend on how."""
    completed = np.where(missing, 0.0, values)
    if null_space.size and missing.any():
        patterns, pattern_of_row = np.unique(missing, axis=0, return_inverse=True)
        for number, gaps in enumerate(patterns):
            rows = np.flatnonzero(pattern_of_row == number)
            left, weights, right = np.linalg.svd(null_space[gaps], full_matrices=False)
            useful = weights > _ESTIMABILITY_TOLERANCE
            excess = completed[rows] @ null_space @ right[useful].T
            completed[np.ix_(rows, gaps)] = -(excess / weights[useful]) @ left[:, useful].T
    return completed


def _read_combinations(linComb: object, rows: int, source: str) -> Matrix:
    given = [linComb] if np.isscalar(linComb) else linComb
    combinations = read_matrix(given, "linComb", vector_is_row=rows > 1)
    if combinations.values.shape[1] != rows:
        raise InputError(
            f"linComb has {combinations.values.shape[1]} columns and {source} has {rows} rows. It needs "
            f"a row for each combination and a column for each row of {source}."
        )
    return combinations


def model_scores(
    model: FormulaModel, newdata: object, linComb: object = None
) -> tuple[np.ndarray, np.ndarray, pd.Index | None]:
    """The coordinates on `Umodel` of the rows to predict, a mask of the estimable ones, and their labels."""
    frame = model.frame
    if newdata is not None:
        # A prediction is for no particular plot, so the variables of Error() are not read.
        encoding, fixed = frame.encoding, {name for names in frame.terms.term_variables for name in names}
        templates = {name: template for name, template in encoding.templates.items() if name in fixed}
        frame = replace(encoding, templates=templates).frame(newdata, caller_scope(), allow_missing=True)
    values = frame.matrix().values
    labels: pd.Index | None = frame.row_labels
    rows = _locate(model.core.xObj, (values - model.centre) / model.scale)
    if linComb is not None:
        weights, labels, _ = _read_combinations(
            linComb, len(values), "the data" if newdata is None else "newdata"
        )
        rows = _Rows(weights @ rows.scores, weights @ rows.outside, np.abs(weights) @ rows.sizes)
    return rows.scores, np.linalg.norm(rows.outside, axis=1) <= _ESTIMABILITY_TOLERANCE * rows.sizes, labels


def predict_rows(
    model: FormulaModel, newdata: object = None, linComb: object = None, nonEstimableAsNA: object = True
) -> FFPrediction:
    """Predict at the rows of `newdata`, or at the fitted rows."""
    hide = check_flag("nonEstimableAsNA", nonEstimableAsNA)
    scores, estimable, labels = model_scores(model, newdata, linComb)
    if hide:
        scores[~estimable] = np.nan
    observations = model.core._observations
    predictions, errors = (
        pd.DataFrame(scaled * model.response_scale, labels, observations.labels)
        for scaled in observations.evaluate(scores)
    )
    return FFPrediction(
        predictions, errors, None if hide or estimable.all() else pd.Series(estimable, labels)
    )
