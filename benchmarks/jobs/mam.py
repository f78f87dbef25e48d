"""The Mixed Assessor Model, and the paper's study of interval coverage."""

from typing import Any

import pandas as pd

from benchmarks._job import Job, R
from multanova.datasets import load_TVbo
from multanova.rbase import interaction
from mummpy import CoverageStudy, coverage_study, mam, mumm

_MODEL = "Dimglasseffect ~ -1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)"


def _tvbo() -> dict[str, pd.DataFrame]:
    data = load_TVbo()
    return {"d": data.assign(Product=interaction(data["TVset"], data["Picture"]))}


def _everything(d: pd.DataFrame) -> list[Any]:
    fit = mam(d.select_dtypes("number").columns, "Product", "Assessor", d)
    tables = [fit.anova, fit.product_tests, fit.posthoc, fit.performance, fit.sigmas]
    return tables + [
        fit.confint(name, method) for name in fit.anova for method in ("MAM", "naive", "two-way")
    ]


def _agrees_with_table_9(study: CoverageStudy, _: object) -> bool:
    # The paper's row P2-P7, within three standard errors of the difference of two such studies.
    gaps = study.coverage.loc["TV1:2 - TV2:3"] - [0.935, 0.938, 0.695, 0.785]
    return study.n_failed == 0 and bool((gaps.abs() < 3 * 2**0.5 * study.mc_error.loc["TV1:2 - TV2:3"]).all())


JOBS = [
    Job(
        "mam: all tables and intervals for 15 TVbo attributes",
        data=_tvbo,
        ours=_everything,
        rival=R(f"mumm({_MODEL}, data = d)", packages=["mumm"], label="one mumm fit in R"),
        target=1,
    ),
    Job(
        "coverage_study: Table 9 of the MAM paper, 66,000 profile intervals on two workers",
        data=_tvbo,
        ours=lambda d: coverage_study(mumm(_MODEL, d), 1000, adjusted=True, rng=1, n_jobs=2),
        max_seconds=300,
        once=True,
        check=_agrees_with_table_9,
    ),
]
