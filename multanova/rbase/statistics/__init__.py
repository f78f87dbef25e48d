"""Principal components and adjusted p-values."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from multanova.rbase.statistics._prcomp import leading_signs
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = ["leading_signs"]
