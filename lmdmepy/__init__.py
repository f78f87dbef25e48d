"""R's lmdme: ANOVA decomposition of many variables, with PCA (ASCA, APCA) and PLS of each term."""

from lmdmepy._biplot import biplot
from lmdmepy._decomposition import decomposition, leverage
from lmdmepy._fit import LmdmeFit, lmdme, permutation
from lmdmepy._getters import (
    F_p_values,
    coefficients,
    components,
    componentsType,
    design,
    fitted_values,
    model,
    modelDecomposition,
    p_adjust,
    p_values,
    resid,
)
from lmdmepy._pca import TermComponents, TermComponentsSummary
from lmdmepy._permutation_test import permutation_test
from lmdmepy._pls import PartialLeastSquares
from lmdmepy._printing import show
from lmdmepy._profile_plots import loadingplot, screeplot
from lmdmepy._scoreplot import scoreplot
from lmdmepy._slots import ByTerm
from multanova._generics import coef, fitted, residuals, summary

__all__ = [
    "ByTerm",
    "F_p_values",
    "LmdmeFit",
    "PartialLeastSquares",
    "TermComponents",
    "TermComponentsSummary",
    "biplot",
    "coef",
    "coefficients",
    "components",
    "componentsType",
    "decomposition",
    "design",
    "fitted",
    "fitted_values",
    "leverage",
    "lmdme",
    "loadingplot",
    "model",
    "modelDecomposition",
    "p_adjust",
    "p_values",
    "permutation",
    "permutation_test",
    "resid",
    "residuals",
    "scoreplot",
    "screeplot",
    "show",
    "summary",
]
