"""A mixed model's residual, as the fixed model sees it. Where it is zero, the likelihood has no maximum.

The least-squares search is called only on suspicion, so that a mixed fit seldom has to compile it.
"""

import math
from dataclasses import replace

import numpy as np

from multanova.errors import InputError
from multanova.kernel.biadditive.starts import fill
from mummpy.biadditive._design._cells import Cells
from mummpy.biadditive._design._means import WeightedMeans
from mummpy.biadditive._design._models import AMMI, FINLAY_WILKINSON, TwoWayModel
from mummpy.biadditive.optimiser._least_squares import solve
from mummpy.biadditive.optimiser._likelihood import CovarianceParts

# A residual standard deviation, as a share of the response's.
SUSPICIOUSLY_SMALL = 1e-3
_IMPUTATIONS = 5
_NO_MAXIMUM = "so no residual variance is left and the likelihood has no maximum."


def _fixed_twin(covariance: CovarianceParts) -> TwoWayModel:
    return AMMI if covariance.main_effect else FINLAY_WILKINSON


def refuse_exact_fit(cells: Cells, covariance: CovarianceParts) -> None:
    if cells.within > cells.negligible:
        return
    problem = WeightedMeans.of(cells, starts=2)
    solution = solve(problem, _fixed_twin(covariance), covariance.rank)
    if solution.misfit > cells.negligible:
        return
    if solve(problem, AMMI, 0).misfit <= cells.negligible:
        raise InputError(
            f"There is no interaction: the additive part fits the table exactly, {_NO_MAXIMUM} Give "
            "replicates that differ, or fit ammi(rank=0)."
        )
    raise InputError(
        f"{solution.rank} term(s) fit the table exactly, {_NO_MAXIMUM} Use a lower rank, or give "
        "replicates that differ."
    )


def rough_sigma(cells: Cells, covariance: CovarianceParts) -> float:
    """From the replicates, or else from decomposing the table with its missing cells imputed."""
    if cells.within > cells.negligible:
        return math.sqrt(cells.within / cells.error_df)
    if covariance.interaction:
        raise InputError(f"The replicates are identical, {_NO_MAXIMUM} Drop the repeated rows.")
    model, problem = _fixed_twin(covariance), WeightedMeans.of(cells)
    table = fill(cells.means, cells.counts, 0, 0)[0]
    for _ in range(1 if problem.is_balanced else _IMPUTATIONS):
        imputed = np.where(cells.counts > 0, cells.means, table)
        table = solve(
            replace(problem, means=imputed, weights=np.ones(cells.shape)), model, covariance.rank
        ).table
    df = cells.n_cells - model.n_parameters(cells.shape, covariance.rank)
    sigma = math.sqrt(problem.misfit(table) / max(df, 1))
    if df <= 0 or sigma < SUSPICIOUSLY_SMALL:
        refuse_exact_fit(cells, covariance)
    return sigma
