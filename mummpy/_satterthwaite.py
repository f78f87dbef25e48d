"""F tests of a linear mixed model's fixed terms, with Satterthwaite's degrees of freedom."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula import Factor, Numeric
from multanova.kernel.mumm.layout import LOG_SIGMA, SLOPE
from mummpy._model import Design, Optimum
from mummpy._model.design import fixed_frame

_COLUMNS = ["Sum Sq", "Mean Sq", "NumDF", "DenDF", "F value", "Pr(>F)"]
_STEP = 1e-4


def _hypotheses(design: Design) -> list[np.ndarray]:
    """For each term, its type III contrasts of the coefficients: its own, averaged over the other factors."""
    frame = fixed_frame(design.cells, None)
    matrix = frame.matrix()
    if design.basis.aliased:
        raise InputError("Type III tests need every fixed effect to be estimable. Drop the aliased terms.")
    containing = {name for names in frame.terms.term_variables if len(names) > 1 for name in names}
    # Polynomial contrasts sum to zero, which is all that matters here.
    centred: dict[str, Factor | Numeric] = {
        name: replace(variable, ordered=True)
        for name, variable in frame.variables.items()
        if name in containing and isinstance(variable, Factor)
    }
    recoded = np.linalg.lstsq(frame.with_variables(centred).matrix().values, matrix.values, rcond=None)[0]
    own = [matrix.assign == term + 1 for term in range(len(frame.terms.labels))]
    return [np.linalg.solve(recoded[np.ix_(columns, columns)], recoded[columns]) for columns in own]


def _covariance_errors(optimum: Optimum) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients' covariance, and its changes along independent standard errors of the variances."""
    design, surface, point = optimum.design, optimum.surface(), optimum.point
    transform, fixed = optimum.response.scale * design.basis.transform, slice(design.n_fixed)

    def covariance_at(step: np.ndarray) -> np.ndarray:
        moved = point.copy()
        moved[free] += step
        return np.asarray(transform @ surface.metric(moved)[fixed, fixed] @ transform.T)

    sds = design.n_fixed + np.flatnonzero(point[design.n_fixed : SLOPE])
    free = np.append(sds, len(point) + LOG_SIGMA)
    inverse = np.linalg.pinv(
        surface.hessian(point, np.append(np.arange(design.n_fixed), free)), hermitian=True
    )
    variances, axes = np.linalg.eigh(inverse[design.n_fixed :, design.n_fixed :])
    steps = (_STEP * axes * np.sqrt(np.maximum(variances, 0.0))).T
    changes = [(covariance_at(step) - covariance_at(-step)) / (2 * _STEP) for step in steps]
    return covariance_at(np.zeros(len(free))), np.array(changes)


def _denominator_df(dfs: np.ndarray) -> float:
    """Fai and Cornelius: match the mean of F to that of a mean of independent squared t statistics."""
    if np.ptp(dfs) < 1e-6 * dfs[0]:
        return float(dfs.mean())
    if (dfs <= 2).any():
        return 2.0
    mean = np.sum(dfs / (dfs - 2))
    return float(2 * mean / (mean - len(dfs)))


def type_three_tests(optimum: Optimum) -> pd.DataFrame:
    from scipy.special import fdtrc

    covariance, changes = _covariance_errors(optimum)
    rows = []
    for hypothesis in _hypotheses(optimum.design):
        variances, axes = np.linalg.eigh(hypothesis @ covariance @ hypothesis.T)
        contrasts = axes.T @ hypothesis
        statistic = np.mean(np.square(contrasts @ optimum.coefficients) / variances)
        uncertainty = np.square(((contrasts @ changes) * contrasts).sum(axis=-1)).sum(axis=0)
        numerator, denominator = len(contrasts), _denominator_df(2 * variances**2 / uncertainty)
        square = statistic * optimum.sds[-1] ** 2
        p_value = fdtrc(numerator, denominator, statistic)
        rows.append((square * numerator, square, numerator, denominator, statistic, p_value))
    return pd.DataFrame(rows, list(optimum.design.cells.terms.labels), _COLUMNS)
