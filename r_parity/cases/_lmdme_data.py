"""The data of the lmdme cases, as the R variables M (genes x samples) and d (the design)."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from multanova import MultanovaWarning, datasets
from multanova.rbase.random import resolve_stream
from r_parity import outside_file

Data = dict[str, Any]


def simulated(n_genes: int = 10, missing: float = 0.0, dropped: tuple[int, ...] = ()) -> Data:
    """A 3 x 2 x 2 design, twice, with covariates; the genes differ in their effects and their noise."""
    stream = resolve_stream(5)
    levels = [["0.5", "1", "10"], ["low", "high"], ["u", "v"], ["first", "second"]]
    d = pd.MultiIndex.from_product(levels, names=["A", "B", "C", "copy"]).to_frame(index=False)
    d["A"], d["B"] = pd.Categorical(d["A"], levels[0]), pd.Categorical(d["B"], levels[1])
    d["x"], d["z"] = stream.rnorm(24).round(2) + 1, stream.runif(24).round(2)
    cells = stream.rnorm(n_genes * 6).reshape(n_genes, 6)[:, np.arange(24) // 4]
    values = (
        7
        + (cells + stream.rnorm(n_genes * 24).reshape(-1, 24)) * np.exp(0.6 * stream.rnorm(n_genes))[:, None]
    )
    values[stream.runif(values.size).reshape(values.shape) < missing] = np.nan
    M = pd.DataFrame(values, [f"g{row}" for row in range(n_genes)], [f"s{column}" for column in range(24)])
    kept = [sample for sample in range(24) if sample not in dropped]
    return {"M": M.iloc[:, kept], "d": d.iloc[kept].reset_index(drop=True)}


def weighted(shape: tuple[int, ...], n_genes: int = 10, missing: float = 0.0) -> Data:
    """With weights `w` of this shape, one of them zero and, in a matrix, one missing."""
    w = 0.2 + 2 * resolve_stream(6).runif(int(np.prod(shape)))
    w[3] = 0.0
    if len(shape) == 2:
        w[30] = np.nan
    return {**simulated(n_genes, missing), "w": w.reshape(shape)}


def televisions() -> Data:
    d = datasets.load_TVbo()
    M = d.select_dtypes("number").T
    return {"M": M.set_axis([f"s{column}" for column in M.columns], axis=1), "d": d.select_dtypes("category")}


@functools.cache
def _balanced_stem_cells() -> Data:
    M, d = datasets.load_stemHypoxia()
    d = d[d["time"].isin([0.5, 1, 5]) & d["oxygen"].isin([1, 5, 21])].reset_index(drop=True)
    d = d.assign(
        **{name: pd.Categorical(d[name].map("{:g}".format), levels) for name, levels in _LEVELS.items()}
    )
    return {"M": M.set_index("Gene_ID")[list(d["samplename"])], "d": d}


_LEVELS = {"time": ["0.5", "1", "5"], "oxygen": ["1", "5", "21"]}


def stem_cells(missing: float = 0.0) -> Data:
    """The vignette's 40,736 x 18. The file is never downloaded."""
    outside_file("stemHypoxia.RData")
    M, d = _balanced_stem_cells().values()
    return {"M": M.mask(resolve_stream(1).runif(M.size).reshape(M.shape) < missing), "d": d.copy()}


def expecting(message: str, call: Callable[..., Any]) -> Callable[..., Any]:
    """`call` without the warning that its case sets out to provoke."""

    def quiet(**data: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message, MultanovaWarning)
            return call(**data)

    return quiet
