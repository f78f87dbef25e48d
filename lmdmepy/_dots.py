"""The arguments that R passes on to limma's lmFit and to plsr, beyond those that are ported."""

import inspect
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from multanova._arguments import suggestion
from multanova.errors import InputError


class _Limit(NamedTuple):
    """The values that ask for what is done anyway, and what to do about the others. None is R's default."""

    harmless: tuple[object, ...]
    advice: str


_BLOCKS = _Limit((), "Samples are taken as independent. Put the blocks first in the model, as a factor.")
_SPOTS = _Limit((1,), "Every row is a gene of its own. Average the rows of duplicate spots first.")
_RESAMPLING = "PLS is not cross-validated. Choose ncomp from summary(components(fit))."
_MATRICES = _Limit((True, False), "The result always holds X and Y, in its field model.")

LMFIT = {
    "method": _Limit(("ls",), "The fit is by least squares. To discount outliers, give them small weights."),
    "block": _BLOCKS,
    "correlation": _BLOCKS,
    "ndups": _SPOTS,
    "spacing": _SPOTS,
}
PLSR = {
    "method": _Limit(
        ("kernelpls", "widekernelpls", "oscorespls"),
        'Leave it out for the components of "kernelpls", "widekernelpls" and "oscorespls", which agree.',
    ),
    "validation": _Limit(("none",), _RESAMPLING),
    **dict.fromkeys(("segments", "segment_type", "length_seg", "jackknife"), _Limit((False,), _RESAMPLING)),
    **dict.fromkeys(("model", "x", "y"), _MATRICES),
    "na_action": _Limit(("na.omit", "na_omit"), "Rows with missing values are left out, with a warning."),
    "Y_add": _Limit((), "Put all responses in Omatrix."),
}


def check_dots(function: Callable[..., Any], dots: Mapping[str, Any], limits: Mapping[str, _Limit]) -> None:
    """Refuse any further argument of `function` that would change R's numbers, or that R has not."""
    for name, value in dots.items():
        if name not in limits:
            own = [key for key in inspect.signature(function).parameters if key != "dots"]
            raise InputError(f"{function.__name__} has no argument {name!r}. {suggestion(name, own)}")
        is_scalar = isinstance(value, str | numbers.Number)
        if value is not None and not (is_scalar and value in limits[name].harmless):
            asked = f"{name}={value!r}" if is_scalar else name
            raise InputError(f"R's {asked} is not available in {function.__name__}. {limits[name].advice}")
