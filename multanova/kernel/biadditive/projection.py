"""Variable projection: each row of a table is a regression, which leaves a problem in the columns alone.

Cell (i, j) is fitted by offset_j + intercept_i + sum over k of u_ik v_jk; offset and intercept are optional.
A column's parameters are its v's and then its offset, and one last parameter, the tilt t, ends the vector.

A shifted model has one parameter g in place of both the first v and the offset: v = 1 + t g and
offset = g + t. That is the shift t - 1/t plus a product, so an infinite shift is the ordinary point t = 0.
"""

import math
from typing import NamedTuple

import numpy as np

from multanova.kernel.dense import backward_solve
from multanova.kernel.jit import kernel

UNSHIFTED, HELD_SHIFT, FREE_SHIFT = 0, 1, 2
_COLLINEAR = 1e-13


class TermForm(NamedTuple):
    """Which parts a model has. `intercepts` and `offsets` are 0 or 1, and both 0 with a shift."""

    rank: int
    intercepts: int
    offsets: int
    shift: int


class Regressions(NamedTuple):
    """The rows' regressions on the columns' parameters.

    Attributes:
        regressors: regressors x columns; the intercept's comes first.
        offsets: of the columns.
        bases: rows x regressors x columns; orthonormal bases of the weighted regressors.
        triangles: rows x regressors x regressors; the lower factors that turn `bases` into those.
        coefficients: rows x regressors.
        residuals: rows x columns, times the root of the weights.
    """

    regressors: np.ndarray
    offsets: np.ndarray
    bases: np.ndarray
    triangles: np.ndarray
    coefficients: np.ndarray
    residuals: np.ndarray


def allocate(form: TermForm, rows: int, columns: int) -> Regressions:
    """Room for the regressions of a table of this shape."""
    size = form.rank + form.intercepts
    return Regressions(
        np.ones((size, columns)),
        np.zeros(columns),
        np.empty((rows, size, columns)),
        np.empty((rows, size, size)),
        np.empty((rows, size)),
        np.empty((rows, columns)),
    )


@kernel(allocates=False)
def _unpack(form: TermForm, parameters: np.ndarray, regressors: np.ndarray, offsets: np.ndarray) -> None:
    width, tilt = form.rank + form.offsets, parameters[-1]
    for j in range(len(offsets)):
        for k in range(form.rank):
            regressors[form.intercepts + k, j] = parameters[j * width + k]
        if form.offsets:
            offsets[j] = parameters[j * width + form.rank]
        if form.shift != UNSHIFTED:
            regressors[0, j] = 1.0 + tilt * parameters[j * width]
            offsets[j] = tilt + parameters[j * width]


# Without reference counts, which a kernel that allocates nothing can spare, the rows' views cost nothing.
@kernel(fastmath={"reassoc", "contract"}, allocates=False)
def regress(
    form: TermForm, values: np.ndarray, roots: np.ndarray, parameters: np.ndarray, out: Regressions
) -> float:
    """Fit every row by modified Gram-Schmidt, and return the RSS. `roots` are the roots of the weights."""
    regressors, offsets, bases, triangles, coefficients, residuals = out
    _unpack(form, parameters, regressors, offsets)
    size, columns = regressors.shape
    rss = 0.0
    for i in range(len(values)):
        for j in range(columns):
            residuals[i, j] = roots[i, j] * (values[i, j] - offsets[j])
        for k in range(size):
            whole = 0.0
            for j in range(columns):
                bases[i, k, j] = roots[i, j] * regressors[k, j]
                whole += bases[i, k, j] ** 2
            left = whole
            for earlier in range(k):
                overlap = left = 0.0
                for j in range(columns):
                    overlap += bases[i, k, j] * bases[i, earlier, j]
                for j in range(columns):
                    bases[i, k, j] -= overlap * bases[i, earlier, j]
                    left += bases[i, k, j] ** 2
                triangles[i, k, earlier] = overlap
            # An infinite pivot gives a collinear regressor the coefficient zero.
            triangles[i, k, k] = math.sqrt(left) if left > _COLLINEAR**2 * whole else math.inf
            shrink, share = 1.0 / triangles[i, k, k], 0.0
            for j in range(columns):
                bases[i, k, j] *= shrink
                share += bases[i, k, j] * residuals[i, j]
            for j in range(columns):
                residuals[i, j] -= share * bases[i, k, j]
            coefficients[i, k] = share
        backward_solve(triangles[i], coefficients[i], size)
        for j in range(columns):
            rss += residuals[i, j] ** 2
    return rss
