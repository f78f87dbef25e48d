"""The one DataFrame that prints in R's layout."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.results._html import report_html
from multanova.results._result import report_text, restored_report, stored_report
from multanova.results._text import Report, Table, anova_table, frame_table, results_table


@public
class AnovaTable(pd.DataFrame):
    """A DataFrame of results that prints in R's layout. Whatever is derived from it is a plain DataFrame."""

    _metadata = ["_heading", "_footer", "_digits", "_margin", "_layout"]  # noqa: RUF012  (pandas declares it so)
    _heading: Sequence[str | Table] = ()
    _footer: Sequence[str | Table] = ()
    _digits = 5
    _margin = 0
    _layout = "anova"

    def _titled(
        self,
        heading: Sequence[str | Table] = (),
        footer: Sequence[str | Table] = (),
        digits: int = 5,
        margin: int = 0,
        layout: str = "anova",
    ) -> Self:
        self._heading, self._footer = tuple(heading), tuple(footer)
        self._digits, self._margin, self._layout = digits, margin, layout
        return self

    def __copy__(self, deep: bool = True) -> Self:
        return type(self)(self.copy()).__finalize__(self)

    def __deepcopy__(self, memo: object = None) -> Self:
        return self.__copy__()

    def __getstate__(self) -> dict[str, Any]:
        texts = {name: stored_report(getattr(self, name)) for name in ("_heading", "_footer")}
        return dict(super().__getstate__()) | texts

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {name: value for name, value in state.items() if name != "_metadata"}
        # Format 1 had a second class for lmdme's tables.
        if "_before" in state:
            texts = {
                "_heading": stored_report(state.pop("_before")),
                "_footer": stored_report(state.pop("_after")),
            }
            state |= {**texts, "_layout": "frame", "_digits": 7}
        super().__setstate__(state)
        self._heading, self._footer = (
            tuple(restored_report(state.get(n) or [])) for n in ("_heading", "_footer")
        )

    def _notes(self) -> list[str]:
        texts = (block for block in (*self._heading, *self._footer) if isinstance(block, str))
        return [line.strip() for text in texts for line in text.splitlines() if line.strip()]

    def _report(self) -> Report:
        frame = pd.DataFrame(self)
        # The caller may have emptied the table, or added a column of text.
        if frame.empty or (self._layout == "anova" and any(d.kind not in "iuf" for d in frame.dtypes)):
            return [*self._heading, Table(frame, repr(frame))]
        return [*self._heading, self._table(frame), *self._footer]

    def _table(self, frame: pd.DataFrame) -> Table:
        if self._layout == "pandas":
            return Table(frame, repr(frame))
        if self._layout != "anova":
            return (frame_table if self._layout == "frame" else results_table)(frame, self._digits)
        undefined = np.zeros(frame.shape, dtype=bool)
        if "Mean Sq" in frame:
            # Only the residuals have no test; any other gap is 0 / 0.
            undefined[:-1] = True
            undefined[-1] = frame.columns == "Mean Sq"
        labelled = frame.rename(lambda label: str(label).ljust(self._margin))
        return anova_table(labelled, self._digits, undefined=undefined)

    def __repr__(self) -> str:
        return report_text(self._report())

    def _repr_html_(self) -> Any:
        return report_html(self._report())


def titled(
    frame: pd.DataFrame,
    heading: Sequence[str | Table] = (),
    footer: Sequence[str | Table] = (),
    *,
    layout: str = "results",
    digits: int = 5,
) -> AnovaTable:
    """`frame`, printing with these lines around it.

    `layout` is "anova" for R's print of an anova, "frame" for that of a data frame, "pandas" for a long
    table, and "results" for any other: blanks for NaN, and R's p-values in the columns named like them.
    """
    return AnovaTable(frame)._titled(heading, footer, digits, layout=layout)
