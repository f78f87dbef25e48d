"""R's lmdme: ANOVA decomposition of many variables, with PCA (ASCA, APCA) and PLS of each term."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from lmdmepy._decomposition import decomposition, leverage
    from lmdmepy._fit import LmdmeFit, lmdme, permutation
    from lmdmepy._getters import (
        F_p_values,
        components,
        componentsType,
        design,
        fitted_values,
        model,
        modelDecomposition,
        p_values,
    )
    from lmdmepy._pca import TermComponents, TermComponentsSummary
    from lmdmepy._pls import PartialLeastSquares
    from lmdmepy._printing import show
    from lmdmepy._profile_plots import loadingplot
    from lmdmepy._scoreplot import scoreplot
    from lmdmepy._slots import ByTerm
    from lmdmepy.joint._permutation_test import permutation_test
    from multanova.rbase.statistics._p_adjust import p_adjust
    from multanova.results.generics import (
        augment,
        biplot,
        coef,
        coefficients,
        fitted,
        glance,
        nobs,
        plot,
        resid,
        residuals,
        screeplot,
        summary,
        tidy,
        update,
    )
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "ByTerm",
    "F_p_values",
    "LmdmeFit",
    "PartialLeastSquares",
    "TermComponents",
    "TermComponentsSummary",
    "augment",
    "biplot",
    "coef",
    "coefficients",
    "components",
    "componentsType",
    "decomposition",
    "design",
    "fitted",
    "fitted_values",
    "glance",
    "leverage",
    "lmdme",
    "loadingplot",
    "model",
    "modelDecomposition",
    "nobs",
    "p_adjust",
    "p_values",
    "permutation",
    "permutation_test",
    "plot",
    "resid",
    "residuals",
    "scoreplot",
    "screeplot",
    "show",
    "summary",
    "tidy",
    "update",
]
