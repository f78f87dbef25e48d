"""R's p.adjust."""

import functools
from collections.abc import Callable
from typing import Any, cast

import numpy as np
import pandas as pd

from multanova._arguments import check_choice, check_count
from multanova._public import Public, checked, public
from multanova.errors import InputError
from multanova.kernel.distributions.simes import largest_simes_values
from multanova.rbase.data._vectors import as_floats
from multanova.results import Result, dispatch

_EULER = 0.5772156649015329


def _or_of_a_fit(of_numbers: Public) -> Public:
    """As in R with lmdme loaded, the function is a generic too."""
    of_numbers = checked(of_numbers)

    @functools.wraps(of_numbers)
    def call(*args: Any, **kwargs: Any) -> Any:
        if not args and "fit" in kwargs:
            args = (kwargs.pop("fit"),)
        if args and isinstance(args[0], Result):
            return dispatch("p_adjust", *args, **kwargs)
        # lmdme's order is (p, term, method), and plain p-values have no term.
        if len(args) > 1 and args[1] is None:
            args = (args[0], *args[2:])
        return of_numbers(*args, **kwargs)

    vars(call)["_is_generic"] = True
    return cast(Public, call)


@public
@_or_of_a_fit
def p_adjust(p: Any, method: Any = "holm", n: Any = None) -> Any:
    """Adjust p-values for multiple comparisons, as R's `p.adjust`.

    Args:
        p: The p-values. Missing ones stay missing and do not count. A matrix is one family. Or an
            `lmdme` fit: the arguments are then `(fit, term=None, method="holm", drop=True, *, n=None)`.
        method: "holm", "hochberg", "hommel", "bonferroni", "BH" (or "fdr"), "BY" or "none".
        n: The number of comparisons, where `p` holds only the smallest of them.

    Returns:
        The adjusted p-values in the shape of `p`: a Series or DataFrame with its labels, else an array.
    """
    method = check_choice("method", method, METHODS)
    values = as_floats(p, "p")
    is_known = ~np.isnan(values)
    known = values[is_known]
    if len(outside := known[(known < 0) | (known > 1)]):
        raise InputError(f"p must hold probabilities between 0 and 1, but holds {outside[0]:g}.")
    n = len(known) if n is None else check_count("n", n, minimum=len(known))
    if n > 1 and len(known) and method != "none":
        order = np.argsort(known)
        known[order] = np.minimum(_ADJUSTMENTS[method](known[order], n), 1.0)
        values[is_known] = known
    if isinstance(p, pd.Series):
        return pd.Series(values, index=p.index, name=p.name)
    if isinstance(p, pd.DataFrame):
        return pd.DataFrame(values, index=p.index, columns=p.columns)
    return values


def _step_up(bounds: np.ndarray) -> np.ndarray:
    return np.minimum.accumulate(bounds[::-1])[::-1]


def _times_remaining(p: np.ndarray, n: int) -> np.ndarray:
    return (float(n) - np.arange(len(p))) * p


def _benjamini_hochberg(p: np.ndarray, n: int) -> np.ndarray:
    return _step_up(n / np.arange(1.0, len(p) + 1) * p)


def _benjamini_yekutieli(p: np.ndarray, n: int) -> np.ndarray:
    from scipy.special import digamma

    harmonic_sum = digamma(n + 1.0) + _EULER
    return harmonic_sum * _benjamini_hochberg(p, n)


def _hommel(p: np.ndarray, n: int) -> np.ndarray:
    """Hommel's rule rejects at level a where h(a) p <= a, h(a) being the most hypotheses that Simes' test
    accepts together. h steps down at the levels in `jumps`, so the least such a is found by a search.
    """
    # The comparisons beyond `p` have p-values of 1, and are accepted at any level.
    sizes = float(n) - np.arange(len(p) + 1)
    simes = np.append(largest_simes_values(p, float(n)), 1.0)
    jumps = np.maximum.accumulate(simes)
    # For a from jumps[k - 1] to just under jumps[k], h(a) is sizes[k].
    step = np.minimum(np.searchsorted(jumps[:-1] / sizes[:-1], p), len(p))
    return np.maximum(sizes[step] * p, np.append(0.0, jumps)[step])


# Each takes the p-values in ascending order.
_ADJUSTMENTS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "holm": lambda p, n: np.maximum.accumulate(_times_remaining(p, n)),
    "hochberg": lambda p, n: _step_up(_times_remaining(p, n)),
    "hommel": _hommel,
    "bonferroni": lambda p, n: float(n) * p,
    "BH": _benjamini_hochberg,
    "BY": _benjamini_yekutieli,
    "fdr": _benjamini_hochberg,
}
METHODS = (*_ADJUSTMENTS, "none")
