"""What each further term takes from the residual sum of squares."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from multanova._distributions import f_tail
from multanova.results import AnovaTable, titled
from mummpy.biadditive._design._cells import Cells, in_squared_units
from mummpy.biadditive._design._means import WeightedMeans
from mummpy.biadditive._design._models import AMMI, FINLAY_WILKINSON, GGE, SHIFTED, TwoWayModel
from mummpy.biadditive.optimiser._identification import identify
from mummpy.biadditive.optimiser._least_squares import FittedTable, solve


class NestedFit(NamedTuple):
    """A fit on the way to the full model: its table, and its lack of fit with the degrees of freedom."""

    table: np.ndarray
    misfit: float
    df: int


def nested_fit(
    problem: WeightedMeans, model: TwoWayModel, rank: int, known: FittedTable | None = None
) -> NestedFit:
    """`known` is a fit of this model, which spares the search if it has this rank."""
    solution = known if known and known.rank == rank else solve(problem, model, rank)
    df = np.count_nonzero(problem.weights) - identify(model, rank, problem.weights).n_parameters
    return NestedFit(
        solution.table, solution.misfit if df and solution.misfit > problem.negligible else 0.0, int(df)
    )


def _additive_steps(
    cells: Cells, problem: WeightedMeans, model: TwoWayModel
) -> Iterator[tuple[str, float, int]]:
    """Each source with the lack of fit that it leaves, and its df. The first is only the baseline."""

    def after(name: str, smaller: TwoWayModel) -> tuple[str, float, int]:
        return name, *nested_fit(problem, smaller, 0)[1:]

    def before_blocks(name: str, residuals: np.ndarray, n_parameters: int) -> tuple[str, float, int]:
        return name, float(residuals @ residuals) - problem.within, cells.nobs - n_parameters - cells.error_df

    has_effects, is_centred = model.row_effects or model.col_effects, problem.scaling is not None
    if not cells.blocks:
        if has_effects and not is_centred:
            yield after("", SHIFTED)
        if model.row_effects and model.col_effects:
            yield after(cells.row_name, FINLAY_WILKINSON)
        yield after(cells.col_name if model.col_effects else cells.row_name, model)
        return
    values, cols = cells.values, cells.col_factor.codes
    if not is_centred:
        yield before_blocks("", values - (values.mean() if model.constant else cells.origin), model.constant)
    if model.col_effects:
        residuals = values - (np.bincount(cols, values) / np.bincount(cols))[cols]
        spreads = problem.scaling.spreads[cols] if problem.scaling else 1.0
        yield before_blocks(cells.col_name, residuals / spreads, cells.shape[1])
    yield after(cells.block_term, GGE if model.col_effects else SHIFTED if has_effects else model)
    if model.row_effects:
        yield after(cells.row_name, model)


def sums_of_squares(
    cells: Cells, problem: WeightedMeans, model: TwoWayModel, rank: int, known: FittedTable
) -> pd.DataFrame:
    """The sequential table: main effects, blocks, terms, and what is left between and within the cells."""
    steps = [*_additive_steps(cells, problem, model)]
    steps += [(f"PC{k}", *nested_fit(problem, model, k, known)[1:]) for k in range(1, rank + 1)]
    names, misfits, left_df = zip(*steps, strict=True)
    labels, squares, df = [*names[1:], "Residuals"], -np.diff([*misfits, 0.0]), -np.diff([*left_df, 0])
    if cells.error_df:
        labels[-1:] = ["Lack of fit", "Pure error"]
        squares, df = np.append(squares, problem.within), np.append(df, cells.error_df)
    squares = in_squared_units(np.maximum(squares, 0.0), problem.unit)
    return pd.DataFrame({"SS": squares, "DF": df, "MS": squares / np.where(df > 0, df, np.nan)}, labels)


def combined_table(cells: Cells, model: TwoWayModel, rank: int, parts: pd.DataFrame) -> AnovaTable:
    """`sums_of_squares` with F tests, and with AMMI's whole interaction above its terms."""
    labels, squares, df = list(parts.index), parts["SS"].to_numpy(), parts["DF"].to_numpy()
    if model == AMMI and rank and cells.error_df:
        first = len(labels) - 2 - rank
        labels.insert(first, f"{cells.row_name}:{cells.col_name}")
        squares, df = (np.insert(column, first, column[first:-1].sum()) for column in (squares, df))
    errors, footer = np.full(len(labels), -1), []
    if cells.blocks and labels[:2] == [cells.col_name, cells.block_term]:
        errors[0] = 1
        footer.append(
            f"{cells.col_name} is tested against {cells.block_term}, the rest against {labels[-1]}."
        )
    if rank:
        footer.append("Gollob's F finds too many terms; bootstrap_test() keeps its level.")
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_squares = squares / np.where(df > 0, df, np.nan)
        ratios = np.append((mean_squares / mean_squares[errors])[:-1], np.nan)
    columns = {"Df": df, "Sum Sq": squares, "Mean Sq": mean_squares, "F value": ratios}
    table = pd.DataFrame(columns | {"Pr(>F)": f_tail(ratios, df, df[errors])}, labels)
    heading = ["Analysis of Variance Table", "", f"Response: {cells.response}"]
    return titled(table, heading, [*footer, *cells.footer], layout="anova")
