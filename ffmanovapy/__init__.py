"""R's ffmanova: 50-50 MANOVA, Type II* ANOVA, rotation tests and adjusted means."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from ffmanovapy._fit import ffAnova, ffmanova
    from ffmanovapy._plots import plot_loadings, plot_mean_curves, plot_scores
    from ffmanovapy._report import ranked_pvalues
    from ffmanovapy._result import FFManova
    from ffmanovapy.matrices._partition import m2c, matlabColon
    from ffmanovapy.matrices._regression import LinregEst, linregEst
    from ffmanovapy.matrices._standardise import Standardised, stdize, stdize3
    from ffmanovapy.matrices._subspaces import adjust, myorth
    from ffmanovapy.model._hierarchy import fixModelMatrix
    from ffmanovapy.model._responses import FFModel, XYObj, ffModelObj, xy_Obj
    from ffmanovapy.model._terms import XObj, orth_D, x_Obj
    from ffmanovapy.prediction._means import adjusted_means
    from ffmanovapy.prediction._rows import FFPrediction
    from ffmanovapy.rotation._p_values import RotationTest, RotationTests, rotationtest, rotationtests
    from ffmanovapy.significance._classical import (
        MultiPvalues,
        MultiStatistics,
        multiPvalues,
        multiStatistics,
    )
    from ffmanovapy.significance._fifty_fifty import FFManovaTest, Manova5050, ffmanovatest, manova5050
    from ffmanovapy.significance._univariate import Unitest, Unitests, unitest, unitests
    from multanova.results.generics import (
        augment,
        coef,
        coefficients,
        fitted,
        glance,
        nobs,
        plot,
        predict,
        resid,
        residuals,
        summary,
        tidy,
        update,
    )
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "FFManova",
    "FFManovaTest",
    "FFModel",
    "FFPrediction",
    "LinregEst",
    "Manova5050",
    "MultiPvalues",
    "MultiStatistics",
    "RotationTest",
    "RotationTests",
    "Standardised",
    "Unitest",
    "Unitests",
    "XObj",
    "XYObj",
    "adjust",
    "adjusted_means",
    "augment",
    "coef",
    "coefficients",
    "ffAnova",
    "ffModelObj",
    "ffmanova",
    "ffmanovatest",
    "fitted",
    "fixModelMatrix",
    "glance",
    "linregEst",
    "m2c",
    "manova5050",
    "matlabColon",
    "multiPvalues",
    "multiStatistics",
    "myorth",
    "nobs",
    "orth_D",
    "plot",
    "plot_loadings",
    "plot_mean_curves",
    "plot_scores",
    "predict",
    "ranked_pvalues",
    "resid",
    "residuals",
    "rotationtest",
    "rotationtests",
    "stdize",
    "stdize3",
    "summary",
    "tidy",
    "unitest",
    "unitests",
    "update",
    "x_Obj",
    "xy_Obj",
]
