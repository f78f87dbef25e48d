"""A permutation test of each term's sum of squares over all genes."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lmdmepy._experiment import Experiment, read_experiment
from lmdmepy._printing import dropped_note, reported
from lmdmepy._steps import Step
from lmdmepy._sweep import Sweep
from multanova._arguments import check_count
from multanova._result import Report
from multanova.errors import InputError, warn
from multanova.parallel import check_n_jobs, job_map, progress
from multanova.rbase._stream import resolve_stream

_BATCH = 250
_ALIASED = 1e-7
# A permutation that only relabels equal samples ties with the observed value, up to rounding.
_TIED = 1 - 1e-9
_NOISE_SHARE = 1e-24


class _Hypothesis(NamedTuple):
    """One term's test, in coordinates whose rows are exchangeable where the term has no effect.

    Attributes:
        contrasts: An orthonormal basis of what the term adds.
        residuals: The reduced model's residuals; the columns stand for the genes.
    """

    contrasts: np.ndarray
    residuals: np.ndarray


def permutation_test(
    model: str,
    data: Any,
    design: Any = None,
    NPermutations: int = 1000,
    *,
    n_jobs: int | None = None,
    rng: Any = None,
) -> pd.DataFrame:
    """Each term's sum of squares over all genes, and whether it is more than chance.

    A term is tested after all terms that do not contain it. The statistic is its sum of squares over that of
    the full model's residuals. The residuals of the reduced model, which has every other effect, are
    permuted in an orthonormal basis of their own space (Huh and Jhun 2001), since they are correlated from
    sample to sample. The test is exact for normal errors, and with one term for any errors.

    Args:
        model: As for `lmdme`.
        data: As for `lmdme`. Genes with missing values are left out, with a warning.
        design: As for `lmdme`.
        NPermutations: The number of permutations for each term.
        n_jobs: The number of joblib workers. The result does not depend on it.
        rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.

    Returns:
        A row for each term, with `SS`, the sum of squares of its fitted values in `lmdme`; `percent`, that as
        a percentage of the total about the genes' means; and `pvalue`, which is (1 + the number of
        permutations that reach the observed statistic) / (1 + `NPermutations`). The printed table states
        these denominators, and `attrs` holds `total_SS`, `residual_SS` and `residual_df` of the full model,
        `NPermutations`, `n_genes` and `n_dropped` (samples).
    """
    count, stream, n_jobs = (
        check_count("NPermutations", NPermutations),
        resolve_stream(rng),
        check_n_jobs(n_jobs),
    )
    experiment = read_experiment(model, data, design)
    complete = _complete_genes(experiment)
    estimates = Sweep(experiment, np.arange(len(experiment.samples)), moderated=False).solve()
    total = float(estimates[0].rss[complete].sum())
    if total == 0:
        raise InputError("Every gene is constant, so there is no variation to test.")
    values = experiment.values[:, complete]
    # A square root of the samples' cross-products stands in for any number of genes.
    root = np.linalg.qr((values - values.mean(axis=0)).T, mode="r").T
    error = _complement(_span([step.matrix for step in experiment.steps]))
    if error.shape[1] == 0:
        warn("The model leaves no residuals, so no term can be tested. Drop its highest interaction.")
    hypotheses = [_hypothesis(step, experiment.steps, error, root, stream) for step in experiment.steps[1:]]
    sums = np.array([found.explained[complete].sum() for found in estimates[1:]])
    columns = {
        "SS": sums,
        "percent": 100 * sums / total,
        "pvalue": _p_values(hypotheses, count, stream, n_jobs),
    }
    facts = {
        "total_SS": total,
        "residual_SS": float(np.sum((error.T @ root) ** 2)),
        "residual_df": error.shape[1],
        "NPermutations": count,
        "n_genes": int(complete.sum()),
        "n_dropped": experiment.n_dropped,
    }
    frame = pd.DataFrame(columns, [step.name for step in experiment.steps[1:]])
    heading = f"Permutation test of {experiment.model}: {facts['n_genes']} variables, {len(root)} samples"
    table = reported(frame, [heading, *dropped_note(experiment.n_dropped)], _denominators(facts))
    table.attrs.update(facts)
    return table


def _denominators(facts: dict[str, float]) -> Report:
    return [
        f"percent: of the total sum of squares about the variables' means, {facts['total_SS']:.7g}",
        f"pvalue: out of {facts['NPermutations']} permutations of the reduced model's residuals, plus 1;",
        f"  the statistic's denominator is the residual sum of squares, {facts['residual_SS']:.7g} "
        f"on {facts['residual_df']} df",
    ]


def _complete_genes(experiment: Experiment) -> np.ndarray:
    if len(experiment.steps) == 1:
        raise InputError('The model has no term to test. Name one, as in "~ time".')
    complete = ~np.isnan(experiment.values).any(axis=0)
    if not complete.any():
        raise InputError("Every gene has a missing value. Fill them in, or drop the samples that lack most.")
    if not complete.all():
        warn(
            f"{np.sum(~complete)} of {len(complete)} genes have missing values, and are left out of the test."
        )
    return complete


def _span(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """An orthonormal basis. Each matrix is made orthogonal to the first, the intercept, and scaled."""
    columns = np.hstack([matrices[0], *(matrix - matrix.mean(axis=0) for matrix in matrices[1:])])
    lengths = np.linalg.norm(columns, axis=0)
    varies = lengths > _ALIASED * np.linalg.norm(np.hstack(matrices), axis=0)
    return _range(columns[:, varies] / lengths[varies])


def _range(columns: np.ndarray) -> np.ndarray:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > _ALIASED]


def _complement(basis: np.ndarray) -> np.ndarray:
    return np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]


def _hypothesis(
    step: Step, steps: Sequence[Step], error: np.ndarray, root: np.ndarray, stream: Any
) -> _Hypothesis | None:
    """None where there is nothing to test."""
    if error.shape[1] == 0:
        return None
    others = [other.matrix for other in steps if not step.variables.keys() <= other.variables.keys()]
    before, after = _span(others), _span([*others, step.matrix])
    contrasts = _range(after - before @ (before.T @ after))
    if contrasts.shape[1] == 0:
        warn(f"The other terms leave nothing of {step.name} to test. Drop it, or one of those.")
        return None
    space = np.hstack([contrasts, error])
    n_samples, size = space.shape
    if size == n_samples - 1:
        # With only the mean taken out, the samples themselves are exchangeable.
        return _Hypothesis(contrasts, root)
    # The basis is random, so that it has no symmetry in common with the design. Fixing the signs makes it
    # depend on the space and the draws alone, and not on LAPACK's choices.
    turn, triangle = np.linalg.qr(space.T @ stream.rnorm(n_samples * size).reshape(n_samples, size))
    basis = space @ (turn * np.sign(np.diag(triangle)))
    residuals = basis.T @ root
    is_noise = np.sum(residuals**2) <= _NOISE_SHARE * np.sum(root**2)
    return None if is_noise else _Hypothesis(basis.T @ contrasts, residuals)


def _p_values(
    hypotheses: Sequence[_Hypothesis | None], count: int, stream: Any, n_jobs: int | None
) -> np.ndarray:
    tested = [hypothesis for hypothesis in hypotheses if hypothesis is not None]
    sizes = [min(_BATCH, count - start) for start in range(0, count, _BATCH)]

    def batches() -> Iterator[tuple[_Hypothesis, np.ndarray]]:
        for hypothesis in tested:
            for size in sizes:
                yield (
                    hypothesis,
                    np.array([stream.permutation(len(hypothesis.residuals)) for _ in range(size)]),
                )

    reached = np.zeros(len(tested))
    with progress(len(tested) * count, "permutations") as advance:
        for number, found in enumerate(job_map(_count_reaching, batches(), n_jobs)):
            reached[number // len(sizes)] += found
            advance(sizes[number % len(sizes)])
    p_values = np.full(len(hypotheses), np.nan)
    p_values[[hypothesis is not None for hypothesis in hypotheses]] = (1 + reached) / (1 + count)
    return p_values


def _count_reaching(batch: tuple[_Hypothesis, np.ndarray]) -> int:
    """No permutation changes the term's and the error's sums together, so the term's ranks the ratios."""
    (contrasts, residuals), orders = batch
    sums = np.zeros(len(orders))
    for contrast in contrasts.T:
        sums += np.sum((contrast[orders] @ residuals) ** 2, axis=1)
    return int(np.count_nonzero(sums >= _TIED * np.sum((contrasts.T @ residuals) ** 2)))
