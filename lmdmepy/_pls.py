"""Partial least squares regression, with the numbers of the pls package's default algorithm."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.rbase.statistics import leading_signs
from multanova.results import Report, Result, matrix_table

# A singular value under this share of the matrix's size is rounding noise.
NOISE_SHARE = 1e-10


@public
@dataclass(repr=False, eq=False)
class PartialLeastSquares(Result):
    """The fields of R's `mvr` object. X has a row for each level or sample, and a column for each gene.

    Attributes:
        scores: The scores of X's rows; the columns are "Comp 1", "Comp 2", ...
        loadings: The loadings of the genes.
        loading_weights: The direction of largest covariance with Y in what earlier components leave of X.
        Yscores: The scores of Y's rows.
        Yloadings: The loadings of Y's columns.
        projection: What turns the centred X into `scores`.
        Xmeans: What was subtracted from each column of X.
        Ymeans: What was subtracted from each column of Y.
        Xvar: The sum of squares of X that each component explains.
        Xtotvar: The whole sum of squares of the centred X.
        ncomp: The number of components. It does not exceed the rank of X.
        center: Whether X and Y were centred.
        model: The matrices "Y" and "X".
        method: R's name for the algorithm whose numbers these are.
    """

    scores: pd.DataFrame
    loadings: pd.DataFrame
    loading_weights: pd.DataFrame
    Yscores: pd.DataFrame
    Yloadings: pd.DataFrame
    projection: pd.DataFrame
    Xmeans: np.ndarray
    Ymeans: np.ndarray
    Xvar: pd.Series
    Xtotvar: float
    ncomp: int
    center: bool
    model: dict[str, pd.DataFrame]
    method: str = "kernelpls"

    @property
    def coefficients(self) -> np.ndarray:
        """Genes x responses x components: `[:, :, k - 1]` is the regression on the first k components."""
        return self._accumulated(self.projection)

    @property
    def fitted_values(self) -> np.ndarray:
        """Rows x responses x components, as `coefficients`."""
        return self._accumulated(self.scores) + self.Ymeans[:, None]

    @property
    def residuals(self) -> np.ndarray:
        """Y less `fitted_values`."""
        return self.model["Y"].to_numpy()[:, :, None] - self.fitted_values

    def summary(self) -> pd.DataFrame:
        """The percentage of X and of each response that the first 1, 2, ... components explain."""
        responses = self.model["Y"].to_numpy()
        totals = ((responses - responses.mean(axis=0)) ** 2).sum(axis=0)
        unexplained = (self.residuals**2).sum(axis=0) / np.where(totals > 0, totals, np.nan)[:, None]
        shares = np.vstack([self.Xvar.cumsum() / self.Xtotvar, 1 - unexplained])
        columns = [f"{count + 1} comps" for count in range(self.ncomp)]
        return pd.DataFrame(100 * shares, ["X", *self.Yloadings.index], columns)

    def _accumulated(self, vectors: pd.DataFrame) -> np.ndarray:
        return np.cumsum(vectors.to_numpy()[:, None, :] * self.Yloadings.to_numpy(), axis=2)

    def _report(self) -> Report:
        (n_rows, n_genes), n_responses = self.model["X"].shape, len(self.Ymeans)
        return [
            f"Data: \tX dimension: {n_rows} {n_genes} \n\tY dimension: {n_rows} {n_responses}",
            f"Fit method: {self.method}\nNumber of components considered: {self.ncomp}",
            "TRAINING: % variance explained",
            matrix_table(self.summary(), 4, gap=2),
        ]


def partial_least_squares(X: pd.DataFrame, Y: pd.DataFrame, ncomp: int, center: bool) -> PartialLeastSquares:
    """At most `ncomp` components: fewer where X, or its covariance with Y, is used up before."""
    x, y = X.to_numpy(), Y.to_numpy()
    x_means, y_means = (part.mean(axis=0) if center else np.zeros(part.shape[1]) for part in (x, y))
    # All the action is in the span of X's few rows, so the genes are rotated out of the way.
    basis, triangle = np.linalg.qr((x - x_means).T)
    weights, scores, loadings, y_scores, y_loadings = _deflate(
        triangle.T, y - y_means, ncomp, float(np.linalg.norm(x))
    )
    names = pd.Index([f"Comp {number + 1}" for number in range(weights.shape[1])])
    return PartialLeastSquares(
        scores=pd.DataFrame(scores, Y.index, names),
        loadings=pd.DataFrame(basis @ loadings, X.columns, names),
        loading_weights=pd.DataFrame(basis @ weights, X.columns, names),
        Yscores=pd.DataFrame(y_scores, Y.index, names),
        Yloadings=pd.DataFrame(y_loadings, Y.columns, names),
        projection=pd.DataFrame(basis @ (weights @ np.linalg.inv(loadings.T @ weights)), X.columns, names),
        Xmeans=x_means,
        Ymeans=y_means,
        Xvar=pd.Series((loadings**2).sum(axis=0) * (scores**2).sum(axis=0), names),
        Xtotvar=float((triangle**2).sum()),
        ncomp=len(names),
        center=center,
        model={"Y": Y, "X": X},
    )


def _deflate(x: np.ndarray, y: np.ndarray, ncomp: int, x_size: float) -> list[np.ndarray]:
    """Weights, scores, loadings, Y scores and Y loadings, with a column for each component."""
    lengths = (x.shape[1], len(x), x.shape[1], len(y), y.shape[1])
    found = [np.empty((length, ncomp)) for length in lengths]
    y_size = np.linalg.norm(y)
    for number in range(ncomp):
        directions, covariances, responses = np.linalg.svd(x.T @ y, full_matrices=False)
        # Each factor carries rounding in proportion to its first size, times what is left of the other.
        noise = x_size * np.linalg.norm(y) + y_size * np.linalg.norm(x)
        if covariances[0] <= NOISE_SHARE * noise:
            return [matrix[:, :number] for matrix in found]
        weight = directions[:, 0] * leading_signs(responses[:1].T)
        score = x @ weight
        loading, y_loading = x.T @ score / (score @ score), y.T @ score / (score @ score)
        y_score = y @ y_loading / (y_loading @ y_loading)
        for matrix, vector in zip(found, (weight, score, loading, y_score, y_loading), strict=True):
            matrix[:, number] = vector
        x, y = x - np.outer(score, loading), y - np.outer(score, y_loading)
    return found
