"""What a fit holds, and the slots that label it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._design import dropped_samples_note
from lmdmepy.stepwise._by_term import ByTerm
from lmdmepy.stepwise._solver import StepSolver
from lmdmepy.stepwise._steps import Step
from lmdmepy.stepwise._sweep import Sweep
from multanova._public import checked
from multanova.errors import InputError
from multanova.results import Fit, readable, titled

LOOP_ADVICE = (
    "A loop over the result of permutation() gives the names of its fits. Loop over its .values(), or over "
    "[1:] for the permuted fits alone."
)


@dataclass(frozen=True)
class Decomposed:
    """The latest `decomposition`. One assignment replaces it all, so no thread sees half of it.

    Attributes:
        is_copied: Whether it came from another fit, which still has it.
    """

    components: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    is_copied: bool = False

    def __deepcopy__(self, memo: dict[int, Any]) -> "Decomposed":
        return Decomposed(
            {name: found.copy() for name, found in self.components.items()}, self.settings, True
        )


@dataclass(repr=False, eq=False)
class FitState(Fit):
    """The slots of a fit. Each can be read, as R's slot, or called, as R's getter."""

    _sweep: Sweep
    _decomposed: Decomposed = field(default_factory=Decomposed)

    @readable
    def design(self) -> pd.DataFrame:
        """The design of the samples that were fitted."""
        return self._sweep.solver.experiment.design.copy()

    @readable
    def model(self) -> str:
        """The formula, as R prints it."""
        return self._sweep.solver.experiment.model

    @property
    def modelDecomposition(self) -> ByTerm[str]:
        """The formula of each step."""
        return self._by_term(lambda step: self._steps[step].formula)

    @property
    def residuals(self) -> ByTerm[pd.DataFrame]:
        """What each step leaves: genes x samples, each sample labelled by its level of the term."""
        return self._by_term(lambda step: self._frame(self._sweep.residuals(step), self._labels(step)))

    @property
    def coefficients(self) -> ByTerm[pd.DataFrame]:
        """Each term's coefficients: genes x levels."""
        return self._by_term(lambda step: self._by_level(self._sweep.coefficients(step), step))

    @property
    def fitted_values(self) -> ByTerm[pd.DataFrame]:
        """Each term's share of the data: genes x samples."""
        return self._by_term(lambda step: self._frame(self._sweep.fitted(step), self._samples))

    @property
    def p_values(self) -> ByTerm[pd.DataFrame]:
        """The two-sided t test of each coefficient: genes x levels."""
        return self._by_term(lambda step: self._by_level(self._sweep.t_p_values(step), step))

    @property
    def F_p_values(self) -> ByTerm[pd.Series]:
        """Each gene's F test that all coefficients of a term are zero."""
        return self._by_term(
            lambda step: pd.Series(
                self._sweep.f_tests(step).p_values(overwrite=True), self._genes, copy=False
            )
        )

    @property
    def components(self) -> ByTerm[Any]:
        """The PCA or PLS of each term in the latest `decomposition`."""
        components = self._decomposed.components
        lacking = "is not among the terms of the latest decomposition()"
        return ByTerm(components, components.__getitem__, lacking=lacking)

    @readable
    def componentsType(self) -> pd.Series:
        """The `decomposition`, `type` and `scale` of the latest `decomposition`."""
        return pd.Series(self._decomposed.settings, dtype=object)

    @property
    def n_dropped(self) -> int:
        """The number of samples left out for a missing value in the design."""
        return self._sweep.solver.experiment.n_dropped

    @property
    def nobs(self) -> int:
        """The number of samples that were fitted."""
        return len(self._sweep.order)

    @property
    def converged(self) -> bool:
        """False only where a robust fit reached `maxit` for some gene."""
        return self._sweep.converged()

    def _stored(self) -> dict[str, Any]:
        """The estimates are found again when they are first read."""
        sweep, decomposed = self._sweep, self._decomposed
        arrangement = {"shared": sweep.solver.stored, "order": sweep.order, "keeps": sweep.keeps}
        return arrangement | {"components": decomposed.components, "settings": decomposed.settings}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return {
            "_sweep": Sweep(StepSolver.restored(state["shared"]), state["order"], state["keeps"]),
            "_decomposed": Decomposed(state["components"], state["settings"], True),
        }

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        sweep = attributes["_sweep"]
        experiment = dict(vars(sweep.experiment))
        shared = {
            "steps": [vars(step) for step in experiment.pop("steps")],
            "estimator": {"weights": experiment.pop("weights"), "moderated": sweep.moderated},
            "experiment": experiment,
        }
        experiment["incomplete"] = np.flatnonzero(np.isnan(experiment["values"]).any(axis=0))
        arrangement = {"shared": shared, "order": sweep.order, "keeps": sweep.stored is not None}
        return arrangement | vars(attributes["_decomposed"])

    @property
    def _steps(self) -> tuple[Step, ...]:
        return self._sweep.solver.steps

    @property
    def _terms(self) -> list[str]:
        return [step.name for step in self._steps]

    @property
    def _genes(self) -> pd.Index:
        return self._sweep.solver.experiment.genes.copy()

    @property
    def _samples(self) -> pd.Index:
        return self._sweep.solver.experiment.samples.take(self._sweep.order)

    def _labels(self, step: int) -> pd.Index:
        labels = self._steps[step].sample_labels
        return self._samples if labels is None else labels.copy()

    def _by_term(self, read: Callable[[int], Any]) -> ByTerm[Any]:
        terms = self._terms

        @checked
        def lmdme(term: str) -> Any:
            """Named so for the message where memory runs out."""
            return read(terms.index(term))

        return ByTerm(terms, lmdme)

    def _by_level(self, values: np.ndarray, step: int) -> pd.DataFrame:
        return self._frame(values, self._steps[step].column_labels.copy())

    def _frame(self, values: np.ndarray, columns: pd.Index) -> pd.DataFrame:
        return self._noted(pd.DataFrame(values.T, self._genes, columns, copy=False))

    def _noted(self, table: pd.DataFrame) -> pd.DataFrame:
        """Where samples were dropped, the table says so when it is shown."""
        return (
            titled(table, footer=dropped_samples_note(self.n_dropped), layout="pandas")
            if self.n_dropped
            else table
        )


def check_fit(fit: object) -> FitState:
    if not isinstance(fit, FitState):
        hint = ' Take one model from it, such as ["Original"].' if isinstance(fit, dict) else ""
        given = (
            f"the text {fit!r}. {LOOP_ADVICE}" if isinstance(fit, str) else f"a {type(fit).__name__}.{hint}"
        )
        raise InputError(f"This needs the result of lmdme(), not {given}")
    return fit
