"""The likelihood ratio test of two nested fits."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multanova._public import public
from multanova.errors import InputError, warn
from multanova.rbase import LogLik
from multanova.results import dropped_note, fit_names, likelihood_ratio_table, titled
from mummpy._response import response_of
from mummpy.likelihood import MixedOptimum, build_design, maximise

# Two fits of one optimum differ by less than this in their deviance.
ROUNDING = 1e-5


class Compared(NamedTuple):
    """A fit of any kind, by maximum likelihood."""

    optimum: MixedOptimum
    y: np.ndarray
    formula: str
    n_dropped: int


def _by_maximum_likelihood(fit: Any, argument: str) -> Compared:
    if hasattr(type(fit), "_ml_optimum"):
        dispersion = ":".join(fit._optimum.design.dispersion)
        formula = f"{fit.formula}, dispformula = ~{dispersion}" if dispersion else fit.formula
        return Compared(fit._ml_optimum, fit._y, formula, fit.n_dropped)
    from multanova.rbase import LinearModel

    if not isinstance(fit, LinearModel):
        raise InputError(f"{argument} must be a fit from mumm, lmer or lm, not a {type(fit).__name__}.")
    if fit.weights is not None:
        raise InputError(f"{argument} has weights, which mixed models here do not. Fit it without them.")
    frame = fit._frame
    y = response_of(frame)
    return Compared(maximise(build_design(frame), y), y, frame.terms.deparsed, frame.n_dropped)


def _comparable(fits: Mapping[str, Any]) -> list[Compared]:
    compared = {name: _by_maximum_likelihood(fit, name) for name, fit in fits.items()}
    (first, y), *others = ((name, fit.y) for name, fit in compared.items())
    for name, other in others:
        if len(y) != len(other):
            raise InputError(
                f"{first} has {len(y)} rows and {name} has {len(other)}. Fit both to the same rows; "
                "drop those with missing values first."
            )
        if not np.array_equal(y, other) and not np.allclose(np.sort(y), np.sort(other), 1e-12, 0):
            raise InputError(
                f"{first} and {name} have different responses, so their likelihoods cannot be compared."
            )
    return list(compared.values())


def _notes(compared: Sequence[Compared]) -> list[str]:
    notes = [f"({note})" for note in dropped_note(max(fit.n_dropped for fit in compared))]
    if any(fit.optimum.design.prior_df for fit in compared):
        notes.append("With prior_df no likelihood is at its maximum; bootstrap_lrt allows for that.")
    return notes


def comparison_table(fits: tuple[Any, ...]) -> pd.DataFrame:
    names = fit_names(fits)
    compared = _comparable(dict(zip(names, fits, strict=True)))
    logs = [
        LogLik(fit.optimum.log_likelihood, fit.optimum.design.n_parameters, len(fit.y)) for fit in compared
    ]
    table = likelihood_ratio_table(logs, names, [fit.formula for fit in compared])
    is_refitted = any(fit._optimum.restricted for fit in fits if hasattr(fit, "_optimum"))
    heading = [*["Refitted by maximum likelihood, in place of REML"] * is_refitted, *table._heading]
    return titled(table, heading, _notes(compared), layout="anova")


def ratio_statistic(full: MixedOptimum, null: MixedOptimum) -> float:
    return 2 * (full.log_likelihood - null.log_likelihood)


def nested_fits(fit1: Any, fit2: Any) -> tuple[Compared, Compared, float]:
    """The larger model, the smaller one and the statistic."""
    full, null = _comparable({"fit1": fit1, "fit2": fit2})
    sizes = full.optimum.design.n_parameters, null.optimum.design.n_parameters
    if sizes[0] <= sizes[1]:
        raise InputError(
            f"fit2 must be nested in fit1, but it has {sizes[1]} parameters and fit1 has {sizes[0]}. "
            "Pass the larger model first."
        )
    statistic = ratio_statistic(full.optimum, null.optimum)
    if full.optimum.design.prior_df:
        # A prior may cost more likelihood than the further parameters gain.
        statistic = max(statistic, 0.0)
    if statistic < -ROUNDING:
        warn("fit2 has the higher likelihood, so it is not nested in fit1, or fit1 did not converge.")
    return full, null, 0.0 if abs(statistic) <= ROUNDING else statistic


@public
def lrt(fit1: Any, fit2: Any, df: float | None = None) -> pd.DataFrame:
    """The likelihood ratio test of `fit2` against the larger model `fit1`.

    Args:
        fit1: A fit from `mumm` or `lmer`.
        fit2: A fit of the same rows from `mumm`, `lmer` or `lm`. A REML fit is refitted by maximum
            likelihood.
        df: The degrees of freedom of the χ² distribution; by default the difference in parameters. A variance
            is tested on its boundary, for which 1/2 is usual, or 3/2 when a correlation goes with it.

    Returns:
        The columns Df, logLik, Chisq, ChiDf and pvalue, with R's rows "Object" and "..1".

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> from mummpy import mumm, lmer
        >>> additive = "Cutting ~ TVset + (1|Assessor)"
        >>> fit = mumm(f"{additive} + mp(Assessor, TVset)", load_TVbo())
        >>> lrt(fit, lmer(additive, load_TVbo()), df=1.5)["Df"].tolist()
        [7, 5]
    """
    from scipy.special import chdtrc

    is_number = isinstance(df, numbers.Real) and not isinstance(df, bool)
    if df is not None and not (is_number and 0 < df < math.inf):
        raise InputError(f"df must be a positive number, such as 0.5 or 1.5, not {df!r}.")
    full, null, statistic = nested_fits(fit1, fit2)
    sizes = [fit.optimum.design.n_parameters for fit in (full, null)]
    df = float(sizes[0] - sizes[1] if df is None else df)
    columns = {
        "Df": sizes,
        "logLik": [full.optimum.log_likelihood, null.optimum.log_likelihood],
        "Chisq": [math.nan, statistic],
        "ChiDf": [math.nan, df],
        "pvalue": [math.nan, chdtrc(df, max(statistic, 0.0))],
    }
    return titled(pd.DataFrame(columns, ["Object", "..1"]), footer=_notes([full, null]), digits=7)
