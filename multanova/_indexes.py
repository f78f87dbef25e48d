"""Labels for results."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

_MOST_LABELS_KEPT = 1000


def text_index(labels: tuple[str, ...]) -> pd.Index:
    """`pd.Index(labels)`. Making one of text takes as long as a small fit, and a copy of one does not."""
    if len(labels) > _MOST_LABELS_KEPT:
        return pd.Index(labels)
    return unshared(_kept_index(labels))


def labelled(values: Any, labels: Iterable[str]) -> pd.Series:
    """A Series of a copy of the values."""
    return pd.Series(np.array(values), text_index(tuple(labels)), copy=False)


def unshared(index: pd.Index) -> pd.Index:
    """A copy that a user may edit. Only text that Arrow holds cannot be written in place."""
    return index.view() if getattr(index.dtype, "storage", None) == "pyarrow" else index.copy(deep=True)


@functools.lru_cache(maxsize=64)
def _kept_index(labels: tuple[str, ...]) -> pd.Index:
    return pd.Index(labels)
