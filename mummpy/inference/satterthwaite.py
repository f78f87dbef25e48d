"""t and F tests of a linear mixed model's fixed effects, with Satterthwaite's degrees of freedom."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multanova._distributions import f_tail
from multanova._factorisations import interruptible


class WaldTest(NamedTuple):
    F: float
    df1: int
    df2: float
    p: float


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    """Estimates whose covariance is itself estimated.

    Attributes:
        changes: How the covariance moves along each independent standard error of the variances.
    """

    estimates: np.ndarray
    covariance: np.ndarray
    changes: np.ndarray

    def of(self, contrasts: np.ndarray) -> "Satterthwaite":
        """The same for these linear combinations, one in each row."""
        moments = (
            interruptible(contrasts.shape, _sandwich, contrasts, m) for m in (self.covariance, self.changes)
        )
        return Satterthwaite(contrasts @ self.estimates, *moments)

    def variances(self, contrasts: np.ndarray) -> np.ndarray:
        return np.maximum(((contrasts @ self.covariance) * contrasts).sum(axis=-1), 0.0)

    def df(self, contrasts: np.ndarray) -> np.ndarray:
        """The degrees of freedom of each row's t test."""
        changes = ((contrasts @ self.changes) * contrasts).sum(axis=-1)
        return satterthwaite_df(self.variances(contrasts), changes)

    def pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every difference of two estimates, in the order of R's `combn`, its standard error and its df."""
        first, second = np.triu_indices(len(self.estimates), 1)
        variances = np.maximum(pair_variances(self.covariance), 0.0)
        df = satterthwaite_df(variances, pair_variances(self.changes))
        return self.estimates[first] - self.estimates[second], np.sqrt(variances), df

    def f_test(self, hypothesis: np.ndarray) -> WaldTest:
        """The test that all rows are zero. Its denominator, though not F, depends a little on their basis."""
        return interruptible(hypothesis.shape, self._f_test, hypothesis)

    def _f_test(self, hypothesis: np.ndarray) -> WaldTest:
        covariance = _sandwich(hypothesis, self.covariance)
        if not len(hypothesis) or not np.isfinite(covariance).all():
            return WaldTest(np.nan, len(hypothesis), np.nan, np.nan)
        tested = hypothesis @ self.estimates
        statistic = float(tested @ np.linalg.solve(covariance, tested)) / len(hypothesis)
        denominator = _pooled_df(self.df(np.linalg.eigh(covariance)[1].T @ hypothesis).tolist())
        p_value = float(f_tail(statistic, len(hypothesis), denominator))
        return WaldTest(statistic, len(hypothesis), denominator, p_value)


def _sandwich(rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return np.asarray(rows @ matrices @ rows.T)


def satterthwaite_df(variances: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """`changes` has a row for each independent error of the variances."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(2 / np.square(changes / variances).sum(axis=0))


def pair_variances(covariance: np.ndarray) -> np.ndarray:
    i, j = np.triu_indices(covariance.shape[-1], 1)
    return np.asarray(covariance[..., i, i] + covariance[..., j, j] - 2 * covariance[..., i, j])


def _pooled_df(dfs: list[float]) -> float:
    """Fai and Cornelius: match the mean of F to that of a mean of independent squared t statistics."""
    if max(dfs) - min(dfs) < 1e-6 * dfs[0]:
        return sum(dfs) / len(dfs)
    if min(dfs) <= 2:
        return 2.0
    excess = sum(2 / (df - 2) for df in dfs)
    return 2 + 2 * len(dfs) / excess if excess else math.inf


def error_axes(information: np.ndarray) -> np.ndarray:
    """Rows whose outer products add up to the inverse, leaving out what the data do not determine."""
    units = np.array([math.sqrt(abs(size)) or 1.0 for size in information.diagonal().tolist()])
    curvatures, axes = np.linalg.eigh(information / units / units[:, None])
    determined = slice(curvatures.searchsorted(1e-8), None)
    return np.asarray((axes[:, determined] / np.sqrt(curvatures[determined])).T / units)
