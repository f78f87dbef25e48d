"""A DataFrame that prints as R's analysis of variance tables do."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from multanova._result import Report, Table, _block_html
from multanova.rbase._printing import anova_table


class AnovaTable(pd.DataFrame):
    """A DataFrame of tests that prints in R's layout. Whatever is derived from it is a plain DataFrame."""

    _metadata = ["_heading", "_footer", "_digits", "_margin"]  # noqa: RUF012  (pandas declares it so)
    _heading: Sequence[str] = ()
    _footer: Sequence[str] = ()
    _digits = 5
    _margin = 0

    def _titled(
        self, heading: Sequence[str] = (), footer: Sequence[str] = (), digits: int = 5, margin: int = 0
    ) -> Self:
        self._heading, self._footer, self._digits, self._margin = (
            tuple(heading),
            tuple(footer),
            digits,
            margin,
        )
        return self

    def __copy__(self, deep: bool = True) -> Self:
        return type(self)(self.copy()).__finalize__(self)

    def __deepcopy__(self, memo: object = None) -> Self:
        return self.__copy__()

    def _report(self) -> Report:
        frame = pd.DataFrame(self)
        # The caller may have emptied the table, or added a column of text.
        if frame.empty or any(dtype.kind not in "iuf" for dtype in frame.dtypes):
            return [*self._heading, Table(frame, repr(frame))]
        return [*self._heading, self._table(frame), *self._footer]

    def _table(self, frame: pd.DataFrame) -> Table:
        undefined = np.zeros(frame.shape, dtype=bool)
        if "Mean Sq" in frame:
            # Only the residuals have no test; any other gap is 0 / 0.
            undefined[:-1] = True
            undefined[-1] = frame.columns == "Mean Sq"
        labelled = frame.rename(lambda label: str(label).ljust(self._margin))
        return anova_table(labelled, self._digits, undefined=undefined)

    def __repr__(self) -> str:
        return "\n".join(block.text if isinstance(block, Table) else block for block in self._report())

    def _repr_html_(self) -> Any:
        return f"<div>{''.join(map(_block_html, self._report()))}</div>"
