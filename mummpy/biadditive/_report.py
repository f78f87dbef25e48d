"""The summary of a biadditive fit, and its tidy rows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.results import Report, Result, blocks_of, matrix_table, restored_report, stored_report

PRINTED_DIGITS = 5


@public
@dataclass(repr=False, eq=False)
class BiadditiveSummary(Result):
    """A fit with the parameters of every level.

    Attributes:
        anova: Sequential sums of squares (SS, DF, MS); None for the assessor model and the mixed models.
        rows: The parameters of the first factor's levels.
        cols: The parameters of the second factor's levels; BLUPs in a mixed model.
        slope_test: The slopes against 1, for `finlay_wilkinson` and `assessor_model`.
    """

    anova: pd.DataFrame | None
    rows: pd.DataFrame
    cols: pd.DataFrame
    _heading: Report
    slope_test: pd.DataFrame | None = None

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"_heading": stored_report(self._heading)}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        return state | {"_heading": restored_report(state["_heading"])}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        return attributes | {"_heading": stored_report(attributes["_heading"])}

    def _report(self) -> Report:
        tables = [
            ("Sums of squares", self.anova),
            *((side.index.name, side) for side in (self.rows, self.cols)),
        ]
        report = list(self._heading)
        for title, table in tables:
            if table is not None and table.size:
                report += ["", f"{title}:", matrix_table(table.rename_axis(None), PRINTED_DIGITS)]
        if self.slope_test is not None:
            report += ["", "Slopes against 1:", *blocks_of(pd.DataFrame(self.slope_test))]
        return report


def tidy_table(parameters: Iterable[tuple[str, str, Any, Any]]) -> pd.DataFrame:
    """From each term with its group, estimates and standard errors. A Series gives a row for each level."""
    rows: list[tuple[Any, ...]] = []
    for term, group, estimates, errors in parameters:
        levels = estimates.index.tolist() if isinstance(estimates, pd.Series) else [""]
        each = zip(levels, np.ravel(estimates), np.broadcast_to(errors, len(levels)), strict=True)
        rows += [(term, group, *row) for row in each]
    return pd.DataFrame(rows, columns=["term", "group", "level", "estimate", "std.error"])


def parameter_labels(rows: pd.DataFrame) -> pd.Index:
    """Such as "mu", "PC1" for a singular value, and "PC1 gen A" for a score."""
    parts = zip(rows["term"], rows["group"], rows["level"], strict=True)
    return pd.Index([" ".join(filter(None, part)) for part in parts], dtype=object)
