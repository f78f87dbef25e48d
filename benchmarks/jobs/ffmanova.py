"""ffmanova beside R's package."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, Python, R
from ffmanovapy import ffmanova
from multanova.datasets import load_cheese, load_dressing
from r_parity import outside_file

DRESSING = "pvol ~ (press + stab + emul)^2 + I(press^2) + I(stab^2) + I(emul^2) + day"
CHEESE = "Y ~ factor(Block) + (P + S + R) * T + I(T^2)"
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


def one_term(d: Any, rotations: int) -> Any:
    return ffmanova(CHEESE, d, nSim={"S:T": rotations}, verbose=False, rng=1)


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
        ours=lambda d: ffmanova(DRESSING, d),
        data=dressing,
        rival=in_r(DRESSING, figure="sum(fit$pValues)"),
        target=4,
        check=same_p_values,
    ),
    Job(
        "ffmanova: dressing pvol, nSim=9999",
        ours=lambda d: ffmanova(DRESSING, d, nSim=9999, verbose=False, rng=1),
        data=dressing,
        rival=in_r(f"{DRESSING}, nSim = 9999"),
        target=30,
        check=same_rotations,
    ),
    Job(
        "ffmanova: 24 x 20,000 (simulated), nSim=999",
        ours=lambda d: ffmanova(TWO_WAY, d, nSim=999, verbose=False, rng=1),
        data=lambda: two_way(24, 20_000),
        rival=in_r(f"{TWO_WAY}, nSim = 999"),
        target=30,
        check=same_rotations,
    ),
    Job(
        "ffmanova: 24 x 477 (simulated), one term, 1,000,000 rotations",
        ours=lambda d: one_term(d, 1_000_000),
        data=spectra,
        rival=in_r(f"{CHEESE}, nSim = c(rep(0, 8), 20000, 0)", scale=50),
        target=30,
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
        ours=lambda d: ffmanova(TWO_WAY, d, nSim=999, verbose=False, rng=1),
        data=lambda: two_way(100_000, 50),
        rival=in_r(f"{TWO_WAY}, nSim = 999"),
        max_megabytes=400,
        check=same_rotations,
    ),
]
