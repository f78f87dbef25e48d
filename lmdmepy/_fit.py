"""lmdme and permutation, and the fit that they return."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy import _biplot, _decomposition, _getters, _printing, _profile_plots, _scoreplot
from lmdmepy._dots import LMFIT, check_dots
from lmdmepy._experiment import Experiment, read_experiment
from lmdmepy._slots import ByTerm
from lmdmepy._state import FitState
from lmdmepy._sweep import Sweep
from multanova._arguments import check_count, check_flag
from multanova._public import public
from multanova.parallel import check_n_jobs, job_map, progress
from multanova.rbase.random import resolve_stream
from multanova.results import Report, fitting


@public
class LmdmeFit(FitState):
    """The result of `lmdme`.

    A slot with a value for each term is a mapping that can also be called as R's getter:
    `fit.residuals["time"]`, `fit.residuals("time")` and `residuals(fit, "time")` are the same. Each reading
    makes a new table, so bind it to a name before a loop. Every function that takes a fit is a method too.
    """

    decomposition = _decomposition.decomposition
    leverage = _decomposition.leverage
    p_adjust = _getters.p_adjust
    show = _printing.show
    summary = _printing.show
    biplot = _biplot.biplot
    screeplot = _profile_plots.screeplot
    loadingplot = _profile_plots.loadingplot
    scoreplot = _scoreplot.scoreplot

    @property
    def coef(self) -> ByTerm[pd.DataFrame]:
        """The same as `coefficients`."""
        return self.coefficients

    @property
    def fitted(self) -> ByTerm[pd.DataFrame]:
        """The same as `fitted_values`."""
        return self.fitted_values

    @property
    def resid(self) -> ByTerm[pd.DataFrame]:
        """The same as `residuals`."""
        return self.residuals

    def _report(self) -> Report:
        return _printing.fit_report(self)


@fitting
def lmdme(
    model: str,
    data: Any,
    design: Any = None,
    Bayes: bool = False,
    verbose: bool = False,
    weights: Any = None,
    **dots: Any,
) -> LmdmeFit:
    """Split every row of `data` into the terms of a model, one term at a time, and test each.

    The intercept is fitted first, and then each term alone to the residuals of the step before. As in the
    published method, a step's tests use that step's residuals: later terms are still in them, and their
    degrees of freedom ignore the earlier steps.

    Args:
        model: A formula with no response, such as "~ time * oxygen". A numeric column is a covariate.
        data: Variables (genes) x samples, with NaN for missing values: an array or a frame. An AnnData
            object has its samples in rows.
        design: A frame or mapping with a row for each sample, in the order of the data. For AnnData the
            default is `obs`. A sample with a missing value in a variable of the model is dropped and counted.
        Bayes: Whether to moderate the tests by limma's empirical Bayes method.
        verbose: Whether to print each step's formula.
        weights: Precision weights: one for each sample, each variable, or each value (in the shape of
            `data`). A vector that fits both ways is by variable, as in limma; a single row is by sample.
        **dots: R's other arguments for `lmFit`. Robust fits (`method`), correlated samples (`block`,
            `correlation`) and duplicate spots (`ndups`, `spacing`) are not available, and raise an error.

    Returns:
        The fit, with R's slots.

    Warns:
        MultanovaWarning: The design is unbalanced, so the order of terms matters, or a combination of
            levels has no sample.
    """
    check_dots(lmdme, dots, LMFIT)
    Bayes, verbose = check_flag("Bayes", Bayes), check_flag("verbose", verbose)
    return _original(read_experiment(model, data, design, weights), Bayes, verbose)


@public
def permutation(
    model: str,
    data: Any,
    design: Any = None,
    Bayes: bool = False,
    verbose: bool = False,
    NPermutations: int = 100,
    nCpus: int = 1,
    weights: Any = None,
    *,
    n_jobs: int | None = None,
    rng: Any = None,
    **dots: Any,
) -> dict[str, LmdmeFit]:
    """The fit, and fits to the data with their columns shuffled as R shuffles them.

    A permuted model is only an order of the shared data: whatever you read from it is worked out then,
    and not kept. For a p-value of each term, see `permutation_test`.

    Args:
        model: As for `lmdme`.
        data: As for `lmdme`.
        design: As for `lmdme`.
        Bayes: As for `lmdme`.
        verbose: Whether to print each step's formula and the number of models.
        NPermutations: The number of permuted models.
        nCpus: R's number of cores. Nothing is fitted ahead, so it changes nothing; see `n_jobs`.
        weights: As for `lmdme`. As in R, they stay with the design while the columns of data move.
        n_jobs: If given, all models are fitted at once by this many joblib workers, and keep their
            estimates. That takes memory, and pays only where each model is read many times.
        rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.
        **dots: As for `lmdme`.

    Returns:
        The fits by name: "Original", "1", "2", ...
    """
    check_dots(permutation, dots, LMFIT)
    Bayes, verbose = check_flag("Bayes", Bayes), check_flag("verbose", verbose)
    count, stream = check_count("NPermutations", NPermutations, minimum=0), resolve_stream(rng)
    check_count("nCpus", nCpus)
    n_jobs = check_n_jobs(n_jobs)
    experiment = read_experiment(model, data, design, weights)
    original = _original(experiment, Bayes, verbose)
    sweeps = [Sweep(experiment, stream.permutation(len(experiment.samples)), Bayes) for _ in range(count)]
    if n_jobs is not None:
        sweeps = _solved(sweeps, n_jobs)
    if verbose:
        print(f"Permuted models: {count}")
    return {"Original": original} | {str(number): LmdmeFit(sweep) for number, sweep in enumerate(sweeps, 1)}


def _original(experiment: Experiment, moderated: bool, verbose: bool) -> LmdmeFit:
    if verbose:
        print(
            "testing:   ~ 1 ", *(f"testing:   ~ {step.name} -1 " for step in experiment.steps[1:]), sep="\n"
        )
    sweep = Sweep(experiment, np.arange(len(experiment.samples)), moderated)
    return LmdmeFit(replace(sweep, stored=sweep.solve()))


def _solved(sweeps: list[Sweep], n_jobs: int) -> list[Sweep]:
    solved = []
    with progress(len(sweeps), "permuted models") as advance:
        for sweep, estimates in zip(sweeps, job_map(Sweep.solve, sweeps, n_jobs), strict=True):
            solved.append(replace(sweep, stored=estimates))
            advance(1)
    return solved
