"""mumm and lmer beside R's packages."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, Python, R
from mummpy import bootstrap_lrt, confint, lmer, mumm
from r_parity.cases._mumm import MODEL, NULL_MODEL, contrast_matrix, tvbo

TRIAL = "y ~ -1 + Product + (1|Assessor) + (1|Assessor:Product) + mp(Assessor, Product)"
CROSSED = "y ~ P + (1|A) + (1|A:P) + (1|S) + mp(A, P)"
PANEL = "{} ~ Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)"
TWO_SLOPES = (
    "{} ~ TVset * Picture + (1|Assessor) + (1|Assessor:TVset:Picture) + mp(Assessor, TVset) "
    "+ mp(Assessor, Picture)"
)
VARIETIES = "y ~ Variety + (1|Site)"
# Eighth of TVbo's 15 by R's time over ours. Its neighbours in that order are within the noise of timing.
MEDIAN_ATTRIBUTE = "Distortion"
FIELDS_IN_R = (
    *("par", "objective", "convergence", "iterations", "evaluations", "convmessage", "par_fix", "sigmas"),
    *("est_cor", "par_rand", "nlevels_par_rand", "call", "nobs", "df", "sdreport", "obj", "data"),
)
LARGE = (6000, 12, 70)
N_SAMPLES, N_SAMPLES_IN_R = 5000, 20


def scores(rng: np.random.Generator, group: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Simulated from the model."""
    shape = group.max() + 1, level.max() + 1
    effects, (first, second) = rng.normal(0, 2, shape[1]), rng.normal(size=(2, shape[0]))
    y = 10 + first[group] + (1 + 0.15 * first + 0.3 * second)[group] * (effects - effects.mean())[level]
    return np.asarray(y + rng.normal(0, 0.6, shape)[group, level] + rng.normal(size=len(y)))


def table(y: np.ndarray, **factors: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"y": y, **{name: pd.Categorical(codes) for name, codes in factors.items()}})


def trial(*shape: int) -> dict[str, Any]:
    group, level, _ = np.indices(shape).reshape(3, -1)
    return {"d": table(scores(np.random.default_rng(0), group, level), Assessor=group, Product=level)}


def crossed(n_groups: int, n_sessions: int, session_sd: float = 0.5) -> dict[str, Any]:
    """Ten products in two replicates, each row in a random session, and a tenth of the rows lost."""
    rng = np.random.default_rng(0)
    group, level, _ = np.indices((n_groups, 10, 2)).reshape(3, -1)
    session = rng.integers(n_sessions, size=len(group))
    y = scores(rng, group, level) + session_sd * rng.normal(size=n_sessions)[session]
    return {"d": table(y, A=group, P=level, S=session)[rng.uniform(size=len(y)) > 0.1]}


def varieties() -> dict[str, Any]:
    """1,000 varieties at 5 sites, and a tenth of the rows lost."""
    rng = np.random.default_rng(0)
    variety, site = np.indices((1000, 5)).reshape(2, -1)
    y = rng.normal(size=1000)[variety] + rng.normal(size=5)[site] + rng.normal(size=len(site))
    return {"d": table(y, Variety=variety, Site=site)[rng.uniform(size=len(y)) > 0.1]}


def panel() -> dict[str, Any]:
    data = tvbo()
    return {"d": data, "attributes": list(data.columns[4:19])}


def whole_fit(formula: str, d: pd.DataFrame, **options: Any) -> float:
    """R's mumm always makes the sdreport."""
    fit = mumm(formula, d, **options)
    return fit.objective if len(fit.sdreport.par_random) else np.nan


def panel_fits(d: pd.DataFrame, attributes: list[str], formula: str = PANEL, **options: Any) -> float:
    return sum(whole_fit(formula.format(name), d, **options) for name in attributes)


def every_field(d: pd.DataFrame, attributes: list[str]) -> float:
    fits = [mumm(PANEL.format(name), d) for name in attributes]
    return sum({field: getattr(fit, field) for field in FIELDS_IN_R}["objective"] for fit in fits)


def no_worse(ours: float, theirs: float) -> bool:
    return bool(ours <= theirs + 1e-6)


def fit_job(name: str, formula: str, data: Any, target: float, rounds: int = 3) -> Job:
    return Job(
        f"mumm: {name} (simulated)",
        ours=partial(whole_fit, formula),
        data=data,
        rival=R(f"fit <- mumm({formula}, d)", packages=["mumm"], figure="fit$objective"),
        target=target,
        rounds=rounds,
        check=no_worse,
    )


def median_job(when: str, **options: Any) -> Job:
    return Job(
        f"mumm: {MEDIAN_ATTRIBUTE}, the attribute with the median ratio, with sdreport, {when}",
        ours=panel_fits,
        data=lambda: panel() | {"attributes": [MEDIAN_ATTRIBUTE]},
        rival=R(PANEL_IN_R, packages=["mumm"], figure="sum(objectives)"),
        rounds=9,
        check=no_worse,
        **options,
    )


def option_job(name: str, **options: Any) -> Job:
    return Job(
        f"mumm: TVbo with {name}",
        ours=partial(panel_fits, **options),
        data=panel,
        rival=Python("the plain fit", panel_fits),
        target=1 / 5,
    )


def contrasts() -> dict[str, Any]:
    return {"d": tvbo(), "contrasts": contrast_matrix(12, 5)}


def bootstrap(d: pd.DataFrame) -> Any:
    return bootstrap_lrt(mumm(MODEL, d), lmer(NULL_MODEL, d, REML=False), N_SAMPLES, rng=1)


def variety_fit(d: pd.DataFrame) -> float:
    fit = lmer(VARIETIES, d)
    return -float(fit.logLik()) if len(fit.fixef()) + len(fit.ranef()) + len(fit.fitted()) else np.nan


def cell_means(d: pd.DataFrame) -> pd.Series:
    return d.groupby(["Assessor", "Product"], observed=True).y.mean()


PANEL_IN_R = f"""
formulas <- paste(attributes, "{PANEL.format("")}")
objectives <- sapply(formulas, function(formula) mumm(as.formula(formula), d)$objective)
"""
# One seed gives both sides the same samples only one at a time, as lme4 draws all random effects first.
BOOTSTRAP_IN_R = f"""
set.seed(1); null <- lmer({NULL_MODEL}, d, REML = FALSE); sample <- d
statistics <- replicate({N_SAMPLES_IN_R}, suppressMessages(suppressWarnings({{
  sample$y <- simulate(null)[[1]]
  -2 * (mumm({MODEL}, sample)$objective + as.vector(logLik(lmer({NULL_MODEL}, sample, REML = FALSE))))
}})))
"""

JOBS = [
    Job(
        "mumm: the 15 attributes of TVbo, with sdreport",
        ours=panel_fits,
        data=panel,
        rival=R(PANEL_IN_R, packages=["mumm"], figure="sum(objectives)"),
        target=80,
        check=no_worse,
    ),
    Job(
        "mumm: the same, and a labelled copy of every other field of R's result",
        ours=every_field,
        data=panel,
        rival=R(PANEL_IN_R, packages=["mumm"], figure="sum(objectives)"),
        check=no_worse,
    ),
    median_job("after another attribute", target=80, keeps_designs=True),
    median_job("as the first fit of its design"),
    option_job("REML", REML=True),
    option_job("an error variance for each assessor", dispformula="~ Assessor"),
    option_job("two marginal mp() terms", formula=TWO_SLOPES),
    fit_job("50 x 45 x 2", TRIAL, partial(trial, 50, 45, 2), 30, rounds=2),
    fit_job("200 groups crossed with 200 sessions", CROSSED, partial(crossed, 200, 200), 5, rounds=1),
    fit_job("the same, with no effect of sessions", CROSSED, partial(crossed, 200, 200, 0.0), 5, rounds=1),
    fit_job("1,000 groups crossed with 1,000 sessions", CROSSED, partial(crossed, 1000, 1000), 1, rounds=1),
    Job(
        "mumm: 2,000 groups crossed with 10 sessions (simulated)",
        ours=lambda d, smaller: whole_fit(CROSSED, d),
        data=lambda: crossed(2000, 10) | {"smaller": crossed(200, 10)["d"]},
        rival=Python("200 groups", lambda d, smaller: whole_fit(CROSSED, smaller)),
        target=1 / 15,
    ),
    Job(
        "lmer: 1,000 fixed levels (simulated)",
        ours=variety_fit,
        data=varieties,
        rival=R(f"fit <- lmer({VARIETIES}, d)", packages=["lme4"], figure="-as.vector(logLik(fit))"),
        target=10,
        rounds=1,
        check=no_worse,
    ),
    Job(
        "confint: 66 contrasts of TVbo",
        ours=lambda d, contrasts: confint(mumm(MODEL, d), contrasts),
        data=contrasts,
        rival=R(
            "limits <- confint(fit, contrasts[c(1, 34), ])",
            packages=["mumm"],
            setup=f"fit <- mumm({MODEL}, d)",
            scale=33,
            figure="sum(limits[, 2] - limits[, 1])",
        ),
        target=1000,
        rounds=1,
        check=lambda limits, widths: bool(
            np.isclose((limits.upper - limits.lower).iloc[::33].sum(), widths, rtol=2e-3)
        ),
    ),
    Job(
        "bootstrap_lrt: TVbo, 5,000 samples",
        ours=bootstrap,
        data=lambda: {"d": tvbo("Flickeringmovement")},
        rival=R(
            BOOTSTRAP_IN_R,
            packages=["lme4", "mumm"],
            scale=N_SAMPLES / N_SAMPLES_IN_R,
            figure="mean(statistics)",
        ),
        target=300,
        rounds=1,
        check=lambda test, mean: bool(test.n_failed == 0 and test.null[:N_SAMPLES_IN_R].mean() > mean - 1e-5),
    ),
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
