"""The model's variants, and the tests and variance components that follow from the sums of squares."""

import numbers
from dataclasses import dataclass

import numpy as np

from multanova._arguments import check_flag
from multanova.errors import InputError
from mummpy.assessor.balanced.squares import (
    Floats,
    FTest,
    PanelSquares,
    SumOfSquares,
    f_test,
    panel_squares,
    ratio,
)

F_TESTS = ("two-way", "MAM", "joint")


@dataclass(frozen=True)
class Variant:
    adjusted: bool
    alpha_conditional: float
    reduce: bool = False
    factorial: bool | None = None

    def __str__(self) -> str:
        names = ["adjusted"] if self.adjusted else []
        if self.alpha_conditional < 1:
            names.append(f"conditional at {self.alpha_conditional:g}")
        return f"Mixed Assessor Model ({', '.join(names)})" if names else "Mixed Assessor Model"


def check_variant(
    adjusted: object, alpha_conditional: object, reduce: object = False, factorial: object = None
) -> Variant:
    alpha = alpha_conditional
    if not isinstance(alpha, numbers.Real) or isinstance(alpha, bool) or not 0 <= float(alpha) <= 1:
        raise InputError(
            f"alpha_conditional must be a number from 0 to 1 (1 always removes scaling), not {alpha!r}."
        )
    split = None if factorial is None else check_flag("factorial", factorial)
    return Variant(check_flag("adjusted", adjusted), float(alpha), check_flag("reduce", reduce), split)


@dataclass(frozen=True)
class Analysis:
    """One variant's split of the interaction. `product_error` is what products are tested against."""

    squares: PanelSquares
    scaling: SumOfSquares
    disagreement: SumOfSquares
    interaction: SumOfSquares
    scaling_removed: np.ndarray
    product_error: SumOfSquares

    def product_tests(self) -> dict[str, FTest]:
        product = self.squares.product
        tests = (
            f_test(product, self.interaction),
            f_test(product, self.product_error),
            f_test(product + self.scaling, self.disagreement),
        )
        return dict(zip(F_TESTS, tests, strict=True))

    def sigmas(self) -> dict[str, Floats]:
        """Standard deviations by expected mean squares; a negative variance counts as zero."""
        squares, disagreement = self.squares, self.disagreement.ms
        replicates = squares.n_replicates
        error = squares.error.ms
        variances = {
            "Assessor": (squares.assessor.ms - disagreement) / (squares.n_products * replicates),
            "Scaling": ratio(self.scaling.ms - disagreement, replicates * squares.product_squares),
            "Disagreement": (disagreement - error) / replicates if replicates > 1 else disagreement,
            "Error": error,
        }
        return {name: np.sqrt(np.maximum(variance, 0)) for name, variance in variances.items()}


def analyse(scores: Floats, variant: Variant) -> Analysis:
    squares = panel_squares(scores)
    scaling, disagreement = squares.scaling, squares.disagreement
    interaction = scaling + disagreement
    if variant.adjusted:
        reverses = squares.slopes < 0
        moved = SumOfSquares(np.sum(squares.own_scaling, axis=-1, where=reverses), reverses.sum(axis=-1))
        scaling = SumOfSquares(np.sum(squares.own_scaling, axis=-1, where=~reverses), scaling.df - moved.df)
        disagreement = disagreement + moved
    removed = (variant.alpha_conditional == 1) | (
        f_test(scaling, disagreement).p <= variant.alpha_conditional
    )
    product_error = SumOfSquares(
        np.where(removed, disagreement.ss, interaction.ss), np.where(removed, disagreement.df, interaction.df)
    )
    return Analysis(squares, scaling, disagreement, interaction, removed, product_error)
