"""A model matrix, with every check of the input, and Tukey's comparisons, beside R."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks._job import Job, R
from multanova.datasets import load_TVbo
from multanova.rbase import lm, model_matrix, pairwise

ROWS = 1_000_000


def simulated_table() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    groups = pd.Categorical.from_codes(rng.integers(0, 5, ROWS), list("abcde"))
    return pd.DataFrame({"g": groups, "x": rng.random(ROWS), "z": rng.random(ROWS)})


def simulated_trial() -> pd.DataFrame:
    plots = np.arange(300)
    factors = {"variety": pd.Categorical(plots % 100), "block": pd.Categorical(plots // 100)}
    return pd.DataFrame(factors).assign(y=np.random.default_rng(1).normal(plots % 100 / 20))


def matrix_job(title: str, formula: str, table: Callable[[], pd.DataFrame]) -> Job:
    return Job(
        f"model_matrix: {title}",
        data=lambda: {"d": table()},
        ours=lambda d: model_matrix(formula, d),
        rival=R(f"X <- model.matrix({formula}, d)", figure="sum(X)"),
        check=lambda ours, theirs: bool(np.isclose(ours.to_numpy().sum(), theirs, rtol=1e-9, atol=0)),
    )


JOBS = [
    matrix_job("TVbo, 19 columns", "~ Assessor + TVset * Picture", load_TVbo),
    matrix_job(f"{ROWS:,} simulated rows, 11 columns", "~ g * x + I(z^2)", simulated_table),
    Job(
        "lm and pairwise: Tukey's tests and intervals, 100 simulated varieties",
        data=lambda: {"d": simulated_trial()},
        ours=lambda d: pairwise(lm("y ~ block + variety", d), term="variety", adjust="tukey"),
        rival=R(
            'tests <- TukeyHSD(aov(y ~ block + variety, d), "variety")',
            figure='sum(tests$variety[, "p adj"])',
        ),
        check=lambda ours, theirs: bool(np.isclose(ours["pvalue"].sum(), theirs, rtol=1e-5, atol=0)),
    ),
]
