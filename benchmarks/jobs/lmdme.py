"""lmdme and permutation on stemHypoxia's 40,736 x 18, and on ten times the genes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, Python, R
from lmdmepy import F_p_values, biplot, coef, decomposition, lmdme, p_values, permutation, permutation_test
from multanova.rbase import set_seed
from r_parity.cases._lmdme_data import Data, stem_cells

_MODEL, _TERM = "~ time * oxygen", "time:oxygen"
_R_PERMUTATIONS = 4


def _all_tests(M: pd.DataFrame, d: pd.DataFrame, Bayes: bool = False) -> list[Any]:
    fit = lmdme(_MODEL, M, d, Bayes=Bayes)
    return [p_values(fit), F_p_values(fit)]


def _same_tests(tests: list[Any], figure: float) -> bool:
    total = sum(
        np.nansum(np.log(table.to_numpy())) for slot in tests for table in (slot["time"], slot[_TERM])
    )
    return math.isclose(total, figure, rel_tol=1e-9)


def _fit_job(name: str, target: float, Bayes: bool = False, missing: float = 0.0) -> Job:
    rival = R(
        f"""fit <- suppressWarnings(lmdme({_MODEL}, M, d, Bayes = {str(Bayes).upper()}))
        tests <- list(p.values(fit), F.p.values(fit))""",
        packages=["lmdme"],
        figure=f'sum(log(unlist(lapply(tests, `[`, c("time", "{_TERM}")), use.names = FALSE)), na.rm = TRUE)',
    )
    return Job(
        f"lmdme: stemHypoxia{name}, all p-values read",
        data=partial(stem_cells, missing),
        ours=partial(_all_tests, Bayes=Bayes),
        rival=rival,
        target=target,
        check=_same_tests,
    )


def _permuted_sums(M: pd.DataFrame, d: pd.DataFrame, count: int = 100) -> list[float]:
    set_seed(1)
    models = permutation(_MODEL, M, d, NPermutations=count)
    return [float(np.sum(coef(model, _TERM).to_numpy() ** 2)) for model in models.values()]


def _draw_all_genes(M: pd.DataFrame, d: pd.DataFrame) -> None:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure())
    biplot(decomposition(lmdme(_MODEL, M, d), term=_TERM), ax=canvas.figure.subplots())
    canvas.draw()


def _with_tenfold(missing: float) -> Data:
    """Ten copies of each gene, with simulated noise so that none repeats."""
    data = stem_cells(missing)
    tenfold = pd.concat([data["M"]] * 10)
    return data | {"tenfold": tenfold + np.random.default_rng(1).normal(scale=0.01, size=tenfold.shape)}


def _growth_job(name: str, call: Callable[..., Any], missing: float = 0.0) -> Job:
    return Job(
        f"{name}, ten times the genes",
        data=partial(_with_tenfold, missing),
        ours=lambda M, d, tenfold: call(tenfold, d),
        rival=Python("40,736 genes", lambda M, d, tenfold: call(M, d)),
        target=1 / 12,
        max_memory_ratio=11,
    )


JOBS = [
    _fit_job("", 20),
    _fit_job(", Bayes=True", 20, Bayes=True),
    _fit_job(", 2% missing", 100, missing=0.02),
    _fit_job(", 2% missing, Bayes=True", 100, Bayes=True, missing=0.02),
    Job(
        "permutation: lmdme on stemHypoxia, 100 models, one term's coefficients read from each",
        data=stem_cells,
        ours=_permuted_sums,
        rival=R(
            f"""set.seed(1); models <- permutation({_MODEL}, M, d, NPermutations = {_R_PERMUTATIONS})
            sums <- sapply(models, function(model) sum(coef(model, "{_TERM}")^2))""",
            packages=["lmdme"],
            scale=101 / (_R_PERMUTATIONS + 1),
            figure="sum(sums)",
        ),
        target=100,
        max_megabytes=300,
        check=lambda sums, figure: math.isclose(sum(sums[: _R_PERMUTATIONS + 1]), figure, rel_tol=1e-9),
    ),
    _growth_job("lmdme: all p-values read", _all_tests),
    _growth_job("lmdme: 2% missing, Bayes=True", partial(_all_tests, Bayes=True), 0.02),
    _growth_job("permutation: lmdme, 10 models", partial(_permuted_sums, count=10)),
    Job(
        "permutation_test: lmdme on stemHypoxia, 1000 permutations of each term",
        data=stem_cells,
        ours=lambda M, d: permutation_test(_MODEL, M, d, rng=1),
    ),
    Job(
        "biplot: lmdme, PCA and drawing of all 40,736 genes",
        data=stem_cells,
        ours=_draw_all_genes,
        max_seconds=1,
    ),
]
