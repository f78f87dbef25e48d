"""The hypothesis and error observations that every test starts from, also by error stratum."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ffmanovapy.matrices._regression import Centred, Errors, error_observations
from ffmanovapy.matrices._subspaces import Basis, span
from ffmanovapy.model._terms import XObj, adjusted_bases, align
from multanova._factorisations import column_squares
from multanova.errors import warn
from multanova.rbase.linear import (
    ALIAS_TOLERANCE,
    GRAND_MEAN,
    ErrorStratum,
    VarianceComponents,
    variance_components,
)

RESIDUALS = "Residuals"
_MOST_NAMES_LISTED = 5


class StratumObservations(NamedTuple):
    name: str
    hypotheses: list[np.ndarray]  # for each term; without rows where the others leave nothing of it
    has_part: list[bool]  # for each term, whether it adds anything here to the terms that it contains
    errors: Errors


class ModelObservations(NamedTuple):
    """The responses in the coordinates of a design; a column for each response throughout.

    With `Error()`, `hypotheses` are those of each term's own stratum, and `errors` pools all strata.
    """

    hypotheses: list[np.ndarray]  # for each term, a row for each degree of freedom
    errors: Errors
    coefficients: np.ndarray
    constant: np.ndarray  # a mask of the responses in which there is nothing to test
    total_ss: float
    labels: pd.Index | None
    strata: Sequence[StratumObservations] = ()
    term_strata: Sequence[str] = ()  # where each term is tested
    components: VarianceComponents | None = None

    def testable(self, hypotheses: list[np.ndarray] | None = None) -> list[np.ndarray]:
        """The hypotheses with zeros for the constant responses, which every test passes over."""
        hypotheses = self.hypotheses if hypotheses is None else hypotheses
        return (
            [np.where(self.constant, 0.0, rows) for rows in hypotheses] if self.constant.any() else hypotheses
        )

    def term_errors(self) -> list[Errors]:
        """What each term is tested against. Under crossed strata the intercept has no error of its own."""
        if not self.strata:
            return [self.errors] * len(self.hypotheses)
        by_name = {stratum.name: stratum.errors for stratum in self.strata}
        return [by_name.get(name, Errors(self.errors.rows[:0], 0)) for name in self.term_strata]

    def residual_rows(self) -> dict[str, Errors]:
        """The errors, by their rows' labels in a table. The lowest stratum's is plainly "Residuals"."""
        upper = {f"{RESIDUALS} ({stratum.name})": stratum.errors for stratum in self.strata[:-1]}
        return upper | {RESIDUALS: self.strata[-1].errors if self.strata else self.errors}

    def sums_of_squares(self, hypotheses: list[np.ndarray]) -> np.ndarray:
        """Of each term and of each error, summed over the responses."""
        errors = [each.mean_squares().sum() * each.df for each in self.residual_rows().values()]
        return np.array([*(np.vdot(rows, rows) for rows in hypotheses), *errors])

    def shares(self, squares: np.ndarray) -> np.ndarray:
        return squares / (self.total_ss if self.total_ss > 0 and not self.constant.all() else np.nan)

    def variances(self, scores: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Of the predictions at coordinates on `Umodel`, by response or by column of `weights` on those."""
        if self.components is not None:
            return self.components.variances(scores, weights)
        errors = self.errors if weights is None else Errors(self.errors.rows @ weights, self.errors.df)
        return np.outer(column_squares(scores.T), errors.mean_squares())

    def evaluate(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Predictions and their standard errors."""
        return scores @ self.coefficients, np.sqrt(self.variances(scores))

    def warn_of_constants(self) -> None:
        if len(positions := np.flatnonzero(self.constant)):
            listed, labels = positions[:_MOST_NAMES_LISTED], self.labels
            names = [f"column {j + 1}" if labels is None else repr(str(labels[j])) for j in listed]
            more = f" and {len(positions) - len(listed)} more" if len(positions) > len(listed) else ""
            warn(
                f"Constant responses cannot be tested, and their p-values are NaN: {', '.join(names)}{more}."
            )

    def stored(self) -> dict[str, Any]:
        return self._asdict() | {
            "errors": (self.errors.rows, self.errors.df),
            "strata": [(*each[:-1], (each.errors.rows, each.errors.df)) for each in self.strata],
            "components": self.components and tuple(self.components),
        }


def restored_observations(state: dict[str, Any]) -> ModelObservations:
    return ModelObservations(**state)._replace(
        errors=Errors(*state["errors"]),
        strata=[
            StratumObservations(name, rows, parts, Errors(*errors))
            for name, rows, parts, errors in state["strata"]
        ],
        components=state["components"] and VarianceComponents(*state["components"]),
    )


def _hypotheses(
    tested: list[np.ndarray], outer: np.ndarray | None, responses: Centred, errors: Errors, noise: np.ndarray
) -> list[np.ndarray]:
    stacked = responses.along(Basis(np.hstack(tested), outer))
    hypotheses = np.split(stacked, np.cumsum([basis.shape[1] for basis in tested])[:-1])
    if (exact := errors.squares == 0).any():
        for rows in hypotheses:
            rows[:, exact & (column_squares(rows) <= noise)] = 0.0
    return hypotheses


def observe(design: XObj, responses: Centred, labels: pd.Index | None) -> ModelObservations:
    model, noise = design._model_basis, responses.noise()
    errors = error_observations(model, responses, design.df_error, noise)
    return ModelObservations(
        _hypotheses(design._tested, design._outer, responses, errors, noise),
        errors,
        responses.along(model),
        (errors.squares == 0) & responses.constant(),
        float(np.vdot(responses.deviations, responses.deviations)),
        labels,
    )


def _responses_in(stratum: ErrorStratum, responses: Centred) -> Centred:
    holds_the_mean = stratum.above.shape[1] == 0
    return Centred(responses.means * holds_the_mean, stratum.project(responses.deviations))


def stratum_residuals(design: XObj, responses: Centred, stratum: ErrorStratum) -> np.ndarray:
    return _responses_in(stratum, responses).residuals(Basis(stratum.basis_of(design.Umodel)))


def observe_strata(
    whole: ModelObservations,
    design: XObj,
    powers: np.ndarray,
    responses: Centred,
    strata: Sequence[ErrorStratum],
) -> ModelObservations:
    """Fit the model in each stratum, as aov does, but with the terms adjusted by the Type II* rule."""
    bases = [design._basis(span(block.values)).whole() for block in design._blocks]
    whole_model, directions, noise = design.Umodel, design.D_om, responses.noise()
    observed = []
    for stratum in strata:
        model = stratum.basis_of(whole_model)
        tested, own = adjusted_bases([stratum.basis_of(basis) for basis in bases], powers, len(model))
        align(tested, directions)
        part = _responses_in(stratum, responses)
        errors = error_observations(Basis(model), part, stratum.df - model.shape[1], noise)
        observed.append(
            StratumObservations(
                stratum.name,
                _hypotheses(tested, None, part, errors, noise),
                [basis.size > 0 for basis in own],
                errors,
            )
        )
    hypotheses, names = [], []
    for term, (basis, adjusted) in enumerate(zip(bases, design.D_test, strict=True)):
        # A term is tested where most of the information on it lies.
        information = np.array(
            [np.sum(each.project(adjusted if adjusted.size else basis) ** 2) for each in strata]
        )
        home = observed[int(information.argmax())]
        is_grand_mean = basis.size > 0 and information.sum() < ALIAS_TOLERANCE
        hypotheses.append((whole if is_grand_mean else home).hypotheses[term])
        names.append(GRAND_MEAN if is_grand_mean else home.name)
    components = variance_components(strata, whole_model, responses.residuals(design._model_basis))
    return whole._replace(hypotheses=hypotheses, strata=observed, term_strata=names, components=components)
