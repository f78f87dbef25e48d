"""The protocol that every fit answers."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula import from_foreign, take_rows
from multanova.results._calls import FitCall
from multanova.results._result import Result


class Fit(Result):
    """A fitted model. Make its function `@fitting`.

    A subclass supplies the methods `summary`, `coef`, `plot`, `tidy` and `glance`, the `@readable` methods
    `fitted` and `residuals`, and the fields `nobs` and `converged`. They are not declared here, because a
    dataclass would take an inherited attribute for a field's default.
    """

    def update(self, formula: Any = None, **changes: Any) -> Any:
        """Fit again with some arguments changed, as R's `update`.

        Args:
            formula: A new formula, in which a dot stands for the old side, as in ". ~ . - A:B".
            changes: Any other arguments of the function that made this fit, such as `data=` or `subset=`.
        """
        call: FitCall | None = vars(self).get("_made_by")
        if call is None:
            raise InputError(
                "This fit does not know the call that made it: it is part of another result, or was stored "
                "in format 1. Call its function again."
            )
        return call.repeated(formula, changes)

    def augment(self) -> pd.DataFrame:
        """The rows of the data that were fitted, with the columns .fitted and .resid.

        With several responses each has its own pair: .fitted_y1, .resid_y1, and so on.
        """
        fit: Any = self
        added = pd.concat([_columns(".fitted", fit.fitted()), _columns(".resid", fit.residuals())], axis=1)
        rows = self._data_rows(added.index)
        return pd.concat([rows.drop(columns=added.columns, errors="ignore"), added], axis=1)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with a sheet for each of the fit's tables. Labels never become formulas."""
        from multanova.results._export import write_workbook

        write_workbook(self._tables(), path)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained page with the fit's summary, tables and plots."""
        from multanova.results._export import write_page

        fit: Any = self
        call: FitCall | None = vars(self).get("_made_by")
        title, choices = (call.function, call.choices()) if call else (type(self).__name__, [])
        write_page(title, choices, fit.summary(), self._tables(), self._plots(), path)

    def _tables(self) -> dict[str, Any]:
        """What a report holds, by title: DataFrames, Series, or dicts of them."""
        fit: Any = self
        return {"Overview": fit.glance(), "Estimates": fit.tidy(), "Data": self.augment()}

    def _plots(self) -> list[Callable[[], Any]]:
        """The plots of a report. Each draws a figure and returns its axes."""
        fit: Any = self
        return [fit.plot]

    def _kept_rows(self) -> np.ndarray | None:
        """The positions in the data of the rows of `fitted`. It is asked where their labels are ambiguous."""
        return None

    def _data_rows(self, labels: pd.Index) -> pd.DataFrame:
        """The caller's table at these rows; without columns where the fit has no table."""
        call: FitCall | None = vars(self).get("_made_by")
        data = from_foreign(call.data) if call else None
        if isinstance(data, np.ndarray) and data.dtype.names:
            data = {name: data[name] for name in data.dtype.names}
        if isinstance(data, Mapping):
            vectors = {name: value for name, value in data.items() if np.ndim(value) == 1}
            same_length = len({len(value) for value in vectors.values()}) == 1
            data = pd.DataFrame({n: pd.Series(v).array for n, v in vectors.items()}) if same_length else None
            labelled = [value.index for value in vectors.values() if isinstance(value, pd.Series)]
            data = data.set_axis(labelled[0]) if data is not None and labelled else data
        if not isinstance(data, pd.DataFrame):
            return pd.DataFrame(index=labels)
        if data.columns.nlevels > 1:
            data = data.set_axis([".".join(filter(None, map(str, name))) for name in data.columns], axis=1)
        if data.index.is_unique and (positions := data.index.get_indexer(labels)).min(initial=0) >= 0:
            return take_rows(data, positions).set_axis(labels)
        kept = self._kept_rows()
        if kept is None and not data.index.equals(labels):
            return pd.DataFrame(index=labels)
        return (data if kept is None else take_rows(data, kept)).set_axis(labels)


def _columns(name: str, values: pd.Series | pd.DataFrame) -> pd.DataFrame:
    if isinstance(values, pd.Series):
        return values.to_frame(name)
    return values.set_axis(
        [name] if values.shape[1] == 1 else [f"{name}_{c}" for c in values.columns], axis=1
    )
