"""The mixed biadditive models against glmmTMB's reduced-rank covariance."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mummpy import biadditive
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._two_way_tables import TABLES, glmmtmb_formula

Field = Callable[[str], np.ndarray]


def _same_maximum(ours: Field, theirs: Field) -> bool:
    return bool(np.all(ours("objective") >= theirs("objective") - 1e-6))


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
