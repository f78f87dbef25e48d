"""The last few small designs, since a panel's attributes are fitted one after another to the same one."""

from collections.abc import Hashable
from typing import Any

from multanova.formula import Factor, ModelFrame, Numeric

_MOST_DESIGNS = 4
# Beyond these sizes a design is a small part of a fit's time, and would hold much memory.
MOST_ROWS, MOST_VALUES = 5000, 50_000

_designs: dict[Hashable, Any] = {}


def design_key(frame: ModelFrame, names: list[str], options: Hashable) -> Hashable | None:
    """All that a design depends on, by value: the response is no part of it. None if it is not to be kept."""
    terms = frame.terms
    if frame.n_rows > MOST_ROWS or terms.response in names:
        return None
    variables = tuple((name, *_contents(frame.variables[name])) for name in names)
    return variables, terms.intercept, terms.term_variables, terms.term_codings, terms.random, options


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


def recall(key: Hashable | None) -> Any:
    return _designs.get(key)


def keep(key: Hashable, design: Any) -> None:
    """Threads may call this at once: each step is atomic, and at worst a design is built again."""
    _designs[key] = design
    for oldest in list(_designs)[:-_MOST_DESIGNS]:
        _designs.pop(oldest, None)


def forget() -> None:
    _designs.clear()
