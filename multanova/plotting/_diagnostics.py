"""Residual diagnostics, numbered as those of R's `plot.lm`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_count
from multanova.errors import InputError
from multanova.plotting._axes import axes_grid
from multanova.plotting._graphics import Graphics
from multanova.plotting._labels import label_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {1: "Residuals vs fitted", 2: "Normal Q-Q", 3: "Scale-location"}
_NAMED, _CROWD, _MOST_POINTS, _EXTREMES_KEPT = 3, 1000, 20_000, 1000
_GUIDE: dict[str, Any] = {"color": "0.5", "linewidth": 0.8, "linestyle": "--", "zorder": 0}


def plot_diagnostics(
    fitted: Any,
    residuals: Any,
    graphics: Graphics,
    which: Any = (1, 2),
    ax: Any = None,
    standardized: Any = None,
) -> Any:
    """Draw residuals against fitted values (1), their normal Q-Q plot (2) or their spread (3).

    The three largest residuals are named. Several responses are pooled, each in units of its residuals' root
    mean square and with its fitted values centred. Missing values are left out. Of more than 20,000 points,
    the 1,000 largest and an even share of the rest are drawn.

    Args:
        fitted: A Series, or a DataFrame with a column for each response.
        residuals: The same shape. Its labels name the points.
        graphics: The caller's graphical arguments.
        which: The panels to draw.
        ax: Axes, one for each panel.
        standardized: Residuals for panels 2 and 3; by default the residuals over their root mean square.

    Returns:
        The axes, or an array of them for several panels.
    """
    panels = [check_count("which", number) for number in np.ravel(np.array(which, dtype=object))]
    if not panels or max(panels) > len(_TITLES):
        raise InputError(f"which must hold 1 (residuals), 2 (Q-Q) or 3 (scale-location), not {which!r}.")
    table = pd.DataFrame(residuals)
    errors, means = table.to_numpy(dtype=float), np.asarray(fitted, dtype=float).reshape(table.shape)
    known = np.isfinite(errors) & np.isfinite(means)
    if not known.any():
        raise InputError("This fit has no residuals to draw.")
    counts = known.sum(axis=0).clip(1)
    spreads = np.sqrt((np.where(known, errors, 0.0) ** 2).sum(axis=0) / counts)
    spreads[spreads == 0] = 1.0
    scaled = (
        errors / spreads if standardized is None else np.asarray(standardized, float).reshape(table.shape)
    )
    is_pooled = table.shape[1] > 1
    if is_pooled:
        means, errors = (means - np.where(known, means, 0.0).sum(axis=0) / counts) / spreads, errors / spreads
    # Row by row within each response, so that one colour for each row is recycled over the responses.
    means, errors, scaled = (np.where(known, values, np.nan).ravel("F") for values in (means, errors, scaled))
    across = "Fitted values, centred and scaled" if is_pooled else "Fitted values"
    grid = axes_grid(ax, len(panels), panel=(4.6, 4.0))
    for number, axes in zip(panels, grid, strict=True):
        if number == 1:
            x, y, titles = means, errors, (across, "Scaled residuals" if is_pooled else "Residuals")
            axes.axhline(0, **_GUIDE)
        elif number == 2:
            x, y, titles = _normal_scores(scaled), scaled, ("Theoretical quantiles", "Standardized residuals")
            _draw_quartile_line(axes, scaled)
        else:
            x, y, titles = means, np.sqrt(np.abs(scaled)), (across, "Root of |standardized residuals|")
        _draw_points(axes, x, y, table, graphics.for_rows(table.index))
        axes.set(title=_TITLES[number], xlabel=titles[0], ylabel=titles[1])
    return graphics.finish(grid[0] if len(grid) == 1 else grid)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """As R's `qqnorm`."""
    from scipy.special import ndtri

    count = np.count_nonzero(~np.isnan(values))
    offset = 3 / 8 if count <= 10 else 1 / 2
    scores = np.full(len(values), np.nan)
    scores[np.argsort(values)[:count]] = ndtri((np.arange(1, count + 1) - offset) / (count + 1 - 2 * offset))
    return scores


def _draw_quartile_line(axes: Axes, values: np.ndarray) -> None:
    from scipy.special import ndtri

    if not np.isnan(values).all():
        low, high = np.nanquantile(values, [0.25, 0.75])
        axes.axline((0, (low + high) / 2), slope=(high - low) / (2 * ndtri(0.75)), **_GUIDE)


def _draw_points(axes: Axes, x: np.ndarray, y: np.ndarray, table: pd.DataFrame, graphics: Graphics) -> None:
    order = np.argsort(-np.abs(y))[: np.count_nonzero(~np.isnan(y))]
    shown = None
    if len(order) > _MOST_POINTS:
        shown = np.append(order[:_EXTREMES_KEPT], order[_EXTREMES_KEPT :: -(-len(order) // _MOST_POINTS)])
    is_crowd = len(order) > _CROWD
    graphics.scatter(axes, x, y, 2.5 if is_crowd else 4.5, shown=shown, alpha=0.7, rasterized=is_crowd)
    named = order[:_NAMED]
    names = [
        f"{table.columns[column]}: {table.index[row]}" if table.shape[1] > 1 else table.index[row]
        for column, row in zip(*np.divmod(named, len(table)), strict=True)
    ]
    points = np.column_stack([x, y])
    others = None if is_crowd else points[order]
    label_points(axes, points[named], names, graphics.size(7.5), avoid=others, color="0.25")
