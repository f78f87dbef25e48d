"""Sums of squares of balanced panels. Arrays may have leading axes, one entry for each simulated panel."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multanova._distributions import f_tail

Floats = NDArray[np.float64]

_EPSILON = np.finfo(np.float64).eps


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """Division in which 0/0 is NaN and x/0 infinite, without a warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.divide(numerator, denominator))


@dataclass(frozen=True)
class SumOfSquares:
    """A sum of squares with its degrees of freedom."""

    ss: Floats
    df: NDArray[np.int64] | int

    @property
    def ms(self) -> Floats:
        return np.where(self.df > 0, ratio(self.ss, self.df), np.nan)

    def __add__(self, other: "SumOfSquares") -> "SumOfSquares":
        return SumOfSquares(self.ss + other.ss, self.df + other.df)


class FTest(NamedTuple):
    F: Floats
    df1: NDArray[np.int64] | int
    df2: NDArray[np.int64] | int
    p: Floats


def f_test(effect: SumOfSquares, against: SumOfSquares) -> FTest:
    statistic = ratio(effect.ms, against.ms)
    return FTest(statistic, effect.df, against.df, f_tail(statistic, effect.df, against.df))


@dataclass(frozen=True)
class PanelSquares:
    """Each assessor's regression on the panel's product means. `own_` arrays end in an axis of assessors."""

    n_assessors: int
    n_products: int
    n_replicates: int
    product_effects: Floats
    levels: Floats
    slopes: Floats
    own_product: Floats
    own_scaling: Floats
    own_disagreement: Floats
    own_error: Floats

    @property
    def scores_per_product(self) -> int:
        return self.n_assessors * self.n_replicates

    @property
    def product_squares(self) -> Floats:
        """The sum of squares of the product means about their mean."""
        return np.sum(self.product_effects**2, axis=-1)

    @property
    def assessor(self) -> SumOfSquares:
        ss = self.n_products * self.n_replicates * np.sum(self.levels**2, axis=-1)
        return SumOfSquares(ss, self.n_assessors - 1)

    @property
    def product(self) -> SumOfSquares:
        return SumOfSquares(self.scores_per_product * self.product_squares, self.n_products - 1)

    @property
    def scaling(self) -> SumOfSquares:
        # Where all product means are equal, there is nothing to regress on.
        return SumOfSquares(
            self.own_scaling.sum(axis=-1), (self.n_assessors - 1) * (self.product_squares > 0)
        )

    @property
    def disagreement(self) -> SumOfSquares:
        df = (self.n_assessors - 1) * (self.n_products - 1) - self.scaling.df
        return SumOfSquares(self.own_disagreement.sum(axis=-1), df)

    @property
    def error(self) -> SumOfSquares:
        return SumOfSquares(
            self.own_error.sum(axis=-1), self.n_assessors * self.n_products * (self.n_replicates - 1)
        )


def rounding_noise(scores: Floats, shifted: Floats, axes: tuple[int, ...] | None = None) -> Floats:
    return np.asarray(_EPSILON * (np.abs(scores).max(axis=axes) + 8 * np.abs(shifted).max(axis=axes)))


def without_rounding_noise(deviations: Floats, noise: Floats) -> Floats:
    """Zero each vector along the last axis that is all rounding error, lest it be tested as an effect."""
    is_noise = np.abs(deviations).max(axis=-1, keepdims=True) <= noise
    return np.where(is_noise, 0.0, deviations)


def panel_squares(scores: Floats) -> PanelSquares:
    """Decompose scores whose last three axes are assessors, products and replicates."""
    n_assessors, n_products, n_replicates = scores.shape[-3:]
    # Subtracting a score is exact where the offset is huge; subtracting the mean is not.
    shifted = scores - scores[..., :1, :1, :1]
    noise = rounding_noise(scores, shifted, (-3, -2, -1))
    panel_noise, own_noise = noise[..., None], noise[..., None, None]

    cells = shifted.mean(axis=-1)
    within = (shifted - cells[..., None]).reshape(*cells.shape[:-1], -1)
    assessor_means = cells.mean(axis=-1)
    profiles = without_rounding_noise(cells - assessor_means[..., None], own_noise)
    effects = without_rounding_noise(profiles.mean(axis=-2), panel_noise)

    consensus = effects[..., None, :]
    slopes = ratio(np.sum(profiles * consensus, axis=-1), np.sum(consensus**2, axis=-1))
    lines = without_rounding_noise(np.nan_to_num(slopes)[..., None] * consensus, own_noise)

    def own_squares(deviations: Floats) -> Floats:
        return np.sum(without_rounding_noise(deviations, own_noise) ** 2, axis=-1)

    levels = assessor_means - assessor_means.mean(axis=-1, keepdims=True)
    return PanelSquares(
        n_assessors,
        n_products,
        n_replicates,
        product_effects=effects,
        levels=without_rounding_noise(levels, panel_noise),
        # A flat line has slope zero; the sign of its rounding error must not pass for a reversed scale.
        slopes=slopes * lines.any(axis=-1) + 0.0,
        own_product=n_replicates * own_squares(profiles),
        own_scaling=n_replicates * own_squares(lines - consensus),
        own_disagreement=n_replicates * own_squares(profiles - lines),
        own_error=own_squares(within),
    )
