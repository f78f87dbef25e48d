"""The fixed models' public functions."""

import math
from collections.abc import Hashable

from multanova._arguments import check_flag, check_number
from multanova.errors import InputError
from multanova.results import fitting
from mummpy.biadditive._design._cells import read_cells
from mummpy.biadditive._design._models import AMMI, ASSESSOR, FINLAY_WILKINSON, GGE, PRODUCT, SHIFTED
from mummpy.biadditive._fit._assembly import assessor_fit, least_squares_fit, make_design
from mummpy.biadditive._result._fixed import BiadditiveFit
from mummpy.biadditive._result._regression import AssessorFit, RegressionFit
from mummpy.biadditive._result._shifted import ShiftedFit


@fitting
def ammi(
    y: Hashable,
    row: Hashable,
    col: Hashable,
    data: object,
    rank: int = 1,
    *,
    block: Hashable = None,
    subset: object = None,
    na_action: str = "omit",
    starts: int | None = None,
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
        block: The name of the column of blocks, which are nested in `col`: a label that recurs in another
            environment is another block. Their effects are fitted with the model, and sum to zero in each.
        subset: The rows to fit: an R expression such as "Assessor != 7", a mask, positions or an Index.
        na_action: "omit", "fail", or "exclude", which keeps dropped rows as NaN in `fitted` and `residuals`.
        starts: The number of starts of the search. By default it grows with the local minima that turn up.

    Raises:
        InputError: The table is disconnected, or too small for this rank.

    Warns:
        MultanovaWarning: The model is not identified, is saturated or diverges in the missing cells, or
            fewer terms fit exactly. The printed fit repeats the warning.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> fit = ammi("Cutting", "Assessor", "TVset", load_TVbo())
        >>> fit.anova()["Df"].tolist()
        [7, 2, 14, 8, 6, 168]
    """
    cells = read_cells(y, row, col, data, block, subset, na_action)
    return least_squares_fit(BiadditiveFit, make_design(cells, AMMI, rank, 0, starts))


@fitting
def gge(
    y: Hashable,
    row: Hashable,
    col: Hashable,
    data: object,
    rank: int = 1,
    *,
    scale: bool = False,
    block: Hashable = None,
    subset: object = None,
    na_action: str = "omit",
    starts: int | None = None,
) -> BiadditiveFit:
    """Fit the GGE model: y = μ + γⱼ + Σₖ λₖ uᵢₖ vⱼₖ + e.

    Only the environments (`col`) have a main effect, so the terms hold the genotypes' (`row`) main effect
    together with the interaction. The other arguments, errors and warnings are those of `ammi`.

    Args:
        scale: Divide each environment by the standard deviation of its cell means, so that all count alike.
            Terms, `rss`, `sigma` and sums of squares are then in those units; fitted values, residuals and
            main effects stay in the response's.
    """
    cells = read_cells(y, row, col, data, block, subset, na_action)
    return least_squares_fit(
        BiadditiveFit, make_design(cells, GGE, rank, 0, starts, check_flag("scale", scale))
    )


@fitting
def finlay_wilkinson(
    y: Hashable,
    row: Hashable,
    col: Hashable,
    data: object,
    rank: int = 1,
    *,
    block: Hashable = None,
    subset: object = None,
    na_action: str = "omit",
    starts: int | None = None,
) -> RegressionFit:
    """Fit Finlay and Wilkinson's joint regression: y = γᵢ + δᵢ βⱼ + e.

    Each genotype (`row`) has a line on the environments' (`col`) main effects β, which sum to zero; the
    slopes δ average 1. Both are estimated together, by least squares. The arguments, errors and warnings are
    those of `ammi`, with a rank of at least 1. The fit's `slope_test` compares each slope with 1.
    """
    cells = read_cells(y, row, col, data, block, subset, na_action)
    design = make_design(cells, FINLAY_WILKINSON, rank, 1, starts)
    return least_squares_fit(RegressionFit, design)


@fitting
def assessor_model(
    y: Hashable,
    row: Hashable,
    col: Hashable,
    data: object,
    rank: int = 1,
    *,
    prior_df: float | None = None,
    block: Hashable = None,
    subset: object = None,
    na_action: str = "omit",
    starts: int | None = None,
) -> AssessorFit:
    """Fit Brockhoff and Skovgaard's assessor model: y = γᵢ + δᵢ βⱼ + e, with var(e) = σᵢ².

    This is `finlay_wilkinson` with an error variance for each assessor (`row`), by maximum likelihood. The
    other arguments are those of `ammi`, with a rank of at least 1.

    Args:
        prior_df: A prior that keeps every variance from zero. It adds to each assessor so many observations
            with the variance of the `finlay_wilkinson` fit. `loglik` is then the likelihood at that estimate.
            With blocks, a mode at which they merely follow one assessor is passed over for a proper one.

    Raises:
        InputError: As in `ammi`, or an assessor's variance runs to zero.

    Warns:
        MultanovaWarning: As in `ammi`, or an assessor has no replicates that differ. The likelihood is then
            unbounded, and the fit is a local maximum.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> fit = assessor_model("Cutting", "Assessor", "TVset", load_TVbo(), prior_df=4)
        >>> fit.sigmas.shape
        (8,)
    """
    if prior_df is not None and not 0 < (prior_df := check_number("prior_df", prior_df)) < math.inf:
        raise InputError(f"prior_df must be a positive number, such as 4, or None; not {prior_df!r}.")
    cells = read_cells(y, row, col, data, block, subset, na_action)
    return assessor_fit(make_design(cells, ASSESSOR, rank, 1, starts), prior_df)


@fitting
def shmm(
    y: Hashable,
    row: Hashable,
    col: Hashable,
    data: object,
    rank: int = 1,
    *,
    block: Hashable = None,
    subset: object = None,
    na_action: str = "omit",
    starts: int | None = None,
) -> ShiftedFit:
    """Fit the shifted multiplicative model: y = μ + Σₖ λₖ uᵢₖ vⱼₖ + e.

    The RSS has several minima in the shift μ, and no starting value is needed to find the lowest: a balanced
    table's whole profile is scanned, and any other table is searched from shifts on both sides of the mean,
    by steps that can pass through infinity. The arguments and errors are those of `ammi`, with a rank of at
    least 1.

    Warns:
        MultanovaWarning: As in `ammi`, or the shift runs to infinity.
    """
    cells = read_cells(y, row, col, data, block, subset, na_action)
    return least_squares_fit(ShiftedFit, make_design(cells, SHIFTED, rank, 1, starts))


@fitting
def multiplicative(
    y: Hashable,
    row: Hashable,
    col: Hashable,
    data: object,
    rank: int = 1,
    *,
    block: Hashable = None,
    subset: object = None,
    na_action: str = "omit",
    starts: int | None = None,
) -> BiadditiveFit:
    """Fit Fisher and Mackenzie's pure product: y = Σₖ λₖ uᵢₖ vⱼₖ + e.

    It has no constant, so the fit depends on where the response's zero lies. The arguments, errors and
    warnings are those of `ammi`, with a rank of at least 1.
    """
    cells = read_cells(y, row, col, data, block, subset, na_action)
    design = make_design(cells, PRODUCT, rank, 1, starts)
    return least_squares_fit(BiadditiveFit, design)
