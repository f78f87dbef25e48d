"""R's random numbers. The fields of a case share one stream, so each also shows where the last left it."""

from typing import Any

import numpy as np

from multanova.rbase import gl, rnorm, runif, sample, set_seed
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._rbase_common import Twin, twins_case


def seeded(name: str, seed: int, twins: dict[str, Twin], **options: Any) -> Case:
    return twins_case(
        name,
        twins | {"next draw": ("runif(1)", lambda: runif(1))},
        r_setup=f"set.seed({seed})",
        setup=lambda: set_seed(seed),
        **options,
    )


def index_twins(n: int) -> dict[str, Twin]:
    size = min(n, 25)
    return {
        f"{n} with replacement": (f"sample({n}, 25, TRUE)", lambda: sample(n, 25, True)),
        f"{n} without": (f"sample({n}, {size})", lambda: sample(n, size)),
        f"one of {n}": (f"sample({n}, 1)", lambda: sample(n, 1)),
    }


def weighted_twins(n: int) -> dict[str, Twin]:
    """The weights have ties and zeros."""
    in_r, weights = f"(1:{n} * 7) %% 5 / 3", np.arange(1, n + 1) * 7 % 5 / 3
    return {
        f"{n} with replacement": (f"sample({n}, 150, TRUE, {in_r})", lambda: sample(n, 150, True, weights)),
        f"{n} without": (f"sample({n}, {n // 2}, prob = {in_r})", lambda: sample(n, n // 2, prob=weights)),
        f"one of {n}": (f"sample({n}, 1, prob = {in_r})", lambda: sample(n, 1, prob=weights)),
        f"{n} equal": (f"sample({n}, 50, TRUE, rep(1, {n}))", lambda: sample(n, 50, True, np.ones(n))),
        f"{n} uneven": (f"sample({n}, 50, TRUE, runif({n}))", lambda: sample(n, 50, True, runif(n))),
    }


# On both sides of each size at which R takes more bits, or another method.
SIZES = [
    1,
    2,
    3,
    16,
    17,
    2**15,
    2**15 + 1,
    2**16,
    2**16 + 1,
    10**7 + 1,
    2**31 - 1,
    2**31 + 1,
    2**32 + 1,
    2**50,
]

CASES = [
    *(
        seeded(
            f"seed {seed}",
            seed,
            {
                "runif": ("runif(7)", lambda: runif(7)),
                "rnorm": ("rnorm(20)", lambda: rnorm(20), tol.RNORM),
                "sample": ("sample(20)", lambda: sample(20)),
            },
        )
        for seed in (0, 1, -1, 42, 2**31 - 1, -(2**31) + 1)
    ),
    seeded(
        "long runs",
        2024,
        {
            "runif": ("runif(300001)", lambda: runif(300_001)),
            "rnorm": ("rnorm(1e6)", lambda: rnorm(1_000_000), tol.RNORM),
            "permutation": ("sample(2e5)", lambda: sample(200_000)),
            "resample": ("sample(1e5, replace = TRUE)", lambda: sample(100_000, replace=True)),
            "repeats skipped": ("sample(1.1e7, 5e4)", lambda: sample(11_000_000, 50_000)),
        },
        thin=997,
    ),
    seeded(
        "arguments and recycling",
        7,
        {
            "limits": ("runif(7, c(-1, 0, 1), c(2, 30))", lambda: runif(7, [-1, 0, 1], [2, 30])),
            "one range": ("runif(3, -2.5, 7)", lambda: runif(3, -2.5, 7)),
            "one normal": ("rnorm(3, 5, 0.3)", lambda: rnorm(3, 5, 0.3), tol.RNORM),
            "no spread": ("rnorm(2, 5, 0)", lambda: rnorm(2, 5, 0)),
            "equal limits": ("runif(4, 1, c(1, 2))", lambda: runif(4, 1, [1, 2])),
            "moments": ("rnorm(7, 1:3, c(1, 0.1))", lambda: rnorm(7, [1, 2, 3], [1, 0.1]), tol.RNORM),
            "zero sd": ("rnorm(5, sd = c(0, 2))", lambda: rnorm(5, sd=[0, 2]), tol.RNORM),
            "infinite mean": ("rnorm(3, c(Inf, 0))", lambda: rnorm(3, [np.inf, 0]), tol.RNORM),
            "long mean": ("rnorm(2, 1:5)", lambda: rnorm(2, range(1, 6)), tol.RNORM),
            "vector n": ("runif(c(9, 9, 9))", lambda: runif([9, 9, 9])),
            "none": ("runif(0)", lambda: runif(0)),
            "fraction": ("sample(15, 0.7 * 15)", lambda: sample(15, 0.7 * 15)),
            "text": ("sample(c('a', 'b', 'c'), 6, TRUE)", lambda: sample(["a", "b", "c"], 6, True)),
            "factor": ("sample(gl(3, 2))", lambda: sample(gl(3, 2))),
            "matrix": ("sample(t(matrix(0:5, 3)))", lambda: sample(np.arange(6).reshape(2, 3))),
        },
    ),
    seeded("population sizes", 3, {field: twin for n in SIZES for field, twin in index_twins(n).items()}),
    seeded(
        "weights, by search and by Walker's method",
        4,
        {field: twin for n in (2, 5, 12, 200, 201, 251, 700) for field, twin in weighted_twins(n).items()},
    ),
]
