"""Limits of agreement between two methods drawn at random."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from multanova._arguments import check_choice, check_level
from multanova.errors import InputError
from multanova.formula import as_numeric_matrix
from mummpy._model import Design, Optimum, effects


def _nested(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether each level of `inner` occurs with only one of `outer`."""
    parent = np.empty(inner.max() + 1, dtype=outer.dtype)
    parent[inner] = outer
    return bool((parent[inner] == outer).all())


def method_codes(design: Design, method: str | None) -> np.ndarray:
    """Each cell's method."""
    if design.multiplicative:
        if method not in (None, ":".join(design.multiplicative.group)):
            raise InputError("The methods of a mumm fit are the group in mp(). Leave out method=.")
        return design.group_codes
    labels = [term.label for term in design.random]
    if method is not None:
        return design.term_codes[labels.index(check_choice("method", method, labels))]
    if not all(_nested(codes, design.term_codes[-1]) for codes in design.term_codes):
        raise InputError(
            f"The random terms are crossed: say which holds the methods, as method={labels[-1]!r}."
        )
    return design.term_codes[-1]


def centre(optimum: Optimum) -> float:
    """The value of an item whose effect is zero."""
    structure = optimum.design.structure
    rest = effects.fixed_means(optimum) - effects.level_effects(optimum)[structure.cell_level]
    return float(np.average(rest, weights=structure.cell_size))


def _checked_values(at: object) -> np.ndarray:
    values = as_numeric_matrix([at] if np.isscalar(at) else at, "at").values
    if min(values.shape) > 1:
        raise InputError(
            f"at must be a number or a vector of true values, not a table of shape {values.shape}."
        )
    return values.ravel()


def limits_table(optimum: Optimum, at: object, level: float, method: str | None) -> pd.DataFrame:
    design, sds, middle = optimum.design, optimum.sds, centre(optimum)
    quantile = NormalDist().inv_cdf(0.5 + check_level("level", level) / 2)
    methods = method_codes(design, method)
    if at is None:
        values = middle + effects.level_effects(optimum)
        labels = design.factor_levels if design.multiplicative else None
    else:
        values, labels = _checked_values(at), at.index if isinstance(at, pd.Series) else None

    # A term that is crossed with the methods is the same for both, and cancels.
    differs = [_nested(codes, methods) or _nested(methods, codes) for codes in design.term_codes]
    variance = np.full(len(values), np.square(sds[: len(differs)]) @ differs + sds[-1] ** 2)
    if design.multiplicative:
        spread = (values - middle) * sds[-2]
        variance += spread**2
        if not np.isnan(optimum.correlation):
            variance += 2 * spread * optimum.correlation * sds[design.structure.paired_term]
    half_width = quantile * np.sqrt(2 * variance)
    return pd.DataFrame({"at": values, "lower": -half_width, "upper": half_width}, labels)
