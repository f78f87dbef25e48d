"""What every variable must satisfy, whatever the model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from multanova.errors import InputError, warn
from multanova.formula.data._variables import Factor, Numeric, Variable

# A saturated fit to a few group means is common; to more rows than this it is a slip.
_MOST_UNREPLICATED_LEVELS = 20
_SHARE_DROPPED_QUIETLY = 0.2


def common_length(variables: Mapping[str, Variable], n_data_rows: int) -> int:
    """The number of rows that the variables share. The data's own number decides which one is blamed."""
    lengths = {name: len(variable) for name, variable in variables.items()}
    if len(set(lengths.values())) <= 1:
        return next(iter(lengths.values()), n_data_rows)
    reference = max(lengths, key=lambda name: (lengths[name] == n_data_rows, lengths[name] > 1))
    odd = next(name for name in lengths if lengths[name] != lengths[reference])
    fix = "Give one value for each row."
    if lengths[odd] == 1:
        fix += " To use a column whose name is held in a variable, put the name into the formula's text."
    for name, other in ((reference, odd), (odd, reference)):
        variable = variables[name]
        if (
            isinstance(variable, Numeric)
            and variable.is_matrix
            and variable.values.shape[1] == lengths[other]
        ):
            fix = f"{name} seems transposed: its rows must be the observations. Pass its .T."
    raise InputError(
        f"Lengths differ: {reference} has {lengths[reference]} rows, but {odd} has {lengths[odd]}. {fix}"
    )


def warn_if_reordered(name: str, index: pd.Index, other_name: str, other: pd.Index) -> None:
    if not index.equals(other) and index.is_unique and other.is_unique and set(index) == set(other):
        warn(
            f"{name} and {other_name} have the same row labels in different orders. Rows are matched "
            "by position, as in R; to match them by label, reorder one with .loc[other.index]."
        )


def check_finite(variable: Numeric, name: str, row_labels: pd.Index | None) -> None:
    infinite = np.isinf(variable.values)
    if np.count_nonzero(infinite):
        row, column = divmod(int(infinite.argmax()), infinite.shape[1])
        where = f"row {row if row_labels is None else row_labels[row]}"
        if variable.is_matrix:
            where += f", column {variable.column_labels[column] if variable.column_labels else column}"
        raise InputError(
            f"{name} holds infinite values ({np.count_nonzero(infinite)}, the first in {where}). "
            "Correct them, or set them to NaN to mark them as missing."
        )


def check_not_identifier(factor: Factor, name: str) -> None:
    if len(factor.levels) == len(factor) > _MOST_UNREPLICATED_LEVELS:
        raise InputError(
            f"{name} has a level for each of the {len(factor):,} rows, as an id column has, so as a fixed "
            f"factor it leaves nothing to test. Leave it out; with a dot, write '. - {name}'."
        )


def warn_of_missing_levels(variables: Mapping[str, Variable], missing: Mapping[str, np.ndarray]) -> None:
    """pandas reads the labels None, null and NA as missing. Rows that are wholly empty do not count."""
    is_empty = np.logical_and.reduce(list(missing.values())) & (len(missing) == len(variables) > 1)
    for name, mask in missing.items():
        count, n_rows = np.count_nonzero(mask & ~is_empty), np.count_nonzero(~is_empty)
        if isinstance(variables[name], Factor) and count > _SHARE_DROPPED_QUIETLY * n_rows:
            warn(
                f"{name} is missing in {count} of {n_rows} rows, which are dropped. If a level is called "
                "None, null or N/A, pandas has read it as missing: read the file with rbase.read_csv. If "
                "it is written only in the first row of each group, fill it down with .ffill()."
            )


def check_levels(factor: Factor, name: str) -> None:
    if len(factor.levels) < 2:
        raise InputError(
            f"{name} has only one level ({factor.levels[0]!r}) in the rows used; a factor needs at least "
            "two. Drop it from the model, or use data in which it varies."
        )
    if factor.numeric_levels is not None and np.isinf(factor.numeric_levels).any():
        raise InputError(
            f"{name} holds infinite values. Correct them, or set them to NaN to mark them as missing."
        )
