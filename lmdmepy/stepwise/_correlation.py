"""limma's duplicateCorrelation: each gene's correlation within blocks by REML, and their consensus.

In the space of the residuals, the blocks' cross-products have eigenvalues d. Along an eigenvector the data
have a variance in proportion to 1 + rho (d - 1), which makes the restricted likelihood a sum over them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lmdmepy._design import (
    has_samples_in_rows,
    read_expression,
    read_weights,
    samples_by_genes,
    shift_to_origin,
)
from lmdmepy.stepwise._estimator import block_codes
from multanova._arguments import check_number
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import as_numeric_matrix
from multanova.results import Report, Result, format_number

# limma keeps each correlation this far from the values at which the blocks' covariance is singular.
_MARGIN = 0.01
_NEGLIGIBLE = 1e-9
_VALUES_AT_ONCE = 2**19
_GRID_POINTS, _BISECTIONS = 33, 40


@public
@dataclass(repr=False, eq=False)
class DuplicateCorrelation(Result):
    """The result of `duplicateCorrelation`.

    Attributes:
        consensus_correlation: What `lmdme` takes as `correlation`.
        atanh_correlations: Each gene's own estimate, on Fisher's scale; NaN where its data give none.
    """

    consensus_correlation: float
    atanh_correlations: pd.Series

    @property
    def consensus(self) -> float:
        """The same as `consensus_correlation`, as R scripts shorten it."""
        return self.consensus_correlation

    @property
    def cor(self) -> float:
        """The same as `consensus_correlation`."""
        return self.consensus_correlation

    def _report(self) -> Report:
        own = np.tanh(self.atanh_correlations)
        low, high = (format_number(value, 3) for value in own.quantile([0.25, 0.75]))
        return [
            f"Consensus correlation within blocks: {format_number(self.consensus_correlation, 7)}",
            f"Estimated for {own.count()} of {len(own)} genes; the middle half lie from {low} to {high}",
        ]


class _Spectrum(NamedTuple):
    """Genes x directions: the eigenvalue, the data's sum of squares there, and its degrees of freedom."""

    eigenvalues: np.ndarray
    squares: np.ndarray
    df: np.ndarray


@public
def duplicateCorrelation(
    object: Any,
    design: Any = None,
    ndups: int = 2,
    spacing: int = 1,
    block: Any = None,
    trim: float = 0.15,
    weights: Any = None,
) -> DuplicateCorrelation:
    """Estimate the correlation of samples in one block, as limma does, for `lmdme`'s `correlation`.

    Each gene gets a mixed model with a random block, fitted by REML; its correlation may be negative. The
    consensus is the trimmed mean of these on Fisher's scale.

    Args:
        object: The data, as for `lmdme`.
        design: A model matrix with a row for each sample, as from `model_matrix`. By default the intercept.
        ndups: Ignored, as in R where `block` is given. Duplicate spots are not available.
        spacing: Likewise.
        block: Each sample's block, such as its subject or batch.
        trim: The share of the genes left out at each end of the mean.
        weights: As for `lmdme`.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> from multanova.rbase import model_matrix
        >>> tv = load_TVbo()
        >>> X = model_matrix("~ TVset * Picture", tv)
        >>> round(duplicateCorrelation(tv.iloc[:, 4:].T, X, block=tv["Assessor"]).consensus, 2)
        0.29
    """
    if block is None:
        raise InputError("block is missing. Give each sample's block; duplicate spots are not available.")
    trim, data = check_number("trim", trim, 0, 0.5), read_expression(object)
    n_genes, n_samples = data.values.shape
    blocks, matrix = block_codes(block, data.samples), _model_matrix(design, n_samples)
    by_sample = read_weights(weights, data.genes, data.samples, has_samples_in_rows(object))
    values = samples_by_genes(data.values, np.arange(n_samples))
    origins, noise, incomplete = shift_to_origin(values, data.genes, data.samples)
    members = np.eye(blocks.max() + 1)[blocks]
    basis = _basis(matrix[None])[0]
    if (cause := _why_no_correlation(basis, members)) is not None:
        warn(f"{cause}, so the correlation is set to zero, as in R.")
        return DuplicateCorrelation(0.0, pd.Series(0.0, data.genes))
    if not np.allclose(basis @ basis.sum(axis=0), 1.0):
        # Without an intercept, the origin matters.
        values += origins
    own = np.arange(n_genes) if by_sample.shape[1] > 1 else incomplete
    largest, correlations = members.sum(axis=0).max(), np.empty(n_genes)
    limits = 1 / (1 - largest) + _MARGIN, 1 - _MARGIN
    for genes, shared in (np.setdiff1d(np.arange(n_genes), own), True), (own, False):
        size = 1 + _VALUES_AT_ONCE // (n_samples * (1 if shared else len(basis.T) + len(members.T)))
        for part in (genes[start : start + size] for start in range(0, len(genes), size)):
            y, roots = values[:, part].T, np.sqrt(by_sample[:, part % by_sample.shape[1]].T)
            roots = roots[:1] if shared else roots * ~np.isnan(y)
            correlations[part] = _correlations(np.nan_to_num(y), roots, noise[part], matrix, members, limits)
    transformed = np.arctanh(correlations)
    return DuplicateCorrelation(_consensus(transformed, trim), pd.Series(transformed, data.genes))


def _model_matrix(design: Any, n_samples: int) -> np.ndarray:
    if design is None:
        return np.ones((n_samples, 1))
    advice = 'Give a model matrix, as from model_matrix("~ time * oxygen", design).'
    if isinstance(design, str) or (
        isinstance(design, pd.DataFrame) and any(dtype.kind not in "biuf" for dtype in design.dtypes)
    ):
        raise InputError(f"design must hold numbers. {advice}")
    matrix = as_numeric_matrix(design, "design").values
    if len(matrix) != n_samples:
        raise InputError(f"design has {len(matrix)} rows, but the data have {n_samples} samples. {advice}")
    return matrix


def _why_no_correlation(basis: np.ndarray, members: np.ndarray) -> str | None:
    if members.shape[0] == members.shape[1]:
        return "Every block has one sample"
    is_spanned = np.abs(members - basis @ (basis.T @ members)).max() < _NEGLIGIBLE
    return "The design already holds the blocks" if is_spanned else None


def _basis(matrices: np.ndarray) -> np.ndarray:
    """Orthonormal columns for each of a stack of matrices, and zero ones beyond its rank."""
    lengths = np.linalg.norm(matrices, axis=1, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(matrices / np.where(lengths > 0, lengths, 1), full_matrices=False)
    return np.asarray(vectors * (sizes > _NEGLIGIBLE)[:, None, :])


def _correlations(
    y: np.ndarray,
    roots: np.ndarray,
    noise: np.ndarray,
    matrix: np.ndarray,
    members: np.ndarray,
    limits: tuple[float, float],
) -> np.ndarray:
    """`y` and the roots of the weights are genes x samples; `roots` has one row where the genes share it."""
    basis, seen = _basis(roots[:, :, None] * matrix), (roots > 0)[:, :, None] * members
    residuals = (roots * y)[:, None, :]
    residuals = residuals - residuals @ basis @ basis.transpose(0, 2, 1)
    outside = seen - basis @ (basis.transpose(0, 2, 1) @ seen)
    eigenvalues, vectors = np.linalg.eigh(outside.transpose(0, 2, 1) @ outside)
    real = eigenvalues > _NEGLIGIBLE
    eigenvalues *= real
    between = (residuals @ (outside @ vectors))[:, 0] ** 2 / np.where(real, eigenvalues, np.inf)
    total, n_seen, n_blocks = (
        (residuals**2).sum(axis=(1, 2)),
        seen.sum(axis=(1, 2)),
        seen.any(axis=1).sum(axis=1),
    )
    within_df = n_seen - basis.any(axis=1).sum(axis=1) - real.sum(axis=1)
    within = np.maximum(total - between.sum(axis=1), 0.0) * (within_df > 0)
    # The first three are limma's conditions. With one eigenvalue alone, the two variances are confounded.
    usable = (n_seen > matrix.shape[1] + 2) & (n_blocks > 1) & (n_blocks < n_seen - 1)
    smallest = np.where(within_df > 0, 0.0, np.where(real, eigenvalues, np.inf).min(axis=1))
    usable = (
        usable & (eigenvalues[:, -1] - smallest > _NEGLIGIBLE) & (total > noise**2 * (roots**2).sum(axis=1))
    )
    spectrum = _Spectrum(
        np.column_stack([eigenvalues, np.zeros(len(roots))]),
        np.column_stack([between, within]),
        np.column_stack([real, within_df]),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(usable, _most_likely(spectrum, *limits), np.nan)


def _most_likely(spectrum: _Spectrum, lowest: float, highest: float) -> np.ndarray:
    """The best point of a grid, as there may be two maxima, and then bisection of the slope around it."""
    rises, squares, df = spectrum.eigenvalues - 1, spectrum.squares, spectrum.df
    n_free = df.sum(axis=1)

    def deviance(rho: float) -> np.ndarray:
        variances = 1 + rho * rises
        return np.asarray((df * np.log(variances)).sum(1) + n_free * np.log((squares / variances).sum(1)))

    grid = np.linspace(lowest, highest, _GRID_POINTS)
    best = np.argmin([deviance(rho) for rho in grid], axis=0)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, _GRID_POINTS - 1)]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        inverses = 1 / (1 + middle[:, None] * rises)
        scaled, slopes = squares * inverses, rises * inverses
        falls = (df * slopes).sum(1) * scaled.sum(1) < n_free * (scaled * slopes).sum(1)
        low, high = np.where(falls, middle, low), np.where(falls, high, middle)
    return np.asarray((low + high) / 2)


def _consensus(transformed: np.ndarray, trim: float) -> float:
    known = np.sort(transformed[~np.isnan(transformed)])
    if len(known) == 0:
        raise InputError(
            "No gene has enough samples to estimate a correlation. It takes three more than the design has "
            "columns, and two more than there are blocks. Use a smaller model."
        )
    cut = min(int(len(known) * trim), (len(known) - 1) // 2)
    return float(np.tanh(known[cut : len(known) - cut].mean()))
