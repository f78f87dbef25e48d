"""The errors and warnings that all five packages raise."""

import sys
import warnings
from types import FrameType

__all__ = [
    "ArgumentError",
    "ConvergenceWarning",
    "DataUnavailableError",
    "FormulaError",
    "InputError",
    "MultanovaError",
    "MultanovaWarning",
    "OutOfMemoryError",
]

_OWN_PACKAGES = frozenset({"multanova", "mummpy", "lmdmepy", "ffmanovapy", "gemanovapy"})


class MultanovaError(Exception):
    """Root of every error raised here."""


class InputError(MultanovaError, ValueError):
    """The data or an argument cannot be used; the message names the cause and the fix."""


class FormulaError(InputError):
    """A formula is broken, or asks for something that the model does not offer."""


class ArgumentError(InputError, TypeError):
    """A call has an unknown argument, or lacks one."""


class OutOfMemoryError(InputError, MemoryError):
    """The job needs more memory than the process can get."""


class DataUnavailableError(MultanovaError, OSError):
    """A data set is neither on disk nor downloadable."""


class UnknownFieldError(InputError, KeyError):
    """`result["name"]` names no field. Also a KeyError, as Python's subscripts promise."""

    __str__ = Exception.__str__


class MultanovaWarning(UserWarning):
    """Root of every warning issued here."""


class ConvergenceWarning(MultanovaWarning):
    """An iterative fit stopped short of its optimum."""


def user_frame() -> tuple[FrameType, int]:
    """The nearest calling frame outside these packages, and how far above the caller it is."""
    frame, depth = sys._getframe(1), 0
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _OWN_PACKAGES:
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str, category: type[MultanovaWarning] = MultanovaWarning) -> None:
    """Warn at the user's line, however deep the call."""
    warnings.warn(message, category, stacklevel=user_frame()[1] + 1)


for _name in __all__:
    globals()[_name].__module__ = "multanova"
