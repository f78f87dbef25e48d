"""What every variable must satisfy, whatever the model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from multanova.errors import InputError
from multanova.formula._variables import Factor, Numeric, Variable


def common_length(variables: Mapping[str, Variable], expected: int | None) -> int:
    """The number of rows. `expected` is that of the data frame, if there is one."""
    reference = "the data have"
    for name, variable in variables.items():
        if expected is None:
            reference, expected = f"{name} has", len(variable)
        if len(variable) != expected:
            is_transposed = isinstance(variable, Numeric) and variable.values.shape[1] == expected
            fix = "Transpose it: rows are observations." if is_transposed else "Give one value for each row."
            raise InputError(
                f"Lengths differ: {reference} {expected} rows, but {name} has {len(variable)}. {fix}"
            )
    return expected or 0


def check_finite(variable: Numeric, name: str, row_labels: pd.Index | None) -> None:
    infinite = np.isinf(variable.values)
    if infinite.any():
        row, column = divmod(int(infinite.argmax()), infinite.shape[1])
        where = f"row {row if row_labels is None else row_labels[row]}"
        if variable.is_matrix:
            where += f", column {variable.column_labels[column] if variable.column_labels else column}"
        raise InputError(
            f"{name} holds infinite values ({np.count_nonzero(infinite)}, the first in {where}). "
            "Correct them, or set them to NaN to mark them as missing."
        )


def check_levels(factor: Factor, name: str) -> None:
    if len(factor.levels) < 2:
        raise InputError(
            f"{name} has only one level ({factor.levels[0]!r}) in the rows used; a factor needs at least "
            "two. Drop it from the model, or use data in which it varies."
        )
