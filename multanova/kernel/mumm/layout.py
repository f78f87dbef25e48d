"""What the kernels of this package are handed.

Rows that agree in every predictor form a cell. The mean of a cell in group i at level j is

    X (α, c η) + Σ θ[t] u[t] + (κ + s (M η)[j]) z[i] + noise,

with independent standard normal u and z. This is the Cholesky factor of a group's slope and intercept,
slope first: the slope has SD |s / c|, and the intercept shares κ with it. The scale of η is traded against
c and s and is left free, so that a slope SD of zero (s = 0) and one of infinity (c = 0, no effect on
average) are both ordinary points.

A point is the vector (α, η, θ, s, κ, c, log σ).
"""

from typing import NamedTuple

import numpy as np

SLOPE, SHARED, MEAN, LOG_SIGMA = -4, -3, -2, -1
N_TRAILING = 4
ABSENT = -1


class Structure(NamedTuple):
    """A design, reduced to cells. A slot is a term that enters the sparse system, or the slope."""

    rows: np.ndarray  # the distinct rows of X; the columns of α are orthonormal and orthogonal to η's
    contrasts: np.ndarray  # M, with orthonormal columns
    contrast_norms: np.ndarray  # the sums of squares of η's columns of X
    cell_row: np.ndarray
    cell_level: np.ndarray
    cell_size: np.ndarray
    cell_effects: np.ndarray  # cells x slots, increasing along a row
    cell_entries: np.ndarray  # where each pair of a cell's effects is stored in the factor
    column_start: np.ndarray  # the factor's pattern by column, the diagonal first
    entry_row: np.ndarray
    slot_term: np.ndarray  # ABSENT for the slope
    term_levels: np.ndarray  # in decreasing order
    cell_term: int  # the term with one level for each cell: it joins the noise and takes no slot
    paired_term: int  # the intercept that is correlated with the slope
    slope_slot: int
    n_groups: int
    n_pairs: int  # observed combinations of group and level
    n_obs: int


class Scratch(NamedTuple):
    """Working memory; after an evaluation it describes the random effects given the data."""

    point: np.ndarray
    loading: np.ndarray  # levels x slots: what a cell's effects are multiplied by
    loading_gradient: np.ndarray
    factor: np.ndarray  # LDLᵀ of I + ZᵀΩZ, with 1 / D on the diagonal
    inverse: np.ndarray  # its inverse, on the same pattern
    modes: np.ndarray
    weight: np.ndarray  # Ω, the precision of a cell's noise
    residual: np.ndarray
    leverage: np.ndarray
    row_values: np.ndarray
    coefficients: np.ndarray
    information: np.ndarray


class Problem(NamedTuple):
    """A design with a standardised response."""

    structure: Structure
    scratch: Scratch
    means: np.ndarray
    within: float  # the sum of squares about the cell means
    restricted: bool


class Workspace(NamedTuple):
    """The optimiser's state."""

    links: np.ndarray
    metric: np.ndarray  # the estimate of the inverse Hessian
    sd_errors: np.ndarray  # a rough standard error for each coordinate that is a free SD, and zero elsewhere
    vectors: np.ndarray
