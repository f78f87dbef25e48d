"""The base of every result: R-style field access, copying, storing and showing."""

import copy
import functools
import sys
from collections.abc import Mapping
from typing import Any, Self

import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import InputError, UnknownFieldError
from multanova.results._calls import FitCall
from multanova.results._html import report_html
from multanova.results._readable import readable
from multanova.results._text import Report, Table, results_table, vector_table

PICKLE_FORMAT = 2
_FORMAT_KEY = "_pickle_format"
_ASCII = str.maketrans({"‘": "'", "’": "'", "“": '"', "”": '"', "±": "+/-", "×": "x", "−": "-", "²": "^2"})


def report_text(report: Report) -> str:
    """The report as the console can show it."""
    text = "\n".join(block.text if isinstance(block, Table) else block for block in report)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_ASCII).encode(encoding, "backslashreplace").decode(encoding)
    return text


def stored_report(report: Report) -> list[Any]:
    """A report as plain state. It also takes the records of format 1."""
    return [block if isinstance(block, str) else dict(vars(block)) for block in report]


def restored_report(stored: list[Any]) -> Report:
    return [block if isinstance(block, str) else Table(**block) for block in stored]


class Result:
    """Subclass as a dataclass with `repr=False, eq=False`, and override `_report`.

    A pickle holds the public class name and plain state: builtins, NumPy and pandas objects, and other
    public results. A class that holds anything else overrides `_stored`, `_restored` and `_from_format_1`.
    """

    def _report(self) -> Report:
        """The blocks that `print` joins with newlines and notebooks show as HTML."""
        report: Report = []
        for name in self.keys():
            value = getattr(self, name)
            report.append(f"${name}")
            report.append(Table(value, str(value)) if isinstance(value, pd.DataFrame) else str(value))
            report.append("")
        return report

    def keys(self) -> list[str]:
        """The names of the fields, as R's `names(fit)`."""
        names = [*getattr(self, "__dataclass_fields__", ())]
        for owner in reversed(type(self).__mro__):
            members = vars(owner).items()
            names += [n for n, m in members if isinstance(m, property | functools.cached_property | readable)]
        return [name for name in dict.fromkeys(names) if not name.startswith("_")]

    def __getitem__(self, name: str) -> Any:
        field = name.replace(".", "_") if isinstance(name, str) else name
        if field not in self:
            raise UnknownFieldError(
                f"{type(self).__name__} has no field {name!r}. {suggestion(field, self.keys())}"
            )
        return getattr(self, field)

    def __contains__(self, name: object) -> bool:
        fields = self.keys()
        return isinstance(name, str) and name.replace(".", "_") in fields

    # Without this, Python would iterate by calling __getitem__(0).
    __iter__ = None

    def copy(self) -> Self:
        """An independent copy, which R makes on assignment."""
        return copy.deepcopy(self)

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(dict(vars(self)), memo))
        return twin

    def _stored(self) -> dict[str, Any]:
        """The plain state. Its keys are a stored format: whatever can be rebuilt stays out of it."""
        held = vars(self)
        return {name: held[name] for name in getattr(self, "__dataclass_fields__", held) if name in held}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        """The instance's attributes, rebuilt from the plain state."""
        return state

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        """The plain state, from an instance's attributes in format 1. Private objects come as records."""
        return attributes

    def __getstate__(self) -> dict[str, Any]:
        call = vars(self).get("_made_by")
        return {**self._stored(), "_made_by": call and call.stored(), _FORMAT_KEY: PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored_format, call = state.pop(_FORMAT_KEY), state.pop("_made_by", None)
        if stored_format > PICKLE_FORMAT:
            raise InputError(
                f"This result was stored in format {stored_format}, and this multanova reads up to "
                f"{PICKLE_FORMAT}. Upgrade multanova to open it."
            )
        vars(self).update(self._restored(self._from_format_1(state) if stored_format == 1 else state))
        if call:
            vars(self)["_made_by"] = FitCall.restored(call)

    def __repr__(self) -> str:
        return report_text(self._report())

    def _repr_html_(self) -> str:
        return report_html(self._report())


def blocks_of(value: object) -> Report:
    """How one value shows within a report."""
    if hasattr(type(value), "_report"):
        return list(value._report())  # type: ignore[attr-defined]
    if isinstance(value, pd.DataFrame):
        return [results_table(value)]
    if isinstance(value, Mapping):
        return Tables(value)._report()
    return [vector_table(value) if isinstance(value, pd.Series) else str(value)]


class Tables(dict[Any, Any]):
    """A dict of tables that prints as R's list does, and shows as HTML in a notebook."""

    def _report(self) -> Report:
        return [block for name, value in self.items() for block in (f"${name}", *blocks_of(value), "")]

    def __repr__(self) -> str:
        return report_text(self._report() or ["list()"])

    def _repr_html_(self) -> str:
        return report_html(self._report())

    def __reduce__(self) -> tuple[Any, ...]:
        """Stored as a plain dict, so `_restored` wraps it again."""
        return dict, (dict(self),)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Tables":
        return Tables(copy.deepcopy(dict(self), memo))
