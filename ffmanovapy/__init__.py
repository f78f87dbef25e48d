"""R's ffmanova: 50-50 MANOVA, Type II* ANOVA, rotation tests and adjusted means."""

from ffmanovapy._anova import ffAnova
from ffmanovapy._classical import multiPvalues, multiStatistics
from ffmanovapy._design import orth_D, x_Obj
from ffmanovapy._fifty_fifty import ffmanovatest, manova5050
from ffmanovapy._fit import ffmanova
from ffmanovapy._hierarchy import fixModelMatrix
from ffmanovapy._model import ffModelObj, xy_Obj
from ffmanovapy._partition import m2c, matlabColon
from ffmanovapy._plots import plot_loadings, plot_mean_curves, plot_scores
from ffmanovapy._regression import linregEst
from ffmanovapy._result import FFManova
from ffmanovapy._rotation import rotationtest, rotationtests
from ffmanovapy._standardise import stdize, stdize3
from ffmanovapy._subspaces import adjust, myorth
from ffmanovapy._tables import adjusted_means, ranked_pvalues, tidy
from ffmanovapy._univariate import unitest, unitests
from multanova._generics import predict

__all__ = [
    "FFManova",
    "adjust",
    "adjusted_means",
    "ffAnova",
    "ffModelObj",
    "ffmanova",
    "ffmanovatest",
    "fixModelMatrix",
    "linregEst",
    "m2c",
    "manova5050",
    "matlabColon",
    "multiPvalues",
    "multiStatistics",
    "myorth",
    "orth_D",
    "plot_loadings",
    "plot_mean_curves",
    "plot_scores",
    "predict",
    "ranked_pvalues",
    "rotationtest",
    "rotationtests",
    "stdize",
    "stdize3",
    "tidy",
    "unitest",
    "unitests",
    "x_Obj",
    "xy_Obj",
]
