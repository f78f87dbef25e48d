"""The coverage of the intervals for product differences, by simulation."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from multanova._arguments import check_count, check_level
from multanova._public import public
from multanova.plotting import Graphics
from multanova.rbase.random import resolve_stream
from multanova.results import Report, Result, frame_table
from mummpy._result import MummFit
from mummpy.assessor._intervals import (
    INTERVAL_METHODS,
    anova_intervals,
    extremes,
    pair_differences,
    pair_labels,
)
from mummpy.assessor._names import check_choices
from mummpy.assessor._plots import draw_coverage
from mummpy.assessor._result import MamFit
from mummpy.assessor.balanced.analysis import Variant, analyse, check_variant
from mummpy.assessor.balanced.squares import Floats
from mummpy.assessor.studies.likelihood import fit_panel, profile_intervals
from mummpy.assessor.studies.panel_model import PanelModel
from mummpy.assessor.studies.simulation import (
    count_failures,
    share_with_error,
    simulate_measures,
    study_heading,
    study_model,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EXTREMES_PRINTED = 5


@public
@dataclass(frozen=True, repr=False, eq=False)
class CoverageStudy(Result):
    """How often each method's interval contains the true difference of two products.

    The tables have rows "A - B" and a column for each method.

    Attributes:
        coverage: The share of intervals that contain the true difference.
        mc_error: Its Monte Carlo standard error.
        width: The median width of the intervals.
        differences: The true differences.
        level: The confidence level.
        nsim: The number of simulated panels.
        n_failed: The number of them in which a fit failed. Only the method that needs it leaves them out.
        model: What was simulated.
    """

    coverage: pd.DataFrame
    mc_error: pd.DataFrame
    width: pd.DataFrame
    differences: pd.Series
    level: float
    nsim: int
    n_failed: int
    model: PanelModel

    def plot(self, ax: Axes | None = None, **graphics: Any) -> Axes:
        """Draw coverage against the size of the true difference.

        A grey band shows where 95% of the points would fall for a method that keeps its level.

        Args:
            ax: The axes to draw on; None makes a figure.
            graphics: R's graphical arguments, as for `plot`.

        Returns:
            The axes.
        """
        chosen = Graphics.read(CoverageStudy.plot, graphics)
        return draw_coverage(self.differences, self.coverage, self.level, self.nsim, ax, chosen)

    def _report(self) -> Report:
        rows = extremes(self.differences.to_numpy(), _EXTREMES_PRINTED)
        cells = self.coverage.map("{:.3f}".format)
        cells.insert(0, "difference", self.differences.to_numpy())
        subject = f"Coverage of {100 * self.level:g}% intervals for product differences"
        report: Report = [
            study_heading(subject, self.model, self.nsim, self.n_failed),
            frame_table(cells.iloc[rows], digits=3),
            f"The Monte Carlo standard errors are at most {self.mc_error.max(axis=None):.3f}.",
        ]
        if len(rows) < len(cells):
            report.append(f"Shown are the smallest and largest of {len(cells)} differences.")
        return report


def _limits(methods: list[str], variant: Variant, level: float, panels: Floats) -> Floats:
    """Axes of panels, methods, the two sides and pairs; NaN where a fit fails."""
    analysis, n_products = analyse(panels, variant), panels.shape[2]
    limits = np.full((len(panels), len(methods), 2, n_products * (n_products - 1) // 2), np.nan)
    for position, method in enumerate(methods):
        if method != "mumm":
            limits[:, position] = np.stack(anova_intervals(analysis, method, level)[1:], axis=1)
            continue
        for panel, optimum in enumerate(map(fit_panel, panels)):
            if optimum.converged:
                limits[panel, position] = profile_intervals(optimum, level)[1:]
    return limits


@public
def coverage_study(
    model: PanelModel | MamFit | MummFit,
    nsim: int = 1000,
    *,
    attr: Hashable = None,
    n_assessors: int | None = None,
    n_replicates: int | None = None,
    level: float = 0.95,
    methods: str | Iterable[str] = INTERVAL_METHODS,
    adjusted: bool = False,
    alpha_conditional: float = 1.0,
    rng: Any = None,
    n_jobs: int | None = None,
) -> CoverageStudy:
    """Simulate panels, and count how often each method's intervals contain the true product differences.

    Args:
        model: Given parameters, or a fit to take them from as `PanelModel.from_fit` does.
        nsim: The number of simulated panels.
        attr: The attribute, where a `mam` fit has several.
        n_assessors: The number of assessors, if not the model's.
        n_replicates: The number of replicates, if not the model's.
        level: The confidence level.
        methods: Some of "mumm", "MAM", "naive" and "two-way"; see `MamFit.confint`. The profile likelihood
            intervals of "mumm" take nearly all the time.
        adjusted: As in `mam`, for the analysis of each simulated panel.
        alpha_conditional: As in `mam`.
        rng: A seed or a NumPy Generator; by default, the stream that `set_seed` seeds.
        n_jobs: The number of joblib workers. The result does not depend on it.

    Returns:
        Each pair's coverage with its Monte Carlo error, and the width of its intervals.
    """
    model = study_model(model, attr, n_assessors, n_replicates)
    nsim, level = check_count("nsim", nsim), check_level("level", level)
    methods = check_choices("methods", methods, INTERVAL_METHODS)
    measure = functools.partial(_limits, methods, check_variant(adjusted, alpha_conditional), level)
    limits = simulate_measures(measure, model, nsim, resolve_stream(rng), n_jobs, "Coverage")

    pairs, truth = pair_labels(model.product_means.index), pair_differences(model._effects)
    lower, upper = limits[:, :, 0], limits[:, :, 1]
    widths = upper - lower
    found = ~np.isnan(widths)
    coverage, error = share_with_error(np.sum((lower <= truth) & (truth <= upper), axis=0), found.sum(axis=0))
    ever_found, median_width = found.any(axis=0), np.full(coverage.shape, np.nan)
    median_width[ever_found] = np.nanmedian(widths[:, ever_found], axis=0)
    return CoverageStudy(
        coverage=pd.DataFrame(coverage.T, pairs, methods),
        mc_error=pd.DataFrame(error.T, pairs, methods),
        width=pd.DataFrame(median_width.T, pairs, methods),
        differences=pd.Series(truth, pairs),
        level=level,
        nsim=nsim,
        n_failed=count_failures(~found.all(axis=(1, 2))),
        model=model,
    )
