"""Which of R's objects are data, and what each becomes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from multanova.rbase.files._expression_set import ExpressionSet
from multanova.rbase.files.workspaces import _vectors
from multanova.rbase.files.workspaces._parser import Kind, RObject
from multanova.rbase.files.workspaces._vectors import ATOMIC, classes, labels

_KINDS = {
    **dict.fromkeys([Kind.FUNCTION, Kind.BUILTIN, Kind.SPECIAL], "a function"),
    **dict.fromkeys([Kind.ENVIRONMENT, Kind.GLOBAL, Kind.BASE, Kind.EMPTY, Kind.NAMESPACE], "an environment"),
    Kind.CALL: "a formula or call",
    Kind.POINTER: "a pointer to memory",
    Kind.ALTREP: "a vector that only its R package can expand",
}
_GENERAL_MATRICES = ("dgeMatrix", "dgCMatrix", "dgTMatrix")
_MOST_DENSE_CELLS = 2 * 10**8


class NotData(Exception):
    """An R object that has no twin here. The message says what kind it is."""


class Converter:
    def __init__(self) -> None:
        self.left_out: list[str] = []

    def convert(self, node: RObject, name: str) -> Any:
        try:
            return self._converted(node, name)
        except RecursionError:
            raise NotData("a list that is nested too deeply") from None
        # R lets any object carry any attributes, and one that belies its class must not cost the others.
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            raise NotData(f"a malformed {next(iter(classes(node)), 'object')}") from error

    def members(self, nodes: Iterable[tuple[str, RObject]], prefix: str) -> list[tuple[str, Any]]:
        members = []
        for name, node in nodes:
            try:
                members.append((name, self.convert(node, prefix + name)))
            except NotData as kind:
                self.left_out.append(f"{prefix}{name} ({kind})")
        return members

    def _converted(self, node: RObject, name: str) -> Any:
        attributes = node.attributes
        if node.kind == Kind.NULL:
            return None
        if node.kind in ATOMIC:
            if "contrasts" in attributes and "factor" in classes(node):
                self.left_out.append(f"the contrasts of {name} (kept only within a data frame)")
            names = attributes.get("dimnames" if "dim" in attributes else "names")
            return _vectors.shaped(_vectors.vector(node), attributes.get("dim"), names)
        if node.kind == Kind.PAIRLIST:
            return dict(
                self.members(((key or str(k + 1), x) for k, (key, x) in enumerate(node.value)), f"{name}$")
            )
        if node.kind == Kind.S4:
            return self._s4(node, name)
        if node.kind != Kind.LIST:
            raise NotData(_KINDS.get(node.kind, "an object of the R language"))
        if "POSIXlt" in classes(node):
            return _vectors.calendar_times(node)
        if "data.frame" in classes(node) + labels(attributes.get(".S3Class")):
            return self._data_frame(node, _vectors.row_names(attributes["row.names"]), name)
        return self._list(node, name)

    def _list(self, node: RObject, name: str) -> dict[str, Any] | list[Any]:
        names = labels(node.attributes.get("names"))
        # A dict would lose the elements that have no name, or share one.
        is_named = bool(names) and all(names) and len(set(names)) == len(names)
        keys = names if is_named else [str(number + 1) for number in range(len(node.value))]
        n_before = len(self.left_out)
        by_key = dict(self.members(zip(keys, node.value, strict=True), f"{name}$"))
        # A fit or a plot holds dozens of functions, which would bury the other names.
        if classes(node) and len(self.left_out) > n_before:
            self.left_out[n_before:] = [f"the code within {name} (of class {classes(node)[0]})"]
        return by_key if is_named else [by_key.get(key) for key in keys]

    def _data_frame(self, node: RObject, index: pd.Index, name: str) -> pd.DataFrame:
        names = labels(node.attributes.get("names")) or [str(k + 1) for k in range(len(node.value))]
        nodes, contrasts = [], {}
        for key, column in zip(names, node.value, strict=True):
            if "contrasts" in column.attributes and "factor" in classes(column):
                others = dict(column.attributes)
                for _, matrix in self.members([(key, others.pop("contrasts"))], f"the contrasts of {name}$"):
                    contrasts[key] = _vectors.stored_contrasts(column, matrix)
                column = RObject(column.kind, column.value, others)
            nodes.append((key, column))
        columns = []
        for key, column in self.members(nodes, f"{name}$"):
            if isinstance(column, dict | list):
                elements = column.values() if isinstance(column, dict) else column
                column = np.fromiter(elements, dtype=object, count=len(column))
            if getattr(column, "ndim", 0) in (1, 2) and len(column) == len(index):
                columns.append((key, column))
            else:
                self.left_out.append(f"{name}${key} (a column that is neither a vector nor a matrix)")
        frame = _vectors.data_frame(columns, index)
        if contrasts:
            frame.attrs["contrasts"] = contrasts
        return frame

    def _s4(self, node: RObject, name: str) -> Any:
        """Bioconductor's classes are known by their slots, which their many subclasses share."""
        slots, kind = node.attributes, next(iter(classes(node)), "unknown")
        if {"assayData", "phenoData", "featureData"} <= slots.keys():
            held = slots["assayData"]
            pairs = _pairs(held) if held.kind == Kind.LIST else sorted(held.value, key=lambda pair: pair[0])
            tables = (self.convert(slots[slot], f"{name}@{slot}") for slot in ("phenoData", "featureData"))
            return self._experiment(sorted(pairs, key=lambda pair: pair[0] != "exprs"), name, *tables)
        if {"assays", "colData", "elementMetadata"} <= slots.keys():
            samples = self.convert(slots["colData"], f"{name}@colData")
            return self._experiment(_assays(slots["assays"]), name, samples, self._row_data(slots, name))
        if {"data", "varMetadata"} <= slots.keys():
            return self.convert(slots["data"], name)
        if {"listData", "nrows", "rownames"} <= slots.keys():
            index = pd.Index(labels(slots["rownames"]) or range(int(slots["nrows"].value[0])))
            return self._data_frame(slots["listData"], index, name)
        if kind == "Rle":
            return _vectors.vector(slots["values"]).repeat(slots["lengths"].value.astype(int))
        if kind in _GENERAL_MATRICES:
            return _vectors.shaped(_dense(slots), slots["Dim"], slots["Dimnames"])
        raise NotData(f"an S4 object of class {kind}")

    def _row_data(self, slots: dict[str, RObject], name: str) -> pd.DataFrame:
        """A RangedSummarizedExperiment keeps its genes' names and data with their ranges."""
        holder = slots["rowRanges"].attributes if "rowRanges" in slots else slots
        named = next(
            (holder[slot].attributes for slot in ("ranges", "partitioning") if slot in holder), holder
        )
        if "rowRanges" in slots:
            self.left_out.append(f"{name}@rowRanges (genomic ranges)")
        table = self.convert(holder["elementMetadata"], f"{name}@rowData")
        return table.set_axis(labels(named.get("NAMES")) or table.index)

    def _experiment(
        self, assays: list[tuple[str, RObject]], name: str, samples: pd.DataFrame, features: pd.DataFrame
    ) -> ExpressionSet:
        matrices = {}
        for key, matrix in self.members(assays, f"{name}@assays$"):
            if np.shape(matrix) != (len(features), len(samples)):
                self.left_out.append(f"{name}@assays${key} (not a matrix of features by samples)")
                continue
            matrices[key] = pd.DataFrame(matrix)
            # Names such as 1, 2, ... are stored in the tables as automatic ones.
            features, samples = (
                table.set_axis(axis) if isinstance(table.index, pd.RangeIndex) else table
                for table, axis in zip((features, samples), matrices[key].axes, strict=True)
            )
        if not matrices:
            raise NotData("an experiment that holds no matrix")
        labelled = {
            key: x.set_axis(features.index).set_axis(samples.index, axis=1) for key, x in matrices.items()
        }
        return ExpressionSet(labelled, samples, features)


def _pairs(node: RObject) -> list[tuple[str, RObject]]:
    names = labels(node.attributes.get("names")) or [""] * len(node.value)
    return [(key or str(k + 1), x) for k, (key, x) in enumerate(zip(names, node.value, strict=True))]


def _assays(node: RObject) -> list[tuple[str, RObject]]:
    """Older versions of SummarizedExperiment keep the list in an environment."""
    held = dict(node.attributes[".xData"].value) if ".xData" in node.attributes else node.attributes
    return _pairs(held[".->data" if ".->data" in held else "data"].attributes["listData"])


def _dense(slots: dict[str, RObject]) -> np.ndarray:
    """The cells of a matrix of the package Matrix, by column."""
    values = _vectors.vector(slots["x"])
    if "i" not in slots:
        return np.asarray(values)
    n_rows, n_columns = slots["Dim"].value.tolist()
    if n_rows * n_columns > _MOST_DENSE_CELLS:
        raise NotData(f"a sparse matrix of {n_rows} x {n_columns}, too large to fill in")
    columns = slots["j"].value if "j" in slots else np.repeat(np.arange(n_columns), np.diff(slots["p"].value))
    return np.bincount(slots["i"].value + columns * n_rows, values, n_rows * n_columns)
