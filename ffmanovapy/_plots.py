"""The figures of Langsrud et al. (2007), from a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ffmanovapy._intake import responses_of
from ffmanovapy._matrices import read_matrix
from ffmanovapy._numbers import as_list
from ffmanovapy._point_labels import label_points
from ffmanovapy._regression import Centred
from ffmanovapy._subspaces import RANK_TOLERANCE, count_above
from ffmanovapy._tables import Variables, check_fit, mean_predictions
from multanova._arguments import check_count, check_flag
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import label_of
from multanova.plotting import level_style, plain, single_axes
from multanova.rbase.statistics import leading_signs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ffmanovapy._result import FFManova

_MOST_LABELS = 40
_MOST_LABELS_TRIED = 400
_MOST_CURVES_BESIDE_A_LEGEND = 4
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


def _principal_plane(fit: FFManova, comps: Sequence[int]) -> _Plane:
    check_fit(fit)
    model = fit._kept_model()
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


def _plane_axes(ax: Axes | None, plane: _Plane, title: str) -> Axes:
    axes = single_axes(ax)
    axes.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    axes.axvline(0, color="0.85", linewidth=0.8, zorder=0)
    axes.set(xlabel=plane.titles[0], ylabel=plane.titles[1], title=title)
    axes.margins(0.12)
    return axes


def _setting_labels(index: pd.Index) -> list[str]:
    """Such as "S = 1.7, T = 39"."""
    settings = index.to_frame().itertuples(index=False, name=None)
    return [
        plain(
            ", ".join(f"{name} = {label_of(value)}" for name, value in zip(index.names, setting, strict=True))
        )
        for setting in settings
    ]


@public
def plot_loadings(fit: FFManova, comps: Sequence[int] = (1, 2), ax: Axes | None = None) -> Axes:
    """Plot the loadings of a PCA of the responses, standardised if they were in the fit.

    Args:
        fit: The result of `ffmanova`.
        comps: Two components, counted from 1.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes. Of more than 40 responses, those are named that have room, the farthest out first.
    """
    plane = _principal_plane(fit, comps)
    axes = _plane_axes(ax, plane, "Loadings")
    axes.scatter(plane.loadings[:, 0], plane.loadings[:, 1], s=14, **level_style(0))
    named = np.argsort(-np.linalg.norm(plane.loadings, axis=1), kind="stable")[:_MOST_LABELS_TRIED]
    names = [plain(name) for name in fit.pRaw.columns[named]]
    label_points(axes, plane.loadings[named], names, 7, skip_crowded=len(names) > _MOST_LABELS)
    return axes


@public
def plot_scores(
    fit: FFManova, variables: Variables | None = None, comps: Sequence[int] = (1, 2), ax: Axes | None = None
) -> Axes:
    """Plot the scores of a PCA of the responses, with adjusted means or mean predictions drawn in.

    Args:
        fit: The result of `ffmanova`.
        variables: Whose means to draw, as in `adjusted_means`. Those of a single number are joined by a line.
        comps: Two components, counted from 1.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    plane = _principal_plane(fit, comps)
    means = None if variables is None else mean_predictions(fit, variables)[0]
    axes = _plane_axes(ax, plane, "Scores")
    axes.scatter(plane.scores[:, 0], plane.scores[:, 1], s=14, color="0.6", label="observations")
    if means is not None:
        points = plane.project(means.to_numpy())
        line = "-" if pd.api.types.is_numeric_dtype(means.index) else "none"
        axes.plot(points[:, 0], points[:, 1], linestyle=line, label="means", **level_style(1))
        label_points(axes, points, _setting_labels(means.index), 8)
        axes.legend()
    return axes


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
    fit: FFManova,
    variables: Variables,
    x: ArrayLike | None = None,
    center: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot adjusted means or mean predictions as curves over the responses.

    Args:
        fit: The result of `ffmanova`.
        variables: Whose means to draw, as in `adjusted_means`.
        x: The position of each response, such as its wavenumber; by default its name or number.
        center: Subtract the mean curve, which shows small differences between spectra.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes, with a line for each combination of values.
    """
    means, _ = mean_predictions(fit, variables)
    positions, responses = _curve_positions(x, means.columns), responses_of(fit._kept_model().frame)
    curves = means.to_numpy()
    if check_flag("center", center):
        curves = curves - responses.values.mean(axis=0)
    axes = single_axes(ax, (7.2, 4.8))
    few = means.shape[1] <= _MOST_LABELS
    if positions is None:
        positions = np.arange(1, means.shape[1] + 1)
        if few:
            axes.set_xticks(positions, [plain(name) for name in means.columns], rotation=90)
    order = np.argsort(positions, kind="stable")
    positions, curves = positions[order], curves[:, order]
    for number, (curve, label) in enumerate(zip(curves, _setting_labels(means.index), strict=True)):
        style = level_style(number) | ({"markersize": 4} if few else {"marker": ""})
        axes.plot(positions, curve, linestyle=_LINE_STYLES[number % len(_LINE_STYLES)], label=label, **style)
    axes.set(xlabel="response", ylabel="mean less the mean curve" if center else "mean")
    if len(curves) > _MOST_CURVES_BESIDE_A_LEGEND:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    else:
        axes.legend()
    return axes
