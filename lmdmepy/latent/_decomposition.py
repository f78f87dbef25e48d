"""PCA and PLS of a term's coefficients (ASCA) or of the residuals that enter its step (APCA)."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from lmdmepy._design import listing
from lmdmepy._dots import PLSR, check_dots
from lmdmepy.latent._pca import TermComponents
from lmdmepy.latent._pls import PartialLeastSquares, partial_least_squares
from lmdmepy.latent._pls_algorithms import NOISE_SHARE
from lmdmepy.latent._selection import choose_steps, gene_positions, only_term
from lmdmepy.latent._validation import Validation, read_validation
from lmdmepy.stepwise._by_term import TermNames
from lmdmepy.stepwise._state import Decomposed, FitState, check_fit
from multanova._arguments import check_choice, check_count, check_flag, check_level
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import as_numeric_matrix, warn_if_reordered
from multanova.rbase.statistics._prcomp import prcomp
from multanova.rbase.statistics._prcomp_plots import component_positions

AnyFit = TypeVar("AnyFit", bound=FitState)
_PLS_METHODS = ("kernelpls", "widekernelpls", "oscorespls", "simpls")


class _Scaled(NamedTuple):
    """A matrix with genes in rows, and what was subtracted from and divided into its rows or columns."""

    table: pd.DataFrame
    center: pd.Series | None = None
    scale: pd.Series | None = None


@public
def decomposition(
    fit: AnyFit,
    decomposition: str = "pca",
    term: TermNames = None,
    subset: Any = None,
    type: str = "coefficient",
    scale: str = "none",
    Omatrix: Any = None,
    *,
    center: Any = True,
    scale_: Any = False,
    rank_: int | None = None,
    tol: float | None = None,
    retx: bool = True,
    ncomp: int | None = None,
    method: str | None = None,
    validation: str | None = "none",
    segments: Any = None,
    segment_type: str | None = None,
    length_seg: int | None = None,
    rng: Any = None,
    **dots: Any,
) -> AnyFit:
    """Find the main patterns of each term. They are stored on `fit`, in place of earlier ones, as in R.

    The sign of a component makes its largest entry in `rotation` (PCA) or `Yloadings` (PLS) positive; of
    equal entries, the first. Components beyond the rank, which R fills with rounding noise, are left out;
    `sdev` keeps R's length and has zeros there.

    Args:
        fit: The result of `lmdme`. To keep two decompositions, work on `fit.copy()`.
        decomposition: "pca", in which genes are the observations, or "plsr", in which they are predictors.
        term: A term's label, several labels, or None for all but the intercept.
        subset: The genes to use: a boolean mask, positions from 0, or labels as text or in a pandas Index.
        type: "coefficient" (ASCA), or "residual" (APCA) for the residuals of the step before the term.
        scale: "row" or "column" standardises each gene or each column first; "none" does neither.
        Omatrix: The responses of PLS, with a row for each coefficient or sample. The default is the identity
            for coefficients, and the term's model matrix for residuals.
        center: Whether PCA or PLS centres its variables; see `multanova.rbase.prcomp`.
        scale_: Whether PCA scales the columns to unit variance (R's `scale.`).
        rank_: The most principal components to keep (R's `rank.`).
        tol: Leave out principal components whose standard deviation is at most `tol` times the first's.
        retx: Whether PCA keeps the genes' scores.
        ncomp: The most PLS components to find.
        method: For PLS: "simpls", or "kernelpls" (the default), "widekernelpls" or "oscorespls", which agree.
        validation: For PLS: "LOO" leaves out one row at a time, and "CV" one segment. See `RMSEP`.
        segments: For "CV": their number (10 by default), or a list of their rows' positions from 0.
        segment_type: For "CV": "random" (the default), "consecutive" or "interleaved".
        length_seg: For "CV": the length of the segments, in place of their number.
        rng: A seed or a NumPy Generator for random segments, in place of the stream that `set_seed` seeds.
        **dots: R's other arguments for `plsr`. One that would change the numbers raises an error.

    Returns:
        `fit` itself. Read the results with `components`.

    Warns:
        MultanovaWarning: The fit held a decomposition of another kind, which is now lost.

    Examples:
        >>> from lmdmepy import components, lmdme
        >>> from multanova.datasets import load_TVbo
        >>> tv = load_TVbo()
        >>> fit = decomposition(lmdme("~ TVset * Picture", tv.iloc[:, 4:].T, tv), term="TVset:Picture")
        >>> components(fit).rank
        6
    """
    _check_dots(dots)
    settings = {
        "decomposition": check_choice("decomposition", decomposition, ("pca", "plsr")),
        # The paper writes "residuals", and the help page "residual".
        "type": check_choice("type", type, ("coefficients", "residuals")).removesuffix("s"),
        "scale": check_choice("scale", scale, ("none", "row", "column")),
    }
    is_pca, on_residuals = settings["decomposition"] == "pca", settings["type"] == "residual"
    method = check_choice("method", "kernelpls" if method is None else method, _PLS_METHODS)
    scheme = read_validation(validation, segments, segment_type, length_seg, rng)
    if is_pca and (Omatrix is not None or ncomp is not None or method == "simpls" or scheme):
        warn(
            'Omatrix, ncomp, method and validation are ignored, as in R: they belong to "plsr". '
            "PCA has rank_."
        )
    if not is_pca and (scale_ is not False or rank_ is not None or tol is not None):
        warn('scale_, rank_ and tol are ignored: they belong to "pca". PLS has scale and ncomp.')
    genes = gene_positions(subset, check_fit(fit)._genes)
    found: dict[str, TermComponents | PartialLeastSquares] = {}
    for step in choose_steps(fit, term):
        name = fit._terms[step]
        table = _term_table(fit, step, on_residuals).iloc[genes]
        if is_pca:
            scaled = _scaled(_complete_genes(table, name), settings["scale"], name)
            found[name] = _pca(scaled, name, retx=retx, center=center, scale_=scale_, tol=tol, rank_=rank_)
        else:
            predictors = _scaled(table, settings["scale"], name).table.T
            responses = _responses(fit, step, on_residuals, Omatrix)
            found[name] = _pls(predictors, responses, name, ncomp, center, method, scheme)
        found[name].n_dropped = fit.n_dropped
    if scheme and not (is_pca or on_residuals or Omatrix is not None):
        warn(
            "Each coefficient is its own response, so one that is left out cannot be predicted, and RMSEP, "
            'though equal to R\'s, says nothing. Validate with type="residual", or give an Omatrix.'
        )
    _warn_if_overwritten(fit._decomposed, settings)
    fit._decomposed = Decomposed(found, settings)
    return fit


@public
def leverage(
    fit: FitState, comps: Any = (1, 2), term: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """How far out each gene lies in the PCA of a term's coefficients.

    As in R, this is a PCA of its own, of all genes and without scaling, whatever `decomposition` stored.

    Args:
        fit: The result of `lmdme`.
        comps: The components to use, counted from 1.
        term: The term's label. It may be left out where the model has one term.
        level: The quantile that `over` compares with.

    Returns:
        For each gene `leverage`, the sum of its squared scores, and `over`, whether that exceeds the
        quantile. A gene with a missing coefficient has NaN and False.
    """
    name, level = only_term(check_fit(fit), term), check_level("level", level)
    table = _term_table(fit, fit._terms.index(name), on_residuals=False)
    positions = component_positions("comps", comps, min(table.shape))
    scores = _pca(_Scaled(_complete_genes(table, name)), name).predict()
    values = np.full(len(table), np.nan)
    real = [position for position in positions if position < scores.shape[1]]
    values[table.notna().all(axis=1).to_numpy()] = (scores.to_numpy()[:, real] ** 2).sum(axis=1)
    over = values > np.nanquantile(values, level)
    return fit._noted(pd.DataFrame({"leverage": values, "over": over}, table.index))


def _warn_if_overwritten(before: Decomposed, settings: dict[str, str]) -> None:
    if not before.settings or before.is_copied:
        return
    old, new = ("{decomposition} of the {type}s".format(**kind) for kind in (before.settings, settings))
    if old != new:
        warn(
            f"This {new} replaces the {old} that the fit held. Unlike R's `b <- a`, Python's `b = a` does "
            "not copy, so every name of this fit now has the new one. To keep both, decompose `a.copy()`."
        )


def _check_dots(dots: dict[str, Any]) -> None:
    """Within `decomposition`, that name is an argument."""
    check_dots(decomposition, dots, PLSR)


def _term_table(fit: FitState, step: int, on_residuals: bool) -> pd.DataFrame:
    if on_residuals:
        return fit._frame(fit._sweep.residuals(step - 1), fit._labels(step))
    return fit.coefficients[fit._terms[step]].loc[:, fit._steps[step].estimable]


def _complete_genes(table: pd.DataFrame, term: str) -> pd.DataFrame:
    return _without_genes(table, np.isnan(table.to_numpy()).any(axis=1), term, "have missing values")


def _without_genes(table: pd.DataFrame, unusable: np.ndarray, term: str, reason: str) -> pd.DataFrame:
    if unusable.all():
        raise InputError(
            f"All the chosen genes {reason} in the term {term}, so nothing is left to decompose."
        )
    if unusable.any():
        names = listing(table.index[unusable])
        warn(
            f"{unusable.sum()} of {len(table)} genes {reason} in the term {term}, and are left out: {names}."
        )
        return table.loc[~unusable]
    return table


def _scaled(table: pd.DataFrame, scale: str, term: str) -> _Scaled:
    if scale == "none":
        return _Scaled(table)
    if scale == "row":
        if table.shape[1] < 2:
            raise InputError(f'The term {term} has one coefficient, so scale="row" has nothing to work on.')
        table = _without_genes(table, _is_flat(table, axis=1), term, "do not vary")
    elif _is_flat(table, axis=0).any():
        raise InputError(f'A column of the term {term} does not vary over the genes. Use scale="none".')
    axis = int(scale == "row")
    means, deviations = table.mean(axis=axis), table.std(axis=axis)
    values = (table.to_numpy() - np.expand_dims(means, axis)) / np.expand_dims(deviations, axis)
    return _Scaled(pd.DataFrame(values, table.index, table.columns), means, deviations)


def _is_flat(table: pd.DataFrame, axis: int) -> np.ndarray:
    lowest, highest = np.fmin.reduce(table.to_numpy(), axis), np.fmax.reduce(table.to_numpy(), axis)
    return ~(highest - lowest > NOISE_SHARE * np.abs(highest))


def _pca(scaled: _Scaled, term: str, **options: Any) -> TermComponents:
    table = scaled.table
    found = prcomp(table, **options)
    divisors = 1.0 if found.scale is False else found.scale.to_numpy()
    size = np.linalg.norm(table.to_numpy() / divisors) / np.sqrt(len(table))
    real = found.sdev > NOISE_SHARE * size
    if not real.any():
        raise InputError(f"The chosen genes do not differ in the term {term}. PCA needs two or more that do.")
    # Where prcomp does not centre or scale, R reports what `scale=` did before it.
    return TermComponents(
        sdev=np.where(real, found.sdev, 0.0),
        rotation=found.rotation.iloc[:, : real.sum()],
        x=None if found.x is None else found.x.iloc[:, : real.sum()],
        nobs=found.nobs,
        center=scaled.center if found.center is False and scaled.center is not None else found.center,
        scale=scaled.scale if found.scale is False and scaled.scale is not None else found.scale,
    )


def _responses(fit: FitState, number: int, on_residuals: bool, Omatrix: Any) -> pd.DataFrame:
    """Y, with R's labels: rows without names are numbered from 1."""
    step = fit._steps[number]
    levels = pd.Index(step.columns)[step.estimable]
    n_rows = len(step.matrix) if on_residuals else len(levels)
    rows, columns = pd.Index([str(row + 1) for row in range(n_rows)]), None
    if Omatrix is not None:
        given = as_numeric_matrix(Omatrix, "Omatrix")
        if len(given) != n_rows:
            raise InputError(
                f"Omatrix has {len(given)} rows, but needs one for each of the {n_rows} "
                f"{'samples' if on_residuals else 'coefficients of ' + step.name}."
            )
        if given.row_labels is not None:
            warn_if_reordered(
                "Omatrix", given.row_labels, "the term", fit._samples if on_residuals else levels
            )
        values, columns = given.values, given.column_labels
        rows = (
            rows
            if given.row_labels is None or isinstance(given.row_labels, pd.RangeIndex)
            else given.row_labels
        )
    elif on_residuals:
        values, columns = step.matrix[:, step.estimable], tuple(levels)
    else:
        values, rows = np.eye(n_rows), levels
    numbered = ["Y"] if values.shape[1] == 1 else [f"Y{column + 1}" for column in range(values.shape[1])]
    return pd.DataFrame(values, rows, list(columns or numbered))


def _pls(
    X: pd.DataFrame,
    Y: pd.DataFrame,
    term: str,
    ncomp: int | None,
    center: Any,
    method: str,
    scheme: Validation | None,
) -> PartialLeastSquares:
    complete = ~np.isnan(X.to_numpy()).any(axis=1)
    advice = "To keep them, choose genes without missing values with subset=."
    if complete.sum() < 2:
        cause = (
            "one coefficient" if len(X) == 1 else f"missing values in nearly all levels or samples. {advice}"
        )
        raise InputError(f"PLS needs two or more rows, but the term {term} has {cause}")
    if not complete.all():
        warn(f"As in R, PLS of {term} leaves out {listing(X.index[~complete])} for missing values. {advice}")
    most = min(int(complete.sum()) - 1, X.shape[1])
    if ncomp is not None and check_count("ncomp", ncomp) > most:
        raise InputError(f"ncomp={ncomp} is too many for the term {term}: it can be {most} at most.")
    wanted, segments = int(ncomp or most), scheme.segments(int(complete.sum()), term) if scheme else None
    if segments is not None:
        most = int(complete.sum()) - max(map(len, segments.rows)) - 1
        if ncomp is not None and wanted > most:
            warn(f"As in R, ncomp is reduced to {most} for the term {term} by cross-validation.")
        wanted = min(wanted, most)
    found = partial_least_squares(
        X.loc[complete], Y.loc[complete], wanted, check_flag("center", center), method == "simpls", segments
    )
    if found.ncomp == 0:
        raise InputError(f"The chosen genes have no covariance with the responses in the term {term}.")
    if ncomp is not None and found.ncomp < wanted:
        warn(f"The term {term} has only {found.ncomp} PLS components; further ones would be rounding noise.")
    return found
