"""R's mumm: multiplicative mixed models, with the Mixed Assessor Model beside them."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from multanova.results.generics import (
        AIC,
        BIC,
        anova,
        augment,
        coef,
        coefficients,
        confint,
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
        summary,
        tidy,
        update,
        vcov,
    )
    from mummpy._fit import mumm
    from mummpy._generics import (
        fixef,
        limits_of_agreement,
        plot_limits_of_agreement,
        plot_pairwise,
        plot_profile,
        plot_regression_lines,
        ranef,
        ranova,
        simulate,
    )
    from mummpy._lmer import lmer
    from mummpy._report import MixedSummary
    from mummpy._result import MummFit
    from mummpy._result.lmer import LmerFit
    from mummpy._tmb import Objective, SdReport
    from mummpy.assessor._fit import mam
    from mummpy.assessor._result import MamFit
    from mummpy.assessor.studies.coverage import CoverageStudy, coverage_study
    from mummpy.assessor.studies.panel_model import PanelModel
    from mummpy.assessor.studies.power import PowerStudy, power_study
    from mummpy.inference.bootstrap import BootstrapLrt, bootstrap_lrt
    from mummpy.inference.likelihood_ratio import lrt
else:
    __getattr__, __dir__ = lazy_names(__name__)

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
    "augment",
    "bootstrap_lrt",
    "coef",
    "coefficients",
    "confint",
    "coverage_study",
    "emmeans",
    "fitted",
    "fixef",
    "glance",
    "limits_of_agreement",
    "lmer",
    "logLik",
    "lrt",
    "mam",
    "mumm",
    "nobs",
    "pairwise",
    "plot",
    "plot_limits_of_agreement",
    "plot_pairwise",
    "plot_profile",
    "plot_regression_lines",
    "power_study",
    "predict",
    "ranef",
    "ranova",
    "resid",
    "residuals",
    "simulate",
    "summary",
    "tidy",
    "update",
    "vcov",
]
