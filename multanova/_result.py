"""The base of every result: R-style field access, copying, storing and showing."""

import copy
import functools
import html
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import InputError, UnknownFieldError

# Raise this, and migrate in __setstate__, when a stored field is renamed, moved or reshaped.
PICKLE_FORMAT = 1
_FORMAT_KEY = "_pickle_format"
_MOST_HTML_ROWS = 200


@dataclass(frozen=True)
class Table:
    """A table within a report: `text` is R's layout, `frame` the same content for HTML."""

    frame: pd.DataFrame
    text: str


Report = list[str | Table]


def _block_html(block: str | Table) -> str:
    if isinstance(block, Table):
        return str(block.frame.to_html(escape=True, max_rows=_MOST_HTML_ROWS))
    text = block.strip("\n")
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""


class Result:
    """Subclass as a dataclass with `repr=False, eq=False`, and override `_report`."""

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
            names += [n for n, member in members if isinstance(member, property | functools.cached_property)]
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

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), _FORMAT_KEY: PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored_format = state.pop(_FORMAT_KEY)
        if stored_format > PICKLE_FORMAT:
            raise InputError(
                f"This result was stored in format {stored_format}, and this multanova reads up to "
                f"{PICKLE_FORMAT}. Upgrade multanova to open it."
            )
        vars(self).update(state)

    def __repr__(self) -> str:
        return "\n".join(block.text if isinstance(block, Table) else block for block in self._report())

    def _repr_html_(self) -> str:
        return f"<div>{''.join(map(_block_html, self._report()))}</div>"
