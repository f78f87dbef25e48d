"""Confidence ellipses."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.patches import Polygon

_CORNERS = 72


def ellipse_points(centre: Any, covariance: Any, level: float = 0.95, df: float = math.inf) -> np.ndarray:
    """The outline at squared Mahalanobis distance 2 F(level; 2, df). `covariance` may be singular."""
    tail = math.log1p(-level)
    squared_radius = -2 * tail if math.isinf(df) else df * math.expm1(-2 * tail / df)
    variances, directions = np.linalg.eigh(np.asarray(covariance, dtype=float))
    angles = np.linspace(0, 2 * np.pi, _CORNERS + 1)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(
        np.asarray(centre) + circle * np.sqrt(squared_radius * variances.clip(0)) @ directions.T
    )


def draw_ellipse(
    axes: Axes, centre: Any, covariance: Any, level: float = 0.95, df: float = math.inf, *, color: Any
) -> Polygon:
    """A lightly filled `ellipse_points`, behind the points."""
    from matplotlib.colors import to_rgba

    outline = ellipse_points(centre, covariance, level, df)
    style: dict[str, Any] = {
        "facecolor": to_rgba(color, 0.1),
        "edgecolor": to_rgba(color, 0.6),
        "linewidth": 0.7,
    }
    return axes.fill(outline[:, 0], outline[:, 1], zorder=0.5, **style)[0]
