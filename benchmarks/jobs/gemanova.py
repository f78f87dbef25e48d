"""GEMANOVA on simulated designs and on the real arrays that tensorly ships, beside gnm and tensorly."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, Python, R
from benchmarks._release import VERSION, released
from gemanovapy import CrossValidation, Gemanova, crossvalidate, gemanova, gemanova_array, simulate_beef, step
from multanova import MultanovaWarning
from multanova.datasets import load_TVbo

FACTORS = ["storage", "temp", "light", "oxygen", "muscle"]
EQUATION_10 = "colour ~ Mult(storage, temp, light, oxygen) + muscle"
ONE_PRODUCT = f"colour ~ -1 + Mult({', '.join(FACTORS)})"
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
    """Noisy products in 20,000 cells of an array of 10⁸, and of 2.7 million. Both have 400 parameters."""
    generator = np.random.default_rng(1)

    def cells(*shape: int) -> pd.DataFrame:
        codes = np.array([generator.integers(size, size=20_000) for size in shape])
        vectors = (generator.uniform(0.5, 1.5, size) for size in shape)
        product = np.prod([vector[own] for vector, own in zip(vectors, codes, strict=True)], axis=0)
        return pd.DataFrame(codes.T, columns=list("abcd")).assign(y=generator.normal(product, 0.1))

    return {"sparse": cells(100, 100, 100, 100), "dense": cells(340, 20, 20, 20)}


def real_array(name: str) -> np.ndarray:
    from tensorly import datasets

    if name == "serology":
        return np.array(datasets.load_covid19_serology().tensor, dtype=float)
    if name.startswith("kinetic fluorescence"):
        X = np.array(datasets.load_kinetic().tensor, dtype=float)
        if name.endswith("less a corner"):
            X[:, np.add.outer(range(12), range(10)) < 5] = np.nan
        return X
    return np.array(datasets.load_indian_pines().tensor[:50, :50], dtype=float)


def tensorly_rss(X: np.ndarray, rank: int) -> float:
    """The best of as many random starts, with tensorly's own limit of 100 iterations."""
    from tensorly import cp_to_tensor
    from tensorly.decomposition import parafac

    observed = ~np.isnan(X)
    filled, mask = np.where(observed, X, np.nanmean(X)), None if observed.all() else observed.astype(float)
    fits = (parafac(filled, rank, init="random", mask=mask, random_state=seed) for seed in range(STARTS))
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


def on_real_array(name: str, shape: str, rank: int, missing: float = 0.0, is_degenerate: bool = False) -> Job:
    def data() -> dict[str, Any]:
        X = real_array(name)
        return {"X": np.where(np.random.default_rng(1).random(X.shape) < missing, np.nan, X)}

    def ours(X: np.ndarray) -> Gemanova:
        with warnings.catch_warnings(action="ignore", category=MultanovaWarning):
            return gemanova_array(X, rank, rng=1)

    notes = f", {missing:.0%} missing" * bool(missing) + ", flagged as degenerate" * is_degenerate
    return Job(
        f"gemanova_array: {name}, {shape}, rank {rank}{notes}",
        data=data,
        ours=ours,
        rival=Python(f"tensorly, {STARTS} starts", lambda X: tensorly_rss(X, rank)),
        target=1 if is_degenerate else 2,
        check=lambda fit, rss: no_worse(fit, rss) and (fit.degenerate or not is_degenerate),
        rounds=3 if name == "serology" else 2,
    )


def five_factors() -> pd.DataFrame:
    """A simulated 4 x 3 x 3 x 2 x 2 factorial: three products, a main effect and noise."""
    generator, shape = np.random.default_rng(2), (4, 3, 3, 2, 2)
    codes = np.indices(shape).reshape(5, -1)

    def effect(factor: int, mean: float = 0.0, sd: float = 1.0) -> np.ndarray:
        return generator.normal(mean, sd, shape[factor])[codes[factor]]

    y = 10 * np.prod([effect(factor, 1, 0.3) for factor in range(5)], axis=0) + 2 * effect(0) * effect(1)
    y += effect(2) + 1.5 * effect(1) * effect(3) * effect(4, 1) + generator.normal(0, 0.5, 144)
    return pd.DataFrame(codes.T, columns=FACTORS).assign(colour=y)


def panel_factorials() -> list[pd.DataFrame]:
    """Six assessors, taken as 2 x 3, by sets, pictures and repeats, under the names of the beef data."""
    panel = load_TVbo()
    panel = panel[panel["Assessor"].astype(int) <= 6]
    assessor = panel["Assessor"].astype(int)
    columns = [assessor % 2, assessor % 3, panel["TVset"], panel["Picture"], panel["Repeat"]]
    factors = pd.DataFrame({name: pd.factorize(own)[0] for name, own in zip(FACTORS, columns, strict=True)})
    return [factors.assign(colour=panel[name].to_numpy()) for name in panel.columns[4:19]]


def beside_release(name: str, make_tables: Callable[[], list[pd.DataFrame]]) -> Job:
    """The choices are judged on new folds: on average, ours may have an RMSECV at most 1% higher."""

    def data() -> dict[str, Any]:
        # The release compiles its kernels.
        released("gemanovapy", "step", "formula", ONE_PRODUCT, five_factors(), steps=1, rng=1)
        return {"tables": make_tables()}

    def log_error(formulas: list[str]) -> float:
        fits = (gemanova(formula, d, rng=1) for formula, d in zip(formulas, make_tables(), strict=True))
        return float(np.mean([math.log(crossvalidate(fit, folds=10, rng=2).rmsecv) for fit in fits]))

    return Job(
        f"step: {name}",
        data=data,
        ours=lambda tables: [step(ONE_PRODUCT, d, rng=1).formula for d in tables],
        rival=Python(
            f"release {VERSION}",
            lambda tables: [released("gemanovapy", "step", "formula", ONE_PRODUCT, d, rng=1) for d in tables],
        ),
        target=10,
        check=lambda ours, theirs: log_error(ours) < log_error(theirs) + 0.01,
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
    against_tensorly(2),
    on_real_array("serology", "438 x 6 x 11", 2),
    on_real_array("serology", "438 x 6 x 11", 3, is_degenerate=True),
    on_real_array("serology", "438 x 6 x 11", 4, missing=0.1),
    on_real_array("kinetic fluorescence", "64 x 12 x 10 x 60", 3),
    on_real_array("kinetic fluorescence", "64 x 12 x 10 x 60", 5, missing=0.1),
    on_real_array("kinetic fluorescence less a corner", "64 x 12 x 10 x 60", 5),
    on_real_array("a corner of Indian Pines", "50 x 50 x 200", 2, missing=0.1),
    on_real_array("a corner of Indian Pines", "50 x 50 x 200", 2),
    on_real_array("a corner of Indian Pines", "50 x 50 x 200", 5),
    leave_one_out(f"gnm from {STARTS} starts", f"best_of({STARTS}, d[-i, ])", every=12),
    # gnm's cheapest way, though such a start has seen the value that it is to predict.
    leave_one_out(
        "gnm from the full fit",
        f"gnm({EQUATION_10}, data = d[-i, ], start = start, verbose = FALSE)",
        every=1,
    ),
    beside_release("a simulated factorial of 144 rows and five factors", lambda: [five_factors()]),
    beside_release("the 15 attributes of TVbo, each as 144 rows and five factors", panel_factorials),
    Job(
        "gemanova: 20,000 rows in an array of 100 million cells",
        data=scattered_cells,
        ours=lambda sparse, dense: gemanova("y ~ -1 + Mult(a, b, c, d)", sparse, rng=1),
        rival=Python(
            "ours, as many rows and parameters in 2.7 million cells",
            lambda sparse, dense: gemanova("y ~ -1 + Mult(a, b, c, d)", dense, rng=1),
        ),
        target=1 / 3,
        max_memory_ratio=3,
    ),
]
