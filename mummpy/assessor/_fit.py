"""The Mixed Assessor Model's fitting function."""

from collections.abc import Hashable, Iterable
from typing import Any

from multanova._public import not_offered
from multanova.errors import ConvergenceWarning, warn
from multanova.results import fitting
from mummpy.assessor._design import read_panels
from mummpy.assessor._result import MamFit
from mummpy.assessor._routes import route_of
from mummpy.assessor.balanced.analysis import check_variant

Names = Hashable | Iterable[Hashable]

_WITHOUT = {
    "Product": "All products have the same mean on {}, so there is no scaling to estimate or test.",
    "Disagreement": "{} shows no disagreement at all, so the tests against it mean nothing. "
    "This happens when only one assessor's scores vary, or when the scores are copies.",
    "Error": "The replicates of {} are identical, so there is no error. Are the rows duplicated?",
}


@fitting
@not_offered(
    prod_effects="It is called product.",
    product_structure="With factorial=True, several product columns get main effects and interactions.",
    error_structure="Name the column of replications in replication=, or leave it out.",
    control="The options are adjusted=, alpha_conditional= and reduce=.",
    MAM="Scaling is always fitted. The row two-way of product_tests is the test without it.",
)
def mam(
    attributes: Names,
    product: Names,
    assessor: Names,
    data: object,
    adjusted: bool = False,
    alpha_conditional: float = 1.0,
    *,
    replication: Names = None,
    reduce: bool = False,
    factorial: bool | None = None,
    subset: Any = None,
) -> MamFit:
    """Fit the Mixed Assessor Model to each attribute of a sensory profile.

    Each assessor's scores are regressed on the panel's product means. That splits the assessor-by-product
    interaction into scaling (a wider or narrower use of the scale) and disagreement, and products are tested
    against disagreement alone (Brockhoff, Schlich and Skovgaard, 2015).

    A balanced panel gets exact tests from its sums of squares. Lost scores, replication effects and factorial
    products take the mixed route: a REML fit of `y ~ Product + Assessor:x + (1|Assessor) +
    (1|Product:Assessor)`, where x is the centred product mean, with type I tests on Satterthwaite's degrees
    of freedom. Each attribute takes its own route, and `print` names it.

    Args:
        attributes: The name of a column of scores, or a list of them.
        product: The column of products, or several whose combinations are the products.
        assessor: The column of assessors. Several columns are crossed.
        data: A pandas, polars or pyarrow frame, or a mapping, with one row for each serving. Each attribute
            leaves out the rows it has no score for.
        adjusted: Count the scaling of an assessor whose slope is negative as disagreement.
        alpha_conditional: Remove scaling from the product tests only where its p-value is at most this.
            The default always removes it.
        replication: The column of sessions. It adds `(1|Rep) + (1|Assessor:Rep) + (1|Product:Rep)`.
        reduce: Drop random terms one at a time while one has a p-value above 0.1. `(1|Assessor)` and
            `(1|Product:Assessor)` always stay.
        factorial: Whether several product columns are tested as main effects and interactions, each with its
            own random interaction with the assessor. By default they are on the mixed route and with
            `reduce`, and a balanced panel otherwise has one Product term.
        subset: The rows to use: an R expression such as "Assessor != 7", a mask, positions or an Index.

    Returns:
        The tables of every attribute, with methods for intervals and plots.

    Raises:
        InputError: If an attribute has fewer than 2 assessors with 3 products each.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> m = mam(["Dimglasseffect", "Depth"], ["TVset", "Picture"], "Assessor", load_TVbo())
        >>> print(m.product_tests["Dimglasseffect"]["F"].round(2).to_dict())
        {'two-way': 6.14, 'MAM': 15.44, 'joint': 16.3}
        >>> lost = load_TVbo().drop([4, 21])
        >>> list(mam("Depth", ["TVset", "Picture"], "Assessor", lost).anova["Depth"].index)
        ['TVset', 'Picture', 'TVset:Picture', 'Scaling']
    """
    variant = check_variant(adjusted, alpha_conditional, reduce, factorial)
    panels = read_panels(attributes, product, assessor, replication, data, subset)
    routes = {name: route_of(panel, variant) for name, panel in panels.by_attribute.items()}
    for attribute, route in routes.items():
        if source := route.vanishing:
            warn(_WITHOUT[source].format(attribute))
        elif not route.converged:
            warn(
                f"The fit of {attribute} did not converge. The panel may be too small for its random terms: "
                "leave out replication=, or set factorial=False.",
                ConvergenceWarning,
            )
    return MamFit(panels, variant, routes)
