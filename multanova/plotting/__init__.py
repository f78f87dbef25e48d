"""What all plots share. Internal; matplotlib is imported on first use."""

from multanova.plotting._styles import axes_grid, level_style, plain, single_axes

__all__ = ["axes_grid", "level_style", "plain", "single_axes"]
