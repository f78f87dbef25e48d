"""The fixed effects in the coordinates (α, η) that the kernel works in.

α spans what the multiplicative terms do not see, and each η the centred effects of one's factor. They are
made orthogonal, so that the optimiser meets the same problem whatever the contrasts and the units.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from multanova.errors import FormulaError
from multanova.formula import ModelMatrix

# lm's tolerance.
_ALIASED = 1e-7
# Columns are used as they are, which keeps them sparse, unless collinearity inflates a standard error by
# more than this. Dense columns cost little where there are few, so more accuracy is asked of those.
_MOST_INFLATION, _MOST_INFLATION_OF_MANY, _MANY = 1e2, 1e4, 50


@dataclass(frozen=True, eq=False)
class FixedBasis:
    """Attributes:
    columns: The model matrix's columns that are estimated, in the order of R's `par`.
    aliased: The names of the others.
    n_effects: How many of the estimated ones, at the end, belong to the multiplicative terms' factors.
    transform: From (α, η) to their coefficients.
    constant: Coefficients that give exactly 1 in every row; zeros where there are none.
    level_weights: For each multiplicative term, from the coefficients to its factor's centred effects.
    contrasts: For each, from its η to those effects. The columns are orthonormal.
    contrast_norms: The sums of squares of the η's columns of X.
    rows: The distinct rows of X, or of orthonormal combinations of its columns where those are collinear.
    combination: The matrix of those combinations; None for X itself.
    row_basis: For each of (α, η), the coefficients of `rows`.
    """

    columns: np.ndarray
    names: tuple[str, ...]
    aliased: tuple[str, ...]
    n_effects: int
    transform: np.ndarray
    constant: np.ndarray
    level_weights: tuple[np.ndarray, ...]
    contrasts: tuple[np.ndarray, ...]
    contrast_norms: np.ndarray
    rows: np.ndarray
    combination: np.ndarray | None
    row_basis: np.ndarray

    @property
    def n_plain(self) -> int:
        return len(self.columns) - len(self.contrast_norms)

    @functools.cached_property
    def has_constant(self) -> bool:
        return bool(self.constant.any())

    @property
    def has_full_rank(self) -> bool:
        """False where only a multiplicative term tells some column from the others."""
        return bool((self.contrast_norms > _ALIASED).all())


def _independent_columns(matrix: np.ndarray) -> np.ndarray:
    """The columns that are no combination of earlier ones."""
    norms = np.linalg.norm(matrix, axis=0)
    kept = np.flatnonzero(norms)
    done, rest = 0, matrix[:, kept]
    while True:
        triangle = np.asarray(np.linalg.qr(rest, mode="r"))
        pivots = np.zeros(rest.shape[1])
        pivots[: len(triangle)] = np.abs(triangle.diagonal())
        aliased = np.flatnonzero(pivots <= _ALIASED * norms[kept[done:]])
        if not len(aliased):
            return kept
        kept = np.delete(kept, done + aliased[0])
        done, rest = done + aliased[0], triangle[aliased[0] :, aliased[0] + 1 :]


def _orthonormaliser(matrix: np.ndarray) -> np.ndarray | None:
    """The triangle that makes the columns orthonormal; None if they are too collinear for cross products."""
    if not matrix.shape[1]:
        return np.empty((0, 0))
    with np.errstate(all="ignore"):
        gram = matrix.T @ matrix
        root, failed = lapack.dpotrf(gram)
        if failed:
            return None
        inverse = lapack.dtrtri(root, overwrite_c=True)[0]
        inflation = (gram.diagonal() * np.square(inverse).sum(axis=1)).max()
    most = _MOST_INFLATION_OF_MANY if len(gram) > _MANY else _MOST_INFLATION
    return np.asarray(inverse) if inflation < most**2 else None


def _constant(values: np.ndarray, assign: np.ndarray) -> np.ndarray:
    for term in dict.fromkeys(assign.tolist()):
        indicator = (assign == term).astype(np.float64)
        if (values @ indicator == 1).all():
            return indicator
    return np.zeros(len(assign))


def _split(seen: Sequence[np.ndarray]) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Directions that no matrix in `seen` sees, then those that give just one of them orthonormal images.

    Returns them as columns, and the images.
    """
    images, axes, sizes = [], [], []
    for matrix in seen:
        left, singular_values, right, _ = lapack.dgesdd(matrix, full_matrices=len(seen) == 1)
        rank = np.count_nonzero(singular_values > _ALIASED * singular_values[0])
        images.append(np.ascontiguousarray(left[:, :rank]))
        axes.append(right[:rank])
        sizes.append(singular_values[:rank])
    if len(seen) == 1:
        return np.concatenate([right[rank:], axes[0] / sizes[0][:, None]]).T, tuple(images)
    left, singular_values, right = np.linalg.svd(np.concatenate(axes))
    if len(left) > len(right) or singular_values[-1] < _ALIASED:
        raise FormulaError(
            "The factors of the mp() terms share some of their effects, so their slopes are confounded. "
            "Give the shared factor an mp() term of its own, or drop one of the terms."
        )
    dual = (right[: len(left)].T / singular_values) @ left.T
    return np.hstack([right[len(left) :].T, dual / np.concatenate(sizes)]), tuple(images)


def fixed_basis(
    matrix: ModelMatrix, counts: np.ndarray, is_effect: np.ndarray, level_weights: Sequence[np.ndarray]
) -> FixedBasis:
    """From the distinct rows of the model matrix, which occur `counts` times.

    `is_effect` marks the columns of the multiplicative terms' factors. A column that only those terms tell
    from the others is kept, as in R.
    """
    columns = is_effect.argsort(kind="stable")
    values = matrix.values.take(columns, axis=1) if level_weights else matrix.values
    weights = tuple(by_column.take(columns, axis=1) for by_column in level_weights)
    stacked = np.empty((len(values) + sum(map(len, weights)), len(columns)))
    np.multiply(np.sqrt(counts)[:, None], values, out=stacked[: len(values)])
    if weights:
        np.concatenate(weights, out=stacked[len(values) :])
    transform = _orthonormaliser(stacked)
    if transform is None:
        independent = _independent_columns(stacked)
        columns, stacked, values = columns[independent], stacked[:, independent], values[:, independent]
        weights = tuple(by_column[:, independent] for by_column in weights)
        transform = _orthonormaliser(stacked)
    rows, combination = values, None
    if transform is None:
        transform = combination = np.linalg.inv(np.linalg.qr(stacked, mode="r"))
        rows = values @ combination

    contrasts: tuple[np.ndarray, ...] = ()
    directions, norms = None, np.empty(0)
    if weights:
        directions, contrasts = _split([by_column @ transform for by_column in weights])
        effects = directions[:, len(columns) - sum(images.shape[1] for images in contrasts) :]
        # The stacked columns are orthonormal, and the rows below X hold 1 of each η's sum of squares.
        transform, norms = transform @ directions, np.square(effects).sum(axis=0) - 1
    on_rows = transform if combination is None else np.eye(len(columns)) if directions is None else directions
    kept = columns.tolist()
    return FixedBasis(
        columns=columns,
        names=tuple(matrix.column_names[k] for k in kept),
        aliased=tuple(matrix.column_names[k] for k in sorted(set(range(len(is_effect))).difference(kept))),
        n_effects=int(np.count_nonzero(is_effect[columns])),
        transform=transform,
        constant=_constant(values, matrix.assign[columns]),
        level_weights=weights,
        contrasts=contrasts,
        contrast_norms=norms,
        rows=rows,
        combination=combination,
        row_basis=np.ascontiguousarray(on_rows.T),
    )
