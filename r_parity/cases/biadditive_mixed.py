"""The mixed biadditive models against glmmTMB's reduced-rank covariance."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mummpy import biadditive
from r_parity import Case, TwoSided
from r_parity import tolerances as tol
from r_parity.cases._two_way_tables import TABLES, glmmtmb_formula

Field = Callable[[str], np.ndarray]


def _same_maximum(ours: Field, theirs: Field) -> bool:
    return bool(np.all(ours("objective") >= theirs("objective") - 1e-6))


def _in_glmmtmb_order(fit: Any) -> np.ndarray:
    """The means (by ML), log σ², the main effect's log SD, lower triangular loadings, the cells' log SD."""
    parts, found, scale = fit._covariance, fit._maximum, fit._cells.scale
    lower = scale * np.linalg.qr(found.loadings[:, : fit.rank].T)[1].T
    main, cell = np.log(scale * np.maximum([abs(found.loadings[0, -1]), found.cell_sd], 1e-12))
    below = lower.T[np.triu_indices(fit.rank, 1, len(lower))]
    variance = [2 * np.log(fit.sigmas["Residual"])]
    means = [] if fit.REML else fit.fixef()
    return np.concatenate(
        [means, variance, [main] * parts.main_effect, np.diag(lower), below, [cell] * parts.interaction]
    )


def _dense_objective(fit: Any, par: np.ndarray, d: pd.DataFrame, fixed: str, random: str) -> float:
    design, parts = pd.get_dummies(d[fixed]).to_numpy(float), fit._covariance
    count, y = design.shape[1], d["y"].to_numpy()
    sizes = [
        0 if fit.REML else count,
        1,
        parts.main_effect,
        fit.rank,
        count * fit.rank - math.comb(fit.rank + 1, 2),
    ]
    means, variance, main, diagonal, below, cell = np.split(par, np.cumsum(sizes))
    upper = np.eye(fit.rank, count) * diagonal[:, None]
    upper[np.triu_indices(fit.rank, 1, count)] = below
    among = upper.T @ upper + np.exp(2 * main).sum() + np.exp(2 * cell).sum() * np.eye(count)
    groups = d[random].cat.codes.to_numpy()
    covariance = design @ among @ design.T * (groups[:, None] == groups) + np.exp(variance) * np.eye(len(y))
    value = np.linalg.slogdet(2 * np.pi * covariance)[1]
    if fit.REML:
        weighted = np.linalg.solve(covariance, design)
        means = np.linalg.solve(design.T @ weighted, weighted.T @ y)
        value += np.linalg.slogdet(design.T @ weighted / (2 * np.pi))[1]
    return float(value + (y - design @ means) @ np.linalg.solve(covariance, y - design @ means)) / 2


def _against_glmmtmb(model: str, table: str, rank: int, REML: bool, interaction: bool = False) -> Case:
    # In a panel the products are fixed and the assessors random.
    fixed, random = ("col", "row") if table.startswith("TVbo") else ("row", "col")
    formula = glmmtmb_formula(model, rank, fixed, random) + " + (1 | row:col)" * interaction

    def python(d: pd.DataFrame) -> dict[str, object]:
        fit = getattr(biadditive, model)("y", fixed, random, d, rank, REML, interaction=interaction)
        return {
            "objective": -fit.loglik,
            "df": fit.logLik().df,
            "means": fit.fixef().to_numpy(),
            "sigma": fit.sigmas["Residual"],
            "fitted": fit.fitted.to_numpy(),
            "fit": fit,
        }

    # With two terms glmmTMB can end at a lower maximum, and only then do its estimates not count.
    estimate = tol.ESTIMATE.when(_same_maximum) if rank > 1 else tol.ESTIMATE
    return Case(
        f"{model} of rank {rank}{' with interaction' * interaction} by {'REML' if REML else 'ML'}, {table}",
        packages=["glmmTMB"],
        data=lambda: {"d": TABLES[table]()},
        r=f"""
            fit <- suppressWarnings(glmmTMB({formula}, d, REML = {str(REML).upper()},
                                            control = glmmTMBControl(eigval_check = FALSE)))
            means <- unname(fixef(fit)$cond)
            # Standard errors of the means, roughly, which unlike vcov() exist on the boundary too.
            variances <- Reduce(`+`, lapply(VarCorr(fit)$cond, diag)) + sigma(fit)^2
            list(errors = unname(sqrt(variances / nlevels(d${random}))), objective = fit$fit$objective,
                 df = length(fit$fit$par) + {int(REML)} * length(means),
                 means = means, sigma = sigma(fit), fitted = unname(fitted(fit)))""",
        python=python,
        fields={
            "objective": tol.OBJECTIVE,
            "df": tol.EXACT,
            "means": estimate.per("errors"),
            "sigma": estimate.per("sigma"),
            "fitted": estimate.per("sigma"),
        },
        two_sided=TwoSided(
            field="objective",
            r_parameters="unname(fit$fit$par)",
            r_objective="c(fit$obj$fn(c(par)))",
            our_parameters=lambda ours: _in_glmmtmb_order(ours["fit"]),
            our_objective=lambda ours, par, d: _dense_objective(ours["fit"], par, d, fixed, random),
        ),
    )


_MODELS = ("mixed_ammi", "mixed_finlay_wilkinson")
CASES = [
    *(
        _against_glmmtmb(model, table, rank, REML)
        for table in ("TVbo", "TVbo with holes", "digby", "cocksfoot")
        for model in _MODELS
        for rank, REML in ((1, False), (1, True), (2, False))
    ),
    *(
        _against_glmmtmb(model, "TVbo with holes", 1, REML, True)
        for model in _MODELS
        for REML in (False, True)
    ),
    *(_against_glmmtmb(model, "TVbo with holes", 2, True) for model in _MODELS),
]
