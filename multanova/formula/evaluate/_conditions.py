"""R's which, complete.cases and their like, with which `subset=` chooses rows."""

import re

import numpy as np

from multanova.formula.data._columns import as_factor
from multanova.formula.data._variables import Factor, Numeric, Variable, logical, vector
from multanova.formula.evaluate._calls import CallSite, Function
from multanova.formula.evaluate._operators import (
    Operand,
    binary,
    check_lengths,
    labels_of,
    single_flag,
    unary,
)


def _which(site: CallSite, x: Operand) -> Numeric:
    if not (isinstance(x[0], Factor) and x[0].origin == "logical"):
        raise site.error(f"{x[1]} must be TRUE or FALSE. Write a comparison.")
    return vector(np.flatnonzero(x[0].codes == 1) + 1.0)


def _xor(_: CallSite, x: Operand, y: Operand) -> Variable:
    return binary("!=", (unary("!", x), x[1]), (unary("!", y), y[1]))


def _complete_cases(_: CallSite, x: Operand, *others: Operand) -> Factor:
    is_complete = np.ones(check_lengths([x, *others]), dtype=bool)
    for value, _text in (x, *others):
        if (missing := value.missing()) is not None:
            is_complete &= ~missing
    return logical(is_complete)


def _duplicated(_: CallSite, x: Operand) -> Factor:
    rows = x[0].codes if isinstance(x[0], Factor) else np.nan_to_num(x[0].values, nan=-np.inf)
    is_repeat = np.ones(len(rows), dtype=bool)
    is_repeat[np.unique(rows, return_index=True, axis=0)[1]] = False
    return logical(is_repeat)


def _grepl(
    site: CallSite,
    pattern: Operand,
    x: Operand,
    ignore_case: Operand | None = None,
    *,
    fixed: Operand | None = None,
) -> Factor:
    (text, *more), factor, is_fixed = labels_of(pattern), as_factor(*x), single_flag(fixed, False)
    # Python would read R's [[:digit:]] and \< as something else.
    if more or (not is_fixed and re.search(r"\[:\w+:\]|\\[<>]", text)):
        raise site.error("give one pattern, with a range such as [0-9] in place of a named class.")
    flags = re.IGNORECASE if single_flag(ignore_case, False) and not is_fixed else 0
    try:
        search = re.compile(re.escape(text) if is_fixed else text, flags).search
    except re.error as error:
        raise site.error(f"the pattern is not valid ({error}). For plain text, add fixed=TRUE.") from None
    return logical(np.array([*(bool(search(level)) for level in factor.levels), False])[factor.codes])


CONDITIONS: dict[str, Function] = {
    "which": _which,
    "xor": _xor,
    "complete.cases": _complete_cases,
    "duplicated": _duplicated,
    "grepl": _grepl,
}
