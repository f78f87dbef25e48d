"""Tests and intervals for all pairs of a family of means, and the letters that sum them up."""

import string

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from multanova._arguments import check_choice, check_level
from multanova.rbase.means._studentised_range import range_quantile, range_tail
from multanova.rbase.statistics._p_adjust import METHODS, p_adjust


def check_adjust(adjust: object) -> str:
    return check_choice("adjust", adjust, ("tukey", *METHODS))


def adjusted_tests(
    estimate: np.ndarray, se: np.ndarray, df: ArrayLike, n_means: int, level: float, adjust: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lower limits, upper limits and p-values of all differences of `n_means` means.

    As in emmeans, the methods of `p_adjust` give Bonferroni's intervals, and pairs that cannot be estimated
    count towards the size of the family.
    """
    level, adjust = check_level("level", level), check_adjust(adjust)
    if adjust == "tukey" and n_means > 2:
        multiple = range_quantile(level, n_means, df) / np.sqrt(2)
    else:
        n_intervals = 1 if adjust == "none" else max(len(estimate), 1)
        multiple = -special.stdtrit(df, (1 - level) / 2 / n_intervals)
    pvalues = adjusted_pvalues(estimate, se, df, n_means, adjust)
    return estimate - multiple * se, estimate + multiple * se, pvalues


def adjusted_pvalues(
    estimate: np.ndarray, se: np.ndarray, df: ArrayLike, n_means: int, adjust: str
) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.abs(np.asarray(estimate) / se)
    if adjust == "tukey" and n_means > 2:
        return range_tail(np.sqrt(2) * t, n_means, df)
    pvalues = 2 * special.stdtr(df, -t)
    return pvalues if adjust in ("none", "tukey") or len(t) < 2 else p_adjust(pvalues, adjust, len(t))


def letter_groups(means: ArrayLike, pvalues: ArrayLike, alpha: float) -> list[str]:
    """Letters that two means share exactly where they do not differ. The lowest mean has "a".

    `pvalues` are in the order of `itertools.combinations`. A mean that is NaN gets no letter, and nor does
    any where a pair of the others lacks its p-value.
    """
    means = np.asarray(means, dtype=float)
    square = np.zeros((len(means), len(means)))
    square[np.triu_indices(len(means), 1)] = pvalues
    order = np.argsort(means, kind="stable")[: np.count_nonzero(~np.isnan(means))]
    square = (square + square.T)[np.ix_(order, order)]
    letters = [""] * len(means)
    if not np.isnan(square).any():
        for number, members in enumerate(_covering_cliques(square >= alpha)):
            # After z and Z come .a, .b and so on, as in multcomp.
            rounds, letter = divmod(number, len(string.ascii_letters))
            for member in order[members]:
                letters[member] += "." * rounds + string.ascii_letters[letter]
    return letters


def _covering_cliques(alike: np.ndarray) -> list[list[int]]:
    """Largest sets of mutually alike means, which together hold every mean and every alike pair."""
    uncovered = alike | np.eye(len(alike), dtype=bool)
    cliques = []
    for first in range(len(alike)):
        while len(partners := np.flatnonzero(uncovered[first])):
            members = sorted({first, int(partners[-1])})
            candidates = alike[members].all(axis=0)
            while candidates.any():
                members.append(int(candidates.argmax()))
                candidates &= alike[members[-1]]
            uncovered[np.ix_(members, members)] = False
            cliques.append(sorted(members))
    return sorted(cliques)
