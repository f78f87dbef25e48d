"""A panel as the linear mixed model y ~ product terms + Assessor:x + random intercepts."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multanova._factorisations import interruptible
from multanova.errors import InputError
from multanova.formula import Factor, check_memory, distinct_numbers
from mummpy.assessor._design import Panel
from mummpy.assessor.mixed.reml import CrossProducts, cross_products
from mummpy.inference.hypotheses import sequential_factor
from mummpy.inference.satterthwaite import error_axes

_MOST_COLUMNS, _MOST_ENTRIES = 4000, 10**8
_COPIES_OF_ROWS, _SQUARE_MATRICES = 5, 24


class Grouping(NamedTuple):
    """A random intercept: its label, and each row's level."""

    label: str
    codes: np.ndarray
    size: int


@dataclass(frozen=True, eq=False)
class PanelDesign:
    """Attributes:
    columns: The fixed effects, the random terms' indicators, and y less its product mean over `scale`.
    terms: The labels of the product terms, then "Scaling".
    all_assign: For every fixed effect, aliased or not, its position in `terms`; -1 for the intercept.
    all_hypotheses: Their weights in the type I tests, with a row for each that is `kept`.
    by_product: Each product's row of the product terms.
    loadings: From the scaling effects to the assessors' slopes, which `slope_weights` average.
    baseline: The fixed effects that give the centred product means, which `columns` has taken out of y.
    random: The random terms, the assessors first. The last needs no columns: where there are replicates
        it is the interaction of product and assessor, and otherwise the one with most levels.
    """

    columns: np.ndarray
    scale: float
    terms: list[str]
    all_assign: np.ndarray
    all_hypotheses: np.ndarray
    kept: np.ndarray
    by_product: np.ndarray
    loadings: np.ndarray
    slope_weights: np.ndarray
    baseline: np.ndarray
    random: list[Grouping]
    is_replicated: bool

    @cached_property
    def assign(self) -> np.ndarray:
        return np.asarray(self.all_assign[self.kept])

    @cached_property
    def hypotheses(self) -> np.ndarray:
        return self.all_hypotheses[:, self.kept]

    @cached_property
    def slope_rows(self) -> np.ndarray:
        """What the hypotheses of scaling weigh each assessor's slope with."""
        rows, loadings = (
            self.all_hypotheses[len(self.by_product) :, self.by_product.shape[1] :],
            self.loadings,
        )
        return rows if len(loadings) == loadings.shape[1] else rows @ np.linalg.pinv(loadings)

    @cached_property
    def mean_rows(self) -> np.ndarray:
        """From the fixed effects to the product means.

        Those and the slopes are known only up to a common slope, which is set to average zero.
        """
        identity, n_product = np.eye(len(self.kept)), self.by_product.shape[1]
        full, dropped = identity[:, self.kept], ~self.kept & (self.all_assign == len(self.terms) - 1)
        null = identity[:, dropped] - full @ np.linalg.solve(self.hypotheses, self.all_hypotheses[:, dropped])
        weighted = np.sqrt(self.slope_weights / (self.slope_weights.sum() or 1.0))[:, None] * self.loadings
        if null.size:
            moves = weighted @ null[n_product:]
            axes = error_axes(moves.T @ moves)
            full -= null @ axes.T @ axes @ (moves.T @ weighted) @ full[n_product:]
        return np.asarray(self.by_product @ full[:n_product])

    def sums(self) -> CrossProducts:
        *crossed, last = self.random
        arguments = self.columns, last.codes, len(self.assign), [term.size for term in crossed]
        return interruptible(self.columns.shape, cross_products, *arguments)


def _grouping(label: str, *factors: Factor) -> Grouping:
    codes = factors[0].codes
    for factor in factors[1:]:
        codes = distinct_numbers(codes * len(factor.levels) + factor.codes)[0]
    return Grouping(label, codes, int(codes.max()) + 1)


def _is_same(one: Grouping, other: Grouping) -> bool:
    return one.size == other.size == len(np.unique(one.codes * other.size + other.codes))


def _product_terms(factors: Mapping[str, Factor]) -> dict[str, list[Factor]]:
    """The full factorial, in R's order."""
    chosen = (names for size in range(1, len(factors) + 1) for names in itertools.combinations(factors, size))
    return {":".join(names): [factors[name] for name in names] for names in chosen}


def _random_terms(panel: Panel, terms: dict[str, list[Factor]]) -> tuple[list[Grouping], bool]:
    assessor, product = panel.assessor, panel.product
    cells = _grouping(f"{list(terms)[-1]}:Assessor", product, assessor)
    candidates = [_grouping(f"{label}:Assessor", *terms[label], assessor) for label in list(terms)[:-1]]
    for name, replication in panel.replication.items():
        candidates += [
            _grouping(name, replication),
            _grouping(f"Assessor:{name}", assessor, replication),
            _grouping(f"{list(terms)[-1]}:{name}", product, replication),
        ]
    # A term that groups the rows as another does cannot be told from it.
    crossed, others = [_grouping("Assessor", assessor)], [cells, _grouping("", product)]
    for term in candidates:
        if 1 < term.size < len(panel.y) and not any(_is_same(term, other) for other in crossed + others):
            crossed.append(term)
    if cells.size < len(panel.y):
        return [*crossed, cells], True
    return [crossed[0], *sorted(crossed[1:], key=lambda term: term.size)], False


def _treatment_columns(factors: list[Factor], rows: np.ndarray) -> np.ndarray:
    columns = np.ones((len(rows), 1))
    for factor in factors:
        indicators = factor.codes[rows, None] == np.arange(1, len(factor.levels))
        columns = (indicators[:, :, None] * columns[:, None, :]).reshape(len(rows), -1)
    return columns


def _slope_loadings(weights: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    """From the scaling effects to each assessor's. Those held have the panel's slope, so the rest centre."""
    loadings = np.eye(len(weights))
    if not is_held.any():
        return loadings
    reference = int(np.argmax(np.where(is_held, -1.0, weights)))
    loadings[reference] = -weights / (weights[reference] or 1.0)
    return loadings[:, ~is_held & (np.arange(len(weights)) != reference)]


def check_size(panel: Panel, width: int) -> None:
    if width > _MOST_COLUMNS or width * len(panel.y) > _MOST_ENTRIES:
        raise InputError(
            f"{len(panel.assessor.levels):,} assessors and {len(panel.product.levels):,} products are too "
            "many for the mixed route. Check that no id column is given as a factor, or use mumm(), whose "
            "slopes are random."
        )
    peak = 8 * width * (_COPIES_OF_ROWS * len(panel.y) + _SQUARE_MATRICES * width)
    check_memory(peak, f"The mixed route has {width:,} effects for {len(panel.y):,} scores.")


def panel_design(
    panel: Panel, factorial: bool, slope_weights: np.ndarray, is_held: np.ndarray
) -> PanelDesign:
    """`slope_weights` average the assessors' slopes; those that `is_held` marks get none of their own."""
    assessor, product = panel.assessor.codes, panel.product.codes
    terms = _product_terms(panel.factors if factorial else {"Product": panel.product})
    random, is_replicated = _random_terms(panel, terms)
    width = math.prod(len(factor.levels) for factor in list(terms.values())[-1]) + len(slope_weights)
    width += sum(term.size for term in random[:-1])
    check_size(panel, width)
    rows = np.empty(len(panel.product.levels), dtype=np.int64)
    rows[product] = np.arange(len(product))
    blocks = [np.ones((len(rows), 1)), *(_treatment_columns(factors, rows) for factors in terms.values())]
    by_product, loadings = np.hstack(blocks), _slope_loadings(slope_weights, is_held)
    assign = np.repeat(np.arange(-1, len(blocks)), [block.shape[1] for block in (*blocks, loadings)])
    deviations = panel.centred - panel.product_effects[product]
    scale = math.sqrt(deviations @ deviations / len(deviations)) or 1.0
    x = panel.product_effects / scale
    fixed = np.hstack([by_product[product], loadings[assessor] * x[product, None]])
    factor, kept = sequential_factor(fixed.T @ fixed)
    baseline = np.zeros(len(factor))
    baseline[: len(rows)] = np.linalg.solve(by_product[:, kept[: by_product.shape[1]]], x)
    indicators = [term.codes[:, None] == np.arange(term.size) for term in random[:-1]]
    return PanelDesign(
        columns=np.hstack([fixed[:, kept], *indicators, deviations[:, None] / scale]),
        scale=scale,
        terms=[*terms, "Scaling"],
        all_assign=assign,
        all_hypotheses=factor / factor[:, kept].diagonal()[:, None],
        kept=kept,
        by_product=by_product,
        loadings=loadings,
        slope_weights=slope_weights,
        baseline=baseline,
        random=random,
        is_replicated=is_replicated,
    )
