"""R's logLik object."""

import math
import numbers
from typing import Self

from multanova._public import public
from multanova.errors import InputError
from multanova.results import format_number


@public
class LogLik(float):
    """A log-likelihood: a float that prints as R's does.

    Attributes:
        df: The number of estimated parameters.
        nobs: The number of observations.
    """

    df: int
    nobs: int

    def __new__(cls, value: float, df: int, nobs: int) -> Self:
        self = super().__new__(cls, value)
        self.df, self.nobs = df, nobs
        return self

    def __reduce__(self) -> tuple[type[Self], tuple[float, int, int]]:
        return type(self), (float(self), self.df, self.nobs)

    def __repr__(self) -> str:
        return f"'log Lik.' {format_number(self)} (df={format_number(self.df)})"

    def AIC(self, k: float = 2) -> float:
        """Akaike's information criterion, with a penalty of `k` for each parameter."""
        if not isinstance(k, numbers.Real):
            raise InputError(
                f"k must be a number, not a {type(k).__name__}. To compare fits, call AIC on each."
            )
        return -2 * self + k * self.df

    def BIC(self) -> float:
        """The Bayesian information criterion."""
        return self.AIC(math.log(self.nobs))
