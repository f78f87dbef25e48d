"""What the kernels of this package are handed.

Rows that agree in every predictor form a cell. With K multiplicative terms, the mean of a cell in group i
at level j is

    X (α, c₁η₁, ..., cₖηₖ) + Σₜ θ[t] u[t] + Σₘ (κ[m] + Σₖ S[k, m] (Mₖηₖ)[j]) z[i, m] + noise,

with independent standard normal u and z. S, κ and the paired intercept's θ are the Cholesky factor of a
group's slopes and intercept, slopes first. The scale of ηₖ is traded against cₖ and row k of S and is left
free, so that a slope SD of zero (S = 0) and one of infinity (c = 0, no effect on average) are both
ordinary points.

A point is the vector (α, η, θ, S by rows, κ, c, log σ). Arrays of one length are the rows of one matrix,
since each array adds to the cost of a call.
"""

from typing import NamedTuple

import numpy as np

ABSENT = -1


class PointLayout(NamedTuple):
    """Where each part of a point begins; α begins at 0, η at `n_plain` and θ at `n_fixed`."""

    n_plain: int
    n_fixed: int
    slopes: int
    shared: int
    means: int
    sigmas: int
    size: int
    n_slopes: int
    cell_sd: int  # the θ with one level for each cell: it joins the noise, not the sparse system
    paired: int  # the θ whose intercept is correlated with the slopes


EFFECT, SOURCE, CELL, BY_EFFECT = range(4)
FIRST_ITEM, START, END, IS_RANDOM = range(4)
FACTOR, INVERSE = range(2)
MODES, SCATTERED = range(2)


class SparseSystem(NamedTuple):
    """I + ZᵀΩZ, with the effects in the order of elimination. An item is an entry of Z.

    Fixed effects may be among the columns of Z; they get no 1 on the diagonal. The columns from `n_sparse`
    on are a dense border, stored as a square matrix and factorised by the caller.
    """

    cell_start: np.ndarray  # each cell's items, whose effects increase
    items: np.ndarray  # SOURCE is the item's place among the loadings; BY_EFFECT sorts the items
    columns: np.ndarray  # FIRST_ITEM in BY_EFFECT; START (the diagonal) and END among the entries
    entry_row: np.ndarray
    n_sparse: int
    entries: np.ndarray  # FACTOR is LDLᵀ with 1 / D on the diagonal; INVERSE has the same pattern
    vectors: np.ndarray


ROW, NOISE_LEVEL = range(2)
SIZE, MEAN, WEIGHT, RESIDUAL, LEVERAGE = range(5)
N_ROWS, WITHIN_DF, WITHIN, VARIANCE, BY_VARIANCE = range(5)


class CellData(NamedTuple):
    """The standardised response. WEIGHT is Ω, the precision of a cell's noise."""

    codes: np.ndarray
    values: np.ndarray
    noise: np.ndarray  # by level of σ; WITHIN is the sum of squares about the cell means


class FixedRows(NamedTuple):
    """The distinct rows of the model matrix, stored sparsely, and working memory."""

    row_start: np.ndarray
    column: np.ndarray
    value: np.ndarray
    basis: np.ndarray  # a row of coefficients for each coordinate of (α, η)
    coefficients: np.ndarray
    by_row: np.ndarray


POINT, RADIUS, MEAN_COORDINATES = range(3)
VALUE, DERIVATIVE = range(2)


class Loadings(NamedTuple):
    """What the effects are multiplied by: for each level a value for each slot, then `FixedRows.value`."""

    contrasts: np.ndarray  # the M side by side, with a row for each combination of the factors' levels
    pattern_start: np.ndarray  # where each ηₖ begins in a point
    slot_sd: np.ndarray  # the place of a slot's θ in a point; the K slots of z follow
    diagonal: np.ndarray  # for θ, S and κ: the last coordinate of that row of the factor; ABSENT if it is 0
    points: np.ndarray
    values: np.ndarray


class BalancedSizes(NamedTuple):
    """For the formulas of balanced data."""

    term_levels: np.ndarray
    contrast_norms: np.ndarray  # the sums of squares of η's columns of X
    slope_levels: np.ndarray  # for each slope: its factor's levels, and their observed pairs with a group
    plain_metric: np.ndarray  # α's covariance, where it is too large for the kernel to find; else empty
    n_groups: int
    n_obs: int


class MixedModel(NamedTuple):
    """The first system gives the quadratic form, and the last of the `n_systems` the determinant.

    With no system to factorise, the first is one that `solve_pairs` takes.
    """

    layout: PointLayout
    systems: tuple[SparseSystem, SparseSystem]
    n_systems: int
    cells: CellData
    fixed: FixedRows
    loadings: Loadings
    sizes: BalancedSizes


# A coordinate is a point's own entry, its logarithm, or in polar form an angle or the tangent of one.
PLAIN, LOG, ANGLE, TANGENT = range(4)
EVALUATE, MEASURE, DESCEND, SEARCH = range(4)
CONVERGED, ITERATION_LIMIT, EVALUATION_LIMIT, STALLED = range(4)
SKIPPED = -1
STATUS, ITERATIONS, EVALUATIONS = range(3)
GRADIENT, STEP, TRIAL, TRIAL_GRADIENT, IMAGE = range(5)
N_VECTORS = 5

_FLAGS = "at_border descending wants_metric fresh finished"
_COUNTS = "phase row rounds stage status iterations evaluations escapes probed trials"
_NUMBERS = "trial_value value first_value tolerance ceiling slope length short short_value short_slope long"
STATE = np.dtype(
    (
        np.record,
        [(name, np.float64) for name in _NUMBERS.split()]
        + [(name, np.int64) for name in _COUNTS.split()]
        + [(name, np.bool_) for name in _FLAGS.split()],
    ),
    align=True,
)


class Request(NamedTuple):
    """Work for `run`, with all that it needs to pause and go on. Matrices have a row for each point.

    EVALUATE fills `values`, `gradients` and, if it has rows, `snapshots`. MEASURE also fills `metric`.
    DESCEND improves one point from the given `metric`, and SEARCH moves each to a local optimum.
    """

    task: int
    links: np.ndarray
    points: np.ndarray
    values: np.ndarray
    gradients: np.ndarray
    snapshots: np.ndarray  # the point, the modes, and the cells' weighted residuals
    sd_errors: np.ndarray  # a rough standard error for each coordinate that is a free SD, else zero
    records: np.ndarray
    metric: np.ndarray  # the estimate of the inverse Hessian
    vectors: np.ndarray
    state: np.ndarray  # one zeroed STATE
    tolerance: float  # the predicted decrease at which a descent stops
    most_iterations: int
    most_evaluations: int
    same_pattern: float  # a point above an optimum leads to it if their η have a larger cosine than this,
    same_place: float  # and their SDs differ by less than this many standard errors
