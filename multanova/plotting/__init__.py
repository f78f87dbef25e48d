"""What all plots share. Internal; matplotlib is imported on first use.

Text passed to these functions is drawn as written. Text passed to matplotlib itself needs `plain`.
"""

from multanova.plotting._axes import axes_grid, draw_origin, plain, single_axes
from multanova.plotting._diagnostics import plot_diagnostics
from multanova.plotting._ellipses import draw_ellipse, ellipse_points
from multanova.plotting._graphics import GRAPHICAL_ARGUMENTS, Graphics
from multanova.plotting._labels import label_points
from multanova.plotting._legends import add_legend
from multanova.plotting._styles import level_style, read_colours

__all__ = [
    "GRAPHICAL_ARGUMENTS",
    "Graphics",
    "add_legend",
    "axes_grid",
    "draw_ellipse",
    "draw_origin",
    "ellipse_points",
    "label_points",
    "level_style",
    "plain",
    "plot_diagnostics",
    "read_colours",
    "single_axes",
]
