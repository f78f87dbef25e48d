"""From a data frame to one complete panel for each attribute."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from multanova.errors import InputError
from multanova.formula import Factor, column_frame, label_of
from mummpy.assessor._names import name_list
from mummpy.assessor._squares import Floats

_MOST_CELLS_LISTED = 20
# Beyond these spreads, the squares of the scores leave the range of a float.
_SMALLEST_SPREAD, _LARGEST_SPREAD = 1e-130, 1e130


@dataclass(frozen=True)
class Panel:
    """`scores` has axes of assessors, products and replicates."""

    scores: Floats
    assessors: tuple[str, ...]
    products: tuple[str, ...]


@dataclass(frozen=True)
class Panels:
    """`n_dropped` counts the rows that at least one attribute leaves out."""

    by_attribute: dict[Hashable, Panel]
    assessors: tuple[str, ...]
    n_dropped: int


def _incomplete(attribute: str, assessor: Factor, product: Factor, cells: np.ndarray) -> InputError:
    n_products = len(product.levels)
    n_cells = len(assessor.levels) * n_products
    counts = dict(zip(*np.unique(cells, return_counts=True), strict=True))
    cells_by_count = np.bincount(list(counts.values()))
    usual = len(cells_by_count) - 1 - int(cells_by_count[::-1].argmax())
    n_odd = n_cells - cells_by_count[usual]
    odd = (cell for cell in range(n_cells) if counts.get(cell, 0) != usual)
    lines = [
        f"  assessor {assessor.levels[cell // n_products]!r}, product {product.levels[cell % n_products]!r}: "
        f"{counts.get(cell, 0)}"
        for cell in islice(odd, _MOST_CELLS_LISTED)
    ]
    if n_odd > len(lines):
        lines.append(f"  and {n_odd - len(lines)} more")
    listing = "\n".join(lines)
    return InputError(
        f"The panel is incomplete for {attribute}: mam() needs every assessor to score every product equally "
        f"often. The usual number of scores is {usual}, but {n_odd} of {n_cells} cells differ:\n{listing}\n"
        "Complete the panel, leave out those assessors, or use mumm(), which fits unbalanced data: "
        'mumm("y ~ Product + (1|Assessor) + (1|Assessor:Product) + mp(Assessor, Product)", data).'
    )


def _panel(attribute: str, values: Floats, assessor: Factor, product: Factor) -> Panel:
    scored = ~np.isnan(values)
    if not scored.any():
        raise InputError(f"{attribute} has no scores: all its values are missing. Leave it out.")
    if not scored.all():
        values = values[scored]
        assessor, product = (factor.take(scored).drop_unused_levels() for factor in (assessor, product))
    n_assessors, n_products = len(assessor.levels), len(product.levels)
    if n_assessors < 2 or n_products < 3:
        raise InputError(
            f"{attribute} has scores from {n_assessors} assessor(s) on {n_products} product(s). It takes at "
            "least 2 assessors and 3 products to tell scaling from disagreement; for 2 products, use lmer()."
        )
    spread = float(values.max()) - float(values.min())
    if spread and not _SMALLEST_SPREAD < spread < _LARGEST_SPREAD:
        raise InputError(f"{attribute} spans {spread:g}, too extreme to square. Change its unit.")
    cells = assessor.codes * n_products + product.codes
    replicates, remainder = divmod(len(values), n_assessors * n_products)
    if remainder or (np.bincount(cells) != replicates).any():
        raise _incomplete(attribute, assessor, product, cells)
    scores = values[np.argsort(cells, kind="stable")].reshape(n_assessors, n_products, replicates)
    return Panel(scores, assessor.levels, product.levels)


def read_panels(attributes: object, product: object, assessor: object, data: object) -> Panels:
    """Each attribute keeps the rows that it has scores for, so its results do not depend on the others."""
    names = name_list("attributes", attributes)
    product_columns = [label_of(name) for name in name_list("product", product)]
    assessor_columns = [label_of(name) for name in name_list("assessor", assessor)]
    columns = [*map(label_of, names), *product_columns, *assessor_columns]
    if repeated := [column for column in dict.fromkeys(columns) if columns.count(column) > 1]:
        raise InputError(
            f"{repeated[0]!r} is given in two roles. attributes, product and assessor need different columns."
        )
    frame = column_frame(data, product_columns + assessor_columns, names, na_action="pass")
    assessors, products = frame.interaction(assessor_columns), frame.interaction(product_columns)
    panels, unscored = {}, np.zeros(frame.n_rows, dtype=bool)
    for name in names:
        values = frame.numeric(label_of(name)).values[:, 0]
        panels[name] = _panel(str(name), values, assessors, products)
        unscored |= np.isnan(values)
    return Panels(panels, assessors.levels, frame.n_dropped + int(unscored.sum()))
