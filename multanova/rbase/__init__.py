"""The base R that ported scripts need: random numbers, factors, linear models, printing and data files."""

from multanova._generics import AIC, BIC, coef, fitted, logLik, predict, residuals, summary, vcov
from multanova.rbase._anova_table import AnovaTable
from multanova.rbase._aov_result import AnalysisOfVariance
from multanova.rbase._display import format_pval, r_format, r_layout
from multanova.rbase._factors import factor, gl, interaction
from multanova.rbase._lm import anova, aov, confint, lm, model_matrix
from multanova.rbase._lm_predict import Prediction
from multanova.rbase._lm_result import LinearModel
from multanova.rbase._lm_summary import LinearModelSummary, ResponseSummaries
from multanova.rbase._loglik import LogLik
from multanova.rbase._p_adjust import p_adjust
from multanova.rbase._prcomp import PrincipalComponents, PrincipalComponentsSummary, prcomp
from multanova.rbase._random import rnorm, runif, sample, set_seed
from multanova.rbase._rdata import read_rdata

__all__ = [
    "AIC",
    "BIC",
    "AnalysisOfVariance",
    "AnovaTable",
    "LinearModel",
    "LinearModelSummary",
    "LogLik",
    "Prediction",
    "PrincipalComponents",
    "PrincipalComponentsSummary",
    "ResponseSummaries",
    "anova",
    "aov",
    "coef",
    "confint",
    "factor",
    "fitted",
    "format_pval",
    "gl",
    "interaction",
    "lm",
    "logLik",
    "model_matrix",
    "p_adjust",
    "prcomp",
    "predict",
    "r_format",
    "r_layout",
    "read_rdata",
    "residuals",
    "rnorm",
    "runif",
    "sample",
    "set_seed",
    "summary",
    "vcov",
]
