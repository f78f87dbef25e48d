"""The door: data, design, formula and weights, checked once and put in the kernel's layout."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._steps import Step, build_steps, warn_about_design
from multanova.errors import FormulaError, InputError, warn
from multanova.formula import (
    ModelFrame,
    Numeric,
    as_numeric_matrix,
    caller_scope,
    from_foreign,
    model_frame,
    parse_terms,
)

_EPSILON = np.finfo(np.float64).eps
# The squares of a gene's values must neither overflow nor vanish.
_SMALLEST_SPREAD, _LARGEST_SPREAD = 1e-135, 1e135


@dataclass(frozen=True, eq=False)
class Experiment:
    """What a fit and all its permutations share. Nothing changes it.

    Attributes:
        values: Samples x genes, less `origins`, so that a huge offset costs no digits.
        origins: Each gene's smallest value.
        noise: Each gene's rounding error in one fitted value.
        weights: Samples x genes, or samples x 1.
        n_dropped: The samples left out for a missing value in the design.
    """

    model: str
    design: pd.DataFrame
    steps: tuple[Step, ...]
    values: np.ndarray
    origins: np.ndarray
    noise: np.ndarray
    weights: np.ndarray
    genes: pd.Index
    samples: pd.Index
    n_dropped: int


def read_experiment(model: str, data: Any, design: Any, weights: Any = None) -> Experiment:
    samples_in_rows = _is_anndata(data)
    if design is None and not samples_in_rows:
        raise InputError("design is missing. Give a data frame with a row for each column of data.")
    design = data.obs if design is None else design
    frame = _model_frame(model, design)
    n_samples = frame.n_rows + frame.n_dropped
    table = _design_table(design, n_samples)
    matrix = _read_values(_anndata_table(data) if samples_in_rows else data)
    _check_samples(matrix, table)
    labels = data.columns if isinstance(data, pd.DataFrame) else matrix.column_labels or range(n_samples)
    genes = pd.RangeIndex(len(matrix)) if matrix.row_labels is None else matrix.row_labels.copy(deep=True)
    kept = frame.kept if frame.n_dropped else slice(None)
    values = np.ascontiguousarray(matrix.values.T[kept])
    origins, noise = _shift_to_origin(values, genes)
    weights = np.ascontiguousarray(_read_weights(weights, matrix.values.shape, samples_in_rows).T[kept])
    steps = build_steps(frame)
    warn_about_design(steps)
    return Experiment(
        model=frame.terms.deparsed,
        design=table.iloc[kept].copy(),
        steps=steps,
        values=values,
        origins=origins,
        noise=noise,
        weights=weights,
        genes=genes,
        samples=pd.Index(labels).take(frame.kept),
        n_dropped=frame.n_dropped,
    )


def _model_frame(model: str, design: Any) -> ModelFrame:
    # The columns only stand in for ".", which does not bear on the response.
    if (response := parse_terms(model, ["column"]).response) is not None:
        raise FormulaError(
            f"The model has the response {response}, but every row of data is a response. "
            'Leave the left side empty, as in "~ time * oxygen".'
        )
    return model_frame(model, design, caller_scope(), data_name="design")


def _is_anndata(data: object) -> bool:
    return all(hasattr(type(data), name) for name in ("X", "obs", "var_names"))


def _anndata_table(data: Any) -> pd.DataFrame:
    if data.X is None:
        raise InputError("The AnnData object has no X. Set X to the layer that you want to decompose.")
    return data.to_df().T


def _read_values(data: Any) -> Numeric:
    """A copy. Plain floats are copied straight into the kernel's layout, which saves transposing twice."""
    is_frame = isinstance(data, pd.DataFrame)
    dtypes = set(data.dtypes) if is_frame else {data.dtype} if type(data) is np.ndarray else set()
    if dtypes == {np.dtype(np.float64)} and data.ndim == 2:
        values = np.array(data.to_numpy() if is_frame else data, order="F")
        if not np.isinf(values).any():
            first_row = as_numeric_matrix(data.iloc[:1] if is_frame else data[:1], "data", allow_nan=True)
            return replace(first_row, values=values, row_labels=data.index if is_frame else None)
    return as_numeric_matrix(data, "data", allow_nan=True)


def _design_table(design: Any, n_samples: int) -> pd.DataFrame:
    """The design as a pandas frame. Of a mapping, that is the entries with one value for each sample."""
    if not isinstance(design, Mapping):
        return pd.DataFrame(from_foreign(design))
    entries: dict[str, Any] = {name: from_foreign(entry) for name, entry in design.items()}
    vectors = {name: pd.Series(e).array for name, e in entries.items() if _shape(e) == (n_samples,)}
    return pd.DataFrame(vectors, index=range(n_samples))


def _shape(entry: Any) -> tuple[int, ...] | None:
    try:
        return np.shape(entry)
    except ValueError:
        return None


def _check_samples(matrix: Numeric, design: pd.DataFrame) -> None:
    """Samples are matched by position, as in R. Names can only show that this goes wrong."""
    n_rows, n_columns = matrix.values.shape
    transpose = "Transpose it (data.T): lmdme takes variables in rows and samples in columns."
    if n_columns != len(design):
        fix = transpose if n_rows == len(design) else "Keep one column of data for each row of the design."
        raise InputError(
            f"data has {n_rows} rows and {n_columns} columns, but the design has {len(design)} samples. {fix}"
        )
    candidates = [design.index, *(column for _, column in design.items())]
    texts = ([*map(str, candidate)] for candidate in candidates if candidate.dtype.kind in "OU")
    namings = [names for names in texts if len(set(names)) == n_columns > 1]
    columns = list(matrix.column_labels or ())
    if columns in namings:
        return
    if n_rows == n_columns and matrix.row_labels is not None and [*map(str, matrix.row_labels)] in namings:
        raise InputError(f"The rows of data, not its columns, bear the names of the samples. {transpose}")
    if sorted(columns) in map(sorted, namings):
        warn(
            "The design names the columns of data in another order. They are matched by position, as in R: "
            "put the columns of data in the order of the design's rows."
        )


def _shift_to_origin(values: np.ndarray, genes: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    origins, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    with np.errstate(over="ignore"):
        spreads = np.nan_to_num(highest - origins)
    extreme = (spreads > _LARGEST_SPREAD) | ((spreads > 0) & (spreads < _SMALLEST_SPREAD))
    if extreme.any():
        first = extreme.argmax()
        raise InputError(
            f"Row {genes[first]} of data has a range of {spreads[first]:.1e}, which cannot be squared. "
            "Rescale it."
        )
    values -= origins
    # Values that differ only in their last bit, like 0.1 + 0.2 and 0.3, are one value.
    values[:, (spreads > 0) & (spreads <= _EPSILON * np.abs(origins))] *= 0.0
    return origins, (len(values) + 8) * _EPSILON * spreads


def _read_weights(weights: Any, shape: tuple[int, ...], samples_in_rows: bool) -> np.ndarray:
    """Genes x samples, or 1 x samples. A missing weight is zero, as in limma."""
    n_genes, n_samples = shape
    if weights is None:
        return np.ones((1, n_samples))
    given = as_numeric_matrix(weights, "weights", allow_nan=True)
    values = np.nan_to_num(given.values)
    if values.min() < 0 or not values.any():
        raise InputError("weights must not be negative, nor all zero. A weight of zero leaves a value out.")
    # limma takes a vector that fits both ways as a weight for each gene.
    if samples_in_rows if given.is_matrix else len(values) != n_genes:
        values = values.T
    if values.shape[0] not in (1, n_genes) or values.shape[1] not in (1, n_samples):
        raise InputError(
            f"weights has the shape {np.shape(weights)}. Give one for each of the {n_samples} samples, "
            f"for each of the {n_genes} variables, or for each value, in the shape of data."
        )
    return np.array(np.broadcast_to(values, (len(values), n_samples)))
