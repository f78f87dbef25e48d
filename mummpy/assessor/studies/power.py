"""The power of the tests for product differences, by simulation."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtriv

from multanova._arguments import check_count, check_level
from multanova._public import public
from multanova.errors import InputError
from multanova.rbase.random import Stream, resolve_stream
from multanova.results import Report, Result, frame_table
from mummpy._result import MummFit
from mummpy.assessor._names import check_choices
from mummpy.assessor._result import MamFit
from mummpy.assessor.balanced.analysis import F_TESTS, Variant, analyse, check_variant
from mummpy.assessor.balanced.squares import Floats
from mummpy.assessor.studies.likelihood import likelihood_ratio
from mummpy.assessor.studies.panel_model import PanelModel
from mummpy.assessor.studies.simulation import (
    count_failures,
    share_with_error,
    simulate_measures,
    study_heading,
    study_model,
)

_CALIBRATED_AT = 0.05
_FEWEST_NULL_PANELS = 200


@public
@dataclass(frozen=True, repr=False, eq=False)
class PowerStudy(Result):
    """How often each test finds that the products differ.

    Attributes:
        power: The share of significant results: a row for each test, a column for each significance level.
        mc_error: Its Monte Carlo standard error. For "mumm" it includes that of calibrating `lrt_df`.
        pvalues: A row for each simulated panel, a column for each test; NaN where a fit failed.
        lrt_df: The degrees of freedom of the likelihood ratio test; NaN if that was not run.
        nsim: The number of simulated panels.
        n_failed: The number of them in which a fit failed. Only the test that needs that fit leaves them out.
        model: What was simulated.
    """

    power: pd.DataFrame
    mc_error: pd.DataFrame
    pvalues: pd.DataFrame
    lrt_df: float
    nsim: int
    n_failed: int
    model: PanelModel

    def _report(self) -> Report:
        cells = self.power.map("{:.3f}".format) + self.mc_error.map(" ({:.3f})".format)
        subject = "Power to find product differences (Monte Carlo standard error)"
        report: Report = [
            study_heading(subject, self.model, self.nsim, self.n_failed),
            frame_table(cells.rename(columns="alpha = {:g}".format)),
        ]
        if not math.isnan(self.lrt_df):
            report.append(f"The likelihood ratio test (mumm) has {self.lrt_df:.3g} degrees of freedom.")
        return report


def _likelihood_ratios(panels: Floats) -> Floats:
    return np.array([likelihood_ratio(scores) for scores in panels])


def _outcomes(tests: list[str], variant: Variant, panels: Floats) -> Floats:
    """The p-values of the F tests, but the statistic of "mumm", whose distribution is yet to be found."""
    f_tests = analyse(panels, variant).product_tests()
    return np.column_stack([f_tests[t].p if t in f_tests else _likelihood_ratios(panels) for t in tests])


def _null_model(model: PanelModel) -> PanelModel:
    """What a fit without products sees: their variation, and its scaling, pass for disagreement."""
    variation = (1 + model.sigma_scaling**2) * float(np.var(model._effects, ddof=1))
    return dataclasses.replace(
        model,
        product_means=np.zeros(len(model.product_means)),
        sigma_disagreement=math.sqrt(model.sigma_disagreement**2 + variation),
    )


def _calibrated_df(model: PanelModel, nsim: int, stream: Stream, n_jobs: int | None) -> Floats:
    """The degrees of freedom that give the nominal rate of false findings; then less and plus their error."""
    count = max(nsim, _FEWEST_NULL_PANELS)
    null = simulate_measures(_likelihood_ratios, _null_model(model), count, stream, n_jobs, "Calibration")
    failed = np.isnan(null)
    if count_failures(failed) == count:
        return np.full(3, np.nan)
    error = math.sqrt(_CALIBRATED_AT * (1 - _CALIBRATED_AT) / np.sum(~failed))
    shares = np.minimum(1 - _CALIBRATED_AT + np.array([0, -error, error]), 1)
    return np.asarray(chdtriv(1 - _CALIBRATED_AT, np.quantile(null[~failed], shares)))


def _rejections(pvalues: Floats, alphas: list[float]) -> tuple[Floats, Floats]:
    trials = np.sum(~np.isnan(pvalues), axis=0)[:, None]
    return share_with_error(np.sum(pvalues[..., None] < alphas, axis=0), trials)


def _checked_alphas(alpha: object) -> list[float]:
    given = alpha if isinstance(alpha, Iterable) and not isinstance(alpha, str) else [alpha]
    alphas = list(dict.fromkeys(check_level("alpha", level) for level in given))
    if not alphas:
        raise InputError("alpha must hold at least one significance level, such as 0.05.")
    return alphas


@public
def power_study(
    model: PanelModel | MamFit | MummFit,
    nsim: int = 1000,
    *,
    attr: Hashable = None,
    n_assessors: int | None = None,
    n_replicates: int | None = None,
    alpha: float | Iterable[float] = (0.05, 0.01),
    tests: str | Iterable[str] = (*F_TESTS, "mumm"),
    lrt_df: float | None = None,
    adjusted: bool = False,
    alpha_conditional: float = 1.0,
    rng: Any = None,
    n_jobs: int | None = None,
) -> PowerStudy:
    """Simulate panels, and count how often each test finds that the products differ.

    Args:
        model: Given parameters, or a fit to take them from as `PanelModel.from_fit` does.
        nsim: The number of simulated panels.
        attr: The attribute, where a `mam` fit has several.
        n_assessors: The number of assessors, if not the model's.
        n_replicates: The number of replicates, if not the model's.
        alpha: One or more significance levels.
        tests: Some of the F tests "two-way", "MAM" and "joint", and the multiplicative mixed model's
            likelihood ratio test "mumm", which takes nearly all the time.
        lrt_df: The degrees of freedom of that test. No count of parameters gives them, so by default they are
            chosen to make 5% of `nsim` further panels (at least 200) with equal products significant at 5%.
        adjusted: As in `mam`, for the analysis of each simulated panel.
        alpha_conditional: As in `mam`.
        rng: A seed or a NumPy Generator; by default, the stream that `set_seed` seeds.
        n_jobs: The number of joblib workers. The result does not depend on it.

    Returns:
        The power with its Monte Carlo error, and every p-value.
    """
    model = study_model(model, attr, n_assessors, n_replicates)
    nsim, alphas = check_count("nsim", nsim), _checked_alphas(alpha)
    tests = check_choices("tests", tests, (*F_TESTS, "mumm"))
    if lrt_df is not None and not (isinstance(lrt_df, numbers.Real) and 0 < lrt_df < math.inf):
        raise InputError(f"lrt_df must be a number above 0, or None to calibrate it, not {lrt_df!r}.")
    measure = functools.partial(_outcomes, tests, check_variant(adjusted, alpha_conditional))
    stream = resolve_stream(rng)

    pvalues = simulate_measures(measure, model, nsim, stream, n_jobs, "Power")
    n_failed = count_failures(np.isnan(pvalues).any(axis=1))
    calibration_error, df = np.zeros((len(tests), len(alphas))), math.nan
    if "mumm" in tests:
        column = tests.index("mumm")
        dfs = _calibrated_df(model, nsim, stream, n_jobs) if lrt_df is None else np.full(3, float(lrt_df))
        by_df = chdtrc(dfs, pvalues[:, [column]])
        _, liberal, strict = _rejections(by_df, alphas)[0]
        pvalues[:, column], calibration_error[column], df = by_df[:, 0], (liberal - strict) / 2, float(dfs[0])
    power, error = _rejections(pvalues, alphas)
    return PowerStudy(
        power=pd.DataFrame(power, tests, alphas),
        mc_error=pd.DataFrame(np.hypot(error, calibration_error), tests, alphas),
        pvalues=pd.DataFrame(pvalues, columns=tests),
        lrt_df=df,
        nsim=nsim,
        n_failed=n_failed,
        model=model,
    )
