"""Which terms contain which: the power of each variable in each term."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ffmanovapy.matrices._arguments import read_matrix
from multanova._arguments import suggestion
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import Terms, parse_terms

INTERCEPT = "(Intercept)"
# As in R, the base is a name; a call such as log(a) is not recognised.
_POWER = re.compile(r"I\((`[^`]+`|[^()^]+)\^([1-9][0-9]*)\)")


def _fold_powers(factors: np.ndarray, variables: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Move each row I(a^n) into the row of a, where there is one."""
    powers = (factors > 0).astype(np.int64)
    row_of = {name: row for row, name in enumerate(variables)}
    kept = []
    for row, name in enumerate(variables):
        power = _POWER.fullmatch(name)
        if power and power[1] in row_of:
            powers[row_of[power[1]]] += int(power[2]) * powers[row]
        else:
            kept.append(row)
    return powers[kept], [variables[row] for row in kept]


class TermPowers(NamedTuple):
    """R's `model`: a row for each term, the intercept included, and a column for each variable."""

    values: np.ndarray
    terms: list[str]
    variables: list[str]


def term_powers(terms: Terms) -> TermPowers:
    powers, variables = _fold_powers(terms.factors, terms.variables)
    intercept = np.zeros((int(terms.intercept), len(variables)), np.int64)
    return TermPowers(
        np.vstack([intercept, powers.T]), [INTERCEPT] * terms.intercept + list(terms.labels), variables
    )


def containment(powers: np.ndarray) -> np.ndarray:
    """`contains[i, j]`: whether term i holds every variable of term j, to at least the same power."""
    return np.array([(term >= powers).all(axis=1) for term in powers])


def find_term(name: object, terms: Sequence[object], argument: str) -> int:
    """The position of a term. Its variables may come in any order: `A + B:A` labels it `A:B`."""

    def variables(term: object) -> list[str]:
        return sorted(part.strip() for part in str(term).split(":"))

    if name in terms:
        return terms.index(name)
    for position, term in enumerate(terms):
        if isinstance(name, str) and variables(term) == variables(name):
            return position
    raise InputError(f"{argument} names {name!r}, which is not a term. {suggestion(name, terms)}")


@public
def fixModelMatrix(mOld: pd.DataFrame | str) -> pd.DataFrame:
    """Rewrite a formula's factor matrix so that `I(a^2)` contains `a`, as `a:b` does.

    Args:
        mOld: R's `attr(terms(formula), "factors")`, with a row for each variable and a column for each
            term; or the formula itself.

    Returns:
        The power of each variable in each term. The row of `I(a^n)` is gone where `a` has a row.
    """
    if isinstance(mOld, str):
        terms = parse_terms(mOld)
        mOld = pd.DataFrame(terms.factors, index=list(terms.variables), columns=list(terms.labels))
    if not isinstance(mOld, pd.DataFrame):
        raise InputError(
            f"mOld must be a formula, or a DataFrame whose index names the variables, not a "
            f"{type(mOld).__name__}."
        )
    factors = read_matrix(mOld, "mOld").values
    if not np.isin(factors, (0, 1, 2)).all():
        raise InputError("mOld must hold only 0, 1 and 2, as the factor matrix of R's terms() does.")
    powers, variables = _fold_powers(factors, [str(name) for name in mOld.index])
    return pd.DataFrame(powers, index=variables, columns=mOld.columns)
