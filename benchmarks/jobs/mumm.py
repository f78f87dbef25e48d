"""mumm beside R's package."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, Python, R
from mummpy import bootstrap_lrt, confint, lmer, mumm
from r_parity.cases._mumm import MODEL, NULL_MODEL, contrast_matrix, tvbo

TRIAL = "y ~ -1 + Product + (1|Assessor) + (1|Assessor:Product) + mp(Assessor, Product)"
BLOCKED = f"{TRIAL} + (1|Block)"
LARGE = (6000, 12, 70)
N_SAMPLES, N_SAMPLES_IN_R = 10_000, 100


def trial(n_groups: int, n_levels: int, replicates: int) -> dict[str, Any]:
    """Simulated from the model. Each replicate is split in five blocks, which cross the groups."""
    rng = np.random.default_rng(0)
    group, level, replicate = np.indices((n_groups, n_levels, replicates)).reshape(3, -1)
    block = 5 * replicate + (group + level + replicate) % 5
    effects = rng.normal(0, 2, n_levels)
    first, second = rng.normal(size=(2, n_groups))
    y = 10 + first[group] + (1 + 0.15 * first + 0.3 * second)[group] * (effects - effects.mean())[level]
    y += rng.normal(0, 0.6, (n_groups, n_levels))[group, level] + rng.normal(0, 0.4, 5 * replicates)[block]
    factors = {"Assessor": group, "Product": level, "Block": block}
    columns = {name: pd.Categorical(codes) for name, codes in factors.items()}
    return {"d": pd.DataFrame({"y": y + rng.normal(size=len(y)), **columns})}


def fit_job(name: str, formula: str, data: Any, target: float | None) -> Job:
    return Job(
        f"mumm: {name}",
        ours=lambda d: mumm(formula, d),
        data=data,
        rival=R(f"fit <- mumm({formula}, d)", packages=["mumm"], figure="fit$objective"),
        target=target,
        check=lambda fit, objective: bool(fit.objective <= objective + 1e-6),
    )


def contrasts() -> dict[str, Any]:
    return {"d": tvbo(), "contrasts": contrast_matrix(12, 5)}


def bootstrap(d: pd.DataFrame) -> Any:
    return bootstrap_lrt(mumm(MODEL, d), lmer(NULL_MODEL, d, REML=False), N_SAMPLES, rng=1)


# One seed gives both sides the same samples only one at a time, as lme4 draws all random effects first.
BOOTSTRAP_IN_R = f"""
set.seed(1); null <- lmer({NULL_MODEL}, d, REML = FALSE); sample <- d
statistics <- replicate({N_SAMPLES_IN_R}, suppressMessages(suppressWarnings({{
  sample$y <- simulate(null)[[1]]
  -2 * (mumm({MODEL}, sample)$objective + as.vector(logLik(lmer({NULL_MODEL}, sample, REML = FALSE))))
}})))
"""


def cell_means(d: pd.DataFrame) -> pd.Series:
    return d.groupby(["Assessor", "Product"], observed=True).y.mean()


JOBS = [
    fit_job("TVbo", MODEL, lambda: {"d": tvbo()}, 50),
    fit_job("50 x 45 x 2 (simulated)", TRIAL, lambda: trial(50, 45, 2), 30),
    fit_job("50 x 45 x 2 with crossed blocks (simulated)", BLOCKED, lambda: trial(50, 45, 2), 10),
    Job(
        "confint: 66 contrasts of TVbo",
        ours=lambda d, contrasts: confint(mumm(MODEL, d), contrasts),
        data=contrasts,
        rival=R(
            "limits <- confint(fit, contrasts[c(1, 23, 45), ])",
            packages=["mumm"],
            setup=f"fit <- mumm({MODEL}, d)",
            scale=22,
            figure="sum(limits[, 2] - limits[, 1])",
        ),
        target=1000,
        check=lambda limits, widths: bool(
            np.isclose((limits.upper - limits.lower).iloc[::22].sum(), widths, rtol=2e-3)
        ),
    ),
    Job(
        "bootstrap_lrt: TVbo, 10,000 samples",
        ours=bootstrap,
        data=lambda: {"d": tvbo("Flickeringmovement")},
        rival=R(
            BOOTSTRAP_IN_R,
            packages=["lme4", "mumm"],
            scale=N_SAMPLES / N_SAMPLES_IN_R,
            figure="mean(statistics)",
        ),
        target=300,
        check=lambda test, mean: bool(test.n_failed == 0 and test.null[:N_SAMPLES_IN_R].mean() > mean - 1e-5),
    ),
    fit_job("600 x 12 x 70, 504,000 rows (simulated)", TRIAL, lambda: trial(600, 12, 70), None),
    Job(
        "mumm: 6,000 x 12 x 70, 5,040,000 rows (simulated)",
        ours=lambda d: mumm(TRIAL, d),
        data=lambda: trial(*LARGE),
        rival=Python("pandas group-by mean", cell_means),
        target=1 / 3,
        max_megabytes=1000,
        check=lambda fit, means: bool(
            fit.convergence == 0 and np.allclose(fit.par_fix, means.groupby("Product").mean(), atol=0.01)
        ),
    ),
]
