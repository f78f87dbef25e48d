"""R's getters as functions. Those that other fits have too are the shared generics."""

from typing import Any

import pandas as pd

from lmdmepy.stepwise._by_term import TermNames
from lmdmepy.stepwise._state import FitState, check_fit
from multanova._public import public


@public
def fitted_values(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """Each term's share of the data, genes x samples. `fitted` is the same.

    Args:
        fit: The result of `lmdme`.
        term: A term's label, such as "time:oxygen" or "(Intercept)", several labels, or None for all.
        drop: Whether a single term's value comes by itself rather than in a dict.

    Returns:
        A dict by term, or the value of the only term.
    """
    return check_fit(fit).fitted_values(term, drop)


@public
def p_values(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """The two-sided t test of each coefficient, genes x levels. For the arguments see `fitted_values`."""
    return check_fit(fit).p_values(term, drop)


@public
def F_p_values(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """Each gene's F test of a whole term, as a Series. For the arguments see `fitted_values`."""
    return check_fit(fit).F_p_values(term, drop)


@public
def modelDecomposition(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """The formula of each step, such as "~time - 1". For the arguments see `fitted_values`."""
    return check_fit(fit).modelDecomposition(term, drop)


@public
def components(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """Each term's PCA or PLS from the latest `decomposition`. For the arguments see `fitted_values`."""
    return check_fit(fit).components(term, drop)


@public
def componentsType(fit: FitState) -> pd.Series:
    """The `decomposition`, `type` and `scale` of the latest `decomposition`; empty before the first."""
    return check_fit(fit).componentsType()


@public
def design(fit: FitState) -> pd.DataFrame:
    """The design of the samples that were fitted."""
    return check_fit(fit).design()


@public
def model(fit: FitState) -> str:
    """The formula, as R prints it."""
    return check_fit(fit).model()
