"""The local minima of the shifted model's RSS profile, for a complete table of equal weights.

The profile of k terms can change quickly only where k - 1 terms fit well: elsewhere the k-th singular value
is large beside what a small change of shift can do. So each rank's minima get a fine grid for the next rank.
"""

import numpy as np

# In residual standard deviations: steps of 0.004 at the centre, which grow by 14% each up to ten million.
_TICKS = 0.03 * np.sinh(np.linspace(-20.0, 20.0, 301))
_FARTHEST = _TICKS[-1]
_MOST_MINIMA = 6
_SPARE_TERMS = 8
_ZOOM, _ZOOMS = np.linspace(0.0, 1.0, 9), 10


class _ShiftProfile:
    """A shift reaches only the constant vectors, and the main effects and the leading interaction terms hold
    what it can trade with. So the singular values are taken from that small core of the table.
    """

    def __init__(self, table: np.ndarray, rank: int) -> None:
        row_means, col_means = table.mean(axis=1), table.mean(axis=0)
        interaction = table - row_means[:, None] - col_means + table.mean()
        left, _, right = np.linalg.svd(interaction, full_matrices=False)
        rows, cols = (
            np.linalg.qr(np.column_stack([np.ones(len(means)), means, vectors[:, : rank + _SPARE_TERMS]]))[0]
            for means, vectors in ((row_means, left), (col_means, right.T))
        )
        self._core, self._ones = rows.T @ table @ cols, np.outer(rows.sum(axis=0), cols.sum(axis=0))

    def squares(self, shifts: np.ndarray) -> np.ndarray:
        """The squared singular values at each shift, along a new last axis."""
        return np.linalg.svd(self._core - shifts[..., None, None] * self._ones, compute_uv=False) ** 2

    def lowest_minima(self, shifts: np.ndarray, rss: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """The shift and the RSS at the lowest local minima on a sorted grid."""
        padded = np.pad(rss, 1, constant_values=np.inf)
        minima = np.flatnonzero((rss <= padded[:-2]) & (rss <= padded[2:]))
        lowest = minima[np.argsort(rss[minima], kind="stable")[:_MOST_MINIMA]]
        each = np.arange(len(lowest))
        grid = np.broadcast_to(shifts, (len(lowest), len(shifts)))
        for _ in range(_ZOOMS):
            low, high = (grid[each, np.clip(lowest + side, 0, grid.shape[1] - 1)] for side in (-1, 1))
            grid = low[:, None] + (high - low)[:, None] * _ZOOM
            rss = self.squares(grid)[..., rank:].sum(axis=-1)
            lowest = rss.argmin(axis=1)
        return grid[each, lowest], rss[each, lowest]


def shifts_at_minima(table: np.ndarray, rank: int) -> np.ndarray:
    """The shift at each local minimum of the RSS, for a table in standard units."""
    profile = _ShiftProfile(table, rank)
    centres, least = np.array([table.mean()]), np.array([float(table.size)])
    shifts, squares = np.empty(0), profile.squares(np.empty(0))
    for terms in range(1, rank + 1):
        added = (centres[:, None] + np.sqrt(least / table.size)[:, None] * _TICKS).ravel()
        added = added[np.abs(added) <= 2.0 * _FARTHEST]
        shifts, order = np.unique(np.append(shifts, added), return_index=True)
        squares = np.vstack([squares, profile.squares(added)])[order]
        centres, least = profile.lowest_minima(shifts, squares[:, terms:].sum(axis=1), terms)
    return centres
