"""Data, design and formula, checked once and put in the kernels' layout."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multanova.errors import FormulaError, InputError, warn
from multanova.formula import (
    ModelFrame,
    as_numeric,
    as_numeric_matrix,
    caller_scope,
    check_memory,
    from_foreign,
    model_frame,
    parse_terms,
    read_variable,
    take_rows,
    to_list,
    warn_if_reordered,
)
from multanova.kernel.lmdme.memory import empty_matrix

_EPSILON = np.finfo(np.float64).eps
# The squares of a gene's values must neither overflow nor vanish.
_SMALLEST_SPREAD, _LARGEST_SPREAD = 1e-135, 1e135
_MOST_NAMES_LISTED = 6
_VALUES_IN_CACHE = 2**16


@dataclass(frozen=True, eq=False)
class Experiment:
    """The samples that are fitted. Nothing changes it, and `vars` of it is plain state for a pickle.

    Attributes:
        model: The formula, as R prints it.
        values: Samples x genes, less `origins`, so that a huge offset costs no digits. NaN is missing.
        origins: Each gene's smallest value.
        noise: Each gene's rounding error in one fitted value.
        incomplete: The positions of the genes that have a missing value.
        n_dropped: The samples left out for a missing value in the design.
    """

    model: str
    design: pd.DataFrame
    values: np.ndarray
    origins: np.ndarray
    noise: np.ndarray
    incomplete: np.ndarray
    genes: pd.Index
    samples: pd.Index
    n_dropped: int


class Intake(NamedTuple):
    """`frame.kept` holds the positions of the fitted samples among all `samples` of the data."""

    experiment: Experiment
    frame: ModelFrame
    samples: pd.Index


class Expression(NamedTuple):
    """Genes x samples. `values` may be the caller's own array of any floats, and may hold -Inf."""

    values: np.ndarray
    genes: pd.Index
    samples: pd.Index


def read_experiment(
    model: Any, data: Any, design: Any, *, subset: Any = None, specials: Iterable[str] = ()
) -> Intake:
    """`specials` are as for `model_frame`."""
    design = _own_design(data) if design is None else design
    # The column only stands in for ".", which does not bear on the response.
    if (response := parse_terms(model, ["column"], specials).response) is not None:
        raise FormulaError(
            f"The model has the response {response}, but every row of data is a response. "
            'Leave the left side empty, as in "~ time * oxygen".'
        )
    n_given = 0

    def count(whole: ModelFrame) -> ModelFrame:
        nonlocal n_given
        n_given = whole.n_rows
        return whole

    frame = model_frame(
        model, design, caller_scope(), specials=specials, subset=subset, data_name="design", select=count
    )
    table = _design_table(design, n_given)
    matrix = read_expression(data)
    _check_samples(matrix, table)
    values = samples_by_genes(matrix.values, frame.kept)
    samples = matrix.samples.take(frame.kept)
    experiment = Experiment(
        frame.terms.deparsed,
        take_rows(table, frame.kept),
        values,
        *shift_to_origin(values, matrix.genes, samples),
        matrix.genes,
        samples,
        frame.n_dropped,
    )
    return Intake(experiment, frame, matrix.samples)


def read_expression(data: Any) -> Expression:
    """Plain floats are not copied here, since they may be most of the memory."""
    if has_samples_in_rows(data):
        if data.X is None:
            raise InputError("The AnnData object has no X. Set X to the layer that you want to decompose.")
        data = data.to_df().T
    data = data.exprs if _is_expression_set(data) else from_foreign(data)
    is_frame = isinstance(data, pd.DataFrame)
    dtypes = set(data.dtypes) if is_frame else {data.dtype} if type(data) is np.ndarray else {None}
    if all(isinstance(d, np.dtype) and d.kind == "f" for d in dtypes) and data.ndim == 2 and data.size:
        values = np.asarray(data)
    else:
        values = as_numeric(read_variable(data, "data"), "data").values
        if values.size == 0:
            raise InputError(f"data has no {'columns' if len(values) else 'rows'}.")
    if is_frame and values.shape == data.shape:
        return Expression(values, data.index.copy(deep=True), data.columns.copy(deep=True))
    genes = data.index if isinstance(data, pd.DataFrame | pd.Series) else pd.RangeIndex(len(values))
    return Expression(values, genes, pd.RangeIndex(values.shape[1]))


def has_samples_in_rows(data: object) -> bool:
    """Whether `data` is an AnnData object."""
    return all(hasattr(type(data), name) for name in ("X", "obs", "var_names"))


def samples_by_genes(matrix: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A transposed copy of some columns. It is made in strips, which needs no second copy."""
    check_memory(8 * len(kept) * len(matrix), f"The data are copied: {len(matrix):,} x {len(kept):,} values.")
    values, width = empty_matrix(len(kept), len(matrix)), 1 + _VALUES_IN_CACHE // len(kept)
    samples = slice(None) if np.array_equal(kept, np.arange(matrix.shape[1])) else kept
    for start in range(0, len(matrix), width):
        values[:, start : start + width] = matrix[start : start + width, samples].T
    return values


def shift_to_origin(
    values: np.ndarray, genes: pd.Index, samples: pd.Index
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Subtract each gene's smallest value in place. Returns `origins`, `noise` and `incomplete`."""
    origins, highest = empty_matrix(2, values.shape[1])
    width = 1 + _VALUES_IN_CACHE // len(values)
    for strip in (slice(start, start + width) for start in range(0, len(origins), width)):
        values[:, strip].min(axis=0, out=origins[strip])
        values[:, strip].max(axis=0, out=highest[strip])
    incomplete = np.flatnonzero(~(np.isfinite(origins) & np.isfinite(highest)))
    if len(incomplete):
        origins, highest = np.fmin.reduce(values), np.fmax.reduce(values)
        if np.isposinf(highest).any():
            gene = np.isposinf(highest).argmax()
            raise InputError(
                f"data has infinite values (the first is in row {genes[gene]}, column "
                f"{samples[np.nanargmax(values[:, gene])]}). Set them to NaN, or correct them."
            )
        if np.isneginf(origins).any():
            _blank_minus_infinity(values, genes[np.isneginf(origins)])
            origins, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    with np.errstate(over="ignore"):
        spreads = np.fmax(np.subtract(highest, origins, out=highest), 0.0, out=highest)
    extreme = (spreads > _LARGEST_SPREAD) | ((spreads > 0) & (spreads < _SMALLEST_SPREAD))
    if extreme.any():
        first = extreme.argmax()
        raise InputError(
            f"Row {genes[first]} of data has a range of {spreads[first]:.1e}, which cannot be squared. "
            "Rescale it."
        )
    values -= origins
    # Values that differ only in their last bit, like 0.1 + 0.2 and 0.3, are one value.
    narrow = np.flatnonzero(spreads <= _EPSILON * max(np.fmax.reduce(origins), -np.fmin.reduce(origins)))
    values[:, narrow[spreads[narrow] <= _EPSILON * np.abs(origins[narrow])]] *= 0.0
    spreads *= (len(values) + 8) * _EPSILON
    return origins, spreads, incomplete


def read_weights(weights: Any, genes: pd.Index, samples: pd.Index, samples_in_rows: bool) -> np.ndarray:
    """Samples x genes, or samples x 1. A missing weight is zero, as in limma."""
    n_genes, n_samples = len(genes), len(samples)
    if weights is None:
        return np.ones((n_samples, 1))
    given = as_numeric_matrix(weights, "weights", allow_nan=True)
    values = np.nan_to_num(given.values, copy=False)
    if values.min() < 0 or not values.any():
        raise InputError("weights must not be negative, nor all zero. A weight of zero leaves a value out.")
    if not given.is_matrix and len(values) == n_genes == n_samples:
        warn(
            "There are as many variables as samples. As in limma, weights are taken to be by variable. "
            "For weights by sample, give them as a matrix with one row (for AnnData, one column)."
        )
    is_turned = samples_in_rows if given.is_matrix else len(values) != n_genes
    if isinstance(weights, pd.Series | pd.DataFrame):
        for labels, meant in zip(
            weights.axes, (samples, genes) if is_turned else (genes, samples), strict=False
        ):
            warn_if_reordered("weights", labels, "data", meant)
    if is_turned:
        values = values.T
    if values.shape[0] not in (1, n_genes) or values.shape[1] not in (1, n_samples):
        raise InputError(
            f"weights has the shape {np.shape(weights)}. Give one for each of the {n_samples} samples, "
            f"for each of the {n_genes} variables, or for each value, in the shape of data."
        )
    return np.broadcast_to(values, (len(values), n_samples)).T


def dropped_samples_note(n_dropped: int) -> list[str]:
    samples = "1 sample" if n_dropped == 1 else f"{n_dropped} samples"
    return [f"({samples} dropped for missing values in the design)"] if n_dropped else []


def listing(names: Any) -> str:
    """The first few names, for a message."""
    more = len(names) - _MOST_NAMES_LISTED
    return ", ".join(map(str, names[:_MOST_NAMES_LISTED])) + (f" and {more} more" if more > 0 else "")


def _is_expression_set(data: object) -> bool:
    """By its members, which spares importing the readers of files."""
    return hasattr(type(data), "exprs") and hasattr(data, "samples")


def _own_design(data: Any) -> Any:
    if _is_expression_set(data):
        return data.samples
    if not has_samples_in_rows(data):
        raise InputError("design is missing. Give a data frame with a row for each column of data.")
    return data.obs


def _blank_minus_infinity(values: np.ndarray, genes: pd.Index) -> None:
    lost = values == -np.inf
    values[lost] = np.nan
    warn(
        f"data has -Inf, as from log(0), in {np.count_nonzero(lost)} value(s) of {listing(genes)}. As in R, "
        "they count as missing. To keep them, add a small constant before taking logarithms."
    )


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


def _may_name(values: Any) -> bool:
    """Whether these are labels that might tell all samples apart."""
    if isinstance(values, pd.Categorical):
        return len(values.categories) + 1 >= len(values)
    return bool(values.dtype.kind in "OU")


def _check_samples(matrix: Expression, design: pd.DataFrame) -> None:
    """Samples are matched by position, as in R. Names can only show that this goes wrong."""
    n_rows, n_columns = matrix.values.shape
    transpose = "Transpose it (data.T): data has variables in rows and samples in columns."
    if n_columns != len(design):
        fix = transpose if n_rows == len(design) else "Keep one column of data for each row of the design."
        if (n_rows, n_columns) == (len(design), 1):
            fix = "Give a single variable as a row: pandas.DataFrame(data).T."
        raise InputError(
            f"data has {n_rows} rows and {n_columns} columns, but the design has {len(design)} samples. {fix}"
        )
    candidates = [design.index, *(column.array for _, column in design.items())]
    texts = ([*map(str, to_list(candidate))] for candidate in candidates if _may_name(candidate))
    namings = [names for names in texts if len(set(names)) == n_columns > 1]
    columns = [] if isinstance(matrix.samples, pd.RangeIndex) else [*map(str, to_list(matrix.samples))]
    if columns in namings:
        return
    if n_rows == n_columns and not isinstance(matrix.genes, pd.RangeIndex):  # noqa: SIM102
        if [*map(str, matrix.genes)] in namings:
            raise InputError(f"The rows of data, not its columns, bear the names of the samples. {transpose}")
    if sorted(columns) in map(sorted, namings):
        warn(
            "The design names the columns of data in another order. They are matched by position, as in R: "
            "put the columns of data in the order of the design's rows."
        )
