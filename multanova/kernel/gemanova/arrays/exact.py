"""The exact equations of a step, for arrays whose gaps or large residuals make the cheap ones poor.

The first mode is eliminated level by level, so their order is the number of the other modes' parameters.
"""

import itertools
import math

import numpy as np

_RIDGE = 1e-12
_MOST_PARAMETERS, _MOST_ENTRIES = 1500, 5_000_000


def is_affordable(shape: tuple[int, ...], n_terms: int) -> bool:
    """Whether the equations take a small part of a second."""
    order = n_terms * sum(shape[1:])
    return (
        order <= _MOST_PARAMETERS and n_terms * max(shape[0] * order, math.prod(shape) / 4) <= _MOST_ENTRIES
    )


def reduced_hessian(
    vectors: list[np.ndarray], free_first: np.ndarray, weights: np.ndarray, misfits: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Half the Hessian by all modes but the first, and its diagonal before that mode was eliminated.

    Args:
        vectors: for each mode, terms x levels. The parameters run by mode, term and level.
        free_first: the terms whose first vector is not held at one.
        weights: the array's.
        misfits: weights times residuals; None gives Gauss and Newton's approximation.
    """
    first, rest = vectors[0], vectors[1:]
    (n_terms, n_rows), shape, terms = first.shape, weights.shape[1:], np.arange(len(first))
    axes = range(len(shape))
    grids = [
        own.reshape(n_terms, *(size if k == n else 1 for k, size in enumerate(shape)))
        for n, own in enumerate(rest)
    ]

    def without(*modes: int) -> np.ndarray:
        """Each term's product of the other modes, with these axes at length one."""
        return math.prod(
            (grids[n] for n in axes if n not in modes), start=np.ones((n_terms, *[1] * len(shape)))
        )

    def margin(values: np.ndarray, *modes: int) -> np.ndarray:
        return np.asarray(values.sum(axis=tuple(n - len(shape) for n in axes if n not in modes)))

    edges = n_terms * np.cumsum([0, *shape])
    hessian, mixed = np.zeros((edges[-1], edges[-1])), np.empty((n_rows, n_terms, edges[-1]))
    pairs = np.tensordot(first[:, None] * first, weights, 1)
    pulls = None if misfits is None else np.tensordot(first, misfits, 1)
    for n, m in itertools.combinations_with_replacement(axes, 2):
        block = margin(pairs * without(n)[:, None] * without(m), n, m)
        if n == m:
            block = block[..., None] * np.eye(shape[n])
        elif pulls is not None:
            block[terms, terms] -= margin(pulls * without(n, m), n, m)
        flat = block.transpose(0, 2, 1, 3).reshape(n_terms * shape[n], -1)
        hessian[edges[n] : edges[n + 1], edges[m] : edges[m + 1]] = flat
        hessian[edges[m] : edges[m + 1], edges[n] : edges[n + 1]] = flat.T
    for n in axes:
        others = without(n).reshape(n_terms, -1)
        by_level = np.moveaxis(weights, n + 1, 1).reshape(n_rows * shape[n], -1)
        sums = (by_level @ (others[:, None] * others).reshape(n_terms**2, -1).T).reshape(
            n_rows, -1, n_terms, n_terms
        )
        sums = sums.transpose(0, 2, 3, 1) * rest[n][:, None]
        if n == 0:
            grams = np.einsum("isrk,rk->isr", sums, rest[n])
        sums *= first.T[:, None, :, None]
        if misfits is not None:
            by_level = np.moveaxis(misfits, n + 1, 1).reshape(n_rows * shape[n], -1)
            sums[:, terms, terms] -= (by_level @ others.T).reshape(n_rows, -1, n_terms).transpose(0, 2, 1)
        mixed[:, :, edges[n] : edges[n + 1]] = sums.reshape(n_rows, n_terms, -1)

    diagonal = np.diag(hessian).copy()
    grams = grams[:, free_first][:, :, free_first]
    identity = np.eye(grams.shape[1])
    roots = np.linalg.cholesky(grams * (1.0 + _RIDGE * identity) + 1e-200 * identity)
    whitened = (np.linalg.inv(roots) @ mixed[:, free_first]).reshape(-1, edges[-1])
    return hessian - whitened.T @ whitened, diagonal
