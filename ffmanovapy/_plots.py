"""The figures of Langsrud et al. (2007), from a fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ffmanovapy._design import FormulaModel, kept_model, responses_of
from ffmanovapy.matrices._arguments import as_list, read_matrix
from ffmanovapy.matrices._regression import Centred
from ffmanovapy.matrices._subspaces import RANK_TOLERANCE, count_above
from ffmanovapy.prediction._means import Variables, mean_scores
from multanova._arguments import check_count, check_flag, check_number
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import label_of
from multanova.results import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40
_MOST_LABELS_TRIED = 400
_WIDEST_BAND = 100
# The figure grows to hold the upright names of the responses.
_LONGEST_NAME, _INCHES_A_LETTER = 80, 0.075
# The share of a normal pair within one standard deviation of its centre.
_WITHIN_ONE_SD = -math.expm1(-1 / 2)
# Their number shares no factor with that of the colours, so 24 curves all differ.
_LINE_STYLES = ("-", "--", "-.")


class _Plane(NamedTuple):
    """Two principal components of the responses, standardised if they were in the fit."""

    means: np.ndarray
    scales: np.ndarray
    loadings: np.ndarray
    scores: np.ndarray
    titles: list[str]

    def project(self, responses: np.ndarray) -> np.ndarray:
        return np.asarray((responses - self.means) / self.scales @ self.loadings)


def _principal_plane(model: FormulaModel, comps: Sequence[int]) -> _Plane:
    from multanova.rbase.statistics import leading_signs

    numbers = [check_count("comps", number) for number in as_list(comps)]
    centred = Centred.of(responses_of(model.frame).values)
    scaled = centred.deviations / model.response_scale
    _, singular_values, right = np.linalg.svd(scaled, full_matrices=False)
    rank = count_above(singular_values, RANK_TOLERANCE)
    if len(numbers) != 2 or len(set(numbers)) != 2 or max(numbers) > rank:
        raise InputError(f"comps must name two different components, from 1; the responses have {rank}.")
    loadings = right[np.subtract(numbers, 1)].T
    # The largest loading is made positive, so that the picture is the same on every machine.
    loadings *= leading_signs(loadings)
    shares = singular_values**2 / (singular_values**2).sum()
    titles = [f"PC{number} ({shares[number - 1]:.1%})" for number in numbers]
    return _Plane(centred.means, model.response_scale, loadings, scaled @ loadings, titles)


def _setting_labels(index: pd.Index) -> list[str]:
    """Such as "S = 1.7, T = 39"."""
    settings = (
        zip(index.names, row, strict=True) for row in index.to_frame().itertuples(index=False, name=None)
    )
    return [", ".join(f"{name} = {label_of(value)}" for name, value in setting) for setting in settings]


def plot(
    fit: Fit, ax: Any = None, *, which: Any = (1, 2), stratum: str | None = None, **graphics: Any
) -> Any:
    """Residual diagnostics of all responses together, each in units of its own residuals.

    Args:
        fit: The result of `ffmanova`.
        ax: Axes, one for each panel; by default those of a new figure.
        which: 1 for residuals against fitted values, 2 for the normal Q-Q plot, 3 for scale-location.
        stratum: With `Error()`, whose residuals to draw; by default the lowest stratum's.
        graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`.

    Returns:
        The axes. The largest residuals are named by response and row.
    """
    from multanova.plotting import Graphics, plot_diagnostics

    model, choices = kept_model(fit), Graphics.read(plot, graphics)
    observations = model.core._observations
    if stratum is None and observations.strata:
        stratum = observations.strata[-1].name
    # Rounding noise would be scaled up to look like residuals.
    varies = observations.errors.squares > 0
    return plot_diagnostics(
        model.fitted().loc[:, varies], model.residuals(stratum).loc[:, varies], choices, which, ax
    )


@public
def plot_loadings(fit: Fit, comps: Sequence[int] = (1, 2), ax: Axes | None = None, **graphics: Any) -> Axes:
    """Plot the loadings of a PCA of the responses, standardised if they were in the fit.

    Args:
        fit: The result of `ffmanova`.
        comps: Two components, counted from 1.
        ax: The axes to draw on; by default those of a new figure.
        graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`.

    Returns:
        The axes. Of more than 40 responses, those are named that have room, the farthest out first.
    """
    from multanova.plotting import Graphics, draw_origin, label_points, single_axes

    model, choices = kept_model(fit), Graphics.read(plot_loadings, graphics)
    plane, axes = _principal_plane(model, comps), single_axes(ax)
    draw_origin(axes)
    axes.margins(0.12)
    choices.scatter(axes, plane.loadings[:, 0], plane.loadings[:, 1], size=4)
    named = np.argsort(-np.linalg.norm(plane.loadings, axis=1), kind="stable")[:_MOST_LABELS_TRIED]
    few = len(named) <= _MOST_LABELS
    label_points(
        axes, plane.loadings[named], _response_names(model)[named], choices.size(7), always=few, leaders=few
    )
    choices.finish(axes, "Loadings", *plane.titles)
    return axes


@public
def plot_scores(
    fit: Fit,
    variables: Variables | None = None,
    comps: Sequence[int] = (1, 2),
    ax: Axes | None = None,
    *,
    sd: float = 1,
    **graphics: Any,
) -> Axes:
    """Plot the scores of a PCA of the responses, with adjusted means or mean predictions drawn in.

    Args:
        fit: The result of `ffmanova`.
        variables: Whose means to draw, as in `adjusted_means`. Those of a single number are joined by a line.
        comps: Two components, counted from 1.
        ax: The axes to draw on; by default those of a new figure.
        sd: An ellipse reaches this many of a mean's standard errors (`Std`) in every direction; 0 draws none.
        graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`. The observations are the
            first series, and the means the second.

    Returns:
        The axes.
    """
    from multanova.plotting import Graphics, add_legend, draw_ellipse, draw_origin, label_points, single_axes

    model, choices = kept_model(fit), Graphics.read(plot_scores, graphics)
    plane, reach = _principal_plane(model, comps), check_number("sd", sd, 0, _WIDEST_BAND)
    means = None if variables is None else mean_scores(model, variables)
    axes = single_axes(ax)
    draw_origin(axes)
    axes.margins(0.12)
    axes.scatter(*plane.scores.T, label="observations", **choices.points(0, 4, "0.6"))
    if means is not None:
        (scores, index), observations = means, model.core._observations
        points = plane.project(scores @ observations.coefficients * model.response_scale)
        line = "-" if pd.api.types.is_numeric_dtype(index) else "none"
        axes.plot(
            *points.T, linestyle=line, label="means" + f" ± {reach:g} SE" * (reach > 0), **choices.line(1)
        )
        # The variance of the two components' sum gives their covariance.
        variances = observations.variances(scores, plane.loadings @ [[1, 0, 1], [0, 1, 1]])
        for point, (first, second, both) in zip(points, variances, strict=True):
            if reach and np.isfinite(both):
                cross = (both - first - second) / 2
                covariance = reach**2 * np.array([[first, cross], [cross, second]])
                draw_ellipse(axes, point, covariance, _WITHIN_ONE_SD, color=choices.colour(1))
        names = _setting_labels(index)
        label_points(
            axes,
            points,
            names,
            choices.size(8),
            always=len(names) <= _MOST_LABELS,
            avoid=plane.scores[:_MOST_LABELS_TRIED],
        )
        add_legend(axes)
    choices.finish(axes, "Scores", *plane.titles)
    return axes


def _response_names(model: FormulaModel) -> pd.Index:
    labels = model.core._observations.labels
    return pd.RangeIndex(len(model.response_scale)) if labels is None else labels


def _curve_positions(x: ArrayLike | None, responses: pd.Index) -> np.ndarray | None:
    """The caller's positions, or the responses' names if those are numbers, as wavelengths are."""
    if x is None:
        numbers = np.asarray(pd.to_numeric(responses, errors="coerce"), dtype=float)
        return numbers if np.isfinite(numbers).all() else None
    positions = read_matrix(x, "x").values.ravel()
    if len(positions) != len(responses):
        raise InputError(f"x has {len(positions)} positions and the fit has {len(responses)} responses.")
    return positions


@public
def plot_mean_curves(
    fit: Fit,
    variables: Variables,
    x: ArrayLike | None = None,
    center: bool = False,
    ax: Axes | None = None,
    *,
    sd: float = 1,
    **graphics: Any,
) -> Axes:
    """Plot adjusted means or mean predictions as curves over the responses.

    Args:
        fit: The result of `ffmanova`.
        variables: Whose means to draw, as in `adjusted_means`.
        x: The position of each response, such as its wavenumber; by default its name or number.
        center: Subtract the mean curve, which shows small differences between spectra.
        ax: The axes to draw on; by default those of a new figure.
        sd: A band reaches this many of the mean's standard errors (`Std`) to each side; 0 draws none.
        graphics: R's `main`, `xlab`, `ylab`, `col`, `pch`, `cex`, `xlim` and `ylim`, by curve.

    Returns:
        The axes, with a line for each combination of values.
    """
    from multanova.plotting import Graphics, add_legend, plain, single_axes

    model, choices = kept_model(fit), Graphics.read(plot_mean_curves, graphics)
    (scores, index), reach = mean_scores(model, variables), check_number("sd", sd, 0, _WIDEST_BAND)
    curves, errors = _mean_curves(model, scores, check_flag("center", center))
    names = _response_names(model)
    positions, few = _curve_positions(x, names), len(names) <= _MOST_LABELS
    longest = max(len(str(name)) for name in names) if few and positions is None else 0
    axes = single_axes(ax, (7.2, 4.2 + min(longest, _LONGEST_NAME) * _INCHES_A_LETTER))
    if positions is None:
        positions = np.arange(1, len(names) + 1)
        if few:
            axes.set_xticks(positions, [plain(name) for name in names], rotation=90)
    order = np.argsort(positions, kind="stable")
    positions, curves, margins = positions[order], curves[:, order], reach * errors[:, order]
    for number, (curve, margin, setting) in enumerate(
        zip(curves, margins, _setting_labels(index), strict=True)
    ):
        style, dashes = (
            choices.line(number, 4, marker=None if few else ""),
            _LINE_STYLES[number % len(_LINE_STYLES)],
        )
        axes.plot(positions, curve, linestyle=dashes, label=plain(setting), **style)
        if reach:
            axes.fill_between(
                positions, curve - margin, curve + margin, color=style["color"], alpha=0.18, linewidth=0
            )
    add_legend(axes)
    ylab = ("Mean less the overall mean" if center else "Mean") + f", ± {reach:g} SE" * (reach > 0)
    choices.finish(axes, xlab="Response", ylab=ylab)
    return axes


def _mean_curves(model: FormulaModel, scores: np.ndarray, center: bool) -> tuple[np.ndarray, np.ndarray]:
    """The curves and their standard errors. A centred curve shares part of its error with the overall one."""
    observations, basis = model.core._observations, model.core.xObj._model_basis
    curves = scores @ observations.coefficients * model.response_scale
    if center:
        curves -= responses_of(model.frame).values.mean(axis=0)
        scores = scores - basis.sums() / basis.shape[0]
    return curves, np.sqrt(observations.variances(scores)) * model.response_scale
