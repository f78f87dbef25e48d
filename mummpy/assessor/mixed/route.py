"""The tables of one attribute of any panel: type I tests of a REML fit, as SensMixed makes them."""

import math
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from multanova._distributions import f_tail
from multanova._factorisations import interruptible
from multanova.formula import unique_labels
from multanova.kernel.mam.limits import difference_limits
from mummpy.assessor._design import Panel
from mummpy.assessor._intervals import Intervals, contrast_lengths, critical_values, t_quantile
from mummpy.assessor._performance import AssessorLevels, panel_levels, panel_lines
from mummpy.assessor.balanced.analysis import F_TESTS, Variant
from mummpy.assessor.balanced.squares import Floats, ratio
from mummpy.assessor.mixed.design import PanelDesign, check_size, panel_design
from mummpy.assessor.mixed.reml import LEAST_ERROR, RemlFit, fit_reml
from mummpy.inference.random_terms import deletion_table
from mummpy.inference.satterthwaite import Satterthwaite, WaldTest

_KEEP_UP_TO = 0.1
_LEAST_START = 1e-4
_COLUMNS = pd.Index(["SS", "MS", "DF", "DenDF", "F", "Pval"])


@lru_cache(maxsize=8)
def _row_names(*terms: str) -> pd.Index:
    """A factor named Scaling gives way."""
    return pd.Index(unique_labels(list(terms[::-1]))[::-1])


class MixedRoute:
    """It answers what `BalancedRoute` does. The fits are of a response in units of `design.scale`."""

    name = "mixed"

    def __init__(self, panel: Panel, variant: Variant) -> None:
        check_size(panel, len(panel.assessor.levels) + len(panel.product.levels))
        self.panel, self.variant, self.lines = panel, variant, panel_lines(panel)
        self.design = self._design(variant.adjusted)
        self.labels = [term.label for term in self.design.random]
        self.present, self.is_replicated = (
            np.ones(len(self.labels) + 1, dtype=bool),
            self.design.is_replicated,
        )
        self.fit = fit_reml(self.design.sums(), self.present, self._start())
        self.dropped: dict[str, float] = {}
        while variant.reduce and self._drop_weakest():
            pass
        self.converged = self.fit.converged

    def _design(self, adjusted: bool) -> PanelDesign:
        factorial = len(self.panel.factors) > 1 and self.variant.factorial is not False
        shape = len(self.panel.y), len(self.lines.slopes) + len(self.panel.product.levels)
        is_held = adjusted & (self.lines.slopes < 0)
        return interruptible(shape, panel_design, self.panel, factorial, self.lines.spread, is_held)

    def _start(self) -> np.ndarray:
        """From the mean squares about the assessors' own lines, as if the panel were balanced."""
        lines, n_scores, units = self.lines, len(self.panel.y), self.design.scale**2
        disagreement, error = (
            t.ss.sum() / max(np.sum(t.df), 1) / units for t in (lines.disagreement, lines.error)
        )
        error = max(error if self.is_replicated else disagreement, _LEAST_START)
        start = np.full(len(self.present), 0.1 * error)
        if self.is_replicated:
            start[-2] = max(disagreement - error, 0.0) * self.design.random[-1].size / n_scores
        within = error + start[-2] * self.is_replicated + lines.scaling.ss.sum() / units / n_scores
        start[0], start[-1] = max(1 / (1 - 1 / len(lines.slopes)) - within, 0.0), error
        return start

    def _without(self, term: int) -> RemlFit:
        point, present = self.fit.point, self.present & (np.arange(len(self.present)) != term)
        return self.fit if point.variances[term] == 0 else fit_reml(point.sums, present, point.variances)

    def _deletion_p(self, smaller: RemlFit) -> float:
        return math.erfc(math.sqrt(max(smaller.point.deviance - self.fit.point.deviance, 0.0) / 2))

    @property
    def further_terms(self) -> list[int]:
        """The random terms in the model beside the assessors and their interaction with the products."""
        return [k for k in range(1, len(self.labels) - self.is_replicated) if self.present[k]]

    def _drop_weakest(self) -> bool:
        smaller = {k: self._without(k) for k in self.further_terms}
        weakest = max(smaller, key=lambda k: self._deletion_p(smaller[k]), default=None)
        if weakest is None or (p_value := self._deletion_p(smaller[weakest])) <= _KEEP_UP_TO:
            return False
        self.fit, self.present[weakest], self.dropped[self.labels[weakest]] = smaller[weakest], False, p_value
        return True

    @property
    def vanishing(self) -> str | None:
        """The first source of variation that is exactly zero."""
        sources = {
            "Product": not self.panel.product_effects.any(),
            "Disagreement": not self.lines.disagreement.ss.any(),
            "Error": self.is_replicated and not self.lines.error.ss.any(),
        }
        return next((name for name, is_zero in sources.items() if is_zero), None)

    def _estimates_of(self, fit: RemlFit, design: PanelDesign) -> Satterthwaite:
        fixed = interruptible(fit.point.inverse.shape, fit.fixed_effects)
        estimates = fixed.estimates + design.baseline[: len(fixed.estimates)]
        if fit.point.variances.sum() > 2 * LEAST_ERROR:
            return Satterthwaite(estimates, fixed.covariance, fixed.changes)
        # Where nothing varies, there is nothing to test against.
        return Satterthwaite(estimates, np.nan * fixed.covariance, np.nan * fixed.changes)

    @cached_property
    def _estimates(self) -> Satterthwaite:
        return self._estimates_of(self.fit, self.design)

    @cached_property
    def _two_way_fit(self) -> RemlFit:
        point = self.fit.point
        return fit_reml(point.sums.with_fixed(len(self.panel.product.levels)), self.present, point.variances)

    @cached_property
    def _two_way(self) -> Satterthwaite:
        return self._estimates_of(self._two_way_fit, self.design)

    def _test(self, estimates: Satterthwaite, rows: np.ndarray) -> WaldTest:
        return estimates.f_test(self.design.hypotheses[rows, : len(estimates.estimates)])

    @property
    def _is_scaling(self) -> np.ndarray:
        return np.asarray(self.design.assign == len(self.design.terms) - 1)

    @cached_property
    def _scaling_test(self) -> WaldTest:
        return self._test(self._estimates, self._is_scaling)

    @property
    def scaling_removed(self) -> bool:
        alpha = self.variant.alpha_conditional
        return alpha == 1 or self._scaling_test.p <= alpha

    @property
    def _for_products(self) -> Satterthwaite:
        return self._estimates if self.scaling_removed else self._two_way

    def anova(self) -> pd.DataFrame:
        design = self.design
        tests = [self._test(self._for_products, design.assign == k) for k in range(len(design.terms) - 1)]
        statistic, df, denominator, p_value = map(np.array, zip(*tests, self._scaling_test, strict=True))
        fits = [self.fit if self.scaling_removed else self._two_way_fit] * len(tests) + [self.fit]
        squares = statistic * [fit.point.variances[-1] for fit in fits] * design.scale**2
        values = np.array([squares * df, squares, df, denominator, statistic, p_value]).T
        return pd.DataFrame(values, _row_names(*design.terms).view(), _COLUMNS.view())

    def denominators(self) -> Floats:
        return np.asarray(self.anova()["DenDF"])

    def _product_test(self, estimates: Satterthwaite) -> WaldTest:
        return self._test(estimates, (self.design.assign >= 0) & ~self._is_scaling)

    def product_tests(self) -> dict[str, WaldTest]:
        joint = self._test(self._estimates, self.design.assign >= 0)
        tests = self._product_test(self._two_way), self._product_test(self._for_products), joint
        return dict(zip(F_TESTS, tests, strict=True))

    def overview(self) -> tuple[WaldTest, WaldTest, float]:
        """The tests of the products and of scaling, and the p-value of disagreement."""
        disagreement = self._deletion_p(self._without(len(self.labels) - 1)) if self.is_replicated else np.nan
        return self._product_test(self._for_products), self._scaling_test, disagreement

    def ranova(self) -> pd.DataFrame:
        design, terms = self.design, np.flatnonzero(self.present[:-1]).tolist()
        n_fixed, units = len(design.assign), 2 * math.log(design.scale)
        constant = (len(design.columns) - n_fixed) * (math.log(2 * math.pi) + units)
        constant += self._is_scaling.sum() * units
        deviances = [fit.point.deviance + constant for fit in (self.fit, *map(self._without, terms))]
        return deletion_table([self.labels[k] for k in terms], deviances, n_fixed + len(terms) + 1)

    def _means_of(self, estimates: Satterthwaite, design: PanelDesign) -> Satterthwaite:
        return estimates.of(design.scale * design.mean_rows[:, : len(estimates.estimates)])

    @cached_property
    def means(self) -> Satterthwaite:
        """The product means for the panel's average level and slope, less the mean of all scores."""
        return self._means_of(self._for_products, self.design)

    def _slope_variance(self, estimates: Satterthwaite, design: PanelDesign) -> float:
        """The variance of random slopes under which scaling's F would be as expected; it may be negative."""
        rows = design.slope_rows
        tested = estimates.of(design.hypotheses[len(design.assign) - len(rows) :])
        if not len(rows) or np.isnan(tested.covariance).any():
            return np.nan
        precision = interruptible(tested.covariance.shape, np.linalg.inv, tested.covariance)
        excess = tested.estimates @ precision @ tested.estimates - len(rows)
        return float(excess / np.sum(precision * (rows @ rows.T)))

    def sigmas(self) -> dict[str, float]:
        *sds, error = (self.design.scale * np.sqrt(self.fit.point.variances)).tolist()
        if np.isnan(self._estimates.covariance).any():
            error = 0.0
        scaling = float(np.sqrt(np.maximum(self._slope_variance(self._estimates, self.design), 0)))
        main = [sds[0], scaling, *((sds[-1], error) if self.is_replicated else (error, np.nan))]
        further = self.further_terms
        labels = ["Assessor", "Scaling", "Disagreement", "Error", *(self.labels[k] for k in further)]
        return dict(zip(unique_labels(labels), [*main, *(sds[k] for k in further)], strict=True))

    def levels(self) -> AssessorLevels:
        return panel_levels(self.panel)

    def posthoc(self) -> tuple[Floats, Floats, Floats]:
        estimate, error, df = self.means.pairs()
        return estimate, error, f_tail(ratio(estimate, error) ** 2, 1, df)

    @cached_property
    def _unadjusted(self) -> tuple[Satterthwaite, PanelDesign]:
        """The adjustment serves the tests alone: a reversed scale too adds to a difference's variance."""
        if not (self.variant.adjusted and (self.lines.slopes < 0).any()):
            return self._estimates, self.design
        design = self._design(adjusted=False)
        return self._estimates_of(
            fit_reml(design.sums(), self.present, self.fit.point.variances), design
        ), design

    def intervals(self, method: str, level: float, averages: np.ndarray | None = None) -> Intervals:
        """For each difference of two products, or of two rows of weights on them."""
        averages = np.eye(len(self.panel.product.levels)) if averages is None else averages
        if method == "MAM" and self.scaling_removed:
            estimates, design = self._unadjusted
            if len(design.slope_rows) and estimates.f_test(design.hypotheses[1:]).F > 1:
                return self._scaled_intervals(averages, level)
        means = self.means if method == "naive" else self._means_of(self._two_way, self.design)
        estimate, error, df = means.of(averages).pairs()
        margin = t_quantile(df, level) * error
        return Intervals(estimate, estimate - margin, estimate + margin)

    def _scaled_intervals(self, averages: np.ndarray, level: float) -> Intervals:
        """A difference δ gains δ² times the variance of the panel's average slope."""
        (estimates, design), spread = self._unadjusted, self.lines.spread
        means, lengths = self._means_of(estimates, design), contrast_lengths(averages)
        estimate, error, df = means.of(averages).pairs()
        squares = len(means.estimates) * np.var(means.estimates)
        variances, df = (error / lengths) ** 2, np.maximum(df, 1.0)
        gain = 2 * squares * self._slope_variance(estimates, design) * np.sum((spread / spread.sum()) ** 2)
        statistic = estimates.f_test(design.hypotheses[-len(design.slope_rows) :]).F
        lower, upper = difference_limits(
            (estimate / lengths)[:, None],
            np.full(len(df), squares),
            variances + gain if gain > 0 else statistic * variances,
            variances,
            df,
            critical_values(len(design.slope_rows), math.floor(df.min()), math.ceil(df.max()), level),
        )
        return Intervals(estimate, lower[:, 0] * lengths, upper[:, 0] * lengths)

    def residuals(self) -> Floats:
        """Beside the fixed effects and the predicted random ones."""
        point, cells = self.fit.point, self.design.random[-1].codes
        rest = self.design.columns @ point.rest[:, -1]
        cell_variance, error = point.variances[-2:]
        predicted = cell_variance * np.bincount(cells, rest) / (error + cell_variance * np.bincount(cells))
        return np.asarray(self.design.scale * (rest - predicted[cells]))
