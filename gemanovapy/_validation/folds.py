"""Which observations are left out together."""

import numbers
from collections.abc import Sequence

import numpy as np

from gemanovapy._design.cells import CellDesign, distinct_rows
from gemanovapy._design.responses import ResponseValues
from multanova._arguments import check_choice, check_count
from multanova.errors import InputError
from multanova.formula import as_factor
from multanova.rbase.random import Stream


def assign_folds(folds: object, designs: Sequence[CellDesign], stream: Stream) -> np.ndarray:
    """Each observation's fold, from 0, for models of the same rows."""
    observations = designs[0].observations
    n_rows = len(observations.rows)
    cells = distinct_rows([design.cell_of_row for design in designs], n_rows)[1]
    # Numbering the rows in the order of their cells makes the folds independent of the table's order.
    places = np.argsort(np.argsort(cells, kind="stable"))
    if folds is None or isinstance(folds, str):
        by_cell = folds is not None and check_choice("folds", folds, ("loo", "cells")) == "cells"
        fold_of_row = cells if by_cell else places
    elif isinstance(folds, numbers.Real):
        count = check_count("folds", folds, minimum=2)
        if count > n_rows:
            raise InputError(
                f"folds={count} exceeds the {n_rows} observations. None leaves out one at a time."
            )
        fold_of_row = stream.permutation(n_rows)[places] % count
    else:
        fold_of_row = _labelled_folds(folds, observations)
    if not fold_of_row.any():
        raise InputError("Cross-validation needs at least two folds, and these data give one.")
    return fold_of_row


def _labelled_folds(folds: object, observations: ResponseValues) -> np.ndarray:
    is_like_array = isinstance(folds, np.ndarray) and folds.shape == observations.shape
    codes = as_factor(np.ravel(np.asarray(folds)) if is_like_array else folds, "folds").codes
    if len(codes) == observations.n_given:
        codes = codes[observations.rows]
    elif len(codes) == (starts_row := observations.starts_row()).sum():
        codes = codes[np.cumsum(starts_row) - 1]
    if len(codes) != len(observations.rows):
        raise InputError(
            f"folds has {len(codes)} labels. Give one for each of the {observations.n_given} rows."
        )
    if codes.min() < 0:
        raise InputError("folds has missing labels. Give every observation a fold.")
    return np.unique(codes, return_inverse=True)[1]
