"""R's cut, paste, rank, seq and their like."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from multanova.errors import warn
from multanova.formula._limits import MAX_MATRIX_COLUMNS, MAX_SEQUENCE_LENGTH
from multanova.formula.data._columns import as_factor, as_numeric, label_of
from multanova.formula.data._variables import (
    Factor,
    Numeric,
    Variable,
    distinct_numbers,
    factor_from_labels,
    vector,
)
from multanova.formula.evaluate._calls import CallSite, Function
from multanova.formula.evaluate._operators import (
    SEQUENCE_FUZZ,
    Operand,
    check_lengths,
    is_labelled,
    labels_of,
    numbers_of,
    single_flag,
    single_number,
)

_MOST_LABEL_DIGITS = 12


def _cut(
    site: CallSite,
    x: Operand,
    breaks: Operand,
    labels: Operand | None = None,
    include_lowest: Operand | None = None,
    right: Operand | None = None,
    dig_lab: Operand | None = None,
    ordered_result: Operand | None = None,
) -> Variable:
    values = numbers_of(x)
    (edges,) = site.remember(lambda: (_edges(site, values, numbers_of(breaks)),))
    is_right, is_closed = single_flag(right, True), single_flag(include_lowest, False)
    codes = np.searchsorted(edges, values, "left" if is_right else "right") - 1
    if is_closed:
        codes[values == edges[0 if is_right else -1]] = 0 if is_right else len(edges) - 2
    codes[codes == len(edges) - 1] = -1
    if labels is None:
        digits = 3 if dig_lab is None else int(np.clip(single_number(dig_lab), 1, 22))
        names = _interval_labels(edges, is_right, is_closed, digits)
    elif (names := labels_of(labels)) == ["FALSE"]:
        return vector(np.where(codes < 0, np.nan, codes + 1))
    if len(names) != len(edges) - 1:
        raise site.error(f"there are {len(edges) - 1} intervals, but {len(names)} labels.")
    return replace(factor_from_labels(codes, names), ordered=single_flag(ordered_result, False))


def _edges(site: CallSite, values: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    if len(breaks) != 1:
        edges = np.sort(breaks[~np.isnan(breaks)])
        if len(edges) < 2 or np.any(edges[1:] == edges[:-1]):
            raise site.error("the breaks must be two or more numbers, all different.")
        return edges
    present = values[~np.isnan(values)]
    if not (2 <= breaks[0] <= MAX_MATRIX_COLUMNS and len(present) and np.isfinite(present).all()):
        raise site.error(f"give the breaks, or for finite values 2 to {MAX_MATRIX_COLUMNS:,} intervals.")
    low, high = present.min(), present.max()
    # The outer limits move out by a thousandth, so that the extremes fall inside.
    margin = (high - low or abs(low) or 1.0) / 1000
    edges = np.linspace(*((low, high) if high > low else (low - margin, high + margin)), int(breaks[0]) + 1)
    edges[[0, -1]] = low - margin, high + margin
    return edges


def _interval_labels(edges: np.ndarray, is_right: bool, is_closed: bool, digits: int) -> list[str]:
    for shown in range(digits, max(digits, _MOST_LABEL_DIGITS) + 1):
        texts = [{math.inf: " Inf", -math.inf: "-Inf"}.get(edge, f"{edge + 0:.{shown}g}") for edge in edges]
        if len(set(texts)) == len(texts):
            break
    else:
        return [f"Range_{number}" for number in range(1, len(edges))]
    opening, closing = (list(mark * (len(edges) - 1)) for mark in ("(]" if is_right else "[)"))
    if is_closed:
        opening[0], closing[-1] = "[", "]"
    return [
        f"{a}{low},{high}{b}" for a, low, high, b in zip(opening, texts, texts[1:], closing, strict=False)
    ]


def _pasting(default: str) -> Function:
    def paste(site: CallSite, x: Operand, *others: Operand, sep: Operand | None = None) -> Factor:
        codes, labels = np.zeros(check_lengths([x, *others]), dtype=np.int64), [""]
        for number, operand in enumerate((x, *others)):
            glue = "" if not number else default if sep is None else "".join(labels_of(sep))
            factor = as_factor(*operand)
            if factor.missing() is not None:
                warn(f"In {site.call.text}, missing values of {operand[1]} become the text NA, as in R.")
            words = ("NA", *factor.levels)
            codes, cells = distinct_numbers(codes * len(words) + factor.codes + 1)
            labels = [labels[cell // len(words)] + glue + words[cell % len(words)] for cell in cells.tolist()]
        return factor_from_labels(codes, labels, "text")

    return paste


def _rank(
    site: CallSite, x: Operand, na_last: Operand | None = None, ties_method: Operand | None = None
) -> Numeric:
    """New data are ranked among the fitted values."""
    ties = "average" if ties_method is None else "".join(labels_of(ties_method))
    placement = "TRUE" if na_last is None else "".join(labels_of(na_last))
    if ties not in ("average", "min", "max", "first") or placement not in ("TRUE", "keep"):
        raise site.error('ties.method is "average", "min", "max" or "first", and na.last is TRUE or "keep".')
    if is_labelled(x[0]):
        raise site.error(
            f"{x[1]} holds labels. To rank by the order of its levels, write as.numeric(factor(x))."
        )
    values = numbers_of(x)
    is_missing = np.isnan(values)
    (fitted,) = site.remember(lambda: (np.sort(values[~is_missing]),))
    low, high = np.searchsorted(fitted, values, "left") + 1.0, np.searchsorted(fitted, values, "right")
    if ties == "first":
        order = np.argsort(values, kind="stable")
        low[order] += np.arange(len(values)) - np.searchsorted(values[order], values[order])
    ranks = vector({"average": (low + high) / 2, "max": high}.get(ties, low))
    ranks.values[is_missing] = np.nan
    if placement == "TRUE" and is_missing.any():
        warn(f'{site.call.text} ranks missing values last, as in R. To drop them, add na.last="keep".')
        ranks.values[is_missing, 0] = len(fitted) + 1 + np.arange(is_missing.sum())
    return ranks


def _seq(
    site: CallSite,
    from_: Operand | None = None,
    to: Operand | None = None,
    by: Operand | None = None,
    length_out: Operand | None = None,
) -> Numeric:
    if from_ is not None and to is None and by is None and length_out is None:
        last = from_ if len(from_[0]) == 1 else (vector(len(from_[0])), from_[1])
        from_, to = None, last
    start, stop, step, count = (
        None if each is None else single_number(each) for each in (from_, to, by, length_out)
    )
    if count is None:
        start, stop = (1.0 if each is None else each for each in (start, stop))
        step = math.copysign(1.0, stop - start) if step is None else step
        span = 0.0 if stop == start else (stop - start) / step if step else -1.0
        count = np.floor(span + SEQUENCE_FUZZ) + 1
    elif start is not None and stop is not None:
        if step is not None:
            raise site.error("give at most three of from, to, by and length.out.")
        step = (stop - start) / max(math.ceil(count) - 1, 1)
    if not 0 < count <= MAX_SEQUENCE_LENGTH:
        raise site.error(
            f"the sequence must have 1 to {MAX_SEQUENCE_LENGTH:,} numbers. Check the sign of by."
        )
    steps = np.arange(math.ceil(count)) * (1.0 if step is None else step)
    return vector(steps + (start if start is not None else 1.0 if stop is None else stop - steps[-1]))


def _transpose(_: CallSite, x: Operand) -> Numeric:
    numeric = as_numeric(*x)
    labels = None if numeric.row_labels is None else tuple(map(label_of, numeric.row_labels))
    rows = None if numeric.column_labels is None else pd.Index(numeric.column_labels)
    return Numeric(np.ascontiguousarray(numeric.values.T), labels, is_matrix=True, row_labels=rows)


def _by_row(averages: bool) -> Function:
    def function(_: CallSite, x: Operand, na_rm: Operand | None = None) -> Numeric:
        values = as_numeric(*x).values
        counted = ~np.isnan(values) if single_flag(na_rm, False) else np.ones(values.shape, dtype=bool)
        return vector(values.sum(axis=1, where=counted) / (counted.sum(axis=1) if averages else 1))

    return function


def _quantile(
    site: CallSite, x: Operand, probs: Operand | None = None, na_rm: Operand | None = None
) -> Numeric:
    def learn() -> tuple[np.ndarray]:
        values, shares = numbers_of(x), np.linspace(0, 1, 5) if probs is None else numbers_of(probs)
        present = values[~np.isnan(values)]
        if not len(present) or (len(present) < len(values) and not single_flag(na_rm, False)):
            raise site.error(f"{x[1]} has missing values. Add na.rm=TRUE.")
        if not np.all((shares >= 0) & (shares <= 1)):
            raise site.error("probs must lie between 0 and 1.")
        return (np.quantile(present, shares),)

    return vector(site.remember(learn)[0])


VECTORS: dict[str, Function] = {
    "cut": _cut,
    "paste": _pasting(" "),
    "paste0": _pasting(""),
    "rank": _rank,
    "seq": _seq,
    "t": _transpose,
    "rowSums": _by_row(averages=False),
    "rowMeans": _by_row(averages=True),
    "quantile": _quantile,
}
