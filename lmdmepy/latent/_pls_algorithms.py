"""Two ways to find PLS components, on arrays that are already centred."""

from typing import NamedTuple

import numpy as np

from multanova.rbase.statistics._prcomp import leading_signs

# A singular value under this share of the matrix's size is rounding noise.
NOISE_SHARE = 1e-10


class PlsVectors(NamedTuple):
    """A column for each component. `projection` turns X into `scores`."""

    weights: np.ndarray
    projection: np.ndarray
    scores: np.ndarray
    loadings: np.ndarray
    y_scores: np.ndarray
    y_loadings: np.ndarray


def pls_vectors(x: np.ndarray, y: np.ndarray, ncomp: int, x_size: float, simpls: bool) -> PlsVectors:
    """Each weight is the direction of largest covariance with Y that is left.

    The classical algorithm takes each score out of X and Y. SIMPLS (de Jong 1993) keeps X, and allows only
    the weights that are orthogonal to the earlier loadings. Its scores have length 1.
    """
    (n_rows, width), y_size = x.shape, np.linalg.norm(y)
    found = PlsVectors(*(np.empty((n, ncomp)) for n in (width, width, n_rows, width, n_rows, y.shape[1])))
    x_left, y_left, spanned = x, y, np.empty((width, 0))
    for number in range(ncomp):
        earlier = PlsVectors(*(matrix[:, :number] for matrix in found))
        directions, covariances, responses = np.linalg.svd(x_left.T @ y_left, full_matrices=False)
        # Each factor carries rounding in proportion to its first size, times what is left of the other.
        if covariances[0] <= NOISE_SHARE * (
            x_size * np.linalg.norm(y_left) + y_size * np.linalg.norm(x_left)
        ):
            return earlier
        weight = directions[:, 0] * leading_signs(responses[:1].T)
        score = x_left @ weight
        if simpls:
            weight, score = (vector / np.linalg.norm(score) for vector in (weight, score))
        loading, y_loading = (part.T @ score / (score @ score) for part in (x, y_left))
        y_score = y_left @ y_loading / (1.0 if simpls else y_loading @ y_loading)
        projection = weight - earlier.projection @ (weight @ earlier.loadings)
        for matrix, vector in zip(
            found, (weight, projection, score, loading, y_score, y_loading), strict=True
        ):
            matrix[:, number] = vector
        if simpls:
            added = _outside(spanned, _outside(spanned, loading))
            spanned = np.column_stack([spanned, added / np.linalg.norm(added)])
            x_left = x_left - np.outer(x_left @ spanned[:, -1], spanned[:, -1])
        else:
            x_left = x_left - np.outer(score, loading)
        y_left = y_left - np.outer(score, y_loading)
    return found


def _outside(basis: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.asarray(vector - basis @ (vector @ basis))
