"""The response, standardised and reduced to cells."""

import math
from dataclasses import dataclass

import numpy as np

from multanova.errors import InputError
from multanova.kernel.mumm.reduction import cell_moments
from mummpy._design.design import MixedDesign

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


def standardise(design: MixedDesign, y: np.ndarray) -> CellResponse:
    """Take out the location and the units, so that they cannot change the optimiser's path."""
    basis, sizes = design.basis, design.cell_size
    offset = float(y[0]) if basis.constant.any() else 0.0
    moments, y = np.zeros((2, len(sizes))), np.ascontiguousarray(y, np.float64)
    cell_moments(y if y.flags.writeable else y.copy(), offset, design.row_cell, sizes, moments)
    means, by_level = moments[0], np.bincount(design.dispersion_codes, moments[1])
    with np.errstate(over="ignore", invalid="ignore"):
        within = sum(by_level.tolist())
        total = within + sizes @ np.square(means)
    if not math.isfinite(total):
        raise InputError("The response is too large to be squared. Rescale it.")
    if total < _SMALLEST_SQUARES and (y != y[0]).any():
        raise InputError("The response is too small to be squared. Rescale it.")

    plain, shift, squares = basis.row_basis[: basis.n_plain], np.zeros(design.n_fixed), total
    for _ in range(2):
        step = plain @ (np.bincount(design.cell_row, sizes * means) @ basis.rows)
        shift[: basis.n_plain] += step
        means -= (basis.rows @ (step @ plain))[design.cell_row]
        squares = within + sizes @ np.square(means)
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
