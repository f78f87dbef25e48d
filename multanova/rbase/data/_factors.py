"""R's factor, gl and a:b, as pandas Categoricals whose levels are text."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from multanova._arguments import check_count, check_flag
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import all_combinations, as_factor, cross, factor_from_labels


@public
def factor(
    x: Any = (), levels: Any = None, labels: Any = None, exclude: Any = None, ordered: bool | None = None
) -> pd.Categorical:
    """Make a factor, as R's `factor`. Its levels are text, so compare with `f == "1"`.

    Args:
        x: A vector of labels, numbers or booleans, or a factor, whose unused levels are then dropped.
        levels: The values to keep, in order; others become missing. By default all, sorted as R sorts.
        labels: A name for each level, or one name to number. Levels of one name are merged.
        exclude: Values to leave out of the levels.
        ordered: Whether the levels are ordered; by default, only if `x` is an ordered factor.
    """
    given = as_factor(x, "x").drop_unused_levels()
    names = list(given.levels) if levels is None else _labels(levels, "levels")
    if exclude is not None:
        matches = factor_from_labels(np.arange(len(names)), names).codes_among(_labels(exclude, "exclude"))
        names = [name for name, match in zip(names, matches, strict=True) if match < 0]
    if labels is None and len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"levels holds {repeated!r} twice. Give each level once.")
    # Of equal levels the first counts.
    codes = given.codes_among(names[::-1])
    codes = np.where(codes < 0, -1, len(names) - 1 - codes)
    if levels is not None and given.levels and codes.max() < 0:
        warn(
            f"No value of x, such as {given.levels[0]!r}, is among the levels. To rename levels, use labels=."
        )
    is_ordered = given.ordered if ordered is None else check_flag("ordered", ordered)
    return _categorical(codes, names if labels is None else _new_names(labels, len(names)), is_ordered)


@public
def gl(
    n: int, k: int, length: int | None = None, labels: Any = None, ordered: bool = False
) -> pd.Categorical:
    """Make a factor with a regular pattern, as R's `gl`.

    Args:
        n: The number of levels.
        k: How many times each level is repeated in a run.
        length: The length, to which the pattern is repeated or cut; by default `n * k`.
        labels: The names of the levels; by default "1" to `n`.
        ordered: Whether the levels are ordered.
    """
    n, k = check_count("n", n), check_count("k", k)
    length = n * k if length is None else check_count("length", length, minimum=0)
    names = [str(number + 1) for number in range(n)] if labels is None else _labels(labels, "labels")
    if len(names) < n:
        raise InputError(f"labels has {len(names)} names for {n} levels. Give one for each.")
    return _categorical(np.arange(length) // k % n, names, check_flag("ordered", ordered))


@public
def interaction(*factors: Any, drop: bool = False, sep: str = ":", lex_order: bool = True) -> pd.Categorical:
    """Cross factors, as R's `a:b`. For R's function `interaction`, give `sep="."` and `lex_order=False`.

    Args:
        *factors: Vectors of one length, or one DataFrame of them. Each is made a factor.
        drop: Whether to leave out the combinations that do not occur.
        sep: What joins the labels. Different combinations that it would make alike get a number.
        lex_order: Whether the first factor's levels vary slowest, rather than fastest.
    """
    if len(factors) == 1 and isinstance(factors[0], pd.DataFrame):
        factors = tuple(column for _, column in factors[0].items())
    if not factors:
        raise InputError("interaction needs factors to cross, as in interaction(a, b).")
    if not isinstance(sep, str):
        raise InputError(f"sep must be text, not {sep!r}.")
    drop, lex_order = check_flag("drop", drop), check_flag("lex_order", lex_order)
    names = [f"factor {number + 1}" for number in range(len(factors))]
    parts = list(map(as_factor, factors, names))
    if len({len(part) for part in parts}) > 1:
        raise InputError(f"The factors differ in length: {', '.join(str(len(part)) for part in parts)}.")
    if drop and lex_order and sep == ":":
        # This never forms the whole grid, and so has no limit on its size.
        return cross(parts).to_categorical()
    crossed = all_combinations(list(zip(parts, names, strict=True)), sep, first_fastest=not lex_order)
    return (crossed.drop_unused_levels() if drop else crossed).to_categorical()


def _labels(values: object, argument: str) -> list[str]:
    """R's as.character, less the missing values."""
    labelled = as_factor(values, argument)
    return [labelled.levels[code] for code in labelled.codes.tolist() if code >= 0]


def _new_names(labels: object, n_levels: int) -> list[str]:
    names = _labels(labels, "labels")
    if len(names) == n_levels:
        return names
    if len(names) == 1:
        return [f"{names[0]}{number + 1}" for number in range(n_levels)]
    raise InputError(
        f"labels has {len(names)} names for {n_levels} levels. Give one for each, or one in all."
    )


def _categorical(codes: np.ndarray, names: list[str], ordered: bool) -> pd.Categorical:
    return replace(factor_from_labels(codes, names), ordered=ordered).to_categorical()
