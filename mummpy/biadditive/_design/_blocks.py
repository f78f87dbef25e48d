"""Blocks within the columns. Their effects are fixed, and sum to zero in each column."""

from dataclasses import dataclass

import numpy as np

from multanova.formula import Factor

_ORTHOGONAL, _CONFOUNDED = 1e-10, 1.0 - 1e-9


@dataclass(frozen=True, eq=False)
class Blocks:
    """A label that recurs in another column is another block.

    Attributes:
        codes: Each observation's block. The blocks are sorted by column.
        cols, levels: Each block's column, and its level of the block factor.
    """

    codes: np.ndarray
    cols: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, block: Factor, col: Factor) -> "Blocks":
        count = len(block.levels)
        keys, codes = np.unique(col.codes * count + block.codes, return_inverse=True)
        return cls(codes, *np.divmod(keys, count))

    @property
    def df(self) -> int:
        return len(self.cols) - int(self.cols[-1]) - 1

    def effects(self, residuals: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The least-squares effects in the observations' residuals from a table."""
        weights = np.broadcast_to(weights, residuals.shape)
        sizes = np.bincount(self.codes, weights)
        means = np.bincount(self.codes, weights * residuals) / sizes
        excess = np.bincount(self.cols, means) / np.bincount(self.cols, 1.0 / sizes)
        return np.asarray(means - excess[self.cols] / sizes)

    def beside_cells(self, rows: np.ndarray, deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The effects where every cell has a mean of its own, and the blocks' overlap with the cells.

        `deviations` are from the raw cell means. The effects are NaN in a column whose blocks cannot be told
        from its cells. The overlap is columns x rows x contrasts: with H its matrix of a column and D the
        counts, that column's adjusted means have the information √D (I - HH') √D. H has orthogonal columns.
        It is None where every cell is spread evenly over the blocks, as in complete blocks.
        """
        n_rows, widths = int(rows.max()) + 1, np.bincount(self.cols)
        totals, effects = np.bincount(self.codes, deviations), np.zeros(len(self.cols))
        overlap = np.zeros((len(widths), n_rows, min(widths.max() - 1, n_rows)))
        for col in np.flatnonzero(widths > 1):
            first, width, inside = np.searchsorted(self.cols, col), widths[col], self.cols[self.codes] == col
            own, places = slice(first, first + width), rows[inside] * width + self.codes[inside] - first
            if width - 1 > len(places) - len(np.unique(rows[inside])):
                effects[own] = np.nan
                continue
            incidence = np.bincount(places, minlength=n_rows * width).reshape(n_rows, width)
            contrasts = np.vstack([np.eye(width - 1), -np.ones(width - 1)])
            root = np.linalg.cholesky(contrasts.T * incidence.sum(axis=0) @ contrasts)
            contrasts = np.linalg.solve(root, contrasts.T).T
            shared = incidence @ contrasts / np.sqrt(incidence.sum(axis=1).clip(1))[:, None]
            left, cosines, _ = np.linalg.svd(shared, full_matrices=False)
            if cosines[0] > _CONFOUNDED:
                effects[own] = np.nan
                continue
            overlap[col, :, : len(cosines)] = left * cosines
            information = np.eye(width - 1) - shared.T @ shared
            effects[own] = contrasts @ np.linalg.solve(information, contrasts.T @ totals[own])
        return effects, overlap if np.abs(overlap).max(initial=0.0) > _ORTHOGONAL else None
