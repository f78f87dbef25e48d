"""Partial least squares regression, with the fields and numbers of the pls package."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._design import dropped_samples_note
from lmdmepy.latent._pls_algorithms import pls_vectors
from lmdmepy.latent._validation import Segments, cross_validated
from multanova._arguments import check_choice, check_flag
from multanova._public import public
from multanova.errors import InputError
from multanova.rbase.statistics._prcomp_plots import component_positions
from multanova.results import Report, Result, generic, matrix_table, titled


@public
@dataclass(repr=False, eq=False)
class PartialLeastSquares(Result):
    """The fields of R's `mvr` object. X has a row for each level or sample, and a column for each gene.

    Attributes:
        scores: The scores of X's rows; the columns are "Comp 1", "Comp 2", ...
        loadings: The loadings of the genes.
        loading_weights: The direction of largest covariance with Y in what earlier components leave of X.
            None for SIMPLS, as in R.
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
        validation: None, or what cross-validation found: `pred` (laid out as `fitted_values`), `PRESS`,
            `PRESS0`, `adj`, `ncomp`, `method`, `segment_type`, and `segments` as positions from 0.
        n_dropped: The number of samples that the fit dropped.
    """

    scores: pd.DataFrame
    loadings: pd.DataFrame
    loading_weights: pd.DataFrame | None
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
    validation: dict[str, Any] | None = None
    n_dropped: int = 0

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

    def RMSEP(self, estimate: Any = None, ncomp: Any = None, intercept: bool = True) -> pd.DataFrame:
        """The root mean squared error of prediction; see the function `RMSEP`."""
        errors = self._mean_squared_errors()
        usual = ["train"] if self.validation is None else ["CV", "adjCV"]
        given = usual if estimate is None else np.ravel(estimate).tolist()
        names = [check_choice("estimate", name, ("all", "train", "CV", "adjCV")) for name in given]
        names = list(errors) if "all" in names else names
        if not names or not set(names) <= set(errors):
            raise InputError(
                'estimate must be "train" here. For "CV", decompose with validation="LOO" or "CV".'
            )
        counts = range(self.ncomp) if ncomp is None else component_positions("ncomp", ncomp, self.ncomp)
        kept = [0] * check_flag("intercept", intercept) + [count + 1 for count in counts]
        values = np.stack([errors[name][:, kept] for name in names], axis=1).reshape(-1, len(kept))
        rows = pd.MultiIndex.from_product([self.Yloadings.index, names], names=["response", "estimate"])
        # The bias correction can take a mean square of rounding errors below zero.
        table = pd.DataFrame(np.sqrt(np.maximum(values, 0)), rows, [_model_name(count) for count in kept])
        return titled(table, footer=dropped_samples_note(self.n_dropped), digits=4)

    def _mean_squared_errors(self) -> dict[str, np.ndarray]:
        """Responses x (the mean alone, then each number of components), by estimate."""
        responses, found = self.model["Y"].to_numpy(), self.validation
        train = np.column_stack([responses.var(axis=0), (self.residuals**2).mean(axis=0)])
        if found is None:
            return {"train": train}
        plain = np.column_stack([found["PRESS0"], found["PRESS"]]) / len(responses)
        # Mevik and Cederkvist (2004): a segment's model has seen fewer rows, and so predicts worse.
        adjusted = plain + np.column_stack([np.zeros(len(train)), train[:, 1:] - found["adj"].to_numpy()])
        return {"train": train, "CV": plain, "adjCV": adjusted}

    def _accumulated(self, vectors: pd.DataFrame) -> np.ndarray:
        return np.cumsum(vectors.to_numpy()[:, None, :] * self.Yloadings.to_numpy(), axis=2)

    def _component_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"explained": self.summary(), "scores": self.scores, "loadings": self.loadings}
        return tables | ({} if self.validation is None else {"RMSEP": self.RMSEP()})

    def _validation_report(self) -> Report:
        if self.validation is None:
            return []
        count, kind = len(self.validation["segments"]), self.validation["segment_type"]
        report: Report = [f"\nVALIDATION: RMSEP\nCross-validated using {count} {kind} segments."]
        errors, responses = pd.DataFrame(self.RMSEP()), self.Yloadings.index
        for number, response in enumerate(responses):
            report += [f"\nResponse: {response} "] * (len(responses) > 1)
            report.append(matrix_table(errors.iloc[2 * number : 2 * number + 2].droplevel(0), 4, gap=2))
        return [*report, ""]

    def _report(self) -> Report:
        (n_rows, n_genes), n_responses = self.model["X"].shape, len(self.Ymeans)
        return [
            f"Data: \tX dimension: {n_rows} {n_genes} \n\tY dimension: {n_rows} {n_responses}",
            f"Fit method: {self.method}\nNumber of components considered: {self.ncomp}",
            *self._validation_report(),
            "TRAINING: % variance explained",
            matrix_table(self.summary(), 4, gap=2),
            *dropped_samples_note(self.n_dropped),
        ]


@generic()
def RMSEP(fit: Any, estimate: Any = None, ncomp: Any = None, intercept: bool = True) -> Any:
    """The root mean squared error of prediction of a term's PLS, as the pls package gives it.

    Args:
        fit: A term's PLS, from `components`.
        estimate: "train", "CV", "adjCV" (CV less its bias), several of them, or "all". By default "CV" and
            "adjCV" after a `decomposition` with `validation`, and otherwise "train".
        ncomp: The numbers of components to give; by default all.
        intercept: Whether to begin with the model that has no component.

    Returns:
        A row for each response and estimate, and a column for each number of components.

    Examples:
        >>> from lmdmepy import components, decomposition, lmdme
        >>> from multanova.datasets import load_TVbo
        >>> tv = load_TVbo()
        >>> fit = lmdme("~ TVset", tv.iloc[:, 4:].T, tv)
        >>> pls = components(decomposition(fit, "plsr", type="residual", ncomp=2, validation="CV", rng=1))
        >>> list(RMSEP(pls).columns)
        ['(Intercept)', '1 comps', '2 comps']
    """


def partial_least_squares(
    X: pd.DataFrame, Y: pd.DataFrame, ncomp: int, center: bool, simpls: bool, segments: Segments | None
) -> PartialLeastSquares:
    """At most `ncomp` components: fewer where X, or its covariance with Y, is used up before."""
    x, y = X.to_numpy(), Y.to_numpy()
    x_means, y_means = (part.mean(axis=0) if center else np.zeros(part.shape[1]) for part in (x, y))
    # All the action is in the span of X's few rows, so the genes are rotated out of the way.
    basis, triangle = np.linalg.qr((x - x_means).T)
    size = float(np.linalg.norm(x))
    found = pls_vectors(triangle.T, y - y_means, ncomp, size, simpls)
    ncomp = found.scores.shape[1]
    names = pd.Index([f"Comp {number + 1}" for number in range(ncomp)])
    return PartialLeastSquares(
        scores=pd.DataFrame(found.scores, Y.index, names),
        loadings=pd.DataFrame(basis @ found.loadings, X.columns, names),
        loading_weights=None if simpls else pd.DataFrame(basis @ found.weights, X.columns, names),
        Yscores=pd.DataFrame(found.y_scores, Y.index, names),
        Yloadings=pd.DataFrame(found.y_loadings, Y.columns, names),
        projection=pd.DataFrame(basis @ found.projection, X.columns, names),
        Xmeans=x_means,
        Ymeans=y_means,
        Xvar=pd.Series((found.loadings**2).sum(axis=0) * (found.scores**2).sum(axis=0), names),
        Xtotvar=float((triangle**2).sum()),
        ncomp=ncomp,
        center=center,
        model={"Y": Y, "X": X},
        method="simpls" if simpls else "kernelpls",
        validation=segments and cross_validated(triangle.T, Y, segments, ncomp, size, center, simpls),
    )


def _model_name(count: int) -> str:
    return f"{count} comps" if count else "(Intercept)"
