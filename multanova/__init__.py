"""What mummpy, lmdmepy, ffmanovapy and gemanovapy share."""

from multanova.errors import (
    ConvergenceWarning,
    DataUnavailableError,
    FormulaError,
    InputError,
    MultanovaError,
    MultanovaWarning,
)

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "DataUnavailableError",
    "FormulaError",
    "InputError",
    "MultanovaError",
    "MultanovaWarning",
]
