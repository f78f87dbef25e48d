"""R's lmdme: ANOVA decomposition of many variables, with PCA (ASCA, APCA) and PLS of each term."""

from lmdmepy._biplot import biplot
from lmdmepy._decomposition import decomposition, leverage
from lmdmepy._fit import lmdme, permutation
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
from lmdmepy._permutation_test import permutation_test
from lmdmepy._printing import show
from lmdmepy._profile_plots import loadingplot, screeplot
from lmdmepy._scoreplot import scoreplot
from multanova._generics import coef, fitted, residuals, summary

__all__ = [
    "F_p_values",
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
