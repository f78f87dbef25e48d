"""The fixed models of the family, which differ only in their additive part, and their terms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from multanova.rbase.statistics import leading_signs

Shape = tuple[int, ...]


@dataclass(frozen=True)
class TwoWayModel:
    """A constant, row effects and column effects, each optional, beside the multiplicative terms."""

    title: str
    constant: bool
    row_effects: bool
    col_effects: bool

    @property
    def is_shifted(self) -> bool:
        """With no main effect to absorb it, the constant is a shift and not the mean."""
        return self.constant and not (self.row_effects or self.col_effects)

    def interaction_shape(self, shape: Shape) -> tuple[int, int]:
        """The dimensions that the main effects leave for the multiplicative terms."""
        return shape[0] - self.col_effects, shape[1] - self.row_effects

    def highest_rank(self, shape: Shape) -> int:
        return min(self.interaction_shape(shape)) - self.is_shifted

    def rank_within(self, other: "TwoWayModel") -> int:
        """The terms that `other` needs to stand for this model's additive part."""
        lacking = (self.row_effects and not other.row_effects) + (self.col_effects and not other.col_effects)
        # An infinite shift turns one term into both main effects.
        return min(lacking, 1) if other.is_shifted else lacking + (self.is_shifted and not other.constant)

    def n_parameters(self, shape: Shape, rank: int) -> int:
        """The free parameters of the mean, after the constraints."""
        additive = self.constant + self.row_effects * (shape[0] - 1) + self.col_effects * (shape[1] - 1)
        return additive + rank * (sum(self.interaction_shape(shape)) - rank)


AMMI = TwoWayModel("AMMI model", constant=True, row_effects=True, col_effects=True)
GGE = TwoWayModel("GGE model", constant=True, row_effects=False, col_effects=True)
FINLAY_WILKINSON = TwoWayModel("Finlay-Wilkinson model", constant=True, row_effects=True, col_effects=False)
ASSESSOR = TwoWayModel("Assessor model", constant=True, row_effects=True, col_effects=False)
SHIFTED = TwoWayModel("Shifted multiplicative model", constant=True, row_effects=False, col_effects=False)
PRODUCT = TwoWayModel("Multiplicative model", constant=False, row_effects=False, col_effects=False)
MODELS = {model.title: model for model in (AMMI, GGE, FINLAY_WILKINSON, ASSESSOR, SHIFTED, PRODUCT)}


class SingularTerms(NamedTuple):
    """A table as `(left * singular) @ right.T`, with orthonormal columns; a vanished term is all zero."""

    left: np.ndarray
    singular: np.ndarray
    right: np.ndarray


def term_names(rank: int) -> pd.Index:
    return pd.Index([f"PC{number}" for number in range(1, rank + 1)], dtype=object)


def leading_terms(table: np.ndarray, rank: int, in_use: int) -> SingularTerms:
    """The first `in_use` terms of the singular value decomposition, and zeros up to `rank`."""
    left, singular, right = np.linalg.svd(table, full_matrices=False)
    used = np.arange(rank) < in_use
    signs = used * leading_signs(left[:, :rank])
    return SingularTerms(left[:, :rank] * signs, singular[:rank] * used, right[:rank].T * signs)
