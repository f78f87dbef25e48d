"""The last few small designs, since a panel's attributes are fitted one after another to the same one."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from multanova.formula import Factor, ModelFrame, Numeric

if TYPE_CHECKING:
    from mummpy._design.design import MixedDesign

_MOST_DESIGNS = 4
# Beyond these sizes a design is a small part of a fit's time, and would hold much memory.
_MOST_ROWS, _MOST_EFFECTS, _MOST_VALUES = 5000, 500, 50_000

_designs: dict[Hashable, tuple["MixedDesign", np.ndarray]] = {}


def design_key(frame: ModelFrame, names: list[str], options: Hashable) -> Hashable | None:
    """All that a design depends on, by value: the response is no part of it. None if it is not to be kept."""
    terms = frame.terms
    if frame.n_rows > _MOST_ROWS or terms.response in names:
        return None
    variables = tuple((name, *_contents(frame.variables[name])) for name in names)
    fixed = terms.intercept, terms.term_variables, terms.term_codings
    return frame.n_rows, variables, fixed, terms.random, options


def _contents(variable: Factor | Numeric) -> tuple[Hashable, ...]:
    if isinstance(variable, Numeric):
        return variable.values.tobytes(), variable.values.shape, variable.column_labels, variable.is_matrix
    contrasts, numbers = variable.contrasts, variable.numeric_levels
    return (
        variable.codes.tobytes(),
        variable.levels,
        variable.ordered,
        None if numbers is None else numbers.tobytes(),
        (contrasts.values.tobytes(), contrasts.columns) if isinstance(contrasts, tuple) else contrasts,
    )


def recall(key: Hashable | None) -> tuple["MixedDesign", np.ndarray] | None:
    """The design, and the row that stands for each of its cells."""
    return _designs.get(key)


def keep(key: Hashable | None, design: "MixedDesign", rows: np.ndarray) -> None:
    """Threads may call this at once: each step is atomic, and at worst a design is built again."""
    n_effects = design.equations.n_random + design.n_fixed
    if key is None or n_effects > _MOST_EFFECTS or design.basis.rows.size > _MOST_VALUES:
        return
    _designs[key] = design, rows
    for oldest in list(_designs)[:-_MOST_DESIGNS]:
        _designs.pop(oldest, None)


def forget() -> None:
    _designs.clear()
