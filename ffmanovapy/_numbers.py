"""Checks of arguments that are real numbers."""

import numpy as np


def as_list(value: object) -> list[object]:
    """The entries of a vector, or a scalar alone."""
    return list(np.ravel(np.asarray(value, dtype=object)).tolist())
