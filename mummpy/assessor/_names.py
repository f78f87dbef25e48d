"""Arguments that take one name or several."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from multanova._arguments import check_choice
from multanova.errors import InputError


def name_list(argument: str, names: object) -> list[Hashable]:
    """One name or several, each once."""
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    is_table = isinstance(names, Mapping) or getattr(names, "ndim", 1) > 1
    if is_table or not listed or not all(isinstance(name, str | int | np.integer) for name in listed):
        shown = "an empty list" if not listed else f"a {type(names).__name__}"
        raise InputError(f"{argument} must be a name or a list of names, not {shown}.")
    return list(dict.fromkeys(listed))


def check_choices(argument: str, values: object, choices: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(check_choice(argument, name, choices) for name in name_list(argument, values)))
