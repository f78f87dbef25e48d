"""The results of aov and manova."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multanova._arguments import check_flag
from multanova._public import public
from multanova.rbase.linear._aov_report import aov_summary, manova_summary, terms_report
from multanova.rbase.linear._lm_anova import term_eigenvalues
from multanova.rbase.linear._lm_result import LinearModel
from multanova.rbase.linear._lm_summary import ResponseSummaries
from multanova.rbase.linear._lm_tables import term_rows
from multanova.results import AnovaTable, Report, Tables, dropped_note


@public
@dataclass(repr=False, eq=False)
class AnalysisOfVariance(LinearModel):
    """A `LinearModel` that prints, and is summarised, by terms rather than by coefficients."""

    _lists_aliased = False

    def summary(self) -> AnovaTable | ResponseSummaries:
        """The sequential analysis of variance table, or one for each of several responses."""
        return aov_summary(self._fit, dropped_note(self.n_dropped))

    def tidy(self) -> pd.DataFrame:
        """A row for each term and response: term, df, sumsq, meansq, statistic and p.value."""
        return term_rows(self.summary())

    def _report(self) -> Report:
        return [f"Call:\n   {self.call}\n", *terms_report(self._fit), *dropped_note(self.n_dropped)]


@public
@dataclass(repr=False, eq=False)
class Manova(AnalysisOfVariance):
    """An `AnalysisOfVariance` whose summary holds the classical tests of all responses together."""

    def summary(self, test: str = "Pillai", *, intercept: bool = False) -> AnovaTable:
        """Test each term after those before it. The table is R's `summary(fit)$stats`.

        Args:
            test: "Pillai", "Wilks", "Hotelling-Lawley" or "Roy".
            intercept: Also test that the means are zero.
        """
        return manova_summary(
            self._fit, test, check_flag("intercept", intercept), dropped_note(self.n_dropped)
        )

    def summary_aov(self) -> AnovaTable | ResponseSummaries:
        """The table of each response by itself, as R's `summary.aov`."""
        return super().summary()

    def cross_products(self) -> Tables:
        """The sums of squares and products of each term and of the residuals, as R's `summary(fit)$SS`."""
        fit = self._fit
        names, blocks = (
            list(fit.response_names("Y")),
            fit.term_effects() | {"Residuals": fit.weighted_residuals()},
        )
        return Tables({term: pd.DataFrame(block.T @ block, names, names) for term, block in blocks.items()})

    def eigenvalues(self) -> pd.DataFrame:
        """Of each term's cross-products over the residuals', as R's `summary(fit)$Eigenvalues`."""
        roots, count = term_eigenvalues(self._fit, intercept=False), self._fit.n_responses
        return pd.DataFrame([np.pad(each, (0, count - len(each))) for each in roots.values()], list(roots))

    def tidy(self, test: str = "Pillai") -> pd.DataFrame:
        """A row for each term: df, the `test` statistic, statistic (its F), num.df, den.df and p.value."""
        return term_rows(self.summary(test))

    def _tables(self) -> dict[str, Any]:
        tables = super()._tables()
        data = tables.pop("Data")
        return tables | {"By response": term_rows(self.summary_aov()), "Data": data}
