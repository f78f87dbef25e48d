"""Random numbers beside NumPy's and R's, and the rest of base R beside R."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks._job import Job, Python, R
from multanova.datasets import load_TVbo
from multanova.rbase import lm, p_adjust, prcomp, rnorm, runif, sample

DRAWS = 10_000_000
SHUFFLED = 1_000_000
GENES = 40_000


def agrees(figure: Callable[[Any], float]) -> Callable[[Any, float], bool]:
    return lambda ours, theirs: bool(np.isclose(figure(ours), theirs, rtol=1e-9, atol=0))


def random_jobs(
    name: str, n: int, draw: Callable[..., np.ndarray], in_numpy: Callable[[np.random.Generator, int], object]
) -> list[Job]:
    title, ours = f"{name}: {n:,} numbers", partial(draw, n, rng=1)
    in_r = R(f"set.seed(1); x <- {name}({n})", figure="x[length(x)]")
    numpy = Python("NumPy", lambda: in_numpy(np.random.default_rng(1), n))
    return [
        Job(title, ours=ours, rival=in_r, check=agrees(lambda x: x[-1])),
        Job(f"{title}, beside NumPy", ours=ours, rival=numpy, target=1),
    ]


def p_adjust_job(method: str, n: int) -> Job:
    return Job(
        f"p_adjust: {method}, {n:,} p-values",
        data=lambda: {"p": np.random.default_rng(1).random(n) ** 4},
        ours=partial(p_adjust, method=method),
        rival=R(f"q <- p.adjust(p, '{method}')", figure="sum(q)"),
        check=agrees(np.sum),
    )


def prcomp_job(n_rows: int, n_columns: int) -> Job:
    return Job(
        f"prcomp: {n_rows:,} x {n_columns:,}",
        data=lambda: {"x": np.random.default_rng(1).standard_normal((n_rows, n_columns))},
        ours=prcomp,
        rival=R("f <- prcomp(x)", figure="sum(f$sdev)"),
        check=agrees(lambda fit: fit.sdev.sum()),
    )


JOBS = [
    *random_jobs("runif", DRAWS, runif, np.random.Generator.random),
    *random_jobs("rnorm", DRAWS, rnorm, np.random.Generator.standard_normal),
    *random_jobs("sample", SHUFFLED, sample, np.random.Generator.permutation),
    p_adjust_job("BH", GENES),
    # R's time grows with the square of the count.
    p_adjust_job("hommel", GENES // 4),
    prcomp_job(GENES, 18),
    prcomp_job(18, GENES),
    Job(
        "lm: TVbo, 19 coefficients",
        data=lambda: {"d": load_TVbo()},
        ours=lambda d: lm("Noise ~ Assessor + TVset * Picture", d),
        rival=R("f <- lm(Noise ~ Assessor + TVset * Picture, d)", figure="deviance(f)"),
        check=agrees(lambda fit: fit.deviance()),
    ),
]
