"""The multiplicative mixed model of a real panel, for comparison with the Mixed Assessor Model."""

import pandas as pd

from mummpy._fit import mumm
from mummpy.assessor._intervals import Intervals
from mummpy.assessor._routes import Route
from mummpy.assessor.mixed.route import MixedRoute


def mumm_intervals(route: Route, level: float) -> Intervals:
    """With the route's random terms, and the full search and the warnings of `pairwise(mumm(...))`."""
    groups = {"A": route.panel.assessor.codes, "P": route.panel.product.codes}
    # With one replicate, the residual stands for disagreement too.
    terms = ["A", "A:P"] if route.is_replicated else ["A"]
    if isinstance(route, MixedRoute):
        further = {f"G{k}": route.design.random[k].codes for k in route.further_terms}
        groups, terms = groups | further, [*terms, *further]
    data = {"y": route.panel.y} | {name: pd.Categorical(codes) for name, codes in groups.items()}
    fit = mumm(f"y ~ P + {' + '.join(f'(1|{term})' for term in terms)} + mp(A, P)", data)
    return Intervals(*fit.pairwise(level).to_numpy().T)
