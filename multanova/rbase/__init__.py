"""The base R that ported scripts need: random numbers, factors, linear models, printing and data files."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from multanova.rbase.data._factors import factor, gl, interaction
    from multanova.rbase.data._subset import subset
    from multanova.rbase.files._expression_set import ExpressionSet
    from multanova.rbase.files._rdata import read_rdata
    from multanova.rbase.files.tables._text import read_csv, read_csv2, read_delim, read_table
    from multanova.rbase.files.tables._workbook import read_excel
    from multanova.rbase.linear._aov_result import AnalysisOfVariance, Manova
    from multanova.rbase.linear._lm import aov, lm, manova, model_matrix
    from multanova.rbase.linear._lm_predict import Prediction
    from multanova.rbase.linear._lm_result import LinearModel
    from multanova.rbase.linear._lm_summary import LinearModelSummary, ResponseSummaries
    from multanova.rbase.linear._loglik import LogLik
    from multanova.rbase.linear._strata_result import StratifiedAnalysisOfVariance, StratumSummaries
    from multanova.rbase.printing._display import format_pval, r_format, r_layout
    from multanova.rbase.random._draws import rnorm, runif, sample, set_seed
    from multanova.rbase.statistics._p_adjust import p_adjust
    from multanova.rbase.statistics._prcomp import PrincipalComponents, PrincipalComponentsSummary, prcomp
    from multanova.results import AnovaTable
    from multanova.results.generics import (
        AIC,
        BIC,
        anova,
        augment,
        biplot,
        coef,
        coefficients,
        confint,
        drop1,
        emmeans,
        fitted,
        glance,
        logLik,
        nobs,
        pairwise,
        plot,
        predict,
        resid,
        residuals,
        screeplot,
        summary,
        tidy,
        update,
        vcov,
    )
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "AIC",
    "BIC",
    "AnalysisOfVariance",
    "AnovaTable",
    "ExpressionSet",
    "LinearModel",
    "LinearModelSummary",
    "LogLik",
    "Manova",
    "Prediction",
    "PrincipalComponents",
    "PrincipalComponentsSummary",
    "ResponseSummaries",
    "StratifiedAnalysisOfVariance",
    "StratumSummaries",
    "anova",
    "aov",
    "augment",
    "biplot",
    "coef",
    "coefficients",
    "confint",
    "drop1",
    "emmeans",
    "factor",
    "fitted",
    "format_pval",
    "gl",
    "glance",
    "interaction",
    "lm",
    "logLik",
    "manova",
    "model_matrix",
    "nobs",
    "p_adjust",
    "pairwise",
    "plot",
    "prcomp",
    "predict",
    "r_format",
    "r_layout",
    "read_csv",
    "read_csv2",
    "read_delim",
    "read_excel",
    "read_rdata",
    "read_table",
    "resid",
    "residuals",
    "rnorm",
    "runif",
    "sample",
    "screeplot",
    "set_seed",
    "subset",
    "summary",
    "tidy",
    "update",
    "vcov",
]
