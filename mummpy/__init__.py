"""R's mumm: multiplicative mixed models, with the Mixed Assessor Model beside them."""

from multanova._generics import AIC, BIC, coef, fitted, logLik, predict, residuals, summary, vcov
from multanova.rbase import anova, confint
from mummpy._bootstrap import BootstrapLrt, bootstrap_lrt
from mummpy._generics import (
    fixef,
    limits_of_agreement,
    pairwise,
    plot_limits_of_agreement,
    plot_pairwise,
    plot_profile,
    plot_regression_lines,
    ranef,
    simulate,
)
from mummpy._lmer import LmerFit, lmer
from mummpy._lrt import lrt
from mummpy._mumm import mumm
from mummpy._mumm_fit import MummFit
from mummpy._reports import MixedSummary
from mummpy._tmb import Objective, SdReport
from mummpy.assessor import CoverageStudy, MamFit, PanelModel, PowerStudy, coverage_study, mam, power_study

__all__ = [
    "AIC",
    "BIC",
    "BootstrapLrt",
    "CoverageStudy",
    "LmerFit",
    "MamFit",
    "MixedSummary",
    "MummFit",
    "Objective",
    "PanelModel",
    "PowerStudy",
    "SdReport",
    "anova",
    "bootstrap_lrt",
    "coef",
    "confint",
    "coverage_study",
    "fitted",
    "fixef",
    "limits_of_agreement",
    "lmer",
    "logLik",
    "lrt",
    "mam",
    "mumm",
    "pairwise",
    "plot_limits_of_agreement",
    "plot_pairwise",
    "plot_profile",
    "plot_regression_lines",
    "power_study",
    "predict",
    "ranef",
    "residuals",
    "simulate",
    "summary",
    "vcov",
]
