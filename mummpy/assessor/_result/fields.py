"""The fields of `mam`'s result, and how it is stored."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import InputError
from multanova.results import Fit, Tables, titled
from mummpy.assessor import _report
from mummpy.assessor._design import Panels, format_1_panels
from mummpy.assessor._intervals import pair_labels
from mummpy.assessor._performance import performance_frame
from mummpy.assessor._routes import Route, route_of
from mummpy.assessor.balanced.analysis import Variant
from mummpy.assessor.mixed.route import MixedRoute
from mummpy.inference.random_terms import RANOVA_TITLE


@dataclass(frozen=True, repr=False, eq=False)
class MamFields(Fit):
    _panels: Panels
    _variant: Variant
    _routes: dict[Hashable, Route]

    @property
    def attributes(self) -> list[Hashable]:
        """The attributes' names."""
        return list(self._routes)

    @property
    def route(self) -> dict[Hashable, str]:
        """How each attribute was analysed: "balanced" or "mixed"."""
        return {name: route.name for name, route in self._routes.items()}

    @property
    def converged(self) -> bool:
        """Whether every fit of the mixed route converged."""
        return all(route.converged for route in self._routes.values())

    @property
    def adjusted(self) -> bool:
        """Whether negative slopes count as disagreement."""
        return self._variant.adjusted

    @property
    def alpha_conditional(self) -> float:
        """The p-value up to which scaling is removed from the product tests."""
        return self._variant.alpha_conditional

    @property
    def nobs(self) -> dict[Hashable, int]:
        """The number of scores that each attribute's analysis rests on."""
        return {name: len(panel.y) for name, panel in self._panels.by_attribute.items()}

    @property
    def n_dropped(self) -> int:
        """The number of rows that lack the assessor, the product or the score of some attribute."""
        return self._panels.n_dropped

    @cached_property
    def anova(self) -> dict[Hashable, pd.DataFrame]:
        """Rows Assessor, Product, Scaling, Disagreement and Error; columns SS, MS, DF, F and Pval.

        Assessor is tested against the whole interaction, Product and Scaling against Disagreement, and
        Disagreement against Error. Where the conditional model keeps scaling, Product too is tested against
        the whole interaction.

        On the mixed route the rows are Product, or each product term, and Scaling. The column DenDF is added,
        and MS is F times the error variance, as in lmerTest. `ranova` tests the random terms.
        """
        return self._tables_of(lambda route: route.anova(), _report.notes)

    @cached_property
    def product_tests(self) -> dict[Hashable, pd.DataFrame]:
        """Three F tests of equal products, with columns F, DF1, DF2 and Pval.

        "two-way" tests against the whole interaction, "MAM" is the Product row of `anova`, and "joint" tests
        product and scaling together against disagreement.
        """
        return self._tables_of(_report.product_tests_frame)

    @cached_property
    def product_means(self) -> dict[Hashable, pd.Series]:
        """The mean score of each product. `emmeans` allows for which assessors' scores are lost."""
        return Tables(
            (name, pd.Series(panel.y.mean() + panel.product_effects, list(panel.product.levels)))
            for name, panel in self._panels.by_attribute.items()
        )

    @cached_property
    def posthoc(self) -> dict[Hashable, pd.DataFrame]:
        """A t test for each pair of products: rows "A - B"; columns Estimate, Standard Error and Pval.

        `pairwise` adjusts the p-values for multiplicity. The standard error holds under no difference, so it
        makes valid tests but not valid intervals: use `confint`.
        """
        names = ("Estimate", "Standard Error", "Pval")
        return self._tables_of(
            lambda route: pd.DataFrame(
                np.column_stack(route.posthoc()), pair_labels(route.panel.product.levels), names
            )
        )

    @cached_property
    def performance(self) -> dict[Hashable, pd.DataFrame]:
        """A row for each assessor, with six measures, each followed by its p-value (`scaling_p`, ...).

        | Column | Measure | Its test |
        |---|---|---|
        | `discrimination` | root of the assessor's own product F | no product differences |
        | `scaling` | slope on the panel's product means | slope 1, against own disagreement |
        | `disagreement` | root mean square about that line | no larger than own error |
        | `repeatability` | standard deviation of replicates | no larger than the other assessors' |
        | `level` | own mean less the panel's | 0, against the panel's interaction |
        | `correlation` | with the panel's product means | 0 |
        """
        return self._tables_of(
            lambda route: performance_frame(route.lines, route.levels(), route.panel.assessor.levels)
        )

    @cached_property
    def sigmas(self) -> dict[Hashable, pd.Series]:
        """The standard deviations of Assessor, Scaling (the slopes), Disagreement and Error.

        They come from the expected mean squares of `anova`; a negative variance counts as zero. With one
        replicate, Disagreement includes the error, and Error is NaN. The mixed route gives REML estimates,
        followed by those of its further random terms, and takes Scaling from its F.
        """
        return Tables((name, pd.Series(route.sigmas(), dtype=float)) for name, route in self._routes.items())

    def ranova(self) -> dict[Hashable, pd.DataFrame]:
        """For each attribute, lmerTest's likelihood ratio test of each random term of the mixed route."""

        def table(route: Route) -> pd.DataFrame:
            mixed = route if isinstance(route, MixedRoute) else MixedRoute(route.panel, self._variant)
            heading = [RANOVA_TITLE, *_report.rows_dropped(self._lost(route))]
            return titled(mixed.ranova(), heading, layout="anova")

        return Tables((name, table(route)) for name, route in self._routes.items())

    def _attribute(self, attribute: object) -> Hashable:
        """Attributes go by name, never by position."""
        if attribute is None and len(self._routes) == 1:
            return self.attributes[0]
        if isinstance(attribute, Hashable) and attribute in self._routes:
            return attribute
        problem = "Name one attribute." if attribute is None else f"The fit has no attribute {attribute!r}."
        raise InputError(f"{problem} {suggestion(attribute or '', self._routes)}")

    def _lost(self, route: Route) -> int:
        return self._panels.n_unlabelled + len(self._panels.row_labels) - len(route.panel.y)

    def _tables_of(
        self, table: Callable[[Route], pd.DataFrame], notes: Callable[[Route], list[str]] = lambda route: []
    ) -> Tables:
        return Tables(
            (name, titled(table(route), footer=[*notes(route), *_report.rows_dropped(self._lost(route))]))
            for name, route in self._routes.items()
        )

    def _stored(self) -> dict[str, Any]:
        return {"options": asdict(self._variant), "panels": self._panels.stored()}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        panels, variant = Panels.restored(state["panels"]), Variant(**state["options"])
        routes = {name: route_of(panel, variant) for name, panel in panels.by_attribute.items()}
        return {"_panels": panels, "_variant": variant, "_routes": routes}

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        return {"options": vars(attributes["_variant"]), "panels": format_1_panels(attributes["_panels"])}
