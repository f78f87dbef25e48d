"""Biadditive models: two-way tables with multiplicative terms, fixed or mixed.

Every fit takes a long table and the names of its response and two factors. Cells may be replicated or
missing.
"""

from multanova._generics import AIC, BIC, coef, fitted, logLik, predict, residuals, summary, vcov
from mummpy.biadditive._fixed import ammi, assessor_model, finlay_wilkinson, gge, multiplicative, shmm
from mummpy.biadditive._fixed_fit import BiadditiveFit
from mummpy.biadditive._generics import biplot, profile_plot, regression_plot
from mummpy.biadditive._mixed import mixed_ammi, mixed_finlay_wilkinson
from mummpy.biadditive._mixed_fit import MixedFit
from mummpy.biadditive._regression_fit import AssessorFit, RegressionFit
from mummpy.biadditive._shifted_fit import ShiftedFit
from mummpy.biadditive._summary import BiadditiveSummary
from mummpy.biadditive._term_tests import bootstrap_test, gollob_test

__all__ = [
    "AIC",
    "BIC",
    "AssessorFit",
    "BiadditiveFit",
    "BiadditiveSummary",
    "MixedFit",
    "RegressionFit",
    "ShiftedFit",
    "ammi",
    "assessor_model",
    "biplot",
    "bootstrap_test",
    "coef",
    "finlay_wilkinson",
    "fitted",
    "gge",
    "gollob_test",
    "logLik",
    "mixed_ammi",
    "mixed_finlay_wilkinson",
    "multiplicative",
    "predict",
    "profile_plot",
    "regression_plot",
    "residuals",
    "shmm",
    "summary",
    "vcov",
]
