"""The fixed models of the family, which differ only in their additive part."""

from dataclasses import dataclass

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Model:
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

    def n_parameters(self, shape: Shape, rank: int) -> int:
        """The free parameters of the mean, after the constraints."""
        additive = self.constant + self.row_effects * (shape[0] - 1) + self.col_effects * (shape[1] - 1)
        return additive + rank * (sum(self.interaction_shape(shape)) - rank)


AMMI = Model("AMMI model", constant=True, row_effects=True, col_effects=True)
GGE = Model("GGE model", constant=True, row_effects=False, col_effects=True)
FINLAY_WILKINSON = Model("Finlay-Wilkinson model", constant=True, row_effects=True, col_effects=False)
ASSESSOR = Model("Assessor model", constant=True, row_effects=True, col_effects=False)
SHIFTED = Model("Shifted multiplicative model", constant=True, row_effects=False, col_effects=False)
PRODUCT = Model("Multiplicative model", constant=False, row_effects=False, col_effects=False)
