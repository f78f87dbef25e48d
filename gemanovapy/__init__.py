"""Generalized multiplicative analysis of variance (GEMANOVA), after Bro and Jakobsen (2002)."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from gemanovapy._fit import crossvalidate, gemanova, gemanova_array, predplot
    from gemanovapy._report import Summary
    from gemanovapy._result import Gemanova
    from gemanovapy._selection.compare import compare
    from gemanovapy._selection.groups import GroupFits, by_group
    from gemanovapy._selection.step import Stepwise, step
    from gemanovapy._simulate import simulate_beef
    from gemanovapy._validation.result import CrossValidation
    from multanova.results.generics import (
        AIC,
        BIC,
        anova,
        augment,
        coef,
        coefficients,
        confint,
        drop1,
        fitted,
        glance,
        logLik,
        nobs,
        plot,
        predict,
        resid,
        residuals,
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
    "CrossValidation",
    "Gemanova",
    "GroupFits",
    "Stepwise",
    "Summary",
    "anova",
    "augment",
    "by_group",
    "coef",
    "coefficients",
    "compare",
    "confint",
    "crossvalidate",
    "drop1",
    "fitted",
    "gemanova",
    "gemanova_array",
    "glance",
    "logLik",
    "nobs",
    "plot",
    "predict",
    "predplot",
    "resid",
    "residuals",
    "simulate_beef",
    "step",
    "summary",
    "tidy",
    "update",
    "vcov",
]
