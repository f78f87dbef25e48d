"""R's prcomp."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from multanova import plotting
from multanova._arguments import check_choice, check_count, check_flag, suggestion
from multanova._public import not_offered, public
from multanova.errors import InputError
from multanova.formula import Numeric, as_numeric_matrix, caller_scope, from_foreign, select_positions
from multanova.rbase.data._vectors import as_floats
from multanova.rbase.statistics._prcomp_plots import BIPLOT_SIZE, Biplot, draw_scree, gabriel_plane
from multanova.results import Fit, Report, Result, fitting, matrix_table, vector_table
from multanova.results._numbers import rounded

# Loadings this close in size count as tied, so that rounding does not choose a component's sign.
_TIED = 1 - 1e-8
_ROUNDING_NOISE = 8 * np.finfo(np.float64).eps
_USUAL_NPCS = 10
# broom has several names for each.
_TIDY_MATRICES = {
    **dict.fromkeys(("eigenvalues", "pcs", "d"), "eigenvalues"),
    **dict.fromkeys(("loadings", "rotation", "variables", "v"), "loadings"),
    **dict.fromkeys(("scores", "samples", "x", "u"), "scores"),
}


@public
@dataclass(repr=False, eq=False)
class PrincipalComponentsSummary(Result):
    """The share of each principal component in the total variance.

    Attributes:
        importance: Standard deviation, proportion of variance and cumulative proportion, by component.
    """

    importance: pd.DataFrame
    _n_kept: int

    def _report(self) -> Report:
        total = self.importance.shape[1]
        which = f"first k={self._n_kept} (out of {total}) " if self._n_kept < total else ""
        return [f"Importance of {which}components:", matrix_table(self.importance.iloc[:, : self._n_kept], 4)]


@public
@dataclass(repr=False, eq=False)
class PrincipalComponents(Fit):
    """The result of `prcomp`.

    Attributes:
        sdev: The standard deviations of all components, also those that `tol` or `rank_` leave out.
        rotation: The loadings: a row for each variable, and the columns PC1, PC2, ...
        center: What was subtracted from each variable, or False.
        scale: What each variable was divided by, or False.
        x: The scores, or None with `retx=False`.
        nobs: The number of rows. None in a result without scores that was stored in format 1.
    """

    sdev: np.ndarray
    rotation: pd.DataFrame
    center: pd.Series | Literal[False]
    scale: pd.Series | Literal[False]
    x: pd.DataFrame | None
    nobs: int | None = None

    @property
    def converged(self) -> bool:
        """Always True."""
        return True

    def summary(self) -> PrincipalComponentsSummary:
        """The importance of each component. Proportions are rounded to five decimals, as in R."""
        with np.errstate(invalid="ignore"):
            shares = self.sdev**2 / np.sum(self.sdev**2)
        importance = pd.DataFrame(
            [self.sdev, rounded(shares, 5), rounded(np.cumsum(shares), 5)],
            index=["Standard deviation", "Proportion of Variance", "Cumulative Proportion"],
            columns=_component_names(len(self.sdev)),
        )
        return PrincipalComponentsSummary(importance, self.rotation.shape[1])

    def predict(self, newdata: Any = None) -> pd.DataFrame:
        """The scores of `newdata`, whose columns are matched by name where the fitted data had names."""
        if newdata is None:
            if self.x is None:
                raise InputError("No scores were kept. Give newdata, or call prcomp with retx=True.")
            return self.x.copy()
        variables = self.rotation.index
        newdata = from_foreign(newdata)
        if (
            isinstance(newdata, pd.DataFrame)
            and variables.is_unique
            and not isinstance(variables, pd.RangeIndex)
        ):
            newdata = newdata.iloc[:, _positions(variables, newdata.columns)]
        matrix = as_numeric_matrix(newdata, "newdata", allow_nan=True)
        values = matrix.values
        if values.shape[1] != len(variables):
            raise InputError(f"newdata has {values.shape[1]} columns, but the fit has {len(variables)}.")
        if self.center is not False:
            values -= self.center.to_numpy()
        if self.scale is not False:
            values /= self.scale.to_numpy()
        return pd.DataFrame(values @ self.rotation.to_numpy(), matrix.row_labels, self.rotation.columns)

    def tidy(self, matrix: str = "eigenvalues") -> pd.DataFrame:
        """broom's long tables: a row for each component, or for each of the "loadings" or "scores"."""
        matrix = _TIDY_MATRICES[check_choice("matrix", matrix, _TIDY_MATRICES)]
        if matrix == "eigenvalues":
            columns = dict(
                zip(("std.dev", "percent", "cumulative"), self.summary().importance.to_numpy(), strict=True)
            )
            return pd.DataFrame({"PC": np.arange(1, len(self.sdev) + 1), **columns})
        name, table = ("row", self.predict()) if matrix == "scores" else ("column", self.rotation)
        labels = table.index.to_flat_index().repeat(table.shape[1])
        components = np.tile(np.arange(1, table.shape[1] + 1), len(table))
        return pd.DataFrame({name: labels, "PC": components, "value": table.to_numpy().ravel()})

    def glance(self) -> pd.DataFrame:
        """One row: the numbers of rows, variables and components kept, and their share of the variance."""
        (n_variables, n_kept), variances = self.rotation.shape, self.sdev**2
        share = variances[:n_kept].sum() / (variances.sum() or np.nan)
        return pd.DataFrame(
            [{"nobs": self.nobs, "n.variables": n_variables, "n.components": n_kept, "cumulative": share}]
        )

    def augment(self) -> pd.DataFrame:
        """The data with the scores, in broom's columns .fittedPC1, .fittedPC2, ..."""
        scores = self.predict().add_prefix(".fitted")
        rows = self._data_rows(scores.index)
        return pd.concat([rows.drop(columns=scores.columns, errors="ignore"), scores], axis=1)

    def screeplot(
        self, npcs: int | None = None, type: str = "barplot", *, ax: Any = None, **graphics: Any
    ) -> Any:
        """Draw the variance of each component.

        Args:
            npcs: The most components to draw; by default 10.
            type: "barplot" or "lines".
            ax: The matplotlib axes to draw in.
            **graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`.
        """
        style = plotting.Graphics.read(PrincipalComponents.screeplot, graphics)
        variances = self.sdev[: _USUAL_NPCS if npcs is None else check_count("npcs", npcs)] ** 2
        as_bars = check_choice("type", type, ("barplot", "lines")) == "barplot"
        axes = plotting.single_axes(ax, (4.8, 3.8))
        draw_scree(axes, variances, as_bars, style)
        return style.finish(axes, xlab="Component", ylab="Variances")

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """The scree plot, as in R. `options` are those of `screeplot`."""
        return self.screeplot(ax=ax, **options)

    def biplot(
        self,
        comp: Any = (1, 2),
        scale: float = 1.0,
        pc_biplot: bool = False,
        *,
        choices: Any = None,
        xlabs: Any = None,
        ylabs: Any = None,
        var_axes: bool = True,
        expand: float = 1.0,
        arrow_len: float = 0.1,
        ax: Any = None,
        **graphics: Any,
    ) -> Any:
        """Draw the rows as points and the variables as arrows, which are read on the top and right axes.

        Of more than 40 rows or variables, only the 8 outermost are named.

        Args:
            comp: The two components, counted from 1.
            scale: The power of the singular values that goes to the variables, from 0 to 1.
            pc_biplot: Scale the rows up and the variables down by the root of the number of rows.
            choices: R's name for `comp`.
            xlabs: Labels of the rows. One string, such as "o", or False leaves them as plain points.
            ylabs: The same for the variables.
            var_axes: Whether the variables have arrows.
            expand: How large the variables are drawn beside the rows.
            arrow_len: The length of the arrow heads, in inches.
            ax: The matplotlib axes to draw in.
            **graphics: R's `main`, `xlab`, `ylab`, `xlim` and `ylim`, and each set's `col`, `pch` and `cex`.
        """
        style = plotting.Graphics.read(PrincipalComponents.biplot, {"col": ("0.25", 2)} | graphics)
        plane = gabriel_plane(self, comp if choices is None else choices, scale, pc_biplot)
        picture = Biplot.read(plane, xlabs, ylabs, var_axes, arrow_len, expand)
        axes = plotting.single_axes(ax, BIPLOT_SIZE)
        picture.draw(axes, style)
        return style.finish(axes)

    def _component_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"Importance": self.summary().importance, "Loadings": self.rotation}
        return tables | ({} if self.x is None else {"Scores": self.x})

    def _tables(self) -> dict[str, Any]:
        return {"Overview": self.glance(), **self._component_tables()}

    def _plots(self) -> list[Callable[[], Any]]:
        return [self.screeplot, *[self.biplot] * (self.x is not None and self.x.shape[1] > 1)]

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        return attributes | {"nobs": None if attributes["x"] is None else len(attributes["x"])}

    def _report(self) -> Report:
        n_variables, n_kept = self.rotation.shape
        return [
            f"Standard deviations (1, .., p={len(self.sdev)}):",
            vector_table(self.sdev),
            f"\nRotation (n x k) = ({n_variables} x {n_kept}):",
            matrix_table(self.rotation),
        ]


@fitting
@not_offered(data="There is no formula here. Pass the columns themselves, as in prcomp(d[['a', 'b']]).")
def prcomp(
    x: Any,
    retx: bool = True,
    center: Any = True,
    scale_: Any = False,
    tol: float | None = None,
    rank_: int | None = None,
    *,
    scale: Any = None,
    rank: int | None = None,
    subset: Any = None,
) -> PrincipalComponents:
    """Principal components by the singular value decomposition, as R's `prcomp`.

    R leaves the sign of each component to LAPACK. Here its largest loading is positive (the first of
    them, in a tie).

    Args:
        x: A numeric matrix or data frame, with a row for each observation.
        retx: Whether to keep the scores.
        center: Whether to subtract the column means, or a value to subtract from each column.
        scale_: Whether to scale the columns to unit variance, or a value to divide each by.
        tol: Leave out components whose standard deviation is at most `tol` times the first's.
        rank_: The most components to keep.
        scale: Another spelling of `scale_`, as R accepts.
        rank: Another spelling of `rank_`, as R accepts.
        subset: The rows to use: an R expression, a mask, positions from 0, or an Index of labels.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> prcomp(load_TVbo().iloc[:, 4:], scale_=True, rank_=2).rotation.shape
        (15, 2)
    """
    x = x if subset is None else _chosen_rows(from_foreign(x), subset)
    matrix = as_numeric_matrix(x, "x")
    retx = check_flag("retx", retx)
    rank_ = rank_ if rank is None else rank
    n_kept = min(matrix.values.shape) if rank_ is None else check_count("rank_", rank_)
    if tol is not None and not (isinstance(tol, numbers.Real) and 0 <= tol < 1):
        raise InputError(f"tol must be a number from 0 to under 1, or None, not {tol!r}.")
    variables = _variables(x, matrix)
    shift, divisor = _standardise(matrix.values, variables, center, scale_ if scale is None else scale)
    singular_values, loadings = _right_singular_vectors(matrix.values)
    sdev = singular_values / np.sqrt(max(1, len(matrix) - 1))
    if tol is not None:
        n_kept = min(n_kept, int(np.count_nonzero(sdev > sdev[0] * tol)))
    loadings = loadings[:, :n_kept] * leading_signs(loadings[:, :n_kept])
    names = _component_names(loadings.shape[1])
    return PrincipalComponents(
        sdev,
        pd.DataFrame(loadings, variables, names, copy=False),
        False if shift is None else pd.Series(shift, variables),
        False if divisor is None else pd.Series(divisor, variables),
        pd.DataFrame(matrix.values @ loadings, matrix.row_labels, names, copy=False) if retx else None,
        len(matrix),
    )


def leading_signs(vectors: np.ndarray) -> np.ndarray:
    """For each column, the sign that makes its largest entry positive."""
    sizes = np.abs(vectors)
    leading = np.argmax(sizes >= _TIED * sizes.max(axis=0), axis=0)
    return np.where(vectors[leading, np.arange(vectors.shape[1])] < 0, -1.0, 1.0)


def _chosen_rows(x: Any, subset: Any) -> pd.DataFrame:
    table = (
        x if isinstance(x, pd.DataFrame) else pd.DataFrame(as_numeric_matrix(x, "x", allow_nan=True).values)
    )
    return table.iloc[select_positions(subset, table.index, data=table, scope=caller_scope())]


def _component_names(count: int) -> pd.Index:
    return pd.Index([f"PC{number + 1}" for number in range(count)])


def _variables(x: object, matrix: Numeric) -> pd.Index:
    if isinstance(x, pd.DataFrame):
        return x.columns
    return pd.Index(matrix.column_labels) if matrix.column_labels else pd.RangeIndex(matrix.values.shape[1])


def _positions(variables: pd.Index, columns: pd.Index) -> np.ndarray:
    positions = columns.get_indexer_for(variables)
    if np.any(positions < 0):
        name = next(name for name in variables if name not in columns)
        raise InputError(f"newdata has no column {name!r}. {suggestion(name, columns)}")
    return positions


def _standardise(
    values: np.ndarray, variables: pd.Index, center: object, scale: object
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Centre and scale `values` in place, and return what was subtracted and what divided by."""
    shift = _per_column("center", center, len(variables))
    divisor = _per_column("scale_", scale, len(variables))
    noise = 0.0
    if shift is True:
        shift = values.mean(axis=0)
        values -= shift
        # The second pass removes the first one's rounding, which a huge offset makes large.
        correction = values.mean(axis=0)
        values -= correction
        shift += correction
        noise = _ROUNDING_NOISE * np.abs(shift)
    elif shift is not None:
        values -= shift
    if divisor is None:
        return shift, None
    if divisor is True:
        divisor = np.sqrt(np.einsum("ij,ij->j", values, values) / max(1, len(values) - 1))
        divisor[divisor <= noise] = 0.0
    if not divisor.all():
        name = variables[np.argmin(divisor != 0)]
        raise InputError(f"Column {name} of x is constant, or has a scale of 0. Drop it, or do not scale.")
    values /= divisor
    return shift, divisor


def _per_column(argument: str, value: object, n_columns: int) -> np.ndarray | Literal[True] | None:
    if value is None or np.isscalar(value):
        return True if check_flag(argument, value) else None
    values = as_floats(value, argument).ravel()
    if len(values) != n_columns or not np.isfinite(values).all():
        raise InputError(
            f"{argument} must be True, False or {n_columns} finite numbers, one for each column."
        )
    return values


def _right_singular_vectors(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """LAPACK is quickest on tall matrices, and the triangle of a tall one has the same right vectors."""
    if len(values) < values.shape[1]:
        vectors, singular_values, _ = np.linalg.svd(values.T, full_matrices=False)
        return singular_values, vectors
    _, singular_values, transposed = np.linalg.svd(np.linalg.qr(values, mode="r"))
    return singular_values, transposed.T
