"""The fixed effects in the coordinates (α, η) that the kernel works in.

α spans what the multiplicative term does not see, and η the centred effects of its factor. Each is made
orthogonal, so that the optimiser meets the same problem whatever the contrasts and the covariates' units.
"""

from dataclasses import dataclass

import numpy as np

from multanova.formula import ModelMatrix

# lm's tolerance.
_ALIASED = 1e-7


@dataclass(frozen=True, eq=False)
class FixedBasis:
    """Attributes:
    columns: The model matrix's columns that are estimated, in the order of R's `par`.
    aliased: The names of the others.
    n_effects: How many of the estimated ones, at the end, belong to the multiplicative term's factor.
    transform: From (α, η) to their coefficients.
    constant: Coefficients that give exactly 1 in every row; zeros where there are none.
    level_weights: From the coefficients to the centred effects of that factor.
    """

    columns: np.ndarray
    names: tuple[str, ...]
    aliased: tuple[str, ...]
    n_effects: int
    transform: np.ndarray
    constant: np.ndarray
    level_weights: np.ndarray
    rows: np.ndarray
    contrasts: np.ndarray
    contrast_norms: np.ndarray

    @property
    def n_plain(self) -> int:
        return len(self.columns) - len(self.contrast_norms)


def _independent_columns(matrix: np.ndarray) -> np.ndarray:
    """The columns that are no combination of earlier ones."""
    kept, norms = np.arange(matrix.shape[1]), np.linalg.norm(matrix, axis=0)
    done, rest = 0, matrix
    while True:
        triangle = np.asarray(np.linalg.qr(rest, mode="r"))
        pivots = np.zeros(rest.shape[1])
        pivots[: len(triangle)] = np.abs(triangle.diagonal())
        aliased = np.flatnonzero(pivots <= _ALIASED * norms[kept[done:]])
        if not len(aliased):
            return kept
        kept = np.delete(kept, done + aliased[0])
        done, rest = done + aliased[0], triangle[aliased[0] :, aliased[0] + 1 :]


def _constant(values: np.ndarray, assign: np.ndarray) -> np.ndarray:
    for term in dict.fromkeys(assign.tolist()):
        indicator = (assign == term).astype(np.float64)
        if (values @ indicator == 1).all():
            return indicator
    return np.zeros(len(assign))


def _split(centred: np.ndarray, n_effects: int) -> tuple[np.ndarray, np.ndarray]:
    """Coefficient vectors that leave the centred effects at zero, and others that make them orthonormal."""
    identity = np.eye(centred.shape[1])
    n_others = len(identity) - n_effects
    if not n_effects:
        return identity, identity[:, :0]
    _, singular_values, axes = np.linalg.svd(centred[:, n_others:], full_matrices=False)
    seen = singular_values > _ALIASED * singular_values[0]
    directions = identity[:, n_others:] @ axes.T
    plain = np.hstack([identity[:, :n_others], directions[:, ~seen]])
    return plain, directions[:, seen] / singular_values[seen]


def fixed_basis(
    matrix: ModelMatrix, counts: np.ndarray, is_effect: np.ndarray, level_rows: np.ndarray
) -> FixedBasis:
    """From the distinct rows of the model matrix, which occur `counts` times.

    `is_effect` marks the columns of the multiplicative term's factor, and `level_rows` has a row of each
    of its levels. A column that only the multiplicative term tells from the others is kept, as in R.
    """
    centred = matrix.values[level_rows] * is_effect
    centred -= centred.mean(axis=0)
    weighted = np.sqrt(counts)[:, None] * matrix.values
    columns = np.argsort(is_effect, kind="stable")
    columns = columns[_independent_columns(np.vstack([weighted, centred])[:, columns])]
    values, weighted, centred = matrix.values[:, columns], weighted[:, columns], centred[:, columns]
    n_effects = int(is_effect[columns].sum())

    plain, effects = _split(centred, n_effects)
    plain = plain @ np.linalg.inv(np.linalg.qr(weighted @ plain, mode="r"))
    effects = effects - plain @ ((weighted @ plain).T @ (weighted @ effects))
    effect_columns = weighted @ effects
    norms, rotation = np.linalg.eigh(effect_columns.T @ effect_columns)
    effects = effects @ rotation
    transform = np.hstack([plain, effects])
    return FixedBasis(
        columns=columns,
        names=tuple(matrix.column_names[k] for k in columns),
        aliased=tuple(name for k, name in enumerate(matrix.column_names) if k not in columns),
        n_effects=n_effects,
        transform=transform,
        constant=_constant(values, matrix.assign[columns]),
        level_weights=centred,
        rows=np.ascontiguousarray(values @ transform),
        contrasts=np.ascontiguousarray(centred @ effects),
        contrast_norms=norms,
    )
