"""The result of `mam`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_choice, check_count, check_level, suggestion
from multanova._public import public
from multanova.errors import InputError
from multanova.results import Report, Result
from mummpy.assessor._analysis import Analysis, Variant
from mummpy.assessor._intervals import INTERVAL_METHODS, anova_intervals, extremes, pair_labels
from mummpy.assessor._likelihood import mumm_intervals
from mummpy.assessor._names import check_choices, name_list
from mummpy.assessor._panel import Panels
from mummpy.assessor._plots import draw_intervals, draw_panel
from mummpy.assessor._report import fit_report
from mummpy.assessor._tables import (
    MEASURES,
    anova_frame,
    performance_frame,
    posthoc_frame,
    product_tests_frame,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(frozen=True, repr=False, eq=False)
class MamFit(Result):
    """The Mixed Assessor Model of one or more attributes. The tables are dicts by attribute, unrounded.

    What a panel cannot show is NaN: with one replicate, everything that needs the error.
    """

    _panels: Panels
    _variant: Variant
    _analyses: dict[Hashable, Analysis]

    @property
    def attributes(self) -> list[Hashable]:
        """The attributes' names."""
        return list(self._analyses)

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
        return {name: panel.scores.size for name, panel in self._panels.by_attribute.items()}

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
        """
        return {name: anova_frame(analysis) for name, analysis in self._analyses.items()}

    @cached_property
    def product_tests(self) -> dict[Hashable, pd.DataFrame]:
        """Three F tests of equal products, with columns F, DF1, DF2 and Pval.

        "two-way" tests against the whole interaction, "MAM" is the Product row of `anova`, and "joint" tests
        product and scaling together against disagreement.
        """
        return {name: product_tests_frame(analysis) for name, analysis in self._analyses.items()}

    @cached_property
    def product_means(self) -> dict[Hashable, pd.Series]:
        """The mean score of each product."""
        return {
            name: pd.Series(panel.scores.mean(axis=(0, 2)), index=list(panel.products))
            for name, panel in self._panels.by_attribute.items()
        }

    @cached_property
    def posthoc(self) -> dict[Hashable, pd.DataFrame]:
        """A t test for each pair of products: rows "A - B"; columns Estimate, Standard Error and Pval.

        The p-values are not adjusted for multiplicity. The standard error holds under no difference, so it
        makes valid tests but not valid intervals: use `confint`.
        """
        return {
            name: posthoc_frame(self._analyses[name], pair_labels(panel.products))
            for name, panel in self._panels.by_attribute.items()
        }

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
        return {
            name: performance_frame(self._analyses[name], panel.assessors)
            for name, panel in self._panels.by_attribute.items()
        }

    @cached_property
    def sigmas(self) -> dict[Hashable, pd.Series]:
        """The standard deviations of Assessor, Scaling (the slopes), Disagreement and Error.

        They come from the expected mean squares of `anova`; a negative variance counts as zero. With one
        replicate, Disagreement includes the error, and Error is NaN.
        """
        return {name: pd.Series(analysis.sigmas(), dtype=float) for name, analysis in self._analyses.items()}

    def _attribute(self, attribute: object) -> Hashable:
        if attribute is None and len(self._analyses) == 1:
            return self.attributes[0]
        if isinstance(attribute, Hashable) and attribute in self._analyses:
            return attribute
        problem = "Name one attribute." if attribute is None else f"The fit has no attribute {attribute!r}."
        raise InputError(f"{problem} {suggestion(attribute or '', self._analyses)}")

    def confint(self, attr: Hashable = None, method: str = "MAM", level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals for the difference of each pair of products, not adjusted for multiplicity.

        Args:
            attr: The attribute. It may be left out where there is only one.
            method: "MAM" adds the variance that scaling gives a difference, so its intervals are wider away
                from zero. It uses the unadjusted mean squares, and gives the two-way interval where the joint
                F is at most 1 or the conditional model keeps scaling. "naive" matches the post hoc tests, and
                is too short for large differences. "two-way" uses the whole interaction. "mumm" fits the
                multiplicative mixed model, and gives its estimates with profile likelihood limits.
            level: The confidence level.

        Returns:
            Rows "A - B"; columns estimate, lower and upper.
        """
        attribute = self._attribute(attr)
        method, level = check_choice("method", method, INTERVAL_METHODS), check_level("level", level)
        panel = self._panels.by_attribute[attribute]
        if method == "mumm":
            intervals = mumm_intervals(panel.scores, level)
        else:
            intervals = anova_intervals(self._analyses[attribute], method, level)
        return pd.DataFrame(np.column_stack(intervals), pair_labels(panel.products), list(intervals._fields))

    def plot_intervals(
        self,
        attr: Hashable = None,
        pairs: int | str | Iterable[str] = 3,
        methods: str | Iterable[str] = INTERVAL_METHODS,
        level: float = 0.95,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the methods' confidence intervals for product differences side by side.

        Args:
            attr: The attribute. It may be left out where there is only one.
            pairs: Row labels of `confint`, or a number n for the n smallest and the n largest differences
                by the first method's estimates.
            methods: Some of "mumm", "MAM", "naive" and "two-way".
            level: The confidence level.
            ax: The axes to draw on; None makes a figure.

        Returns:
            The axes.
        """
        attribute = self._attribute(attr)
        methods = check_choices("methods", methods, INTERVAL_METHODS)
        tables = {method: self.confint(attribute, method, level) for method in methods}
        rows = _chosen_rows(tables[methods[0]]["estimate"], pairs)
        chosen = {method: table.iloc[rows] for method, table in tables.items()}
        return draw_intervals(chosen, str(attribute), level, ax)

    def plot_panel(
        self, measures: str | Iterable[str] = MEASURES, alpha: float = 0.05, ax: Any = None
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
        measures, alpha = check_choices("measures", measures, MEASURES), check_level("alpha", alpha)
        return draw_panel(self.performance, self._panels.assessors, measures, alpha, ax)

    def _report(self) -> Report:
        return fit_report(self._panels, self._variant, self._analyses)


def _chosen_rows(estimates: pd.Series, pairs: object) -> list[int]:
    if not isinstance(pairs, Iterable):
        return extremes(estimates.to_numpy(), check_count("pairs", pairs))
    labels, known = name_list("pairs", pairs), estimates.index.tolist()
    for label in labels:
        if label not in known:
            raise InputError(f"There is no pair {label!r}. {suggestion(label, known)}")
    return [known.index(label) for label in labels]
