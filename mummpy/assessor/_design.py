"""From a data frame to a panel for each attribute."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula import Factor, column_frame, label_of
from mummpy.assessor._names import name_list
from mummpy.assessor.balanced.squares import Floats, rounding_noise, without_rounding_noise

# Beyond these spreads, the squares of the scores leave the range of a float.
_SMALLEST_SPREAD, _LARGEST_SPREAD = 1e-130, 1e130


@dataclass(frozen=True, eq=False)
class Panel:
    """The scores of one attribute. Every level of its factors occurs.

    Attributes:
        rows: The scores' positions among the fit's rows.
        factors: The columns that `product` crosses, by name.
        replication: That column by its name, if one was given.
    """

    y: Floats
    rows: np.ndarray
    assessor: Factor
    product: Factor
    factors: Mapping[str, Factor]
    replication: Mapping[str, Factor]

    @cached_property
    def cells(self) -> np.ndarray:
        return np.asarray(self.assessor.codes * len(self.product.levels) + self.product.codes)

    @cached_property
    def order(self) -> np.ndarray | None:
        """The rows by assessor, product and replicate; None unless all cells have equally many."""
        replicates, remainder = divmod(len(self.y), len(self.assessor.levels) * len(self.product.levels))
        if remainder or (np.bincount(self.cells) != replicates).any():
            return None
        order = np.argsort(self.cells, kind="stable")
        return order.reshape(len(self.assessor.levels), len(self.product.levels), replicates)

    @cached_property
    def centred(self) -> Floats:
        shifted = self.y - self.y[0]
        return np.asarray(shifted - shifted.mean())

    @cached_property
    def product_effects(self) -> Floats:
        """The product means less the mean of all scores: what the assessors are regressed on."""
        means = np.bincount(self.product.codes, self.centred) / np.bincount(self.product.codes)
        return without_rounding_noise(means, rounding_noise(self.y, self.centred))

    def stored(self) -> dict[str, Any]:
        return {
            "y": self.y,
            "rows": self.rows,
            "assessor": self.assessor.to_categorical(),
            "product": self.product.to_categorical(),
            "factors": {name: factor.to_categorical() for name, factor in self.factors.items()},
            "replication": {name: factor.to_categorical() for name, factor in self.replication.items()},
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        def factor(values: pd.Categorical) -> Factor:
            return Factor(values.codes.astype(np.int64), tuple(values.categories))

        named = ({name: factor(f) for name, f in state[key].items()} for key in ("factors", "replication"))
        return cls(state["y"], state["rows"], factor(state["assessor"]), factor(state["product"]), *named)


@dataclass(frozen=True, eq=False)
class Panels:
    """Attributes:
    row_labels: Those of the rows that have all the factors; `kept` gives their positions in the data.
    n_unlabelled: The number of rows that lack one.
    """

    by_attribute: dict[Hashable, Panel]
    assessors: tuple[str, ...]
    products: tuple[str, ...]
    row_labels: pd.Index
    kept: np.ndarray | None
    n_unlabelled: int

    @cached_property
    def n_scores(self) -> np.ndarray:
        """For each row, the number of attributes that it has a score for."""
        rows = np.concatenate([panel.rows for panel in self.by_attribute.values()])
        return np.bincount(rows, minlength=len(self.row_labels))

    @property
    def n_dropped(self) -> int:
        """The rows that at least one attribute leaves out."""
        return self.n_unlabelled + int(np.sum(self.n_scores < len(self.by_attribute)))

    def stored(self) -> dict[str, Any]:
        panels = {name: panel.stored() for name, panel in self.by_attribute.items()}
        return {field.name: getattr(self, field.name) for field in fields(self)} | {"by_attribute": panels}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        panels = {name: Panel.restored(panel) for name, panel in state["by_attribute"].items()}
        return replace(cls(**state), by_attribute=panels)


def format_1_panels(record: Any) -> dict[str, Any]:
    """Format 1 kept balanced arrays and no row labels, so the rows go by assessor, product and replicate."""
    old = record.by_attribute
    products = tuple(dict.fromkeys(name for panel in old.values() for name in panel.products))
    shape = len(record.assessors), len(products), max(panel.scores.shape[2] for panel in old.values())
    keys, panels = {}, {}
    for name, panel in old.items():
        i, j, k = np.indices(panel.scores.shape).reshape(3, -1)
        assessor, product = Factor(i, panel.assessors), Factor(j, panel.products)
        places = assessor.codes_among(record.assessors), product.codes_among(products), k
        keys[name] = np.ravel_multi_index(places, shape)
        panels[name] = Panel(panel.scores.ravel(), keys[name], assessor, product, {"Product": product}, {})
    used = np.unique(np.concatenate(list(keys.values())))
    panels = {name: replace(panel, rows=np.searchsorted(used, panel.rows)) for name, panel in panels.items()}
    whole = Panels(panels, record.assessors, products, pd.RangeIndex(len(used)), None, 0)
    return replace(whole, n_unlabelled=record.n_dropped - whole.n_dropped).stored()


def _panel(attribute: str, values: Floats, whole: Panel) -> Panel:
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows):
        raise InputError(f"{attribute} has no scores: all its values are missing. Leave it out.")

    def scored(factor: Factor) -> Factor:
        return factor if len(rows) == len(values) else factor.take(rows).drop_unused_levels()

    named = ({name: scored(f) for name, f in group.items()} for group in (whole.factors, whole.replication))
    panel = Panel(values[rows], rows, scored(whole.assessor), scored(whole.product), *named)
    n_assessors, n_products = len(panel.assessor.levels), len(panel.product.levels)
    if n_assessors < 2 or n_products < 3:
        raise InputError(
            f"{attribute} has scores from {n_assessors} assessor(s) on {n_products} product(s). It takes at "
            "least 2 assessors and 3 products to tell scaling from disagreement; for 2 products, use lmer()."
        )
    spread = float(panel.y.max()) - float(panel.y.min())
    if spread and not _SMALLEST_SPREAD < spread < _LARGEST_SPREAD:
        raise InputError(f"{attribute} spans {spread:g}, too extreme to square. Change its unit.")
    if panel.order is None and (np.bincount(np.unique(panel.cells) // n_products) > 2).sum() < 2:
        raise InputError(
            f"Fewer than 2 assessors have scored 3 products on {attribute}, which it takes to tell scaling "
            "from disagreement. Check that no id column is given as a factor, or use lmer()."
        )
    return panel


def read_panels(
    attributes: object, product: object, assessor: object, replication: object, data: object, subset: object
) -> Panels:
    """Each attribute keeps the rows that it has scores for, so its results do not depend on the others."""
    names = name_list("attributes", attributes)
    products = [label_of(name) for name in name_list("product", product)]
    assessors = [label_of(name) for name in name_list("assessor", assessor)]
    sessions = [] if replication is None else [label_of(n) for n in name_list("replication", replication)]
    columns = [*map(label_of, names), *products, *assessors, *sessions]
    if repeated := [column for column in dict.fromkeys(columns) if columns.count(column) > 1]:
        raise InputError(f"{repeated[0]!r} is given in two roles. Each role needs its own columns.")
    frame = column_frame(data, products + assessors + sessions, names, na_action="pass", subset=subset)
    whole = Panel(
        np.empty(0),
        frame.kept,
        frame.interaction(assessors),
        frame.interaction(products),
        {name: frame.factor(name) for name in products},
        {":".join(sessions): frame.interaction(sessions)} if sessions else {},
    )
    panels = {name: _panel(str(name), frame.numeric(label_of(name)).values[:, 0], whole) for name in names}
    levels = whole.assessor.levels, whole.product.levels
    return Panels(panels, *levels, frame.row_labels, frame.kept, frame.n_dropped)
