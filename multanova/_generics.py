"""R's generics that more than one package offers. Each calls the fit's method of its name."""

from typing import Any

from multanova.errors import InputError


def dispatch(generic: str, fit: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Call `fit`'s method, or return its field, named `generic`."""
    if not hasattr(fit, generic):
        raise InputError(
            f"{generic}() has no method for a {type(fit).__name__}. Pass the result of a fit that offers it."
        )
    member = getattr(fit, generic)
    if callable(member):
        return member(*args, **kwargs)
    if args or kwargs:
        raise InputError(f"{generic}() takes no further argument for a {type(fit).__name__}.")
    return member


def coef(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """The fit's coefficients."""
    return dispatch("coef", fit, *args, **kwargs)


def fitted(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """The fit's fitted values."""
    return dispatch("fitted", fit, *args, **kwargs)


def residuals(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """The fit's residuals."""
    return dispatch("residuals", fit, *args, **kwargs)


def predict(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """Predictions from the fit; the arguments are those of its `predict` method."""
    return dispatch("predict", fit, *args, **kwargs)


def summary(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """A printable summary of the fit."""
    return dispatch("summary", fit, *args, **kwargs)


def vcov(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """The covariance matrix of the fit's fixed effects."""
    return dispatch("vcov", fit, *args, **kwargs)


def logLik(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """The fit's log-likelihood: a float that also has `df` and `nobs`."""
    return dispatch("logLik", fit, *args, **kwargs)


def AIC(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """Akaike's information criterion."""
    return dispatch("AIC", fit, *args, **kwargs)


def BIC(fit: Any, *args: Any, **kwargs: Any) -> Any:
    """The Bayesian information criterion."""
    return dispatch("BIC", fit, *args, **kwargs)
