"""The methods of `mam`'s result."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_choice, check_level
from multanova._public import public
from multanova.formula import label_of
from multanova.results import Report, Tables, readable, titled
from mummpy.assessor import _report
from mummpy.assessor._intervals import INTERVAL_METHODS, pair_labels
from mummpy.assessor._names import check_choices
from mummpy.assessor._performance import MEASURES
from mummpy.assessor._result.fields import MamFields
from mummpy.assessor._routes import Route

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OVERVIEW = {
    "route": "Route",
    "nobs": "Scores",
    "statistic": "F",
    "p.value": "Pr(Product)",
    "scaling.p.value": "Pr(Scaling)",
    "disagreement.p.value": "Pr(Disagr.)",
}


@public
@dataclass(frozen=True, repr=False, eq=False)
class MamFit(MamFields):
    """The Mixed Assessor Model of one or more attributes. The tables are dicts by attribute, unrounded.

    What a panel cannot show is NaN: with one replicate, everything that needs the error. `attr` names an
    attribute, and may be left out where there is only one. The plots take R's graphical arguments.
    """

    def summary(self) -> pd.DataFrame:
        """A row for each attribute: the test of equal products, and those of scaling and disagreement."""
        table = self.glance().rename(columns=_OVERVIEW)[list(_OVERVIEW.values())].rename_axis(index=None)
        return titled(table, [str(self._variant), *_report.rows_dropped(self.n_dropped)], digits=3)

    def glance(self) -> pd.DataFrame:
        """A row for each attribute, with the tests of `summary` and the standard deviations."""
        return _report.overview_frame(self._routes)

    def tidy(self) -> pd.DataFrame:
        """The rows of every attribute's `anova`, in one table."""
        names = {
            "SS": "sumsq",
            "MS": "meansq",
            "DF": "df",
            "DenDF": "den.df",
            "F": "statistic",
            "Pval": "p.value",
        }
        tables = {
            name: route.anova().assign(DenDF=route.denominators()) for name, route in self._routes.items()
        }
        return pd.concat(tables, names=["attribute", "term"])[list(names)].rename(columns=names).reset_index()

    def coef(self) -> pd.DataFrame:
        """The estimated mean of each product, with a column for each attribute."""
        return pd.DataFrame(
            {
                name: pd.Series(
                    route.panel.y.mean() + route.means.estimates, list(route.panel.product.levels)
                )
                for name, route in self._routes.items()
            }
        ).reindex(self._panels.products)

    @readable
    def fitted(self) -> pd.DataFrame:
        """A column for each attribute, with the predicted random effects included; NaN for a lost score."""
        return self._by_row(lambda route: route.panel.y - route.residuals())

    @readable
    def residuals(self) -> pd.DataFrame:
        """The scores less the fitted values."""
        return self._by_row(lambda route: route.residuals())

    def confint(self, attr: Hashable = None, method: str = "MAM", level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals for the difference of each pair of products, not adjusted for multiplicity.

        Args:
            attr: The attribute.
            method: "MAM" adds the variance that scaling gives a difference, so its intervals are wider away
                from zero. It uses the unadjusted mean squares, and gives the two-way interval where the joint
                F is at most 1 or the conditional model keeps scaling. "naive" matches the post hoc tests, and
                is too short for large differences. "two-way" uses the whole interaction. "mumm" fits the
                multiplicative mixed model, and gives its estimates with profile likelihood limits.
            level: The confidence level.

        Returns:
            Rows "A - B"; columns estimate, lower and upper.
        """
        route = self._routes[self._attribute(attr)]
        method, level = check_choice("method", method, INTERVAL_METHODS), check_level("level", level)
        if method == "mumm":
            from mummpy.assessor._multiplicative import mumm_intervals

            intervals = mumm_intervals(route, level)
        else:
            intervals = route.intervals(method, level)
        table = pd.DataFrame(intervals._asdict(), pair_labels(route.panel.product.levels))
        return titled(table, footer=_report.rows_dropped(self._lost(route)))

    def emmeans(
        self,
        term: Any = None,
        by: Any = None,
        level: float = 0.95,
        *,
        adjust: str = "tukey",
        attr: Any = None,
    ) -> Any:
        """The product means for the panel's average level and use of the scale; see `emmeans`.

        `term` names product columns, and "Product" stands for all of them. The result is a dict of tables
        unless there is one attribute or `attr` names one.
        """
        from mummpy.assessor._means import means_table

        return self._for_each(
            attr, lambda route: means_table(route, self._lost(route), term, by, level, adjust)
        )

    def pairwise(
        self, level: float = 0.95, *, term: Any = None, by: Any = None, adjust: str = "none", attr: Any = None
    ) -> Any:
        """The tests of `posthoc` with the limits of `confint`, both adjusted for multiplicity on request.

        `term`, `by` and `attr` are as for `emmeans`.
        """
        from mummpy.assessor._means import pairs_table

        return self._for_each(
            attr, lambda route: pairs_table(route, self._lost(route), term, by, level, adjust)[0]
        )

    def plot(self, ax: Any = None, *, attr: Hashable = None, which: Any = None, **graphics: Any) -> Any:
        """The p-values of `summary` by attribute; or residual diagnostics, for one attribute or with `which`.

        `which` picks the panels: 1 for residuals against fitted values, 2 for Q-Q, 3 for their spread.
        """
        from multanova.plotting import Graphics, plot_diagnostics
        from mummpy.assessor._plots import draw_overview

        chosen = Graphics.read(MamFit.plot, graphics)
        if attr is None and which is None and len(self._routes) > 1:
            pvalues = self.glance().filter(like="p.value")
            return draw_overview(pvalues.set_axis(["Product", "Scaling", "Disagreement"], axis=1), ax, chosen)
        names = self.attributes if attr is None else [self._attribute(attr)]
        which = (1, 2) if which is None else which
        return plot_diagnostics(self.fitted()[names], self.residuals()[names], chosen, which, ax)

    def plot_pairwise(
        self,
        level: float = 0.95,
        *,
        term: Any = None,
        adjust: str = "none",
        attr: Hashable = None,
        ax: Axes | None = None,
        **graphics: Any,
    ) -> Axes:
        """The differences of `pairwise`; see `plot_pairwise`."""
        from multanova.plotting import Graphics
        from mummpy._plots.pairs import draw_pairs, interval_name
        from mummpy.assessor._means import pairs_table

        chosen = Graphics.read(MamFit.plot_pairwise, graphics)
        table, levels = pairs_table(self._routes[self._attribute(attr)], 0, term, None, level, adjust)
        return draw_pairs(table, levels, interval_name(level, adjust), ax, chosen)

    def plot_regression_lines(
        self,
        groups: Any = None,
        *,
        points: bool = True,
        attr: Hashable = None,
        ax: Any = None,
        **graphics: Any,
    ) -> Axes:
        """Each assessor's line on the product means; see `plot_regression_lines`."""
        from multanova.plotting import Graphics
        from mummpy._plots.lines import draw_lines
        from mummpy.assessor._plots import assessor_lines

        chosen, attribute = Graphics.read(MamFit.plot_regression_lines, graphics), self._attribute(attr)
        lines = assessor_lines(self._routes[attribute].panel, self._routes[attribute].lines.slopes)
        return draw_lines(lines, ("Product", str(attribute), "Assessor"), groups, points, ax, chosen)

    def plot_intervals(
        self,
        attr: Hashable = None,
        pairs: int | str | Iterable[str] = 3,
        methods: str | Iterable[str] = INTERVAL_METHODS,
        level: float = 0.95,
        ax: Axes | None = None,
        **graphics: Any,
    ) -> Axes:
        """Draw the methods' confidence intervals for product differences side by side.

        Args:
            attr: The attribute.
            pairs: Row labels of `confint`, or a number n for the n smallest and the n largest differences
                by the first method's estimates.
            methods: Some of "mumm", "MAM", "naive" and "two-way".
            level: The confidence level.
            ax: The axes to draw on; None makes a figure.
        """
        from multanova.plotting import Graphics
        from mummpy.assessor._plots import chosen_pairs, draw_intervals

        chosen, attribute = Graphics.read(MamFit.plot_intervals, graphics), self._attribute(attr)
        methods = check_choices("methods", methods, INTERVAL_METHODS)
        tables = {method: self.confint(attribute, method, level) for method in methods}
        rows = chosen_pairs(tables[methods[0]]["estimate"], pairs)
        return draw_intervals({m: t.iloc[rows] for m, t in tables.items()}, str(attribute), level, ax, chosen)

    def plot_panel(
        self, measures: str | Iterable[str] = MEASURES, alpha: float = 0.05, ax: Any = None, **graphics: Any
    ) -> Any:
        """Draw `performance` as heat maps of attributes by assessors, one for each measure.

        Args:
            measures: Some of "discrimination", "scaling", "disagreement", "repeatability", "level" and
                "correlation".
            alpha: A cell gets a star where its p-value is below this.
            ax: As many axes as measures; None makes a figure.

        Returns:
            An array of the axes.
        """
        from multanova.plotting import Graphics
        from mummpy.assessor._plots import draw_panel

        chosen = Graphics.read(MamFit.plot_panel, graphics)
        measures, alpha = check_choices("measures", measures, MEASURES), check_level("alpha", alpha)
        return draw_panel(self.performance, self._panels.assessors, measures, alpha, ax, chosen)

    def _for_each(self, attr: Hashable, table: Callable[[Route], pd.DataFrame]) -> Any:
        if attr is None and len(self._routes) > 1:
            return Tables((name, table(route)) for name, route in self._routes.items())
        return table(self._routes[self._attribute(attr)])

    def _by_row(self, values: Callable[[Route], np.ndarray]) -> pd.DataFrame:
        table = np.full((len(self._panels.row_labels), len(self._routes)), np.nan)
        for column, route in enumerate(self._routes.values()):
            table[route.panel.rows, column] = values(route)
        scored = self._panels.n_scores > 0
        return pd.DataFrame(table[scored], self._panels.row_labels[scored], self.attributes)

    def _kept_rows(self) -> np.ndarray | None:
        kept = self._panels.kept
        return None if kept is None else kept[self._panels.n_scores > 0]

    def _report(self) -> Report:
        return _report.fit_report(self._routes, self._variant, self.n_dropped)

    def _tables(self) -> dict[str, Any]:
        def stacked(tables: Any, rows: str) -> pd.DataFrame:
            table = pd.concat({label_of(name): tables[name] for name in tables}, names=["attribute", rows])
            return titled(table.reset_index(), footer=_report.rows_dropped(self.n_dropped))

        each = {
            name: (self.emmeans(attr=name), self.pairwise(adjust="tukey", attr=name)) for name in self._routes
        }
        return {
            "Overview": self.summary(),
            "ANOVA": titled(self.tidy(), footer=_report.rows_dropped(self.n_dropped)),
            "Product means": stacked({name: tables[0] for name, tables in each.items()}, "product"),
            "Differences, Tukey": stacked({name: tables[1] for name, tables in each.items()}, "pair"),
            "Standard deviations": pd.DataFrame(self.sigmas).T,
            "Assessor performance": stacked(self.performance, "assessor"),
            "Data": self.augment(),
        }

    def _plots(self) -> list[Callable[[], Any]]:
        diagnostics = [lambda: self.plot(which=(1, 2))] * (len(self._routes) > 1)
        return [self.plot, self.plot_panel, *diagnostics]
