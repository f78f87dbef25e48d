"""lmdme and permutation on stemHypoxia's 40,736 x 18 and on simulated data, and with ten times the genes.

R computes the coefficients, both kinds of p-values and the residuals of every step, so we read them all.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, Python, R
from lmdmepy import F_p_values, LmdmeFit, biplot, coef, decomposition, lmdme, p_values, permutation, residuals
from multanova import MultanovaWarning
from multanova.rbase import set_seed
from r_parity.cases._lmdme_data import Data, stem_cells

_MODEL, _TERM = "~ time * oxygen", "time:oxygen"
_PERMUTATIONS, _R_PERMUTATIONS = 100, 1
# Fresh memory is most of these jobs, and a virtual machine hands it out at a very uneven pace.
_ROUNDS = 9
# The two replicates stand for two batches.
_BLOCKED: dict[str, Any] = {"block": np.arange(18) % 2, "correlation": 0.2}


def _simulated() -> Data:
    levels = [["early", "mid", "late"], ["a", "b", "c", "d"], [1, 2]]
    d = pd.MultiIndex.from_product(levels, names=["time", "oxygen", "copy"]).to_frame(index=False)
    values = np.random.default_rng(1).normal(8, 1, (30_000, 24))
    M = pd.DataFrame(values, [f"g{row}" for row in range(30_000)], [f"s{column}" for column in range(24)])
    return {"M": M, "d": d.astype("category")}


def _slots(fit: LmdmeFit) -> list[Any]:
    return [p_values(fit), F_p_values(fit), coef(fit), residuals(fit)]


def _fit_and_read(M: pd.DataFrame, d: pd.DataFrame, **options: Any) -> list[Any]:
    with warnings.catch_warnings(action="ignore", category=MultanovaWarning):
        return _slots(lmdme(_MODEL, M, d, **options))


def _same_tests(slots: list[Any], figure: float, every: int) -> bool:
    tables = (slot[term].to_numpy()[::every] for slot in slots[:2] for term in ("time", _TERM))
    return math.isclose(sum(np.nansum(np.log(table)) for table in tables), figure, rel_tol=1e-9)


def _fit_job(
    name: str, data: Callable[[], Data], target: float, arguments: str = "", every: int = 1, **options: Any
) -> Job:
    """Where R fits gene by gene, it is timed on `every`-th gene alone. A matrix is its fastest input."""
    rival = R(
        f"fit <- suppressWarnings(lmdme({_MODEL}, M, d{arguments}))",
        packages=["lmdme"],
        setup=f"M <- as.matrix(M)[seq(1, nrow(M), {every}), ]",
        scale=every,
        figure=f"""sum(log(unlist(lapply(list(p.values(fit), F.p.values(fit)), `[`, c("time", "{_TERM}")),
                                  use.names = FALSE)), na.rm = TRUE)""",
    )
    return Job(
        f"lmdme: {name}",
        data=data,
        ours=partial(_fit_and_read, **options),
        rival=rival,
        target=target,
        rounds=_ROUNDS,
        check=partial(_same_tests, every=every),
    )


def _permuted_sums(M: pd.DataFrame, d: pd.DataFrame) -> list[float]:
    set_seed(1)
    models = permutation(_MODEL, M, d, NPermutations=_PERMUTATIONS)
    return [float(np.sum(_slots(model)[2][_TERM].to_numpy() ** 2)) for model in models.values()]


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


def _growth_job(name: str, missing: float = 0.0, **options: Any) -> Job:
    return Job(
        f"lmdme: {name}, ten times the genes",
        data=partial(_with_tenfold, missing),
        ours=lambda M, d, tenfold: _fit_and_read(tenfold, d, **options),
        rival=Python("40,736 genes", lambda M, d, tenfold: _fit_and_read(M, d, **options)),
        target=1 / 12,
        rounds=_ROUNDS,
        max_memory_ratio=11,
    )


JOBS = [
    _fit_job("30,000 x 24, simulated", _simulated, 30),
    _fit_job("stemHypoxia", stem_cells, 30),
    _fit_job("stemHypoxia, Bayes=True", stem_cells, 20, ", Bayes = TRUE", Bayes=True),
    _fit_job("stemHypoxia, 2% missing", partial(stem_cells, 0.02), 100, every=8),
    _fit_job("stemHypoxia, robust", stem_cells, 50, ', method = "robust"', 32, method="robust"),
    _fit_job(
        "stemHypoxia, in blocks", stem_cells, 50, ", block = rep(1:2, 9), correlation = 0.2", **_BLOCKED
    ),
    Job(
        f"permutation: lmdme on stemHypoxia, {_PERMUTATIONS} models, each read whole",
        data=stem_cells,
        ours=_permuted_sums,
        rival=R(
            f"set.seed(1); models <- permutation({_MODEL}, M, d, NPermutations = {_R_PERMUTATIONS})",
            packages=["lmdme"],
            scale=(_PERMUTATIONS + 1) / (_R_PERMUTATIONS + 1),
            figure=f'sum(sapply(models, function(model) sum(coef(model, "{_TERM}")^2)))',
        ),
        target=100,
        max_megabytes=300,
        check=lambda sums, figure: math.isclose(sum(sums[: _R_PERMUTATIONS + 1]), figure, rel_tol=1e-9),
    ),
    _growth_job("in blocks", **_BLOCKED),
    _growth_job("robust, 2% missing, Bayes=True", 0.02, method="robust", Bayes=True),
    Job(
        "biplot: lmdme, PCA and drawing of all 40,736 genes",
        data=stem_cells,
        ours=_draw_all_genes,
        max_seconds=1,
    ),
]
