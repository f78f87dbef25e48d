"""What mummpy, lmdmepy, ffmanovapy and gemanovapy share."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names
from multanova.results._format_1 import serve_moved_names

if TYPE_CHECKING:
    from multanova.errors import (
        ArgumentError,
        ConvergenceWarning,
        DataUnavailableError,
        FormulaError,
        InputError,
        MultanovaError,
        MultanovaWarning,
        OutOfMemoryError,
    )
    from multanova.parallel import show_progress
else:
    __getattr__, __dir__ = lazy_names(__name__)

__version__ = "0.2.0"

__all__ = [
    "ArgumentError",
    "ConvergenceWarning",
    "DataUnavailableError",
    "FormulaError",
    "InputError",
    "MultanovaError",
    "MultanovaWarning",
    "OutOfMemoryError",
    "show_progress",
]

serve_moved_names()
