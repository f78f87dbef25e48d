"""The principal components of an effect matrix: ASCA, APCA and ASCA-E."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy.joint import _plots
from multanova._factorisations import interruptible
from multanova._public import public
from multanova.plotting import Graphics
from multanova.rbase.statistics import leading_signs
from multanova.results import Report, Result, vector_table

_NEGLIGIBLE = 1e-10
_MOST_PRINTED = 8


@public
@dataclass(frozen=True, repr=False, eq=False)
class AscaComponents(Result):
    """The result of `AscaFit.pca`. Each component's largest loading is positive.

    Attributes:
        term: The term, or the sum of terms.
        type: "asca", "apca" or "asca-e".
        scores: Samples x components.
        loadings: Variables x components, each of length 1.
        explained: Each component's percentage of the sum of squares of the decomposed matrix.
    """

    term: str
    type: str
    scores: pd.DataFrame
    loadings: pd.DataFrame
    explained: pd.Series
    _points: pd.DataFrame
    _with_error: np.ndarray

    def plot(self, ax: Any = None, *, comp: Any = None, level: float | None = 0.95, **graphics: Any) -> Any:
        """The scores of the samples, with their error, and each level's centre.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            comp: One or two components, counted from 1; by default the first two. One is drawn by level.
            level: The share of a level's samples that its ellipse holds, if they are normal; None for none.
            graphics: R's graphical arguments.
        """
        return _plots.draw_scores(self, comp, level, ax, Graphics.read(AscaComponents.plot, graphics))

    def plot_loadings(
        self, comp: int = 1, *, along: Any = None, n: int = 25, ax: Any = None, **graphics: Any
    ) -> Any:
        """One component's `n` largest loadings, or all of them as a curve.

        Args:
            comp: The component, counted from 1.
            along: Each variable's place on a spectrum, or True for the variables' own order.
            n: How many variables to name, where there is no `along`.
            ax: The axes to draw on; by default those of a new figure.
            graphics: R's graphical arguments.
        """
        style = Graphics.read(AscaComponents.plot_loadings, graphics)
        return _plots.draw_loadings(self, None, comp, along, n, ax, style)

    def screeplot(self, ax: Any = None, **graphics: Any) -> Any:
        """Each component's share, as bars."""
        style = Graphics.read(AscaComponents.screeplot, graphics)
        return _plots.draw_shares(self.explained.iloc[:20], ax, style, self.term)

    def _report(self) -> Report:
        size = f"{len(self.loadings)} variables, {len(self.scores)} samples"
        title = f"{self.type.upper()} of {self.term}: {size}\nPercent explained:"
        return [title, vector_table(self.explained.iloc[:_MOST_PRINTED].round(2))]


def term_components(
    term: str,
    kind: str,
    factors: tuple[np.ndarray | None, np.ndarray],
    error: np.ndarray,
    usable: np.ndarray,
    genes: pd.Index,
    points: pd.DataFrame,
) -> AscaComponents:
    """The effect is `columns @ coefficients.T` of `factors`, so a term of few columns costs a small SVD."""
    columns, coefficients = factors[0], factors[1][usable]
    error = error[usable] - error[usable].mean(axis=1, keepdims=True)
    means = coefficients.mean(axis=1) if columns is None else coefficients @ columns.mean(axis=0)
    if columns is None:
        coefficients = coefficients - means[:, None]
    else:
        columns = columns - columns.mean(axis=0)
    decomposed = coefficients
    if kind == "apca":
        decomposed = error + (coefficients if columns is None else coefficients @ columns.T)
    elif columns is not None:
        decomposed = coefficients @ np.transpose(np.linalg.qr(columns, mode="r"))
    vectors, sizes, _ = interruptible(decomposed.shape, np.linalg.svd, decomposed, False)
    kept = sizes > _NEGLIGIBLE * sizes[0]
    vectors = vectors[:, kept] * leading_signs(vectors[:, kept])
    pure = coefficients.T @ vectors if columns is None else columns @ (coefficients.T @ vectors)
    # As in limpca, ASCA-E projects the effect as it is. Its mean over the samples is 0 only when balanced.
    with_error = pure + error.T @ vectors + (means @ vectors if kind == "asca-e" else 0.0)
    names = [f"PC{k + 1}" for k in range(vectors.shape[1])]
    loadings = np.full((len(genes), len(names)), np.nan)
    loadings[usable] = vectors
    return AscaComponents(
        term,
        kind,
        pd.DataFrame(pure if kind == "asca" else with_error, points.index, names, copy=True),
        pd.DataFrame(loadings, genes, names),
        pd.Series(100 * sizes[kept] ** 2 / np.sum(sizes**2), names, name="explained"),
        points,
        with_error,
    )
