"""Checks of the hypothesis and error observations of a single test."""

from collections.abc import Mapping

import numpy as np

from ffmanovapy.matrices._arguments import read_matrix
from ffmanovapy.matrices._regression import Errors
from multanova._arguments import check_count
from multanova.errors import InputError


def read_test_data(
    modelData: object, errorData: object, df: object = None, df_name: str = "df_error"
) -> tuple[np.ndarray, Errors]:
    """`errorData` is a matrix, or R's list of the rows that are not zero and the degrees of freedom."""
    if isinstance(errorData, Mapping) and not any(map(np.isscalar, errorData.values())):
        raise InputError(
            f"errorData has a part for each of {list(errorData)}. Pass that of the term's stratum."
        )
    parts = list(errorData.values()) if isinstance(errorData, Mapping) else errorData
    if (
        isinstance(parts, list | tuple)
        and len(parts) == 2
        and hasattr(parts[0], "shape")
        and np.isscalar(parts[1])
    ):
        errorData, df = parts[0], parts[1] if df is None else df
    errors = read_matrix(errorData, "errorData")
    responses = errors.values.shape[1]
    hypothesis = read_matrix(modelData, "modelData", vector_is_row=responses > 1)
    if hypothesis.values.shape[1] != responses or responses == 0:
        raise InputError(
            f"modelData has {hypothesis.values.shape[1]} columns and errorData has {responses}. Both need "
            "one column for each response."
        )
    rows = len(errors.values)
    if df is not None and check_count(df_name, df, 0) < rows:
        raise InputError(f"{df_name} is {df}, but errorData has {rows} rows, each a degree of freedom.")
    return hypothesis.values, Errors(errors.values, rows if df is None else check_count(df_name, df, 0))
