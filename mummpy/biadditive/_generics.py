"""The plots as functions. Each calls the fit's method of its name."""

from typing import Any

from multanova._generics import dispatch


def biplot(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """The AMMI or GGE biplot of a fit; the arguments are those of its `biplot` method."""
    return dispatch("biplot", fit, *args, **kwargs)


def regression_plot(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """A fit's regression lines; the arguments are those of its `regression_plot` method."""
    return dispatch("regression_plot", fit, *args, **kwargs)


def profile_plot(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """The RSS of a `shmm` fit against the shift; the arguments are those of its `profile_plot` method."""
    return dispatch("profile_plot", fit, *args, **kwargs)
