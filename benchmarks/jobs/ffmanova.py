"""ffmanova beside R's package."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, Python, R
from ffmanovapy import ffmanova, rotationtest
from multanova.datasets import load_cheese, load_dressing
from multanova.rbase import aov, lm
from r_parity import outside_file

DRESSING = "pvol ~ (press + stab + emul)^2 + I(press^2) + I(stab^2) + I(emul^2) + day"
CHEESE = "Y ~ factor(Block) + (P + S + R) * T + I(T^2)"
REPEATED = "y ~ A * B + Error(s/(A * B))"
TWO_WAY = "Y ~ A * B"


def dressing() -> dict[str, Any]:
    outside_file("dressing.RData")
    return {"d": load_dressing()}


def two_way(rows: int, responses: int) -> dict[str, Any]:
    """Simulated: a 2 x 3 design in which A moves a twentieth of the responses."""
    rng = np.random.default_rng(0)
    a, b = np.arange(rows) % 2, np.arange(rows) % 3
    values = rng.normal(size=(rows, responses)) + np.outer(a, np.arange(responses) % 20 == 0)
    return {"d": {"A": pd.Categorical(a), "B": pd.Categorical(b), "Y": values}}


def spectra() -> dict[str, Any]:
    """The paper's cheese design, with 477 simulated, smooth responses."""
    rng = np.random.default_rng(0)
    peaks = np.exp(-(((np.arange(477) - rng.uniform(0, 477, (40, 1))) / 15) ** 2))
    values = rng.normal(size=(24, 40)) @ peaks + 0.02 * rng.normal(size=(24, 477))
    return {"d": {**load_cheese(), "Y": values}}


def observations() -> dict[str, Any]:
    """Simulated: one hypothesis and 18 error observations of 20,000 responses."""
    rows = np.random.default_rng(0).normal(size=(19, 20_000))
    return {"H": rows[:1] + 3 * (np.arange(20_000) % 20 == 0), "E": rows[1:]}


def repeated_measures(subjects: int) -> dict[str, Any]:
    """Simulated: each subject has a 2 x 3 design twice."""
    rows, rng = np.arange(12 * subjects), np.random.default_rng(0)
    factors = {"s": rows // 12, "A": rows % 2, "B": rows % 3}
    return {"d": pd.DataFrame(factors).astype("category").assign(y=rng.normal(size=len(rows)))}


def many_levels() -> dict[str, Any]:
    """Simulated: a model matrix of 160 MB."""
    return {
        "d": {"g": pd.Categorical(np.arange(200_000) % 100), "y": np.random.default_rng(0).random(200_000)}
    }


def whole_fit(formula: str, d: Any, **options: Any) -> Any:
    """R also labels the model and computes its norm, which we leave until they are read."""
    fit = ffmanova(formula, d, verbose=False, rng=1, **options)
    for part in fit.ffModel, fit.ffModel.xObj:
        for name in part.keys():  # noqa: SIM118
            getattr(part, name)
    return fit


def one_term(d: Any, rotations: int) -> Any:
    return whole_fit(CHEESE, d, nSim={"S:T": rotations})


def in_r(arguments: str, scale: float = 1.0, figure: str = "mean(fit$pAdjFDR[fit$simN > 0, ])") -> R:
    code = f"fit <- ffmanova({arguments}, data = d, verbose = FALSE)"
    return R(code, packages=["ffmanova"], setup="set.seed(1)", scale=scale, figure=figure)


def same_p_values(fit: Any, total: float) -> bool:
    return bool(np.isclose(fit.pValues.sum(), total, rtol=1e-7))


def same_rotations(fit: Any, mean: float) -> bool:
    """Within about three Monte Carlo errors of 999 rotations."""
    return bool(abs(fit.pAdjFDR[fit.simN > 0].to_numpy().mean() - mean) < 0.02)


JOBS = [
    Job(
        "ffmanova: dressing pvol, 10 terms",
        ours=lambda d: whole_fit(DRESSING, d),
        data=dressing,
        rival=in_r(DRESSING, figure="sum(fit$pValues)"),
        target=4,
        check=same_p_values,
    ),
    Job(
        "ffmanova: dressing pvol, nSim=9999",
        ours=lambda d: whole_fit(DRESSING, d, nSim=9999),
        data=dressing,
        rival=in_r(f"{DRESSING}, nSim = 3333", scale=3),
        target=100,
        check=same_rotations,
    ),
    Job(
        "rotationtest: 20,000 responses (simulated), 5,000 rotations",
        ours=lambda H, E: rotationtest(H, E, 5000, dispsim=False, rng=1),
        data=observations,
        rival=R(
            "test <- rotationtest(H, E, 250, dispsim = FALSE)",
            packages=["ffmanova"],
            setup="set.seed(1)",
            scale=20,
            figure="mean(test$pAdjFDR)",
        ),
        target=100,
        check=lambda test, mean: bool(abs(test.pAdjFDR.mean() - mean) < 0.02),
    ),
    Job(
        "ffmanova: 24 x 477 (simulated), one term, 1,000,000 rotations",
        ours=lambda d: one_term(d, 1_000_000),
        data=spectra,
        rival=in_r(f"{CHEESE}, nSim = c(rep(0, 8), 20000, 0)", scale=50),
        target=100,
        check=same_rotations,
    ),
    Job(
        "ffmanova: memory of 1,000,000 rotations",
        ours=lambda d: one_term(d, 1_000_000),
        data=spectra,
        rival=Python("50,000 rotations", lambda d: one_term(d, 50_000)),
        max_memory_ratio=1.1,
    ),
    Job(
        "ffmanova: 100,000 x 50 (simulated), nSim=999",
        ours=lambda d: whole_fit(TWO_WAY, d, nSim=999),
        data=lambda: two_way(100_000, 50),
        rival=in_r(f"{TWO_WAY}, nSim = 999"),
        max_megabytes=200,
        check=same_rotations,
    ),
    Job(
        "aov with Error(s/(A*B)): 200 subjects (simulated)",
        ours=lambda d: aov(REPEATED, d).tidy(),
        data=lambda: repeated_measures(200),
        rival=R(f"tables <- summary(aov({REPEATED}, d))", figure="tables[[4]][[1]][1, 'Pr(>F)']"),
        check=lambda table, p: bool(np.isclose(table["p.value"].dropna().iloc[-1], p, rtol=1e-7)),
    ),
    *(
        Job(
            f"{fit.__name__}: memory with a model matrix of 160 MB (simulated)",
            ours=lambda d, fit=fit: fit("y ~ g", d),
            data=many_levels,
            once=True,
            max_megabytes=320,
        )
        for fit in (lm, ffmanova)
    ),
]
