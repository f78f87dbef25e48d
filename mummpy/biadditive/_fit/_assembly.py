"""From checked cells to a fixed fit, with everything that the user must be told about it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from multanova._arguments import check_count
from multanova.errors import ConvergenceWarning, InputError, warn
from mummpy.biadditive._design._cells import Cells, listed
from mummpy.biadditive._design._means import WeightedMeans
from mummpy.biadditive._design._models import TwoWayModel
from mummpy.biadditive._result._fixed import BiadditiveFit
from mummpy.biadditive._result._regression import AssessorFit, RegressionFit
from mummpy.biadditive.optimiser._assessor import maximise_assessor
from mummpy.biadditive.optimiser._identification import Estimability, identify
from mummpy.biadditive.optimiser._least_squares import FittedTable, solve
from mummpy.biadditive.optimiser._search import check_starts

FixedFit = TypeVar("FixedFit", bound=BiadditiveFit)

# In widths of the data's range: how far outside it a prediction must lie to be called absurd.
_ABSURD_DISTANCE = 2.0
NOT_CONVERGED = "The optimiser stopped short of an optimum. Try a lower rank, or more starts."


class FixedDesign(NamedTuple):
    """A model of a rank that the table can bear."""

    cells: Cells
    model: TwoWayModel
    rank: int
    identification: Estimability
    problem: WeightedMeans


def check_rank(rank: object, lowest: int, highest: int, title: str, cells: Cells) -> int:
    checked = check_count("rank", rank, lowest)
    if checked > highest:
        fix = f"Use rank={highest} or less." if highest >= lowest else "It needs a larger table."
        raise InputError(
            f"rank={checked} is too high: the {title} has room for {max(highest, 0)} multiplicative "
            f"term(s) in this table of {cells.shape[0]} x {cells.shape[1]}. {fix}"
        )
    return checked


def make_design(
    cells: Cells, model: TwoWayModel, rank: object, lowest: int, starts: object, scaled: bool = False
) -> FixedDesign:
    checked = check_rank(rank, lowest, model.highest_rank(cells.shape), model.title, cells)
    identification = identify(model, checked, cells.counts)
    nominal = model.n_parameters(cells.shape, checked)
    if identification.n_parameters == cells.n_cells < nominal:
        raise InputError(
            f"rank={checked} is too high: the model would have {nominal} parameters for {cells.n_cells} "
            "observed cells, so it is not identified and fits them all exactly. Use a lower rank or a model "
            "with fewer main effects."
        )
    return FixedDesign(
        cells, model, checked, identification, WeightedMeans.of(cells, check_starts(starts), scaled)
    )


def least_squares_fit(kind: type[FixedFit], design: FixedDesign) -> FixedFit:
    cells, problem = design.cells, design.problem
    solution = solve(problem, design.model, design.rank)
    squares = solution.misfit + problem.within
    deviance = cells.nobs * math.log(squares / cells.nobs) if squares > problem.negligible else -math.inf
    if problem.scaling is None:
        return _assemble(kind, design, solution, deviance, 1)
    deviance += 2.0 * float(cells.counts.sum(axis=0) @ np.log(problem.scaling.spreads))
    return _assemble(kind, design, solution, deviance, cells.shape[1])


def assessor_fit(design: FixedDesign, prior_df: float | None) -> AssessorFit:
    cells = design.cells
    solution, variances, deviance, unbounded, is_followed = maximise_assessor(
        cells, design.problem, design.rank, prior_df or 0.0
    )
    notes = []
    # With blocks that is always so, and would say nothing about these data.
    if (unbounded := unbounded & (cells.cell_within.sum(axis=1) <= cells.negligible)).any():
        notes.append(
            f"{cells.row_name} {listed(cells.rows[unbounded])}: no replicates that differ, so the likelihood "
            "is unbounded. The fit is a local maximum at which every variance is positive. "
            "Consider prior_df=4."
        )
    if is_followed:
        notes.append(
            f"The blocks follow {cells.row_name} {cells.rows[variances.argmin()]!r}, so its SD rests on the "
            "prior and is too small, and the others are too large. Leave out block=, or raise prior_df."
        )
    own = {"prior_df": prior_df, "_variances": variances}
    return _assemble(AssessorFit, design, solution, deviance, len(variances), *notes, **own)


def _assemble(
    kind: type[FixedFit],
    design: FixedDesign,
    solution: FittedTable,
    deviance: float,
    n_variances: int,
    *notes: str,
    **own: Any,
) -> FixedFit:
    """Build the result, and warn. `deviance` is in standard units, and less n (1 + log 2π)."""
    cells, problem, (n_mean, undetermined) = design.cells, design.problem, design.identification
    n_mean += cells.block_df
    table = problem.unscaled(solution.table)
    table = table if undetermined is None else np.where(undetermined, np.nan, table)
    unidentified = [*_identification_notes(design), *_vanished_notes(design, solution)]
    degenerate = [*_degeneracy_notes(cells, table)]
    notes = (*notes, *unidentified, *degenerate)
    if math.isinf(solution.shift):
        notes += (_infinite_shift_note(solution.rank),)
    if issubclass(kind, RegressionFit) and solution.rank and np.isnan(cells.lines(solution.table).slopes[0]):
        notes += (
            f"The fitted means of {cells.col_name} do not differ, so the slopes on them are undefined.",
        )
    if n_mean == cells.nobs:
        notes += ("The model is saturated: it has as many parameters as observations. Use a lower rank.",)
    for note in notes:
        warn(note)
    if not solution.converged:
        warn(NOT_CONVERGED, ConvergenceWarning)
        notes += (NOT_CONVERGED,)
    constants = cells.nobs * (1.0 + math.log(2.0 * math.pi) + 2.0 * math.log(cells.scale))
    fit = kind(
        rank=design.rank,
        loglik=-0.5 * (deviance + constants),
        n_parameters=n_mean + n_variances,
        converged=solution.converged,
        identified=not unidentified,
        n_optima=solution.n_optima,
        rss=0.0 if math.isinf(deviance) else (solution.misfit + problem.within) * problem.unit * problem.unit,
        df_residual=cells.nobs - n_mean,
        degenerate=bool(degenerate),
        _cells=cells,
        _table=table,
        _notes=notes,
        _model=design.model,
        _solution=solution,
        _problem=problem,
        **own,
    )
    if isinstance(fit, AssessorFit) and cells.blocks:
        # The blocks were fitted with weights, so they leave more than they could.
        fit.rss = float((fit.residuals() ** 2).sum())
    return fit


def _identification_notes(design: FixedDesign) -> Iterator[str]:
    cells, model, rank, (n_parameters, undetermined), _ = design
    if undetermined is None:
        return
    nominal = model.n_parameters(cells.shape, rank)
    causes = []
    for levels, axis, needed in ((cells.rows, 1, model.row_effects), (cells.cols, 0, model.col_effects)):
        sparse = levels[np.count_nonzero(cells.counts, axis=axis) < rank + needed]
        if len(sparse):
            causes.append(f"{levels.name} {listed(sparse)} would need {rank + needed} cells each")
    yield (
        f"The model is not identified: the observed cells determine {n_parameters} of its {nominal} "
        f"parameters ({'; '.join(causes) or 'parts of the table overlap too little'}). The RSS and the "
        "fitted values hold, but the effects and scores are one solution of many, and "
        f"{np.count_nonzero(undetermined)} missing cells are predicted as NaN. Use a lower rank, or drop the "
        "sparse levels."
    )


def _vanished_notes(design: FixedDesign, solution: FittedTable) -> Iterator[str]:
    if solution.rank < design.rank:
        cause = (
            f"{solution.rank} term(s) fit"
            if solution.rank
            else "There is no interaction: the additive part fits"
        )
        yield (
            f"{cause} the cell means exactly, so rank={design.rank} is too high. The singular values and "
            f"scores from PC{solution.rank + 1} on are zero."
        )
    if math.isnan(solution.shift):
        yield "The shift is not identified: every value fits equally well. The mean is reported in its place."


def _degeneracy_notes(cells: Cells, table: np.ndarray) -> Iterator[str]:
    low, high = cells.values.min(), cells.values.max()
    distances = np.abs(table - (low + high) / 2)
    if np.count_nonzero(distances > (0.5 + _ABSURD_DISTANCE) * (high - low)):
        row, col = np.unravel_index(np.nanargmax(distances), table.shape)
        yield (
            "The best fit is degenerate: a term diverges in the missing cells, and predicts "
            f"{cells.in_response_units(table[row, col]):.4g} for {cells.rows[row]!r} in {cells.cols[col]!r}. "
            "Do not trust its scores or predictions. Use a lower rank or a mixed model."
        )


def _infinite_shift_note(rank: int) -> str:
    return (
        "The shift runs to infinity: no finite value fits as well as the limit, which has both main effects "
        f"and one term fewer. That limit is returned; ammi(rank={rank - 1}) gives its parameters."
    )
