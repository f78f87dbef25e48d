"""asca beside lme4, limpca and HDANOVA, on simulated data of real sizes."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, Python, R
from lmdmepy import asca

_MIXED, _FIXED = "~ time * arm + (1|id)", "~ A * B * C"


def _trial(n_variables: int, missing: float = 0.0) -> dict[str, Any]:
    """14 subjects in arms of 9 and 5 at four times, with 8 visits missed."""
    generator = np.random.default_rng(0)
    rows = [(k, "ab"[k >= 9], time) for k in range(14) for time in range(4)]
    design = pd.DataFrame(rows, columns=["id", "arm", "time"]).drop(range(1, 56, 7)).reset_index(drop=True)
    subjects = generator.normal(size=(n_variables, 14)) * generator.uniform(0, 2, (n_variables, 1))
    values = subjects[:, design.id] + generator.normal(size=(n_variables, 48))
    values += np.outer(generator.normal(size=n_variables), design.time)
    values[generator.random(values.shape) < missing] = np.nan
    return {"Y": values, "d": design.astype(str).astype("category")}


def _mixed(Y: np.ndarray, d: pd.DataFrame) -> Any:
    fit = asca(_MIXED, Y, d)
    return fit.variances, fit.coef(), fit.fitted(), fit.residuals(), fit.percent


def _spectra() -> dict[str, Any]:
    """The size of limpca's urine spectra: 3 x 3 x 2 twice, less two samples, at 600 points."""
    generator = np.random.default_rng(0)
    design = pd.MultiIndex.from_product([[*"abc"], [*"uvw"], [*"xy"], range(2)], names=[*"ABCr"]).to_frame(
        index=False
    )
    design = design.drop(index=[0, 19], columns="r").reset_index(drop=True).astype("category")
    return {
        "Y": generator.normal(size=(600, 34)) + np.outer(generator.normal(size=600), design.A.cat.codes),
        "d": design,
    }


def _tested(Y: np.ndarray, d: pd.DataFrame) -> pd.DataFrame:
    return asca(_FIXED, Y, d).test(1000, rng=1)


def _bootstrapped(Y: np.ndarray, d: pd.DataFrame) -> Any:
    fit = asca(_FIXED, Y, d)
    return [fit.bootstrap(term, 1000, rng=1) for term in fit.percent.index[:-1]]


_LME4 = R(
    "fits <- lapply(1:200, function(v) suppressMessages(lmer(Y[v, ] ~ time * arm + (1|id), d)))",
    packages=["lme4"],
    scale=100,
    figure="mean(sapply(fits, sigma)^2)",
    label="a loop over lme4",
)
_LIMPCA = R(
    "lmpBootstrapTests(lmpEffectMatrices(lmpModelMatrix(given)), nboot = 100, nCores = 2)",
    packages=["limpca"],
    setup="""outcomes <- t(Y); dimnames(outcomes) <- list(paste0("s", 1:34), 1:600)
rownames(d) <- rownames(outcomes)
given <- list(outcomes = outcomes, design = d, formula = "outcomes ~ A * B * C")""",
    scale=10,
    label="limpca's bootstrap",
)
_HDANOVA = R(
    "asca(Y ~ A * B * C, data = d, permute = 1000)",
    packages=["HDANOVA"],
    setup="d$Y <- t(Y)",
    label="HDANOVA's permutations",
)


def _same_variances(ours: Any, theirs: float) -> bool:
    return bool(abs(ours[0]["Residuals"].iloc[:200].mean() / theirs - 1) < 1e-4)


JOBS = [
    Job(
        "asca: mixed, 20,000 x 48, unbalanced",
        data=lambda: _trial(20_000),
        ours=_mixed,
        rival=_LME4,
        target=500,
        check=_same_variances,
    ),
    Job(
        "asca: the same with 2% missing",
        data=lambda: _trial(20_000, 0.02),
        ours=_mixed,
        rival=_LME4,
        target=500,
        check=_same_variances,
    ),
    Job(
        "asca: mixed, ten times the variables",
        data=lambda: _trial(100_000),
        ours=_mixed,
        rival=Python("10,000 variables", lambda Y, d: _mixed(Y[:10_000], d)),
        target=1 / 12,
        max_memory_ratio=12,
    ),
    Job(
        "asca: 1,000 permutations of 7 terms, 600 x 34",
        data=_spectra,
        ours=_tested,
        rival=_LIMPCA,
        target=300,
    ),
    Job("asca: the same beside HDANOVA", data=_spectra, ours=_tested, rival=_HDANOVA, target=10),
    Job(
        "asca: 1,000 bootstrap resamples of 7 terms",
        data=_spectra,
        ours=_bootstrapped,
        rival=_LIMPCA,
        target=300,
    ),
]
