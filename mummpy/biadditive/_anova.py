"""What each further term takes from the residual sum of squares."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mummpy.biadditive._cells import Cells
from mummpy.biadditive._identification import identify
from mummpy.biadditive._least_squares import Problem, solve
from mummpy.biadditive._models import FINLAY_WILKINSON, SHIFTED, Model


class Stage(NamedTuple):
    """A fit on the way to the full model: its table, and its lack of fit with the degrees of freedom."""

    table: np.ndarray
    misfit: float
    df: int


def stage(problem: Problem, model: Model, rank: int) -> Stage:
    solution = solve(problem, model, rank)
    df = np.count_nonzero(problem.weights) - identify(model, rank, problem.weights).n_parameters
    return Stage(
        solution.table, solution.misfit if df and solution.misfit > problem.negligible else 0.0, int(df)
    )


def _named_stages(cells: Cells, problem: Problem, model: Model, rank: int) -> Iterator[tuple[str, Stage]]:
    if model.row_effects or model.col_effects:
        yield "", stage(problem, SHIFTED, 0)
    if model.row_effects and model.col_effects:
        yield cells.row_name, stage(problem, FINLAY_WILKINSON, 0)
    yield (cells.cols if model.col_effects else cells.rows).name, stage(problem, model, 0)
    for number in range(1, rank + 1):
        yield f"PC{number}", stage(problem, model, number)


def sums_of_squares(cells: Cells, problem: Problem, model: Model, rank: int) -> pd.DataFrame:
    """The sequential table: main effects, terms, and what is left between and within the cells."""
    names, stages = zip(*_named_stages(cells, problem, model, rank), strict=True)
    labels = [*names[1:], "Residuals"]
    squares = -np.diff([*(fit.misfit for fit in stages), 0.0])
    df = -np.diff([*(fit.df for fit in stages), 0])
    if cells.nobs > cells.n_cells:
        labels[-1:] = ["Lack of fit", "Pure error"]
        squares, df = np.append(squares, cells.within), np.append(df, cells.nobs - cells.n_cells)
    squares = cells.in_squared_units(np.maximum(squares, 0.0))
    return pd.DataFrame({"SS": squares, "DF": df, "MS": squares / np.where(df > 0, df, np.nan)}, labels)
