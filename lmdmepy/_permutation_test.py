"""A permutation test of each term's sum of squares over all genes."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._experiment import Experiment, read_experiment
from lmdmepy._hypotheses import Scheme, count_reaching, error_space, term_schemes
from lmdmepy._printing import dropped_note, reported
from lmdmepy._sweep import Sweep
from multanova._arguments import check_count
from multanova._result import Report
from multanova.errors import InputError, warn
from multanova.parallel import check_n_jobs, job_map, progress
from multanova.rbase._stream import Stream, resolve_stream

_BATCH = 250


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
    sample to sample. That is exact for normal errors, and with one term for any errors. Where samples
    weigh unequally, as in an unbalanced design, outliers would make it reject too often: there the residuals
    are also permuted sample by sample (Freedman and Lane 1983), and the larger p-value is given.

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
    count, stream = check_count("NPermutations", NPermutations), resolve_stream(rng)
    n_jobs = check_n_jobs(n_jobs)
    experiment = read_experiment(model, data, design)
    complete = _complete_genes(experiment)
    sweep = Sweep(experiment, np.arange(len(experiment.samples)), moderated=False)
    estimates = [solved.estimates for solved in sweep.solve()]
    total = float(estimates[0].rss[complete].sum())
    if total == 0:
        raise InputError("Every gene is constant, so there is no variation to test.")
    values = experiment.values[:, complete]
    # A square root of the samples' cross-products stands in for any number of genes.
    root = np.linalg.qr((values - values.mean(axis=0)).T, mode="r").T
    error = error_space(experiment.steps)
    if error.shape[1] == 0:
        warn("The model leaves no residuals, so no term can be tested. Drop its highest interaction.")
    schemes = [term_schemes(step, experiment.steps, error, root, stream) for step in experiment.steps[1:]]
    sums = np.array([found.explained[complete].sum() for found in estimates[1:]])
    columns = {
        "SS": sums,
        "percent": 100 * sums / total,
        "pvalue": _p_values(schemes, count, stream, n_jobs),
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


def _p_values(by_term: Sequence[list[Scheme]], count: int, stream: Stream, n_jobs: int | None) -> np.ndarray:
    schemes = [scheme for own in by_term for scheme in own]
    sizes = [min(_BATCH, count - start) for start in range(0, count, _BATCH)]

    def batches() -> Iterator[tuple[Scheme, np.ndarray]]:
        for scheme in schemes:
            for size in sizes:
                yield scheme, stream.permutations(len(scheme.residuals), size)

    reached = np.zeros(len(schemes))
    with progress(len(schemes) * count, "permutations") as advance:
        for number, found in enumerate(job_map(count_reaching, batches(), n_jobs)):
            reached[number // len(sizes)] += found
            advance(sizes[number % len(sizes)])
    p_values = iter((1 + reached) / (1 + count))
    return np.array([max((next(p_values) for _ in own), default=np.nan) for own in by_term])
