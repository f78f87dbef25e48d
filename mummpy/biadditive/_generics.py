"""The plots as functions. Each calls the fit's method of its name."""

from typing import Any

from multanova._public import public
from multanova.results import dispatch


def biplot(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """The AMMI or GGE biplot of a fit; the arguments are those of its `biplot` method."""
    return dispatch("biplot", fit, *args, **kwargs)


@public
def plot_regression_lines(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """A fit's regression lines; the arguments are those of its `plot_regression_lines` method."""
    return dispatch("plot_regression_lines", fit, *args, **kwargs)


@public
def plot_profile(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """The RSS of a `shmm` fit against the shift; the arguments are those of its `plot_profile` method."""
    return dispatch("plot_profile", fit, *args, **kwargs)
