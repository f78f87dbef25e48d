"""The fixed models' public functions."""

from collections.abc import Hashable

from multanova.results import fitting
from mummpy.biadditive._assessor import assessor_fit
from mummpy.biadditive._cells import read_cells
from mummpy.biadditive._fitting import least_squares_fit, make_design
from mummpy.biadditive._fixed_fit import BiadditiveFit
from mummpy.biadditive._models import AMMI, ASSESSOR, FINLAY_WILKINSON, GGE, PRODUCT, SHIFTED
from mummpy.biadditive._regression_fit import AssessorFit, RegressionFit
from mummpy.biadditive._shifted_fit import ShiftedFit


@fitting
def ammi(
    y: Hashable, row: Hashable, col: Hashable, data: object, rank: int = 1, *, starts: int | None = None
) -> BiadditiveFit:
    """Fit additive main effects and a multiplicative interaction: y = μ + αᵢ + γⱼ + Σₖ λₖ uᵢₖ vⱼₖ + e.

    The fit is by least squares over the observations, so cells may be replicated unequally or missing. A
    balanced table is solved by the singular value decomposition, any other by a search from fixed starts,
    which draws no random numbers of yours.

    Args:
        y: The name of the response's column. Rows with a missing value are dropped and counted.
        row: The name of the first factor: the genotype or the assessor.
        col: The name of the second factor: the environment or the product.
        data: A long table: a pandas, polars or pyarrow frame, or a mapping.
        rank: The number of multiplicative terms; 0 gives the additive model.
        starts: The number of starts of the search. By default it grows with the local minima that turn up.

    Raises:
        InputError: The table is disconnected, or too small for this rank.

    Warns:
        MultanovaWarning: The model is not identified, is saturated or diverges in the missing cells, or
            fewer terms fit exactly. The printed fit repeats the warning.
    """
    return least_squares_fit(BiadditiveFit, make_design(read_cells(y, row, col, data), AMMI, rank, 0, starts))


@fitting
def gge(
    y: Hashable, row: Hashable, col: Hashable, data: object, rank: int = 1, *, starts: int | None = None
) -> BiadditiveFit:
    """Fit the GGE model: y = μ + γⱼ + Σₖ λₖ uᵢₖ vⱼₖ + e.

    Only the environments (`col`) have a main effect, so the terms hold the genotypes' (`row`) main effect
    together with the interaction. The arguments, errors and warnings are those of `ammi`.
    """
    return least_squares_fit(BiadditiveFit, make_design(read_cells(y, row, col, data), GGE, rank, 0, starts))


@fitting
def finlay_wilkinson(
    y: Hashable, row: Hashable, col: Hashable, data: object, rank: int = 1, *, starts: int | None = None
) -> RegressionFit:
    """Fit Finlay and Wilkinson's joint regression: y = γᵢ + δᵢ βⱼ + e.

    Each genotype (`row`) has a line on the environments' (`col`) main effects β, which sum to zero; the
    slopes δ average 1. Both are estimated together, by least squares. The arguments, errors and warnings are
    those of `ammi`, with a rank of at least 1.
    """
    design = make_design(read_cells(y, row, col, data), FINLAY_WILKINSON, rank, 1, starts)
    return least_squares_fit(RegressionFit, design)


@fitting
def assessor_model(
    y: Hashable, row: Hashable, col: Hashable, data: object, rank: int = 1, *, starts: int | None = None
) -> AssessorFit:
    """Fit Brockhoff and Skovgaard's assessor model: y = γᵢ + δᵢ βⱼ + e, with var(e) = σᵢ².

    This is `finlay_wilkinson` with an error variance for each assessor (`row`), by maximum likelihood. The
    arguments are those of `ammi`, with a rank of at least 1.

    Raises:
        InputError: As in `ammi`, or an assessor's variance runs to zero.

    Warns:
        MultanovaWarning: As in `ammi`, or an assessor has no replicates that differ. The likelihood is then
            unbounded, and the fit is a local maximum.
    """
    return assessor_fit(make_design(read_cells(y, row, col, data), ASSESSOR, rank, 1, starts))


@fitting
def shmm(
    y: Hashable, row: Hashable, col: Hashable, data: object, rank: int = 1, *, starts: int | None = None
) -> ShiftedFit:
    """Fit the shifted multiplicative model: y = μ + Σₖ λₖ uᵢₖ vⱼₖ + e.

    The RSS has several minima in the shift μ, and no starting value is needed to find the lowest: a balanced
    table's whole profile is scanned, and any other table is searched from shifts on both sides of the mean,
    by steps that can pass through infinity. The arguments and errors are those of `ammi`, with a rank of at
    least 1.

    Warns:
        MultanovaWarning: As in `ammi`, or the shift runs to infinity.
    """
    return least_squares_fit(ShiftedFit, make_design(read_cells(y, row, col, data), SHIFTED, rank, 1, starts))


@fitting
def multiplicative(
    y: Hashable, row: Hashable, col: Hashable, data: object, rank: int = 1, *, starts: int | None = None
) -> BiadditiveFit:
    """Fit Fisher and Mackenzie's pure product: y = Σₖ λₖ uᵢₖ vⱼₖ + e.

    It has no constant, so the fit depends on where the response's zero lies. The arguments, errors and
    warnings are those of `ammi`, with a rank of at least 1.
    """
    design = make_design(read_cells(y, row, col, data), PRODUCT, rank, 1, starts)
    return least_squares_fit(BiadditiveFit, design)
