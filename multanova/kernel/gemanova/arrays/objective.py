"""The RSS of an array as a function of all modes but the largest, which regression eliminates."""

import itertools
import operator
from collections.abc import Callable

import numpy as np

from multanova.kernel.gemanova.arrays import exact, gauss_newton, products
from multanova.kernel.gemanova.arrays.packed import PackedMatrix

StepByDamping = Callable[[float], np.ndarray | None]
_FIRST_MODE_DAMPING = 1e-12
_PATCHY, _PATCHY_TABLE = 0.02, 0.3


class ArrayObjective:
    """Variable projection for a PARAFAC model with some vectors held at one.

    Args:
        response: finite in every cell, with the largest mode first.
        weights: of the same shape.
        free: terms x modes; False where the term's vector is held at one.
    """

    def __init__(self, response: np.ndarray, weights: np.ndarray, free: np.ndarray) -> None:
        shape, n_terms = response.shape, len(free)
        self.edges = np.array([0, *itertools.accumulate(shape)])
        self._free_first = free[:, 0].copy()
        self._vectors = np.ascontiguousarray(np.argwhere(free.T))
        self._moves = np.repeat(free & (np.arange(len(shape)) > 0), shape, axis=1).astype(np.float64)
        weighted = (response * weights).reshape(shape[0], -1)
        self.total = float(np.vdot(weighted, response))
        self._mean_weight = float(weights.mean())
        self.is_complete = bool(weights.min() == weights.max())
        self._weights = None if self.is_complete else weights.reshape(shape[0], -1)
        self._array = response
        self._data_by_row, self._data_by_column = PackedMatrix(weighted), PackedMatrix(weighted.T)
        if self._weights is not None:
            self._weights_by_row = PackedMatrix(self._weights)
            self._weights_by_column = PackedMatrix(self._weights.T)
        self.has_exact_steps = exact.is_affordable(shape, n_terms)
        self.is_patchy = not self.is_complete and _is_patchy(weights)
        self._mean_row = weights.mean(axis=0, keepdims=True)
        self._rows_are_equal = self.is_complete or bool((weights == weights[0]).all())
        self.rows_are_alike = self.is_patchy and _have_alike_rows(weights)

        n_columns, self._lower = weighted.shape[1], np.tril_indices(n_terms)
        self._products = np.empty((n_terms, n_columns))
        self._heads = np.empty((n_terms, sum(itertools.accumulate(shape[1:-1], operator.mul, initial=1))))
        self._row_pairs = np.empty((len(self._lower[0]), shape[0]))
        self._column_pairs = np.empty((len(self._lower[0]), 0 if self._weights is None else n_columns))
        self._identities = np.tile(np.eye(n_terms), (len(shape), 1, 1))

    def project(self, factors: np.ndarray) -> float:
        """Set the first mode of `factors` to its least squares values, and return the RSS."""
        products.fill_khatri_rao(factors, self.edges, self._products, self._heads)
        if self._weights is None:
            grams = self._row_pairs
            grams[:] = self._mean_weight * np.dot(self._products, self._products.T)[self._lower][:, None]
        else:
            products.fill_pairs(self._products, self._column_pairs)
            grams = self._weights_by_column.times(self._column_pairs)
        crosses = self._data_by_column.times(self._products)
        return self.total - products.solve_first_mode(grams, crosses, self._free_first, factors)

    def descent(self, factors: np.ndarray) -> np.ndarray:
        """Minus half the gradient at the factors that were last projected."""
        first = factors[:, : self.edges[1]]
        crosses = self._data_by_row.times(factors)
        if self._weights is None:
            crosses -= np.dot(self._mean_weight * (first @ first.T), self._products)
        else:
            products.fill_pairs(factors, self._row_pairs)
            products.subtract_model(self._weights_by_row.times(self._row_pairs), self._products, crosses)
        descent = np.zeros(factors.shape)
        products.fill_descent(factors, self.edges, self._heads, crosses, descent)
        descent *= self._moves
        return descent

    def exact_steps(
        self, factors: np.ndarray, descent: np.ndarray, newton: bool, roughly: bool = False
    ) -> StepByDamping:
        """Newton's or Gauss and Newton's step from projected factors.

        `roughly` lets rows whose weights are alike all have their mean, which is far quicker.
        """
        from scipy.linalg.lapack import dposv

        shape, vectors = self._array.shape, np.split(factors, self.edges[1:-1], axis=1)
        weights = self._mean_row if self._weights is None else self._weights.reshape(shape)
        misfits = None
        if newton:
            # Another start may have been projected since.
            products.fill_khatri_rao(factors, self.edges, self._products, self._heads)
            misfits = weights * (self._array - (vectors[0].T @ self._products).reshape(shape))
        if self._rows_are_equal or (roughly and self.rows_are_alike):
            weights = self._mean_row
        try:
            hessian, diagonal = exact.reduced_hessian(vectors, self._free_first, weights, misfits)
        except np.linalg.LinAlgError:
            return lambda damping: self.step(factors, descent, damping)
        by_mode = np.split(np.arange(factors.size).reshape(factors.shape), self.edges[1:-1], axis=1)[1:]
        places = np.concatenate([own.ravel() for own in by_mode])
        if not (moves := self._moves.flat[places] > 0).all():
            hessian, diagonal, places = hessian[np.ix_(moves, moves)], diagonal[moves], places[moves]

        def step(damping: float) -> np.ndarray | None:
            damped, found = hessian.copy(), np.zeros(factors.shape)
            damped.flat[:: len(places) + 1] += damping * diagonal + 1e-200
            _, found.flat[places], failed = dposv(damped.T, descent.flat[places], overwrite_a=True)
            return None if failed else found

        return step

    def step(self, factors: np.ndarray, descent: np.ndarray, damping: float) -> np.ndarray | None:
        """The damped Gauss-Newton step, as if all weights were equal; None if rounding defeats it."""
        from scipy.linalg.lapack import dposv

        edges, vectors, n_terms = self.edges, self._vectors, len(factors)
        bases, coordinates = factors.copy(), np.zeros(self._identities.shape)
        gauss_newton.orthonormalise(bases, edges, coordinates)
        dampings = np.full(len(coordinates), damping)
        dampings[0] = _FIRST_MODE_DAMPING
        outer, inner = self._identities.copy(), np.zeros((len(vectors) * n_terms,) * 2)
        grams = coordinates @ coordinates.transpose(0, 2, 1)
        gauss_newton.fill_inner_equations(coordinates, grams, vectors, dampings, outer, inner)
        step, along = descent / self._mean_weight, np.empty((len(vectors), n_terms))
        gauss_newton.split_descent(bases, edges, vectors, step, along)
        _, solved, failed = dposv(inner.T, along.ravel(), overwrite_a=True, overwrite_b=True)
        along = solved.reshape(along.shape)
        if failed or not gauss_newton.join_step(bases, edges, vectors, outer, along, step, np.empty(n_terms)):
            return None
        return step


def _is_patchy(weights: np.ndarray) -> bool:
    """Whether many pairs of levels have under half their share of the data, as where a corner is missing."""
    modes = [mode for mode, size in enumerate(weights.shape) if size > 1]
    if len(modes) == 2:
        return bool(np.mean(weights < 0.5 * weights.mean()) > _PATCHY_TABLE)
    pairs = itertools.combinations(modes, 2)
    margins = (np.einsum(weights, range(weights.ndim), pair) for pair in pairs)
    return any(np.mean(margin < 0.5 * margin.mean()) > _PATCHY for margin in margins)


def _have_alike_rows(weights: np.ndarray) -> bool:
    """Whether few rows have far less at a level than others, as where all samples lack the same corner."""
    for mode in range(1, weights.ndim):
        margin = np.einsum(weights, range(weights.ndim), (0, mode))
        usual = margin.mean(axis=0)
        if np.mean(margin < 0.5 * usual, axis=0) @ usual > _PATCHY * usual.sum():
            return False
    return True
