"""The twin of Bioconductor's containers."""

from dataclasses import dataclass

import pandas as pd

from multanova._public import public
from multanova.errors import InputError
from multanova.results import Report, Result


@public
@dataclass(repr=False, eq=False)
class ExpressionSet(Result):
    """An `ExpressionSet` or a `SummarizedExperiment`, as `read_rdata` reads it.

    `lmdme` and `asca` take it in place of the data and the design.

    Attributes:
        assays: The matrices by name, each genes x samples.
        samples: A row a sample: R's `pData` or `colData`.
        features: A row a gene: R's `fData` or `rowData`.
    """

    assays: dict[str, pd.DataFrame]
    samples: pd.DataFrame
    features: pd.DataFrame

    def __post_init__(self) -> None:
        shape = (len(self.features), len(self.samples))
        if not self.assays or any(assay.shape != shape for assay in self.assays.values()):
            raise InputError(
                f"assays must hold at least one table, each of {shape[0]} features x {shape[1]} samples."
            )

    @property
    def exprs(self) -> pd.DataFrame:
        """The first assay: R's `exprs(x)` or `assay(x)`."""
        return next(iter(self.assays.values()))

    def _report(self) -> Report:
        parts = {"assays": self.assays, "samples": self.samples.columns, "features": self.features.columns}
        return [
            f"ExpressionSet: {len(self.features)} features, {len(self.samples)} samples",
            *(f"  {name}: {', '.join(map(str, part)) or 'no columns'}" for name, part in parts.items()),
        ]
