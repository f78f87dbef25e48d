"""The arguments that R passes on to limma's lmFit and to plsr, beyond those that are ported."""

import inspect
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from multanova._public import unknown_argument
from multanova.errors import InputError

NO_NORMALISATION = (
    "limma's normalisation is not part of lmdme. Normalise the data first: the package qnorm does quantile "
    "normalisation, rnanorm does TMM and CPM for counts, and pylimma is a port of limma itself."
)


class _Restriction(NamedTuple):
    """The values that ask for what is done anyway, and what to do about the others. None is R's default."""

    harmless: tuple[object, ...]
    advice: str


_SPOTS = _Restriction((1,), "Every row is a gene of its own. Average the rows of duplicate spots first.")
_HUBER = (
    "The robust fit is Huber's, from least squares, with the MAD as its scale. It takes k, maxit and acc."
)
_MATRICES = _Restriction((True, False), "The result always holds X and Y, in its field model.")

LMFIT = {
    "ndups": _SPOTS,
    "spacing": _SPOTS,
    "psi": _Restriction(("psi.huber", "psi_huber"), _HUBER),
    "init": _Restriction(("ls",), _HUBER),
    "scale_est": _Restriction(("MAD",), _HUBER),
    **dict.fromkeys(("normalize", "normalize_method"), _Restriction(("none", False), NO_NORMALISATION)),
}
PLSR = {
    "jackknife": _Restriction((False,), "For intervals of loadings, use asca() and its bootstrap."),
    **dict.fromkeys(("model", "x", "y"), _MATRICES),
    "na_action": _Restriction(
        ("na.omit", "na_omit"), "Rows with missing values are left out, with a warning."
    ),
    "Y_add": _Restriction((), "Put all responses in Omatrix."),
}


def check_dots(
    function: Callable[..., Any], dots: Mapping[str, Any], limits: Mapping[str, _Restriction]
) -> None:
    """Refuse any further argument of `function` that would change R's numbers, or that R has not."""
    for name, value in dots.items():
        if name not in limits:
            own = [key for key in inspect.signature(function).parameters if key != "dots"]
            raise unknown_argument(function.__name__, name, own)
        is_scalar = isinstance(value, str | numbers.Number)
        if value is not None and not (is_scalar and value in limits[name].harmless):
            asked = f"{name}={value!r}" if is_scalar else name
            raise InputError(f"R's {asked} is not available in {function.__name__}. {limits[name].advice}")
