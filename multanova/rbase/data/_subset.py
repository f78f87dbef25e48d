"""R's subset of a data frame."""

from typing import Any

import numpy as np
import pandas as pd

from multanova._public import not_offered, public
from multanova.errors import InputError
from multanova.formula import caller_scope, from_foreign, select_columns, select_positions, take_rows


@public
@not_offered(drop="Take the column from the result instead.")
def subset(data: Any, subset: Any = None, select: Any = None) -> pd.DataFrame:
    """Choose rows and columns of a table, as R's `subset`. Factors keep all their levels.

    Args:
        data: A pandas, polars or pyarrow frame.
        subset: The rows: an R expression such as `"Assessor != 7 & Cutting > 2"`, a mask, positions from 0,
            or labels in a pandas Index. In an expression 7 matches the level "7", and NA counts as false.
        select: The columns: a list of names, a mask, positions from 0, or an R expression such as
            `"c(Assessor, Noise:Cutting)"` or `"-Repeat"`.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> subset(load_TVbo(), "Assessor != 7 & TVset == 'TV1'", select="c(Assessor, Cutting)").shape
        (56, 2)
    """
    table, scope = from_foreign(data), caller_scope()
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"data must be a data frame (pandas, polars or pyarrow), not {type(data).__name__}. "
            "The table comes first, then the condition."
        )
    rows = np.arange(len(table))
    if subset is not None:
        rows = select_positions(subset, table.index, data=table, scope=scope, allow_empty=True)
    chosen = take_rows(table, rows)
    chosen = chosen if select is None else chosen.take(select_columns(select, table.columns, scope), axis=1)
    return chosen.copy()
