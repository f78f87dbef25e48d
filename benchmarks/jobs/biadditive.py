"""The biadditive models on incomplete tables: the fixed ones beside gnm, the mixed ones beside glmmTMB.

R fits from one start. Ours is the default call, which searches from several.
"""

from benchmarks._job import Job, R
from mummpy import biadditive
from r_parity.cases._two_way_tables import FIXED_MODELS, TABLES, glmmtmb_formula, gnm_formula


def _against_gnm(model: str, table: str, rank: int = 1) -> Job:
    return Job(
        f"{model}: rank {rank}, {table}",
        data=lambda: {"d": TABLES[table]()},
        ours=lambda d: getattr(biadditive, model)("y", "row", "col", d, rank),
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
        ours=lambda d: getattr(biadditive, model)("y", "row", "col", d, rank, REML),
        rival=R(
            f"fit <- suppressWarnings(glmmTMB({formula}, d, REML = {str(REML).upper()}))",
            packages=["glmmTMB"],
            figure="fit$fit$objective",
            label="glmmTMB",
        ),
        target=10,
        check=lambda fit, objective: -fit.loglik <= objective + 1e-6,
    )


JOBS = [
    *(_against_gnm(model, table) for model in FIXED_MODELS for table in ("digby", "cocksfoot")),
    _against_gnm("ammi", "digby", rank=2),
    *(
        _against_glmmtmb(model, table, rank, REML)
        for model in ("mixed_ammi", "mixed_finlay_wilkinson")
        for table, rank, REML in (("digby", 1, False), ("cocksfoot", 1, True), ("digby", 2, False))
    ),
]
