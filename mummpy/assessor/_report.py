"""How a fitted Mixed Assessor Model prints, and its overview."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from multanova.results import Report, anova_table, format_pval, frame_table, vector_table
from mummpy.assessor._routes import Route, mixed_because
from mummpy.assessor.balanced.analysis import Variant
from mummpy.assessor.mixed.route import MixedRoute

_MOST_NAMED = 10


def panel_size(assessors: int, products: int, replicates: int) -> str:
    return f"{assessors} assessors, {products} products, {replicates} replicate{'s' * (replicates > 1)}"


def rows_dropped(count: int) -> list[str]:
    return [f"({count} row{'s' * (count > 1)} dropped for missing values)"] if count > 0 else []


def heading(attribute: Hashable, route: Route) -> list[str]:
    panel = route.panel
    size = (
        f"{len(panel.assessor.levels)} assessors, {len(panel.product.levels)} products, {len(panel.y)} scores"
    )
    size = size if panel.order is None else panel_size(*panel.order.shape)
    if reasons := mixed_because(panel, route.variant):
        return [f"{attribute}: {size}", f"Mixed route ({', '.join(reasons)}): REML, type I tests"]
    return [f"{attribute}: {size}", "Balanced route: exact tests"]


def notes(route: Route) -> list[str]:
    lines = []
    if not route.is_replicated:
        lines.append("With one replicate, Disagreement includes the error and cannot be tested.")
    slopes = zip(route.panel.assessor.levels, route.lines.slopes, strict=True)
    if reversing := [assessor for assessor, slope in slopes if slope < 0]:
        counted_as = "disagreement" if route.variant.adjusted else "scaling"
        more = f" and {len(reversing) - _MOST_NAMED} more" * (len(reversing) > _MOST_NAMED)
        names = ", ".join(reversing[:_MOST_NAMED]) + more
        lines.append(f"Assessors with a negative slope, counted as {counted_as}: {names}")
    if not route.scaling_removed:
        lines.append("No scaling was found, so Product is tested against the whole interaction.")
    if isinstance(route, MixedRoute) and route.dropped:
        dropped = ", ".join(f"{label} (p = {p:.2f})" for label, p in route.dropped.items())
        lines.append(f"Random terms dropped: {dropped}")
    return lines if route.converged else [*lines, "The fit did not converge."]


def product_tests_frame(route: Route) -> pd.DataFrame:
    tests = route.product_tests()
    columns = map(np.array, zip(*tests.values(), strict=True))
    return pd.DataFrame(dict(zip(("F", "DF1", "DF2", "Pval"), columns, strict=True)), index=list(tests))


def overview_frame(routes: Mapping[Hashable, Route]) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for route in routes.values():
        (products, scaling, disagreement), sds = route.overview(), route.sigmas()
        rows.append(
            {
                "route": route.name,
                "nobs": len(route.panel.y),
                "statistic": float(products.F),
                "df": int(products.df1),
                "df.residual": float(products.df2),
                "p.value": float(products.p),
                "scaling.statistic": float(scaling.F),
                "scaling.p.value": float(scaling.p),
                "disagreement.p.value": disagreement,
                **{f"sd.{name.lower()}": sds[name] for name in ("Assessor", "Scaling", "Disagreement")},
                "sigma": sds["Error"],
            }
        )
    return pd.DataFrame(rows, pd.Index(list(routes), name="attribute"))


def fit_report(routes: Mapping[Hashable, Route], variant: Variant, n_dropped: int) -> Report:
    report: Report = [str(variant), *rows_dropped(n_dropped)]
    for attribute, route in routes.items():
        tests = product_tests_frame(route)
        report += ["", *heading(attribute, route), anova_table(route.anova(), 4, stars=False, has_p=True)]
        if isinstance(route, MixedRoute):
            report += ["Standard deviations:", vector_table(pd.Series(route.sigmas()).dropna(), 3)]
        report += [
            *notes(route),
            "Tests of equal products:",
            frame_table(tests.assign(Pval=format_pval(tests["Pval"].to_numpy(), 3)), digits=4),
        ]
    return report
