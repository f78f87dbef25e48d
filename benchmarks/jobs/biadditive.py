"""The biadditive models on incomplete tables: the fixed ones beside gnm, the mixed ones beside glmmTMB.

R fits from one start. Ours is the default call, which searches from several. Both sides give the
estimates, fitted values and residuals; glmmTMB is spared its standard errors.
"""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, R
from mummpy import biadditive
from r_parity.cases._two_way_tables import TABLES, glmmtmb_formula, gnm_formula


def _fit_and_read(model: str, data: pd.DataFrame, *arguments: Any, **options: Any) -> Any:
    fit = getattr(biadditive, model)("y", "row", "col", data, *arguments, **options)
    fit.coef(), fit.fitted(), fit.residuals()
    return fit


def _against_gnm(model: str, table: str, rank: int = 1) -> Job:
    return Job(
        f"{model}: rank {rank}, {table}",
        data=lambda: {"d": TABLES[table]()},
        ours=lambda d: _fit_and_read(model, d, rank),
        rival=R(
            f"fit <- suppressWarnings(gnm({gnm_formula(model, rank)}, data = d, verbose = FALSE))",
            packages=["gnm"],
            setup="set.seed(1)",
            figure="if (is.null(fit)) Inf else deviance(fit)",
            label="gnm",
        ),
        target=20,
        check=lambda fit, rss: fit.rss <= rss * (1 + 1e-8),
    )


def _against_glmmtmb(model: str, table: str, rank: int = 1, REML: bool = False) -> Job:
    formula = glmmtmb_formula(model, rank)
    return Job(
        f"{model}: rank {rank} by {'REML' if REML else 'ML'}, {table}",
        data=lambda: {"d": TABLES[table]()},
        ours=lambda d: _fit_and_read(model, d, rank, REML),
        rival=R(
            f"fit <- suppressWarnings(glmmTMB({formula}, d, REML = {str(REML).upper()}, se = FALSE))\n"
            "estimates <- fit$obj$env$parList()\nfitted <- fit$obj$report()",
            packages=["glmmTMB"],
            figure="fit$fit$objective",
            label="glmmTMB",
        ),
        target=10,
        check=lambda fit, objective: -fit.loglik <= objective + 1e-6,
    )


def _trial_in_blocks() -> dict[str, pd.DataFrame]:
    """Simulated: 50 genotypes in 12 environments with 3 blocks, less a twentieth of the plots."""
    generator = np.random.default_rng(1)
    rep, row, col = np.indices((3, 50, 12)).reshape(3, -1)
    left, right, blocks = (generator.normal(size=shape) for shape in ((50, 3), (12, 3), (3, 12)))
    y = left[row, 0] + 3 * right[col, 0] + (left[row, 1:] * right[col, 1:]) @ [1.0, 0.5] + blocks[rep, col]
    factors = {"row": pd.Categorical(row), "col": pd.Categorical(col), "rep": pd.Categorical(rep)}
    data = pd.DataFrame({"y": y + generator.normal(size=len(y)), **factors})
    return {"d": data[generator.random(len(y)) > 0.05].reset_index(drop=True)}


def _with_errors(d: pd.DataFrame) -> Any:
    fit = _fit_and_read("ammi", d, 2, block="rep")
    fit.vcov()
    return fit


JOBS = [
    Job(
        "ammi: rank 2 with vcov, 50 x 12 in 3 blocks, plots lost",
        data=_trial_in_blocks,
        ours=_with_errors,
        rival=R(
            f"fit <- gnm({gnm_formula('ammi', 2)} + col:rep, data = d, verbose = FALSE); v <- vcov(fit)",
            packages=["gnm"],
            setup="set.seed(1)",
            figure="deviance(fit)",
            label="gnm",
        ),
        target=20,
        check=lambda fit, rss: abs(fit.rss / rss - 1) < 1e-8,
    ),
    *(
        _against_gnm(model, table)
        for model in ("ammi", "finlay_wilkinson", "shmm")
        for table in ("digby", "cocksfoot")
    ),
    _against_gnm("ammi", "digby", rank=2),
    *(
        _against_glmmtmb(model, table, rank, REML)
        for model in ("mixed_ammi", "mixed_finlay_wilkinson")
        for table, rank, REML in (("cocksfoot", 1, True), ("digby", 2, False))
    ),
]
