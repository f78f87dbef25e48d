"""The data sets, and the reading of R's files."""

from typing import Any

import numpy as np
import pandas as pd

from multanova.datasets import load_dressing, load_stemHypoxia, load_TVbo
from r_parity import Case, outside_file
from r_parity import tolerances as tol

# Sums weighted by position show a misplaced value, without recording the data themselves.
DIGEST = """
digest <- function(d) lapply(d, function(x) {
  sums <- c(dim(as.matrix(x)), sum(as.numeric(x) * sqrt(seq_along(x))))
  texts <- c(levels(x), colnames(x))
  list(sums, sum(utf8ToInt(paste(texts, collapse = "")) * sqrt(seq_len(sum(nchar(texts))))))
})
"""


def weighted_sum(values: Any) -> float:
    flat = np.asarray(values, dtype=float).ravel(order="F")
    return float(flat @ np.sqrt(np.arange(1, len(flat) + 1)))


def column_digest(x: pd.Series | pd.DataFrame) -> list[Any]:
    is_factor = isinstance(x, pd.Series) and x.dtype == "category"
    texts = x.cat.categories if is_factor else getattr(x, "columns", [])
    sums = [*pd.DataFrame(x).shape, weighted_sum(x.cat.codes.astype(int) + 1 if is_factor else x)]
    return [sums, weighted_sum(list(map(ord, "".join(texts))))]


def digest(data: Any) -> dict[str, list[Any]]:
    return {name: column_digest(column) for name, column in data.items()}


CASES = [
    Case(
        "TVbo",
        packages=["lmerTest"],
        r=f"{DIGEST}list(TVbo = digest(TVbo))",
        python=lambda: {"TVbo": digest(load_TVbo())},
        fields={"TVbo": tol.CLOSED_FORM},
    ),
    Case(
        "dressing",
        data=lambda: {"file": str(outside_file("dressing.RData"))},
        r=f"{DIGEST}load(file); list(dressing = digest(dressing))",
        python=lambda file: {"dressing": digest(load_dressing())},
        fields={"dressing": tol.CLOSED_FORM},
    ),
    Case(
        "stemHypoxia",
        data=lambda: {"file": str(outside_file("stemHypoxia.RData"))},
        r=f"{DIGEST}load(file); list(M = digest(M), design = digest(design))",
        python=lambda file: dict(zip(("M", "design"), map(digest, load_stemHypoxia()), strict=True)),
        fields={"M": tol.CLOSED_FORM, "design": tol.CLOSED_FORM},
    ),
]
