"""The covariance s² (J'J)⁻¹ of a fixed model's parameters, under its constraints."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from multanova._constrained_covariance import constrained_covariance
from multanova._factorisations import interruptible
from mummpy.biadditive._design._cells import Cells
from mummpy.biadditive._design._means import WeightedMeans
from mummpy.biadditive._design._models import SingularTerms, TwoWayModel

# A parameter is known by its term and by whose it is.
OVERALL, ROWS, COLS = 0, 1, 2
MOST_PARAMETERS = 4000


def n_raw_parameters(cells: Cells, rank: int) -> int:
    return (1 + sum(cells.shape)) * (1 + rank) + (len(cells.blocks.cols) if cells.blocks else 0)


class ParameterCovariance:
    """The delta method, in the units of `WeightedMeans`. `weights` are the observations'.

    The raw parameters are the constant, both main effects, the singular values, both sets of scores and the
    blocks. Those that the model lacks are held by constraints.
    """

    def __init__(
        self,
        cells: Cells,
        problem: WeightedMeans,
        model: TwoWayModel,
        terms: SingularTerms,
        weights: np.ndarray,
        variance: float,
    ) -> None:
        self._cells, self._problem, self._model, self._terms, self._variance = (
            cells,
            problem,
            model,
            terms,
            variance,
        )
        (n_rows, n_cols), rank = cells.shape, len(terms.singular)
        self._count = n_raw_parameters(cells, rank)
        cuts = np.cumsum([1, n_rows, n_cols, rank, n_rows * rank, n_cols * rank])
        self._mu, self._rows, self._cols, self._sizes, left, right, self._blocks = np.split(
            np.arange(self._count), cuts
        )
        self._left, self._right = left.reshape(n_rows, rank), right.reshape(n_cols, rank)
        information, constraints = self._information(weights), np.vstack([*self._constraints()])
        self._covariance = interruptible(information.shape, constrained_covariance, information, constraints)

    def errors(self, term: str, side: int) -> np.ndarray:
        """The standard errors of a column of the fit's `coef`, in its units."""
        gradients, unit = self._gradients(term, side)
        return np.asarray(unit * np.sqrt(self._variance * self._covariance.variances(gradients)))

    def matrix(self, parameters: Iterable[tuple[str, int]]) -> np.ndarray:
        gradients = np.vstack([np.multiply(*self._gradients(*parameter)) for parameter in parameters])
        unknown = np.isnan(self._covariance.variances(gradients))
        return np.where(unknown | unknown[:, None], np.nan, self._among(gradients))

    def of_biplot(self, side: int, chosen: list[int], power: float) -> np.ndarray:
        """Levels x 2 x 2, for the scores of two terms times their singular values to this power."""
        places, scores = (self._left, self._terms.left) if side == ROWS else (self._right, self._terms.right)
        gradients = []
        for k in chosen:
            singular = self._terms.singular[k]
            gradient = self._picks(places[:, k])
            gradient[:, self._sizes[k]] = power * scores[:, k] / singular
            gradients.append(gradient * (self._problem.unit * singular) ** power)
        unknown = np.isnan(sum(map(self._covariance.variances, gradients)))
        stacked = np.stack(gradients, axis=1)
        covariances = self._variance * (stacked @ self._covariance.inverse) @ stacked.transpose(0, 2, 1)
        return np.where(unknown[:, None, None], np.nan, covariances)

    def _among(self, gradients: np.ndarray) -> np.ndarray:
        return np.asarray(self._variance * gradients @ self._covariance.inverse @ gradients.T)

    def _information(self, weights: np.ndarray) -> np.ndarray:
        from scipy.sparse import csr_array

        cells, (left, singular, right) = self._cells, self._terms
        i, j, ones = cells.row_factor.codes, cells.col_factor.codes, np.ones((cells.nobs, 1))
        parts = [(self._mu, ones), (self._rows[i, None], ones), (self._cols[j, None], ones)]
        parts += [
            (self._sizes, left[i] * right[j]),
            (self._left[i], singular * right[j]),
            (self._right[j], singular * left[i]),
        ]
        parts += [(self._blocks[cells.blocks.codes, None], ones)] if cells.blocks else []
        places = np.hstack([np.broadcast_to(place, slopes.shape) for place, slopes in parts])
        slopes = np.hstack([slopes for _, slopes in parts]) * np.sqrt(weights)[:, None]
        starts = np.arange(0, slopes.size + 1, slopes.shape[1])
        jacobian = csr_array((slopes.ravel(), places.ravel(), starts), (cells.nobs, self._count))
        return np.asarray((jacobian.T @ jacobian).toarray())

    def _constraints(self) -> Iterator[np.ndarray]:
        model, blocks = self._model, self._cells.blocks
        yield self._picks(self._mu[: not model.constant])
        for places, present in (self._rows, model.row_effects), (self._cols, model.col_effects):
            yield self._row(places, 1.0) if present else self._picks(places)
        sides = (
            (self._left, self._terms.left, model.col_effects),
            (self._right, self._terms.right, model.row_effects),
        )
        for places, scores, is_centred in sides:
            yield from (self._row(term, 1.0) for term in places.T if is_centred)
            for k, m in itertools.combinations_with_replacement(range(scores.shape[1]), 2):
                yield self._row(places[:, k], scores[:, m]) + self._row(places[:, m], scores[:, k])
        if blocks:
            yield from (self._row(self._blocks[blocks.cols == col], 1.0) for col in range(len(self._cols)))

    def _row(self, places: np.ndarray, slopes: Any) -> np.ndarray:
        row = np.zeros((1, self._count))
        row[0, places] = slopes
        return row

    def _picks(self, places: np.ndarray) -> np.ndarray:
        gradients = np.zeros((len(places), self._count))
        gradients[np.arange(len(places)), places] = 1.0
        return gradients

    def _gradients(self, term: str, side: int) -> tuple[np.ndarray, float]:
        unit, scaling = self._problem.unit, self._problem.scaling
        if term.startswith("PC"):
            k = int(term[2:]) - 1
            places = (self._sizes[[k]], self._left[:, k], self._right[:, k])[side]
            return self._picks(places), unit if side == OVERALL else 1.0
        if term in ("slope", "index"):
            return (self._of_slopes(), 1.0) if term == "slope" else (self._of_index(), unit)
        if scaling:
            means = (self._picks(self._mu) + self._picks(self._cols)) * scaling.spreads[:, None]
            mean = means.mean(axis=0, keepdims=True)
            return mean if side == OVERALL else means - mean, self._cells.scale
        gradients = self._picks((self._mu, self._rows, self._cols)[side])
        return gradients + (term == "intercept") * self._picks(self._mu), unit

    # With the loadings L = left * singular and their mean a, the index is right @ a and the slopes L a / a'a.
    def _of_slopes(self) -> np.ndarray:
        loadings = self._terms.left * self._terms.singular
        mean, count = loadings.mean(axis=0), len(loadings)
        slopes = loadings @ mean / (mean @ mean)
        through_mean = (loadings - 2.0 * np.outer(slopes, mean)) / count
        return self._by_loadings((np.eye(count)[:, :, None] * mean + through_mean[:, None]) / (mean @ mean))

    def _of_index(self) -> np.ndarray:
        left, singular, right = self._terms
        gradients = self._by_loadings(np.repeat(right[:, None] / len(left), len(left), axis=1))
        gradients[np.arange(len(right))[:, None], self._right] = singular * left.mean(axis=0)
        return gradients

    def _by_loadings(self, derivatives: np.ndarray) -> np.ndarray:
        gradients = np.zeros((len(derivatives), self._count))
        gradients[:, self._left] = derivatives * self._terms.singular
        gradients[:, self._sizes] = (derivatives * self._terms.left).sum(axis=1)
        return gradients
