"""Two small helpers that R's package took over from Matlab."""

import math
from collections.abc import Sequence

import numpy as np

from ffmanovapy.matrices._arguments import Labelled, Matrix, MatrixLike, as_list, read_matrix
from multanova._arguments import check_count, check_number
from multanova._public import public
from multanova.errors import InputError

# R's colon forgives this much, so that 0.1:1.1 ends at 1.1 despite rounding.
_COLON_FUZZ = float(np.finfo(np.float32).eps)
_LONGEST_SEQUENCE = 2**31 - 1


def split_columns(matrix: Matrix, widths: Sequence[int]) -> list[Matrix]:
    ends = np.cumsum(widths, dtype=np.int64).tolist()
    cuts = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
    return [
        Matrix(matrix.values[:, cut], matrix.rows, None if matrix.columns is None else matrix.columns[cut])
        for cut in cuts
    ]


@public
def m2c(M: MatrixLike, df: Sequence[int] | np.ndarray | None = None) -> list[Labelled]:
    """Split a matrix into a list of matrices, by columns.

    Args:
        M: The matrix.
        df: The number of columns in each part; by default 1 in each.

    Returns:
        The parts, with the labels of `M`.
    """
    matrix = read_matrix(M, "M", allow_nan=True)
    columns = matrix.values.shape[1]
    widths = [1] * columns if df is None else [check_count("df", width, 0) for width in as_list(df)]
    if sum(widths) != columns:
        raise InputError(f"df adds up to {sum(widths)}, but M has {columns} columns. They must be equal.")
    return [part.labelled() for part in split_columns(matrix, widths)]


@public
def matlabColon(from_: float, to: float) -> np.ndarray:
    """Matlab's `from:to`: steps of one, both ends included, and empty where `from_` exceeds `to`.

    Args:
        from_: The first number (R's `from`, which is a keyword in Python).
        to: The last possible number.

    Returns:
        Integers if `from_` is whole, else floats.
    """
    first, last = check_number("from_", from_), check_number("to", to)
    if first > last:
        return np.zeros(0, np.int64)
    if not last - first < _LONGEST_SEQUENCE:
        raise InputError(
            f"from_={from_} and to={to} must be finite and less than {_LONGEST_SEQUENCE:,} apart."
        )
    steps = np.arange(math.floor(last - first + _COLON_FUZZ) + 1)
    return steps + (int(first) if first.is_integer() and abs(first) <= _LONGEST_SEQUENCE else first)
