"""Sizes past which a formula is refused at once. Each lies far above real use."""

from multanova.errors import InputError

MAX_FORMULA_CHARACTERS = 100_000
MAX_NESTING = 50
MAX_TERMS = 5_000
# Pairs of terms that the products and powers of one formula may visit.
MAX_TERM_PRODUCTS = 2_000_000
MAX_MATRIX_COLUMNS = 50_000
# 4 GB of doubles. It holds for a model matrix and for each value computed inside a formula.
MAX_MATRIX_CELLS = 500_000_000
MAX_SEQUENCE_LENGTH = 10_000_000
MAX_POLY_DEGREE = 100
# Where R stops too: beyond it the polynomials cannot be held in doubles.
MAX_ORDERED_LEVELS = 95


def check_cells(n_rows: int, n_columns: int, name: str) -> None:
    if n_rows * n_columns > MAX_MATRIX_CELLS:
        raise InputError(
            f"{name} would have {n_rows:,} rows and {n_columns:,} columns; the limit is "
            f"{MAX_MATRIX_CELLS:,} cells."
        )
