"""Biadditive models: two-way tables with multiplicative terms, fixed or mixed.

Every fit takes a long table and the names of its response and two factors. Cells may be replicated or
missing.
"""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from multanova.results.generics import (
        AIC,
        BIC,
        anova,
        augment,
        biplot,
        coef,
        coefficients,
        confint,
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
    from mummpy._generics import fixef, plot_profile, plot_regression_lines, ranef
    from mummpy.biadditive._fit._fixed import (
        ammi,
        assessor_model,
        finlay_wilkinson,
        gge,
        multiplicative,
        shmm,
    )
    from mummpy.biadditive._fit._mixed import mixed_ammi, mixed_finlay_wilkinson
    from mummpy.biadditive._report import BiadditiveSummary
    from mummpy.biadditive._result._fixed import BiadditiveFit
    from mummpy.biadditive._result._mixed import MixedFit
    from mummpy.biadditive._result._regression import AssessorFit, RegressionFit
    from mummpy.biadditive._result._shifted import ShiftedFit
    from mummpy.biadditive._result._two_way import TwoWayFit
    from mummpy.biadditive.inference._term_tests import bootstrap_test, gollob_test
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "AIC",
    "BIC",
    "AssessorFit",
    "BiadditiveFit",
    "BiadditiveSummary",
    "MixedFit",
    "RegressionFit",
    "ShiftedFit",
    "TwoWayFit",
    "ammi",
    "anova",
    "assessor_model",
    "augment",
    "biplot",
    "bootstrap_test",
    "coef",
    "coefficients",
    "confint",
    "finlay_wilkinson",
    "fitted",
    "fixef",
    "gge",
    "glance",
    "gollob_test",
    "logLik",
    "mixed_ammi",
    "mixed_finlay_wilkinson",
    "multiplicative",
    "nobs",
    "plot",
    "plot_profile",
    "plot_regression_lines",
    "predict",
    "ranef",
    "resid",
    "residuals",
    "shmm",
    "summary",
    "tidy",
    "update",
    "vcov",
]
