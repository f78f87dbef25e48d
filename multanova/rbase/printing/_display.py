"""The public face of R's printing."""

from typing import Any

import numpy as np
import pandas as pd

from multanova._arguments import check_count, check_flag
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import as_factor
from multanova.rbase.data._vectors import as_floats, as_vector
from multanova.results import _numbers, frame_table, matrix_table, vector_table
from multanova.results._layout import LINE_WIDTH, display_width, escaped
from multanova.results._text import is_unlabelled

_MOST_DIGITS = 15


@public
def r_layout(
    x: Any, digits: int = 7, *, quote: bool = True, right: bool = False, row_names: bool = True
) -> str:
    """The text that R's `print(x)` shows, for `print(r_layout(x))`.

    Args:
        x: A number, list or array; a Series (a named vector, unless it has the default index);
            a Categorical (a factor); a DataFrame; None.
        digits: The least number of significant digits, from 1 to 15.
        quote: Whether to quote the text in vectors and arrays.
        right: Whether to set the text in a 2-D array flush right.
        row_names: Whether to show a DataFrame's index.
    """
    digits, quote = _check_digits(digits), check_flag("quote", quote)
    if x is None:
        return "NULL"
    if isinstance(x, pd.DataFrame):
        return frame_table(x, digits, row_names=check_flag("row_names", row_names)).text
    if isinstance(x, pd.Series) and is_unlabelled(x.index):
        x = x.array
    if isinstance(getattr(x, "dtype", None), pd.CategoricalDtype):
        return _factor_text(x)
    if isinstance(x, np.ndarray) and x.ndim > 1:
        if x.ndim > 2:
            raise InputError(f"x has {x.ndim} dimensions. Lay out one matrix of it at a time.")
        return matrix_table(x, digits, quote=quote, right=check_flag("right", right)).text
    vector = x if isinstance(x, pd.Series) else as_vector([x] if np.isscalar(x) else x, "x")
    return vector_table(vector, digits, quote=quote).text


@public
def r_format(x: Any, digits: int = 7, nsmall: int = 0) -> list[str]:
    """Numbers as texts of one width, as R's `format`. NaN is written NA.

    Args:
        x: A number or a vector.
        digits: The least number of significant digits, from 1 to 15.
        nsmall: The least number of decimals in fixed notation.
    """
    numbers = as_floats(x, "x").ravel(order="F")
    return _numbers.format_numbers(numbers, _check_digits(digits), check_count("nsmall", nsmall, minimum=0))


@public
def format_pval(pv: Any, digits: int = 5, eps: float = 2.0**-52) -> list[str]:
    """P-values as texts, as R's `format.pval`.

    Args:
        pv: A p-value or a vector of them.
        digits: The least number of significant digits, from 1 to 15.
        eps: Smaller p-values are written as "< eps".
    """
    bound = as_floats(eps, "eps")
    if bound.shape != (1,) or not bound[0] >= 0:
        raise InputError(f"eps must be one number of at least 0, not {eps!r}.")
    return _numbers.format_pval(as_floats(pv, "pv").ravel(order="F"), _check_digits(digits), bound[0])


def _check_digits(digits: object) -> int:
    count = check_count("digits", digits)
    if count > _MOST_DIGITS:
        raise InputError(f"digits must be at most {_MOST_DIGITS}, not {count}.")
    return count


def _factor_text(x: pd.Categorical | pd.Series) -> str:
    factor = as_factor(x, "x")
    values = vector_table(x).text if len(x) else f"{'ordered' if factor.ordered else 'factor'}(0)"
    levels, separator = [escaped(level) for level in factor.levels], " < " if factor.ordered else " "
    room = LINE_WIDTH - len("999 Levels: ...")
    ends = np.cumsum([display_width(level) + len(separator) for level in levels])
    if len(levels) <= 1 or ends[-1] <= room:
        return f"{values}\nLevels: {separator.join(levels)}"
    n_shown = max(1, int(np.sum(ends <= room)))
    shown = [*levels[: max(1, n_shown - 1)], "...", *levels[-1:] * (n_shown > 1)]
    return f"{values}\n{len(levels)} Levels: {separator.join(shown)}"
