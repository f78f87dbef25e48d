"""Limits of agreement between two methods: named ones, or two drawn at random."""

import itertools
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from multanova._arguments import check_level, suggestion
from multanova.errors import InputError, warn
from multanova.formula import Factor, as_numeric_matrix, quote_name
from mummpy.likelihood import MixedDesign, MixedOptimum, fixed_frame, fixed_means, level_effects, partition

_FEWEST_PAIRS = 3


class ScaledItems(NamedTuple):
    """The combinations of the mp() factors: each cell's, their values, and their effects by term."""

    codes: np.ndarray
    labels: list[str]
    values: np.ndarray
    effects: np.ndarray


def _nested(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether each level of `inner` occurs with only one of `outer`."""
    parent = np.empty(inner.max() + 1, dtype=outer.dtype)
    parent[inner] = outer
    return bool((parent[inner] == outer).all())


def fixed_factors(design: MixedDesign) -> list[str]:
    variables = fixed_frame(design.cells, design.mp_terms).variables
    names = dict.fromkeys(name for names in design.cells.terms.term_variables for name in names)
    return [name for name in names if isinstance(variables[name], Factor)]


def is_named(variables: Sequence[str], name: object) -> bool:
    """Whether `name` is that of this term: as in the formula, as its column's name, or as a list of them."""
    parts = [str(part) for part in (name if isinstance(name, list | tuple) else [name])]
    return ":".join(variables) in (":".join(parts), ":".join(map(quote_name, parts)))


def find_methods(optimum: MixedOptimum, method: object) -> np.ndarray | str:
    """Each cell's method where they are random, and the factor's name where they are fixed."""
    design = optimum.design
    if design.mp_terms:
        if method is not None and not is_named(design.mp_terms[0].group, method):
            raise InputError("The methods of a mumm fit are the group in mp(). Leave out method=.")
        return design.group_codes
    labels, fixed = [term.label for term in design.random], fixed_factors(design)
    if method is None:
        return _unnamed_methods(optimum, fixed)
    for name in (str(method), quote_name(str(method))):
        if name in fixed:
            return name
        if name in labels:
            return design.term_codes[labels.index(name)]
    raise InputError(
        f"method={method!r} is no fixed factor and no random term. {suggestion(method, fixed + labels)}"
    )


def _unnamed_methods(optimum: MixedOptimum, fixed: list[str]) -> np.ndarray:
    """No formula says which factor holds the methods. Programs that leave it out mean the outermost term."""
    design = optimum.design
    outermost, label = design.term_codes[-1], design.random[-1].label
    choices = " or ".join(
        f"method={name!r}" for name in [*fixed, *(t.label for t in design.random[::-1])][:4]
    )
    if not all(_nested(codes, outermost) for codes in design.term_codes):
        raise InputError(f"The random terms are crossed: say which holds the methods, as {choices}.")
    outnumbers = any(len(design.cells.factor(name).levels) < design.effect_counts[-1] for name in fixed)
    if outnumbers and optimum.intercept_sds[-1] > 2 * np.std(fixed_means(optimum)):
        raise InputError(f"{label} may as well hold the items: say which holds the methods, as {choices}.")
    warn(f"These limits are right only if the levels of {label} are the methods. Say which are: {choices}.")
    return outermost


def _cell_effects(optimum: MixedOptimum) -> np.ndarray:
    """A row for each mp() term."""
    codes = optimum.design.level_codes
    effects = [level_effects(optimum, term)[levels] for term, levels in enumerate(codes)]
    return np.reshape(effects, (len(codes), len(optimum.design.cell_size)))


def centre(optimum: MixedOptimum) -> float:
    """The value of an item whose effect is zero."""
    rest = fixed_means(optimum) - _cell_effects(optimum).sum(axis=0)
    return float(np.average(rest, weights=optimum.design.cell_size))


def scaled_items(optimum: MixedOptimum) -> ScaledItems:
    design = optimum.design
    names = list(dict.fromkeys(name for term in design.mp_terms for name in term.factor))
    items = partition(design.cells, names)
    effects = _cell_effects(optimum)[:, items.representatives()]
    labels = list(design.cells.interaction(names).levels)
    return ScaledItems(items.codes, labels, centre(optimum) + effects.sum(axis=0), effects)


def _varies_by_method(design: MixedDesign) -> bool:
    """Whether the error variance depends on the method alone."""
    return not design.dispersion or set(design.dispersion) <= set(design.mp_terms[0].group)


def follows_value(optimum: MixedOptimum) -> bool:
    """Whether an item's true value is all that its limits depend on."""
    return len(optimum.design.mp_terms) < 2 and _varies_by_method(optimum.design)


def _checked_values(at: object) -> np.ndarray:
    values = as_numeric_matrix([at] if np.isscalar(at) else at, "at").values
    if min(values.shape) > 1:
        raise InputError(
            f"at must be a number or a vector of true values, not a table of shape {values.shape}."
        )
    return values.ravel()


def _half_width(variance: np.ndarray | float, level: float) -> np.ndarray:
    """`variance` is that of one reading, in what two methods do not share."""
    return np.asarray(NormalDist().inv_cdf(0.5 + check_level("level", level) / 2) * np.sqrt(2 * variance))


def random_limits(optimum: MixedOptimum, methods: np.ndarray, at: object, level: float) -> pd.DataFrame:
    design, errors = optimum.design, np.mean(optimum.residual_sds**2)
    if at is not None and not follows_value(optimum):
        raise InputError("The limits of this model depend on the item, not just its value. Leave out at=.")
    labels: Sequence[object] | None
    if at is None and design.mp_terms:
        codes, labels, values, effects = scaled_items(optimum)
        if not _varies_by_method(design):
            rows = codes[design.row_cell]
            errors = np.bincount(rows, optimum.row_sds**2) / np.bincount(rows)
    else:
        values = np.array([centre(optimum)]) if at is None else _checked_values(at)
        labels, effects = at.index if isinstance(at, pd.Series) else None, values[None] - centre(optimum)

    # A term that is crossed with the methods is the same for both, and cancels.
    differs = [_nested(codes, methods) or _nested(methods, codes) for codes in design.term_codes]
    variance = np.zeros(len(values)) + optimum.intercept_sds**2 @ differs + errors
    if design.mp_terms:
        loadings, covariance = np.vstack([np.ones(len(values)), *effects]), optimum.group_covariance
        variance += (loadings * (covariance @ loadings)).sum(axis=0) - covariance[0, 0]
    half_width = _half_width(variance, level)
    return pd.DataFrame({"at": values, "lower": -half_width, "upper": half_width}, labels)


def shared_items(design: MixedDesign, method: str) -> np.ndarray:
    """Each cell's item: the finest grouping that the methods have in common."""
    terms, methods = design.cells.terms, design.cells.factor(method).codes
    names = [*fixed_factors(design), *sorted(terms.grouping_variables)]
    shared = [name for name in names if not _nested(design.cells.factor(name).codes, methods)]
    items = partition(design.cells, shared).codes
    if not shared or _nested(items, methods):
        raise InputError(
            f"No item is measured by two levels of {method}, so their agreement cannot be found. Add the "
            "items to the model, as in (1|item), with the same label for every method."
        )
    return items


def _single_readings(design: MixedDesign, y: np.ndarray, method: str) -> np.ndarray | None:
    """Methods by items, NaN where unread; None with replicates, or where the model has further terms."""
    items, factors = shared_items(design, method), fixed_factors(design)
    others = [names for names in design.cells.terms.term_variables if names != (method,)]
    if any(name == method or name not in factors for names in others for name in names):
        return None
    groupings = [*design.term_codes, *(partition(design.cells, names).codes for names in others)]
    if not all(_nested(items, codes) for codes in groupings) or not any(_nested(c, items) for c in groupings):
        return None
    methods = design.cells.factor(method).codes
    readings = np.full((methods.max() + 1, items.max() + 1), np.nan)
    readings[methods[design.row_cell], items[design.row_cell]] = y
    return readings if np.isfinite(readings).sum() == len(y) else None


def fixed_limits(
    optimum: MixedOptimum, y: np.ndarray, method: str, bias: pd.Series, level: float
) -> pd.DataFrame:
    """`bias` is the model's. Paired differences take the model's place where they can: they pool nothing."""
    design, readings = optimum.design, _single_readings(optimum.design, y, method)
    differs = [_nested(codes, design.cells.factor(method).codes) for codes in design.term_codes]
    variances = np.full(len(bias), optimum.intercept_sds**2 @ differs + optimum.residual_sds[0] ** 2)
    centres, unpaired = bias.to_numpy(copy=True), []
    for pair, (first, second) in enumerate(itertools.combinations(() if readings is None else readings, 2)):
        differences = (first - second)[np.isfinite(first - second)]
        if len(differences) < _FEWEST_PAIRS:
            unpaired.append(repr(bias.index[pair]))
        else:
            centres[pair], variances[pair] = differences.mean(), differences.var(ddof=1) / 2
    if unpaired:
        warn(
            f"{len(unpaired)} pair(s) of methods share fewer than {_FEWEST_PAIRS} items, so their limits "
            f"are the model's, which takes all methods to be equally precise: {', '.join(unpaired[:6])}."
        )
    half_width = _half_width(variances, level)
    return pd.DataFrame(
        {"bias": centres, "lower": centres - half_width, "upper": centres + half_width}, bias.index
    )
