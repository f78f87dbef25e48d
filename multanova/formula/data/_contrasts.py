"""R's contrasts: how the levels of a factor become columns."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import InputError, warn
from multanova.formula._formulaic import helmert_contrasts, orthogonal_polynomials
from multanova.formula._limits import MAX_ORDERED_LEVELS, check_cells
from multanova.formula.data._columns import as_numeric, label_of, read_variable
from multanova.formula.data._variables import Coding, Factor, Numeric, Variable
from multanova.formula.syntax._tree import quote_name

CONTRAST_NAMES = ("contr.treatment", "contr.sum", "contr.helmert", "contr.poly", "contr.SAS")


def contrast_name(factor: Factor) -> str | None:
    """The name of the contrasts that code `factor`; None for a matrix."""
    if factor.contrasts is None:
        return "contr.poly" if factor.ordered else "contr.treatment"
    return factor.contrasts if isinstance(factor.contrasts, str) else None


def coding_of(factor: Factor, name: str) -> Coding:
    if isinstance(factor.contrasts, Coding):
        return factor.contrasts
    return named_coding(str(contrast_name(factor)), factor.levels, name)


def named_coding(kind: str, levels: tuple[str, ...], name: str, base: int = 0) -> Coding:
    size = len(levels)
    check_cells(size, size - 1, f"The contrasts of {name}")
    numbers = tuple(map(str, range(1, size)))
    if kind in ("contr.treatment", "contr.SAS"):
        base = size - 1 if kind == "contr.SAS" else base
        return Coding(np.delete(np.eye(size), base, axis=1), levels[:base] + levels[base + 1 :])
    if kind == "contr.sum":
        values = np.eye(size, size - 1)
        values[-1] = -1
        return Coding(values, numbers)
    if kind == "contr.helmert":
        return Coding(helmert_contrasts(size), numbers)
    if size > MAX_ORDERED_LEVELS:
        raise InputError(
            f"The ordered factor {name} has {size} levels; polynomial contrasts are limited to "
            f"{MAX_ORDERED_LEVELS}. Write factor({name}, ordered=FALSE)."
        )
    suffixes = (".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, size)))
    return Coding(_polynomial_contrasts(size), suffixes[: size - 1])


@lru_cache(maxsize=16)
def _polynomial_contrasts(n_levels: int) -> np.ndarray:
    contrasts = orthogonal_polynomials(np.arange(n_levels) - (n_levels - 1) / 2, n_levels - 1, {})
    contrasts.flags.writeable = False
    return contrasts


def with_contrasts(factor: Factor, given: object, name: str) -> Factor:
    """`factor` coded by a name of R's, by a matrix with a row for each level, or by default (None)."""
    if given is None:
        return replace(factor, contrasts=None)
    if isinstance(given, str):
        kind = "contr." + given.replace("_", ".").removeprefix("contr.")
        if kind not in CONTRAST_NAMES:
            raise InputError(f"The contrasts {given!r} are not known. {suggestion(given, CONTRAST_NAMES)}")
        return replace(factor, contrasts=kind)
    what = f"The contrast matrix of {name}"
    matrix = as_numeric(read_variable(given, what), what)
    values, size = matrix.values, len(factor.levels)
    if len(values) != size or not values.shape[1] or not np.isfinite(values).all():
        raise InputError(
            f"{what} must hold finite numbers, in a row for each of the {size} levels in use; it has "
            f"{len(values)} rows and {values.shape[1]} columns."
        )
    rows = [] if matrix.row_labels is None else list(map(label_of, matrix.row_labels))
    if set(rows) == set(factor.levels) and not isinstance(matrix.row_labels, pd.RangeIndex):
        values = values[[rows.index(level) for level in factor.levels]]
    width = min(values.shape[1], size - 1)
    columns = matrix.column_labels or tuple(map(str, range(1, width + 1)))
    return replace(factor, contrasts=Coding(values[:, :width], columns[:width]))


def recoded(variables: Mapping[str, Variable], contrasts: object) -> dict[str, Variable]:
    """The variables under R's `contrasts=`: a mapping by factor, or one name for all factors."""
    factors = {name: each for name, each in variables.items() if isinstance(each, Factor)}
    if contrasts is None or isinstance(contrasts, str):
        contrasts = dict.fromkeys(factors, contrasts)
    if not isinstance(contrasts, Mapping):
        raise InputError(
            f"contrasts must map factors to their contrasts, as {{'A': 'contr.sum'}} does, or be one name "
            f"for all; it is a {type(contrasts).__name__}."
        )
    changed = dict(variables)
    for key, given in contrasts.items():
        name = key if key in variables else quote_name(label_of(key))
        if name not in factors:
            fix = f"Write factor({name}) in both places." if name in variables else suggestion(name, factors)
            raise InputError(f"contrasts names {key!r}, which is not a factor of the formula. {fix}")
        changed[name] = with_contrasts(factors[name], given, name)
    return changed


def with_stored_contrasts(variable: Variable, stored: object, name: str) -> Variable:
    """Apply an entry of `attrs["contrasts"]`, unless the column has since become something else."""
    if not (isinstance(variable, Factor) and variable.origin == "factor"):
        return variable
    if not isinstance(stored, Mapping):
        return with_contrasts(variable, stored, name)
    if not {"levels", "values"} <= stored.keys():
        raise InputError(f"attrs['contrasts'][{name!r}] must be a name, or a dict with levels and values.")
    if tuple(stored["levels"]) != variable.levels:
        warn(f"The contrasts stored for {name} are dropped, since its levels have changed. Pass contrasts=.")
        return variable
    columns = tuple(stored.get("columns") or ()) or None
    return with_contrasts(variable, Numeric(np.array(stored["values"], dtype=float), columns), name)
