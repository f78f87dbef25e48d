"""R's getters as functions, and p_adjust."""

from typing import Any

import pandas as pd

from lmdmepy._slots import ByTerm, TermNames
from lmdmepy._state import FitState, check_fit
from multanova import rbase
from multanova._public import public


def coefficients(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """The coefficients of each term: a DataFrame of genes x levels. `coef` is the same.

    Args:
        fit: The result of `lmdme`.
        term: A term's label, such as "time:oxygen" or "(Intercept)", several labels, or None for all.
        drop: Whether a single term's value comes by itself rather than in a dict.

    Returns:
        A dict by term, or the value of the only term.
    """
    return check_fit(fit).coefficients(term, drop)


@public
def fitted_values(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """Each term's share of the data, genes x samples. `fitted` is the same; see `coefficients`."""
    return check_fit(fit).fitted_values(term, drop)


def resid(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """What each step leaves, genes x samples. `residuals` is the same; see `coefficients`."""
    return check_fit(fit).residuals(term, drop)


@public
def p_values(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """The two-sided t test of each coefficient, genes x levels. For the arguments see `coefficients`."""
    return check_fit(fit).p_values(term, drop)


@public
def F_p_values(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """Each gene's F test of a whole term, as a Series. For the arguments see `coefficients`."""
    return check_fit(fit).F_p_values(term, drop)


@public
def modelDecomposition(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """The formula of each step, such as "~time - 1". For the arguments see `coefficients`."""
    return check_fit(fit).modelDecomposition(term, drop)


@public
def components(fit: FitState, term: TermNames = None, drop: bool = True) -> Any:
    """Each term's PCA or PLS from the latest `decomposition`. For the arguments see `coefficients`."""
    return check_fit(fit).components(term, drop)


@public
def componentsType(fit: FitState) -> pd.Series:
    """The `decomposition`, `type` and `scale` of the latest `decomposition`; empty before the first."""
    return check_fit(fit).componentsType()


@public
def design(fit: FitState) -> pd.DataFrame:
    """The design, less the samples that were dropped for a missing value."""
    return check_fit(fit).design()


@public
def model(fit: FitState) -> str:
    """The formula, as R prints it."""
    return check_fit(fit).model()


def p_adjust(
    fit: Any, term: Any = None, method: Any = "holm", drop: bool = True, *, n: int | None = None
) -> Any:
    """Adjust the t tests for the number of genes. Each coefficient's column is one family, as in R.

    Args:
        fit: The result of `lmdme`.
        term: A term's label, several labels, or None for all.
        method: "holm", "hochberg", "hommel", "bonferroni", "BH" (or "fdr"), "BY" or "none".
        drop: Whether a single term's value comes by itself rather than in a dict.
        n: The number of comparisons in a family, where it is more than the p-values given.

    Returns:
        The adjusted p-values, laid out as those of `p_values`.
    """

    def adjusted(name: str) -> pd.DataFrame:
        return fit.p_values[name].apply(lambda column: rbase.p_adjust(column.to_numpy(), method, n))

    return ByTerm(fit.p_values, adjusted)(term, drop)
