"""The sparse system of the usual panel, in two passes: each group has two effects, and no others exist."""

import math

import numpy as np

from multanova.kernel.hints import keep_loops_rolled
from multanova.kernel.jit import inner_kernel
from multanova.kernel.mumm.layout import (
    DERIVATIVE,
    EFFECT,
    FIRST_ITEM,
    INVERSE,
    LEVERAGE,
    MODES,
    RESIDUAL,
    SOURCE,
    START,
    VALUE,
    WEIGHT,
    SparseSystem,
)
from multanova.kernel.mumm.vectors import LARGE_PRODUCT


@inner_kernel(allocates=False)
def solve_pairs(system: SparseSystem, by_cell: np.ndarray, loadings: np.ndarray) -> float:
    """All that the general stages do with the system, from `assemble` to `differentiate_determinant`.

    A group's cells must be adjacent. Returns the log determinant plus the modes' sum of squares.
    """
    keep_loops_rolled()
    items, columns, two, one = system.items, system.columns, np.uint64(2), np.uint64(1)
    total, product, end = 0.0, 1.0, np.uint64(0)
    while end < by_cell.shape[1]:
        first, second = items[EFFECT, two * end], items[EFFECT, two * end + one]
        begin, end = end, end + np.uint64(columns[FIRST_ITEM, first + one] - columns[FIRST_ITEM, first])
        a, b, c, g, h = 1.0, 0.0, 1.0, 0.0, 0.0
        for cell in range(begin, end):
            p, q = (
                loadings[VALUE, items[SOURCE, two * cell]],
                loadings[VALUE, items[SOURCE, two * cell + one]],
            )
            weighted_p, weighted_q = by_cell[WEIGHT, cell] * p, by_cell[WEIGHT, cell] * q
            a, b, c = a + weighted_p * p, b + weighted_p * q, c + weighted_q * q
            g, h = g + weighted_p * by_cell[RESIDUAL, cell], h + weighted_q * by_cell[RESIDUAL, cell]

        # The modes (u, v) solve [[a, b], [b, c]] (u, v) = (g, h).
        multiplier = b / a
        pivot = c - multiplier * b
        of_second = 1.0 / pivot
        between = -multiplier * of_second
        of_first, v = 1.0 / a - multiplier * between, (h - multiplier * g) * of_second
        u = g / a - multiplier * v
        system.vectors[MODES, first], system.vectors[MODES, second] = u, v
        system.entries[INVERSE, columns[START, first]] = of_first
        system.entries[INVERSE, columns[START, first] + one] = between
        system.entries[INVERSE, columns[START, second]] = of_second
        total, product = total + u * u + v * v, product * a * pivot
        if not 0.0 < product < LARGE_PRODUCT:
            total, product = total + (math.log(product) if product > 0.0 else math.nan), 1.0

        for cell in range(begin, end):
            source_p, source_q = items[SOURCE, two * cell], items[SOURCE, two * cell + one]
            p, q, weight = loadings[VALUE, source_p], loadings[VALUE, source_q], by_cell[WEIGHT, cell]
            by_cell[RESIDUAL, cell] = residual = by_cell[RESIDUAL, cell] - p * u - q * v
            by_p, by_q = of_first * p + between * q, between * p + of_second * q
            loadings[DERIVATIVE, source_p] += weight * (by_p - residual * u)
            loadings[DERIVATIVE, source_q] += weight * (by_q - residual * v)
            by_cell[LEVERAGE, cell] = weight * (p * by_p + q * by_q)
    return total + math.log(product)
