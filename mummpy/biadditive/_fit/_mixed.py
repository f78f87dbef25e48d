"""The mixed models' public functions."""

import math
from collections.abc import Hashable

from multanova._arguments import check_flag
from multanova.errors import ConvergenceWarning, InputError, warn
from multanova.results import fitting
from mummpy.biadditive._design._cells import Cells, read_cells
from mummpy.biadditive._fit._assembly import NOT_CONVERGED, check_rank
from mummpy.biadditive._result._mixed import MixedFit, constrained, mixed_title
from mummpy.biadditive.optimiser._identification import covariance_is_identified
from mummpy.biadditive.optimiser._likelihood import CovarianceParts, maximise
from mummpy.biadditive.optimiser._residual import SUSPICIOUSLY_SMALL, refuse_exact_fit, rough_sigma
from mummpy.biadditive.optimiser._search import check_starts

# The search and the test of identification hold matrices with a row and a column for each loading.
_MOST_LOADINGS = 5000
_NOT_IDENTIFIED = (
    "The model is not identified: too few pairs of fixed levels share a random level to determine the "
    "loadings. The likelihood holds, but the loadings, the BLUPs and the predictions for missing cells are "
    "one solution of many. Use a lower rank."
)


@fitting
def mixed_ammi(
    y: Hashable,
    fixed: Hashable,
    random: Hashable,
    data: object,
    rank: int = 1,
    REML: bool = False,
    *,
    interaction: bool = False,
    subset: object = None,
    na_action: str = "omit",
    starts: int | None = None,
) -> MixedFit:
    """Fit AMMI with one factor random: y = μ + αᵢ + gⱼ + Σₖ βᵢₖ dⱼₖ + e.

    The effects α and each term's loadings β sum to zero. The random scores d have variance 1, and each is
    correlated with the random main effect g. In glmmTMB this is
    `y ~ 0 + fixed + (1 | random) + rr(0 + fixed | random, d = rank)`.

    Args:
        y: The name of the response's column. Rows with a missing value are dropped and counted.
        fixed: The name of the fixed factor, such as the genotype.
        random: The name of the random factor, such as the environment.
        data: A long table: a pandas, polars or pyarrow frame, or a mapping. Cells may be replicated or
            missing.
        rank: The number of multiplicative terms; 0 gives the additive mixed model.
        REML: Maximise the restricted likelihood.
        interaction: Add `(1 | fixed:random)`, the interaction that the terms leave. It needs replicates.
        subset: The rows to fit, as in `ammi`.
        na_action: As in `ammi`.
        starts: The number of starts, which are fixed and draw no random numbers of yours. By default it grows
            with the local maxima that turn up.

    Raises:
        InputError: The table is disconnected, too small for this rank, or has no residual variation.

    Warns:
        MultanovaWarning: The pattern of missing cells does not identify the loadings.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> mixed_ammi("Cutting", "TVset", "Assessor", load_TVbo(), REML=True).sigmas.index.tolist()
        ['Assessor', 'Residual']
    """
    return _fit(
        read_cells(y, fixed, random, data, None, subset, na_action), True, rank, REML, interaction, starts
    )


@fitting
def mixed_finlay_wilkinson(
    y: Hashable,
    fixed: Hashable,
    random: Hashable,
    data: object,
    rank: int = 1,
    REML: bool = False,
    *,
    interaction: bool = False,
    subset: object = None,
    na_action: str = "omit",
    starts: int | None = None,
) -> MixedFit:
    """Fit the joint regression on a random factor: y = μ + αᵢ + βᵢ dⱼ + e.

    The slopes β average 1, so d is the random factor's main effect. Further terms have loadings that sum to
    zero and scores of variance 1. In glmmTMB this is `y ~ 0 + fixed + rr(0 + fixed | random, d = rank)`. The
    arguments, errors and warnings are those of `mixed_ammi`, with a rank of at least 1.
    """
    return _fit(
        read_cells(y, fixed, random, data, None, subset, na_action), False, rank, REML, interaction, starts
    )


def _fit(
    cells: Cells, main_effect: bool, rank: object, REML: object, interaction: object, starts: object
) -> MixedFit:
    restricted, has_cell_term = check_flag("REML", REML), check_flag("interaction", interaction)
    (n_fixed, n_random), is_replicated = cells.shape, cells.nobs > cells.n_cells
    if has_cell_term and not is_replicated:
        raise InputError("interaction=True needs replicates to tell it from the residual. Leave it out.")
    free_diagonal = has_cell_term or not is_replicated
    highest = min(n_fixed - main_effect - free_diagonal, n_random - 1 - (not is_replicated))
    title = mixed_title(main_effect)
    covariance = CovarianceParts(
        check_rank(rank, 1 - main_effect, highest, title, cells), main_effect, has_cell_term
    )
    if n_fixed * max(covariance.rank, 1) > _MOST_LOADINGS:
        raise InputError(
            f"{cells.row_name} has {n_fixed} levels, too many for a fixed factor: levels x rank may be at "
            f"most {_MOST_LOADINGS:,}. Make it the random factor, or use a lower rank."
        )
    n_starts = check_starts(starts)
    maximum = maximise(cells, covariance, restricted, rough_sigma(cells, covariance), n_starts)
    if not maximum.converged or maximum.sigma < SUSPICIOUSLY_SMALL:
        refuse_exact_fit(cells, covariance)

    identified = covariance_is_identified(cells.counts > 0, covariance.rank, main_effect, free_diagonal)
    notes = []
    if not identified:
        notes.append(_NOT_IDENTIFIED)
        warn(_NOT_IDENTIFIED)
    if not maximum.converged:
        notes.append(NOT_CONVERGED)
        warn(NOT_CONVERGED, ConvergenceWarning)
    n_loadings = n_fixed * covariance.rank - math.comb(covariance.rank, 2)
    return MixedFit(
        rank=covariance.rank,
        loglik=-0.5 * maximum.deviance,
        n_parameters=n_fixed + n_loadings + main_effect + has_cell_term + 1,
        converged=maximum.converged,
        identified=identified,
        n_optima=maximum.n_optima,
        REML=restricted,
        _cells=cells,
        _table=maximum.means[:, None] + maximum.loadings @ maximum.scores.T + maximum.cell_blups,
        _notes=tuple(notes),
        _covariance=covariance,
        _maximum=maximum,
        _factors=constrained(maximum, covariance),
        _starts=n_starts,
    )
