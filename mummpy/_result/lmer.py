"""The result of `lmer`."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_level
from multanova._distributions import f_tail
from multanova._public import not_offered, public
from multanova.errors import ArgumentError
from multanova.results import Report, Tables, format_numbers, titled
from mummpy import _report
from mummpy._result.mixed import MixedModelFit
from mummpy.inference.satterthwaite import Satterthwaite, satterthwaite_df
from mummpy.likelihood import covariance_changes, fixed_covariance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(repr=False, eq=False)
class LmerFit(MixedModelFit):
    """A linear mixed model with random intercepts. Its accessors return what lme4's and lmerTest's do."""

    @property
    def REML(self) -> bool:
        """Whether it was fitted by restricted maximum likelihood."""
        return self._optimum.restricted

    def ranef(self) -> dict[str, pd.DataFrame]:
        """The predicted intercepts of each term, in a column "(Intercept)"."""
        return Tables(
            (label, values.to_frame("(Intercept)")) for label, values in self._effect_series().items()
        )

    def coef(self) -> dict[str, pd.DataFrame]:
        """For each level of each term, the fixed effects with that level's intercept added."""
        fixed = self.fixef()
        fixed = fixed.reindex(list(dict.fromkeys(["(Intercept)", *fixed.index])), fill_value=0.0)
        return Tables(
            (label, intercepts.reindex(columns=fixed.index, fill_value=0.0) + fixed)
            for label, intercepts in self.ranef().items()
        )

    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the fixed effects, at the estimated variances."""
        names = list(self._optimum.design.basis.names)
        return pd.DataFrame(fixed_covariance(self._optimum), names, names, copy=True)

    @not_offered(
        ddf="The denominators are Satterthwaite's; Kenward and Roger's are not offered.",
        refit="Fits by REML are always refitted. ranova() tests random terms by REML.",
    )
    def anova(self, *others: Any, type: int | str | None = None) -> pd.DataFrame:
        """lmerTest's F tests of the fixed terms; or, with further fits, lme4's likelihood ratio tests.

        Args:
            others: Fits of the same rows from `lmer`, `mumm` or `lm`. Those by REML are refitted.
            type: 1 or "I" tests each term after those before it, 2 after all that do not contain it, and 3,
                the default, after all others, with the levels of the other factors weighted equally.

        Returns:
            The columns Sum Sq, Mean Sq, NumDF, DenDF (Satterthwaite's), F value and Pr(>F), by term.
        """
        from mummpy.inference.term_tests import TYPES, check_type, fixed_term_tests

        if others and type is not None:
            raise ArgumentError("type= chooses the tests of one fit's terms. Leave it out to compare fits.")
        if others:
            return super().anova(*others)
        kind, footer = check_type(3 if type is None else type), self._dropped_note()
        if kind == 3 and self._optimum.design.basis.aliased:
            footer.append(
                "With empty cells or aliased terms, type III hypotheses are hard to read; see type=2."
            )
        heading = [f"Type {TYPES[kind - 1]} Analysis of Variance Table with Satterthwaite's method"]
        return titled(fixed_term_tests(self._optimum, self._estimates, kind), heading, footer, layout="anova")

    def ranova(self) -> pd.DataFrame:
        """The likelihood ratio test of each random term; see `ranova`."""
        from mummpy.inference.random_terms import RANOVA_TITLE
        from mummpy.inference.term_tests import random_term_tests

        heading, table = [RANOVA_TITLE, "", "Model:", self.formula], random_term_tests(self._optimum, self._y)
        return titled(table, heading, self._dropped_note(), layout="anova")

    def confint(self, parm: Any = "all", level: float = 0.95, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Profile likelihood intervals, labelled as in lme4: .sig01, ..., .sigma, then the fixed effects."""
        from mummpy.profiles import profile_limits, resolve_parm

        design, tail = self._optimum.design, (1 - check_level("level", level)) / 2
        sds = [*(f".sig{k + 1:02}" for k in range(len(design.random))), ".sigma"]
        positions = [(label, design.n_fixed + k) for k, label in enumerate(sds)]
        positions += [(label, k) for k, label in enumerate(design.basis.names)]
        labels, targets = resolve_parm(self._ml_optimum, parm, positions)
        limits = profile_limits(self._ml_optimum, targets, level, n_jobs)
        percents = format_numbers([100 * tail, 100 - 100 * tail], 3)
        return self._noted(pd.DataFrame(limits, labels, [f"{percent.strip()} %" for percent in percents]))

    def pairwise(
        self, level: float = 0.95, *, term: Any = None, adjust: str = "none", by: Any = None
    ) -> pd.DataFrame:
        """Every difference of two marginal means, on Satterthwaite's degrees of freedom; see `pairwise`."""
        from multanova.rbase.means import pairwise_differences

        return pairwise_differences(self._fixed_effects(), term, level, adjust, by)

    def plot_pairwise(
        self, level: float = 0.95, *, term: Any = None, adjust: str = "none", ax: Any = None, **graphics: Any
    ) -> Axes:
        """The differences of `pairwise`; see `plot_pairwise`."""
        from multanova.plotting import Graphics
        from mummpy._plots.pairs import draw_pairs, interval_name

        chosen = Graphics.read(LmerFit.plot_pairwise, graphics)
        table = self.pairwise(level, term=term, adjust=adjust)
        return draw_pairs(
            table, list(self._mean_weights(term).index), interval_name(level, adjust), ax, chosen
        )

    @functools.cached_property
    def _estimates(self) -> Satterthwaite:
        optimum = self._optimum
        return Satterthwaite(optimum.coefficients, fixed_covariance(optimum), covariance_changes(optimum))

    def _contrast_df(self, contrasts: np.ndarray) -> np.ndarray:
        return self._estimates.df(contrasts)

    def _coefficient_table(self) -> pd.DataFrame:
        estimates, variances = self.fixef(), self._estimates.covariance.diagonal()
        df = satterthwaite_df(variances, self._estimates.changes.diagonal(axis1=1, axis2=2))
        ratios = estimates / np.sqrt(variances)
        columns = {"Estimate": estimates, "Std. Error": np.sqrt(variances), "df": df, "t value": ratios}
        return pd.DataFrame(columns | {"Pr(>|t|)": f_tail(ratios.to_numpy() ** 2, 1, df)})

    def _report(self) -> Report:
        return _report.lmer_report(self)

    def _tables(self) -> dict[str, Any]:
        return {"Fixed terms": self.anova(), "Random terms": self.ranova(), **super()._tables()}
