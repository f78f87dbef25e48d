"""The base R that ported scripts need: random numbers, factors, linear models, printing and data files."""

from multanova._generics import AIC, BIC, coef, fitted, logLik, predict, residuals, summary, vcov
from multanova.rbase._loglik import LogLik
from multanova.rbase._p_adjust import p_adjust
from multanova.rbase._prcomp import PrincipalComponents, PrincipalComponentsSummary, prcomp
from multanova.rbase._random import rnorm, runif, sample, set_seed
from multanova.rbase._rdata import read_rdata

__all__ = [
    "AIC",
    "BIC",
    "LogLik",
    "PrincipalComponents",
    "PrincipalComponentsSummary",
    "coef",
    "fitted",
    "logLik",
    "p_adjust",
    "prcomp",
    "predict",
    "read_rdata",
    "residuals",
    "rnorm",
    "runif",
    "sample",
    "set_seed",
    "summary",
    "vcov",
]
