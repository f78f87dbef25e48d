"""Each assessor's own regression on the panel's product means, and the measures that follow from it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mummpy.assessor._design import Panel
from mummpy.assessor.balanced.squares import (
    Floats,
    PanelSquares,
    SumOfSquares,
    f_test,
    ratio,
    rounding_noise,
    without_rounding_noise,
)

MEASURES = ("discrimination", "scaling", "disagreement", "repeatability", "level", "correlation")


class AssessorLines(NamedTuple):
    """An entry for each assessor. `spread` is the sum of squares of the means that they are regressed on."""

    slopes: Floats
    spread: Floats
    product: SumOfSquares
    scaling: SumOfSquares
    disagreement: SumOfSquares
    error: SumOfSquares


class AssessorLevels(NamedTuple):
    levels: Floats
    p: Floats


def balanced_lines(squares: PanelSquares) -> AssessorLines:
    others, products, replicates = squares.n_assessors - 1, squares.n_products, squares.n_replicates
    return AssessorLines(
        squares.slopes,
        replicates * squares.product_squares,
        SumOfSquares(squares.own_product, products - 1),
        SumOfSquares(squares.own_scaling, squares.scaling.df // others),
        SumOfSquares(squares.own_disagreement, squares.disagreement.df // others),
        SumOfSquares(squares.own_error, np.full(others + 1, products * (replicates - 1))),
    )


def balanced_levels(squares: PanelSquares) -> AssessorLevels:
    # An assessor is part of the panel's mean, which shrinks the variance of their distance from it.
    weight = squares.n_products * squares.scores_per_product / (squares.n_assessors - 1)
    test = f_test(SumOfSquares(weight * squares.levels**2, 1), squares.scaling + squares.disagreement)
    return AssessorLevels(squares.levels, test.p)


def _cell_table(panel: Panel) -> tuple[np.ndarray, Floats]:
    """Counts and means, by assessor and product; the mean of an empty cell is zero."""
    shape = len(panel.assessor.levels), len(panel.product.levels)
    counts, sums = (np.bincount(panel.cells, w, shape[0] * shape[1]) for w in (None, panel.centred))
    return counts.reshape(shape), (sums / np.maximum(counts, 1)).reshape(shape)


def panel_lines(panel: Panel) -> AssessorLines:
    """For any panel: each assessor is regressed on the products that they scored."""
    (counts, means), noise = _cell_table(panel), rounding_noise(panel.y, panel.centred)
    totals, is_scored = counts.sum(axis=1), counts > 0

    def centred(values: Floats) -> Floats:
        deviations = values - ((counts * values).sum(axis=1) / totals)[:, None]
        return without_rounding_noise(is_scored * deviations, noise)

    def squares(deviations: Floats) -> Floats:
        return np.asarray((counts * without_rounding_noise(deviations, noise) ** 2).sum(axis=1))

    x, profiles = centred(panel.product_effects), centred(means)
    spread = (counts * x**2).sum(axis=1)
    slopes = ratio((counts * x * profiles).sum(axis=1), spread)
    lines = without_rounding_noise(np.where(spread > 0, slopes, 0.0)[:, None] * x, noise)
    within = without_rounding_noise((panel.centred - means.ravel()[panel.cells])[:, None], noise)[:, 0]
    n_products, has_slope = is_scored.sum(axis=1), (spread > 0).astype(np.int64)
    return AssessorLines(
        slopes * lines.any(axis=1) + 0.0,
        spread,
        SumOfSquares(squares(profiles), n_products - 1),
        SumOfSquares(squares(lines - x), has_slope),
        SumOfSquares(squares(profiles - lines), n_products - 1 - has_slope),
        SumOfSquares(np.bincount(panel.assessor.codes, within**2).astype(float), totals - n_products),
    )


def panel_levels(panel: Panel) -> AssessorLevels:
    """The assessors' effects in the additive fit of the cell means; NaN where no products link them all."""
    counts, means = _cell_table(panel)
    is_scored = (counts > 0).astype(float)
    n_scored, (n_assessors, n_products) = is_scored.sum(axis=1), counts.shape
    shares, own_means = is_scored / n_scored[:, None], means.sum(axis=1) / n_scored
    # The constant makes it regular without changing any contrast of products.
    information = np.diag(is_scored.sum(axis=0)) - is_scored.T @ shares + 1 / n_products
    if np.linalg.eigvalsh(information)[0] < 1e-9:
        return AssessorLevels(*np.full((2, n_assessors), np.nan))
    inverse = np.linalg.inv(information)
    effects = inverse @ (means.sum(axis=0) - own_means @ is_scored)
    levels = own_means - shares @ effects
    residuals = is_scored * (means - levels[:, None] - effects)
    levels, shares = levels - levels.mean(), shares - shares.mean(axis=0)
    variances = (1 - 2 / n_assessors) / n_scored + np.sum(1 / n_scored) / n_assessors**2
    variances += ((shares @ inverse) * shares).sum(axis=1)
    interaction = SumOfSquares(np.sum(residuals**2), int(n_scored.sum()) - n_assessors - n_products + 1)
    return AssessorLevels(levels, f_test(SumOfSquares(levels**2 / variances, 1), interaction).p)


def _sums_without_each(values: np.ndarray) -> np.ndarray:
    """Summed from both ends: subtracting from the total would lose small values beside a large one."""
    before, after = np.cumsum([0, *values[:-1]]), np.cumsum([0, *values[:0:-1]])[::-1]
    return np.asarray(before + after)


def performance_frame(own: AssessorLines, levels: AssessorLevels, assessors: tuple[str, ...]) -> pd.DataFrame:
    disagreement, error = own.disagreement, own.error
    others_error = SumOfSquares(_sums_without_each(error.ss), np.asarray(np.sum(error.df) - error.df))
    line = SumOfSquares(own.spread * own.slopes**2, 1)
    correlation = np.sign(own.slopes) * np.sqrt(ratio(line.ss, line.ss + disagreement.ss))
    discrimination = f_test(own.product, error)
    measured = (
        (np.sqrt(discrimination.F), discrimination.p),
        (own.slopes, f_test(own.scaling, disagreement).p),
        (np.sqrt(disagreement.ms), f_test(disagreement, error).p),
        (np.sqrt(error.ms), f_test(error, others_error).p),
        levels,
        (correlation, f_test(line, disagreement).p),
    )
    columns = [name for measure in MEASURES for name in (measure, f"{measure}_p")]
    values = np.column_stack([column for pair in measured for column in pair])
    return pd.DataFrame(values, index=list(assessors), columns=columns)
