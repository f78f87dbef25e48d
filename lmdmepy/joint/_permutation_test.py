"""A permutation test of each term's sum of squares over all genes."""

from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._experiment import Experiment, read_experiment
from lmdmepy._printing import dropped_note, reported
from lmdmepy._sweep import Sweep
from lmdmepy.joint._hypotheses import Hypothesis, count_reaching, outside, span, term_hypothesis
from multanova._arguments import check_count
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.parallel import check_n_jobs, job_map, progress
from multanova.rbase.random import Stream, resolve_stream
from multanova.results import Report

_LARGEST_BATCH = 250
_MOST_BATCH_VALUES = 2**21


@public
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

    A term is tested after all terms that do not contain it, by permuting the residuals of the reduced model,
    which has every other effect (the Freedman-Lane scheme). The statistic is the term's share of those
    residuals' sum of squares, standardised by the mean and variance that the permutation gives it. The
    variance is taken both as for normal errors and with the residuals' own kurtosis, and the larger p-value
    is given. The test is exact for one term, and close to its level for several. In a cell with a single
    sample, an outlier cannot be told from an effect.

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
    root = np.transpose(np.linalg.qr((values - values.mean(axis=0)).T, mode="r"))
    full = span(experiment.steps)
    residual_df = len(full) - full.shape[1]
    if residual_df == 0:
        warn("The model leaves no residuals, so no term can be tested. Drop its highest interaction.")
    hypotheses = [term_hypothesis(step, experiment.steps, full, root) for step in experiment.steps[1:]]
    sums = np.array([found.explained[complete].sum() for found in estimates[1:]])
    columns = {
        "SS": sums,
        "percent": 100 * sums / total,
        "pvalue": [np.nan if h is None else _p_value(h, count, stream, n_jobs) for h in hypotheses],
    }
    facts = {
        "total_SS": total,
        "residual_SS": float(np.sum(outside(full, root) ** 2)) if residual_df else 0.0,
        "residual_df": residual_df,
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
        f"pvalue: out of {facts['NPermutations']} permutations of the reduced model's residuals, plus 1",
        f"statistic: a term's sum of squares over itself plus the residual one, {facts['residual_SS']:.7g} "
        f"on {facts['residual_df']} df, standardised",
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


def _p_value(hypothesis: Hypothesis, count: int, stream: Stream, n_jobs: int | None) -> float:
    values_each = hypothesis.contrasts.size
    largest = min(_LARGEST_BATCH, 1 + _MOST_BATCH_VALUES // values_each)
    sizes = [min(largest, count - start) for start in range(0, count, largest)]
    batches = ((hypothesis, stream.permutations(len(hypothesis.residuals), size)) for size in sizes)
    reached = np.zeros(2)
    with progress(count, "permutations") as advance:
        for size, found in zip(sizes, job_map(count_reaching, batches, n_jobs), strict=True):
            reached += found
            advance(size)
    return float((1 + reached.max()) / (1 + count))
