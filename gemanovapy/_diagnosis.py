"""What the user must know before reading a fit's effects, in words."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from gemanovapy._design import Design
from gemanovapy._identification import Identification
from gemanovapy._structure import factor_name, mode_name
from multanova.kernel.gemanova.layout import split_terms, term_values

# The usual limit on the congruence of two PARAFAC components.
_DEGENERATE_CONGRUENCE = -0.85
# In root mean squares of the response, about its mean where the model has an additive term.
_LARGE, _RUNAWAY = 3.0, 50.0
_MOST_LISTED = 6
_MOST_UNREPEATED_LEVELS = 10


def _listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more


def empty_levels(design: Design) -> Iterator[str]:
    for name, factor in design.factors.items():
        empty = np.flatnonzero(np.bincount(factor.codes, minlength=len(factor.levels)) == 0)
        if len(empty):
            levels = _listed([repr(factor.levels[code]) for code in empty])
            yield f"{factor_name(name)} has no data at level {levels}: effects and predictions there are NaN."


def covariates(design: Design) -> Iterator[str]:
    """Numeric columns that look like measurements, of which R would have fitted a slope."""
    for name, factor in design.factors.items() if design.observations.shape is None else ():
        count = len(factor.levels)
        if factor.numeric_levels is not None and count > max(len(factor.codes) / 2, _MOST_UNREPEATED_LEVELS):
            yield (
                f"{factor_name(name)} has {count} different values in {len(factor.codes)} rows. Every "
                "variable is a factor here, so each value gets its own effect. Group them, or remove it."
            )


def unidentified(design: Design, identification: Identification, count: int) -> str:
    thin = [
        f"{mode_name(mode)} {label!r}"
        for mode, marks in zip(design.modes, identification.shortfalls, strict=True)
        for label in itertools.compress(design.level_labels(mode), marks)
    ]
    cause = (
        f"There are fewer cells than parameters at {_listed(thin)}."
        if thin
        else "Factors are confounded, the cells fall into unconnected parts, or terms overlap."
    )
    return (
        f"The design cannot identify {count} of the model's parameters, so other effects fit as well as "
        f"these. {cause} Add cells or remove a term."
    )


def _congruence(first: np.ndarray, second: np.ndarray) -> float:
    sizes = math.sqrt(float(first @ first) * float(second @ second))
    return float(first @ second) / sizes if sizes else 0.0


def _cancel(first: np.ndarray, second: np.ndarray, least_size: float) -> bool:
    """Whether they point in opposite directions and each is larger than their sum."""
    smaller, total = min(first @ first, second @ second), first + second
    is_large = smaller > max(total @ total, least_size**2 * len(first))
    return bool(is_large) and _congruence(first, second) < _DEGENERATE_CONGRUENCE


def degeneracy(design: Design, parameters: np.ndarray) -> str | None:
    """Describe terms that grow without bound, if any do. `parameters` are in standard units."""
    layout, terms = design.model.layout, design.terms
    values = term_values(layout, parameters)
    centred = values - values.mean(axis=1, keepdims=True)
    advice = "The fitted values hold, but not the effects: remove a term, or a factor from one."

    def pair(s: int, t: int, compared: np.ndarray) -> str:
        return (
            f"{terms[s].label} and {terms[t].label} are degenerate: they are large and nearly cancel "
            f"(congruence {_congruence(compared[s], compared[t]):.3f}). {advice}"
        )

    for s, t in itertools.combinations(range(len(terms)), 2):
        n_products = terms[s].is_product + terms[t].is_product
        if n_products == 2 and _cancel(values[s], values[t], 1e-6):
            return pair(s, t, values)
        # An additive term holds the overall level, which may rightly oppose the mean of a product.
        if n_products == 1 and _cancel(centred[s], centred[t], _LARGE):
            return pair(s, t, centred)
    for s, vectors in enumerate(split_terms(layout, parameters)):
        if not terms[s].is_product:
            continue
        if values[s] @ values[s] > _RUNAWAY**2 * values.shape[1]:
            return pair(s, int(np.argmin([_congruence(values[s], other) for other in values])), values)
        if math.prod(vector @ vector / len(vector) for vector in vectors) > _RUNAWAY**2:
            return (
                f"{terms[s].label} is degenerate: it grows without bound in cells that have no data. {advice}"
            )
    return None
