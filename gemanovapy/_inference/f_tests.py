"""F tests between nested fits: `anova` and `drop1`."""

import itertools
import math
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gemanovapy._design.cells import CellDesign
from gemanovapy._design.terms import CONSTANT, ModelTerm, with_term, without_spare_terms
from gemanovapy._estimation.estimate import GemanovaEstimate, estimate, root_mean_square
from gemanovapy._estimation.nesting import hosts, is_regular
from multanova._distributions import f_tail
from multanova.errors import InputError, warn
from multanova.formula import unquote_name
from multanova.parallel import job_map, progress
from multanova.results import AnovaTable, titled

_SAME_ERROR = 1e-6
_WHOLE_PRODUCT = (
    "a whole product is under test, or one that is left undetermined, so the p-value is too small. Judge it "
    "by compare()."
)


def _f_test(gain: np.ndarray, df: np.ndarray, largest: GemanovaEstimate) -> tuple[np.ndarray, np.ndarray]:
    """`gain` is in units of the largest fit's RSS."""
    if largest.degenerate:
        warn("The larger fit is degenerate, so the F distribution does not apply. Judge it by compare().")
    with np.errstate(divide="ignore", invalid="ignore"):
        f = gain / df * largest.df_residual
    f[(df == 0) | (f < -_SAME_ERROR * largest.df_residual) | (largest.df_residual == 0)] = np.nan
    f = np.maximum(f, 0.0)
    return f, f_tail(f, np.abs(df), largest.df_residual)


def _squares(rmsecs: np.ndarray, largest: GemanovaEstimate) -> tuple[np.ndarray, np.ndarray]:
    """The RSS, and the same as a multiple of the largest fit's, which cannot overflow."""
    with np.errstate(all="ignore"):
        return rmsecs**2 * len(largest.residuals), (rmsecs / largest.rmsec) ** 2


def comparison_table(fits: Sequence[GemanovaEstimate]) -> AnovaTable:
    """As R's anova of several `lm` fits."""
    first = fits[0].design.observations
    for fit in fits[1:]:
        if not np.array_equal(fit.design.observations.response, first.response):
            raise InputError(
                f"The fits differ in their response or their rows ({len(first.response)} and "
                f"{len(fit.residuals)} values). Fit all to the same rows, as with subset=."
            )
    is_tested = [False, *(_is_testable(k, *pair) for k, pair in enumerate(itertools.pairwise(fits), 1))]
    largest = min(fits, key=lambda fit: fit.df_residual)
    residual_df = np.array([fit.df_residual for fit in fits])
    rss, shares = _squares(np.array([fit.rmsec for fit in fits]), largest)
    with np.errstate(invalid="ignore"):
        df, squares, gains = (-np.diff(each, prepend=np.nan) for each in (residual_df, rss, shares))
    f, p = _f_test(np.where(is_tested, gains, np.nan), df, largest)
    columns = {"Res.Df": residual_df, "RSS": rss, "Df": df, "Sum of Sq": squares, "F": f, "Pr(>F)": p}
    models = [f"Model {k}: {fit.design.formula}" for k, fit in enumerate(fits, 1)]
    table = pd.DataFrame(columns, [str(k + 1) for k in range(len(fits))])
    return titled(table, ["Analysis of Variance Table\n", *models], first.inference_lines(), layout="anova")


def _is_testable(number: int, *pair: GemanovaEstimate) -> bool:
    """Warn where the test of two neighbours cannot be trusted; False where there is none."""
    small, large = sorted(pair, key=lambda fit: fit.rank)
    which = f"models {number} and {number + 1}"
    if small.rank == large.rank:
        return False
    theirs = large.design.factors
    same_factors = all(
        name in theirs and np.array_equal(factor.codes, theirs[name].codes)
        for name, factor in small.design.factors.items()
    )
    places = hosts(small.design, large.design) if same_factors else None
    if places is None:
        warn(f"The terms of {which} are not nested, which the F test needs. Use compare().")
    elif large.rmsec > small.rmsec * (1 + _SAME_ERROR):
        warn(f"The larger of {which} fits worse, so it is at a local minimum. Fit it with more starts.")
        return False
    elif not is_regular(small.design, large.design, places, large.rank):
        warn(f"Between {which}, {_WHOLE_PRODUCT}")
    return True


def _deletions(terms: tuple[ModelTerm, ...]) -> Iterator[tuple[str, tuple[ModelTerm, ...]]]:
    for t, term in enumerate(terms):
        others = terms[:t] + terms[t + 1 :]
        # The overall level that a main effect holds is not under test.
        keeps_level = not term.is_product and term.label != CONSTANT
        yield term.label, without_spare_terms(with_term(others, ()) if keeps_level else others)
        for name in dict.fromkeys(itertools.chain(*term.modes)) if term.is_product else ():
            modes = [tuple(other for other in mode if other != name) for mode in term.modes]
            yield f"{unquote_name(name)} in {term.label}", without_spare_terms(with_term(others, modes))


def deletion_table(fit: GemanovaEstimate, n_jobs: int | None) -> AnovaTable:
    """As R's drop1 with test="F", with a row also for each factor of each product."""
    design, observations, nobs = fit.design, fit.design.observations, len(fit.residuals)
    deletions = dict(_deletions(design.terms))
    tasks = {
        name: fit.task.of_smaller(CellDesign(observations, terms))
        for name, terms in deletions.items()
        if terms
    }
    found = dict.fromkeys(deletions, (0, root_mean_square(observations.response)))
    irregular = [name for name in deletions if name not in tasks and design.terms[0].is_product]
    with progress(len(tasks), "Deletions") as advance:
        for small, name in zip(job_map(estimate, tasks.values(), n_jobs), tasks, strict=True):
            found[name], places = (small.rank, small.rmsec), hosts(small.design, design)
            if small.rank < fit.rank and not (places and is_regular(small.design, design, places, fit.rank)):
                irregular.append(name)
            advance(1)
    found = {"<none>": (fit.rank, fit.rmsec)} | {
        name: each for name, each in found.items() if each[0] < fit.rank
    }
    ranks, rmsecs = np.array(list(found.values())).T
    if rmsecs.min() < fit.rmsec * (1 - _SAME_ERROR) and not fit.degenerate:
        warn("A smaller model fits better, so this fit is at a local minimum. Fit it with more starts.")
    (rss, shares), df = _squares(rmsecs, fit), np.append(math.nan, fit.rank - ranks[1:])
    f, p = _f_test(shares - 1, df, fit)
    with np.errstate(divide="ignore", invalid="ignore"):
        squares, aic = np.append(math.nan, rss[1:] - rss[0]), 2 * nobs * np.log(rmsecs) + 2 * ranks
    columns = {"Df": df, "Sum of Sq": squares, "RSS": rss, "AIC": aic, "F value": f, "Pr(>F)": p}
    caveat = [textwrap.fill(f"For {'; '.join(irregular)}: {_WHOLE_PRODUCT}", 80)] if irregular else []
    heading = ["Single term deletions\n", f"Model: {design.formula}"]
    footer = [*observations.inference_lines(), *caveat]
    return titled(pd.DataFrame(columns, list(found)), heading, footer, layout="anova")
