"""R's ffmanova: 50-50 MANOVA, Type II* ANOVA, rotation tests and adjusted means."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from ffmanovapy._anova import ffAnova
    from ffmanovapy._classical import MultiPvalues, MultiStatistics, multiPvalues, multiStatistics
    from ffmanovapy._design import XObj, orth_D, x_Obj
    from ffmanovapy._fifty_fifty import FFManovaTest, Manova5050, ffmanovatest, manova5050
    from ffmanovapy._fit import ffmanova
    from ffmanovapy._hierarchy import fixModelMatrix
    from ffmanovapy._model import FFModel, XYObj, ffModelObj, xy_Obj
    from ffmanovapy._partition import m2c, matlabColon
    from ffmanovapy._plots import plot_loadings, plot_mean_curves, plot_scores
    from ffmanovapy._prediction import FFPrediction
    from ffmanovapy._regression import LinregEst, linregEst
    from ffmanovapy._result import FFManova
    from ffmanovapy._rotation import RotationTest, RotationTests, rotationtest, rotationtests
    from ffmanovapy._standardise import Standardised, stdize, stdize3
    from ffmanovapy._subspaces import adjust, myorth
    from ffmanovapy._tables import adjusted_means, ranked_pvalues
    from ffmanovapy._univariate import Unitest, Unitests, unitest, unitests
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
