"""The summary of a biadditive fit."""

from dataclasses import dataclass

import pandas as pd

from multanova._public import public
from multanova.results import Report, Result, matrix_table

PRINTED_DIGITS = 5


@public
@dataclass(repr=False, eq=False)
class BiadditiveSummary(Result):
    """A fit with the parameters of every level.

    Attributes:
        anova: Sequential sums of squares (SS, DF, MS); None for the assessor model and the mixed models.
        rows: The parameters of the first factor's levels.
        cols: The parameters of the second factor's levels; BLUPs in a mixed model.
    """

    anova: pd.DataFrame | None
    rows: pd.DataFrame
    cols: pd.DataFrame
    _heading: Report

    def _report(self) -> Report:
        tables = [
            ("Sums of squares", self.anova),
            *((side.index.name, side) for side in (self.rows, self.cols)),
        ]
        report = list(self._heading)
        for title, table in tables:
            if table is not None and table.size:
                report += ["", f"{title}:", matrix_table(table.rename_axis(None), PRINTED_DIGITS)]
        return report
