"""Linear models and the analysis of variance. The names here are for the sibling packages."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from multanova.rbase.linear._common_result import LeastSquaresFit
    from multanova.rbase.linear._least_squares import ALIAS_TOLERANCE, least_squares
    from multanova.rbase.linear._strata import (
        GRAND_MEAN,
        ErrorStratum,
        VarianceComponents,
        error_strata,
        is_nested,
        variance_components,
    )
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "ALIAS_TOLERANCE",
    "GRAND_MEAN",
    "ErrorStratum",
    "LeastSquaresFit",
    "VarianceComponents",
    "error_strata",
    "is_nested",
    "least_squares",
    "variance_components",
]
