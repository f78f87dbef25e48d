"""How many multiplicative terms a table needs: Gollob's F test and the parametric bootstrap."""

import functools
import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from multanova._arguments import check_choice, check_count, check_flag
from multanova._public import public
from multanova.errors import InputError
from multanova.parallel import check_n_jobs, job_map, progress
from multanova.rbase.random import resolve_stream
from multanova.results import titled
from mummpy.biadditive._design._cells import in_squared_units
from mummpy.biadditive._design._means import ColumnScaling, WeightedMeans
from mummpy.biadditive._design._models import ASSESSOR, TwoWayModel, term_names
from mummpy.biadditive._result._fixed import BiadditiveFit
from mummpy.biadditive.inference._anova import NestedFit, nested_fit
from mummpy.biadditive.optimiser._least_squares import solve

_NUMBERS_IN_A_BATCH, _REFITS_IN_A_BATCH = 200_000, 25


def _stages(fit: object, max_rank: object, needs_remainder: bool) -> list[NestedFit]:
    """The fits of rank 0 up to the last term to be tested."""
    fit = _testable(fit)
    problem, model = fit._problem, fit._model
    highest = model.highest_rank(problem.means.shape)
    if max_rank is None:
        last = highest if problem.has_closed_form(model) else max(fit.rank, 1)
    else:
        last = check_count("max_rank", max_rank)
    stages = [nested_fit(problem, model, 0)]
    if stages[0].misfit == 0.0:
        raise InputError("There is no interaction to test: the additive part fits the cell means exactly.")
    while len(stages) <= min(last, highest) and stages[-1].misfit > 0.0:
        following = nested_fit(problem, model, len(stages), fit._solution)
        if needs_remainder and following.df == 0:
            break
        stages.append(following)
    testable = len(stages) - 1
    if testable < (1 if max_rank is None else last):
        fix = f"Use max_rank={testable} or less." if testable else "The test needs a larger table."
        raise InputError(f"Term {testable + 1} cannot be tested: nothing is left to compare it with. {fix}")
    return stages


def _testable(fit: object) -> BiadditiveFit:
    if not isinstance(fit, BiadditiveFit) or fit._model == ASSESSOR:
        raise InputError(
            "The tests of terms take a fit from ammi, gge, finlay_wilkinson, shmm or multiplicative, not a "
            f"{type(fit).__name__}. Compare the ranks of an assessor model or a mixed model by AIC."
        )
    return fit


def _given_error(variance: object, df: object) -> tuple[float, float] | None:
    if variance is None and df is None:
        return None
    if isinstance(variance, numbers.Real) and isinstance(df, numbers.Real):
        error = float(variance), float(df)
        if 0 < error[0] < math.inf and error[1] > 0:
            return error
    raise InputError(
        f"Give error_variance and error_df together, as positive numbers, not {variance!r} and {df!r}."
    )


@public
def gollob_test(
    fit: BiadditiveFit,
    max_rank: int | None = None,
    *,
    error_variance: float | None = None,
    error_df: float | None = None,
) -> pd.DataFrame:
    """Gollob's F test of each multiplicative term in turn.

    A term's sum of squares is what it takes from the RSS, and its degrees of freedom are the parameters that
    it adds: I + J - 1 - 2k for AMMI's term k. The test ignores that the term was chosen to be the largest,
    so it finds too many terms; `bootstrap_test` keeps its level.

    Args:
        fit: From `ammi`, `gge`, `finlay_wilkinson`, `shmm` or `multiplicative`.
        max_rank: The last term to test. The default is every term that can be tested in a balanced table,
            and the fit's rank in any other table and for `shmm`.
        error_variance: The error variance of one row of the data, where it is known from elsewhere, as for a
            table of means. The default is the variance within cells, less any blocks, or with no replicates
            the residual mean square that the term leaves. For a scaled GGE fit it is in scaled units.
        error_df: The degrees of freedom of `error_variance`; may be infinite.

    Returns:
        A row for each term: SS, percent (of what the additive part leaves between the cells), DF, MS, F,
        DF_error and Pval.
    """
    from scipy.special import chdtrc, fdtrc

    cells, problem, error = _testable(fit)._cells, fit._problem, _given_error(error_variance, error_df)
    if error is not None:
        error = error[0] / problem.unit / problem.unit, error[1]
    elif cells.error_df:
        if problem.within <= problem.negligible:
            raise InputError(
                "The replicates are identical, so they give no error variance. Drop the repeated rows, or "
                "give error_variance and error_df."
            )
        error = problem.within / cells.error_df, cells.error_df
    stages = _stages(fit, max_rank, needs_remainder=error is None)
    misfits, left_df = np.array([s.misfit for s in stages]), np.array([s.df for s in stages])
    squares, df = np.maximum(-np.diff(misfits), 0.0), -np.diff(left_df)
    variance, df2 = error or (misfits[1:] / left_df[1:], left_df[1:])
    with np.errstate(divide="ignore"):
        ratios = squares / df / variance
    columns = {
        "SS": in_squared_units(squares, problem.unit),
        "percent": 100.0 * squares / misfits[0],
        "DF": df,
        "MS": in_squared_units(squares / df, problem.unit),
        "F": ratios,
        "DF_error": df2,
        "Pval": np.where(np.isinf(df2), chdtrc(df, df * ratios), fdtrc(df, df2, ratios)),
    }
    return titled(pd.DataFrame(columns, term_names(len(df))), footer=cells.footer)


def _shares_in_noise(shape: tuple[int, int], draws: np.ndarray) -> np.ndarray:
    """The first term's share of each matrix of noise. A row of `draws` fills one by columns, as R does."""
    matrices = draws.reshape(-1, shape[1], shape[0])
    matrices = matrices if shape[1] <= shape[0] else matrices.transpose(0, 2, 1)
    largest = np.linalg.eigvalsh(matrices @ matrices.transpose(0, 2, 1))[:, -1]
    return np.asarray(largest / (draws * draws).sum(axis=1))


def _shares_in_refits(
    problem: WeightedMeans, model: TwoWayModel, rank: int, null: NestedFit, draws: np.ndarray
) -> np.ndarray:
    """The next term's share in tables simulated from `null`, the fit of this rank. Cells fill by columns."""
    cols, rows = np.nonzero(problem.weights.T)
    noise, shares = np.zeros(problem.means.shape), np.empty(len(draws))
    for number, drawn in enumerate(draws):
        noise[rows, cols] = math.sqrt(null.misfit / null.df) * drawn
        means = null.table + problem.errors(noise)
        if problem.scaling:
            means = ColumnScaling.of(means, problem.weights).applied(means)
        simulated = replace(problem, means=means * (problem.weights > 0))
        shares[number] = 1.0 - solve(simulated, model, rank + 1).misfit / solve(simulated, model, rank).misfit
    return shares


def _batches(draw: Callable[[int], np.ndarray], nsim: int, size: int, batch: int) -> Iterator[np.ndarray]:
    for done in range(0, nsim, batch):
        yield draw(min(batch, nsim - done) * size).reshape(-1, size)


def _choose_method(fit: BiadditiveFit, method: object) -> str:
    simple_applies = fit._problem.has_closed_form(fit._model) and not fit._problem.scaling
    if method is None:
        return "simple" if simple_applies else "full"
    chosen = check_choice("method", method, ["simple", "full"])
    if chosen == "simple" and not simple_applies:
        raise InputError(
            "The simple bootstrap needs a balanced table, complete blocks, no shift and no scaling. "
            'Use method="full".'
        )
    return chosen


@public
def bootstrap_test(
    fit: BiadditiveFit,
    max_rank: int | None = None,
    *,
    nsim: int = 1000,
    method: str | None = None,
    rng: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> pd.DataFrame:
    """Forkman and Piepho's parametric bootstrap test of each multiplicative term in turn.

    The statistic is the term's share of the lack of fit that the earlier terms leave. Read the table from the
    top, and keep the terms before the first that is not significant. Replicates enter through the cell means,
    which are adjusted for blocks.

    Args:
        fit: From `ammi`, `gge`, `finlay_wilkinson`, `shmm` or `multiplicative`.
        max_rank: The last term to test, as in `gollob_test`.
        nsim: The number of simulated tables for each term.
        method: "simple" draws matrices of pure noise with the dimensions that the earlier terms leave. "full"
            simulates the observed cells from the fit with the earlier terms, and refits both models. The
            default is "simple" where it applies: a balanced table, and neither shift nor scaling.
        rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.
        n_jobs: The number of joblib workers. The result does not depend on it.
        verbose: Show a progress bar once the work has proved long.

    Returns:
        A row for each term: statistic, Pval, which is (1 + the simulated statistics that reach it) /
        (1 + nsim), and MC_error, the Monte Carlo standard error of Pval.
    """
    chosen, nsim, n_jobs = (
        _choose_method(_testable(fit), method),
        check_count("nsim", nsim),
        check_n_jobs(n_jobs),
    )
    stages, stream = _stages(fit, max_rank, needs_remainder=True), resolve_stream(rng)
    misfits = np.array([s.misfit for s in stages])
    statistics, reached = 1.0 - misfits[1:] / misfits[:-1], np.zeros(len(stages) - 1)
    rows, cols = fit._model.interaction_shape(fit._cells.shape)
    with progress(nsim * len(statistics), "Bootstrap", check_flag("verbose", verbose)) as advance:
        for rank, statistic in enumerate(statistics):
            if chosen == "simple":
                simulate = functools.partial(_shares_in_noise, (rows - rank, cols - rank))
                size = (rows - rank) * (cols - rank)
                batch = 1 + _NUMBERS_IN_A_BATCH // size
            else:
                simulate = functools.partial(_shares_in_refits, fit._problem, fit._model, rank, stages[rank])
                size, batch = fit._cells.n_cells, _REFITS_IN_A_BATCH
            for shares in job_map(simulate, _batches(stream.rnorm, nsim, size, batch), n_jobs):
                reached[rank] += np.count_nonzero(shares >= statistic)
                advance(len(shares))
    p_values = (1.0 + reached) / (1.0 + nsim)
    columns = {
        "statistic": statistics,
        "Pval": p_values,
        "MC_error": np.sqrt(p_values * (1 - p_values) / nsim),
    }
    return titled(pd.DataFrame(columns, term_names(len(statistics))), footer=fit._cells.footer)
