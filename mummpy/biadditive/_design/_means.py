"""The cell means that a fixed model is fitted to, with their weights."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multanova.errors import InputError
from mummpy.biadditive._design._cells import Cells, listed
from mummpy.biadditive._design._models import TwoWayModel


class ColumnScaling(NamedTuple):
    """The mean and the standard deviation of each column's observed cell means."""

    centres: np.ndarray
    spreads: np.ndarray

    @classmethod
    def of(cls, means: np.ndarray, weights: np.ndarray) -> "ColumnScaling":
        observed = weights > 0
        sizes = observed.sum(axis=0)
        centres = (means * observed).sum(axis=0) / sizes
        return cls(centres, np.sqrt(((means - centres) ** 2 * observed).sum(axis=0) / (sizes - 1).clip(1)))

    def applied(self, table: np.ndarray) -> np.ndarray:
        return np.asarray((table - self.centres) / self.spreads)


@dataclass(frozen=True, eq=False)
class WeightedMeans:
    """A table's RSS is `within + misfit(table)`. The fields without a note are as in `Cells`.

    Attributes:
        unit: What 1 stands for in a report: standard units in the response's, or 1 where columns are scaled.
        starts: Of a search; None leaves their number to it.
    """

    means: np.ndarray
    weights: np.ndarray
    overlap: np.ndarray | None
    within: float
    origin: float
    negligible: float
    unit: float
    starts: int | None
    scaling: ColumnScaling | None = None

    @classmethod
    def of(cls, cells: Cells, starts: int | None = None, scaled: bool = False) -> "WeightedMeans":
        means, counts, overlap = cells.means, cells.counts, cells.overlap
        if not scaled:
            return cls(
                means, counts, overlap, cells.within, cells.origin, cells.negligible, cells.scale, starts
            )
        scaling = ColumnScaling.of(means, counts)
        variances = scaling.spreads**2
        if (flat := variances <= cells.negligible).any():
            raise InputError(
                f"{cells.col_name} {listed(cells.cols[flat])} cannot be scaled: the means of "
                f"{cells.row_name} do not differ there. Drop it with subset=, or use scale=False."
            )
        within, negligible = float((cells.cell_within / variances).sum()), cells.negligible / variances.min()
        return cls(
            scaling.applied(means) * (counts > 0),
            counts,
            overlap,
            within,
            0.0,
            negligible,
            1.0,
            starts,
            scaling,
        )

    @property
    def is_balanced(self) -> bool:
        return self.overlap is None and not np.count_nonzero(self.weights != self.weights.item(0))

    def has_closed_form(self, model: TwoWayModel) -> bool:
        return self.is_balanced and not model.is_shifted

    def unscaled(self, table: np.ndarray) -> np.ndarray:
        """A fitted table in the standard units of `Cells`."""
        return table if self.scaling is None else self.scaling.centres + self.scaling.spreads * table

    def weighted(self, gaps: np.ndarray) -> np.ndarray:
        """The means' information matrix times a table."""
        if self.overlap is None:
            return np.asarray(self.weights * gaps)
        roots = np.sqrt(self.weights)
        return np.asarray(roots * (roots * gaps - self._along_overlap(roots * gaps, 1.0)))

    def misfit(self, table: np.ndarray) -> float:
        gaps = self.means - table
        return float(np.vdot(self.weighted(gaps), gaps))

    def errors(self, noise: np.ndarray) -> np.ndarray:
        """Errors with the means' own covariance, from a table of independent ones."""
        if self.overlap is not None:
            sines = np.sqrt(1.0 - (self.overlap**2).sum(axis=1))
            noise = noise + self._along_overlap(noise, 1.0 / (sines * (1.0 + sines)))
        return np.asarray(noise / np.sqrt(np.maximum(self.weights, 1.0)))

    def _along_overlap(self, table: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
        assert self.overlap is not None
        shares = factors * np.einsum("jik,ij->jk", self.overlap, table)
        return np.asarray(np.einsum("jik,jk->ij", self.overlap, shares))
