"""The `data` argument: a frame of any library, or a mapping."""

from collections.abc import Iterable, Iterator, Mapping, Sized

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import InputError
from multanova.formula.data._columns import label_of, to_list
from multanova.formula.data._foreign import foreign_frame
from multanova.formula.data._misreading import why_absent


class UnknownNameError(InputError):
    """A name is neither in the data nor among the caller's variables."""


class NamedColumns:
    """The named columns of a data frame or a mapping, each read only when it is asked for."""

    def __init__(self, data: object, name: str = "data") -> None:
        self.name = name
        self.row_labels: pd.Index | None = None
        stored = data.attrs.get("contrasts") if isinstance(data, pd.DataFrame) else None
        self.contrasts: Mapping[str, object] = stored if isinstance(stored, Mapping) else {}
        self._source: pd.DataFrame | Mapping[object, object]
        if isinstance(data, pd.DataFrame):
            self._source, self.row_labels = data, data.index
            is_nested = isinstance(data.columns, pd.MultiIndex)
            keys = to_list(data.columns.get_level_values(0).unique() if is_nested else data.columns)
        elif data is None or isinstance(data, Mapping):
            self._source = data or {}
            keys = list(self._source)
        elif isinstance(data, np.ndarray) and data.dtype.names:
            self._source = {field: data[field] for field in data.dtype.names}
            keys = list(self._source)
        elif (frame := foreign_frame(data)) is not None:
            self._source = {column.name: column for column in frame.iter_columns()}
            keys, self.row_labels = list(self._source), pd.RangeIndex(len(frame))
        else:
            fix = ""
            if isinstance(data, str):
                fix = (
                    " The formula comes first."
                    if "~" in data
                    else " Read the file first, as with pandas.read_csv."
                )
            raise InputError(
                f"{name} must be a data frame (pandas, polars or pyarrow) or a mapping of names to "
                f"columns, not {type(data).__name__}.{fix}"
            )
        self.names = list(map(label_of, keys))
        self._keys = dict(zip(self.names, keys, strict=True))

    def __contains__(self, name: str) -> bool:
        return name in self._keys

    def __getitem__(self, name: str) -> object:
        if name not in self._keys:
            raise self.unknown(name)
        if len(self._keys) < len(self.names) and self.names.count(name) > 1:
            raise InputError(f"{self.name} has more than one column named {name!r}. Rename or drop one.")
        source, key = self._source, self._keys[name]
        if isinstance(source, pd.DataFrame) and isinstance(source.columns, pd.MultiIndex):
            return _first_level(source, key)
        return source[key]

    def variable_names(self) -> Iterator[str]:
        """What "." stands for: a function that the user passes is not a variable."""
        is_frame = isinstance(self._source, pd.DataFrame)
        return (name for name in self.names if is_frame or not callable(self[name]))

    def n_rows(self) -> int:
        """For a formula with no variable to count them by."""
        if self.row_labels is not None:
            return len(self.row_labels)
        columns = [
            value for value in self._source.values() if np.iterable(value) and not isinstance(value, str)
        ]
        return next((len(column) for column in columns if isinstance(column, Sized)), 0)

    def unknown(self, name: str, scope: Iterable[str] = ()) -> UnknownNameError:
        """The error for a name that is not here, with its likeliest cause."""
        visible = [each for each in scope if not str(each).startswith("_")]
        if self.names:
            place = f"a column of {self.name}" + (", nor one of your variables" if visible else "")
            cause = why_absent(name, self.names, self._source) or suggestion(name, self.names)
        else:
            place = f"found: {self.name} has no columns, and you have no variable of that name"
            cause = suggestion(name, visible) if visible else f"Pass it in {self.name}."
        return UnknownNameError(f"{name!r} is not {place}. {cause}")


def _first_level(data: pd.DataFrame, key: object) -> pd.Series | pd.DataFrame:
    """The matrix under a first-level label; a lone column under it is a vector."""
    block = data.loc[:, data.columns.get_level_values(0) == key].droplevel(0, axis=1)
    return block.iloc[:, 0] if block.shape[1] == 1 else block
