"""What a fit holds, and the slots that label it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._pca import TermComponents
from lmdmepy._pls import PartialLeastSquares
from lmdmepy._slots import ByTerm, FrameSlot, SeriesSlot, TextSlot
from lmdmepy._steps import Step
from lmdmepy._sweep import Sweep
from multanova.errors import InputError
from multanova.results import Result

Components = TermComponents | PartialLeastSquares


@dataclass(frozen=True)
class Decomposed:
    """The latest `decomposition`. One assignment replaces it all, so no thread sees half of it."""

    components: dict[str, Components] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)


@dataclass(repr=False, eq=False)
class FitState(Result):
    """The slots of a fit. Each can be read, as R's slot, or called, as R's getter."""

    _sweep: Sweep
    _decomposed: Decomposed = field(default_factory=Decomposed)

    @property
    def design(self) -> FrameSlot:
        """The design, less the samples that were dropped."""
        return FrameSlot(self._sweep.experiment.design.copy())

    @property
    def model(self) -> TextSlot:
        """The formula, as R prints it."""
        return TextSlot(self._sweep.experiment.model)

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
        return self._by_term(lambda step: pd.Series(self._sweep.f_p_values(step), self._genes, copy=False))

    @property
    def components(self) -> ByTerm[Components]:
        """The PCA or PLS of each term in the latest `decomposition`."""
        components = self._decomposed.components
        lacking = "is not among the terms of the latest decomposition()"
        return ByTerm(components, components.__getitem__, lacking=lacking)

    @property
    def componentsType(self) -> SeriesSlot:
        """The `decomposition`, `type` and `scale` of the latest `decomposition`."""
        return SeriesSlot(self._decomposed.settings, dtype=object)

    @property
    def n_dropped(self) -> int:
        """The number of samples left out for a missing value in the design."""
        return self._sweep.experiment.n_dropped

    @property
    def _steps(self) -> tuple[Step, ...]:
        return self._sweep.experiment.steps

    @property
    def _terms(self) -> list[str]:
        return [step.name for step in self._steps]

    @property
    def _genes(self) -> pd.Index:
        return self._sweep.experiment.genes.copy()

    @property
    def _samples(self) -> pd.Index:
        return self._sweep.experiment.samples.take(self._sweep.order)

    def _labels(self, step: int) -> pd.Index:
        labels = self._steps[step].sample_labels()
        return self._samples if labels is None else pd.Index(labels)

    def _by_term(self, read: Callable[[int], Any]) -> ByTerm[Any]:
        terms = self._terms
        return ByTerm(terms, lambda term: read(terms.index(term)))

    def _by_level(self, values: np.ndarray, step: int) -> pd.DataFrame:
        return self._frame(values, pd.Index(self._steps[step].columns))

    def _frame(self, values: np.ndarray, columns: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values.T, self._genes, columns, copy=False)


def check_fit(fit: object) -> FitState:
    if not isinstance(fit, FitState):
        hint = ' Take one model from it, such as ["Original"].' if isinstance(fit, dict) else ""
        raise InputError(f"This needs the result of lmdme(), not a {type(fit).__name__}.{hint}")
    return fit
