"""R's vectors, matrices and data frames as NumPy's and pandas'."""

from typing import Any

import numpy as np
import pandas as pd

from multanova.formula import label_of
from multanova.rbase.files.workspaces._parser import Kind, RObject
from multanova.rbase.files.workspaces._streams import INTEGER_NA

ATOMIC = frozenset({Kind.LOGICAL, Kind.INTEGER, Kind.REAL, Kind.COMPLEX, Kind.CHARACTER, Kind.RAW})
_SECONDS_A_DAY = 86_400
# Beyond these many seconds from 1970, nanoseconds overflow; beyond the second limit, microseconds.
_NANOSECOND_RANGE, _MICROSECOND_RANGE = 9e9, 9e12


def labels(node: RObject | None) -> list[str]:
    if node is None or node.kind not in ATOMIC:
        return []
    if node.kind != Kind.CHARACTER:
        return [label_of(value) for value in node.value.tolist()]
    return ["<NA>" if text is None else text for text in node.value]


def classes(node: RObject) -> list[str]:
    return labels(node.attributes.get("class"))


def vector(node: RObject) -> Any:
    if node.kind == Kind.CHARACTER:
        return np.array(node.value, dtype=object)
    values, kinds = node.value.copy(), classes(node)
    if node.kind in (Kind.LOGICAL, Kind.INTEGER):
        missing = values == INTEGER_NA
        if "factor" in kinds:
            return _factor(np.where(missing, 0, values), node)
        if node.kind == Kind.LOGICAL and missing.any() and "dim" not in node.attributes:
            return pd.arrays.BooleanArray(values != 0, missing)
        whole = values.astype(bool if node.kind == Kind.LOGICAL else np.int64)
        values = np.where(missing, np.nan, whole) if missing.any() else whole
    elif "integer64" in kinds:
        # The package bit64 keeps the bits of its integers in doubles.
        values = values.view(np.int64)
        missing = values == np.iinfo(np.int64).min
        return np.where(missing, np.nan, values) if missing.any() else values
    elif node.kind != Kind.RAW:
        # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
        values[np.isnan(values)] = np.nan
    if "Date" in kinds or "POSIXct" in kinds:
        return _times(values * float(_SECONDS_A_DAY if "Date" in kinds else 1))
    return values


def _factor(codes: np.ndarray, node: RObject) -> pd.Categorical:
    levels = labels(node.attributes.get("levels"))
    distinct = pd.Index(list(dict.fromkeys(levels)))
    positions = np.concatenate([[-1], distinct.get_indexer(levels)])
    return pd.Categorical.from_codes(positions[codes], distinct, ordered="ordered" in classes(node))


def _times(seconds: np.ndarray) -> np.ndarray:
    known = np.abs(seconds) < _MICROSECOND_RANGE
    times = np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64).view("datetime64[us]")
    times[~known] = np.datetime64("NaT", "us")
    return times.astype("datetime64[ns]") if np.all(np.abs(seconds[known]) < _NANOSECOND_RANGE) else times


def calendar_times(node: RObject) -> np.ndarray:
    """POSIXlt in UTC. Where the file does not name the time zone, the clock's reading is kept."""
    parts = dict(zip(labels(node.attributes.get("names")), node.value, strict=True))
    names = ("year", "mon", "mday", "hour", "min", "sec", "isdst")
    year, month, day, hour, minute, second, summer = np.broadcast_arrays(*(vector(parts[n]) for n in names))
    months = 12.0 * (year - 70) + month
    firsts = (
        np.nan_to_num(months).astype(np.int64).view("datetime64[M]").astype("datetime64[D]").view(np.int64)
    )
    clock = (firsts + day - 1) * _SECONDS_A_DAY + 3600.0 * hour + 60 * minute + second + 0 * months
    offsets = vector(parts["gmtoff"]).astype(float) if "gmtoff" in parts else np.full(1, np.nan)
    if not np.isnan(clock - offsets)[~np.isnan(clock)].any():
        return _times(clock - offsets)
    zone = next(iter(labels(node.attributes.get("tzone"))), "")
    try:
        local = pd.DatetimeIndex(_times(clock)).tz_localize(zone or "UTC", summer > 0, "shift_forward")
    except (LookupError, ValueError):
        return _times(clock)
    return np.asarray(local.tz_convert(None).to_numpy())


def shaped(values: Any, dim: RObject | None, names: RObject | None) -> Any:
    """`names` are the dimnames where there is a `dim`."""
    if dim is None:
        return pd.Series(values, index=labels(names)) if labels(names) else values
    array = np.asarray(values).reshape(dim.value.astype(int), order="F")
    if names is None or names.kind != Kind.LIST or array.ndim > 2:
        return array
    titles = labels(names.attributes.get("names")) or [""] * array.ndim
    axes = [
        pd.Index(labels(axis) or range(length), name=title or None)
        for axis, length, title in zip(names.value, array.shape, titles, strict=True)
    ]
    return pd.Series(array, *axes) if array.ndim == 1 else pd.DataFrame(array, *axes)


def row_names(node: RObject) -> pd.Index:
    if node.kind == Kind.CHARACTER:
        return pd.Index(labels(node))
    # Automatic row names are stored as NA and the number of rows.
    if len(node.value) == 2 and (node.value[0] == INTEGER_NA or np.isnan(node.value[0])):
        return pd.RangeIndex(abs(int(node.value[1])))
    if np.array_equal(node.value, np.arange(1, len(node.value) + 1)):
        return pd.RangeIndex(len(node.value))
    return pd.Index(labels(node))


def stored_contrasts(factor: RObject, contrasts: Any) -> Any:
    """An entry of `attrs["contrasts"]`: plain lists, so that pandas can compare them when it joins frames."""
    if np.ndim(contrasts) == 1:
        return str(contrasts[0])
    table = pd.DataFrame(contrasts)
    return {
        "levels": labels(factor.attributes.get("levels")),
        "columns": None if isinstance(table.columns, pd.RangeIndex) else list(table.columns),
        "values": table.to_numpy(float).tolist(),
    }


def data_frame(columns: list[tuple[str, Any]], index: pd.Index) -> pd.DataFrame:
    """Each column is a vector or a matrix with a row for each of `index`."""
    names: list[tuple[str, object]] = []
    vectors = []
    for name, column in columns:
        parts = pd.DataFrame(column).items() if column.ndim == 2 else [("", column)]
        for label, part in parts:
            label = ".".join(filter(None, label)) if isinstance(label, tuple) else label
            # R numbers the unnamed columns of a matrix from 1.
            names.append((name, str(label + 1) if isinstance(label, int) else label))
            vectors.append(part.array if isinstance(part, pd.Series) else part)
    frame = pd.DataFrame(dict(enumerate(vectors)), index=index)
    if any(label != "" for _, label in names):
        # Levels in order of appearance keep the columns sorted, as pandas wants for a look-up.
        codes, levels = zip(*(pd.Index(level).factorize() for level in zip(*names, strict=True)), strict=True)
        frame.columns = pd.MultiIndex(levels, codes)
    else:
        frame.columns = pd.Index([name for name, _ in names])
    return frame
