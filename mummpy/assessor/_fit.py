"""The Mixed Assessor Model's fitting function."""

from collections.abc import Hashable, Iterable

from multanova.errors import warn
from multanova.results import fitting
from mummpy.assessor._analysis import Analysis, analyse, check_variant
from mummpy.assessor._panel import read_panels
from mummpy.assessor._result import MamFit

Names = Hashable | Iterable[Hashable]


def _warn_if_degenerate(attribute: Hashable, analysis: Analysis) -> None:
    squares = analysis.squares
    if squares.product.ss == 0:
        warn(f"All products have the same mean on {attribute}, so there is no scaling to estimate or test.")
    elif squares.disagreement.ss == 0:
        warn(
            f"{attribute} shows no disagreement at all, so the tests against it mean nothing. "
            "This happens when only one assessor's scores vary, or when the scores are copies."
        )
    elif squares.n_replicates > 1 and squares.error.ss == 0:
        warn(f"The replicates of {attribute} are identical, so there is no error. Are the rows duplicated?")


@fitting
def mam(
    attributes: Names,
    product: Names,
    assessor: Names,
    data: object,
    adjusted: bool = False,
    alpha_conditional: float = 1.0,
) -> MamFit:
    """Fit the Mixed Assessor Model to each attribute of a sensory profile.

    Each assessor's scores are regressed on the panel's product means. That splits the assessor-by-product
    interaction into scaling (a wider or narrower use of the scale) and disagreement, and products are tested
    against disagreement alone (Brockhoff, Schlich and Skovgaard, 2015).

    Args:
        attributes: The name of a column of scores, or a list of them.
        product: The column of products. Several columns are crossed, as R's `a:b`.
        assessor: The column of assessors. Several columns are crossed.
        data: A pandas, polars or pyarrow frame, or a mapping, with one row for each serving. Every assessor
            must score every product equally often. Each attribute leaves out the rows it has no score for.
        adjusted: Count the scaling of an assessor whose slope is negative as disagreement.
        alpha_conditional: Remove scaling from the product tests only where its p-value is at most this.
            The default always removes it.

    Returns:
        The tables of every attribute, with methods for intervals and plots.

    Raises:
        InputError: If the panel is incomplete (`mumm` fits such data), or has fewer than 3 products.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> m = mam(["Dimglasseffect", "Depth"], ["TVset", "Picture"], "Assessor", load_TVbo())
        >>> print(m.product_tests["Dimglasseffect"]["F"].round(2).to_dict())
        {'two-way': 6.14, 'MAM': 15.44, 'joint': 16.3}
    """
    variant = check_variant(adjusted, alpha_conditional)
    panels = read_panels(attributes, product, assessor, data)
    analyses = {name: analyse(panel.scores, variant) for name, panel in panels.by_attribute.items()}
    for attribute, analysis in analyses.items():
        _warn_if_degenerate(attribute, analysis)
    return MamFit(panels, variant, analyses)
