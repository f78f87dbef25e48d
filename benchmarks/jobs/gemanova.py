"""GEMANOVA on the simulated beef design, beside gnm and tensorly."""

import math
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, Python, R
from gemanovapy import CrossValidation, Gemanova, crossvalidate, gemanova, gemanova_array, simulate_beef, step

FACTORS = ["storage", "temp", "light", "oxygen", "muscle"]
EQUATION_10 = "colour ~ Mult(storage, temp, light, oxygen) + muscle"
ONE_PRODUCT = f"colour ~ -1 + Mult({', '.join(FACTORS)})"
TWO_PRODUCTS = f"colour ~ -1 + instances(Mult({', '.join(FACTORS)}), 2)"
STARTS = 4

GNM_SETUP = f"""
for (name in setdiff(names(d), "colour")) d[[name]] <- factor(d[[name]])
set.seed(1)
best_of <- function(starts, rows) {{
  fits <- lapply(seq_len(starts), function(start) gnm({EQUATION_10}, data = rows, verbose = FALSE))
  fits <- Filter(Negate(is.null), fits)
  fits[[which.min(sapply(fits, deviance))]]
}}
"""


def table() -> dict[str, Any]:
    return {"d": simulate_beef(rng=1)}


def array() -> dict[str, Any]:
    data = simulate_beef(rng=1)
    X = np.full([data[name].nunique() for name in FACTORS], np.nan)
    X[tuple(pd.factorize(data[name], sort=True)[0] for name in FACTORS)] = data["colour"]
    return {"X": X}


def scattered_cells() -> dict[str, Any]:
    """Noisy products in 20,000 cells of an array of 10⁸, and of one of 370,000. Both have 400 parameters."""
    generator = np.random.default_rng(1)

    def cells(*shape: int) -> pd.DataFrame:
        codes = np.array([generator.integers(size, size=20_000) for size in shape])
        vectors = (generator.uniform(0.5, 1.5, size) for size in shape)
        product = np.prod([vector[own] for vector, own in zip(vectors, codes, strict=True)], axis=0)
        return pd.DataFrame(codes.T, columns=list("abcd")).assign(y=generator.normal(product, 0.1))

    return {"sparse": cells(100, 100, 100, 100), "dense": cells(370, 10, 10, 10)}


def tensorly_rss(X: np.ndarray, rank: int) -> float:
    """The best of as many random starts, with tensorly's own limit on iterations."""
    from tensorly import cp_to_tensor
    from tensorly.decomposition import parafac

    observed = ~np.isnan(X)
    filled = np.where(observed, X, np.nanmean(X))
    fits = (
        parafac(filled, rank, init="random", mask=observed.astype(float), random_state=seed)
        for seed in range(STARTS)
    )
    return min(float(np.nansum((X - cp_to_tensor(fit)) ** 2)) for fit in fits)


def no_worse(fit: Gemanova, rss: float) -> bool:
    return fit.rss <= rss * (1 + 1e-8)


def against_tensorly(rank: int) -> Job:
    return Job(
        f"gemanova_array: simulated beef, PARAFAC of rank {rank}, {STARTS} starts",
        data=array,
        ours=lambda X: gemanova_array(X, rank, starts=STARTS, rng=1),
        rival=Python("tensorly", lambda X: tensorly_rss(X, rank)),
        target=20,
        check=no_worse,
    )


def leave_one_out(label: str, refit: str, every: int) -> Job:
    """R refits without each `every`-th row, and must predict those rows as we do."""

    def same_errors(ours: CrossValidation, rmsecv: float) -> bool:
        errors = (table()["d"]["colour"] - ours.predicted)[::every]
        return math.isclose(math.sqrt((errors**2).mean()), rmsecv, rel_tol=1e-5)

    return Job(
        f"crossvalidate: simulated beef, 324 leave-one-out fits, beside {label}",
        data=table,
        ours=lambda d: crossvalidate(gemanova(EQUATION_10, d, starts=STARTS, rng=1)),
        rival=R(
            f"predicted <- sapply(rows, function(i) predict({refit}, d[i, ]))",
            packages=["gnm"],
            setup=f"{GNM_SETUP}\nrows <- seq(1, nrow(d), by = {every})\nstart <- coef(best_of({STARTS}, d))",
            scale=every,
            figure="sqrt(mean((d$colour[rows] - predicted)^2))",
            label="gnm",
        ),
        target=100,
        check=same_errors,
    )


JOBS = [
    Job(
        f"gemanova: simulated beef, {STARTS} starts",
        data=table,
        ours=lambda d: gemanova(EQUATION_10, d, starts=STARTS, rng=1),
        rival=R(
            f"fit <- best_of({STARTS}, d)",
            packages=["gnm"],
            setup=GNM_SETUP,
            figure="deviance(fit)",
            label="gnm",
        ),
        target=20,
        check=no_worse,
    ),
    against_tensorly(1),
    against_tensorly(2),
    leave_one_out(f"gnm from {STARTS} starts", f"best_of({STARTS}, d[-i, ])", every=12),
    # gnm's cheapest way, though such a start has seen the value that it is to predict.
    leave_one_out(
        "gnm from the full fit",
        f"gnm({EQUATION_10}, data = d[-i, ], start = start, verbose = FALSE)",
        every=1,
    ),
    Job(
        "crossvalidate: simulated beef, over-fitted with two products",
        data=table,
        ours=lambda d: crossvalidate(gemanova(TWO_PRODUCTS, d, rng=1)),
    ),
    Job(
        "step: simulated beef, from one product",
        data=table,
        ours=lambda d: step(ONE_PRODUCT, d, rng=1),
        once=True,
    ),
    Job(
        "gemanova: 20,000 rows in an array of 100 million cells",
        data=scattered_cells,
        ours=lambda sparse, dense: gemanova("y ~ -1 + Mult(a, b, c, d)", sparse, rng=1),
        rival=Python(
            "ours, as many rows and parameters in 370,000 cells",
            lambda sparse, dense: gemanova("y ~ -1 + Mult(a, b, c, d)", dense, rng=1),
        ),
        target=1 / 3,
        max_memory_ratio=3,
    ),
]
