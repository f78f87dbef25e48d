"""The tables of one attribute of a balanced panel."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from mummpy.assessor._design import Panel
from mummpy.assessor._intervals import (
    Intervals,
    anova_intervals,
    contrast_lengths,
    difference_variance,
    pair_differences,
)
from mummpy.assessor._performance import AssessorLevels, balanced_levels, balanced_lines
from mummpy.assessor.balanced.analysis import Variant, analyse
from mummpy.assessor.balanced.squares import Floats, FTest, SumOfSquares, f_test, ratio
from mummpy.inference.satterthwaite import Satterthwaite

_ROWS = pd.Index(["Assessor", "Product", "Scaling", "Disagreement", "Error"])
_COLUMNS = pd.Index(["SS", "MS", "DF", "F", "Pval"])


class BalancedRoute:
    """Exact F tests from the sums of squares. `MixedRoute` answers the same questions for any panel."""

    name = "balanced"
    converged = True

    def __init__(self, panel: Panel, variant: Variant) -> None:
        self.panel, self.variant = panel, variant
        self.scores = panel.y[panel.order]
        self.analysis = analyse(self.scores, variant)
        self.squares = self.analysis.squares
        self.lines = balanced_lines(self.squares)
        self.scaling_removed = bool(self.analysis.scaling_removed)
        self.is_replicated = self.squares.n_replicates > 1

    @property
    def vanishing(self) -> str | None:
        """The first source of variation that is exactly zero."""
        squares = self.squares
        terms = {"Product": squares.product, "Disagreement": squares.disagreement, "Error": squares.error}
        return next((name for name, term in terms.items() if term.ss == 0 and term.df), None)

    def anova(self) -> pd.DataFrame:
        analysis, squares = self.analysis, self.squares
        tested = squares.assessor, squares.product, analysis.scaling, analysis.disagreement, squares.error
        effects, against = (
            SumOfSquares(np.array([term.ss for term in terms]), np.array([term.df for term in terms]))
            for terms in (tested, self._tested_against())
        )
        test = f_test(effects, against)
        # Labels given as text would cost more than the whole analysis.
        table = pd.DataFrame(
            dict(enumerate((effects.ss, effects.ms, effects.df, test.F, test.p))), _ROWS.view()
        )
        table.columns = _COLUMNS.view()
        return table

    def _tested_against(self) -> tuple[SumOfSquares, ...]:
        analysis, nothing = self.analysis, SumOfSquares(np.zeros(()), 0)
        return (
            analysis.interaction,
            analysis.product_error,
            analysis.disagreement,
            self.squares.error,
            nothing,
        )

    def denominators(self) -> Floats:
        """The degrees of freedom that each row of `anova` is tested on."""
        return np.array([term.df or np.nan for term in self._tested_against()])

    def product_tests(self) -> dict[str, FTest]:
        return self.analysis.product_tests()

    def overview(self) -> tuple[FTest, FTest, float]:
        """The tests of the products and of scaling, and the p-value of disagreement."""
        scaling, disagreement = self.analysis.scaling, self.analysis.disagreement
        products = f_test(self.squares.product, self.analysis.product_error)
        return products, f_test(scaling, disagreement), float(f_test(disagreement, self.squares.error).p)

    def sigmas(self) -> dict[str, float]:
        return {name: float(sd) for name, sd in self.analysis.sigmas().items()}

    def levels(self) -> AssessorLevels:
        return balanced_levels(self.squares)

    @cached_property
    def means(self) -> Satterthwaite:
        """The product means less the mean of all scores, which varies as the assessors do."""
        squares, common = self.squares, np.full([self.squares.n_products] * 2, 1 / self.squares.n_products)
        terms = (squares.assessor, self.analysis.product_error)
        parts = np.array([common, np.eye(len(common)) - common]) / squares.scores_per_product
        parts *= np.array([term.ms for term in terms])[:, None, None]
        errors = np.array([math.sqrt(2 / term.df) for term in terms])
        return Satterthwaite(squares.product_effects, parts.sum(axis=0), parts * errors[:, None, None])

    def posthoc(self) -> tuple[Floats, Floats, Floats]:
        squares, against = self.squares, self.analysis.product_error
        estimate = pair_differences(squares.product_effects)
        test = f_test(SumOfSquares(squares.scores_per_product * estimate**2 / 2, 1), against)
        return estimate, np.full(len(estimate), np.sqrt(difference_variance(squares, against))), test.p

    def intervals(self, method: str, level: float, averages: np.ndarray | None = None) -> Intervals:
        """For each difference of two products, or of two rows of weights on them."""
        if averages is None:
            return anova_intervals(self.analysis, method, level)
        lengths = contrast_lengths(averages)
        estimate = pair_differences(averages @ self.squares.product_effects) / lengths
        return Intervals(
            *(part * lengths for part in anova_intervals(self.analysis, method, level, estimate))
        )

    def residuals(self) -> Floats:
        """Beside the predicted levels and disagreements, which shrink by their expected mean squares."""
        squares, scores = self.squares, self.panel.centred[self.panel.order]
        cells = scores.mean(axis=2)
        lines = squares.levels[:, None] + np.outer(np.nan_to_num(squares.slopes), squares.product_effects)
        error = squares.error.ms if self.is_replicated else squares.disagreement.ms
        left = [np.fmin(ratio(error, term.ms), 1) for term in (squares.disagreement, squares.assessor)]
        unexplained = left[0] * (cells - lines) + left[1] * squares.levels[:, None]
        residuals = np.empty(scores.size)
        residuals[self.panel.order] = scores + (unexplained - cells)[..., None]
        return residuals
