"""From a formula and its data to the fitted model that the tests, predictions and plots share."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ffmanovapy.matrices._arguments import Matrix, check_magnitude
from ffmanovapy.matrices._partition import split_columns
from ffmanovapy.matrices._regression import Centred
from ffmanovapy.matrices._standardise import moments
from ffmanovapy.model._hierarchy import TermPowers, term_powers
from ffmanovapy.model._observations import observe, observe_strata, stratum_residuals
from ffmanovapy.model._responses import FFModel, XYObj
from ffmanovapy.model._terms import XObj, build_design, column_terms
from multanova._arguments import check_choice, suggestion
from multanova._factorisations import BLOCK_CELLS, check_peak, interruptible, thin_qr
from multanova.errors import FormulaError, InputError, warn
from multanova.formula import (
    Factor,
    ModelFrame,
    ModelMatrix,
    Numeric,
    caller_scope,
    model_frame,
    restore_frame,
)
from multanova.rbase.linear import ErrorStratum, error_strata, is_nested
from multanova.results import dropped_note

# Columns that are truly dependent miss being so by less than this, relative to the model matrix.
_ROUNDING = 1e-12
_LEAST_WEIGHT = 1e-3
# A large model matrix is standardised in this many parts, to spare a copy of it.
_PARTS = 8


def read_frame(formula: Any, data: object, subset: object, na_action: object) -> ModelFrame:
    """The variables of a formula, or those of an earlier fit. With `data`, a fit lends only its formula."""
    spelt = na_action.removeprefix("na.") if isinstance(na_action, str) else na_action
    action = check_choice("na_action", spelt, ("omit", "exclude", "fail"))
    frame = None
    if not (isinstance(formula, str) or type(formula).__module__.startswith("formulaic")):
        frame = _frame_of_fit(formula)
        formula = frame.terms.text
    if frame is None or data is not None:
        frame = model_frame(
            formula, data, caller_scope(), specials=("Error",), subset=subset, na_action=action
        )
    elif subset is not None:
        raise InputError("subset chooses among the rows of the data. Pass data= too, beside the fit.")
    elif action == "fail" and frame.n_dropped:
        raise InputError(
            f"The fit dropped {frame.n_dropped} rows with missing values, and na_action is 'fail'."
        )
    if not (frame.terms.intercept or frame.terms.labels):
        raise FormulaError(f"{frame.terms.text!r} has no terms to test. Add some to the right of ~.")
    return frame


def _frame_of_fit(fit: Any) -> ModelFrame:
    if hasattr(type(fit), "ffModel"):
        return kept_model(fit).frame
    from multanova.rbase.linear import LeastSquaresFit

    if not isinstance(fit, LeastSquaresFit):
        raise InputError(
            "formula must be text such as 'Y ~ A * B', or a fit from lm, aov or ffmanova, not a "
            f"{type(fit).__name__}."
        )
    if getattr(fit, "weights", None) is not None:
        raise InputError("The fit has weights, which these tests cannot use. Fit it again without them.")
    return fit._frame


def responses_of(frame: ModelFrame) -> Matrix:
    """As in R, a single response is named by the left side of the formula."""
    response, name = frame.response, frame.terms.response
    if response is None or name is None:
        raise FormulaError(
            f"{frame.terms.text!r} has no response. Name one to the left of ~, as in 'Y ~ A * B'."
        )
    labels = (name,) if response.values.shape[1] == 1 else response.column_labels
    return Matrix(response.values, frame.row_labels, None if labels is None else pd.Index(labels))


def dropped_lines(count: int) -> list[str]:
    return [f"({note})" for note in dropped_note(count)]


@dataclass(frozen=True, eq=False)
class FormulaModel:
    """`core` is fitted to `(matrix - centre) / scale` and to the responses divided by `response_scale`."""

    frame: ModelFrame
    centre: np.ndarray
    scale: np.ndarray
    response_scale: np.ndarray
    core: XYObj

    @property
    def powers(self) -> TermPowers:
        return term_powers(self.frame.terms)

    def dropped_lines(self) -> list[str]:
        return dropped_lines(self.frame.n_dropped)

    def stored(self) -> dict[str, Any]:
        return vars(self) | {"frame": self.frame.stored()}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        return replace(cls(**state), frame=restore_frame(state["frame"]))

    def residuals(self, stratum: str | None = None) -> pd.DataFrame:
        responses, design = responses_of(self.frame), self.core.xObj
        if stratum is None:
            values = Centred.of(responses.values).residuals(design._model_basis)
        else:
            strata = {each.name: each for each in _strata(self.frame)}
            if stratum not in list(strata):
                raise InputError(f"There is no stratum {stratum!r}. {suggestion(stratum, strata)}")
            values = stratum_residuals(design, Centred.of(responses.values), strata[stratum])
        return pd.DataFrame(values, responses.rows, responses.columns)

    def fitted(self) -> pd.DataFrame:
        observations = self.core._observations
        values = self.core.xObj._model_basis.combined(observations.coefficients * self.response_scale)
        return pd.DataFrame(values, self.frame.row_labels, observations.labels)

    def as_in_r(self, stand: bool) -> FFModel:
        """Labelling all this takes longer than a small fit, so it waits until it is asked for."""
        terms, observations, matrix = self.frame.terms, self.core._observations, self.frame.matrix()
        columns = pd.Index(matrix.column_names)
        return FFModel(
            xObj=self.core.xObj.copy(),
            _observations=observations,
            modelMatrix=pd.DataFrame(matrix.values, self.frame.row_labels, columns, copy=False),
            modelTerms=terms.deparsed,
            model=pd.DataFrame(*self.powers, copy=True),
            xlev={
                name: _extent(variable, name == terms.response)
                for name, variable in self.frame.variables.items()
            },
            scaleY=pd.Series(self.response_scale, observations.labels, copy=True) if stand else None,
            scaleX=pd.Series(self.scale, columns, copy=True),
            centerX=pd.Series(self.centre, columns, copy=True),
            isIntercept=terms.intercept,
        )


def kept_model(fit: Any) -> FormulaModel:
    if not hasattr(type(fit), "ffModel"):
        raise InputError(f"fit must be the result of ffmanova, not a {type(fit).__name__}.")
    if fit._model is None:
        raise InputError("This fit has not kept its model. Fit it again with returnModel=True.")
    model: FormulaModel = fit._model
    return model


def _extent(variable: Factor | Numeric, is_response: bool) -> pd.Categorical | np.ndarray:
    if isinstance(variable, Factor):
        return variable.take(np.unique(variable.codes, return_index=True)[1]).to_categorical()
    least, greatest = variable.values.min(axis=0), variable.values.max(axis=0)
    if len(least) == 1:
        return np.append(least, greatest)
    if is_response:
        # R's square matrix would take gigabytes for 20,000 responses.
        return np.array([least, greatest])
    return np.where(np.eye(len(least), dtype=bool), least, greatest)


def _strata(frame: ModelFrame) -> list[ErrorStratum]:
    """The grand mean joins the first stratum if the others are nested in that, and else is in none."""
    if frame.terms.strata is None:
        return []
    strata = error_strata(frame, as_factors=True)
    if not frame.terms.intercept or len(strata) == 1:
        return strata[frame.terms.intercept :]
    units = [frame.interaction(variables) for variables in frame.terms.strata.term_variables]
    if all(is_nested(inner, units[0]) for inner in units):
        return [replace(strata[1], above=strata[0].above), *strata[2:]]
    return strata[1:]


def _warn_of_slopes_in_error(frame: ModelFrame) -> None:
    """Where a covariate in Error() would give each row a unit of its own, a random slope was meant."""
    covariates = {name for names in frame.terms.term_variables for name in names}
    for names in frame.terms.strata.term_variables if frame.terms.strata else ():
        slopes = [name for name in names if name in covariates and isinstance(frame.variables[name], Numeric)]
        slopes = [name for name in slopes if len(frame.factor(name).levels) > 2]
        if slopes and len(frame.interaction(names).levels) == frame.n_rows:
            warn(
                f"Error() takes {slopes[0]} as a factor here, so {':'.join(names)} is the residual itself. "
                f"To test against slopes that vary, use aov or manova; otherwise leave it out of Error()."
            )


def _warn_of_near_aliases(design: XObj, terms: list[str]) -> None:
    """Powers and products of a variable far from zero are told apart only by their last digits."""
    null_space, blocks = design._raw.null_space, [block.values for block in design._blocks]
    faint = null_space[
        :, np.linalg.norm(np.hstack(blocks) @ null_space, axis=0) > _ROUNDING * design._raw.norm
    ]
    if faint.size:
        involved = np.unique(column_terms(blocks)[np.abs(faint).max(axis=1) > _LEAST_WEIGHT])
        warn(
            f"{', '.join(terms[term] for term in involved)} are so nearly collinear that they count as "
            "aliased, and lose degrees of freedom. If a variable lies far from zero, subtract its mean."
        )


def split_terms(model: FormulaModel) -> list[str]:
    """A sentence for each term that has a part outside the stratum in which it is tested."""
    observations, sentences = model.core._observations, []
    for term, (label, own) in enumerate(zip(model.powers.terms, observations.term_strata, strict=False)):
        others = [each.name for each in observations.strata if each.name != own and each.has_part[term]]
        if others:
            sentences.append(f"{label} is tested in {own}, and also falls in {' and '.join(others)}.")
    return sentences


def _warn_of_missing_errors(model: FormulaModel) -> None:
    observations = model.core._observations
    if not observations.strata and observations.errors.df == 0:
        warn(
            f"The model is saturated: it uses up all {model.frame.n_rows} rows, so no degree of freedom "
            "is left for the error and no term can be tested. Leave out the highest interaction, as in "
            "(A + B + C)^2."
        )
    for stratum in observations.strata:
        labels = zip(model.powers.terms, observations.term_strata, strict=True)
        terms = [term for term, own in list(labels)[model.frame.terms.intercept :] if own == stratum.name]
        if terms and stratum.errors.df == 0:
            warn(
                f"The stratum {stratum.name} is saturated: no degree of freedom is left for its error, so "
                f"{', '.join(terms)} cannot be tested. Leave a term out of the formula or out of Error(). "
                "If lost rows are the cause, mummpy.lmer tests one response at a time."
            )


def build_model(frame: ModelFrame, stand: bool) -> FormulaModel:
    """Standardise the model matrix, and the responses if asked, and fit them."""
    responses, matrix = responses_of(frame), frame.matrix(copies=2 if frame.terms.strata is None else 12)
    check_peak(matrix.values.shape, responses.values.size, triangles=16)
    check_magnitude(responses.values, str(frame.terms.response))
    check_magnitude(matrix.values, "the model matrix")
    shape = (frame.n_rows, matrix.values.shape[1] + responses.values.shape[1])
    model = interruptible(shape, _fit, frame, matrix, responses, stand)
    _warn_of_near_aliases(model.core.xObj, model.powers.terms)
    model.core._observations.warn_of_constants()
    _warn_of_missing_errors(model)
    _warn_of_slopes_in_error(frame)
    if split := split_terms(model):
        warn(
            "Some terms fall in several strata, as when rows are lost or blocks are incomplete. Each is "
            "tested where most of it lies; fit.strata has its other parts, and mummpy.lmer combines them. "
            + " ".join(split)
        )
    return model


def _fit(frame: ModelFrame, matrix: ModelMatrix, responses: Matrix, stand: bool) -> FormulaModel:
    """The model matrix is overwritten."""
    terms, values, powers = frame.terms, matrix.values, term_powers(frame.terms)
    is_large = values.size > BLOCK_CELLS
    parts = np.array_split(values, min(_PARTS, values.shape[1]) if is_large else 1, axis=1)
    means, deviations = np.hstack([moments(Centred.of(part)) for part in parts])
    centre = np.where((deviations > 0) & terms.intercept, means, 0.0)
    scale = np.where(deviations > 0, deviations, 1.0)
    values -= centre
    values /= scale
    # A small design keeps its rows, which gives its bases the signs that they have in R.
    outer, values = thin_qr(values) if is_large and len(values) > values.shape[1] else (None, values)
    widths = np.bincount(matrix.assign, minlength=len(terms.labels) + 1)[-len(powers.terms) :].tolist()
    blocks = split_columns(Matrix(values, frame.row_labels, pd.Index(matrix.column_names)), widths)
    design = build_design(blocks, powers.values, pd.Index(powers.terms), outer)

    centred = Centred.of(responses.values)
    spread = np.ones(len(centred.means))
    if stand:
        deviations = moments(centred).deviations
        spread = np.where(deviations > 0, deviations, 1.0)
        for part in centred:
            part /= spread
    observations = observe(design, centred, responses.columns)
    if strata := _strata(frame):
        observations = observe_strata(observations, design, powers.values, centred, strata)
    return FormulaModel(frame, centre, scale, spread, XYObj(xObj=design, _observations=observations))
