"""Sweep sizes and seeds in every method, for fits that take far longer than their neighbours.

Run as `python -m benchmarks.studies.cliffs`, with parts of names to pick methods. All data are simulated.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._measure import time_call
from ffmanovapy import ffmanova
from gemanovapy import gemanova, gemanova_array
from lmdmepy import asca, decomposition, lmdme, permutation_test
from multanova import show_progress
from mummpy import biadditive, lmer, mam, mumm

PANEL = "y ~ P + (1|A) + (1|A:P) + mp(A, P)"
N_SEEDS = 6
Simulation = Callable[[np.random.Generator, int, float], Any]


def panel(rng: np.random.Generator, size: int, effect: float) -> pd.DataFrame:
    """`size` levels of A and of the crossed S, ten of P and two replicates, with a tenth of the rows lost."""
    a, p, r = np.indices((size, 10, 2)).reshape(3, -1)
    s, by_a, by_p = rng.integers(size, size=len(a)), rng.normal(size=(3, size)), rng.normal(size=10)
    y = (
        by_a[0, a]
        + 2 * (1 + 0.3 * by_a[1, a]) * by_p[p]
        + 0.5 * (by_a[2, s] + rng.normal(size=(size, 10))[a, p])
    )
    table = pd.DataFrame({"A": a, "P": p, "R": r, "S": s}).astype("category")
    return table.assign(y=effect * y + rng.normal(size=len(y)))[rng.random(len(y)) > 0.1]


def wide(rng: np.random.Generator, size: int, effect: float) -> tuple[np.ndarray, pd.DataFrame]:
    """`size` variables in rows, for 12 subjects in two arms at three times, with three visits missed."""
    subject, visit = np.indices((12, 3)).reshape(2, -1)[:, np.sort(rng.permutation(36)[3:])]
    values = rng.normal(size=(size, 12))[:, subject] + np.outer(rng.normal(size=size), visit)
    design = pd.DataFrame({"id": subject, "arm": subject % 2, "time": visit}).astype(str).astype("category")
    return effect * values + rng.normal(size=values.shape), design


def holed(rng: np.random.Generator, size: int, effect: float) -> tuple[np.ndarray, pd.DataFrame]:
    values, design = wide(rng, size, effect)
    return np.where(rng.random(values.shape) < 0.02, np.nan, values), design


def cube(rng: np.random.Generator, size: int, effect: float) -> np.ndarray:
    """Of rank two, with a tenth of the cells lost."""
    values = np.einsum("ir,jr,kr->ijk", *(rng.normal(size=(n, 2)) for n in (size, 12, 10)))
    return np.where(rng.random(values.shape) < 0.1, np.nan, effect * values + rng.normal(size=values.shape))


def _two_way(model: Callable[..., Any], *factors: str, **options: Any) -> Callable[[pd.DataFrame], Any]:
    return lambda d: model("y", *factors, d, **options)


def _ffmanova(d: tuple[np.ndarray, pd.DataFrame]) -> Any:
    return ffmanova("Y ~ time * arm", {"Y": d[0].T, **d[1]}, nSim=199, verbose=False, rng=1)


# Each method's data, its smallest size, and its call.
METHODS: dict[str, tuple[Simulation, int, Callable[[Any], Any]]] = {
    "mumm": (panel, 20, lambda d: mumm(PANEL, d).sdreport),
    "mumm, crossed": (panel, 20, lambda d: mumm(PANEL + " + (1|S)", d).sdreport),
    "mumm, REML": (panel, 20, lambda d: mumm(PANEL, d, REML=True).sdreport),
    "mumm, dispformula": (panel, 5, lambda d: mumm(PANEL, d, dispformula="~ A", prior_df=4).sdreport),
    "mumm, confint": (panel, 5, lambda d: mumm(PANEL, d).confint()),
    "lmer, crossed": (panel, 20, lambda d: lmer("y ~ P + (1|A) + (1|A:P) + (1|S)", d).anova()),
    "mam": (panel, 5, lambda d: mam("y", "P", "A", d).anova),
    "ammi": (panel, 20, _two_way(biadditive.ammi, "A", "P", rank=2)),
    "finlay_wilkinson": (panel, 20, _two_way(biadditive.finlay_wilkinson, "A", "P")),
    "shmm": (panel, 20, _two_way(biadditive.shmm, "A", "P")),
    "assessor_model": (panel, 5, _two_way(biadditive.assessor_model, "A", "P")),
    "mixed_ammi": (panel, 20, _two_way(biadditive.mixed_ammi, "P", "A", rank=2)),
    "mixed_finlay_wilkinson": (panel, 20, _two_way(biadditive.mixed_finlay_wilkinson, "P", "A")),
    "ffmanova, rotations": (wide, 1000, _ffmanova),
    "lmdme, decomposition": (
        wide,
        2000,
        lambda d: decomposition(lmdme("~ time * arm", d[0], d[1], Bayes=True)),
    ),
    "lmdme, robust": (holed, 2000, lambda d: lmdme("~ time * arm", *d, method="robust")),
    "permutation_test": (wide, 250, lambda d: permutation_test("~ time * arm", d[0], d[1], 199, rng=1)),
    "asca, mixed": (holed, 500, lambda d: asca("~ time * arm + (1|id)", *d).percent),
    "gemanova": (panel, 20, lambda d: gemanova("y ~ A + Mult(A, P, R)", d, rng=1)),
    "gemanova_array": (cube, 20, lambda X: gemanova_array(X, 2, rng=1)),
}


def sweep(method: str, n_doublings: int = 4) -> np.ndarray:
    """Seconds, the lesser of two calls, by effect (with and without), size and seed."""
    simulate, smallest, call = METHODS[method]
    times = np.empty((2, n_doublings + 1, N_SEEDS))
    for without, doubling, seed in np.ndindex(times.shape):
        data = simulate(np.random.default_rng(seed), smallest * 2**doubling, 1.0 - without)
        times[without, doubling, seed] = min(time_call(partial(call, data)) for _ in range(2))
    return times


def main(patterns: list[str]) -> None:
    warnings.simplefilter("ignore")
    show_progress(False)
    print("| Method | Sizes | Largest size | Steepest doubling | Slowest seed | Noise alone |")
    print("|---|---|--:|--:|--:|--:|")
    for method in (name for name in METHODS if any(text in name for text in patterns)):
        times, smallest = sweep(method), METHODS[method][1]
        medians = np.median(times, axis=2)
        ratios = medians[:, 1:] / medians[:, :-1], times.max(axis=2) / medians, medians[1] / medians[0]
        sizes = f"{smallest:,} to {smallest * 2 ** (times.shape[1] - 1):,}"
        worst = " | ".join(f"{ratio.max():.1f}x" for ratio in ratios)
        print(f"| {method} | {sizes} | {1e3 * medians[0, -1]:,.0f} ms | {worst} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or [""])
