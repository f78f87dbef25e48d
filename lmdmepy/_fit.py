"""lmdme and permutation."""

from typing import Any

import numpy as np

from lmdmepy._design import Intake, read_experiment
from lmdmepy._dots import LMFIT, check_dots
from lmdmepy._result import LmdmeFit, PermutedFits
from lmdmepy.stepwise._estimator import Estimator, read_estimator
from lmdmepy.stepwise._solver import StepSolver
from lmdmepy.stepwise._steps import build_steps, warn_about_design
from lmdmepy.stepwise._sweep import Sweep
from multanova._arguments import check_count, check_flag
from multanova._public import public
from multanova.parallel import check_n_jobs, job_map, progress
from multanova.results import fitting


@fitting
def lmdme(
    model: str,
    data: Any,
    design: Any = None,
    Bayes: bool = False,
    verbose: bool = False,
    weights: Any = None,
    *,
    subset: Any = None,
    method: str = "ls",
    block: Any = None,
    correlation: float | None = None,
    k: float | None = None,
    maxit: int | None = None,
    acc: float | None = None,
    **dots: Any,
) -> LmdmeFit:
    """Split every row of `data` into the terms of a model, one term at a time, and test each.

    The intercept is fitted first, and then each term alone to the residuals of the step before. As in the
    published method, a step's tests use that step's residuals: later terms are still in them, and their
    degrees of freedom ignore the earlier steps.

    Args:
        model: A formula with no response, such as "~ time * oxygen". A numeric column is a covariate.
        data: Variables (genes) x samples, with NaN for missing values: an array, a frame, or an
            ExpressionSet or SummarizedExperiment from `read_rdata`. An AnnData object has its samples in
            rows. -Inf counts as missing, with a warning.
        design: A frame or mapping with a row for each sample, in the order of the data. By default the
            sample table that `data` holds. A sample with a missing value in a variable of the model is
            dropped and counted.
        Bayes: Whether to moderate the tests by limma's empirical Bayes method.
        verbose: Whether to print each step's formula.
        weights: Precision weights: one for each sample, each variable, or each value (in the shape of
            `data`). A vector that fits both ways is by variable, as in limma; a single row is by sample.
        subset: The samples to fit, as rows of the design: an R expression such as "oxygen != 21", a mask,
            positions from 0, or an Index of labels. `weights` and `block` still cover all samples.
        method: "ls" for least squares, or "robust" for Huber's M-estimate, as by MASS's `rlm`.
        block: Each sample's block, such as its subject, or the name of that column of the design.
        correlation: The correlation of two samples in one block; see `duplicateCorrelation`.
        k: For "robust": residuals beyond this many scales are given less weight. By default 1.345.
        maxit: For "robust": the most reweightings, by default 20.
        acc: For "robust": the relative change of the residuals that ends them, by default 1e-4.
        **dots: R's other arguments for `lmFit`. Duplicate spots (`ndups`, `spacing`) raise an error.

    Returns:
        The fit, with R's slots.

    Warns:
        MultanovaWarning: The design is unbalanced, so effects leak between terms (see `asca`); a covariate
            is not centred; a combination of levels has no sample; or a robust fit has too few replicates.
        ConvergenceWarning: A robust fit reached `maxit`.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> tv = load_TVbo()
        >>> fit = lmdme("~ Assessor + TVset * Picture", tv.iloc[:, 4:].T, tv)
        >>> fit.coefficients["TVset"].shape
        (15, 3)
    """
    check_dots(lmdme, dots, LMFIT)
    intake = read_experiment(model, data, design, subset=subset)
    estimator = read_estimator(
        intake, data, Bayes, weights, method, block, correlation, k=k, maxit=maxit, acc=acc
    )
    return _original(intake, estimator, check_flag("verbose", verbose))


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
    subset: Any = None,
    method: str = "ls",
    block: Any = None,
    correlation: float | None = None,
    k: float | None = None,
    maxit: int | None = None,
    acc: float | None = None,
    **dots: Any,
) -> PermutedFits:
    """The fit, and fits to the data with their columns shuffled as R shuffles them.

    A permuted model is only an order of the shared data: it is fitted when you read from it, and only the
    estimates of the model read last are kept. For a p-value of each term, see `permutation_test`.

    The arguments that are not listed here are those of `lmdme`. As in R, `weights` and `block` stay with
    the design while the columns of data move.

    Args:
        verbose: Whether to print each step's formula and the number of models.
        NPermutations: The number of permuted models.
        nCpus: R's number of cores. Nothing is fitted ahead, so it changes nothing; see `n_jobs`.
        n_jobs: If given, all models are fitted at once by this many joblib workers, and keep their
            estimates. That takes memory, and pays only where you return to each model many times.
        rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.

    Returns:
        The fits by name, "Original", "1", "2", ..., and by position from 0.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> tv = load_TVbo()
        >>> fits = permutation("~ TVset", tv.iloc[:, 4:].T, tv, NPermutations=9, rng=1)
        >>> sizes = [(fit.coefficients["TVset"] ** 2).to_numpy().sum() for fit in fits.values()]
        >>> bool(sizes[0] > max(sizes[1:]))
        True
    """
    from multanova.rbase.random import resolve_stream

    check_dots(permutation, dots, LMFIT)
    count, stream = check_count("NPermutations", NPermutations, minimum=0), resolve_stream(rng)
    check_count("nCpus", nCpus)
    n_jobs, verbose = check_n_jobs(n_jobs), check_flag("verbose", verbose)
    intake = read_experiment(model, data, design, subset=subset)
    estimator = read_estimator(
        intake, data, Bayes, weights, method, block, correlation, k=k, maxit=maxit, acc=acc
    )
    original = _original(intake, estimator, verbose)
    solver = original._sweep.solver
    sweeps = [
        Sweep(solver, stream.permutation(original.nobs), keeps=n_jobs is not None) for _ in range(count)
    ]
    if n_jobs is not None:
        with progress(count, "permuted models") as advance:
            for sweep, estimates in zip(sweeps, job_map(Sweep.estimates, sweeps, n_jobs), strict=True):
                sweep.kept = estimates
                advance(1)
    if verbose:
        print(f"Permuted models: {count}")
    return PermutedFits(Original=original, **{str(n): LmdmeFit(sweep) for n, sweep in enumerate(sweeps, 1)})


def _original(intake: Intake, estimator: Estimator, verbose: bool) -> LmdmeFit:
    steps = build_steps(intake.frame)
    warn_about_design(intake.frame, steps)
    if verbose:
        print("testing:   ~ 1 ", *(f"testing:   ~ {step.name} -1 " for step in steps[1:]), sep="\n")
    sweep = Sweep(StepSolver(intake.experiment, steps, estimator), np.arange(intake.frame.n_rows), keeps=True)
    sweep.warn_about_robust_fit()
    return LmdmeFit(sweep)
