"""The response, standardised and reduced to cells."""

import math
from dataclasses import dataclass

import numpy as np

from multanova.errors import InputError
from multanova.kernel.mumm.reduction import cell_moments, remove_plain
from mummpy._design.design import MixedDesign, once_per_design

# Relative to the response, what is left of an exact fit after rounding.
_ROUNDING = 1e-13
_SMALLEST_SQUARES = 1e-270


@dataclass(frozen=True, eq=False)
class CellResponse:
    """y = offset + scale * (X shift + a standardised response).

    Attributes:
        within: For each level of the error SD, the sum of squares about the cell means.
        prior_variance: What `prior_df` draws the error variances toward.
    """

    means: np.ndarray
    within: np.ndarray
    offset: float
    shift: np.ndarray
    scale: float
    prior_variance: float = math.nan


@once_per_design
def _plain_columns(design: MixedDesign) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With one type whatever their origin, so that the kernel is compiled once."""
    rows, row_basis = (
        np.require(own, None, ["C", "W"]) for own in (design.basis.rows, design.basis.row_basis)
    )
    return design.cell_row.astype(np.uint32), rows, row_basis[: design.basis.n_plain]


def standardise(design: MixedDesign, y: np.ndarray) -> CellResponse:
    """Take out the location and the units, so that they cannot change the optimiser's path."""
    basis, sizes = design.basis, design.cell_size
    offset = float(y[0]) if basis.has_constant else 0.0
    moments, y = np.zeros((2, len(sizes))), np.ascontiguousarray(y, np.float64)
    between = cell_moments(y if y.flags.writeable else y.copy(), offset, design.row_cell, sizes, moments)
    means, by_level = moments[0], np.bincount(design.dispersion_codes, moments[1])
    within = sum(by_level.tolist())
    total = within + between
    if not math.isfinite(total):
        raise InputError("The response is too large to be squared. Rescale it.")
    if total < _SMALLEST_SQUARES and (y != y[0]).any():
        raise InputError("The response is too small to be squared. Rescale it.")

    shift, squares = np.zeros(design.n_fixed), total
    for _ in range(2):
        room = np.zeros((3, max(basis.rows.shape)))
        squares = within + remove_plain(means, sizes, *_plain_columns(design), shift, room)
        # A close fit needs a second step, since α's columns are orthonormal only up to rounding.
        if squares > _ROUNDING * total:
            break
    if squares <= _ROUNDING**2 * total:
        raise InputError(
            "The response is constant, or fitted exactly by the fixed terms: no variance is left."
        )
    if design.has_cell_term and design.n_obs > len(means) and within <= _ROUNDING**2 * total:
        raise InputError(
            f"The response is the same in all rows of each level of {design.random[0].label}, so the "
            "residual variance is zero. Remove the repeated rows and that term."
        )
    scale = math.sqrt(squares / design.n_obs)
    return CellResponse(means / scale, by_level / scale**2, offset, shift / scale, scale)
