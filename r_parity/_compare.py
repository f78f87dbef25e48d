"""The largest difference between one field of ours and R's, structure and labels included."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from r_parity._tolerance import Tolerance
from r_parity._values import Array, Value, as_array, member


class Mismatch(Exception):
    """The two sides differ in a way that no number measures."""


def largest_difference(ours: Any, theirs: Value, tolerance: Tolerance, scale: Value, thin: int) -> float:
    if scale is not None and not isinstance(scale, Array):
        raise Mismatch(f"the unit {tolerance.scale_field!r} must be a number, vector or matrix in R")
    pairs = _paired_arrays(ours, theirs)
    return max((_array_difference(a.thinned(thin), b, tolerance, scale) for a, b in pairs), default=0.0)


def _paired_arrays(ours: Any, theirs: Value) -> Iterator[tuple[Array, Array]]:
    if ours is None or theirs is None:
        if ours is not None or theirs is not None:
            raise Mismatch("R has NULL and we do not" if theirs is None else "we have None and R does not")
    elif isinstance(theirs, Array):
        yield as_array(ours), theirs
    elif isinstance(theirs, dict):
        if isinstance(ours, Mapping | pd.DataFrame):
            _check_labels("names", [str(name) for name in ours], list(theirs), dots_count=False)
        for name, item in theirs.items():
            yield from _paired_arrays(member(ours, name), item)
    else:
        items = list(ours.values() if isinstance(ours, Mapping) else ours)
        if len(items) != len(theirs):
            raise Mismatch(f"we have {len(items)} items and R has {len(theirs)}")
        for our_item, their_item in zip(items, theirs, strict=True):
            yield from _paired_arrays(our_item, their_item)


def _check_labels(what: str, ours: list[Any], theirs: list[Any], dots_count: bool = True) -> None:
    if len(ours) != len(theirs):
        raise Mismatch(f"{what}: we have {len(ours)} and R has {len(theirs)}")
    for position, (our, their) in enumerate(zip(ours, theirs, strict=True)):
        if our != their and (dots_count or our != their.replace(".", "_")):
            raise Mismatch(f"{what} differ at {position}: {our!r} here, {their!r} in R")


def _array_difference(ours: Array, theirs: Array, tolerance: Tolerance, scale: Array | None) -> float:
    if ours.values.size == theirs.values.size == 0:
        return 0.0
    both_scalars = ours.values.size == theirs.values.size == 1
    if ours.values.shape != theirs.values.shape and not both_scalars:
        raise Mismatch(f"shape {ours.values.shape} here, {theirs.values.shape} in R")
    if tolerance.check_labels and (any(ours.labels) or not both_scalars):
        for axis, (our_labels, their_labels) in enumerate(zip(ours.labels, theirs.labels, strict=False)):
            if their_labels:
                _check_labels(f"labels of axis {axis}", our_labels or [], their_labels)
    if ours.is_text or theirs.is_text:
        _check_labels("values", ours.values.ravel().tolist(), theirs.values.ravel().tolist())
        return 0.0
    return tolerance.difference(np.reshape(ours.values, theirs.values.shape), theirs.values, scale)
