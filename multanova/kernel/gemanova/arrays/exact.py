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
        weights: the array's, or one row that all rows share.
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

    def by_level(values: np.ndarray, mode: int, columns: np.ndarray) -> np.ndarray:
        """Rows x columns x levels: the sums over the other modes of the values times each of `columns`."""
        flat = np.moveaxis(values, mode + 1, 1).reshape(len(values) * shape[mode], -1)
        return (flat @ columns.T).reshape(len(values), shape[mode], -1).transpose(0, 2, 1)

    edges = n_terms * np.cumsum([0, *shape])
    hessian = np.empty((edges[-1], edges[-1]))
    is_shared = len(weights) < n_rows
    row_pairs = (first @ first.T)[..., None] if is_shared else first[:, None] * first
    pairs = np.tensordot(row_pairs, weights, 1)
    pulls = None if misfits is None else np.tensordot(first, misfits, 1)
    for n, m in itertools.combinations_with_replacement(axes, 2):
        block = margin(pairs * without(n)[:, None] * without(m), n, m)
        if n == m:
            own = np.zeros((n_terms, shape[n]) * 2)
            own[:, range(shape[n]), :, range(shape[n])] = block.transpose(2, 0, 1)
        else:
            if pulls is not None:
                block[terms, terms] -= margin(pulls * without(n, m), n, m)
            own = block.transpose(0, 2, 1, 3)
        flat = own.reshape(n_terms * shape[n], -1)
        hessian[edges[n] : edges[n + 1], edges[m] : edges[m + 1]] = flat
        hessian[edges[m] : edges[m + 1], edges[n] : edges[n + 1]] = flat.T

    # For each row: each product's inner products with the derivatives of all, and the misfits' with those.
    overlaps = np.empty((len(weights), n_terms, edges[-1]))
    tugs = None if misfits is None else np.empty((n_rows, edges[-1]))
    for n in axes:
        others = without(n).reshape(n_terms, -1)
        sums = by_level(weights, n, (others[:, None] * others).reshape(n_terms**2, -1))
        sums = sums.reshape(len(weights), n_terms, n_terms, -1) * rest[n][:, None]
        if n == 0:
            grams = np.einsum("isrk,rk->isr", sums, rest[n])
        overlaps[:, :, edges[n] : edges[n + 1]] = sums.reshape(len(weights), n_terms, -1)
        if tugs is not None and misfits is not None:
            tugs[:, edges[n] : edges[n + 1]] = by_level(misfits, n, others).reshape(n_rows, -1)

    grams = grams[:, free_first][:, :, free_first]
    identity = np.eye(grams.shape[1])
    whitening = np.zeros((len(grams), len(identity), n_terms))
    roots = np.linalg.cholesky(grams * (1.0 + _RIDGE * identity) + 1e-200 * identity)
    whitening[:, :, free_first] = np.linalg.inv(roots)
    owners = np.concatenate([terms.repeat(size) for size in shape])
    diagonal = np.diag(hessian).copy()
    hessian -= (_shared_elimination if is_shared else _elimination)(first, owners, whitening, overlaps, tugs)
    return hessian, diagonal


def _elimination(
    first: np.ndarray,
    owners: np.ndarray,
    whitening: np.ndarray,
    overlaps: np.ndarray,
    tugs: np.ndarray | None,
) -> np.ndarray:
    """What eliminating the first mode takes from the Hessian. `owners` holds each parameter's term."""
    overlaps *= first[owners].T[:, None]
    if tugs is not None:
        overlaps[:, owners, np.arange(len(owners))] -= tugs
    whitened = (whitening @ overlaps).reshape(-1, len(owners))
    return np.asarray(whitened.T @ whitened)


def _shared_elimination(
    first: np.ndarray,
    owners: np.ndarray,
    whitening: np.ndarray,
    overlaps: np.ndarray,
    tugs: np.ndarray | None,
) -> np.ndarray:
    """The same where all rows have one pattern of weights, so that the sum over them can be taken first."""
    whitened = whitening[0] @ overlaps[0]
    # A triangle with the rows' inner products stands in for the rows themselves.
    few_rows = np.asarray(np.linalg.qr(first.T, mode="r"))
    stacked = (few_rows[:, None, owners] * whitened).reshape(-1, len(owners))
    taken = stacked.T @ stacked
    if tugs is not None:
        inverse = whitening[0].T @ whitening[0]
        cross = (whitening[0].T @ whitened)[owners].T * (first @ tugs)[owners]
        taken += inverse[owners][:, owners] * (tugs.T @ tugs) - cross - cross.T
    return np.asarray(taken)
