"""REML for random intercepts by Newton's method, on cross products.

Call the levels of one random term cells. Rotating the rows of each cell into their mean and the rest makes
that term and the error diagonal, with one variance for each size of cell. So a panel reduces to a few small
matrices, from which the deviance and both its derivatives follow in closed form.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multanova._factorisations import interruptible
from mummpy.inference.satterthwaite import Satterthwaite, error_axes

_MOST_ITERATIONS, _MOST_HALVINGS = 100, 25
# The decrease of the deviance that is still expected at the end, and what rounding may add to it.
_TOLERANCE, _ROUNDING = 1e-11, 1e-9
_NEGLIGIBLE_DECREASE = 1e-5
# For a response of unit variance.
LEAST_ERROR = 1e-8


@dataclass(frozen=True, eq=False)
class CrossProducts:
    """Of the columns [fixed effects, indicators of the crossed terms, response], in each stratum of rows.

    The variances are those of the crossed terms, of the cells and of the error, in that order.

    Attributes:
        counts: The number of rows in each stratum.
        loadings: What the cells' and the error variance contribute to each stratum's.
        members: A row for each crossed term, which marks its columns.
    """

    products: np.ndarray
    counts: np.ndarray
    loadings: np.ndarray
    members: np.ndarray
    n_fixed: int

    def with_fixed(self, count: int) -> "CrossProducts":
        """With only the first `count` fixed effects."""
        kept = np.r_[:count, self.n_fixed : self.products.shape[1]]
        products = self.products[:, kept[:, None], kept]
        return replace(self, products=products, members=self.members[:, kept], n_fixed=count)


def cross_products(
    columns: np.ndarray, cells: np.ndarray, n_fixed: int, term_sizes: list[int]
) -> CrossProducts:
    """`cells` numbers the cells from 0 without gaps."""
    sizes = np.bincount(cells)
    means = np.add.reduceat(columns[np.argsort(cells, kind="stable")], np.cumsum(sizes) - sizes)
    means /= sizes[:, None]
    within = columns - means[cells]
    distinct = np.bincount(sizes).nonzero()[0]
    products = np.empty((len(distinct) + 1, columns.shape[1], columns.shape[1]))
    products[0], loadings = within.T @ within, np.ones((2, len(products)))
    for stratum, size in enumerate(distinct.tolist(), 1):
        rows = means[sizes == size]
        products[stratum] = size * (rows.T @ rows)
    loadings[0, 0], loadings[0, 1:] = 0, distinct
    terms = np.arange(-1, len(term_sizes) + 1).repeat([n_fixed, *term_sizes, 1])
    return CrossProducts(
        products=products,
        counts=np.array([len(cells) - len(sizes), *np.bincount(sizes)[distinct]], dtype=float),
        loadings=loadings,
        members=(terms == np.arange(len(term_sizes))[:, None]).astype(float),
        n_fixed=n_fixed,
    )


class RemlPoint:
    """The model at given variances. With T the columns and R the diagonal part of V, P T = R⁻¹ T `rest`."""

    def __init__(self, sums: CrossProducts, variances: np.ndarray) -> None:
        self.sums, self.variances = sums, variances
        self.weights = 1 / (variances[-2:] @ sums.loadings)
        weighted = self._weighted(self.weights)
        sds = np.sqrt(variances[:-2]) @ sums.members
        sds[: sums.n_fixed] = 1.0
        units = sds[:, None] * sds
        # The response's row is that of the identity, and drops out again with its SD of zero.
        system = units * weighted
        system.flat[sums.n_fixed * (len(sds) + 1) :: len(sds) + 1] += 1.0
        self.inverse = units * np.linalg.inv(system)
        self.rest = -(self.inverse @ weighted)
        self.rest.flat[:: len(sds) + 1] += 1.0
        self.projected = weighted @ self.rest
        log_determinant = np.linalg.slogdet(system)[1] - sums.counts @ np.log(self.weights)
        self.deviance = float(log_determinant + self.projected[-1, -1])

    @property
    def effects(self) -> np.ndarray:
        """The fixed effects, then the predicted effects of the crossed terms."""
        return -self.rest[:-1, -1]

    def _weighted(self, weights: np.ndarray) -> np.ndarray:
        products = self.sums.products
        return (weights @ products.reshape(len(products), -1)).reshape(
            weights.shape[:-1] + products.shape[1:]
        )

    def derivatives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The deviance's gradient, its expected Hessian tr(P V_k P V_l), and its Hessian."""
        sums, members, projected, rest = self.sums, self.sums.members, self.projected, self.rest
        shares = sums.loadings * self.weights
        first, second = shares * self.weights, shares[:, None] * shares * self.weights
        diagonal, residual = self._weighted(first), rest[:, -1]
        weighted = diagonal @ rest
        moved, passed = weighted[:, :, -1], self.inverse @ diagonal
        scores, spread = members * projected[-1], (rest * weighted).sum(axis=1)
        crossed, own = slice(len(members)), slice(len(members), None)
        flat = sums.products.reshape(len(sums.counts), -1)
        traces = flat @ self.inverse.ravel()

        gradient, (expected, quadratic) = (
            np.empty(len(self.variances)),
            np.empty((2, *[len(self.variances)] * 2)),
        )
        gradient[crossed] = members @ (projected.diagonal() - projected[-1] ** 2)
        gradient[own] = shares @ sums.counts - first @ traces - spread[:, -1]
        expected[crossed, crossed] = members @ projected**2 @ members.T
        quadratic[crossed, crossed] = scores @ projected @ scores.T
        expected[crossed, own], quadratic[crossed, own] = members @ spread.T, scores @ (moved @ rest).T
        expected[own, crossed], quadratic[own, crossed] = expected[crossed, own].T, quadratic[crossed, own].T
        both = passed.reshape(2, -1) @ passed.transpose(0, 2, 1).reshape(2, -1).T
        expected[own, own] = (shares * sums.counts) @ shares.T - 2 * second @ traces + both
        quadratic[own, own] = second @ (sums.products @ residual @ residual) - moved @ self.inverse @ moved.T
        return gradient, expected, 2 * quadratic - expected

    def covariance_slopes(self) -> np.ndarray:
        """The derivative of the fixed effects' covariance by each variance."""
        n_fixed = self.sums.n_fixed
        passed, rows = self.rest[:n_fixed], self.inverse[:n_fixed]
        crossed = (passed * self.sums.members[:, None]) @ passed.T
        return np.concatenate([crossed, rows @ self._weighted(self.sums.loadings * self.weights**2) @ rows.T])


class RemlFit(NamedTuple):
    point: RemlPoint
    hessian: np.ndarray
    converged: bool

    def fixed_effects(self) -> Satterthwaite:
        """A variance on its boundary counts as known."""
        point, fixed = self.point, slice(self.point.sums.n_fixed)
        free = point.variances > LEAST_ERROR * (np.arange(len(self.hessian)) == len(self.hessian) - 1)
        axes = error_axes(self.hessian[free][:, free] / 2)
        changes = np.einsum("ak,kij->aij", axes, point.covariance_slopes()[free])
        return Satterthwaite(point.effects[fixed], point.inverse[fixed, fixed], changes)


def _bounded_step(
    gradient: np.ndarray, hessians: tuple[np.ndarray, ...], room: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Descend a quadratic model, holding each variance once it has gone down by its `room`.

    The model has the first of `hessians` that is positive definite, or else the last.
    """
    step, free = np.zeros(len(gradient)), free.nonzero()[0]
    while len(free):
        axes = error_axes(hessians[0][free[:, None], free])
        if len(axes) < len(free) and len(hessians) > 1:
            hessians = hessians[1:]
            continue
        move = -(axes @ (gradient + hessians[0] @ step)[free]) @ axes
        left = (room + step)[free]
        if (move >= -left).all():
            step[free] += move
            break
        shares = np.divide(left, -move, out=np.ones(len(free)), where=move < -left)
        first = shares.argmin()
        step[free] += shares[first] * move
        step[free[first]], free = -room[free[first]], np.delete(free, first)
    return step


def fit_reml(sums: CrossProducts, present: np.ndarray, start: np.ndarray) -> RemlFit:
    """The variances that are not `present` stay zero. The response should have a variance near 1."""
    return interruptible(sums.products.shape[1:], _descend, sums, present, start)


def _descend(sums: CrossProducts, present: np.ndarray, start: np.ndarray) -> RemlFit:
    point = RemlPoint(sums, present * start)
    for iteration in range(_MOST_ITERATIONS):
        gradient, expected, hessian = point.derivatives()
        room = point.variances.copy()
        room[-1] = min(0.99 * room[-1], room[-1] - LEAST_ERROR)
        free = present & ((room > 0) | (gradient < 0))
        # Scoring solves a balanced panel in one step, and goes downhill from anywhere.
        step = _bounded_step(gradient, (hessian, expected) if iteration else (expected,), room, free)
        decrease = -gradient @ step
        if decrease < _TOLERANCE:
            return RemlFit(point, hessian, True)
        for halvings in range(_MOST_HALVINGS):
            variances = np.maximum(point.variances + step / 2**halvings, 0.0)
            variances[-1] = variances[-1] if variances[-1] > 1.001 * LEAST_ERROR else LEAST_ERROR
            trial = RemlPoint(sums, variances)
            if trial.deviance < point.deviance + _ROUNDING * (halvings == 0):
                break
            if decrease < _NEGLIGIBLE_DECREASE:
                return RemlFit(point, hessian, True)
        else:
            break
        point = trial
    return RemlFit(point, point.derivatives()[2], False)
