"""Where a formula's names are looked up: the data, then the caller's variables."""

from collections import ChainMap
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from multanova.errors import InputError, user_frame
from multanova.formula._columns import label_of
from multanova.formula._foreign import foreign_frame

Scope = Mapping[str, object]
_COMPREHENSIONS = ("<listcomp>", "<dictcomp>", "<setcomp>", "<genexpr>")


def caller_scope() -> Scope:
    """The user's locals and globals. Call it in the public function, and never store it."""
    frame = user_frame()[0]
    layers = [frame.f_locals]
    # A comprehension has a frame of its own, which lacks the variables that only the formula names.
    while (
        frame.f_code.co_name in _COMPREHENSIONS and frame.f_back and frame.f_back.f_globals is frame.f_globals
    ):
        frame = frame.f_back
        layers.append(frame.f_locals)
    return ChainMap(*layers, frame.f_globals)


class Table:
    """The named columns of a data frame or a mapping, each read only when it is asked for."""

    def __init__(self, data: object, name: str = "data") -> None:
        self.name = name
        self.row_labels: pd.Index | None = None
        self._source: pd.DataFrame | Mapping[object, object]
        if isinstance(data, pd.DataFrame):
            self._source, self.row_labels = data, data.index
            is_nested = isinstance(data.columns, pd.MultiIndex)
            keys = (data.columns.get_level_values(0).unique() if is_nested else data.columns).tolist()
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
            fix = " Read the file first, as with pandas.read_csv." if isinstance(data, str) else ""
            raise InputError(
                f"{name} must be a data frame (pandas, polars or pyarrow) or a mapping of names to "
                f"columns, not {type(data).__name__}.{fix}"
            )
        self.names = [key if type(key) is str else label_of(key) for key in keys]
        self._keys = dict(zip(self.names, keys, strict=True))

    def __contains__(self, name: str) -> bool:
        return name in self._keys

    def __getitem__(self, name: str) -> object:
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

    @property
    def index_names(self) -> list[object]:
        return [] if self.row_labels is None else list(self.row_labels.names)


def _first_level(data: pd.DataFrame, key: object) -> pd.Series | pd.DataFrame:
    """The matrix under a first-level label; a lone column under it is a vector."""
    block = data.loc[:, data.columns.get_level_values(0) == key].droplevel(0, axis=1)
    return block.iloc[:, 0] if block.shape[1] == 1 else block
