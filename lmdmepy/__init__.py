"""R's lmdme: ANOVA decomposition of many variables, with PCA (ASCA, APCA) and PLS of each term."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from lmdmepy._fit import lmdme, permutation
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
    from lmdmepy._plots._profile_plots import loadingplot
    from lmdmepy._plots._scoreplot import scoreplot
    from lmdmepy._report import show
    from lmdmepy._result import LmdmeFit, PermutedFits
    from lmdmepy.joint._bootstrap import AscaBootstrap
    from lmdmepy.joint._components import AscaComponents
    from lmdmepy.joint._fit import asca
    from lmdmepy.joint._permutation_test import permutation_test
    from lmdmepy.joint._result import AscaFit
    from lmdmepy.latent._decomposition import decomposition, leverage
    from lmdmepy.latent._pca import TermComponents, TermComponentsSummary
    from lmdmepy.latent._pls import RMSEP, PartialLeastSquares
    from lmdmepy.stepwise._by_term import ByTerm
    from lmdmepy.stepwise._correlation import DuplicateCorrelation, duplicateCorrelation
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
    _load, __dir__ = lazy_names(__name__)

    def __getattr__(name):
        if name in ("normalizeBetweenArrays", "normalizeQuantiles", "backgroundCorrect", "voom"):
            from lmdmepy._dots import NO_NORMALISATION

            # `from lmdmepy import voom` would replace an AttributeError's message by its own.
            raise ImportError(f"{name} is not offered. {NO_NORMALISATION}")
        return _load(name)


__all__ = [
    "RMSEP",
    "AscaBootstrap",
    "AscaComponents",
    "AscaFit",
    "ByTerm",
    "DuplicateCorrelation",
    "F_p_values",
    "LmdmeFit",
    "PartialLeastSquares",
    "PermutedFits",
    "TermComponents",
    "TermComponentsSummary",
    "asca",
    "augment",
    "biplot",
    "coef",
    "coefficients",
    "components",
    "componentsType",
    "decomposition",
    "design",
    "duplicateCorrelation",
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
