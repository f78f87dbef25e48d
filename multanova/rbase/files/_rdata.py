"""R's data files. The rdata package parses them, and this module makes pandas and NumPy objects."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import label_of

if TYPE_CHECKING:
    from rdata.parser import RObject, RObjectInfo

_LATIN1_FLAG, _UTF8_FLAG = 1 << 2, 1 << 3
_ATOMIC_TYPES = ("LGL", "INT", "REAL", "CPLX", "STR")
_KINDS = {"CLO": "a function", "ENV": "an environment", "LANG": "a formula or call", "S4": "an S4 object"}


class _NotDataError(Exception):
    """An R object that has no twin here. The message says what kind it is."""


@public
def read_rdata(file: str | os.PathLike[str]) -> Any:
    """Read a file written by R's `save` (.RData, .rda) or `saveRDS` (.rds).

    A data frame becomes a DataFrame, with two-level columns if it has matrix columns, so that `d["Y"]` is
    the matrix. A factor becomes a Categorical, a named vector a Series, a matrix with dimnames a DataFrame,
    any other vector or array an ndarray, a named list a dict and `NULL` None. R's automatic row names
    become pandas' default index, and times are in UTC. Functions, environments and the like are left out,
    with a warning.

    Args:
        file: The file's path.

    Returns:
        For `save`, a dict of the objects by name. For `saveRDS`, the object.
    """
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"file must be a path, not {type(file).__name__}.")
    path = Path(file).expanduser()
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from error
    root, encoding = _parse(content, path)
    converter = _Converter(encoding)
    try:
        result = converter.convert(root, path.name)
    except _NotDataError as kind:
        raise InputError(f"{path} holds {kind}. Save a data frame, array or list in R instead.") from None
    if converter.left_out:
        warn(f"Left out of {path.name}, because they are not data: {', '.join(converter.left_out)}.")
    return {} if result is None and path.suffix.lower() != ".rds" else result


def _parse(content: bytes, path: Path) -> tuple["RObject", str]:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    try:
        with warnings.catch_warnings():
            # rdata warns where the extension does not match the content, which alone decides here.
            warnings.simplefilter("ignore")
            parsed = parse_data(
                content, altrep_constructor_dict={**DEFAULT_ALTREP_MAP, b"deferred_string": _numbers_as_text}
            )
    except RecursionError:
        raise InputError(
            f"{path} holds too many objects, or nests them too deeply. Save them as one list in R."
        ) from None
    # The parser has no error of its own: damage surfaces as any of a dozen built-in ones.
    except Exception as error:
        raise InputError(
            f"{path} is not a file from R's save() or saveRDS(), or it is damaged, or it holds objects that "
            "cannot be read. Save only the data again in R; read a text table with pandas.read_csv."
        ) from error
    return parsed.object, parsed.extra.encoding or "utf-8"


def _numbers_as_text(state: "RObject") -> tuple["RObjectInfo", list["RObject"]]:
    """R stores as.character(numbers) unevaluated. rdata would write 17 digits for R's 15, and NA as "nan"."""
    from rdata.parser import RObject, RObjectInfo, RObjectType

    vector, element = (
        RObjectInfo(kind, False, False, False, 0, 0) for kind in (RObjectType.STR, RObjectType.CHAR)
    )
    texts = (
        None if pd.isna(number) else label_of(number).encode() for number in state.value[0].value.tolist()
    )
    return vector, [RObject(element, text, None) for text in texts]


class _Converter:
    def __init__(self, native_encoding: str) -> None:
        self._native_encoding = native_encoding
        self.left_out: list[str] = []

    def convert(self, node: "RObject", name: str) -> Any:
        node = node.referenced_object or node
        kind = node.info.type.name
        if kind in ("NIL", "NILVALUE"):
            return None
        if kind == "LIST":
            return dict(self._members(self._pairs(node), ""))
        if kind not in (*_ATOMIC_TYPES, "VEC"):
            raise _NotDataError(_KINDS.get(kind, "an object of the R language"))
        attributes = dict(self._pairs(node.attributes))
        if kind != "VEC":
            return self._shaped(self._vector(node, attributes), attributes)
        names = self._labels(attributes.get("names"))
        if "data.frame" in self._labels(attributes.get("class")):
            columns = self._members(list(zip(names, node.value, strict=True)), f"{name}$")
            return _data_frame(columns, self._row_names(attributes["row.names"]))
        # A dict would lose the elements that have no name, or share one.
        is_named = bool(names) and all(names) and len(set(names)) == len(names)
        keys = names if is_named else [str(number + 1) for number in range(len(node.value))]
        members = self._members(list(zip(keys, node.value, strict=True)), f"{name}$")
        by_key = dict(members)
        return by_key if is_named else [by_key.get(key) for key in keys]

    def _members(self, nodes: list[tuple[str, "RObject"]], prefix: str) -> list[tuple[str, Any]]:
        members = []
        for name, node in nodes:
            try:
                members.append((name, self.convert(node, prefix + name)))
            except _NotDataError as kind:
                self.left_out.append(f"{prefix}{name} ({kind})")
        return members

    def _pairs(self, node: "RObject | None") -> list[tuple[str, "RObject"]]:
        pairs: list[tuple[str, RObject]] = []
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag and (node.tag.referenced_object or node.tag)
            name = self._text(symbol.value) if symbol else None
            element, node = node.value
            pairs.append((name or str(len(pairs) + 1), element))
        return pairs

    def _text(self, node: "RObject") -> str | None:
        if node.value is None:
            return None
        flags = node.info.gp
        declared = "latin-1" if flags & _LATIN1_FLAG else "utf-8" if flags & _UTF8_FLAG else None
        try:
            return str(node.value.decode(declared or self._native_encoding))
        except (UnicodeDecodeError, LookupError):
            # Old files do not state their encoding; those that are not UTF-8 mostly come from Windows.
            return str(node.value.decode("cp1252", errors="replace"))

    def _labels(self, node: "RObject | None") -> list[str]:
        if node is None or node.info.type.name not in _ATOMIC_TYPES:
            return []
        if node.info.type.name != "STR":
            return [label_of(value) for value in node.value.tolist()]
        return ["<NA>" if text is None else text for text in map(self._text, node.value)]

    def _vector(self, node: "RObject", attributes: dict[str, "RObject"]) -> Any:
        if node.info.type.name == "STR":
            return np.array([self._text(element) for element in node.value], dtype=object)
        classes = self._labels(attributes.get("class"))
        if "factor" in classes:
            levels = self._labels(attributes.get("levels"))
            distinct = pd.Index(list(dict.fromkeys(levels)))
            codes = np.concatenate([[-1], distinct.get_indexer(levels)])[np.ma.filled(node.value, 0)]
            return pd.Categorical.from_codes(codes, distinct, ordered="ordered" in classes)
        values = np.array(node.value)
        if "integer64" in classes:
            # The package bit64 keeps the bits of its integers in doubles.
            values = values.view(np.int64)
            is_missing = values == np.iinfo(np.int64).min
            return np.where(is_missing, np.nan, values) if is_missing.any() else values
        if np.ma.is_masked(node.value):
            values = np.where(node.value.mask, np.nan, values)
        elif values.dtype.kind == "i":
            values = values.astype(np.int64)
        elif values.dtype.kind == "f":
            # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
            values[np.isnan(values)] = np.nan
        if "Date" in classes or "POSIXct" in classes:
            return pd.to_datetime(values, unit="D" if "Date" in classes else "s").to_numpy()
        return values

    def _shaped(self, values: Any, attributes: dict[str, "RObject"]) -> Any:
        if "dim" not in attributes:
            names = self._labels(attributes.get("names"))
            return pd.Series(values, index=names) if names else values
        array = np.asarray(values).reshape(attributes["dim"].value, order="F")
        if "dimnames" not in attributes or array.ndim > 2:
            return array
        dimnames = attributes["dimnames"]
        titles = self._labels(dict(self._pairs(dimnames.attributes)).get("names")) or [""] * array.ndim
        axes = [
            pd.Index(self._labels(labels) or range(length), name=title or None)
            for labels, length, title in zip(dimnames.value, array.shape, titles, strict=True)
        ]
        return pd.Series(array, *axes) if array.ndim == 1 else pd.DataFrame(array, *axes)

    def _row_names(self, node: "RObject") -> pd.Index:
        if node.info.type.name == "STR":
            return pd.Index(self._labels(node))
        # Automatic row names are stored as NA and the number of rows.
        if np.ma.is_masked(node.value):
            return pd.RangeIndex(abs(int(node.value[1])))
        if np.array_equal(node.value, np.arange(1, len(node.value) + 1)):
            return pd.RangeIndex(len(node.value))
        return pd.Index(self._labels(node))


def _data_frame(columns: list[tuple[str, Any]], index: pd.Index) -> pd.DataFrame:
    labels: list[tuple[str, object]] = []
    vectors = []
    for name, column in columns:
        if isinstance(column, dict | list):
            elements = column.values() if isinstance(column, dict) else column
            column = np.fromiter(elements, dtype=object, count=len(column))
        if column is None or column.ndim > 2 or len(column) != len(index):
            raise _NotDataError(f"a data frame whose column {name} is neither a vector nor a matrix")
        parts = pd.DataFrame(column).items() if column.ndim == 2 else [("", column)]
        for label, part in parts:
            # R numbers the unnamed columns of a matrix from 1.
            labels.append((name, str(label + 1) if isinstance(label, int) else label))
            vectors.append(part.array if isinstance(part, pd.Series) else part)
    frame = pd.DataFrame(dict(enumerate(vectors)), index=index)
    if any(label != "" for _, label in labels):
        # Levels in order of appearance keep the columns sorted, as pandas wants for a look-up.
        codes, levels = zip(
            *(pd.Index(level).factorize() for level in zip(*labels, strict=True)), strict=True
        )
        frame.columns = pd.MultiIndex(levels, codes)
    else:
        frame.columns = pd.Index([name for name, _ in labels])
    return frame
